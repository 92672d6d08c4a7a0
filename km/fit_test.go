package km

import (
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
)

var solvers = map[string]Solver{"dmo": DMO, "paper": PaperDMO, "enumeration": Enumeration, "relaxation": Relaxation}

func newModel(t testing.TB, txBeams, rxBeams, dim int, seed uint64) *Model {
	t.Helper()
	m, err := NewModel(txBeams, rxBeams, dim, seed)
	if err != nil {
		t.Fatal(err)
	}
	return m
}

func fit(t testing.TB, f *Fitter, m *Model, observations []Observation) Result {
	t.Helper()
	result, err := f.Fit(m, observations)
	if err != nil {
		t.Fatal(err)
	}
	return result
}

// randomCase returns a small model and observations in no pattern, with repeats,
// empty rows and a mixture of default and explicit weights.
func randomCase(t testing.TB, seed uint64) (*Model, []Observation) {
	random := rand.New(rand.NewPCG(seed, 1))
	txBeams, rxBeams := 1+random.IntN(10), 1+random.IntN(10)
	observations := make([]Observation, random.IntN(txBeams*rxBeams+2))
	for i := range observations {
		observations[i] = Observation{
			TX: random.IntN(txBeams), RX: random.IntN(rxBeams),
			P: random.Float64(), Weight: float64(random.IntN(4)) * 0.7,
		}
	}
	return newModel(t, txBeams, rxBeams, 1+random.IntN(8), seed), observations
}

// harshCase returns one transmit beam with a dense theta, up to 32 events, and
// weights that span up to twelve orders of magnitude.
func harshCase(t testing.TB, seed uint64) (*Model, []Observation) {
	random := rand.New(rand.NewPCG(seed, 3))
	m := newModel(t, 1, 1+random.IntN(64), 1+random.IntN(32), seed)
	for d := range m.Theta {
		m.Theta[d] = random.ExpFloat64()
	}
	floats.Scale(1/floats.Sum(m.Theta), m.Theta)
	decades := float64(random.IntN(13))
	observations := make([]Observation, len(m.Psi))
	for r := range observations {
		observations[r] = Observation{RX: r, P: random.Float64(), Weight: math.Pow(10, decades*(random.Float64()-0.5))}
	}
	return m, observations
}

func weightOf(o Observation) float64 {
	if o.Weight == 0 {
		return 1
	}
	return o.Weight
}

func plainError(m *Model, observations []Observation) float64 {
	sum := 0.0
	for _, o := range observations {
		miss := -o.P
		for d := range m.Dim {
			miss += m.Theta[o.TX*m.Dim+d] * float64(m.Psi[o.RX]>>d&1)
		}
		sum += weightOf(o) * miss * miss
	}
	return sum
}

const rounding = 1e-10

func TestErrorNeverRises(t *testing.T) {
	fitters := map[string]*Fitter{"one node": {MaxNodes: 1}, "loose": {Epsilon: 0.5}}
	for name, solver := range solvers {
		fitters[name] = &Fitter{Solver: solver}
	}
	for name, f := range fitters {
		f.Iterations = 1
		for seed := range uint64(100) {
			m, observations := randomCase(t, seed)
			before := plainError(m, observations)
			for range 5 {
				reported := fit(t, f, m, observations).Error
				after := plainError(m, observations)
				if after > before+rounding || math.Abs(reported-after) > rounding {
					t.Fatalf("%s, seed %d: error went from %g to %g, reported as %g", name, seed, before, after, reported)
				}
				if err := m.check(); err != nil {
					t.Fatalf("%s, seed %d: %v", name, seed, err)
				}
				before = after
			}
		}
	}
}

// On the simplex, theta is optimal exactly when every event in use has the least slope.
func TestFrankWolfeMeetsItsOptimalityConditions(t *testing.T) {
	var f Fitter
	for seed := range uint64(3000) {
		m, observations := randomCase(t, seed)
		if seed%2 == 1 {
			m, observations = harshCase(t, seed)
		}
		f.prepare(m, observations)
		f.thetaStep(m)
		if err := m.check(); err != nil {
			t.Fatalf("seed %d: %v", seed, err)
		}
		for tx := range m.txBeams() {
			slope, weight := make([]float64, m.Dim), 0.0
			for _, o := range observations {
				if o.TX != tx {
					continue
				}
				weight += weightOf(o)
				for d := range slope {
					slope[d] += weightOf(o) * (m.Predict(tx, o.RX) - o.P) * float64(m.Psi[o.RX]>>d&1)
				}
			}
			for d, x := range m.theta(tx) {
				if x > 0 && slope[d]-slices.Min(slope) > 2*gapTolerance*weight {
					t.Fatalf("seed %d, beam %d: theta %v has slopes %v", seed, tx, m.theta(tx), slope)
				}
			}
		}
	}
}

func TestExactSolversLeaveNoBetterPsi(t *testing.T) {
	for _, solver := range []Solver{DMO, PaperDMO, Enumeration} {
		f := &Fitter{Solver: solver}
		for seed := range uint64(60) {
			m, observations := randomCase(t, seed)
			best := fit(t, f, m, observations).Error
			for r, kept := range m.Psi {
				for m.Psi[r] = 0; m.Psi[r] < 1<<m.Dim; m.Psi[r]++ {
					if e := plainError(m, observations); e < best-rounding {
						t.Fatalf("solver %d, seed %d: psi[%d] = %b gives %g, under %g", solver, seed, r, m.Psi[r], e, best)
					}
				}
				m.Psi[r] = kept
			}
		}
	}
}

