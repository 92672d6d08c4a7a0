package kmpaper

import (
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/stat"

	"github.com/beamd/beamd/hal"
)

// probabilitySteps rounds predictions, so that the fit's rounding error breaks no tie.
const probabilitySteps = 1e6

// forgetUnseen clears the bits of psi that no observation bears on. The fit is as
// good either way, and their random starting values would predict good pairs.
func (s *strategy) forgetUnseen() {
	m := s.model
	clear(s.seen)
	for _, o := range s.observations {
		for d, x := range m.Theta[o.TX*m.Dim : (o.TX+1)*m.Dim] {
			if x > 0 {
				s.seen[o.RX] |= 1 << d
			}
		}
	}
	for r, seen := range s.seen {
		m.Psi[r] &= seen
	}
}

// probability returns the model's prediction, and whether it has grounds for one.
func (s *strategy) probability(p hal.Pair) (float64, bool) {
	if !s.knownTX[p.TX] || !s.knownRX[p.RX] {
		return 0, false
	}
	return s.model.Predict(p.TX, p.RX), true
}

// choose returns the pair of highest probability. The paper has no rule for ties:
// here a sounded pair beats a predicted one, and then the lot decides.
func (s *strategy) choose(random *rand.Rand) hal.Pair {
	var best hal.Pair
	bestLevel, bestEvidence, ties := -1.0, 0.0, 0
	for tx := range s.pattern.txBeams {
		for rx := range s.pattern.rxBeams {
			pair := hal.Pair{TX: tx, RX: rx}
			p, known := s.probability(pair)
			level := math.Round(p * probabilitySteps)
			if !known || level < bestLevel {
				continue
			}
			cell := s.tally.Cell(pair)
			if cell.Slots > 0 && cell.Samples == 0 {
				continue // it could not be read
			}
			evidence := indicator(cell.Samples > 0)
			if s.options.TiesByPower {
				evidence = cell.MeanLinear()
			}
			if level > bestLevel || evidence > bestEvidence {
				bestLevel, bestEvidence, ties = level, evidence, 0
			}
			if evidence == bestEvidence {
				if ties++; random.IntN(ties) == 0 {
					best = pair
				}
			}
		}
	}
	return best
}

// powerEstimate turns probabilities into powers for display, by the straight line
// that best fits the log power of the sounded pairs. It is nil if there is none.
func (s *strategy) powerEstimate() func(hal.Pair) float64 {
	s.fitted, s.logPower = s.fitted[:0], s.logPower[:0]
	for _, c := range s.tally.Cells() {
		if power := c.MeanLinear(); power > 0 {
			p, _ := s.probability(c.Pair)
			s.fitted, s.logPower = append(s.fitted, p), append(s.logPower, math.Log(power))
		}
	}
	if len(s.fitted) == 0 {
		return nil
	}
	lowest, highest := slices.Min(s.fitted), slices.Max(s.fitted)
	intercept, slope := stat.Mean(s.logPower, nil), 0.0
	if highest-lowest > 1/probabilitySteps {
		intercept, slope = stat.LinearRegression(s.fitted, s.logPower, nil, false)
	}
	return func(pair hal.Pair) float64 {
		p, _ := s.probability(pair)
		return math.Exp(intercept + slope*min(max(p, lowest), highest))
	}
}
