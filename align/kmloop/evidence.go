package kmloop

import (
	"cmp"
	"math"
	"slices"
	"sort"

	"gonum.org/v1/gonum/stat"

	"github.com/beamd/beamd/hal"
	"github.com/beamd/beamd/internal/tally"
	"github.com/beamd/beamd/kstest"
)

const (
	// floorQuantile is the share of the sounded pairs that are graded below 0.
	floorQuantile = 0.3
	// lowestGrade keeps a deep null from counting for much more than a weak reading.
	lowestGrade = -0.2
	// clearRise is how many standard deviations above the floor a reading must be
	// to earn a grade of 1. Until one does, the loop explores rather than climbs noise.
	clearRise = 12
	// dynamicRange (90 dB) bounds the scale where readings are exactly zero.
	dynamicRange = 1e9
	// maxNoiseRecord is enough noise samples for the KS test's null.
	maxNoiseRecord = 256
	// A rival is within rivalDeviations of beating the best pair by rivalLead (0.6 dB).
	rivalDeviations, rivalLead = 2, 1.15
)

// A mark is a pair with a valid reading.
type mark struct {
	hal.Pair
	powerLinear float64
	// grade is the power on the scale of the round, less what sidelobes explain.
	grade float64
	// signal says that the KS test told a reading from noise, or that there is no floor to test against.
	signal bool
}

// A scale turns powers into grades: decibels, with 0 at the floor and 1 at the
// strongest reading. The KS test alone would not do, since it passes every sidelobe.
type scale struct {
	floorLinear float64
	// cushionLinear is added to each power, so that noise is not magnified by the logarithm.
	cushionLinear float64
	span          float64
}

func (s scale) grade(powerLinear float64) float64 {
	return max(lowestGrade, math.Log((max(powerLinear, 0)+s.cushionLinear)/(s.floorLinear+s.cushionLinear))/s.span)
}

func (s scale) powerLinear(grade float64) float64 {
	grade = min(max(grade, lowestGrade), 1)
	return max(s.floorLinear+(s.floorLinear+s.cushionLinear)*math.Expm1(grade*s.span), 0)
}

// evidence holds the readings of one alignment.
type evidence struct {
	grid  *grid
	tally tally.Tally

	threshold   float64   // of the KS statistic
	signal      []bool    // by pair
	noiseLinear float64   // 0 if unknown
	noiseRecord []float64 // sorted; empty if the noise was not measured

	// The sums over slots of the samples' variance and mean.
	varianceSum, powerSum float64

	marks []mark
	scale scale
}

func newEvidence(g *grid, alpha float64) (*evidence, error) {
	threshold, err := kstest.Threshold(g.samples, alpha, kstest.Exact)
	return &evidence{grid: g, threshold: threshold, signal: make([]bool, g.pairs())}, err
}

func (e *evidence) reset(noise hal.Noise) {
	e.tally.Reset(e.grid.beams[hal.TX], e.grid.beams[hal.RX])
	clear(e.signal)
	e.varianceSum, e.powerSum = 0, 0
	e.noiseLinear = noise.MeanLinear
	e.noiseRecord = append(e.noiseRecord[:0], noise.Samples[:min(len(noise.Samples), maxNoiseRecord)]...)
	slices.Sort(e.noiseRecord)
}

// noiseCDF is the KS test's null: the measured noise, which need not be exponential, if there is any.
func (e *evidence) noiseCDF(powerLinear float64) float64 {
	if len(e.noiseRecord) > 1 {
		return float64(sort.SearchFloat64s(e.noiseRecord, powerLinear)) / float64(len(e.noiseRecord))
	}
	return -math.Expm1(-max(powerLinear, 0) / e.noiseLinear)
}

func (e *evidence) add(readings []hal.Reading) {
	for _, r := range readings {
		mean := r.MeanLinear()
		if r.Status == hal.Valid && (math.IsNaN(mean) || math.IsInf(mean, 0)) {
			r.Status = hal.OutOfRange // one such reading would spoil every grade
		}
		e.tally.Add([]hal.Reading{r})
		if r.Status != hal.Valid {
			continue
		}
		if e.noiseLinear <= 0 || mean > e.noiseLinear && kstest.Statistic(r.Samples, e.noiseCDF) >= e.threshold {
			e.signal[e.grid.index(r.Pair)] = true
		}
		if len(r.Samples) > 1 {
			e.varianceSum += stat.Variance(r.Samples, nil)
			e.powerSum += mean
		}
	}
}

// variance returns that of the mean of some samples. It grows with the power, as
// noise beats with the signal, at a rate that the slots themselves show: so it is
// small on an averaging meter and zero on a recording.
func (e *evidence) variance(powerLinear float64, samples int) float64 {
	rate := 2 * e.noiseLinear
	switch {
	case e.powerSum > 0:
		rate = e.varianceSum / e.powerSum
	case e.noiseLinear > 0 && len(e.noiseRecord) > 1:
		rate = 2 * stat.Variance(e.noiseRecord, nil) / e.noiseLinear
	}
	return rate * max(powerLinear, 0) / float64(samples)
}

// grade sets the scale and returns the marks, strongest first. They hold until it is next called.
func (e *evidence) grade() []mark {
	e.marks = e.marks[:0]
	for _, c := range e.tally.Cells() {
		if c.Samples > 0 {
			e.marks = append(e.marks, mark{Pair: c.Pair, powerLinear: c.MeanLinear(), signal: e.signal[e.grid.index(c.Pair)]})
		}
	}
	if len(e.marks) == 0 {
		return nil
	}
	slices.SortFunc(e.marks, func(a, b mark) int { return cmp.Compare(b.powerLinear, a.powerLinear) })

	const tiny = 1e-300 // keeps the scale finite when nothing reads above zero
	strongest := max(e.marks[0].powerLinear, tiny)
	floor := max(e.marks[len(e.marks)-1-int(floorQuantile*float64(len(e.marks)))].powerLinear, 0)
	deviation := max(math.Sqrt(e.variance(floor, e.grid.samples)), strongest/dynamicRange)
	rise := max(strongest-floor, clearRise*deviation)
	e.scale = scale{floorLinear: floor, cushionLinear: deviation, span: math.Log1p(rise / (floor + deviation))}
	for i := range e.marks {
		e.marks[i].grade = e.scale.grade(e.marks[i].powerLinear)
	}
	return e.marks
}

// rivals returns the strongest marks if noise could have put them in the wrong order, or else none.
func (e *evidence) rivals(marks []mark) []mark {
	varianceOf := func(m mark) float64 { return e.variance(m.powerLinear, e.tally.Cell(m.Pair).Samples) }
	count := 1
	for ; count < len(marks) && marks[count].signal; count++ {
		gap := rivalLead*marks[0].powerLinear - marks[count].powerLinear
		if gap >= rivalDeviations*math.Sqrt(varianceOf(marks[0])+varianceOf(marks[count])) {
			break
		}
	}
	if count == 1 {
		return nil
	}
	return marks[:count]
}
