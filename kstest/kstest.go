// Package kstest decides whether a few power readings hold more than noise,
// with the Kolmogorov-Smirnov test of Duan, Kim and Ghauch, "Enhanced Beam
// Alignment for Millimeter Wave MIMO Systems: A Kolmogorov Model"
// (https://arxiv.org/abs/2007.13299), section III-B.
//
// The paper's threshold is a large-sample limit, which at five samples gives
// about half the false alarms asked for, and its null holds only for single
// samples of complex Gaussian noise. [Exact] and [NewMeasured] lift those limits.
//
// Powers are linear, in any one unit, and never NaN. No function changes or
// keeps a slice that it is given.
package kstest

import (
	"errors"
	"fmt"
	"math"
	"slices"
)

// A Detector tests sets of L readings against one noise distribution. It is
// safe for concurrent use.
type Detector struct {
	threshold float64
	rate      float64
	// The statistic is under the threshold exactly when the ith smallest reading is
	// within band[i], so a test needs no distribution function.
	band []interval
}

// An interval includes its ends, which may be infinite.
type interval struct{ low, high float64 }

var everything = interval{math.Inf(-1), math.Inf(1)}

// New returns a detector for sets of the given number of samples. Its null is
// the paper's: exponentially distributed power with mean noisePower. alpha is
// the false-alarm rate asked for, from 1e-9 up to but excluding 1.
func New(noisePower float64, samples int, alpha float64, rule Rule) (*Detector, error) {
	if !(noisePower > 0) || math.IsInf(noisePower, 1) {
		return nil, fmt.Errorf("kstest: noise power %g is not positive and finite", noisePower)
	}
	threshold, err := Threshold(samples, alpha, rule)
	if err != nil {
		return nil, err
	}
	quantile := func(p float64) float64 { return -noisePower * math.Log1p(-p) }
	band := slices.Repeat([]interval{everything}, samples)
	for i := range band {
		if p := float64(i+1)/float64(samples) - threshold; p >= 0 {
			band[i].low = quantile(p)
		}
		if p := float64(i)/float64(samples) + threshold; p < 1 {
			band[i].high = quantile(p)
		}
	}
	return &Detector{threshold, oneSampleTail(samples, threshold), band}, nil
}

// NewMeasured returns a detector whose null is a record of independent noise
// readings, for instruments whose noise is not exponential, such as an
// averaging power meter.
//
// The record is itself a finite sample, so the threshold comes from the
// two-sample distribution: the false-alarm rate, averaged over records, is the
// largest attainable one that does not pass alpha. Tied readings, as from a
// coarse display, only lower it. A record too short to ever reject is an error.
func NewMeasured(noise []float64, samples int, alpha float64) (*Detector, error) {
	if err := checkDesign(samples, alpha); err != nil {
		return nil, err
	}
	if len(noise) == 0 {
		return nil, errors.New("kstest: the noise record is empty")
	}
	if i := slices.IndexFunc(noise, math.IsNaN); i >= 0 {
		return nil, fmt.Errorf("kstest: noise reading %d is NaN", i)
	}
	threshold, rate := twoSampleThreshold(samples, len(noise), alpha)
	if threshold > 1 {
		return nil, fmt.Errorf("kstest: %d noise readings are too few to test %d samples at a false-alarm rate of %g",
			len(noise), samples, alpha)
	}
	// Distances are counted in whole steps of 1/(n m), so that rounding moves none across the threshold.
	record := slices.Sorted(slices.Values(noise))
	n, m := int64(samples), int64(len(record))
	steps := int64(math.Ceil(threshold*float64(n*m) - 1e-6))
	band := slices.Repeat([]interval{everything}, samples)
	for i := range n {
		if room := (i+1)*m - steps; room >= 0 {
			band[i].low = record[room/n]
		}
		if rank := (i*m + steps - 1) / n; rank < m {
			band[i].high = record[rank]
		}
	}
	return &Detector{threshold, rate, band}, nil
}

// Detect reports whether the readings differ from noise. It panics unless there
// are as many as the detector was made for.
func (d *Detector) Detect(readings []float64) bool {
	if len(readings) != len(d.band) {
		panic(fmt.Sprintf("kstest: %d readings given to a detector made for %d", len(readings), len(d.band)))
	}
	for i, x := range sortedIn(make([]float64, 0, stackSamples), readings) {
		if x < d.band[i].low || x > d.band[i].high {
			return true
		}
	}
	return false
}

// Threshold returns the value of the statistic from which Detect reports true.
func (d *Detector) Threshold() float64 { return d.threshold }

// FalseAlarmRate returns the probability that Detect reports true on noise.
func (d *Detector) FalseAlarmRate() float64 { return d.rate }

// Frequency is the paper's baseline, frequency estimation: the share of readings
// at or above the fixed threshold tau. It is 0 for no readings.
func Frequency(readings []float64, tau float64) float64 {
	hits := 0
	for _, x := range readings {
		if x >= tau {
			hits++
		}
	}
	return float64(hits) / float64(max(len(readings), 1))
}
