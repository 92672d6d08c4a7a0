package align

import (
	"slices"

	"github.com/beamd/beamd/hal"
	"github.com/beamd/beamd/internal/tally"
)

// Exhaustive returns the strategy that sounds every pair once and takes the
// strongest. It sizes itself.
func Exhaustive(s Setup) Strategy { return &sweep{setup: s, all: true} }

// Random returns the strategy that takes the strongest of K distinct random pairs.
func Random(s Setup) Strategy { return &sweep{setup: s} }

// sweep sounds one batch that is chosen in advance.
type sweep struct {
	setup Setup
	all   bool
	order []int
	batch []hal.Pair
	tally tally.Tally
}

func (s *sweep) Plan(slots int, _ hal.Timing) Plan {
	if s.all {
		slots = s.setup.Pairs()
	}
	return Plan{Slots: min(slots, s.setup.Pairs()), Rounds: 1}
}

func (s *sweep) Align(p Prober, c Conditions) Result {
	pairs := s.setup.Pairs()
	s.order = s.order[:0]
	for i := range pairs {
		s.order = append(s.order, i)
	}
	count := min(p.Left(), pairs)
	if count < pairs {
		for i := range count {
			j := i + c.Rand.IntN(pairs-i)
			s.order[i], s.order[j] = s.order[j], s.order[i]
		}
		slices.Sort(s.order[:count]) // fewer TX switches
	}
	s.batch = s.batch[:0]
	for _, i := range s.order[:count] {
		s.batch = append(s.batch, s.setup.Pair(i))
	}
	s.tally.Reset(s.setup.TX.Codebook.Len(), s.setup.RX.Codebook.Len())
	s.tally.Add(p.Sound(s.batch))
	best, power := s.tally.Best()
	return Result{Pair: best, PowerLinear: power, Detected: s.tally.Detected(best, c.Noise)}
}
