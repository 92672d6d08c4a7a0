package kmpaper

import (
	"fmt"
	"math"

	"github.com/beamd/beamd/km"
	"github.com/beamd/beamd/kstest"
)

const (
	// maxSlots bounds the readings that one alignment holds in memory.
	maxSlots = 1 << 22
	// maxEnumerated is the largest dimension at which enumeration ends a fit within seconds.
	maxEnumerated = 20
)

// Options are the parameters of Algorithm 2. Start from [Defaults].
type Options struct {
	// SamplingRate is the share of the pairs that are sounded, in (0, 1].
	SamplingRate float64
	// Visits is T, the number of slots spent on each sounded pair.
	Visits int
	// Grid sounds some transmit beams times some receive beams, as the paper
	// does. Nothing can then be predicted.
	Grid bool

	// Alpha is the false-alarm rate asked of the KS test, and Rule turns it into a threshold.
	Alpha float64
	Rule  kstest.Rule
	// TauLinear, if not zero, replaces the KS test by frequency estimation with
	// this threshold, in the unit of the readings.
	TauLinear float64

	// Dim is D. Solver, Iterations, Epsilon and MaxNodes are those of [km.Fitter].
	Dim        int
	Solver     km.Solver
	Iterations int
	Epsilon    float64
	MaxNodes   int64

	// TiesByPower gives a tie for the highest probability to the pair that read
	// strongest. The paper uses no power but through its probabilities.
	TiesByPower bool
}

// DefaultOptions returns the parameters of the paper's simulations. It gives no number
// of iterations, epsilon or node limit.
func DefaultOptions() Options {
	return Options{
		SamplingRate: 0.25, Visits: 8, Alpha: 0.05, Rule: kstest.Paper,
		Dim: 8, Solver: km.PaperDMO, Iterations: km.DefaultIterations, Epsilon: 1, MaxNodes: 100_000,
	}
}

// check covers what the km and kstest packages do not.
func (o Options) check(pairs int) error {
	switch {
	case !(o.SamplingRate > 0 && o.SamplingRate <= 1):
		return fmt.Errorf("sampling rate %g is outside (0, 1]", o.SamplingRate)
	case o.Visits < 1:
		return fmt.Errorf("each pair needs at least 1 visit, not %d", o.Visits)
	case o.Visits > maxSlots/o.share(pairs):
		return fmt.Errorf("%d visits to %d pairs are more than the limit of %d slots; lower the visits or the sampling rate",
			o.Visits, o.share(pairs), maxSlots)
	case !(o.TauLinear >= 0):
		return fmt.Errorf("threshold tau %g is not a power", o.TauLinear)
	case o.Solver == km.Enumeration && o.Dim > maxEnumerated:
		return fmt.Errorf("enumeration is too slow in %d dimensions; use at most %d, or another solver", o.Dim, maxEnumerated)
	}
	return nil
}

// share returns how many of some pairs the sampling rate asks for.
func (o Options) share(pairs int) int { return max(1, int(math.Round(o.SamplingRate*float64(pairs)))) }
