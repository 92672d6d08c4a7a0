// Package sounding fits an alignment into the coherence block, runs it on a rig
// and counts what it cost.
package sounding

import (
	"fmt"
	"sort"
	"time"

	"github.com/beamd/beamd/align"
	"github.com/beamd/beamd/hal"
)

// Settings describes a slot, and what a rig is expected to take over one.
type Settings struct {
	// Samples is L, the number of power samples in a slot.
	Samples int
	// Switch is the time to change beams, Settle the wait before sampling,
	// Sample the time of one sample, and RoundTrip the fixed cost of a batch.
	Switch, Settle, Sample, RoundTrip time.Duration
}

// Timing returns the cost of a slot and of a round.
func (s Settings) Timing() hal.Timing {
	return hal.Timing{Slot: s.Switch + s.Settle + time.Duration(s.Samples)*s.Sample, RoundTrip: s.RoundTrip}
}

// FitError refuses a plan that is longer than the coherence block.
type FitError struct {
	Plan      align.Plan
	Settings  Settings
	Coherence time.Duration
	// LargestSlots is the largest K that would fit; 0 if none would.
	LargestSlots int
}

func (e *FitError) Error() string {
	s, t := e.Settings, e.Settings.Timing()
	return fmt.Sprintf("%d slots x %v (switch %v + settle %v + %d samples x %v) + %d rounds x %v = %v, "+
		"longer than the %v coherence block; the largest K that fits is %d",
		e.Plan.Slots, t.Slot, s.Switch, s.Settle, s.Samples, s.Sample, e.Plan.Rounds, t.RoundTrip,
		t.Cost(e.Plan.Slots, e.Plan.Rounds), e.Coherence, e.LargestSlots)
}

// Fit returns a [*FitError] if the strategy, offered some slots, may outlast the coherence block.
func Fit(strategy align.Strategy, slots int, s Settings, coherence time.Duration) error {
	t := s.Timing()
	plan := strategy.Plan(slots, t)
	if t.Cost(plan.Slots, plan.Rounds) <= coherence {
		return nil
	}
	return &FitError{Plan: plan, Settings: s, Coherence: coherence, LargestSlots: LargestSlots(strategy, plan.Slots, t, coherence)}
}

// LargestSlots returns the largest K, up to limit, whose slots and rounds fit a span of time.
func LargestSlots(strategy align.Strategy, limit int, t hal.Timing, span time.Duration) int {
	return sort.Search(limit, func(below int) bool {
		return t.Cost(below+1, strategy.Plan(below+1, t).Rounds) > span
	})
}
