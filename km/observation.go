package km

import (
	"fmt"
	"slices"
)

// An Observation is the estimated probability of one sounded pair. A pair may be
// observed more than once.
type Observation struct {
	TX, RX int
	P      float64 // from 0 to 1
	Weight float64 // multiplies the squared error; zero means 1
}

// maxWeight keeps every sum of weights finite.
const maxWeight = 1e100

func checkObservations(m *Model, observations []Observation) error {
	txBeams, rxBeams := m.txBeams(), len(m.Psi)
	for i, o := range observations {
		switch {
		case o.TX < 0 || o.TX >= txBeams || o.RX < 0 || o.RX >= rxBeams:
			return fmt.Errorf("km: observation %d: pair (%d, %d) is outside the %d x %d model", i, o.TX, o.RX, txBeams, rxBeams)
		case !(o.P >= 0 && o.P <= 1):
			return fmt.Errorf("km: observation %d: probability %g is outside [0, 1]", i, o.P)
		case !(o.Weight >= 0 && o.Weight <= maxWeight):
			return fmt.Errorf("km: observation %d: weight %g is outside [0, %g]", i, o.Weight, maxWeight)
		}
	}
	return nil
}

// An entry is an observation as seen from one of its two beams.
type entry struct {
	other     int // the beam at the other end
	p, weight float64
}

// A side groups the observations by the beams at one end of the link.
type side struct {
	entries []entry
	start   []int // beam b has entries[start[b]:start[b+1]]
	// stale marks the beams whose subproblem has changed since it was last solved.
	stale []bool
}

func (s *side) of(beam int) []entry { return s.entries[s.start[beam]:s.start[beam+1]] }

// group is a counting sort by transmit beam, or by receive beam.
func (s *side) group(observations []Observation, beams int, byRX bool) {
	s.entries = resize(s.entries, len(observations))
	s.start = resize(s.start, beams+1)
	s.stale = resize(s.stale, beams)
	ends := func(o *Observation) (own, other int) {
		if byRX {
			return o.RX, o.TX
		}
		return o.TX, o.RX
	}
	clear(s.start)
	for i := range observations {
		own, _ := ends(&observations[i])
		s.start[own]++
	}
	for b := range beams {
		s.stale[b] = s.start[b] > 0
	}
	for b := range beams {
		s.start[b+1] += s.start[b]
	}
	for i := len(observations) - 1; i >= 0; i-- {
		o := &observations[i]
		own, other := ends(o)
		s.start[own]--
		e := entry{other, o.P, o.Weight}
		if e.weight == 0 {
			e.weight = 1
		}
		s.entries[s.start[own]] = e
	}
}

// touch marks as stale the beams that the entries point to.
func (s *side) touch(entries []entry) {
	for _, e := range entries {
		s.stale[e.other] = true
	}
}

// resize returns a slice of length n with undefined contents, in s's array if it fits.
func resize[T any](s []T, n int) []T { return slices.Grow(s[:0], n)[:n] }
