package kmpaper

import (
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/beamd/beamd/align"
	"github.com/beamd/beamd/hal"
	"github.com/beamd/beamd/internal/testkit"
	"github.com/beamd/beamd/km"
	"github.com/beamd/beamd/kstest"
)

const samples = 5

// table is a rig whose every sample comes from a function. NaN marks a missing pair.
type table struct {
	left    int
	sample  func(hal.Pair) float64
	sounded []hal.Pair
	rounds  int
}

func (t *table) Left() int { return t.left }

func (t *table) Sound(batch []hal.Pair) []hal.Reading {
	t.left -= len(batch)
	t.sounded = append(t.sounded, batch...)
	t.rounds++
	readings := make([]hal.Reading, len(batch))
	for i, p := range batch {
		readings[i].Pair = p
		for range samples {
			x := t.sample(p)
			if math.IsNaN(x) {
				readings[i].Status = hal.Missing
			}
			readings[i].Samples = append(readings[i].Samples, x)
		}
	}
	return readings
}

func setup(txBeams, rxBeams int) align.Setup {
	end := func(beams int) hal.Description { return hal.Description{Codebook: hal.Codebook{Cols: beams, Rows: 1}} }
	return align.Setup{TX: end(txBeams), RX: end(rxBeams), Samples: samples}
}

func build(t rapid.TB, s align.Setup, o Options) *strategy {
	t.Helper()
	built, err := New(s, o)
	if err != nil {
		t.Fatal(err)
	}
	return built.(*strategy)
}

func run(s *strategy, random *rand.Rand, noise hal.Noise, sample func(hal.Pair) float64) (align.Result, *table) {
	rig := &table{left: s.Plan(1, hal.Timing{}).Slots, sample: sample}
	return s.Align(rig, align.Conditions{Noise: noise, Rand: random}), rig
}

func seeded() *rand.Rand { return rand.New(rand.NewPCG(1, 1)) }

var unitFloor = hal.Noise{MeanLinear: 1}

func TestPatternIsDistinctAndBalanced(t *testing.T) {
	testkit.SeedRapid(t)
	rapid.Check(t, func(t *rapid.T) {
		p := pattern{txBeams: rapid.IntRange(1, 20).Draw(t, "tx"), rxBeams: rapid.IntRange(1, 20).Draw(t, "rx"), grid: rapid.Bool().Draw(t, "grid")}
		count := rapid.IntRange(1, p.txBeams*p.rxBeams).Draw(t, "count")
		pairs := p.appendPairs(nil, count, seeded())
		if len(pairs) > count || 2*len(pairs) < count || !p.grid && len(pairs) != count || len(slices.Compact(slices.Clone(pairs))) != len(pairs) {
			t.Fatalf("asked for %d distinct pairs, got %v", count, pairs)
		}
		rows, cols := make([]int, p.txBeams), make([]int, p.rxBeams)
		for _, pair := range pairs {
			rows[pair.TX]++
			cols[pair.RX]++
		}
		if p.grid {
			if slices.Max(rows)*slices.Max(cols) != len(pairs) {
				t.Fatalf("%v is not a grid", pairs)
			}
		} else if slices.Max(rows) > slices.Min(rows)+1 || slices.Max(cols) > slices.Min(cols)+1 {
			t.Fatalf("uneven cover: %v and %v", rows, cols)
		}
	})
}

func TestDefaultsSpendThePapersSlots(t *testing.T) {
	for _, grid := range []bool{false, true} {
		o, random := DefaultOptions(), seeded()
		o.Grid = grid
		_, rig := run(build(t, setup(16, 16), o), random, unitFloor, func(hal.Pair) float64 { return random.ExpFloat64() })
		visits := map[hal.Pair]int{}
		for _, p := range rig.sounded[:512] {
			visits[p]++
		}
		for p, n := range visits {
			if n != 8 {
				t.Errorf("grid %t: %v had %d visits, want 8", grid, p, n)
			}
		}
		if len(rig.sounded) > 513 || grid && len(rig.sounded) > 512 {
			t.Errorf("grid %t: spent %d slots", grid, len(rig.sounded))
		}
	}
}

func TestKeepsToAnyBudget(t *testing.T) {
	testkit.SeedRapid(t)
	rapid.Check(t, func(t *rapid.T) {
		txBeams, rxBeams := rapid.IntRange(1, 9).Draw(t, "tx"), rapid.IntRange(1, 9).Draw(t, "rx")
		o, random := DefaultOptions(), seeded()
		o.Grid, o.Visits = rapid.Bool().Draw(t, "grid"), rapid.IntRange(1, 3).Draw(t, "visits")
		o.SamplingRate = rapid.Float64Range(0.01, 1).Draw(t, "rate")
		o.Solver = km.Solver(rapid.IntRange(0, 3).Draw(t, "solver"))
		missing := rapid.SampledFrom([]float64{0, 0.1, 1}).Draw(t, "missing")
		s := build(t, setup(txBeams, rxBeams), o)
		plan := s.Plan(1, hal.Timing{})
		rig := &table{left: rapid.IntRange(0, plan.Slots+5).Draw(t, "slots"), sample: func(hal.Pair) float64 {
			if random.Float64() < missing {
				return math.NaN()
			}
			return 2 * random.ExpFloat64()
		}}
		noise := hal.Noise{MeanLinear: rapid.SampledFrom([]float64{0, 1}).Draw(t, "floor")}
		got := s.Align(rig, align.Conditions{Noise: noise, Rand: random})
		if rig.left < 0 || len(rig.sounded) > plan.Slots || rig.rounds > plan.Rounds {
			t.Fatalf("spent %d slots in %d rounds, leaving %d; planned %+v", len(rig.sounded), rig.rounds, rig.left, plan)
		}
		if got.Pair.TX >= txBeams || got.Pair.RX >= rxBeams || math.IsNaN(got.PowerLinear) || got.Predict != nil && !(got.Predict(got.Pair) > 0) {
			t.Fatalf("got %+v", got)
		}
	})
}

