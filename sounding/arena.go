package sounding

import "github.com/beamd/beamd/hal"

// arena holds the readings of one alignment, so that the next can reuse the memory.
type arena struct {
	readings []hal.Reading
	samples  []float64
}

func (a *arena) reset() { a.readings, a.samples = a.readings[:0], a.samples[:0] }

// take appends an empty reading for each pair and returns them.
func (a *arena) take(batch []hal.Pair, samples int) []hal.Reading {
	if need := len(batch) * samples; cap(a.samples)-len(a.samples) < need {
		// Earlier readings keep the old block.
		a.samples = make([]float64, 0, 2*cap(a.samples)+need)
	}
	first := len(a.readings)
	for _, p := range batch {
		from, to := len(a.samples), len(a.samples)+samples
		a.samples = a.samples[:to]
		a.readings = append(a.readings, hal.Reading{Pair: p, Samples: a.samples[from:to:to]})
	}
	return a.readings[first:]
}
