package adaptive

import (
	"cmp"
	"math"
	"slices"

	"github.com/beamd/beamd/align/adaptive/internal/atlas"
	"github.com/beamd/beamd/align/adaptive/internal/lanes"
	"github.com/beamd/beamd/hal"
	"github.com/beamd/beamd/internal/tally"
)

// oneDB is the power ratio within which a pair counts as the best.
const oneDB = 1.2589

var (
	// beamsPerEnd is how many beams round a path are considered at each end.
	beamsPerEnd = int(float64(5))
	// clusterError is the variance of a pair's amplitude, over the best pair's power,
	// from rays too close to a path to be told from it.
	clusterError = float32(0.02)
)

// contender is a codebook pair, with a Gaussian belief about its noiseless amplitude.
type contender struct {
	pair           hal.Pair
	mean, variance float32
	slots          int
	// threat is the chance that it beats the leader by more than 1 dB.
	threat float64
}

// shortlist decides among codebook pairs. The model only proposes them: once a
// pair has been measured well, its own readings outweigh the prediction.
type shortlist struct {
	*model
	// contenders starts with the leader, and goes on by falling threat.
	contenders []contender
	beams      [2][]rankedBeam
	near       []uint16
}

type rankedBeam struct {
	row  int
	gain float32
}

func (l *shortlist) rank(paths []path, known []ray, t *tally.Tally) {
	l.contenders = l.contenders[:0]
	for i := range paths {
		p := &paths[i]
		for _, tx := range l.beamsFor(hal.TX, l.tx, p, func(r ray) uint16 { return r.TX }) {
			for _, rx := range l.beamsFor(hal.RX, l.rx, p, func(r ray) uint16 { return r.RX }) {
				l.propose(p, known, hal.Pair{TX: tx.row, RX: rx.row})
			}
		}
	}
	for i := range l.contenders {
		l.measure(&l.contenders[i], t.Cell(l.contenders[i].pair))
	}
	// A pair that no path explains still stands on its readings.
	if best, power := t.Best(); power > 0 && l.find(best) < 0 {
		c := contender{pair: best, variance: max(0.1, l.floor.scale(power)-2)}
		c.variance *= c.variance
		l.measure(&c, t.Cell(best))
		l.contenders = append(l.contenders, c)
	}
	if len(l.contenders) == 0 {
		return
	}
	leader := slices.MaxFunc(l.contenders, func(a, b contender) int { return cmp.Compare(a.mean, b.mean) })
	for i := range l.contenders {
		c := &l.contenders[i]
		gap := float64(leader.mean*lanes.Sqrt(oneDB) - c.mean)
		if c.threat = math.Erfc(gap/math.Sqrt(2*float64(c.variance+oneDB*leader.variance))) / 2; c.pair == leader.pair {
			c.threat = 1
		}
	}
	slices.SortStableFunc(l.contenders, func(a, b contender) int { return cmp.Compare(b.threat, a.threat) })
}

// beamsFor returns the codebook beams at one end that suit a path best.
func (l *shortlist) beamsFor(side hal.Side, a *atlas.Atlas, p *path, direction func(ray) uint16) []rankedBeam {
	beams := l.beams[side][:0]
	for row := range a.Codebook().Tiles {
		b := rankedBeam{row: row}
		for _, d := range p.draws[:8] {
			b.gain += a.Rows[row].Gain(direction(d))
		}
		at := len(beams)
		for at > 0 && beams[at-1].gain < b.gain {
			at--
		}
		if at < beamsPerEnd {
			beams = slices.Insert(beams[:min(len(beams), beamsPerEnd-1)], at, b)
		}
	}
	l.beams[side] = beams
	return beams
}

func (l *shortlist) find(p hal.Pair) int {
	return slices.IndexFunc(l.contenders, func(c contender) bool { return c.pair == p })
}

// propose adds a pair with the amplitude that the paths predict.
func (l *shortlist) propose(p *path, known []ray, pair hal.Pair) {
	if l.find(pair) >= 0 {
		return
	}
	all, variance := l.background(known, pair)
	others := max(0, all-l.gain(p.ray, pair))
	var sum, squares float32
	for _, d := range &p.draws {
		power := others + l.gain(d, pair)
		sum, squares = sum+lanes.Sqrt(power), squares+power
	}
	mean := sum / fitSamples
	variance += max(0, squares/fitSamples-mean*mean) + clusterError*l.gain(p.ray, l.bestPair(p.ray))
	l.contenders = append(l.contenders, contender{pair: pair, mean: mean, variance: variance})
}

// measure updates a belief with the pair's own readings.
func (l *shortlist) measure(c *contender, cell tally.Cell) {
	if c.slots = cell.Slots; cell.Samples == 0 {
		return
	}
	signal := max(0, l.floor.scale(cell.MeanLinear())-1)
	variance := (2*signal + 1) / (4 * l.floor.looks * max(signal, 0.25)) * float32(l.samples) / float32(cell.Samples)
	trust := c.variance / (c.variance + variance)
	c.mean, c.variance = c.mean+trust*(lanes.Sqrt(signal)-c.mean), trust*variance
}

// leadingPower returns the noiseless power expected of the leader, or 0 if there is none.
func (l *shortlist) leadingPower() float32 {
	if len(l.contenders) == 0 {
		return 0
	}
	return l.contenders[0].mean * l.contenders[0].mean
}

// safety returns the chance that no contender beats the leader by more than 1 dB.
func (l *shortlist) safety() float64 {
	safety := 1.0
	for _, c := range l.contenders[1:] {
		safety *= 1 - c.threat
	}
	return safety
}

// doubts appends the pairs to measure, most pressing first, until the threats left sum to less than risk.
func (l *shortlist) doubts(batch []hal.Pair, limit int, risk float64) []hal.Pair {
	if len(l.contenders) == 0 {
		return batch
	}
	leader, rivals := l.contenders[0], l.contenders[1:]
	left := 0.0
	for _, c := range rivals {
		left += c.threat
	}
	if leader.slots == 0 || left > risk && 2*leader.variance > rivals[0].variance {
		batch = append(batch, leader.pair)
	}
	for _, c := range rivals {
		if left <= risk || len(batch) >= limit {
			break
		}
		batch, left = append(batch, c.pair), left-c.threat
	}
	return batch
}
