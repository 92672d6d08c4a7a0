// Package dmo solves small binary quadratic programs by discrete monotonic
// optimisation, the branch-reduce-and-bound search in Algorithm 1 of Duan, Kim
// and Ghauch, "Enhanced Beam Alignment for Millimeter Wave MIMO Systems: A
// Kolmogorov Model" (https://arxiv.org/abs/2007.13299).
//
// It maximises
//
//	f(psi) = 2 v'psi - psi'S psi
//
// over vectors psi of D zeros and ones, held as the low D bits of a uint32.
//
// The paper says that psi'S psi is monotone because S is positive semi-definite.
// That is neither enough nor needed: what the search relies on is that no entry
// of S is negative, and Solve checks that.
package dmo

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"math/bits"
)

const (
	// MaxDim is the largest D.
	MaxDim = 32
	// DefaultMaxNodes is the node limit of a Solver that sets none. It lets either
	// bound finish any problem up to D = 21.
	DefaultMaxNodes = 1 << 22
)

// A Problem holds the coefficients of f. Nothing in this package changes or keeps them.
type Problem struct {
	S []float64 // D x D, row by row: symmetric, finite, no negative entry
	V []float64 // D finite entries, 1 <= D <= MaxDim
}

// Value returns f(psi). It panics if psi has a bit set past D.
func (p Problem) Value(psi uint32) float64 {
	d := len(p.V)
	sum := 0.0
	for rest := psi; rest != 0; {
		i := bits.TrailingZeros32(rest)
		rest &= rest - 1
		row := p.S[i*d : (i+1)*d]
		sum += 2*(p.V[i]-sumOver(row, rest)) - row[i]
	}
	return sum
}

// sumOver adds the entries of x whose bits are set in mask.
func sumOver(x []float64, mask uint32) float64 {
	sum := 0.0
	for ; mask != 0; mask &= mask - 1 {
		sum += x[bits.TrailingZeros32(mask)]
	}
	return sum
}

func (p Problem) check() error {
	// symmetryTolerance forgives the relative rounding error of a matrix product.
	const symmetryTolerance = 1e-12
	d := len(p.V)
	if d < 1 || d > MaxDim {
		return fmt.Errorf("dmo: dimension %d is outside 1 to %d", d, MaxDim)
	}
	if len(p.S) != d*d {
		return fmt.Errorf("dmo: S has %d entries, want %d x %d", len(p.S), d, d)
	}
	for i, v := range p.V {
		if !(math.Abs(v) <= math.MaxFloat64) {
			return fmt.Errorf("dmo: V[%d] = %g is not finite", i, v)
		}
		for j, s := range p.S[i*d : i*d+i+1] {
			if !(s >= 0 && s <= math.MaxFloat64) {
				return fmt.Errorf("dmo: S[%d,%d] = %g is negative or not finite", i, j, s)
			}
			if mirror := p.S[j*d+i]; mirror != s && !(math.Abs(mirror-s) <= symmetryTolerance*s) {
				return fmt.Errorf("dmo: S is not symmetric: S[%d,%d] = %g but S[%d,%d] = %g", i, j, s, j, i, mirror)
			}
		}
	}
	return nil
}

// A Bound chooses how the search bounds f over a box.
type Bound int

const (
	// MarginalBound adds up what each undecided bit would gain alone, and searches
	// depth first. It visits far fewer nodes than PaperBound, in fixed memory.
	MarginalBound Bound = iota
	// PaperBound is Algorithm 1: the bound 2 v'b - a'S a over the box [a, b],
	// searched best first. Its memory grows with the nodes visited.
	PaperBound
)

// A Stop says why a search ended.
type Stop int

const (
	// Optimal means that no vector has a greater value, up to rounding.
	Optimal Stop = iota
	// Accurate means that the value is at least Epsilon times the greatest.
	Accurate
	// NodeLimit means that the search was cut short, and the result is the best so far.
	NodeLimit
)

func (s Stop) String() string {
	switch s {
	case Optimal:
		return "optimal"
	case Accurate:
		return "epsilon accuracy"
	case NodeLimit:
		return "node limit"
	}
	return fmt.Sprintf("Stop(%d)", int(s))
}

// A Result is the best vector that a search found.
type Result struct {
	Psi   uint32  // bit d is entry d
	Value float64 // f(Psi)
	Nodes int64   // boxes examined, or vectors for Enumerate
	Stop  Stop
}

// A Solver holds the settings and scratch space of a search. The zero value finds
// the optimum with MarginalBound. A reused Solver stops allocating; it is not safe
// for concurrent use.
type Solver struct {
	Bound Bound
	// Epsilon, in (0, 1], accepts a value of at least Epsilon times the optimum.
	// Zero means 1.
	Epsilon float64
	// MaxNodes limits the boxes examined. Zero means DefaultMaxNodes.
	MaxNodes int64
	// Trusted skips the check of the problem, which costs more than an easy search.
	// On an invalid problem Solve may then panic or miss the optimum.
	Trusted bool

	state    search
	marginal marginalSearch
	paper    paperSearch
}

// Solve maximises f. The result is never worse than start or than the zero vector,
// and a good start, such as the answer to a similar problem, shortens the search.
// Pass 0 when there is none. It fails only on an invalid problem, start or setting.
func (s *Solver) Solve(p Problem, start uint32) (Result, error) {
	if !s.Trusted {
		if err := p.check(); err != nil {
			return Result{}, err
		}
	}
	switch {
	case uint64(start)>>len(p.V) != 0:
		return Result{}, fmt.Errorf("dmo: start %#b has more than %d bits", start, len(p.V))
	case !(s.Epsilon >= 0 && s.Epsilon <= 1):
		return Result{}, fmt.Errorf("dmo: epsilon %g is outside (0, 1]", s.Epsilon)
	case s.MaxNodes < 0:
		return Result{}, errors.New("dmo: the node limit is negative")
	case s.Bound != MarginalBound && s.Bound != PaperBound:
		return Result{}, fmt.Errorf("dmo: unknown bound %d", s.Bound)
	}
	state := &s.state
	state.Problem, state.best = p, Result{}
	state.epsilon, state.maxNodes = cmp.Or(s.Epsilon, 1), cmp.Or(s.MaxNodes, DefaultMaxNodes)
	if value := p.Value(start); value >= 0 {
		state.best.Psi, state.best.Value = start, value
	}
	if s.Bound == PaperBound {
		s.paper.run(state)
	} else {
		s.marginal.run(state)
	}
	state.Problem = Problem{}
	return state.best, nil
}

// search is the state that both searches keep.
type search struct {
	Problem
	epsilon  float64
	maxNodes int64
	best     Result
}

// offer keeps psi if it beats the best so far.
func (s *search) offer(psi uint32, value float64) {
	if value > s.best.Value {
		s.best.Psi, s.best.Value = psi, value
	}
}

// enter counts a node, or reports false if the limit is spent.
func (s *search) enter() bool {
	if s.best.Nodes == s.maxNodes {
		s.best.Stop = NodeLimit
		return false
	}
	s.best.Nodes++
	return true
}

// settles reports whether a box with this upper bound can be left unexplored.
func (s *search) settles(bound float64) bool {
	if s.epsilon*bound > s.best.Value {
		return false
	}
	if bound > s.best.Value {
		s.best.Stop = max(s.best.Stop, Accurate)
	}
	return true
}
