package kstest

import (
	"slices"
	"sort"
)

// stackSamples is how many readings are sorted without allocating.
const stackSamples = 64

// Statistic returns the one-sample Kolmogorov-Smirnov statistic: the greatest
// distance between the empirical distribution of the readings and the continuous
// distribution function cdf. It is 0 for no readings.
func Statistic(readings []float64, cdf func(float64) float64) float64 {
	sorted := append(make([]float64, 0, stackSamples), readings...)
	slices.Sort(sorted)
	n := float64(len(sorted))
	distance := 0.0
	for i, x := range sorted {
		f := cdf(x)
		distance = max(distance, f-float64(i)/n, float64(i+1)/n-f)
	}
	return distance
}

// twoSampleStatistic is the greatest distance between the empirical distributions
// of the readings and of a sorted record. It counts in steps of 1/(n m), as
// twoSampleThreshold does, so that rounding cannot move a value across the threshold.
func twoSampleStatistic(readings, record []float64) float64 {
	sorted := append(make([]float64, 0, stackSamples), readings...)
	slices.Sort(sorted)
	n, m := int64(len(sorted)), int64(len(record))
	var steps int64
	for i, x := range sorted {
		below := int64(sort.SearchFloat64s(record, x))
		upTo := int64(sort.Search(len(record), func(j int) bool { return record[j] > x }))
		steps = max(steps, below*n-int64(i)*m, int64(i+1)*m-upTo*n)
	}
	return float64(steps) / float64(n*m)
}
