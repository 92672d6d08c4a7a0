package adaptive

import (
	"math"
	"math/cmplx"
	"math/rand/v2"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/beamd/beamd/align"
	"github.com/beamd/beamd/hal"
	"github.com/beamd/beamd/hal/sim"
	"github.com/beamd/beamd/internal/input"
)

var slowRig = hal.Timing{Slot: 250 * time.Microsecond, RoundTrip: 500 * time.Microsecond}

func with(d hal.Description, change func(*hal.Description)) hal.Description {
	change(&d)
	return d
}

func spaced(elements int, wavelengths float64) hal.Description {
	g := hal.Geometry{Cols: elements, Rows: 1, SpacingWavelengths: wavelengths}
	return hal.Description{Geometry: g, PhaseBits: 6, Codebook: hal.DFT(g, elements, 1)}
}

// measuredTable is a fixed table with its patterns, taken every 2 degrees on an arbitrary scale.
func measuredTable(elements int) hal.Description {
	d := array(elements, 1)
	patterns := &hal.Patterns{GainLinear: make([][]float64, elements)}
	for deg := -90.0; deg <= 90; deg += 2 {
		towards := hal.DirectionOf(deg*math.Pi/180, 0)
		patterns.Directions = append(patterns.Directions, towards)
		for b, beam := range d.Codebook.Beams {
			r := d.Geometry.Response(d.Weights(beam), towards)
			patterns.GainLinear[b] = append(patterns.GainLinear[b], 1e-7*(real(r)*real(r)+imag(r)*imag(r)))
		}
	}
	d.Codebook = hal.Codebook{Cols: elements, Rows: 1, Patterns: patterns}
	return d
}

// expect checks the hit rate, that hits are detected, and that confidence is honest.
func expect(t *testing.T, s scene, trials int, hits float64) score {
	t.Helper()
	got := s.open(t).score(t, trials)
	t.Logf("%+.3v", got)
	if got.hits < hits || got.detected < hits {
		t.Errorf("%.3f within 1 dB and %.3f detected, want %v", got.hits, got.detected, hits)
	}
	if got.sureMisses > 0.1*got.sure {
		t.Errorf("sure in %.3f of trials, but wrongly in %.3f", got.sure, got.sureMisses)
	}
	return got
}

func TestStandardChannels(t *testing.T) {
	for name, c := range map[string]struct {
		scene
		hits float64
	}{
		"16":             {scene{slots: 24}, 0.98},
		"64":             {scene{tx: array(64, 1), slots: 32}, 0.98},
		"64 at -10 dB":   {scene{tx: array(64, 1), slots: 128, snrDB: -10}, 0.95},
		"16 three paths": {scene{paths: 3, phaseErrorDeg: 10}, 0.92},
		"64 three paths": {scene{tx: array(64, 1), slots: 128, paths: 3, phaseErrorDeg: 10}, 0.92},
		"8 x 8":          {scene{tx: array(8, 8), slots: 48}, 0.95},
		"12 paths":       {scene{slots: 96, paths: 12, timing: slowRig}, 0.85},
	} {
		t.Run(name, func(t *testing.T) { expect(t, c.scene, 100, c.hits) })
	}
}

