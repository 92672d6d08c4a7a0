package km

import (
	"math/bits"

	"github.com/beamd/beamd/dmo"
)

// binaryProblem is the space for one receive beam's subproblem, the paper's BQP.
type binaryProblem struct {
	s      [dmo.MaxDim * dmo.MaxDim]float64
	v      [dmo.MaxDim]float64
	seen   uint32  // the events that some sounded partner has
	weight float64 // of all the beam's observations
}

// build returns the subproblem, which is valid until the next call.
func (b *binaryProblem) build(m *Model, entries []entry) dmo.Problem {
	d := m.Dim
	s, v := b.s[:d*d], b.v[:d]
	clear(s)
	clear(v)
	b.seen, b.weight = 0, 0
	for _, e := range entries {
		// Frank-Wolfe leaves most of theta at zero, so visit only its support.
		theta := m.theta(e.other)
		support := supportOf(theta)
		for rows := support; rows != 0; rows &= rows - 1 {
			i := bits.TrailingZeros32(rows)
			scaled := e.weight * theta[i]
			v[i] += scaled * e.p
			for cols := rows; cols != 0; cols &= cols - 1 {
				j := bits.TrailingZeros32(cols)
				sum := s[i*d+j] + scaled*theta[j]
				s[i*d+j], s[j*d+i] = sum, sum
			}
		}
		b.seen |= support
		b.weight += e.weight
	}
	return dmo.Problem{S: s, V: v}
}

// supportOf returns the set of the positive entries of theta.
func supportOf(theta []float64) uint32 {
	var support uint32
	for i, x := range theta {
		var bit uint32
		if x > 0 {
			bit = 1
		}
		support |= bit << (i % dmo.MaxDim)
	}
	return support
}
