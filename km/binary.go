package km

import "github.com/beamd/beamd/dmo"

// binaryProblem is the space for one receive beam's subproblem, the paper's BQP.
type binaryProblem struct {
	s      [dmo.MaxDim * dmo.MaxDim]float64
	v      vector
	rho    float64 // the squared error of the empty set; that of psi is rho - f(psi)
	seen   uint32  // the events that some sounded partner has
	weight float64 // of all the beam's observations
}

// build returns the subproblem, which is valid until the next call. Frank-Wolfe
// leaves most of each theta at zero, so it visits only their supports.
func (b *binaryProblem) build(m *Model, supports []uint32, entries []entry) dmo.Problem {
	d := m.Dim
	s := b.s[:d*d]
	clear(s)
	clear(b.v[:d])
	b.rho, b.seen, b.weight = 0, 0, 0
	for _, e := range entries {
		theta, support := m.theta(e.other), supports[e.other]
		for rows := support; rows != 0; {
			i := first(rows)
			rows &= rows - 1
			scaled := e.weight * theta[i]
			b.v[i] += scaled * e.p
			s[i*d+i] += scaled * theta[i]
			for cols := rows; cols != 0; cols &= cols - 1 {
				j := first(cols)
				sum := s[i*d+j] + scaled*theta[j]
				s[i*d+j], s[j*d+i] = sum, sum
			}
		}
		b.rho += e.weight * e.p * e.p
		b.seen |= support
		b.weight += e.weight
	}
	return dmo.Problem{S: s, V: b.v[:d]}
}

// supportOf returns the set of the positive entries of theta.
func supportOf(theta []float64) uint32 {
	var support uint32
	for i, x := range theta {
		var bit uint32
		if x > 0 {
			bit = 1
		}
		support |= bit << uint(i%dmo.MaxDim)
	}
	return support
}
