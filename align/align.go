// Package align defines what an alignment strategy is, and holds the two
// simplest: exhaustive and random search. The others are in its subdirectories.
//
// A strategy sees the description of each array and its own measurements, never
// the channel or a driver.
package align

import (
	"math/rand/v2"

	"github.com/beamd/beamd/hal"
)

// Setup is what a strategy is built for.
type Setup struct {
	TX, RX hal.Description
	// Samples is L, the number of power samples in a slot.
	Samples int
}

// Pairs returns the number of codebook pairs.
func (s Setup) Pairs() int { return s.TX.Codebook.Len() * s.RX.Codebook.Len() }

// Index numbers the codebook pairs from 0, TX major.
func (s Setup) Index(p hal.Pair) int { return p.TX*s.RX.Codebook.Len() + p.RX }

// Pair is the inverse of Index.
func (s Setup) Pair(index int) hal.Pair {
	n := s.RX.Codebook.Len()
	return hal.Pair{TX: index / n, RX: index % n}
}

// Strategy chooses which pairs to sound and which to use. It may reuse scratch
// space, so it is not safe for concurrent use.
type Strategy interface {
	// Plan returns the most that an alignment may spend when offered some slots.
	// Only a strategy that sizes itself returns more slots than it was offered.
	Plan(slots int, t hal.Timing) Plan
	// Align must work within any budget, including one that shrinks as it goes.
	Align(p Prober, c Conditions) Result
}

// Shaper is a Strategy that probes with beams of its own.
type Shaper interface {
	// Probes returns the beams that follow the codebook in each array's table:
	// tx[i] is row Codebook.Len() + i. They must fit Description.MemoryRows.
	Probes() (tx, rx []hal.Beam)
}

// Plan is the most that an alignment may spend.
type Plan struct{ Slots, Rounds int }

// Prober is a strategy's access to the rig.
type Prober interface {
	// Left returns how many slots may still be sounded. It falls to 0 early
	// when time runs out or the rig fails; the strategy then answers with what it has.
	Left() int
	// Sound runs one round of at most Left slots. It returns readings for a prefix
	// of the batch: all of it unless time ran out or the rig failed. They stay
	// unchanged until the alignment ends, and not all of them need be Valid.
	Sound(batch []hal.Pair) []hal.Reading
}

// Conditions is what may differ from one alignment to the next.
type Conditions struct {
	Noise  hal.Noise
	Timing hal.Timing
	// Rand is the strategy's only source of randomness.
	Rand *rand.Rand
}

// Result is a strategy's answer. Its slices and Predict hold until the strategy next aligns.
type Result struct {
	// Pair is a codebook pair, whether or not anything was detected.
	Pair hal.Pair
	// PowerLinear is the mean reading on Pair, noise included; 0 if there was none.
	PowerLinear float64
	Detected    bool
	// Predict returns the model's estimate of a codebook pair's linear power.
	// It is nil when the strategy has no model.
	Predict func(hal.Pair) float64
	// Confidence is the probability that Pair is within 1 dB of the best, or 0 if not estimated.
	Confidence float64
	// Paths are the propagation paths found, strongest first, if the strategy looks for any.
	Paths []Path
}

// Path is a propagation path that a strategy found.
type Path struct {
	Departure, Arrival hal.Direction
	// RelativeDB is its power over that of the strongest path.
	RelativeDB float64
}
