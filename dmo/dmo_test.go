package dmo

import (
	"math"
	"math/rand/v2"
	"strings"
	"testing"
)

var bounds = map[string]Bound{"marginal": MarginalBound, "paper": PaperBound}

// randomProblem draws from four families: least squares with dense or sparse
// rows, as a fit makes; small integers, full of ties; and an indefinite S with v
// of either sign.
func randomProblem(random *rand.Rand, d int) Problem {
	p := Problem{S: make([]float64, d*d), V: make([]float64, d)}
	family := random.IntN(4)
	if family < 2 {
		return leastSquares(random, d, 1+random.IntN(2*d), []float64{1, 0.3}[family])
	}
	for i := range d {
		p.V[i] = float64(d) * (random.Float64() - 0.2) / 2
		for j := range i + 1 {
			s := random.Float64()
			if family == 2 {
				s, p.V[i] = math.Round(2*s), math.Round(p.V[i])
			}
			p.S[i*d+j], p.S[j*d+i] = s, s
		}
	}
	return p
}

func leastSquares(random *rand.Rand, d, rows int, density float64) Problem {
	p := Problem{S: make([]float64, d*d), V: make([]float64, d)}
	for range rows {
		row, target := make([]float64, d), random.Float64()
		for i := range row {
			if random.Float64() < density {
				row[i] = random.ExpFloat64() / (density * float64(d))
			}
		}
		for i, x := range row {
			p.V[i] += target * x
			for j, y := range row {
				p.S[i*d+j] += x * y
			}
		}
	}
	return p
}

// plainValue is f from its definition, sharing no code with the package.
func plainValue(p Problem, psi uint32) float64 {
	sum := 0.0
	for i, v := range p.V {
		x := float64(psi >> i & 1)
		sum += 2 * v * x
		for j := range p.V {
			sum -= x * p.S[i*len(p.V)+j] * float64(psi>>j&1)
		}
	}
	return sum
}

const rounding = 1e-9

func solve(t *testing.T, s *Solver, p Problem, start uint32) Result {
	t.Helper()
	got, err := s.Solve(p, start)
	if err != nil {
		t.Fatal(err)
	}
	if want := plainValue(p, got.Psi); math.Abs(got.Value-want) > rounding {
		t.Fatalf("reported value %g, but f(%b) = %g", got.Value, got.Psi, want)
	}
	return got
}

func optimum(t *testing.T, p Problem) float64 {
	t.Helper()
	best, err := Enumerate(p)
	if err != nil {
		t.Fatal(err)
	}
	return best.Value
}

func TestEnumerateMatchesTheDefinition(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	for range 500 {
		p := randomProblem(random, 1+random.IntN(9))
		want := 0.0
		for psi := range uint32(1) << len(p.V) {
			want = max(want, plainValue(p, psi))
		}
		if got := optimum(t, p); math.Abs(got-want) > rounding {
			t.Fatalf("got %g, want %g for %v", got, want, p)
		}
	}
}

func TestSolveEqualsEnumeration(t *testing.T) {
	for name, bound := range bounds {
		t.Run(name, func(t *testing.T) {
			random := rand.New(rand.NewPCG(2, 2))
			s := &Solver{Bound: bound}
			for trial := range 6000 {
				d := 1 + random.IntN(13)
				p := randomProblem(random, d)
				start := uint32(trial%2) * random.Uint32N(1<<d)
				got := solve(t, s, p, start)
				if want := optimum(t, p); math.Abs(got.Value-want) > rounding || got.Stop != Optimal {
					t.Fatalf("trial %d: got %+v, want the optimum %g", trial, got, want)
				}
			}
		})
	}
}