func TestArrays(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	beams := func(count, memory int) hal.Description {
		return with(array(16, 1), func(d *hal.Description) { d.Codebook, d.MemoryRows = hal.DFT(d.Geometry, count, 1), memory })
	}
	bits := func(n int) hal.Description { return with(array(16, 1), func(d *hal.Description) { d.PhaseBits = n }) }
	horn := hal.Description{Geometry: hal.Line(1), PhaseBits: 1, Codebook: hal.Codebook{Cols: 1, Rows: 1}}
	for name, s := range map[string]scene{
		"256":                   {tx: array(256, 1)},
		"odd sizes":             {tx: array(13, 1), rx: array(5, 3)},
		"tiny":                  {tx: array(2, 1), rx: array(3, 1), snrDB: 10},
		"upright line":          {tx: array(1, 16), rx: array(64, 1)},
		"horn":                  {tx: horn, rx: array(64, 1)},
		"two horns":             {tx: horn, snrDB: 10},
		"close spacing":         {tx: spaced(16, 0.3)},
		"grating lobes":         {tx: spaced(16, 0.8)},
		"2 phase bits":          {tx: bits(2)},
		"1 phase bit":           {tx: bits(1), snrDB: 5},
		"Sivers memory":         {tx: beams(16, 64), slots: 24},
		"ADAR1000 memory":       {tx: beams(16, 121), slots: 24},
		"ADAR1000 oversampled":  {tx: beams(64, 121)},
		"ADAR1000 with 64":      {tx: with(array(64, 1), func(d *hal.Description) { d.MemoryRows = 121 }), slots: 32},
		"room for two probes":   {tx: beams(16, 18)},
		"undersampled":          {tx: beams(12, 0), snrDB: 10},
		"measured table":        {tx: measuredTable(16), slots: 96, snrDB: 10},
		"measured table and 64": {tx: measuredTable(16), rx: array(64, 1)},
		"imported and shuffled": {tx: with(array(16, 1), func(d *hal.Description) {
			d.Codebook = hal.Codebook{Cols: 16, Rows: 1, Beams: d.Codebook.Beams}
			rng.Shuffle(16, reflect.Swapper(d.Codebook.Beams))
		})},
		"calibrated, with dead elements": {tx: with(array(16, 1), func(d *hal.Description) {
			d.Calibration.Dead = []int{0, 5, 6, 11}
			for range 16 {
				d.Calibration.OffsetsRad = append(d.Calibration.OffsetsRad, 2*math.Pi*rng.Float64())
			}
		})},
	} {
		t.Run(name, func(t *testing.T) { expect(t, s, 40, 0.92) })
	}
}

func TestRefusals(t *testing.T) {
	fixed := with(array(16, 1), func(d *hal.Description) { d.Codebook = hal.Codebook{Cols: 16, Rows: 1} })
	full := with(array(16, 1), func(d *hal.Description) { d.MemoryRows = 17 })
	for want, d := range map[string]hal.Description{"km is the strategy to use": fixed, "rx.beams: 16 beams leave no room": full} {
		_, err := New(align.Setup{TX: array(16, 1), RX: d, Samples: 5}, Options{})
		if !input.Is(err) || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want an input error with %q", err, want)
		}
	}
	for _, o := range []Options{{Confidence: 2}, {Confidence: math.NaN()}, {Batch: -1}, {MaxPaths: -1}} {
		if _, err := New(align.Setup{TX: array(4, 1), RX: array(4, 1), Samples: 5}, o); err == nil {
			t.Errorf("%+v was accepted", o)
		}
	}
}

func TestStopsEarlyOnlyWhenSure(t *testing.T) {
	s := scene{tx: array(64, 1), slots: 1024, timing: slowRig}
	got := expect(t, s, 50, 0.98)
	// 75 times faster than a sweep, with a quarter of that left for compute.
	if limit := slowRig.Cost(4096, 1) / 100; slowRig.Cost(int(got.slots+1), int(got.rounds+1)) > limit || got.sure < 0.98 {
		t.Errorf("%+v: want it sure within %v of sounding", got, limit)
	}
	s.slots, s.options.Confidence = 64, 1
	if got := s.open(t).score(t, 5); got.slots < 60 {
		t.Errorf("spent %v of 64 slots when told not to stop", got.slots)
	}
}

