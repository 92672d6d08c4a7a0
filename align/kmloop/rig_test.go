package kmloop

import (
	"math"
	"math/rand/v2"

	"pgregory.net/rapid"

	"github.com/beamd/beamd/align"
	"github.com/beamd/beamd/hal"
)

// rig is a Prober whose samples come from a function. Once grown it allocates nothing.
type rig struct {
	setup  align.Setup
	sample func(hal.Pair) float64
	status func(hal.Pair) hal.Status // nil for all valid
	// toll is the slots that each round trip takes from Left, as against a deadline.
	toll int
	// failAt is the slot at which the rig stops answering, or 0.
	failAt int

	left, rounds int
	overdrawn    bool
	readings     []hal.Reading
	samples      []float64
}

func (r *rig) Left() int { return r.left }

func (r *rig) Sound(batch []hal.Pair) []hal.Reading {
	r.overdrawn = r.overdrawn || len(batch) > r.left
	r.rounds++
	r.left = max(0, r.left-len(batch)-r.toll)
	first := len(r.readings)
	for _, p := range batch {
		if len(r.readings)+1 == r.failAt {
			r.left = 0
			break
		}
		for range r.setup.Samples {
			r.samples = append(r.samples, r.sample(p))
		}
		reading := hal.Reading{Pair: p, Samples: r.samples[len(r.samples)-r.setup.Samples:]}
		if r.status != nil {
			reading.Status = r.status(p)
		}
		r.readings = append(r.readings, reading)
	}
	return r.readings[first:]
}

func (r *rig) align(s align.Strategy, slots int, noise hal.Noise, rng *rand.Rand) align.Result {
	r.left, r.rounds, r.readings, r.samples = s.Plan(slots, hal.Timing{}).Slots, 0, r.readings[:0], r.samples[:0]
	return s.Align(r, align.Conditions{Noise: noise, Rand: rng})
}

func (r *rig) sounded() (pairs []hal.Pair) {
	for _, reading := range r.readings {
		pairs = append(pairs, reading.Pair)
	}
	return pairs
}

// lines is a link between two line arrays that are known only by beam number.
func lines(txBeams, rxBeams int) align.Setup {
	end := func(beams int) hal.Description { return hal.Description{Codebook: hal.Codebook{Cols: beams, Rows: 1}} }
	return align.Setup{TX: end(txBeams), RX: end(rxBeams), Samples: 5}
}

func build(t rapid.TB, s align.Setup, o Options) *loop {
	t.Helper()
	built, err := New(s, o)
	if err != nil {
		t.Fatal(err)
	}
	return built.(*loop)
}

func seeded(seed uint64) *rand.Rand { return rand.New(rand.NewPCG(seed, 1)) }

// lobe is the power of a beam at some distance from a path, both in beams, when
// its first null is width away.
func lobe(distance, width float64) float64 {
	x := math.Pi*distance/width + 1e-9
	return math.Sin(x) * math.Sin(x) / (x * x)
}

// path is the power on each pair from one path that lies between beams.
func path(tx, rx, width, powerLinear float64) func(hal.Pair) float64 {
	return func(p hal.Pair) float64 {
		return powerLinear * lobe(float64(p.TX)-tx, width) * lobe(float64(p.RX)-rx, width)
	}
}

// noisy adds complex Gaussian noise of unit power.
func noisy(signal func(hal.Pair) float64, rng *rand.Rand) func(hal.Pair) float64 {
	return func(p hal.Pair) float64 {
		i, q := math.Sqrt(signal(p))+rng.NormFloat64()/math.Sqrt2, rng.NormFloat64()/math.Sqrt2
		return i*i + q*q
	}
}

var unitFloor = hal.Noise{MeanLinear: 1}
