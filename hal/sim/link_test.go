package sim_test

import (
	"errors"
	"math"
	"math/cmplx"
	"math/rand/v2"
	"testing"
	"time"

	"gonum.org/v1/gonum/stat"

	"github.com/beamd/beamd/hal"
	"github.com/beamd/beamd/hal/sim"
)

func lineArray(elements, bits int) hal.Description {
	return hal.Description{Geometry: hal.Line(elements), PhaseBits: bits, Codebook: hal.DFT(hal.Line(elements), elements, 1)}
}

func wantNear(t *testing.T, what string, got, want, share float64) {
	t.Helper()
	if !(math.Abs(got-want) <= share*want) {
		t.Errorf("%s is %v, want %v", what, got, want)
	}
}

func TestGainIsTheProductOfTwoDirichletKernels(t *testing.T) {
	link := sim.New(sim.Options{TX: lineArray(16, 16), RX: lineArray(64, 16)})
	link.SetPaths([]sim.Path{{Gain: 0.5i, Departure: hal.Direction{U: 0.3}, Arrival: hal.Direction{U: -0.71}}})
	kernel := func(elements, beam int, u float64) float64 {
		n := float64(elements)
		x := math.Pi / 2 * (u + 1 - float64(2*beam+1)/n)
		return math.Pow(math.Sin(n*x)/math.Sin(x), 2) / n
	}
	for _, p := range []hal.Pair{{TX: 10, RX: 9}, {TX: 0, RX: 9}, {TX: 3, RX: 50}} {
		wantNear(t, "power", link.PowerLinear(p), 0.25*kernel(16, p.TX, 0.3)*kernel(64, p.RX, -0.71), 1e-6)
	}
	wantNear(t, "best power", link.BestLinear(), link.PowerLinear(hal.Pair{TX: 10, RX: 9}), 0)
}

func TestPathsAddAsFields(t *testing.T) {
	link := sim.New(sim.Options{TX: lineArray(4, 8), RX: lineArray(4, 8)})
	on := hal.Direction{U: 0.25}
	link.SetPaths([]sim.Path{{Gain: 1, Departure: on, Arrival: on}, {Gain: -0.5, Departure: on, Arrival: on}})
	wantNear(t, "power", link.PowerLinear(hal.Pair{TX: 2, RX: 2}), 0.25*16, 1e-9)
}

func TestNoiseMatchesItsClosedForms(t *testing.T) {
	link := sim.New(sim.Options{TX: lineArray(4, 8), RX: lineArray(4, 8), SNRdB: -3})
	link.SetPaths([]sim.Path{{Gain: 1, Departure: hal.Direction{U: 0.25}, Arrival: hal.Direction{U: 0.25}}})
	noise := hal.FromDB(3)
	for signal, on := range map[float64]bool{0: false, 16: true} {
		link.SetNoiseSource(rand.New(rand.NewPCG(1, 2)))
		batch := []hal.Reading{{Pair: hal.Pair{TX: 2, RX: 2}, Samples: make([]float64, 100_000)}}
		if err := errors.Join(link.SetRF(t.Context(), on), link.Sweep(t.Context(), batch)); err != nil {
			t.Fatal(err)
		}
		mean, variance := stat.MeanVariance(batch[0].Samples, nil)
		wantNear(t, "mean", mean, signal+noise, 0.01)
		wantNear(t, "variance", variance, noise*noise+2*signal*noise, 0.03)
	}
}

func TestQuantisationCostsItsSincSquared(t *testing.T) {
	g, rng := hal.Line(256), rand.New(rand.NewPCG(3, 4))
	var sum float64
	for range 50 {
		towards := hal.Direction{U: rng.Float64()}
		tx := hal.Description{Geometry: g, PhaseBits: 2, Codebook: hal.Codebook{Cols: 1, Rows: 1, Beams: []hal.Beam{g.Steer(towards)}}}
		link := sim.New(sim.Options{TX: tx, RX: lineArray(1, 2)})
		link.SetPaths([]sim.Path{{Gain: 1, Departure: towards}})
		sum += link.BestLinear() / 256 / 50
	}
	wantNear(t, "efficiency", sum, math.Pow(math.Sin(math.Pi/4)/(math.Pi/4), 2), 0.01)
}

func TestStandardChannel(t *testing.T) {
	rng := rand.New(rand.NewPCG(5, 6))
	var scatter, cosines []float64
	for range 20_000 {
		paths := sim.DrawPaths(rng, 2, hal.Line(16), hal.Line(16))
		wantNear(t, "first gain", cmplx.Abs(paths[0].Gain), 1, 1e-12)
		scatter, cosines = append(scatter, math.Pow(cmplx.Abs(paths[1].Gain), 2)), append(cosines, paths[0].Arrival.U)
	}
	wantNear(t, "scatter power", stat.Mean(scatter, nil), hal.FromDB(-6), 0.03)
	wantNear(t, "variance of u", stat.Variance(cosines, nil), 1.0/3, 0.03)
}

func TestSweepTakesItsTimeOnTheClock(t *testing.T) {
	link := sim.New(sim.Options{TX: lineArray(4, 6), RX: lineArray(4, 6), Timing: hal.Timing{Slot: time.Millisecond, RoundTrip: time.Second}})
	clock, batch := link.Rig().Clock, make([]hal.Reading, 3)
	start := clock.Now()
	if err := link.Sweep(t.Context(), batch); err != nil {
		t.Fatal(err)
	}
	if took, last := clock.Now().Sub(start), batch[2].At.Sub(start); took != 1003*time.Millisecond || last != 1002*time.Millisecond {
		t.Errorf("took %v, with the last slot at %v", took, last)
	}
}

func TestArrayRefusesWhatHardwareWould(t *testing.T) {
	small := lineArray(2, 6)
	small.MemoryRows = 2
	array, ctx := sim.New(sim.Options{TX: small, RX: small}).Rig().TX.Array, t.Context()
	for name, err := range map[string]error{
		"too many rows": array.Load(ctx, [][]hal.Code{{0, 0}, {0, 0}, {0, 0}}),
		"short row":     array.Load(ctx, [][]hal.Code{{0}}),
		"no such row":   array.Select(ctx, 2),
	} {
		if !errors.Is(err, hal.ErrRejected) {
			t.Errorf("%s: %v", name, err)
		}
	}
}

func TestReplayReturnsTheRecordingAndItsGaps(t *testing.T) {
	replay := sim.NewReplay(2, 2, hal.Timing{}, nil)
	replay.SetSweep([]float64{1, math.NaN(), 8, 2})
	batch := []hal.Reading{{Pair: hal.Pair{TX: 1}, Samples: make([]float64, 2)}, {Pair: hal.Pair{RX: 1}, Samples: make([]float64, 2)}}
	if err := replay.Sweep(t.Context(), batch); err != nil {
		t.Fatal(err)
	}
	if [2]float64(batch[0].Samples) != [2]float64{8, 8} || batch[0].Status != hal.Valid || batch[1].Status != hal.Missing {
		t.Errorf("read %+v", batch)
	}
	if best, gap := replay.BestLinear(), replay.PowerLinear(hal.Pair{RX: 1}); best != 8 || gap != 1 {
		t.Errorf("best %v, and %v for the missing pair", best, gap)
	}
}
