package adaptive

import (
	"math"

	"github.com/beamd/beamd/align/adaptive/internal/atlas"
	"github.com/beamd/beamd/align/adaptive/internal/lanes"
	"github.com/beamd/beamd/hal"
)

// How far a real array and channel are expected to stray from the model, as variances of amplitude.
var (
	// relativeError is in proportion to the power received.
	relativeError = float32(0.01)
	// elementError is the scatter from flawed elements at one end, over the path's strength times the other end's gain.
	elementError = float32(0.015)
	// pointingError is in proportion to the power that the path would give at the beams' peaks.
	pointingError = float32(0.001)
	// beatShare is the variance that two signals of unknown phase add, over the power of the weaker.
	beatShare = float32(0.35)
	// Readings are raised by paths outside the model: wide probes often, narrow ones seldom.
	strayNarrow = float32(0.01)
	strayWide   = float32(0.1)
)

// ray is a path. Its strength is its power between single elements, over the noise floor.
type ray struct {
	lanes.Point
	strength float32
}

// observation is a valid reading.
type observation struct {
	pair        hal.Pair
	powerLinear float64
	clipped     bool
}

// model predicts readings, in units of the noise floor. Paths add in power: their
// phases are never estimated, and their beating counts as variance.
type model struct {
	tx, rx  *atlas.Atlas
	samples int
	floor   floor
	seen    []observation
}

// gain returns the power that a ray delivers through a pair of beams.
func (m *model) gain(r ray, p hal.Pair) float32 {
	return r.strength * m.tx.Rows[p.TX].Gain(r.TX) * m.rx.Rows[p.RX].Gain(r.RX)
}

// bestPair returns the codebook pair that suits a ray best.
func (m *model) bestPair(r ray) hal.Pair {
	return hal.Pair{TX: int(m.tx.Codebook().Best[r.TX]), RX: int(m.rx.Codebook().Best[r.RX])}
}

// peak returns the gain of a pair of beams at their best.
func (m *model) peak(p hal.Pair) float32 { return m.tx.Rows[p.TX].Peak * m.rx.Rows[p.RX].Peak }

// apart returns the distance between two rays in beamwidths, at the end where it is larger.
func (m *model) apart(a, b ray) float64 { return max(m.tx.Apart(a.TX, b.TX), m.rx.Apart(a.RX, b.RX)) }

// background returns the power that some rays give on a pair, and the variance of its amplitude.
func (m *model) background(known []ray, p hal.Pair) (power, variance float32) {
	tx, rx := &m.tx.Rows[p.TX], &m.rx.Rows[p.RX]
	for _, r := range known {
		out, in := tx.Gain(r.TX), rx.Gain(r.RX)
		added := r.strength * out * in
		variance += relativeError*added + r.strength*elementError*(out+in) +
			min(beatShare*added, r.strength*pointingError*tx.Peak*rx.Peak) + beatShare*min(added, power)
		power += added
	}
	return power, variance
}

// spread predicts a pair's reading when a further path, of about some strength, joins the known ones.
func (m *model) spread(known []ray, p hal.Pair, strength float32) lanes.Spread {
	power, variance := m.background(known, p)
	tx, rx := m.tx.Rows[p.TX].Peak, m.rx.Rows[p.RX].Peak
	noise := m.floor.variance(power)
	return lanes.Spread{
		Power: 1 + power - noise, Variance: noise + variance,
		Relative: relativeError, Steep: beatShare,
		Limit: beatShare*power + m.floor.variance(1e6) - noise + strength*(elementError*max(tx, rx)+pointingError*tx*rx),
	}
}

// reading puts an observation beside what is expected of it.
func (m *model) reading(known []ray, o observation, strength float32) lanes.Reading {
	r := lanes.Reading{
		Spread: m.spread(known, o.pair, strength), Amplitude: lanes.Sqrt(max(1e-3, m.floor.scale(o.powerLinear))),
		Ceiling: math.MaxFloat32, Stray: strayNarrow + strayWide/lanes.Sqrt(max(1, m.peak(o.pair))),
	}
	if o.clipped {
		r.Ceiling = r.Amplitude
	}
	return r
}
