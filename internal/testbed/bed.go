package testbed

import (
	"context"
	"errors"
	"time"

	"github.com/beamd/beamd/hal"
	"github.com/beamd/beamd/internal/rig"
	"github.com/beamd/beamd/internal/seed"
	"github.com/beamd/beamd/sounding"
)

// Bed is an open rig with its codebooks loaded. It is for one goroutine, which must Close it.
type Bed struct {
	Plan    *Plan
	Rig     *rig.Rig
	Sounder *sounding.Sounder
	// Noise is the floor as last measured or configured.
	Noise   hal.Noise
	noiseAt time.Time
	loaded  *Strategy // whose probes the arrays hold
}

// Open connects to the rig and loads the codebooks. RF is off.
func (p *Plan) Open(ctx context.Context, o rig.Options) (*Bed, error) {
	r, err := p.Blueprint.Open(ctx, o)
	if err != nil {
		return nil, err
	}
	return p.Attach(ctx, r)
}

// Attach is Open for a rig that is already connected. It closes the rig if it fails.
func (p *Plan) Attach(ctx context.Context, r *rig.Rig) (*Bed, error) {
	b := &Bed{Plan: p, Rig: r, Sounder: sounding.New(r.Rig, p.Settings())}
	for _, side := range []hal.Side{hal.TX, hal.RX} {
		if err := b.Sounder.Load(ctx, side, sounding.Table(*p.Description(side), nil)); err != nil {
			return nil, errors.Join(err, r.Close())
		}
	}
	return b, nil
}

// Close turns RF off and releases the rig.
func (b *Bed) Close() error { return b.Rig.Close() }

// Use loads a strategy's own probes, if it has any and they are not there already.
func (b *Bed) Use(ctx context.Context, s *Strategy) error {
	if b.loaded == s || s.tables[hal.TX] == nil && s.tables[hal.RX] == nil {
		return nil
	}
	b.loaded = nil
	for side, table := range s.tables {
		if err := b.Sounder.Load(ctx, hal.Side(side), table); err != nil {
			return err
		}
	}
	b.loaded = s
	return nil
}

// NoiseIsStale reports whether the floor has never been measured, or not for sounding.noise_interval.
func (b *Bed) NoiseIsStale() bool {
	return b.noiseAt.IsZero() || b.Rig.Clock.Now().Sub(b.noiseAt) >= b.Plan.Config.Sounding.NoiseInterval
}

// MeasureNoise renews the floor, and may leave RF off. A configured floor is taken as it is.
func (b *Bed) MeasureNoise(ctx context.Context) (err error) {
	cfg := b.Plan.Config
	if floorDB := cfg.Power.NoiseFloorDB; floorDB != nil {
		b.Noise = hal.Noise{MeanLinear: hal.FromDB(*floorDB)}
	} else if b.Noise, err = b.Sounder.MeasureNoise(ctx, cfg.Sounding.NoiseSamples); err != nil {
		return err
	}
	b.noiseAt = b.Rig.Clock.Now()
	return nil
}

// Alignment is the outcome of one alignment from cold.
type Alignment struct {
	sounding.Outcome
	// Snapshot numbers the channel of a simulated or replayed rig, and Score is nil on any other.
	Snapshot int
	Score    *rig.Score
}

// Align aligns from cold and leaves RF on. On a simulated or replayed rig the
// outcome depends only on the configuration, the strategy and the trial number.
func (b *Bed) Align(ctx context.Context, s *Strategy, trial int) (a Alignment, err error) {
	scene := b.Rig.Scene
	job := sounding.Job{Slots: b.Plan.Slots, Rand: seed.Rand(b.Plan.Config.Seed, "strategy", trial)}
	if err := b.Use(ctx, s); err != nil {
		return a, err
	}
	if scene != nil {
		a.Snapshot, job.Timing = scene.Draw(trial), b.Plan.Settings().Timing()
	}
	if scene != nil || b.NoiseIsStale() {
		if err := b.MeasureNoise(ctx); err != nil {
			return a, err
		}
	}
	if err := b.Rig.SetRF(ctx, true); err != nil {
		return a, err
	}
	job.Noise = b.Noise
	if a.Outcome, err = b.Sounder.Run(ctx, s, job); err == nil && scene != nil {
		score := scene.Score(a.Pair)
		a.Score = &score
	}
	return a, err
}
