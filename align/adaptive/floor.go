package adaptive

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/mathext"
	"gonum.org/v1/gonum/stat"

	"github.com/beamd/beamd/hal"
)

const (
	// dynamicRange (90 dB) is the most that a reading may stand above the floor.
	// Model error rules long before that, and it keeps float32 in range.
	dynamicRange = 1e9
	// maxLooks bounds the trust in one slot, since a floor drifts.
	maxLooks = 500
	// Noise whose variance over its squared mean passes rawSpread is taken for raw IQ, where that is 1.
	rawSpread = 0.6
	// floorSlack is the ratio by which an estimate must move before all is scored afresh.
	floorSlack = 1.3
)

// floor is the noise, as given or as estimated from the readings.
type floor struct {
	powerLinear float64
	// looks is the number of independent exponential samples that one slot is worth.
	looks float32
}

// scale returns a power in units of the floor.
func (f floor) scale(powerLinear float64) float32 { return float32(powerLinear / f.powerLinear) }

// variance returns what noise adds to the variance of a slot's amplitude, beside some signal.
func (f floor) variance(signal float32) float32 {
	return (2*signal + 1) / (4 * f.looks * (signal + 1))
}

// near reports whether two floors are alike enough to share scores.
func (f floor) near(g floor) bool {
	alike := func(a, b float64) bool { return a < floorSlack*b && b < floorSlack*a }
	return alike(f.powerLinear, g.powerLinear) && alike(float64(f.looks), float64(g.looks))
}

// floorGauge works out the floor.
type floorGauge struct {
	given   hal.Noise
	samples int
	// spread is the variance of a noise sample over its squared mean: 1 for raw IQ, far less for a meter.
	spread float64
	means  []float64
	// scatter sums the noise power that each slot's own samples imply, if they are raw IQ.
	scatter, strongest float64
}

func (g *floorGauge) reset(given hal.Noise, samples int) {
	*g = floorGauge{given: given, samples: samples, spread: 1, means: g.means[:0]}
	if given.Known() && len(given.Samples) > 1 {
		if spread := relativeVariance(given.Samples, given.MeanLinear); spread < rawSpread {
			g.spread = spread
		}
	}
}

func (g *floorGauge) add(samples []float64, meanLinear float64) {
	g.strongest = max(g.strongest, meanLinear)
	if g.given.Known() {
		return
	}
	g.means = append(g.means, meanLinear)
	if len(samples) > 1 && meanLinear > 0 {
		// A steady signal S in noise N has the variance N (2S + N).
		g.scatter += meanLinear * (1 - math.Sqrt(max(0, 1-relativeVariance(samples, meanLinear))))
	}
}

// floor needs at least one reading.
func (g *floorGauge) floor() floor {
	power, spread := g.given.MeanLinear, g.spread
	if !g.given.Known() {
		power, spread = g.estimate()
	} else if n := len(g.given.Samples); n > 0 {
		spread *= 1 + float64(g.samples)/float64(n) // the floor is itself a mean of samples
	}
	return floor{
		powerLinear: max(power, g.strongest/dynamicRange, math.SmallestNonzeroFloat64),
		looks:       float32(max(1, min(maxLooks, float64(g.samples)/spread))),
	}
}

// reference returns the floor that a detection is judged against.
func (g *floorGauge) reference() hal.Noise {
	if g.given.Known() {
		return g.given
	}
	// Raised by the error of the estimate, which the test takes as exact.
	return hal.Noise{MeanLinear: g.floor().powerLinear * (1 + 4/math.Sqrt(float64(g.samples*len(g.means))))}
}

// estimate takes the weakest readings for noise. If they scatter too little for
// that, they hold signal or come from a meter; either way they bound the floor.
func (g *floorGauge) estimate() (powerLinear, spread float64) {
	slices.Sort(g.means)
	const weakest = 0.15
	looks := float64(g.samples)
	low := stat.Quantile(weakest, stat.Empirical, g.means, nil)
	bound := low * looks / mathext.GammaIncRegInv(looks, weakest)
	if g.samples == 1 {
		return bound, 1
	}
	scatter := g.scatter / float64(len(g.means))
	if scatter > bound/4 {
		return min(bound, 1.2*scatter), 1
	}
	return low, 0.25
}

func relativeVariance(samples []float64, mean float64) (sum float64) {
	for _, s := range samples {
		sum += (s/mean - 1) * (s/mean - 1)
	}
	return sum / float64(len(samples)-1)
}
