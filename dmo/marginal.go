package dmo

import "math/bits"

// marginalSearch is a depth-first search that rests on one fact: as S has no
// negative entry, the gain from setting a bit only falls as other bits are set.
type marginalSearch struct {
	*search
	// gains[k][i] is what setting bit i would add to f, k set bits down the current branch.
	gains [MaxDim + 1][MaxDim]float64
}

func (s *marginalSearch) run(state *search) {
	s.search = state
	d := len(s.V)
	var free uint32
	for i, v := range s.V {
		gain := 2*v - s.S[i*d+i]
		s.gains[0][i%MaxDim] = gain
		free |= positive(gain) << (i % MaxDim)
	}
	s.explore(0, 0, free, 0)
}

// explore searches the box whose lowest vertex is set, where f equals value, and
// whose undecided bits are free. Every free bit has a positive gain.
func (s *marginalSearch) explore(depth int, set, free uint32, value float64) {
	d := len(s.V)
	s.offer(set, value)
	gains := &s.gains[depth]
	for s.enter() {
		pick, top, total := 0, 0.0, 0.0
		for rest := free; rest != 0; rest &= rest - 1 {
			i := bits.TrailingZeros32(rest) % MaxDim
			total += gains[i]
			if gains[i] > top {
				pick, top = i, gains[i]
			}
		}
		if s.settles(value + total) {
			return
		}

		// Set the most gainful bit, and fix to 0 the bits that then gain nothing.
		free &^= 1 << pick
		row, next := s.S[pick*d:(pick+1)*d], &s.gains[depth+1]
		var nextFree uint32
		nextTotal := 0.0
		for rest := free; rest != 0; rest &= rest - 1 {
			i := bits.TrailingZeros32(rest) % MaxDim
			if gain := gains[i] - 2*row[i]; gain > 0 {
				next[i] = gain
				nextTotal += gain
				nextFree |= 1 << i
			}
		}
		if !s.settles(value + top + nextTotal) {
			s.explore(depth+1, set|1<<pick, nextFree, value+top)
		}

		// If the bit gains more than it can cost all the others, some optimum has it set.
		if cost := total - top - nextTotal; top >= cost {
			return
		}
	}
}

// positive is 1 if x is above zero, and compiles to no branch.
func positive(x float64) uint32 {
	if x > 0 {
		return 1
	}
	return 0
}
