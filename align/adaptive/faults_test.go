package adaptive

import (
	"math"
	"math/rand/v2"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/beamd/beamd/align"
	"github.com/beamd/beamd/hal"
	"github.com/beamd/beamd/hal/sim"
	"github.com/beamd/beamd/internal/testkit"
)

func eachSample(change func(float64) float64) func(*hal.Reading) {
	return func(r *hal.Reading) {
		for i, s := range r.Samples {
			r.Samples[i] = change(s)
		}
	}
}

// meter turns readings at 200 dB, which have no noise to speak of, into those of
// an averaging meter with a given floor and 2% of scatter.
func meter(floor float64) func(*hal.Reading) {
	rng := rand.New(rand.NewPCG(3, 4))
	return eachSample(func(s float64) float64 { return (s + floor) * (1 + 0.02*rng.NormFloat64()) })
}

func TestInstruments(t *testing.T) {
	rng := rand.New(rand.NewPCG(5, 6))
	for name, s := range map[string]scene{
		"30 dB":                    {snrDB: 30, phaseErrorDeg: 10, paths: 3},
		"200 dB":                   {snrDB: 200, slots: 32},
		"20 degrees of error":      {snrDB: 30, phaseErrorDeg: 20},
		"one sample":               {samples: 1},
		"many samples":             {samples: 1000, snrDB: -15},
		"tiny powers":              {distort: eachSample(func(s float64) float64 { return s * 1e-60 })},
		"huge powers":              {distort: eachSample(func(s float64) float64 { return s * 1e60 })},
		"no floor":                 {unknownFloor: true, paths: 3},
		"no floor at -5 dB":        {unknownFloor: true, snrDB: -5},
		"no floor at 40 dB":        {unknownFloor: true, snrDB: 40},
		"no floor, one sample":     {unknownFloor: true, samples: 1, snrDB: 10},
		"meter":                    {snrDB: 200, distort: meter(10)},
		"meter, no floor":          {snrDB: 200, distort: meter(3), unknownFloor: true},
		"meter, one sample, quiet": {snrDB: 200, distort: meter(0), unknownFloor: true, samples: 1},
		"a quarter invalid": {distort: func(r *hal.Reading) {
			if rng.IntN(4) == 0 {
				r.Status, r.Samples[0] = hal.Overflowed, 1e9
			}
		}},
		"not a number": {unknownFloor: true, distort: func(r *hal.Reading) {
			if rng.IntN(10) == 0 {
				r.Samples[0] = math.NaN()
			}
		}},
	} {
		t.Run(name, func(t *testing.T) { expect(t, s, 40, 0.92) })
	}
}

func TestClippingLowersConfidence(t *testing.T) {
	const ceiling = 15 // 12 dB below the peak
	got := expect(t, scene{snrDB: 10, distort: func(r *hal.Reading) {
		r.Clipped = r.MeanLinear() > ceiling
		eachSample(func(s float64) float64 { return min(s, 1.01*ceiling) })(r)
	}}, 60, 0.7)
	if got.sure > got.hits {
		t.Errorf("%+v: sure more often than right", got)
	}
}

func TestNoSignalIsNotDetected(t *testing.T) {
	silence := []sim.Path{}
	for name, s := range map[string]scene{
		"floor known":     {},
		"no floor":        {unknownFloor: true},
		"one sample":      {unknownFloor: true, samples: 1},
		"few slots":       {unknownFloor: true, slots: 4},
		"meter":           {snrDB: 200, distort: meter(1)},
		"meter, no floor": {snrDB: 200, distort: meter(1), unknownFloor: true},
		"all zero":        {distort: eachSample(func(float64) float64 { return 0 })},
		"all invalid":     {distort: func(r *hal.Reading) { r.Status = hal.Late }},
	} {
		s.channel = silence
		if got := s.open(t).score(t, 40); got.detected > 0.03 || got.sure > 0 {
			t.Errorf("%s: %+v", name, got)
		}
	}
}

func TestAnUnreadablePairIsGivenUp(t *testing.T) {
	s := scene{channel: []sim.Path{{Gain: 1, Departure: hal.Direction{U: 0.04}, Arrival: hal.Direction{U: 0.0625}}}, snrDB: 10}
	s.distort = func(r *hal.Reading) {
		if r.Pair == (hal.Pair{TX: 8, RX: 8}) {
			r.Status = hal.Missing
		}
	}
	b := s.open(t)
	if out := b.run(t, b.job(t, 0)); out.Pair != (hal.Pair{TX: 7, RX: 8}) || !out.Detected {
		t.Errorf("got %+v, want the second best pair", out.Result)
	}
}

