package sounding

import (
	"time"

	"github.com/beamd/beamd/hal"
)

const (
	// forgetting makes the estimate follow about the last 50 batches.
	forgetting = 0.98
	// leastSizeVariance is how much batch sizes must differ to tell slots from round trips.
	leastSizeVariance = 0.25
	// outlierFactor caps one batch's influence, so that a stall of the host is not learnt as the rig's pace.
	outlierFactor = 3
)

// timingEstimate fits duration = round trip + slots x slot time by least squares with forgetting.
type timingEstimate struct {
	prior hal.Timing
	// Weighted sums of 1, slots, slots^2, nanoseconds and slots x nanoseconds.
	w, n, nn, d, nd float64
}

func (e *timingEstimate) observe(slots int, took time.Duration) {
	if e.w > outlierFactor {
		took = min(took, outlierFactor*e.timing().Cost(slots, 1))
	}
	n, d := float64(slots), float64(took)
	e.w = forgetting*e.w + 1
	e.n = forgetting*e.n + n
	e.nn = forgetting*e.nn + n*n
	e.d = forgetting*e.d + d
	e.nd = forgetting*e.nd + n*d
}

func (e *timingEstimate) timing() hal.Timing {
	if e.w == 0 {
		return e.prior
	}
	meanSlots, meanTook := e.n/e.w, e.d/e.w
	trip := float64(e.prior.RoundTrip)
	if variance := e.nn/e.w - meanSlots*meanSlots; variance > leastSizeVariance {
		trip = meanTook - meanSlots*(e.nd/e.w-meanSlots*meanTook)/variance
	}
	if trip >= meanTook { // jitter hides the slots, which are not free for all that
		trip = meanTook - meanSlots*float64(e.prior.Slot)
	}
	trip = max(0, trip)
	return hal.Timing{Slot: max(1, time.Duration((meanTook-trip)/meanSlots+0.5)), RoundTrip: time.Duration(trip + 0.5)}
}
