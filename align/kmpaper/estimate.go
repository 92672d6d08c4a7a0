package kmpaper

import (
	"math"
	"slices"

	"github.com/beamd/beamd/hal"
	"github.com/beamd/beamd/kstest"
)

const (
	// nearPeak (1 dB under the strongest pair) is the threshold of frequency
	// estimation when it stands in for a KS test that cannot be made.
	nearPeak = 0.794
	// nullAlpha is the chance that exponential noise is taken for another kind.
	nullAlpha = 1e-4
)

// A judge returns the share of one slot that shows a good pair.
type judge func(samples []float64) float64

// estimator chooses how slots are judged.
type estimator struct {
	samples   int
	alpha     float64
	tauLinear float64
	unit      *kstest.Detector // for exponential noise of power 1
	scaled    []float64
}

func newEstimator(samples int, o Options) (estimator, error) {
	unit, err := kstest.New(1, samples, o.Alpha, o.Rule)
	return estimator{samples: samples, alpha: o.Alpha, tauLinear: o.TauLinear, unit: unit, scaled: make([]float64, samples)}, err
}

// judge returns the test that suits the readings, of which the strongest pair averages peakLinear.
func (e *estimator) judge(readings []hal.Reading, noise hal.Noise, peakLinear float64) judge {
	switch {
	case e.tauLinear > 0:
		return frequency(e.tauLinear)
	case !noise.Known() || recorded(readings, noise):
		return frequency(nearPeak * peakLinear)
	case exponential(noise):
		return func(samples []float64) float64 {
			for i, x := range samples {
				e.scaled[i] = x / noise.MeanLinear
			}
			return indicator(e.unit.Detect(e.scaled))
		}
	}
	measured, err := kstest.NewMeasured(noise.Samples, e.samples, e.alpha)
	if err != nil { // the record is too short for alpha
		return frequency(nearPeak * peakLinear)
	}
	return func(samples []float64) float64 { return indicator(measured.Detect(samples)) }
}

func frequency(tauLinear float64) judge {
	return func(samples []float64) float64 { return kstest.Frequency(samples, tauLinear) }
}

func indicator(holds bool) float64 {
	if holds {
		return 1
	}
	return 0
}

// recorded reports whether the floor was only configured and every slot holds
// copies of one number, so that there is no distribution to test.
func recorded(readings []hal.Reading, noise hal.Noise) bool {
	return len(noise.Samples) == 0 && !slices.ContainsFunc(readings, func(r hal.Reading) bool {
		return r.Status == hal.Valid && slices.Min(r.Samples) != slices.Max(r.Samples)
	})
}

// exponential reports whether the noise may be taken to follow the paper's null.
func exponential(noise hal.Noise) bool {
	threshold, err := kstest.Threshold(len(noise.Samples), nullAlpha, kstest.Paper)
	cdf := func(x float64) float64 { return -math.Expm1(-x / noise.MeanLinear) }
	return err != nil || kstest.Statistic(noise.Samples, cdf) < threshold // no samples, no evidence against it
}
