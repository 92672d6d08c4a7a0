package tally

import (
	"math/rand/v2"
	"testing"

	"github.com/beamd/beamd/hal"
)

func TestPooling(t *testing.T) {
	var tally Tally
	for range 2 { // the second pass shows that Reset forgets
		tally.Reset(2, 2)
		tally.Add([]hal.Reading{
			{Pair: hal.Pair{TX: 1}, Samples: []float64{1, 3}},
			{Pair: hal.Pair{TX: 1}, Samples: []float64{4, 4}},
			{Pair: hal.Pair{RX: 1}, Samples: []float64{99, 99}, Status: hal.OutOfRange},
			{Pair: hal.Pair{TX: 2}, Samples: []float64{99, 99}},
		})
		if best, power := tally.Best(); best != (hal.Pair{TX: 1}) || power != 3 || tally.Cell(best).Slots != 2 || len(tally.Cells()) != 2 {
			t.Errorf("best %+v at %v among %+v", best, power, tally.Cells())
		}
	}
}

func TestDetectionRates(t *testing.T) {
	const trials, pairs = 1000, 64
	rng := rand.New(rand.NewPCG(1, 2))
	steady := func() float64 { return 1e-9 * (1 + 0.05*rng.NormFloat64()) }
	draw := func(n int, sample func() float64, signal float64) (samples []float64) {
		for range n {
			samples = append(samples, sample()+signal)
		}
		return samples
	}
	for _, c := range []struct {
		name   string
		sample func() float64
		floor  bool
		signal float64
	}{
		{"raw IQ", rng.ExpFloat64, true, 6},
		{"raw IQ, no floor", rng.ExpFloat64, false, 10},
		{"averaging meter", steady, true, 1e-9},
		{"averaging meter, no floor", steady, false, 1e-9},
	} {
		rate := func(signal float64) float64 {
			hits := 0
			for range trials {
				var noise hal.Noise
				if c.floor {
					noise.Samples = draw(256, c.sample, 0)
					noise.MeanLinear = hal.Reading{Samples: noise.Samples}.MeanLinear()
				}
				var tally Tally
				tally.Reset(1, pairs)
				tally.Add([]hal.Reading{{Samples: draw(5, c.sample, signal)}})
				for rx := 1; rx < pairs; rx++ {
					tally.Add([]hal.Reading{{Pair: hal.Pair{RX: rx}, Samples: draw(5, c.sample, 0)}})
				}
				if best, _ := tally.Best(); tally.Detected(best, noise) {
					hits++
				}
			}
			return float64(hits) / trials
		}
		if alarms, found := rate(0), rate(c.signal); alarms > 0.01 || found < 0.98 {
			t.Errorf("%s: %.3f false alarms, %.3f found", c.name, alarms, found)
		}
	}
}

func TestAFlatRecordingIsNotDetected(t *testing.T) {
	for peak, want := range map[float64]bool{1.1: false, 2: true} {
		var tally Tally
		tally.Reset(1, 2)
		tally.Add([]hal.Reading{{Samples: []float64{1, 1}}, {Pair: hal.Pair{RX: 1}, Samples: []float64{peak, peak}}})
		if got := tally.Detected(hal.Pair{RX: 1}, hal.Noise{}); got != want {
			t.Errorf("a peak of %v: detected %t", peak, got)
		}
	}
}

func TestANegativeReadingIsNotASignal(t *testing.T) {
	if Exceeds(-1, 5, 1, hal.Noise{MeanLinear: 1}) {
		t.Error("detected")
	}
}
