package rig

import (
	"context"
	"math"
	"math/cmplx"
	"slices"

	"github.com/beamd/beamd/hal"
	"github.com/beamd/beamd/hal/sim"
	"github.com/beamd/beamd/internal/config"
	"github.com/beamd/beamd/internal/seed"
)

func describeSim(cfg config.Config, side hal.Side, d *hal.Description) error {
	if dead := deadElements(cfg, side); len(dead) > 0 && slices.Max(dead) >= d.Geometry.Elements() {
		return cfg.Errorf("sim.dead_"+side.String(), "element %d is not among the %d elements, counted from 0", slices.Max(dead), d.Geometry.Elements())
	}
	return nil
}

func openSim(_ context.Context, r *Rig, side hal.Side) (hal.Array, error) {
	return r.softwareRig().End(side).Array, nil
}

func deadElements(cfg config.Config, side hal.Side) []int {
	return [2][]int{cfg.Sim.DeadTX, cfg.Sim.DeadRX}[side]
}

// softwareRig returns the simulator or replay behind this rig, making it on first use.
func (r *Rig) softwareRig() *hal.Rig {
	if r.software != nil {
		return &r.software.rig
	}
	b, timing := r.Blueprint, r.Blueprint.Settings().Timing()
	s := &Scene{blueprint: b}
	if b.Recording != nil {
		replay := sim.NewReplay(b.Recording.TXBeams, b.Recording.RXBeams, timing, r.Clock)
		s.Replay, s.Truth, s.rig = replay, replay, replay.Rig()
	} else {
		link := sim.New(sim.Options{
			TX: b.TX, RX: b.RX, TXErrors: b.elementErrors(hal.TX), RXErrors: b.elementErrors(hal.RX),
			SNRdB: b.Config.Sim.SNRdB, Timing: timing, Clock: r.Clock,
		})
		s.Link, s.Truth, s.rig = link, link, link.Rig()
	}
	s.Draw(0)
	r.software = s
	return &s.rig
}

// elementErrors depends on the seed alone, so that a calibration holds for later runs.
func (b *Blueprint) elementErrors(side hal.Side) []complex128 {
	cfg := b.Config
	rng := seed.Rand(cfg.Seed, "elements", int(side))
	errors := make([]complex128, b.Description(side).Geometry.Elements())
	for n := range errors {
		phaseRad := rng.NormFloat64() * cfg.Sim.PhaseErrorDeg * math.Pi / 180
		gainDB, offsetRad := rng.NormFloat64()*cfg.Sim.GainErrorDB, 2*math.Pi*rng.Float64()
		if cfg.Sim.RandomOffsets {
			phaseRad += offsetRad
		}
		if !slices.Contains(deadElements(cfg, side), n) {
			errors[n] = cmplx.Rect(math.Sqrt(hal.FromDB(gainDB)), phaseRad)
		}
	}
	return errors
}

func openSoftwarePower(_ context.Context, r *Rig) (hal.PowerSource, error) {
	software := r.softwareRig()
	r.Scene = r.software
	if !r.Blueprint.Physical() {
		r.Sweeper = software.Sweeper
	}
	for _, side := range sides {
		if end := r.End(side); end.Array != nil && r.Blueprint.Config.End(side).Driver != "sim" {
			end.Array = mirror{Array: end.Array, twin: software.End(side).Array}
		}
	}
	return software.Power, nil
}

// mirror repeats a real array's commands on a simulated one, so that an array
// can be tried out before there is a power source.
type mirror struct {
	hal.Array
	twin hal.Array
}

func (m mirror) Load(ctx context.Context, table [][]hal.Code) error {
	if err := m.Array.Load(ctx, table); err != nil {
		return err
	}
	return m.twin.Load(ctx, table)
}

func (m mirror) Select(ctx context.Context, row int) error {
	if err := m.Array.Select(ctx, row); err != nil {
		return err
	}
	return m.twin.Select(ctx, row)
}
