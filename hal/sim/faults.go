package sim

import (
	"context"
	"sync"
	"time"

	"github.com/beamd/beamd/hal"
)

// hangTime is how long a hung device keeps its caller waiting, as a driver's own deadline would.
const hangTime = 500 * time.Millisecond

// Part is a device of a rig that can fail.
type Part uint8

// The parts.
const (
	TXArray Part = iota
	RXArray
	PowerSource
)

func (p Part) String() string { return [...]string{"tx array", "rx array", "power source"}[p] }

// Faults makes the devices of a rig fail on demand. It outlives the rigs that it
// wraps, as a fault outlives a connection. The zero value has no fault, and it
// is safe for concurrent use.
type Faults struct {
	mu    sync.Mutex
	parts [PowerSource + 1]fault
}

type fault struct {
	kind  error
	until time.Time
}

// Inject makes a part fail until a time on the rig's clock. The kind is an error
// of package hal: ErrTimeout for a hang, ErrProtocol for garbage, ErrDisconnected
// for a pulled cable.
func (f *Faults) Inject(p Part, kind error, until time.Time) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.parts[p] = fault{kind, until}
}

// Wrap returns the rig with its devices subject to the faults. A connection that
// has failed once stays broken, so only a newly wrapped rig recovers. RF
// switching is left alone, so that tests can insist on it.
func (f *Faults) Wrap(r hal.Rig) hal.Rig {
	c := &connection{faults: f, clock: r.Clock}
	r.TX.Array, r.RX.Array = faultyArray{r.TX.Array, c, TXArray}, faultyArray{r.RX.Array, c, RXArray}
	r.Power = faultyPower{r.Power, c}
	if r.Sweeper != nil {
		r.Sweeper = faultySweeper{r.Sweeper, c}
	}
	return r
}

type connection struct {
	faults *Faults
	clock  hal.Clock
	broken error
}

// check returns the failure, if any, of an operation that needs some parts.
func (c *connection) check(ctx context.Context, op string, parts ...Part) error {
	for _, p := range parts {
		c.faults.mu.Lock()
		f := c.faults.parts[p]
		c.faults.mu.Unlock()
		if c.broken != nil || f.kind == nil || !c.clock.Now().Before(f.until) {
			continue
		}
		failure := &hal.DeviceError{Device: "sim " + p.String(), Op: op, Kind: f.kind}
		if f.kind == hal.ErrTimeout { //nolint:errorlint // a kind is one of hal's own values, never wrapped
			failure.Err = c.clock.SleepUntil(ctx, c.clock.Now().Add(hangTime))
		}
		c.broken = failure
	}
	return c.broken
}

type faultyArray struct {
	hal.Array
	*connection
	part Part
}

func (a faultyArray) Load(ctx context.Context, table [][]hal.Code) error {
	if err := a.check(ctx, "load beams", a.part); err != nil {
		return err
	}
	return a.Array.Load(ctx, table)
}

func (a faultyArray) Select(ctx context.Context, row int) error {
	if err := a.check(ctx, "select beam", a.part); err != nil {
		return err
	}
	return a.Array.Select(ctx, row)
}

type faultyPower struct {
	hal.PowerSource
	*connection
}

func (p faultyPower) Read(ctx context.Context, r *hal.Reading) error {
	if err := p.check(ctx, "read power", PowerSource); err != nil {
		return err
	}
	return p.PowerSource.Read(ctx, r)
}

type faultySweeper struct {
	hal.Sweeper
	*connection
}

func (s faultySweeper) Sweep(ctx context.Context, batch []hal.Reading) error {
	if err := s.check(ctx, "sweep", TXArray, RXArray, PowerSource); err != nil {
		return err
	}
	return s.Sweeper.Sweep(ctx, batch)
}