func TestSolveUsesAll32Bits(t *testing.T) {
	// Two independent halves, so that enumeration can still supply the answer.
	random := rand.New(rand.NewPCG(3, 3))
	const half = MaxDim / 2
	for range 10 {
		whole := Problem{S: make([]float64, MaxDim*MaxDim)}
		want := 0.0
		for _, at := range []int{0, half} {
			p := leastSquares(random, half, 8, 0.2)
			want += optimum(t, p)
			whole.V = append(whole.V, p.V...)
			for i := range half {
				copy(whole.S[(at+i)*MaxDim+at:], p.S[i*half:(i+1)*half])
			}
		}
		if got := solve(t, new(Solver), whole, 0); math.Abs(got.Value-want) > rounding || got.Stop != Optimal {
			t.Fatalf("got %+v, want the optimum %g", got, want)
		}
	}
	free := Problem{S: make([]float64, MaxDim*MaxDim), V: make([]float64, MaxDim)}
	for i := range free.V {
		free.V[i] = 1
	}
	for name, bound := range bounds {
		if got := solve(t, &Solver{Bound: bound}, free, 0); got.Psi != math.MaxUint32 {
			t.Errorf("%s: got %b, want every bit set", name, got.Psi)
		}
	}
}

func TestEpsilonKeepsItsPromiseAndSavesNodes(t *testing.T) {
	const epsilon = 0.7
	for name, bound := range bounds {
		random := rand.New(rand.NewPCG(4, 4))
		exact, loose := &Solver{Bound: bound}, &Solver{Bound: bound, Epsilon: epsilon}
		var exactNodes, looseNodes int64
		for range 500 {
			p := randomProblem(random, 10)
			want, got := solve(t, exact, p, 0), solve(t, loose, p, 0)
			if got.Value < epsilon*want.Value-rounding || got.Stop == Optimal && got.Value < want.Value-rounding {
				t.Fatalf("%s: got %+v against the optimum %g", name, got, want.Value)
			}
			exactNodes += want.Nodes
			looseNodes += got.Nodes
		}
		if looseNodes >= exactNodes {
			t.Errorf("%s: %d nodes with epsilon, %d without", name, looseNodes, exactNodes)
		}
	}
}

func TestNodeLimitReturnsTheBestSoFar(t *testing.T) {
	p := leastSquares(rand.New(rand.NewPCG(5, 5)), MaxDim, 40, 1)
	const start = 0b1011
	for name, bound := range bounds {
		previous := p.Value(start)
		for _, limit := range []int64{1, 10, 100, 1000} {
			got := solve(t, &Solver{Bound: bound, MaxNodes: limit}, p, start)
			if got.Stop != NodeLimit || got.Nodes != limit || got.Value < previous {
				t.Errorf("%s, limit %d: got %+v after %g", name, limit, got, previous)
			}
			previous = got.Value
		}
		if bound == MarginalBound && previous <= p.Value(start) {
			t.Errorf("%s: 1000 nodes did not improve on the start", name)
		}
	}
}

func TestSolveRefusesBadInput(t *testing.T) {
	good := Problem{S: []float64{1}, V: []float64{1}}
	two := []float64{1, 1}
	for _, c := range []struct {
		want   string
		solver *Solver
		p      Problem
		start  uint32
	}{
		{"dimension 0", &Solver{}, Problem{}, 0},
		{"dimension 33", &Solver{}, Problem{V: make([]float64, 33)}, 0},
		{"S has 2 entries", &Solver{}, Problem{S: two, V: two}, 0},
		{"V[0]", &Solver{}, Problem{S: []float64{1}, V: []float64{math.NaN()}}, 0},
		{"negative", &Solver{}, Problem{S: []float64{2, -1, -1, 2}, V: two}, 0},
		{"not finite", &Solver{}, Problem{S: []float64{math.Inf(1)}, V: []float64{1}}, 0},
		{"not symmetric", &Solver{}, Problem{S: []float64{2, 0, 1, 2}, V: two}, 0},
		{"start", &Solver{}, good, 2},
		{"epsilon", &Solver{Epsilon: 1.5}, good, 0},
		{"node limit", &Solver{MaxNodes: -1}, good, 0},
		{"unknown bound", &Solver{Bound: 7}, good, 0},
	} {
		if _, err := c.solver.Solve(c.p, c.start); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("got error %v, want one with %q", err, c.want)
		}
	}
	if _, err := Enumerate(Problem{}); err == nil {
		t.Error("Enumerate accepted an empty problem")
	}
}