func TestWarmStartFromThetaPredictsUnsoundedPairs(t *testing.T) {
	const beams, dim = 24, 4
	random := rand.New(rand.NewPCG(7, 7))
	truth := newModel(t, beams, beams, dim, 1)
	for tx := range beams {
		a, b := random.Float64()/2, random.Float64()/2
		copy(truth.theta(tx), []float64{a, 0.5 - a, b, 0.5 - b})
	}
	var observations []Observation
	for i := range beams * beams {
		if tx, rx := i/beams, i%beams; (tx+rx)%4 == 0 {
			observations = append(observations, Observation{TX: tx, RX: rx, P: truth.Predict(tx, rx)})
		}
	}
	m := &Model{Dim: dim, Theta: slices.Clone(truth.Theta), Psi: make([]uint32, beams)}
	if result := fit(t, new(Fitter), m, observations); !result.Converged {
		t.Errorf("got %+v, want convergence", result)
	}
	for i := range beams * beams {
		if got, want := m.Predict(i/beams, i%beams), truth.Predict(i/beams, i%beams); math.Abs(got-want) > 1e-6 {
			t.Fatalf("pair (%d, %d): got %g, want %g", i/beams, i%beams, got, want)
		}
	}
}

func TestWhatIsNotObservedIsKept(t *testing.T) {
	m := &Model{Dim: 3, Theta: []float64{1, 0, 0, 0.2, 0.3, 0.5}, Psi: []uint32{0b111, 0b010}}
	fit(t, new(Fitter), m, []Observation{{TX: 0, RX: 0, P: 0}})
	if !slices.Equal(m.Psi, []uint32{0b110, 0b010}) || !slices.Equal(m.theta(1), []float64{0.2, 0.3, 0.5}) {
		t.Errorf("got %+v", m)
	}
}

func TestWeightsSetTheCompromise(t *testing.T) {
	m := &Model{Dim: 2, Theta: []float64{1, 0}, Psi: []uint32{0b01}}
	fit(t, new(Fitter), m, []Observation{{P: 0.2, Weight: 3}, {P: 0.6}})
	if got := m.Predict(0, 0); math.Abs(got-0.3) > 1e-6 {
		t.Errorf("got %g, want the weighted mean 0.3", got)
	}
}

func TestReusedFitterRepeatsItselfAndAllocatesNothing(t *testing.T) {
	observations := sweep(1, 16, 4)
	for name, solver := range solvers {
		f, m := &Fitter{Solver: solver}, newModel(t, 16, 16, 8, 1)
		first := fit(t, f, m, observations)
		allocations := testing.AllocsPerRun(3, func() {
			m.Randomise(1)
			if again := fit(t, f, m, observations); again != first {
				t.Errorf("%s: got %+v, then %+v", name, first, again)
			}
		})
		if allocations != 0 {
			t.Errorf("%s: %g allocations in a fit", name, allocations)
		}
	}
}

func TestLargestModelReportsItsLimits(t *testing.T) {
	m, observations := newModel(t, 1024, 1024, 32, 1), sweep(1, 1024, 32)
	before := plainError(m, observations)
	got := fit(t, &Fitter{Iterations: 1, MaxNodes: 2}, m, observations)
	if got.Converged || got.Iterations != 1 || got.CutShort == 0 || got.Error >= before {
		t.Errorf("got %+v from an error of %g", got, before)
	}
}

func TestFitRefusesBadInput(t *testing.T) {
	for want, spoil := range map[string]func(*Fitter, *Model, *Observation){
		"unknown solver":  func(f *Fitter, _ *Model, _ *Observation) { f.Solver = 9 },
		"iteration limit": func(f *Fitter, _ *Model, _ *Observation) { f.Iterations = -1 },
		"epsilon":         func(f *Fitter, _ *Model, _ *Observation) { f.Epsilon = 2 },
		"node limit":      func(f *Fitter, _ *Model, _ *Observation) { f.MaxNodes = -1 },
		"dimension 0":     func(_ *Fitter, m *Model, _ *Observation) { m.Dim = 0 },
		"a beam at each":  func(_ *Fitter, m *Model, _ *Observation) { m.Psi = nil },
		"not a multiple":  func(_ *Fitter, m *Model, _ *Observation) { m.Theta = m.Theta[:3] },
		"negative entry":  func(_ *Fitter, m *Model, _ *Observation) { m.Theta[0] = -1 },
		"adds up to NaN":  func(_ *Fitter, m *Model, _ *Observation) { m.Theta[0] = math.NaN() },
		"more than 2 bit": func(_ *Fitter, m *Model, _ *Observation) { m.Psi[1] = 4 },
		"pair (0, 2)":     func(_ *Fitter, _ *Model, o *Observation) { o.RX = 2 },
		"probability NaN": func(_ *Fitter, _ *Model, o *Observation) { o.P = math.NaN() },
		"weight -1":       func(_ *Fitter, _ *Model, o *Observation) { o.Weight = -1 },
	} {
		f, m, observations := new(Fitter), newModel(t, 2, 2, 2, 1), make([]Observation, 1)
		spoil(f, m, &observations[0])
		if _, err := f.Fit(m, observations); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got error %v, want one with %q", err, want)
		}
	}
	if _, err := NewModel(1, 1, 33, 0); err == nil {
		t.Error("NewModel accepted 33 dimensions")
	}
}
