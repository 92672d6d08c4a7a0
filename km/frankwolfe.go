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
	gapTolerance = 1e-6
	// maxSteps is a guard against weights so uneven that progress stalls.
	maxSteps = 2000
)

// simplexProblem is one transmit beam's subproblem, the paper's LCQP: minimise
// theta'S theta - 2 v'theta over the probability simplex.
type simplexProblem struct {
	s      [dmo.MaxDim * dmo.MaxDim]float64
	slope  [dmo.MaxDim]float64 // S theta - v, half the gradient; build leaves -v
	weight float64             // of all the beam's observations
}

func (q *simplexProblem) build(m *Model, entries []entry) {
	d := m.Dim
	s, slope := q.s[:d*d], q.slope[:d]
	clear(s)
	clear(slope)
	q.weight = 0
	for _, e := range entries {
		psi := m.Psi[e.other]
		for rows := psi; rows != 0; rows &= rows - 1 {
			i := bits.TrailingZeros32(rows)
			slope[i] -= e.weight * e.p
			row := s[i*d : (i+1)*d]
			for cols := psi; cols != 0; cols &= cols - 1 {
				row[bits.TrailingZeros32(cols)] += e.weight
			}
		}
		q.weight += e.weight
	}
}

// minimise improves theta in place and reports whether it moved.
//
// It is the pairwise form of Frank-Wolfe: each step moves mass to the event of
// least slope from the one in use with the greatest, by an exact line search.
// That converges linearly, where the plain form zigzags towards a face.
func (q *simplexProblem) minimise(theta []float64) bool {
	d := len(theta)
	slope := q.slope[:d]
	for i, x := range theta {
		if x > 0 {
			for j, s := range q.s[i*d : (i+1)*d] {
				slope[j] += x * s
			}
		}
	}
	for step := range maxSteps {
		to, from := 0, 0
		least, greatest := math.Inf(1), math.Inf(-1)
		for i, g := range slope {
			if g < least {
				to, least = i, g
			}
			if g > greatest && theta[i] > 0 {
				from, greatest = i, g
			}
		}
		if greatest-least <= gapTolerance*q.weight {
			return step > 0
		}
		toRow, fromRow := q.s[to*d:][:d], q.s[from*d:][:d]
		mass := theta[from]
		if curvature := toRow[to] + fromRow[from] - 2*toRow[from]; greatest-least < mass*curvature {
			mass = min(mass, (greatest-least)/curvature)
		}
		theta[to] += mass
		theta[from] -= mass
		for i := range slope {
			slope[i] += mass * (toRow[i] - fromRow[i])
		}
	}
	return true
}
