// Package testbed is the one way from a configuration to a beam: Prepare checks
// it, Plan.Strategy builds a strategy, Plan.Open connects, and Bed.Align aligns.
package testbed

import (
	"cmp"
	"errors"

	"github.com/beamd/beamd/align"
	"github.com/beamd/beamd/hal"
	"github.com/beamd/beamd/internal/config"
	"github.com/beamd/beamd/internal/rig"
	"github.com/beamd/beamd/internal/strategy"
	"github.com/beamd/beamd/sounding"
)

// maxSamples bounds the memory that one alignment's readings take, to 400 MB.
const maxSamples = 50_000_000

// Plan is a checked configuration that has touched no device. It never changes.
type Plan struct {
	*rig.Blueprint
	Setup align.Setup
	// Slots is K.
	Slots int
}

// Prepare checks a configuration and reads its files.
func Prepare(cfg config.Config, loader *rig.Loader) (*Plan, error) {
	b, err := loader.Prepare(cfg)
	if err != nil {
		return nil, err
	}
	setup := align.Setup{TX: b.TX, RX: b.RX, Samples: cfg.Sounding.Samples}
	return &Plan{Blueprint: b, Setup: setup, Slots: cmp.Or(cfg.Sounding.Slots, max(1, setup.Pairs()/4))}, nil
}

// Strategy is a built strategy, with the beam tables that it needs. It is for one goroutine.
type Strategy struct {
	align.Strategy
	Name string
	// Budget is the most that it may spend under the plan that built it.
	Budget align.Plan
	tables [2][][]hal.Code // nil where the codebook is enough
}

// Strategy builds a strategy by name. It does not check that it fits the block; see Fit.
func (p *Plan) Strategy(name string) (*Strategy, error) {
	built, err := strategy.New(name, p.Config, p.Setup)
	if err != nil {
		return nil, err
	}
	s := &Strategy{Strategy: built, Name: name, Budget: built.Plan(p.Slots, p.Settings().Timing())}
	if s.Budget.Slots*p.Setup.Samples > maxSamples {
		return nil, p.Config.Errorf("sounding.samples", "%d slots of %d samples pass the limit of %d samples in one alignment; use fewer", s.Budget.Slots, p.Setup.Samples, maxSamples)
	}
	if shaper, ok := built.(align.Shaper); ok {
		tx, rx := shaper.Probes()
		for side, probes := range [2][]hal.Beam{tx, rx} {
			if len(probes) > 0 {
				s.tables[side] = sounding.Table(*p.Description(hal.Side(side)), probes)
			}
		}
	}
	return s, nil
}

// SizesItself reports whether the strategy ignores K.
func (s *Strategy) SizesItself() bool { return s.Plan(0, hal.Timing{}).Slots > 0 }

// Fit refuses a strategy that may outlast the coherence block.
func (p *Plan) Fit(s *Strategy) error {
	err := sounding.Fit(s, p.Slots, p.Settings(), p.Config.Sounding.Coherence)
	var misfit *sounding.FitError
	switch {
	case !errors.As(err, &misfit):
		return err
	case s.SizesItself():
		return p.Config.Errorf("sounding.coherence", "%s needs %w; it sizes itself, so lengthen the block or choose another strategy", s.Name, err)
	}
	return p.Config.Errorf("sounding.slots", "%s needs %w; lower it, or lengthen sounding.coherence", s.Name, err)
}
