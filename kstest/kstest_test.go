package kstest

import (
	"math"
	"math/bits"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/stat"
)

func draw(n int, one func() float64) []float64 {
	x := make([]float64, n)
	for i := range x {
		x[i] = one()
	}
	return x
}

// share returns how often event holds, and four standard errors of that at rate p.
func share(trials int, p float64, event func() bool) (got, tolerance float64) {
	for range trials {
		if event() {
			got++
		}
	}
	return got / float64(trials), 4 * math.Sqrt(p*(1-p)/float64(trials))
}

func TestStatistic(t *testing.T) {
	uniform := func(x float64) float64 { return x }
	for _, c := range []struct {
		readings []float64
		want     float64
	}{
		{nil, 0},
		{[]float64{0.9}, 0.9},
		{[]float64{0.1}, 0.9},
		{[]float64{0.75, 0.25}, 0.25},
		{[]float64{0.3, 0.3, 0.3, 0.9}, 0.45},
	} {
		before := slices.Clone(c.readings)
		if got := Statistic(c.readings, uniform); math.Abs(got-c.want) > 1e-12 || !slices.Equal(before, c.readings) {
			t.Errorf("%v: got %g, want %g; readings now %v", before, got, c.want, c.readings)
		}
	}
}

func TestExactThresholdMatchesTheStandardTable(t *testing.T) {
	for _, c := range []struct {
		samples     int
		alpha, want float64
	}{
		{1, 0.05, 0.975}, {2, 0.05, 0.84189}, {5, 0.05, 0.56328}, {5, 0.01, 0.66853},
		{10, 0.05, 0.40925}, {20, 0.01, 0.35241}, {100, 0.05, 0.13403},
	} {
		if got, err := Threshold(c.samples, c.alpha, Exact); err != nil || math.Abs(got-c.want) > 1e-5 {
			t.Errorf("%+v: got %g, %v", c, got, err)
		}
	}
}

func TestExpansionsJoinTheExactDistributions(t *testing.T) {
	for _, alpha := range []float64{0.001, 0.05, 0.5} {
		d := exactThreshold(maxExactSamples+1, alpha)
		if exact := 1 - durbinCDF(maxExactSamples+1, d); math.Abs(exact-alpha) > 1e-4 {
			t.Errorf("one sample: rate %g, want %g", exact, alpha)
		}
	}
	for _, n := range []int{5, 100, 1021} {
		m := maxExactLattice/n + 1
		d, _ := twoSampleThreshold(n, m, 0.05)
		if exact := twoSampleTail(n, m, int(math.Ceil(d*float64(n*m)))); math.Abs(exact-0.05) > 0.002 {
			t.Errorf("samples of %d and %d: rate %g, want 0.05", n, m, exact)
		}
	}
}

func TestFalseAlarmsMatchTheory(t *testing.T) {
	const noise = 2.5e-9
	random := rand.New(rand.NewPCG(1, 1))
	for _, c := range []struct {
		samples     int
		rule        Rule
		alpha, want float64
	}{
		{1, Exact, 0.05, 0.05}, {5, Exact, 0.05, 0.05}, {5, Exact, 0.5, 0.5}, {20, Exact, 0.01, 0.01},
		{5, Paper, 0.05, 0.027}, {1, Paper, 0.05, 0},
	} {
		d, err := New(noise, c.samples, c.alpha, c.rule)
		if err != nil {
			t.Fatal(err)
		}
		got, tolerance := share(50000, c.want, func() bool {
			return d.Detect(draw(c.samples, func() float64 { return noise * random.ExpFloat64() }))
		})
		if math.Abs(got-c.want) > tolerance || math.Abs(d.FalseAlarmRate()-c.want) > 5e-4 {
			t.Errorf("%+v: measured %g, predicted %g", c, got, d.FalseAlarmRate())
		}
	}
}

func TestTwoSampleTailCountsInterleavings(t *testing.T) {
	const n, m = 4, 7
	var distances []float64
	for order := range uint(1) << (n + m) {
		if bits.OnesCount(order) != n {
			continue
		}
		var samples [2][]float64
		for i := range n + m {
			samples[order>>i&1] = append(samples[order>>i&1], float64(i))
		}
		distances = append(distances, stat.KolmogorovSmirnov(samples[0], nil, samples[1], nil))
	}
	for steps := 1; steps <= n*m+1; steps++ {
		want := 0.0
		for _, d := range distances {
			if math.Round(d*n*m) >= float64(steps) {
				want += 1 / float64(len(distances))
			}
		}
		if got := twoSampleTail(n, m, steps); math.Abs(got-want) > 1e-12 {
			t.Errorf("%d steps: got %g, want %g", steps, got, want)
		}
	}
}