func TestBatchFollowsTheRoundTrip(t *testing.T) {
	run := func(trip time.Duration, o Options) score {
		return scene{tx: array(64, 1), slots: 256, options: o, timing: hal.Timing{Slot: time.Millisecond, RoundTrip: trip}}.open(t).score(t, 20)
	}
	cheap, dear := run(0, Options{}), run(500*time.Millisecond, Options{})
	if cheap.slots > 0.6*dear.slots || dear.rounds > 0.7*cheap.rounds {
		t.Errorf("free round trips: %+v; dear ones: %+v", cheap, dear)
	}
	if single := run(time.Second, Options{Batch: 1}); single.rounds < single.slots/2 || single.hits < 0.9 {
		t.Errorf("batches of 1: %+v", single)
	}
}

func TestReportsPaths(t *testing.T) {
	channel := []sim.Path{
		{Gain: 1, Departure: hal.Direction{U: 0.31}, Arrival: hal.Direction{U: -0.52}},
		{Gain: 0.7i, Departure: hal.Direction{U: -0.77}, Arrival: hal.Direction{U: 0.13}},
	}
	for count := 1; count <= 2; count++ {
		b := scene{tx: array(32, 1), slots: 128, channel: channel[:count], snrDB: 5, phaseErrorDeg: 5}.open(t)
		for trial := range 20 {
			out := b.run(t, b.job(t, trial))
			if len(out.Paths) != count {
				t.Fatalf("trial %d: found %+v, want %d", trial, out.Paths, count)
			}
			for i, p := range out.Paths {
				want := channel[i]
				if math.Abs(p.Departure.U-want.Departure.U) > 0.02 || math.Abs(p.Arrival.U-want.Arrival.U) > 0.02 || math.Abs(p.RelativeDB+3.1*float64(i)) > 2.5 {
					t.Errorf("trial %d: path %d is %+v, want %+v", trial, i, p, want)
				}
			}
			truth := b.link.PowerLinear(out.Pair)
			if math.Abs(hal.DB(out.Predict(out.Pair)/truth)) > 3 || math.Abs(hal.DB(out.PowerLinear/truth)) > 0.5 {
				t.Errorf("trial %d: predicted %v and measured %v, want %v", trial, out.Predict(out.Pair), out.PowerLinear, truth)
			}
		}
	}
}

func TestNoStateOutlivesAnAlignment(t *testing.T) {
	s := scene{paths: 3, phaseErrorDeg: 10, unknownFloor: true}
	used := s.open(t)
	for trial := range 8 {
		used.run(t, used.job(t, 100+trial))
		fresh := s.open(t)
		got, want := used.run(t, used.job(t, trial)), fresh.run(t, fresh.job(t, trial))
		samePair := func(a, b hal.Reading) bool { return a.Pair == b.Pair }
		if !slices.EqualFunc(got.Readings, want.Readings, samePair) || got.Pair != want.Pair || got.Confidence != want.Confidence || !slices.Equal(got.Paths, want.Paths) {
			t.Fatalf("trial %d: a used strategy gave %+v, a new one %+v", trial, got.Result, want.Result)
		}
	}
}

// Rays a beamwidth or two apart interfere, which the model does not predict.
func TestConfidenceIsHonestOnAClusterOfRays(t *testing.T) {
	rng := rand.New(rand.NewPCG(7, 8))
	b := scene{tx: array(32, 1), slots: 128, phaseErrorDeg: 10, timing: slowRig}.open(t)
	var sure, wrong int
	const trials = 100
	for trial := range trials {
		b.channel = b.channel[:0]
		for range 3 {
			b.channel = append(b.channel, sim.Path{
				Gain:      cmplx.Rect(0.6+0.4*rng.Float64(), 2*math.Pi*rng.Float64()),
				Departure: hal.Direction{U: 0.3 + 0.07*rng.NormFloat64()}, Arrival: hal.Direction{U: 0.07 * rng.NormFloat64()},
			})
		}
		if out := b.run(t, b.job(t, trial)); out.Confidence >= 0.9 {
			if sure++; !b.within1dB(out.Pair) {
				wrong++
			}
		}
	}
	if sure < trials*8/10 || wrong > sure/10 {
		t.Errorf("sure in %d of %d trials, %d of them wrongly", sure, trials, wrong)
	}
}
