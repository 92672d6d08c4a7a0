package sim

import (
	"context"
	"fmt"
	"math"

	"github.com/beamd/beamd/hal"
)

// Replay is a rig that answers with recorded powers. It adds no noise, and has no
// transmitter to switch, so no noise floor can be measured on it.
type Replay struct {
	pace
	ends     [2]replayArray
	recorded []float64
}

// NewReplay returns a rig with the given beam counts, whose sweeps take t on the
// clock (a new virtual one if nil). Every reading is missing until SetSweep.
func NewReplay(txBeams, rxBeams int, t hal.Timing, clock hal.Clock) *Replay {
	return &Replay{pace: newPace(t, clock), ends: [2]replayArray{{beams: txBeams}, {beams: rxBeams}}}
}

// SetSweep chooses the recording: a linear power for each pair, TX major, with NaN for a missing one.
func (r *Replay) SetSweep(powersLinear []float64) { r.recorded = powersLinear }

// Rig returns the replay as equipment.
func (r *Replay) Rig() hal.Rig {
	end := func(a *replayArray) hal.End {
		return hal.End{Array: a, Description: hal.Description{Codebook: hal.Codebook{Cols: a.beams, Rows: 1}}}
	}
	return hal.Rig{TX: end(&r.ends[hal.TX]), RX: end(&r.ends[hal.RX]), Power: r, Sweeper: r, Clock: r.clock}
}

// PowerLinear returns the recorded power of a pair, for scoring. A missing pair
// counts as the weakest that was recorded, so that choosing it earns nothing.
func (r *Replay) PowerLinear(p hal.Pair) float64 {
	if power := r.lookUp(p); !math.IsNaN(power) {
		return power
	}
	weakest, _ := r.span()
	return weakest
}

// BestLinear returns the strongest recorded power, for scoring.
func (r *Replay) BestLinear() float64 {
	_, strongest := r.span()
	return strongest
}

func (r *Replay) span() (weakest, strongest float64) {
	weakest = math.Inf(1)
	for _, power := range r.recorded {
		if !math.IsNaN(power) {
			weakest, strongest = min(weakest, power), max(strongest, power)
		}
	}
	return min(weakest, strongest), strongest
}

func (r *Replay) lookUp(p hal.Pair) float64 {
	if i := p.TX*r.ends[hal.RX].beams + p.RX; i < len(r.recorded) {
		return r.recorded[i]
	}
	return math.NaN()
}

// Identity implements hal.Device.
func (r *Replay) Identity() hal.Identity { return hal.Identity{Driver: "replay"} }

// Close implements hal.Device.
func (r *Replay) Close() error { return nil }

// Read implements hal.PowerSource.
func (r *Replay) Read(ctx context.Context, reading *hal.Reading) error {
	power := r.lookUp(hal.Pair{TX: r.ends[hal.TX].row, RX: r.ends[hal.RX].row})
	reading.Status, reading.Clipped = hal.Valid, false
	if math.IsNaN(power) {
		reading.Status, power = hal.Missing, 0
	}
	for i := range reading.Samples {
		reading.Samples[i] = power
	}
	return ctx.Err()
}

// Sweep implements hal.Sweeper.
func (r *Replay) Sweep(ctx context.Context, batch []hal.Reading) error {
	return r.sweep(ctx, batch, func(reading *hal.Reading) error {
		for side, row := range [2]int{reading.Pair.TX, reading.Pair.RX} {
			if err := r.ends[side].Select(ctx, row); err != nil {
				return err
			}
		}
		return r.Read(ctx, reading)
	})
}

type replayArray struct{ beams, row int }

func (a *replayArray) Identity() hal.Identity { return hal.Identity{Driver: "replay"} }

func (a *replayArray) Close() error { return nil }

func (a *replayArray) Load(context.Context, [][]hal.Code) error {
	return &hal.DeviceError{Device: "replay", Op: "load beams", Kind: hal.ErrUnsupported}
}

func (a *replayArray) Select(_ context.Context, row int) error {
	if row < 0 || row >= a.beams {
		return &hal.DeviceError{Device: "replay", Op: "select beam", Kind: hal.ErrRejected, Err: fmt.Errorf("row %d of %d", row, a.beams)}
	}
	a.row = row
	return nil
}
