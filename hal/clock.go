package hal

import (
	"context"
	"time"
)

// Clock is the time that a rig runs on.
type Clock interface {
	Now() time.Time
	// SleepUntil returns at or after t, or sooner with the context's error.
	SleepUntil(ctx context.Context, t time.Time) error
}

// WallClock is real time.
type WallClock struct{}

// spinBelow is the wait under which a timer's own latency would be most of the cost.
const spinBelow = 100 * time.Microsecond

// Now returns the current time.
func (WallClock) Now() time.Time { return time.Now() }

// SleepUntil implements [Clock].
func (WallClock) SleepUntil(ctx context.Context, t time.Time) error {
	if wait := time.Until(t); wait >= spinBelow {
		timer := time.NewTimer(wait)
		defer timer.Stop()
		select {
		case <-timer.C:
		case <-ctx.Done():
		}
	}
	for ctx.Err() == nil && time.Now().Before(t) {
		continue
	}
	return ctx.Err()
}

// Timing is what sounding costs on a rig.
type Timing struct {
	// Slot is the time of one more probe in a batch: switching, settling and sampling.
	Slot time.Duration
	// RoundTrip is the fixed cost of a batch.
	RoundTrip time.Duration
}

// Cost returns the time that some slots take when sent in some rounds.
func (t Timing) Cost(slots, rounds int) time.Duration {
	return time.Duration(slots)*t.Slot + time.Duration(rounds)*t.RoundTrip
}
