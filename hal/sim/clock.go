package sim

import (
	"context"
	"sync/atomic"
	"time"
)

// Clock is a virtual hal.Clock: sleeping moves it forward at once. The zero value
// reads the Unix epoch. It is safe for concurrent use.
type Clock struct{ nanos atomic.Int64 }

// Now returns the virtual time.
func (c *Clock) Now() time.Time { return time.Unix(0, c.nanos.Load()) }

// Advance moves the clock forward.
func (c *Clock) Advance(d time.Duration) { c.nanos.Add(int64(d)) }

// SleepUntil moves the clock to t, unless it is already later.
func (c *Clock) SleepUntil(ctx context.Context, t time.Time) error {
	for ctx.Err() == nil {
		if now := c.nanos.Load(); now >= t.UnixNano() || c.nanos.CompareAndSwap(now, t.UnixNano()) {
			return nil
		}
	}
	return ctx.Err()
}
