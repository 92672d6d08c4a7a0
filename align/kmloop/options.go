package kmloop

import (
	"fmt"

	"github.com/beamd/beamd/km"
)

// maxEnumerated is the largest dimension at which enumeration ends an alignment within seconds.
const maxEnumerated = 16

// Options are the settings of the loop. Start from [Defaults].
type Options struct {
	// Model is false for the same search without the Kolmogorov model.
	Model bool
	// Rounds is the most batches that an alignment takes.
	Rounds int
	// Alpha is the false-alarm rate of the KS test on each slot.
	Alpha float64
	// Dim is D, from 3. Solver and Iterations are those of [km.Fitter], for each round's fit.
	Dim        int
	Solver     km.Solver
	Iterations int
}

// DefaultOptions returns the settings behind the published results.
func DefaultOptions() Options {
	return Options{Model: true, Rounds: 6, Alpha: 0.2, Dim: 4, Solver: km.DMO, Iterations: 2}
}

// check covers what the km and kstest packages do not.
func (o Options) check() error {
	switch {
	case o.Rounds < 1:
		return fmt.Errorf("an alignment needs at least 1 round, not %d", o.Rounds)
	case o.Dim <= flatEvents:
		return fmt.Errorf("the model needs at least %d dimensions, not %d", flatEvents+1, o.Dim)
	case o.Solver == km.Enumeration && o.Dim > maxEnumerated:
		return fmt.Errorf("enumeration is too slow in %d dimensions; use at most %d, or another solver", o.Dim, maxEnumerated)
	}
	return nil
}
