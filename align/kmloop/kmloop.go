// Package kmloop is the default strategy: the KS test and the Kolmogorov model in
// a closed loop. It needs only beam numbers, so it works on a fixed beam table.
//
// The first round covers the table thinly. Before each later one the loop grades
// its readings, discounts the sidelobes of the peaks that it has climbed, fits the
// model to what is left, bends the model's prediction through the readings as far
// as neighbouring beams overlap, and picks the pairs that could be strongest.
// docs/km.md has the method in full.
package kmloop

import (
	"math"

	"github.com/beamd/beamd/align"
	"github.com/beamd/beamd/hal"
)

const (
	// coverShare is the part of the budget that the first round takes. A peak on
	// a single line of beams is climbed in fewer slots, which leaves more.
	coverShare, lineCoverShare = 0.5, 0.6
	// modelTrust scales the model's prediction, which rests on a few readings of
	// each beam, before the readings near a pair correct it.
	modelTrust = 0.4
)

type loop struct {
	grid     *grid
	rounds   int
	evidence *evidence
	model    *model // nil when switched off
	field    *field
	picker   *picker
	peaks    []peak
	predict  func(hal.Pair) float64
}

// New returns the strategy.
func New(s align.Setup, o Options) (align.Strategy, error) {
	if err := o.check(); err != nil {
		return nil, err
	}
	g := newGrid(s)
	l := &loop{grid: g, rounds: o.Rounds, field: newField(g), picker: newPicker(g)}
	var err error
	if l.evidence, err = newEvidence(g, o.Alpha); err != nil {
		return nil, err
	}
	if o.Model {
		if l.model, err = newModel(g, o); err != nil {
			return nil, err
		}
		l.predict = func(p hal.Pair) float64 { return l.evidence.scale.powerLinear(l.field.estimate[g.index(p)]) }
	}
	return l, nil
}

// Plan relies on a round holding at least one pair, and no pair twice.
func (l *loop) Plan(slots int, _ hal.Timing) align.Plan {
	return align.Plan{Slots: min(slots, l.rounds*l.grid.pairs()), Rounds: min(slots, l.rounds)}
}

func (l *loop) Align(p align.Prober, c align.Conditions) align.Result {
	slots := p.Left()
	l.evidence.reset(c.Noise)
	l.field.reset(slots)
	batch := l.picker.cover(l.coverSize(slots), c.Rand)
	for rounds := l.rounds; len(batch) > 0; {
		before := p.Left()
		if before == 0 {
			break
		}
		readings := p.Sound(batch[:min(len(batch), before)])
		l.evidence.add(readings)
		l.picker.noteLosses(readings, l.evidence, rounds == l.rounds)
		left := p.Left()
		if rounds--; rounds == 0 || left == 0 {
			break
		}
		// Against a deadline a round trip costs slots, so fewer rounds sound more.
		if toll := before - len(readings) - left; toll > 0 {
			rounds = min(rounds, 1+left/(2*toll))
		}
		batch = l.next((left+rounds-1)/rounds, rounds == 1)
	}
	return l.answer(c.Noise)
}

func (l *loop) coverSize(slots int) int {
	switch {
	case l.rounds == 1 || slots >= l.grid.pairs():
		return min(slots, l.grid.pairs())
	case len(l.grid.axes) == 1:
		return int(math.Ceil(lineCoverShare * float64(slots)))
	}
	return int(math.Ceil(coverShare * float64(slots)))
}

// next returns a batch of at most size pairs, which is empty if nothing is left to learn.
func (l *loop) next(size int, last bool) []hal.Pair {
	marks := l.evidence.grade()
	l.field.learnOverlap(marks)
	l.peaks = findPeaks(l.peaks[:0], marks, l.evidence)
	discountSidelobes(marks, l.peaks, l.evidence)
	l.estimate(marks)
	l.field.survey(marks)

	rivals := l.evidence.rivals(marks)
	if !last && l.picker.open > 0 {
		rivals = nil
	}
	// Repeats take half the round, or what the unsounded pairs cannot fill.
	repeats := min(len(rivals), max(size/2, size-l.picker.open))
	return l.picker.pick(size, rivals[:repeats], l.field)
}

// estimate fills the field with the model's prediction, if there is one, corrected by the readings.
func (l *loop) estimate(marks []mark) {
	if l.model == nil {
		clear(l.field.estimate)
	} else {
		l.model.fit(marks)
		l.model.predict(l.field.estimate, modelTrust)
	}
	l.field.correct(marks)
}

func (l *loop) answer(noise hal.Noise) align.Result {
	marks := l.evidence.grade()
	if len(marks) == 0 {
		pair, _ := l.evidence.tally.Best()
		return align.Result{Pair: pair}
	}
	best := marks[0]
	result := align.Result{Pair: best.Pair, PowerLinear: best.powerLinear, Detected: l.evidence.tally.Detected(best.Pair, noise)}
	if l.model != nil {
		l.field.learnOverlap(marks)
		l.estimate(marks)
		result.Predict = l.predict
	}
	return result
}
