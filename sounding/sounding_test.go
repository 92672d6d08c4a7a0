package sounding_test

import (
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/beamd/beamd/align"
	"github.com/beamd/beamd/hal"
	"github.com/beamd/beamd/hal/sim"
	"github.com/beamd/beamd/internal/testkit"
	"github.com/beamd/beamd/sounding"
)

const us = time.Microsecond

var settings = sounding.Settings{Samples: 5, Switch: 2 * us, Settle: 3 * us, Sample: us, RoundTrip: 100 * us}

// batches sounds rounds of a fixed size for as long as it may, or one regardless if greedy.
type batches struct {
	size   int
	greedy bool
}

func (b batches) Plan(slots int, _ hal.Timing) align.Plan {
	return align.Plan{Slots: slots, Rounds: (slots + b.size - 1) / b.size}
}

func (b batches) Align(p align.Prober, _ align.Conditions) align.Result {
	if b.greedy {
		p.Sound(make([]hal.Pair, b.size))
	}
	for p.Left() > 0 {
		p.Sound(make([]hal.Pair, min(b.size, p.Left())))
	}
	return align.Result{Pair: hal.Pair{TX: 2, RX: 1}}
}

func newLink(t hal.Timing) *sim.Link {
	d := hal.Description{Geometry: hal.Line(4), PhaseBits: 6, Codebook: hal.DFT(hal.Line(4), 4, 1)}
	link := sim.New(sim.Options{TX: d, RX: d, SNRdB: 10, Timing: t})
	link.SetPaths([]sim.Path{{Gain: 1, Departure: hal.Direction{U: 0.25}, Arrival: hal.Direction{U: -0.25}}})
	return link
}

func TestRefusalGivesTheArithmetic(t *testing.T) {
	err := sounding.Fit(batches{size: 8}, 64, settings, time.Millisecond)
	want := "64 slots x 10µs (switch 2µs + settle 3µs + 5 samples x 1µs) + 8 rounds x 100µs = 1.44ms, longer than the 1ms coherence block; the largest K that fits is 40"
	if err == nil || err.Error() != want {
		t.Errorf("got %v", err)
	}
}

func TestTheLargestKFitsAndTheNextDoesNot(t *testing.T) {
	testkit.SeedRapid(t)
	rapid.Check(t, func(t *rapid.T) {
		strategy, block := batches{size: rapid.IntRange(1, 40).Draw(t, "size")}, time.Duration(rapid.IntRange(1, 9000).Draw(t, "block"))*us
		var misfit *sounding.FitError
		if !errors.As(sounding.Fit(strategy, 1000, settings, block), &misfit) {
			t.Fatal("10 ms of slots fitted a shorter block")
		}
		if k := misfit.LargestSlots; sounding.Fit(strategy, k, settings, block) != nil || sounding.Fit(strategy, k+1, settings, block) == nil {
			t.Fatalf("largest K %d", k)
		}
	})
}

func TestRunCountsItsCostAndPointsTheArrays(t *testing.T) {
	link := newLink(settings.Timing())
	if err := link.SetRF(t.Context(), true); err != nil {
		t.Fatal(err)
	}
	out, err := sounding.New(link.Rig(), settings).Run(t.Context(), batches{size: 4}, sounding.Job{Slots: 10})
	if err != nil || out.Slots != 10 || out.Samples != 50 || out.Rounds != 3 || out.Sounding != 400*us || out.CutShort {
		t.Errorf("%v: %+v", err, out)
	}
	if signal := link.Signal(); math.Abs(real(signal)-4) > 1e-9 {
		t.Errorf("the arrays were left giving %v, want 4", signal)
	}
}

func TestOverspendingIsAnError(t *testing.T) {
	out, err := sounding.New(newLink(hal.Timing{}).Rig(), settings).Run(t.Context(), batches{size: 11, greedy: true}, sounding.Job{Slots: 10})
	if err == nil || out.Slots != 0 {
		t.Errorf("%v after %d slots", err, out.Slots)
	}
}

func TestDeadlineIsKept(t *testing.T) {
	rig := newLink(settings.Timing()).Rig()
	deadline := rig.Clock.Now().Add(500 * us)
	out, err := sounding.New(rig, settings).Run(t.Context(), batches{size: 8}, sounding.Job{Slots: 64, Deadline: deadline})
	if err != nil || out.Slots != 20 || !out.CutShort || rig.Clock.Now().After(deadline) {
		t.Errorf("%v: %d slots, cut short %t, at %v", err, out.Slots, out.CutShort, rig.Clock.Now())
	}
}

func TestTimingIsLearnt(t *testing.T) {
	truth := hal.Timing{Slot: 250 * us, RoundTrip: 2000 * us}
	s := sounding.New(newLink(truth).Rig(), settings)
	if _, err := s.Run(t.Context(), batches{size: 7}, sounding.Job{Slots: 17}); err != nil || s.Timing() != truth {
		t.Errorf("%v: learnt %+v", err, s.Timing())
	}
}

// flaky is an array that logs what it is sent, and fails once on a given call.
type flaky struct {
	hal.Array
	selected []int
	failAt   int
}

func (f *flaky) Select(ctx context.Context, row int) error {
	if f.selected = append(f.selected, row); len(f.selected) == f.failAt {
		return &hal.DeviceError{Kind: hal.ErrTimeout}
	}
	return f.Array.Select(ctx, row)
}

func TestABeamIsResentOnlyWhenItChangesOrIsUnknown(t *testing.T) {
	rig := newLink(hal.Timing{}).Rig()
	tx := &flaky{Array: rig.TX.Array, failAt: 2}
	rig.TX.Array, rig.Sweeper = tx, nil
	s := sounding.New(rig, settings)
	readings, err := s.Sound(t.Context(), []hal.Pair{{TX: 1}, {TX: 1, RX: 1}, {TX: 3}})
	if !errors.Is(err, hal.ErrTimeout) || len(readings) != 2 {
		t.Fatalf("%v after %d readings", err, len(readings))
	}
	if err := s.Point(t.Context(), hal.Pair{TX: 1}); err != nil || !slices.Equal(tx.selected, []int{1, 3, 1}) {
		t.Errorf("%v: selected %v", err, tx.selected)
	}
}

func TestAFailureEndsTheRun(t *testing.T) {
	rig := newLink(hal.Timing{}).Rig()
	rig.TX.Array, rig.Sweeper = &flaky{Array: rig.TX.Array, failAt: 3}, nil
	setup := align.Setup{TX: rig.TX.Description, RX: rig.RX.Description, Samples: 5}
	out, err := sounding.New(rig, settings).Run(t.Context(), align.Exhaustive(setup), sounding.Job{Rand: rand.New(rand.NewPCG(1, 1))})
	if err == nil || !strings.Contains(err.Error(), "no answer") || out.Slots != 8 {
		t.Errorf("%v after %d slots", err, out.Slots)
	}
}

func TestNoiseIsMeasuredWithRFOff(t *testing.T) {
	link := newLink(hal.Timing{})
	s := sounding.New(link.Rig(), settings)
	if err := errors.Join(link.SetRF(t.Context(), true), s.Point(t.Context(), hal.Pair{TX: 2, RX: 1})); err != nil {
		t.Fatal(err)
	}
	noise, err := s.MeasureNoise(t.Context(), 10_000)
	if err != nil || math.Abs(noise.MeanLinear-0.1) > 0.004 || link.RFOn() {
		t.Errorf("%v: floor %v, RF on %t", err, noise.MeanLinear, link.RFOn())
	}
}
