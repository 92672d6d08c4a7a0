package track

import (
	"slices"

	"github.com/beamd/beamd/hal"
)

const (
	// faintShare (-10 dB): a neighbour this weak is a quarter of a beamwidth from
	// taking over, so it is sounded only in every second step.
	faintShare = 0.1
	// sagShare (-2 dB): a fall this large in one step means that no neighbour may sit out.
	sagShare = 0.63
	// fade (-0.25 dB) is what a remembered level loses in each step.
	fade = 0.944
	// tolerance (1 dB) is the loss that is not worth further slots to rule out.
	tolerance = 1.26
	// maxClimb bounds the moves of one climb; the next step goes on from there.
	maxClimb = 12
	// followLooks bounds how often a step sounds a pair again to settle a doubt.
	followLooks = 3
)

// follow is one step on a working link. It reports whether the link still works.
func (t *Tracker) follow() bool {
	t.wantAround(t.pair, t.faint)
	errands := t.planErrands() // these share the round, since a round costs more than a slot
	t.flush()

	resting := t.faint
	if t.power(t.pair) < sagShare*t.lastLinear {
		resting = nil
	}
	top := t.climb(t.pair, resting)
	t.runErrands(errands)
	if !t.holds(top) {
		t.visitSpares()
	}
	t.choose(followLooks)
	for look := 0; !t.holds(t.pair); look++ {
		if look == followLooks {
			return false
		}
		t.again(t.pair)
	}
	t.levelPeak = max(t.signal(t.pair), fade*t.levelPeak)
	t.finishStep()
	return true
}

// holds reports whether a pair is strong enough to carry the link.
func (t *Tracker) holds(p hal.Pair) bool { return t.nearLevel(p) && t.audible(p) }

func (t *Tracker) nearLevel(p hal.Pair) bool {
	return t.signal(p) >= t.levelPeak*hal.FromDB(-t.options.LostDB)
}

func (t *Tracker) finishStep() {
	t.lastLinear, t.faint = t.power(t.pair), t.faint[:0]
	for n := range t.neighbours(t.pair) {
		if t.seen.Cell(n).Slots > 0 && t.power(n) < faintShare*t.lastLinear {
			t.faint = append(t.faint, n)
		}
	}
}

// climb goes uphill from a pair to a peak. A path's power is a product over the
// axes, so all can move at once. Resting neighbours of the start are not sounded.
func (t *Tracker) climb(at hal.Pair, resting []hal.Pair) hal.Pair {
	for range maxClimb {
		t.wantAround(at, resting)
		t.flush()

		var uphill offset
		var steepest [axes]float64
		next := at
		for n, m := range t.neighbours(at) {
			if power := t.power(n); power > max(t.power(at), steepest[m.axis]) {
				uphill[m.axis], steepest[m.axis] = m.by, power
			}
			if t.power(n) > t.power(next) {
				next = n
			}
		}
		if next == at {
			break
		}
		if diagonal, ok := t.shift(at, uphill); ok {
			t.want(diagonal)
			t.flush()
			if t.power(diagonal) > t.power(next) {
				next = diagonal
			}
		}
		at, resting = next, nil
	}
	return at
}

// choose gives the link to the strongest pair of this step, if that is clearly
// better than the one in use. While noise leaves it in doubt, it looks again.
func (t *Tracker) choose(looks int) {
	for look := 0; ; look++ {
		rival, ok := t.rival()
		if !ok {
			return
		}
		held, theirs, doubt := t.signal(t.pair), t.signal(rival), t.doubt(t.pair, rival)
		lead := theirs - held*hal.FromDB(t.options.HysteresisDB)
		unread := t.seen.Cell(t.pair).Samples == 0 && look == 0 // one spoilt reading is no reason to move
		switch {
		case unread:
		case lead > 2.5*doubt, look == looks && lead > doubt/2 && t.seen.Cell(rival).Slots > 1:
			t.moveTo(rival)
			return
		case look == looks, lead <= 0 && theirs+doubt <= held*tolerance:
			return
		}
		t.again(t.pair, rival)
	}
}

// rival returns the strongest pair of this step other than the one in use.
func (t *Tracker) rival() (best hal.Pair, ok bool) {
	power := 0.0
	for _, c := range t.seen.Cells() {
		if c.Pair != t.pair && c.MeanLinear() > power {
			best, power = c.Pair, c.MeanLinear()
		}
	}
	return best, power > 0
}

// moveTo changes the pair in use. If that is a change of path, the old one is remembered.
func (t *Tracker) moveTo(p hal.Pair) {
	old := t.pair
	t.pair = p
	t.spares = slices.DeleteFunc(t.spares, func(s spare) bool { return t.adjacent(s.pair, p) })
	if !t.adjacent(old, p) {
		t.remember(old, t.levelPeak)
		return
	}
	for axis, by := range t.between(old, p) {
		t.model.back[axis] -= by
	}
}
