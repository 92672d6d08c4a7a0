package kmloop

import (
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/beamd/beamd/align"
	"github.com/beamd/beamd/hal"
	"github.com/beamd/beamd/internal/testkit"
)

// read gives the loop one noiseless reading of each pair, and returns the marks.
func read(l *loop, signal func(hal.Pair) float64, pairs []hal.Pair) []mark {
	l.evidence.reset(hal.Noise{})
	for _, p := range pairs {
		l.evidence.add([]hal.Reading{{Pair: p, Samples: []float64{1 + signal(p)}}})
	}
	return l.evidence.grade()
}

func everyPair(s align.Setup) (pairs []hal.Pair) {
	for i := range s.Pairs() {
		pairs = append(pairs, s.Pair(i))
	}
	return pairs
}

func TestAxesStepAsTheCodebookDoes(t *testing.T) {
	testkit.SeedRapid(t)
	rapid.Check(t, func(t *rapid.T) {
		s := align.Setup{TX: lines(1, 1).TX, RX: drawEnd(t, "rx")}
		c := s.RX.Codebook
		from := hal.Pair{RX: rapid.IntRange(0, c.Len()-1).Draw(t, "beam")}
		step := rapid.SampledFrom([]int{-1, 1}).Draw(t, "step")
		for _, a := range newGrid(s).axes {
			want, onGrid := c.Step(from.RX, 0, step)
			if a.stride < c.Cols {
				want, onGrid = c.Step(from.RX, step, 0)
			}
			got, ok := a.step(from, step)
			if ok != onGrid || ok && (got.RX != want || a.size > 2 && a.steps(from, got) != step) {
				t.Fatalf("%+v: step %d from %d gave %d, %t, want %d, %t", a, step, from.RX, got.RX, ok, want, onGrid)
			}
		}
	})
}

func TestTheCoverMeetsEveryBeam(t *testing.T) {
	for _, beams := range []int{11, 16, 64} {
		tx, rx := make([]int, beams), make([]int, beams)
		for _, p := range newPicker(newGrid(lines(beams, beams))).cover(2*beams, seeded(1)) {
			tx[p.TX]++
			rx[p.RX]++
		}
		if slices.Min(tx) < 2 || slices.Min(rx) < 1 || slices.Max(rx) > 3 {
			t.Errorf("visits by TX beam %v, by RX beam %v", tx, rx)
		}
	}
}

func TestEachEndGetsItsOwnWidth(t *testing.T) {
	s := lines(32, 32)
	l := build(t, s, DefaultOptions())
	l.field.reset(4)
	wideRX := func(p hal.Pair) float64 { return 30 * lobe(float64(p.TX)-9.1, 1) * lobe(float64(p.RX)-15.2, 8) }
	l.field.learnOverlap(read(l, wideRX, everyPair(s)))
	if tx, rx := l.field.overlap[hal.TX].cols, l.field.overlap[hal.RX].cols; tx > usualWidth || rx < 3 || rx > 8 {
		t.Errorf("widths %g and %g, for first nulls 1 and 8 beams out", tx, rx)
	}
}

func TestSidelobesAreDiscountedButAnotherPathIsNot(t *testing.T) {
	s := lines(16, 16)
	l := build(t, s, DefaultOptions())
	main, second := path(4.4, 4.4, 1, 1e3), path(11.4, 11.4, 1, 1e3)
	sidelobe, lead := hal.Pair{TX: 4, RX: 6}, hal.Pair{TX: 11, RX: 13} // equally strong
	pairs := slices.DeleteFunc(everyPair(s), func(p hal.Pair) bool { return p.TX > 8 && p.RX > 8 && p != lead })
	marks := read(l, func(p hal.Pair) float64 { return main(p) + second(p) }, pairs)
	peaks := findPeaks(nil, marks, l.evidence)
	if len(peaks) != 1 || peaks[0].Pair != (hal.Pair{TX: 4, RX: 4}) {
		t.Fatalf("peaks %+v", peaks)
	}
	discountSidelobes(marks, peaks, l.evidence)
	gradeOf := func(p hal.Pair) float64 {
		return marks[slices.IndexFunc(marks, func(m mark) bool { return m.Pair == p })].grade
	}
	if gradeOf(sidelobe) > 0.15 || gradeOf(lead) < 0.4 {
		t.Errorf("the sidelobe is graded %.2f and the lead %.2f", gradeOf(sidelobe), gradeOf(lead))
	}
}

func TestTheModelPointsWhereAStrongRowMeetsAStrongColumn(t *testing.T) {
	s, crossing := lines(16, 16), hal.Pair{TX: 3, RX: 12}
	l := build(t, s, DefaultOptions())
	pairs := append(l.picker.cover(32, seeded(1)), hal.Pair{TX: 3, RX: 5}, hal.Pair{TX: 10, RX: 12})
	pairs = slices.DeleteFunc(pairs, func(p hal.Pair) bool { return p == crossing })
	l.model.fit(read(l, func(p hal.Pair) float64 {
		if p.TX == crossing.TX || p.RX == crossing.RX {
			return 10
		}
		return 0
	}, pairs))
	table := make([]float64, s.Pairs())
	l.model.predict(table, 1)
	top := table[s.Index(crossing)]
	if top < 0.9 {
		t.Errorf("predicted %.2f at the crossing", top)
	}
	for i, grade := range table {
		if p := s.Pair(i); p.TX != crossing.TX && p.RX != crossing.RX && grade > 0.6*top {
			t.Errorf("predicted %.2f at %v, and %.2f at the crossing", grade, p, top)
		}
	}
}
