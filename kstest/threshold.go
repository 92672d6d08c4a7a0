package kstest

import (
	"fmt"
	"math"
	"sort"
)

// A Rule turns a false-alarm rate into a threshold.
type Rule int

const (
	// Exact inverts the statistic's distribution for the actual number of samples.
	// Past 1,000 samples it uses an expansion that is within 1e-5 of it.
	Exact Rule = iota
	// Paper is sqrt(-ln(alpha/2) / 2L). Its false-alarm rate is always below alpha.
	Paper
)

const (
	// minAlpha stays well above the rounding error of one minus a probability.
	minAlpha = 1e-9
	// The exact distributions are used up to these sizes, where they take some tens of milliseconds.
	maxExactSamples = 1000
	maxExactLattice = 1 << 20
	// thresholdTolerance is the width at which bisection for a threshold stops.
	thresholdTolerance = 1e-12
)

// Threshold returns the value that the one-sample statistic of the given number
// of noise samples reaches with probability alpha, by the given rule.
func Threshold(samples int, alpha float64, rule Rule) (float64, error) {
	if err := checkDesign(samples, alpha); err != nil {
		return 0, err
	}
	switch rule {
	case Exact:
		return exactThreshold(samples, alpha), nil
	case Paper:
		return paperThreshold(samples, alpha), nil
	}
	return 0, fmt.Errorf("kstest: unknown rule %d", rule)
}

func checkDesign(samples int, alpha float64) error {
	if samples < 1 {
		return fmt.Errorf("kstest: a test needs at least 1 sample, not %d", samples)
	}
	if !(alpha >= minAlpha && alpha < 1) {
		return fmt.Errorf("kstest: false-alarm rate %g is outside [%g, 1)", alpha, minAlpha)
	}
	return nil
}

func paperThreshold(n int, alpha float64) float64 {
	return math.Sqrt(-math.Log(alpha/2) / (2 * float64(n)))
}

func exactThreshold(n int, alpha float64) float64 {
	// The paper's formula is the Dvoretzky-Kiefer-Wolfowitz bound, so it brackets the root.
	lo, hi := 0.0, paperThreshold(n, alpha)
	for hi-lo > thresholdTolerance {
		if mid := (lo + hi) / 2; oneSampleTail(n, mid) > alpha {
			lo = mid
		} else {
			hi = mid
		}
	}
	return hi
}

// twoSampleThreshold returns the lowest threshold for samples of sizes n and m
// whose false-alarm rate is at most alpha, and that rate. The threshold is above
// 1 if there is none.
func twoSampleThreshold(n, m int, alpha float64) (threshold, rate float64) {
	lattice := float64(n) * float64(m)
	if lattice > maxExactLattice {
		// One sample is so large that the pair acts as a single one of the effective size.
		return exactThreshold(int(math.Round(lattice/float64(n+m))), alpha), alpha
	}
	steps := sort.Search(n*m+1, func(steps int) bool { return twoSampleTail(n, m, steps) <= alpha })
	return float64(steps) / lattice, twoSampleTail(n, m, steps)
}
