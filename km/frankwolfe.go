package km

import (
	"math"
	"math/bits"

	"github.com/beamd/beamd/dmo"
)

const (
	// gapTolerance ends Frank-Wolfe: relative to a beam's total weight, it is how
	// far the slope towards any event in use may exceed the least slope. Twice
	// that bounds the distance of the squared error from its minimum.
	gapTolerance = 1e-9
	// dust is the mass under which an event is taken out of use.
	dust = 1e-13
	// maxSteps is a guard against rounding error stalling the descent.
	maxSteps = 1000
)

// A vector has an entry for each event.
type vector = [dmo.MaxDim]float64

// first returns the lowest event of a set that is not empty. The mask spares a
// bounds check on a vector.
func first(set uint32) int { return bits.TrailingZeros32(set) & (dmo.MaxDim - 1) }

// frankWolfe solves one transmit beam's subproblem, the paper's LCQP: minimise
// theta'S theta - 2 v'theta over the probability simplex.
//
// It is the pairwise form of the method, which moves mass to the event of least
// slope from the one in use with the greatest, with each direction made conjugate
// to the earlier ones. So it reaches the minimum of a face in a few steps, where
// the plain form zigzags. S is never formed: a step needs only one product with it.
type frankWolfe struct {
	theta   []float64
	support uint32 // the events in use
	terms   []term // one for each observation
	slope   vector // S theta - v, half the gradient
	// past[:known] are the directions taken since theta last ran into a face.
	past  [dmo.MaxDim]direction
	known int
}

// A term is the psi of a sounded partner, and what to multiply it by in a sum.
type term struct {
	psi            uint32
	weight, factor float64
}

type direction struct {
	u, su     vector  // the direction, and S times it
	curvature float64 // u'S u
}

// minimise improves theta, whose positive entries are support, in place. It
// returns the new support and whether theta moved.
func (w *frankWolfe) minimise(theta []float64, support uint32, psi []uint32, entries []entry) (uint32, bool) {
	w.theta, w.support, w.known = theta, support, 0
	w.terms = resize(w.terms, len(entries))
	weight := 0.0
	for k, e := range entries {
		set := psi[e.other]
		w.terms[k] = term{set, e.weight, e.weight * (sumOver(theta, set) - e.p)}
		weight += e.weight
	}
	sumTerms(&w.slope, len(theta), w.terms)
	for step := range maxSteps {
		to, from := w.extremes(weight)
		gap := w.slope[from] - w.slope[to]
		if gap <= gapTolerance*weight {
			return w.support, step > 0
		}
		w.support |= 1 << to
		w.advance(w.aim(to, from), gap)
	}
	return w.support, true
}

// extremes returns the event of least slope, and the event in use of greatest
// slope. No slope is below -weight.
//
// Positive floats sort as their bits do. With the event in the lowest bits, integer
// min and max find it with no branch to mispredict; inlined, they become branches.
//
//go:noinline
func (w *frankWolfe) extremes(weight float64) (least, greatest int) {
	const event = dmo.MaxDim - 1
	lo, hi := uint64(math.MaxUint64), uint64(0)
	support := w.support
	for i, g := range w.slope[:len(w.theta)] {
		key := math.Float64bits(g+2*weight)&^event | uint64(i)
		lo = min(lo, key)
		hi = max(hi, key&-uint64(support&1))
		support >>= 1
	}
	return int(lo & event), int(hi & event)
}

// aim returns the direction that moves mass between two events without undoing
// the past steps.
func (w *frankWolfe) aim(to, from int) *direction {
	d := len(w.theta)
	next := &w.past[w.known]
	clear(next.u[:d])
	next.u[to], next.u[from] = 1, -1
	for k := range w.terms {
		t := &w.terms[k]
		t.factor = t.weight * float64(int(t.psi>>uint(to)&1)-int(t.psi>>uint(from)&1))
	}
	sumTerms(&next.su, d, w.terms)
	for k := range w.known {
		old := &w.past[k]
		share := (old.su[to] - old.su[from]) / old.curvature
		for i := range next.u[:d] {
			next.u[i] -= share * old.u[i]
			next.su[i] -= share * old.su[i]
		}
	}
	next.curvature = next.su[to] - next.su[from]
	return next
}

// advance moves theta to the minimum along dir, on which the slope is -gap, or to
// the edge of the simplex if that comes first.
func (w *frankWolfe) advance(dir *direction, gap float64) {
	theta := w.theta
	length := gap / max(dir.curvature, dust*gap)
	for rest := w.support; rest != 0; rest &= rest - 1 {
		if i := first(rest); theta[i]+length*dir.u[i] < 0 {
			length = -theta[i] / dir.u[i]
		}
	}
	w.known = (w.known + 1) % len(w.past)
	for rest := w.support; rest != 0; rest &= rest - 1 {
		i := first(rest)
		if theta[i] += length * dir.u[i]; theta[i] < dust {
			theta[i], w.known = 0, 0
			w.support &^= 1 << i
		}
	}
	for i, x := range dir.su[:len(theta)] {
		w.slope[i] += length * x
	}
}

// nibbles spreads four bits of a set into zeros and ones.
var nibbles = func() (table [16][4]float64) {
	for set := range table {
		for i := range table[set] {
			table[set][i] = float64(set >> i & 1)
		}
	}
	return table
}()

// sumTerms sets the first d entries of x to the sum of the terms. It is the fit's
// innermost loop, hence four events at a time and no branch on the bits.
func sumTerms(x *vector, d int, terms []term) {
	for i := 0; i < d && i <= len(x)-4; i += 4 {
		var x0, x1, x2, x3 float64
		for k := range terms {
			factor, in := terms[k].factor, &nibbles[terms[k].psi>>i&15]
			x0 += factor * in[0]
			x1 += factor * in[1]
			x2 += factor * in[2]
			x3 += factor * in[3]
		}
		x[i], x[i+1], x[i+2], x[i+3] = x0, x1, x2, x3
	}
}

// sumOver adds up the entries of x that are in the set.
func sumOver(x []float64, set uint32) float64 {
	sum := 0.0
	for ; len(x) >= 4; x, set = x[4:], set>>4 {
		in := &nibbles[set&15]
		sum += (x[0]*in[0] + x[1]*in[1]) + (x[2]*in[2] + x[3]*in[3])
	}
	for i, value := range x {
		sum += value * nibbles[set&15][i]
	}
	return sum
}
