// Package block runs one coherence block on an open rig: the noise floor if it is
// due, then sounding, the decision and programming the arrays. The daemon and
// the tracking mode of eval share it, so that what is scored is what runs.
package block

import (
	"context"
	"math/rand/v2"
	"time"

	"gonum.org/v1/gonum/stat"

	"github.com/beamd/beamd/align"
	"github.com/beamd/beamd/hal"
	"github.com/beamd/beamd/internal/rig"
	"github.com/beamd/beamd/internal/seed"
	"github.com/beamd/beamd/internal/testbed"
	"github.com/beamd/beamd/sounding"
)

const (
	// guardShare of a block is kept free at its end, against error in the learnt timing.
	guardShare = 20
	// leastNoiseSamples is enough for a usable floor, on a rig too slow for the configured number.
	leastNoiseSamples = 20
)

// Runner runs blocks on a bed. It is for one goroutine.
type Runner struct {
	bed     *testbed.Bed
	player  *rig.Player // nil when power is measured
	rand    *rand.Rand
	noiseAt time.Time
	rfOn    bool
}

// New starts a numbered trial on a bed whose RF is off.
func New(bed *testbed.Bed, trial int) *Runner {
	r := &Runner{bed: bed, rand: seed.Rand(bed.Plan.Config.Seed, "strategy", trial)}
	if scene := bed.Rig.Scene; scene != nil {
		r.player = scene.Play(trial)
	}
	return r
}

// Outcome is one block.
type Outcome struct {
	sounding.Outcome
	// Snapshot numbers the channel of a simulated or replayed rig, and Blocked says that its strongest path is blocked.
	Snapshot int
	Blocked  bool
	// Noise is the time spent on the floor and Busy all the time until the arrays were programmed, on the rig's clock.
	Noise, Busy time.Duration
	// Overran says that the arrays were programmed after the block's end.
	Overran bool
}

// Run does the work of a numbered block that ends at a time, and leaves RF on.
func (r *Runner) Run(ctx context.Context, s align.Strategy, number int, end time.Time) (o Outcome, err error) {
	clock, cfg := r.bed.Rig.Clock, &r.bed.Plan.Config.Sounding
	start := clock.Now()
	if r.player != nil {
		o.Snapshot, o.Blocked = r.player.Seek(number), r.player.Blocked(number)
	}
	if r.noiseAt.IsZero() || start.Sub(r.noiseAt) >= cfg.NoiseInterval {
		if err := r.measureNoise(ctx, end.Add(-cfg.Coherence/2)); err != nil {
			return o, err
		}
		r.noiseAt = clock.Now()
		o.Noise = r.noiseAt.Sub(start)
	}
	if !r.rfOn {
		if err := r.SetRF(ctx, true); err != nil {
			return o, err
		}
	}
	// Programming the arrays costs no more than a slot. However slow the rig, a block gets one slot.
	slot := r.bed.Sounder.Timing().Cost(1, 1)
	deadline := end.Add(-slot - cfg.Coherence/guardShare)
	if least := clock.Now().Add(slot + slot/2); deadline.Before(least) {
		deadline = least
	}
	o.Outcome, err = r.bed.Sounder.Run(ctx, s, sounding.Job{Slots: r.bed.Plan.Slots, Deadline: deadline, Noise: r.bed.Noise, Rand: r.rand})
	now := clock.Now()
	o.Busy, o.Overran = now.Sub(start), now.After(end)
	return o, err
}

// SetRF switches the transmitter. The next block turns it on again.
func (r *Runner) SetRF(ctx context.Context, on bool) error {
	err := r.bed.Rig.SetRF(ctx, on)
	r.rfOn = on && err == nil
	return err
}

// measureNoise renews the floor. It reads in parts, so that a slow rig
// can stop at the deadline with fewer samples than were configured.
func (r *Runner) measureNoise(ctx context.Context, deadline time.Time) error {
	cfg := &r.bed.Plan.Config
	if cfg.Power.NoiseFloorDB != nil || r.bed.Rig.Transmitter == nil {
		return r.bed.MeasureNoise(ctx) // which then reads nothing
	}
	r.rfOn = false
	var noise hal.Noise
	clock, start, wanted := r.bed.Rig.Clock, r.bed.Rig.Clock.Now(), cfg.Sounding.NoiseSamples
	for asked, next := 0, min(wanted, leastNoiseSamples); next > 0; {
		part, err := r.bed.Sounder.MeasureNoise(ctx, next)
		if err != nil {
			return err
		}
		noise.Samples, asked = append(noise.Samples, part.Samples...), asked+next
		perSample := max(1, clock.Now().Sub(start)/time.Duration(asked))
		next = int(min(time.Duration(wanted-asked), deadline.Sub(clock.Now())/perSample))
	}
	if len(noise.Samples) > 0 {
		noise.MeanLinear = stat.Mean(noise.Samples, nil)
	}
	r.bed.Noise = noise
	return nil
}
