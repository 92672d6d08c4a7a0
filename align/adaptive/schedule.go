package adaptive

import (
	"math"

	"github.com/beamd/beamd/align"
	"github.com/beamd/beamd/hal"
)

const (
	// maxSlots bounds compute and memory, whatever K is.
	maxSlots = 2048
	maxBatch = 64
	// leastRounds is how many rounds a budget is spread over, however dear they are.
	leastRounds = 6
	// spareRounds allows for short batches that only confirm.
	spareRounds = 4
)

// batchSize balances round trips against the slots that a batch wastes by not
// seeing its own readings. A search that drags on has little to lose by larger ones.
func (s *strategy) batchSize(t hal.Timing, spent int) int {
	if s.options.Batch > 0 {
		return s.options.Batch
	}
	slotsPerTrip := float64(t.RoundTrip) / float64(max(t.Slot, 1))
	return min(maxBatch, max(int(math.Round(3*math.Cbrt(1+min(slotsPerTrip, 1e6)))), spent/8))
}

// pace is batchSize within a budget, which a few large batches would use up before they had led anywhere.
func (s *strategy) pace(t hal.Timing, spent, left int) int {
	size := s.batchSize(t, spent)
	if s.options.Batch > 0 {
		return size
	}
	size = min(size, max(leastConfirm, (spent+left)/leastRounds))
	if spent == 0 {
		size = max(size, leastConfirm)
	}
	return size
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
