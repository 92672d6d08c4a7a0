package track

import (
	"cmp"
	"slices"

	"github.com/beamd/beamd/hal"
)

const (
	maxSpares = 2
	// visitEvery is the steps between visits to a spare: few enough that a path
	// which moves a tenth of a beamwidth a block is still next door.
	visitEvery = 7
	// closeShare (-3 dB): a spare this near the link's power may soon be the better, and is visited every step.
	closeShare = 0.5
	// sidelobeShare (-10 dB): a weaker reading in line with a known path is taken for its sidelobe.
	sidelobeShare = 0.1
	// forgetShare (-30 dB) of the link's level is where a spare is no longer worth its slots.
	forgetShare = 0.001
	// inLineEvery: one scout in this many keeps a beam of the pair in use. That is
	// where the main lobe lies, if the link is sitting on a sidelobe.
	inLineEvery = 4
)

// spare is a path other than the one in use.
type spare struct {
	pair hal.Pair
	// signal is its last reading. peak fades slowly, so that a blocked path is kept until it clears.
	signal, peak float64
	age          int // steps since it was visited
}

// errands is the work on other paths that one step does.
type errands struct {
	visit  int // index of a spare, or -1
	scouts []hal.Pair
}

// planErrands queues a visit to a spare that is due, or else random pairs, as far
// as the saved-up slots and the block's time allow.
func (t *Tracker) planErrands() errands {
	e := errands{visit: -1}
	t.credit = min(t.credit, visitEvery*t.options.ScoutSlots) + t.options.ScoutSlots
	t.spares = slices.DeleteFunc(t.spares, func(s spare) bool { return s.peak < forgetShare*t.levelPeak })
	for i := range t.spares {
		s := &t.spares[i]
		s.age, s.peak = s.age+1, s.peak*fade
		due := s.age >= visitEvery || s.signal > closeShare*t.lastLinear
		if due && (e.visit < 0 || s.age > t.spares[e.visit].age) {
			e.visit = i
		}
	}
	queued := len(t.batch)
	if t.credit <= 0 || t.prober == nil || t.prober.Left() < 3*queued {
		return errands{visit: -1}
	}
	if e.visit >= 0 {
		t.want(t.spares[e.visit].pair)
		for n := range t.neighbours(t.spares[e.visit].pair) {
			t.want(n)
		}
	} else {
		for range min(int(t.credit), t.prober.Left()-2*queued) {
			e.scouts = append(e.scouts, t.scout())
			t.want(e.scouts[len(e.scouts)-1])
		}
	}
	t.credit -= float64(len(t.batch) - queued)
	return e
}

func (t *Tracker) scout() hal.Pair {
	rng := t.conditions.Rand
	p := t.setup.Pair(rng.IntN(t.setup.Pairs()))
	switch rng.IntN(2 * inLineEvery) {
	case 0:
		p.TX = t.pair.TX
	case 1:
		p.RX = t.pair.RX
	}
	return p
}

// runErrands follows up what planErrands sounded, and charges the slots to later steps.
func (t *Tracker) runErrands(e errands) {
	before := t.spent
	if e.visit >= 0 {
		t.visit(e.visit)
		t.dropDuplicates()
	}
	for _, p := range e.scouts {
		if t.promising(p) {
			t.explore(p)
		}
	}
	t.credit -= float64(t.spent - before)
}

func (t *Tracker) visitSpares() {
	for i := range t.spares {
		t.visit(i)
	}
	t.dropDuplicates()
}

func (t *Tracker) visit(i int) {
	s := &t.spares[i]
	if top := t.climb(s.pair, nil); t.audible(top, 1) { // otherwise it would wander off on noise
		s.pair = top
	}
	s.signal, s.age = t.signal(s.pair), 0
	s.peak = max(s.peak, s.signal)
}

// dropDuplicates forgets spares that have climbed on to another known path.
func (t *Tracker) dropDuplicates() {
	spares := slices.Clone(t.spares)
	t.spares = t.spares[:0]
	for _, s := range spares {
		if !t.known(s.pair) {
			t.spares = append(t.spares, s)
		}
	}
}

// known reports whether a pair is on the path in use or on a spare.
func (t *Tracker) known(p hal.Pair) bool {
	return t.adjacent(p, t.pair) || slices.ContainsFunc(t.spares, func(s spare) bool { return t.adjacent(p, s.pair) })
}

// promising reports whether a sounded pair shows a signal that no known path explains.
func (t *Tracker) promising(p hal.Pair) bool {
	sidelobeOf := func(path hal.Pair, signal float64) bool {
		tx, rx := t.apart(p, path)
		return min(tx, rx) <= 1 && t.signal(p) < sidelobeShare*signal
	}
	return !t.known(p) && !sidelobeOf(t.pair, t.signal(t.pair)) &&
		!slices.ContainsFunc(t.spares, func(s spare) bool { return sidelobeOf(s.pair, s.signal) }) && t.audible(p, 1)
}

// explore climbs from a pair, and remembers the peak if it is a new path.
func (t *Tracker) explore(from hal.Pair) {
	if top := t.climb(from, nil); t.promising(top) {
		t.remember(top, t.signal(top))
	}
}

// remember keeps a path, if it is among the strongest.
func (t *Tracker) remember(p hal.Pair, peak float64) {
	if peak <= 0 || t.known(p) {
		return
	}
	t.spares = append(t.spares, spare{pair: p, signal: t.signal(p), peak: peak})
	slices.SortFunc(t.spares, func(a, b spare) int { return cmp.Compare(b.peak, a.peak) })
	t.spares = t.spares[:min(len(t.spares), maxSpares)]
}
