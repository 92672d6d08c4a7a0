package link

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/beamd/beamd/hal"
	"github.com/beamd/beamd/internal/block"
	"github.com/beamd/beamd/internal/rig"
)

const (
	firstRetry = 100 * time.Millisecond
	// rfOffTimeout is short because a hung transmitter must not keep a fault from being shown. Closing tries again.
	rfOffTimeout = time.Second
)

// connect opens the rig, loads its beams and proves that every device answers, all with RF off.
func (l *Loop) connect(ctx context.Context) error {
	plan := l.setup.plan
	r := plan.Empty(rig.Options{Clock: l.options.Clock})
	if err := l.openDevices(ctx, r); err != nil {
		return errors.Join(err, r.Close())
	}
	bed, err := plan.Attach(ctx, r)
	if err != nil {
		return err
	}
	l.bed, l.runner = bed, block.New(bed, 0)
	if err := bed.Use(ctx, l.setup.strategy); err != nil {
		return err
	}
	if _, err := bed.Sounder.Sound(ctx, []hal.Pair{hal.Pair(l.status.Pair)}); err != nil {
		return err
	}

	l.record.Describe(l.setup.manifest, r.Identities())
	l.status.Fault, l.status.RF, l.status.Warnings, l.warned = "", RFOff, []string{}, nil
	l.listDevices(nil)
	if r.Transmitter == nil {
		l.status.RF = RFUnswitched
	}
	if r.Transmitter == nil && plan.Physical() {
		l.warn("switch", func() string {
			return "this rig has no RF switch, so beamd can neither silence it nor measure its noise floor"
		})
	}
	if plan.Physical() && plan.Source() != "measured" {
		l.warn("mixed", func() string { return "part of this rig is simulated, so its readings say nothing of the real link" })
	}
	l.next = l.options.Clock.Now()
	l.settle("the rig is open")
	return nil
}

func (l *Loop) openDevices(ctx context.Context, r *rig.Rig) error {
	for _, side := range []hal.Side{hal.TX, hal.RX} {
		if err := r.OpenArray(ctx, side); err != nil {
			return blame(side.String(), err)
		}
	}
	if err := r.OpenPower(ctx); err != nil {
		return blame(powerRole, err)
	}
	if l.options.OnOpen != nil {
		l.options.OnOpen(r)
	}
	r.TX.Array, r.RX.Array, r.Power = blamedArray{r.TX.Array, hal.TX}, blamedArray{r.RX.Array, hal.RX}, blamedPower{r.Power}
	return nil
}

// restart makes the next block start from a full alignment.
func (l *Loop) restart(reason string) {
	l.tracker.Reset()
	l.settle(reason)
}

// settle enters the state that the orders in force call for, unless the rig is in a fault.
func (l *Loop) settle(reason string) {
	switch {
	case l.bed == nil:
		l.publish()
	case l.status.Paused:
		l.enter(Paused, reason)
	case l.pin != nil:
		l.enter(Tracking, reason)
	default:
		l.enter(Searching, reason)
	}
}

// check turns the error of a device, if there is one, into a fault.
func (l *Loop) check(ctx context.Context, err error) {
	if err != nil && ctx.Err() == nil {
		l.fail(ctx, err)
	}
}

// fail turns RF off, shows the fault, and releases the rig until the next try.
func (l *Loop) fail(ctx context.Context, err error) {
	if l.bed != nil && l.bed.Rig.Transmitter != nil {
		offCtx, cancel := context.WithTimeout(context.WithoutCancel(ctx), rfOffTimeout)
		l.noteRFOff(l.runner.SetRF(offCtx, false))
		cancel()
	}
	if l.status.State != Fault {
		l.status.Faults++
	} else if err.Error() != l.status.Fault {
		l.options.Log.Warn("the rig still fails", "error", err)
	}
	l.status.Fault = err.Error()
	l.listDevices(err)
	l.enter(Fault, l.status.Fault)
	_ = l.release() // failed devices seldom close cleanly, and the state of RF is already noted
	l.next = l.options.Clock.Now().Add(l.backOff.NextBackOff())
}

func (l *Loop) noteRFOff(err error) {
	switch {
	case l.status.RF == RFUnswitched:
	case err == nil:
		l.status.RF = RFOff
	case l.status.RF == RFOn:
		l.status.RF = RFUnknown
		l.options.Log.Error("the transmitter did not confirm RF off, and may still be radiating", "error", err)
	}
}

// release closes the rig, if it is open, which turns RF off.
func (l *Loop) release() error {
	defer l.tracker.Interrupt() // afterwards, so that RF is off whatever the strategy does as it unwinds
	if l.bed == nil {
		return nil
	}
	bed := l.bed
	l.bed, l.runner = nil, nil
	return bed.Close()
}

// Close turns RF off and releases the rig, after Run. It fails if the transmitter may still be on.
func (l *Loop) Close() error {
	if l.bed == nil && l.status.RF == RFUnknown {
		return l.lastRFOff()
	}
	return l.release()
}

// lastRFOff tries once more a transmitter that failed with RF on, in case it has come back.
func (l *Loop) lastRFOff() error {
	ctx, cancel := context.WithTimeout(context.Background(), 2*rfOffTimeout)
	defer cancel()
	r := l.setup.plan.Empty(rig.Options{Clock: l.options.Clock, Passive: true})
	if err := errors.Join(l.openDevices(ctx, r), r.Close()); err != nil {
		return fmt.Errorf("RF may still be on; switch the transmitter off by hand: %w", err)
	}
	return nil
}

// listDevices states the health of each device, given the error of a fault or nil.
func (l *Loop) listDevices(err error) {
	cfg := &l.setup.plan.Config
	devices := []Device{{Role: hal.TX.String()}, {Role: hal.RX.String()}, {Role: powerRole}}
	var culprit blamed
	errors.As(err, &culprit)
	for i, driver := range []string{cfg.TX.Driver, cfg.RX.Driver, cfg.Power.Driver} {
		d := &devices[i]
		d.Driver = driver
		if l.bed != nil {
			d.Identity = l.bed.Rig.Identities()[d.Role]
		}
		switch {
		case err == nil:
			d.Health = Healthy
		case culprit.role == d.Role:
			d.Health = Failed
		default:
			d.Health = Closed
		}
	}
	l.status.Devices = devices
}