func TestDetectComparesTheStatisticWithTheThreshold(t *testing.T) {
	random := rand.New(rand.NewPCG(4, 4))
	for range 3000 {
		readings := draw(1+random.IntN(40), func() float64 { return 2.5 * random.ExpFloat64() })
		d, err := New(2, len(readings), 0.3, Paper)
		if err != nil {
			t.Fatal(err)
		}
		if z := Statistic(readings, func(x float64) float64 { return 1 - math.Exp(-x/2) }); d.Detect(readings) != (z >= d.Threshold()) {
			t.Fatalf("%v: statistic %g, threshold %g, detected %t", readings, z, d.Threshold(), d.Detect(readings))
		}
	}
}

func TestMeasuredDetectMatchesTheDefinitionWithTies(t *testing.T) {
	const levels = 12
	random := rand.New(rand.NewPCG(2, 2))
	coarse := func() float64 { return float64(random.IntN(levels)) }
	for range 3000 {
		readings, record := draw(1+random.IntN(10), coarse), draw(6+random.IntN(20), coarse)
		d, err := NewMeasured(record, len(readings), 0.4)
		if err != nil {
			t.Fatal(err)
		}
		z := 0.0
		for x := range levels {
			z = max(z, math.Abs(Frequency(readings, float64(x))-Frequency(record, float64(x))))
		}
		if d.Detect(readings) != (z >= d.Threshold()-1e-12) {
			t.Fatalf("%v against %v: statistic %g, threshold %g, detected %t", readings, record, z, d.Threshold(), d.Detect(readings))
		}
	}
}

func TestMeasuredNullHoldsItsRateOnAnAveragingMeter(t *testing.T) {
	const samples, record, alpha = 5, 23, 0.05
	random := rand.New(rand.NewPCG(3, 3))
	meter := func() float64 { return stat.Mean(draw(16, random.ExpFloat64), nil) }
	measured := func() *Detector {
		d, err := NewMeasured(draw(record, meter), samples, alpha)
		if err != nil {
			t.Fatal(err)
		}
		return d
	}
	rate := measured().FalseAlarmRate()
	got, tolerance := share(10000, rate, func() bool { return measured().Detect(draw(samples, meter)) })
	if rate > alpha || rate < 0.8*alpha || math.Abs(got-rate) > tolerance {
		t.Errorf("measured %g, predicted %g, asked for %g", got, rate, alpha)
	}
	if !measured().Detect(draw(samples, func() float64 { return meter() + 2 })) {
		t.Error("missed a signal 3 dB above the noise")
	}

	exponential, err := New(1, samples, alpha, Exact)
	if err != nil {
		t.Fatal(err)
	}
	if got, _ := share(2000, alpha, func() bool { return exponential.Detect(draw(samples, meter)) }); got < 2*alpha {
		t.Errorf("the exponential null gave only %g false alarms, so this noise tests nothing", got)
	}
}

func TestFrequency(t *testing.T) {
	if got := Frequency([]float64{1, 2, 3, 0}, 2); got != 0.5 {
		t.Errorf("got %g, want 0.5", got)
	}
	if got := Frequency(nil, 2); got != 0 {
		t.Errorf("got %g for no readings", got)
	}
}

func TestBadDesignsAreRefused(t *testing.T) {
	failure := func(_ *Detector, err error) error { return err }
	for want, err := range map[string]error{
		"noise power 0":     failure(New(0, 5, 0.05, Exact)),
		"noise power NaN":   failure(New(math.NaN(), 5, 0.05, Exact)),
		"at least 1 sample": failure(New(1, 0, 0.05, Exact)),
		"rate 1 is outside": failure(New(1, 5, 1, Paper)),
		"rate 0 is outside": failure(NewMeasured([]float64{1}, 5, 0)),
		"unknown rule":      failure(New(1, 5, 0.05, 2)),
		"empty":             failure(NewMeasured(nil, 5, 0.05)),
		"reading 1 is NaN":  failure(NewMeasured([]float64{1, math.NaN()}, 5, 0.05)),
		"too few":           failure(NewMeasured([]float64{1, 2}, 5, 0.05)),
	} {
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got error %v, want one with %q", err, want)
		}
	}
}
