// Package kmloop is the default strategy: the Kolmogorov model in a closed loop.
package kmloop

import (
	"cmp"
	"slices"

	"github.com/beamd/beamd/align"
	"github.com/beamd/beamd/hal"
	"github.com/beamd/beamd/internal/tally"
	"github.com/beamd/beamd/km"
)

const rounds = 6

// Options are the settings of the loop.
type Options struct {
	// Model is false for the same search without the Kolmogorov model.
	Model bool `toml:"model"`
	// Dimension is D.
	Dimension int `toml:"dimension" range:"1,32"`
}

type loop struct {
	setup  align.Setup
	model  *km.Model
	fitter km.Fitter
	tally  tally.Tally
	batch  []hal.Pair
	ranked []tally.Cell
	seen   []km.Observation
}

// New returns the strategy.
func New(s align.Setup, o Options) (align.Strategy, error) {
	l := &loop{setup: s}
	var err error
	if o.Model {
		l.model, err = km.NewModel(s.TX.Codebook.Len(), s.RX.Codebook.Len(), o.Dimension, 0)
	}
	return l, err
}

func (l *loop) Plan(slots int, _ hal.Timing) align.Plan {
	return align.Plan{Slots: slots, Rounds: min(slots, rounds)}
}

func (l *loop) Align(p align.Prober, c align.Conditions) align.Result {
	tx, rx := l.setup.TX.Codebook.Len(), l.setup.RX.Codebook.Len()
	l.tally.Reset(tx, rx)
	l.batch = l.batch[:0]
	count := min((p.Left()+1)/2, tx*rx)
	offset := c.Rand.IntN(rx)
	for i := range count {
		l.batch = append(l.batch, hal.Pair{TX: i * tx / count, RX: (offset + int(float64(i*rx)*0.381966)) % rx})
	}
	for round := 1; len(l.batch) > 0; round++ {
		l.tally.Add(p.Sound(l.batch))
		l.batch = l.batch[:0]
		if round < rounds {
			l.climb((p.Left() + rounds - round - 1) / (rounds - round))
		}
	}
	best, power := l.tally.Best()
	result := align.Result{Pair: best, PowerLinear: power, Detected: l.tally.Detected(best, c.Noise)}
	if l.model != nil && power > 0 {
		l.seen = l.seen[:0]
		for _, cell := range l.tally.Cells() {
			l.seen = append(l.seen, km.Observation{TX: cell.Pair.TX, RX: cell.Pair.RX, P: cell.MeanLinear() / power})
		}
		l.model.Randomise(0)
		if _, err := l.fitter.Fit(l.model, l.seen); err == nil {
			result.Predict = func(p hal.Pair) float64 { return power * l.model.Predict(p.TX, p.RX) }
		}
	}
	return result
}

// climb fills the batch with unsounded pairs in line with the strongest ones.
func (l *loop) climb(size int) {
	l.ranked = append(l.ranked[:0], l.tally.Cells()...)
	slices.SortStableFunc(l.ranked, func(a, b tally.Cell) int { return cmp.Compare(b.MeanLinear(), a.MeanLinear()) })
	for _, c := range l.ranked {
		for _, d := range [][2]int{{1, 0}, {-1, 0}, {0, 1}, {0, -1}, {2, 0}, {-2, 0}} {
			tx, txOK := l.setup.TX.Codebook.Step(c.Pair.TX, d[0], d[1])
			rx, rxOK := l.setup.RX.Codebook.Step(c.Pair.RX, d[0], d[1])
			for i, p := range [2]hal.Pair{{TX: tx, RX: c.Pair.RX}, {TX: c.Pair.TX, RX: rx}} {
				if len(l.batch) == size {
					return
				}
				if [2]bool{txOK, rxOK}[i] && l.tally.Cell(p).Slots == 0 && !slices.Contains(l.batch, p) {
					l.batch = append(l.batch, p)
				}
			}
		}
	}
}
