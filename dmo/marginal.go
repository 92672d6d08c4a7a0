package dmo

import "math"

// marginalSearch is a depth-first search that rests on one fact: as S has no
// negative entry, the gain from setting a bit only falls as other bits are set.
type marginalSearch struct {
	*search
	// free[k] holds the undecided bits, k set bits down the current branch.
	free [MaxDim + 1][MaxDim]candidate
}

// A candidate is an undecided bit, and what setting it would add to f.
type candidate struct {
	gain float64
	bit  int
}

func (s *marginalSearch) run(state *search) {
	s.search = state
	matrix, stride := s.S, len(s.V)+1
	count, total := 0, 0.0
	for i, v := range s.V {
		gain := 2*v - matrix[i*stride]
		s.free[0][count] = candidate{gain, i}
		count, total = tallyGain(count, total, gain)
	}
	s.explore(0, count, 0, 0, total)
}

// explore searches the box whose lowest vertex is set, where f equals value. It
// has count undecided bits, whose gains are positive and add up to total.
func (s *marginalSearch) explore(depth, count int, set uint32, value, total float64) {
	d := len(s.V)
	s.offer(set, value)
	free := s.free[depth][:count]
	for s.enter() && len(free) > 0 && !s.settles(value+total) {
		at := mostGainful(free)
		pick := free[at]
		free[at] = free[len(free)-1]
		free = free[:len(free)-1]
		total -= pick.gain

		// Set the bit, and fix to 0 the bits that then gain nothing.
		row, next := s.S[pick.bit*d:(pick.bit+1)*d], &s.free[depth+1]
		nextCount, nextTotal := 0, 0.0
		for _, c := range free {
			c.gain -= 2 * row[c.bit]
			next[nextCount] = c
			nextCount, nextTotal = tallyGain(nextCount, nextTotal, c.gain)
		}
		if !s.settles(value + pick.gain + nextTotal) {
			s.explore(depth+1, nextCount, set|1<<pick.bit, value+pick.gain, nextTotal)
		}

		// If the bit gains more than it can cost all the others, some optimum has it set.
		if pick.gain >= total-nextTotal {
			return
		}
	}
}

// tallyGain counts and adds a gain only if it is positive. Which gains are is
// unpredictable, so this and mostGainful use the floats' bits to avoid branching.
func tallyGain(count int, total, gain float64) (int, float64) {
	bits := int64(math.Float64bits(gain))
	keep := (-bits &^ bits) >> 63 // all ones if bits > 0
	return count - int(keep), total + math.Float64frombits(uint64(bits&keep))
}

// mostGainful returns the place of the greatest gain, to within rounding. Positive
// floats sort as their bits do, and the place rides in the lowest bits.
//
//go:noinline
func mostGainful(free []candidate) int {
	const place = MaxDim - 1
	var top uint64
	for i, c := range free {
		top = max(top, math.Float64bits(c.gain)&^place|uint64(i))
	}
	return int(top & place)
}
