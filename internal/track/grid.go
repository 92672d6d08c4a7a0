package track

import (
	"iter"

	"github.com/beamd/beamd/hal"
)

// axes counts the ways in which a pair can move: TX column, TX row, RX column, RX row.
const axes = 4

// offset is a move along each axis, in beams.
type offset [axes]int

// shift moves a pair, and reports false if that leaves a codebook.
func shift(tx, rx *hal.Codebook, p hal.Pair, by offset) (hal.Pair, bool) {
	txBeam, txOK := tx.Step(p.TX, by[0], by[1])
	rxBeam, rxOK := rx.Step(p.RX, by[2], by[3])
	return hal.Pair{TX: txBeam, RX: rxBeam}, txOK && rxOK
}

func (t *Tracker) shift(p hal.Pair, by offset) (hal.Pair, bool) {
	return shift(&t.setup.TX.Codebook, &t.setup.RX.Codebook, p, by)
}

// between returns the shortest move from one pair to another.
func (t *Tracker) between(from, to hal.Pair) (by offset) {
	along := func(c *hal.Codebook, from, to int) (dCol, dRow int) {
		shortest := func(d, size int) int {
			if c.Wraps {
				return (d+size+size/2)%size - size/2
			}
			return d
		}
		return shortest(to%c.Cols-from%c.Cols, c.Cols), shortest(to/c.Cols-from/c.Cols, c.Rows)
	}
	by[0], by[1] = along(&t.setup.TX.Codebook, from.TX, to.TX)
	by[2], by[3] = along(&t.setup.RX.Codebook, from.RX, to.RX)
	return by
}

// apart returns how many beams separate two pairs at each end.
func (t *Tracker) apart(a, b hal.Pair) (tx, rx int) {
	by := t.between(a, b)
	return max(by[0], -by[0], by[1], -by[1]), max(by[2], -by[2], by[3], -by[3])
}

// adjacent reports whether two pairs are close enough to be on one path.
func (t *Tracker) adjacent(a, b hal.Pair) bool {
	tx, rx := t.apart(a, b)
	return tx <= 1 && rx <= 1
}

// move is one beam along one axis.
type move struct{ axis, by int }

// neighbours yields the pairs that are one move away.
func (t *Tracker) neighbours(p hal.Pair) iter.Seq2[hal.Pair, move] {
	return func(yield func(hal.Pair, move) bool) {
		for i := range 2 * axes {
			m, by := move{axis: i / 2, by: 2*(i%2) - 1}, offset{}
			by[m.axis] = m.by
			if n, ok := t.shift(p, by); ok && n != p && !yield(n, m) {
				return
			}
		}
	}
}

// Model is the prediction of a full alignment, carried along with the tracked
// path. It never changes, so any goroutine may read it.
type Model struct {
	tx, rx       *hal.Codebook
	powersLinear []float32
	back         offset // from where the path is to where it was
}

// Known reports whether the strategy had a model.
func (m Model) Known() bool { return m.powersLinear != nil }

// PredictLinear returns the expected power of a pair, or 0 where there is no prediction.
func (m Model) PredictLinear(p hal.Pair) float64 {
	if was, ok := shift(m.tx, m.rx, p, m.back); ok {
		return float64(m.powersLinear[was.TX*m.rx.Len()+was.RX])
	}
	return 0
}

func (t *Tracker) newModel(predict func(hal.Pair) float64) Model {
	if predict == nil {
		return Model{}
	}
	m := Model{tx: &t.setup.TX.Codebook, rx: &t.setup.RX.Codebook, powersLinear: make([]float32, t.setup.Pairs())}
	for i := range m.powersLinear {
		m.powersLinear[i] = float32(predict(t.setup.Pair(i)))
	}
	return m
}