// Good pairs fill a block of beams, as they do when one path spills into its neighbours.
func TestPredictsPairsThatWereNotSounded(t *testing.T) {
	s, random := build(t, setup(16, 16), DefaultOptions()), seeded()
	good := func(p hal.Pair) bool { return p.TX < 8 && p.RX >= 8 }
	var predicted, count [2]float64
	for range 20 {
		got, rig := run(s, random, unitFloor, func(p hal.Pair) float64 { return 100*indicator(good(p)) + random.ExpFloat64() })
		if !good(got.Pair) || !got.Detected || math.Abs(got.PowerLinear-101) > 2 {
			t.Fatalf("got %+v", got)
		}
		for i := range 256 {
			if p := (hal.Pair{TX: i / 16, RX: i % 16}); !slices.Contains(rig.sounded, p) {
				predicted[int(indicator(good(p)))] += hal.DB(got.Predict(p))
				count[int(indicator(good(p)))]++
			}
		}
	}
	if poor, fine := predicted[0]/count[0], predicted[1]/count[1]; fine < poor+4 {
		t.Errorf("unsounded good pairs are predicted at %.1f dB, poor ones at %.1f dB", fine, poor)
	}
}

func TestNoiseIsNotDetectedAndFalseAlarmsKeepTheirRate(t *testing.T) {
	random := seeded()
	meter := func() float64 { return 1 + 0.05*random.NormFloat64() }
	for name, c := range map[string]struct {
		rule  kstest.Rule
		noise func() float64
		want  float64
	}{
		"paper":           {kstest.Paper, random.ExpFloat64, 0.027},
		"exact":           {kstest.Exact, random.ExpFloat64, 0.05},
		"averaging meter": {kstest.Paper, meter, 0.05},
	} {
		o := DefaultOptions()
		o.Rule = c.rule
		s := build(t, setup(16, 16), o)
		const trials = 40
		rate := 0.0
		for range trials {
			floor := hal.Noise{Samples: make([]float64, 256)}
			for i := range floor.Samples {
				floor.Samples[i] = c.noise()
				floor.MeanLinear += floor.Samples[i] / 256
			}
			if got, _ := run(s, random, floor, func(hal.Pair) float64 { return c.noise() }); got.Detected {
				t.Errorf("%s: detected noise", name)
			}
			for _, observation := range s.observations {
				rate += observation.P / (trials * 64)
			}
		}
		if math.Abs(rate-c.want) > 0.007 {
			t.Errorf("%s: false alarms %.4f, want %g", name, rate, c.want)
		}
	}
}

func TestOneSidedRecordingWithGaps(t *testing.T) {
	const peak, gap = 41, 38
	power := func(beam int) float64 {
		if beam == gap {
			return math.NaN()
		}
		return 1e-6 * (1 + 30*math.Exp(-math.Pow(float64(beam-peak)/2, 2)))
	}
	for _, floor := range []hal.Noise{{}, {MeanLinear: 1e-6}} {
		tx, _ := run(build(t, setup(64, 1), DefaultOptions()), seeded(), floor, func(p hal.Pair) float64 { return power(p.TX) })
		rx, _ := run(build(t, setup(1, 64), DefaultOptions()), seeded(), floor, func(p hal.Pair) float64 { return power(p.RX) })
		// Every fourth beam is sounded, from beam 2.
		if tx.Pair.TX != 42 || rx.Pair.RX != 42 || !tx.Detected || !rx.Detected {
			t.Errorf("floor %g: got %+v and %+v", floor.MeanLinear, tx, rx)
		}
	}
}

func TestThresholdAndTieRule(t *testing.T) {
	// Every pair is far above the noise, so the KS test scores them all 1.
	strongest := hal.Pair{TX: 3, RX: 3}
	for name, c := range map[string]struct {
		change func(*Options)
		finds  bool
	}{
		"paper":         {func(*Options) {}, false},
		"ties by power": {func(o *Options) { o.TiesByPower = true }, true},
		"tau":           {func(o *Options) { o.TauLinear = 155 }, true},
	} {
		o, random := DefaultOptions(), seeded()
		o.SamplingRate = 1
		c.change(&o)
		s, always := build(t, setup(4, 4), o), true
		for range 10 {
			got, _ := run(s, random, unitFloor, func(p hal.Pair) float64 { return 100 + 10*float64(p.TX+p.RX) + random.Float64() })
			always = always && got.Pair == strongest
		}
		if always != c.finds {
			t.Errorf("%s: always found the strongest pair: %t", name, always)
		}
	}
}

func TestBadOptionsAreRefused(t *testing.T) {
	for want, spoil := range map[string]func(*Options){
		"sampling rate 0":    func(o *Options) { o.SamplingRate = 0 },
		"at least 1 visit":   func(o *Options) { o.Visits = 0 },
		"lower the visits":   func(o *Options) { o.Visits = math.MaxInt },
		"tau -1":             func(o *Options) { o.TauLinear = -1 },
		"false-alarm rate 2": func(o *Options) { o.Alpha = 2 },
		"dimension 33":       func(o *Options) { o.Dim = 33 },
		"epsilon 3":          func(o *Options) { o.Epsilon = 3 },
		"too slow":           func(o *Options) { o.Solver, o.Dim = km.Enumeration, 32 },
	} {
		o := DefaultOptions()
		spoil(&o)
		if _, err := New(setup(16, 16), o); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got error %v, want one with %q", err, want)
		}
	}
}
