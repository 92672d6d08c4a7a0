package kstest

import "slices"

// stackSamples is how many readings are sorted without allocating.
const stackSamples = 32

// Statistic returns the one-sample Kolmogorov-Smirnov statistic: the greatest
// distance between the empirical distribution of the readings and the continuous
// distribution function cdf. It is 0 for no readings.
func Statistic(readings []float64, cdf func(float64) float64) float64 {
	sorted := sortedIn(make([]float64, 0, stackSamples), readings)
	n := float64(len(sorted))
	distance := 0.0
	for i, x := range sorted {
		f := cdf(x)
		distance = max(distance, f-float64(i)/n, float64(i+1)/n-f)
	}
	return distance
}

// sortedIn returns the readings in order, in buffer's array if they fit.
func sortedIn(buffer, readings []float64) []float64 {
	// Up to this many, min and max sort faster than branches that noise makes unpredictable.
	const few = 8
	sorted := append(buffer[:0], readings...)
	if len(sorted) > few {
		slices.Sort(sorted)
		return sorted
	}
	for i, x := range sorted {
		for j, y := range sorted[:i] {
			sorted[j], x = min(x, y), max(x, y)
		}
		sorted[i] = x
	}
	return sorted
}
