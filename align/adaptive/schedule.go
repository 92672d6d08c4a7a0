package adaptive

import (
	"math"

	"github.com/beamd/beamd/align"
	"github.com/beamd/beamd/hal"
)

const (
	// maxSlots bounds compute and memory whatever K is.
	maxSlots = 2048
	maxBatch = 64
)

var (
	// leastRounds is how many rounds a budget is spread over, however dear they are.
	leastRounds = int(float64(6))
	// spareRounds allows for short batches that only confirm.
	spareRounds = 4
	batchScale  = float64(4)
	confirmMax  = int(float64(4))
	reserve     = int(float64(2))
)

// batchSize balances round trips against the slots that a batch wastes by not
// seeing its own readings. A search that drags on has little to lose by larger ones.
func (s *strategy) batchSize(t hal.Timing, spent int) int {
	if s.options.Batch > 0 {
		return s.options.Batch
	}
	slotsPerTrip := float64(t.RoundTrip) / float64(max(t.Slot, 1))
	return min(maxBatch, max(int(batchScale*math.Pow(1+slotsPerTrip, 1.0/3)+0.5), spent/8))
}

// Plan never falls as slots rise, so it also bounds an alignment whose budget shrinks.
func (s *strategy) Plan(slots int, t hal.Timing) align.Plan {
	slots = min(slots, maxSlots)
	rounds := 0
	for spent := 0; spent < slots; rounds++ {
		spent += s.batchSize(t, spent)
	}
	return align.Plan{Slots: slots, Rounds: min(slots, max(rounds, leastRounds)+spareRounds)}
}

// opening tiles all directions with as many pairs of wide beams as a batch holds.
func (s *strategy) opening(size int) {
	tx, rx := s.tx.Levels, s.rx.Levels
	for {
		txFits := len(tx) > 1 && tx[1].Tiles*rx[0].Tiles <= size
		rxFits := len(rx) > 1 && tx[0].Tiles*rx[1].Tiles <= size
		if rxFits && (!txFits || rx[0].Tiles <= tx[0].Tiles) {
			rx = rx[1:]
		} else if txFits {
			tx = tx[1:]
		} else {
			break
		}
	}
	across, down := tx[0], rx[0]
	// Diagonals from a random start, so that a part of a large tiling is well spread.
	txStart, rxStart, count := s.rng.IntN(across.Tiles), s.rng.IntN(down.Tiles), min(size, across.Tiles*down.Tiles)
	for i := range count {
		col, row := i%across.Tiles, i/across.Tiles
		if count < across.Tiles*down.Tiles {
			col, row = i*across.Tiles/count, i*down.Tiles/count
		}
		s.batch = append(s.batch, hal.Pair{TX: across.First + (txStart+col)%across.Tiles, RX: down.First + (rxStart+row)%down.Tiles})
	}
}
