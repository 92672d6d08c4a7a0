package kmpaper

import (
	"cmp"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/beamd/beamd/hal"
)

// A pattern chooses the pairs to train on.
type pattern struct {
	txBeams, rxBeams int
	grid             bool
	tx, rx           []int
}

// shape returns how many beams of each end take part when about count pairs are
// wanted, and how many pairs that makes, which is never more.
func (p *pattern) shape(count int) (tx, rx, pairs int) {
	if !p.grid || count == 0 {
		return min(p.txBeams, count), min(p.rxBeams, count), count
	}
	// The same share of each end, as far as whole beams allow.
	tx = int(math.Round(math.Sqrt(float64(count) * float64(p.txBeams) / float64(p.rxBeams))))
	rx = min(count/max(1, min(tx, p.txBeams, count)), p.rxBeams)
	tx = min(count/rx, p.txBeams)
	return tx, rx, tx * rx
}

// appendPairs appends at most count distinct pairs, TX major. Unless the pattern is
// a grid they are scattered, each beam of an end taking part equally often to within one.
func (p *pattern) appendPairs(dst []hal.Pair, count int, random *rand.Rand) []hal.Pair {
	tx, rx, pairs := p.shape(count)
	p.tx = shuffledSpread(p.tx[:0], tx, p.txBeams, random)
	p.rx = shuffledSpread(p.rx[:0], rx, p.rxBeams, random)
	// Walk diagonals, stepping to the next each time one closes on itself.
	start, diagonal := len(dst), 0
	for i := range pairs {
		if i > 0 && i%tx == 0 && i%rx == 0 {
			diagonal++
		}
		dst = append(dst, hal.Pair{TX: p.tx[i%tx], RX: p.rx[(i+diagonal)%rx]})
	}
	slices.SortFunc(dst[start:], func(a, b hal.Pair) int { return cmp.Or(a.TX-b.TX, a.RX-b.RX) })
	return dst
}

// shuffledSpread returns count evenly spaced beams in random order, in dst's array.
func shuffledSpread(dst []int, count, beams int, random *rand.Rand) []int {
	for i := range count {
		dst = append(dst, (2*i+1)*beams/(2*count))
	}
	random.Shuffle(count, func(i, j int) { dst[i], dst[j] = dst[j], dst[i] })
	return dst
}