// failing is a rig that stops without warning.
type failing struct {
	align.Prober
	after int
}

func (f *failing) Left() int { return f.Prober.Left() * min(f.after, 1) }

func (f *failing) Sound(batch []hal.Pair) []hal.Reading {
	readings := f.Prober.Sound(batch[:min(len(batch), f.after)])
	f.after -= len(readings)
	return readings
}

type cutShort struct {
	align.Strategy
	after int
}

func (c cutShort) Align(p align.Prober, conditions align.Conditions) align.Result {
	return c.Strategy.Align(&failing{p, c.after}, conditions)
}

func TestAnswersWhenTheBudgetShrinks(t *testing.T) {
	b := scene{slots: 200, snrDB: 10, timing: slowRig}.open(t)
	const trials = 30
	var sudden, foreseen int
	for trial := range trials {
		for after := range 14 {
			out := must(b.sounder.Run(t.Context(), cutShort{b.strategy, after}, b.job(t, trial)))
			if out.Confidence >= 0.9 && after < 5 {
				t.Errorf("sure after %d slots", after)
			}
			if after == 13 && b.within1dB(out.Pair) {
				sudden++
			}
		}
		job := b.job(t, trial)
		job.Deadline = b.link.Rig().Clock.Now().Add(slowRig.Cost(14, 4))
		if out := b.run(t, job); out.Detected && b.within1dB(out.Pair) {
			foreseen++
		}
	}
	if t.Log(sudden, foreseen); min(sudden, foreseen) < trials*8/10 {
		t.Errorf("of %d trials, %d hit after a failure and %d within a deadline", trials, sudden, foreseen)
	}
}

func TestAnyRigKeepsToItsPlan(t *testing.T) {
	testkit.SeedRapid(t)
	rapid.Check(t, func(r *rapid.T) {
		end := func(name string) hal.Description {
			d := array(rapid.IntRange(1, 9).Draw(r, name+" cols"), rapid.IntRange(1, 2).Draw(r, name+" rows"))
			d.Geometry.SpacingWavelengths = rapid.SampledFrom([]float64{0.5, 0.05, 0.7, 10}).Draw(r, name+" spacing")
			d.PhaseBits = rapid.IntRange(1, 8).Draw(r, name+" bits")
			d.Codebook = hal.DFT(d.Geometry, rapid.IntRange(1, 12).Draw(r, name+" beams"), d.Geometry.Rows)
			if rapid.IntRange(0, 9).Draw(r, name+" health") == 9 {
				d.Calibration.Dead = []int{0}
			}
			return d
		}
		b := scene{
			tx: end("tx"), rx: end("rx"), slots: rapid.IntRange(1, 100).Draw(r, "K"), samples: rapid.IntRange(1, 8).Draw(r, "L"),
			snrDB: rapid.Float64Range(-200, 200).Draw(r, "SNR"), paths: rapid.IntRange(1, 6).Draw(r, "paths"),
			unknownFloor: rapid.Bool().Draw(r, "unknown floor"),
			timing:       hal.Timing{Slot: time.Microsecond, RoundTrip: time.Duration(rapid.IntRange(0, 1e9).Draw(r, "trip"))},
			options:      Options{Batch: rapid.IntRange(0, 9).Draw(r, "batch"), MaxPaths: rapid.IntRange(0, 3).Draw(r, "max paths")},
		}.open(t)
		b.run(t, b.job(t, rapid.IntRange(0, 1000).Draw(r, "trial")))
		if fewer, more := b.Plan(b.slots-1, b.timing), b.Plan(b.slots, b.timing); fewer.Rounds > more.Rounds {
			r.Fatalf("the plan falls from %+v to %+v", fewer, more)
		}
	})
}

// A path near the middle of one pair is in the nulls of all the others, and looks like a weak one beside it.
func TestAFixedTableClimbsOffTheSkirtOfAStrongPair(t *testing.T) {
	channel := []sim.Path{{Gain: 1, Departure: hal.Direction{U: 0.3255}, Arrival: hal.Direction{U: -0.55}}}
	got := expect(t, scene{tx: measuredTable(16), channel: channel, snrDB: 200, distort: meter(0.01), timing: slowRig}, 200, 0.95)
	if got.sureMisses > 0.006 {
		t.Errorf("sure but wrong in %.3f of trials", got.sureMisses)
	}
}
