package rig

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/beamd/beamd/hal"
	"github.com/beamd/beamd/hal/sim"
)

// rfOffTimeout bounds the last RF-off command, which runs even after cancellation.
const rfOffTimeout = 3 * time.Second

// Rig is open equipment. The caller must Close it on every path.
type Rig struct {
	hal.Rig
	Blueprint *Blueprint
	// Scene is nil when power is measured.
	Scene *Scene

	mayTransmit bool
	switches    []hal.Transmitter
	closers     []io.Closer
	shared      map[string]io.Closer
	software    *Scene
}

// Options says how to open a rig.
type Options struct {
	// Clock defaults to a virtual one for a rig that is all software, and to the wall clock otherwise.
	Clock hal.Clock
	// Passive forbids transmitting, whatever the configuration allows.
	Passive bool
}

// Open connects to all the devices. RF is off.
func (b *Blueprint) Open(ctx context.Context, o Options) (*Rig, error) {
	if err := b.MayTransmit(); err != nil && !o.Passive {
		return nil, err
	}
	r := b.Empty(o)
	opened := false
	defer func() {
		if !opened {
			_ = r.Close() // the reason for not opening is the one to report
		}
	}()
	for _, side := range sides {
		if err := r.OpenArray(ctx, side); err != nil {
			return nil, err
		}
	}
	if err := r.OpenPower(ctx); err != nil {
		return nil, err
	}
	opened = true
	return r, nil
}

// Empty returns a rig with nothing open yet, for callers that need only a part,
// or every part's own error. Open arrays before the power source.
func (b *Blueprint) Empty(o Options) *Rig {
	if o.Clock == nil && b.Physical() {
		o.Clock = hal.WallClock{}
	} else if o.Clock == nil {
		o.Clock = new(sim.Clock)
	}
	return &Rig{
		Rig:       hal.Rig{TX: hal.End{Description: b.TX}, RX: hal.End{Description: b.RX}, Clock: o.Clock},
		Blueprint: b, mayTransmit: !o.Passive && b.MayTransmit() == nil, shared: map[string]io.Closer{},
	}
}

// OpenArray connects to the array on one side.
func (r *Rig) OpenArray(ctx context.Context, side hal.Side) error {
	array, err := arrayDrivers[r.Blueprint.Config.End(side).Driver].open(ctx, r, side)
	if err != nil {
		return fmt.Errorf("%s array: %w", side, err)
	}
	r.End(side).Array = array
	r.closers = append(r.closers, array)
	rf, ok := array.(hal.Transmitter)
	switch {
	case ok && side == hal.TX:
		r.addSwitch(rf)
	case ok && r.mayTransmit:
		return rf.SetRF(ctx, true) // it must stay on while the noise is measured; closing the array undoes it
	}
	return nil
}

// OpenPower connects to the power source.
func (r *Rig) OpenPower(ctx context.Context) error {
	source, err := powerDrivers[r.Blueprint.Config.Power.Driver].open(ctx, r)
	if err != nil {
		return fmt.Errorf("power source: %w", err)
	}
	r.Power = source
	r.closers = append(r.closers, source)
	if rf, ok := source.(hal.Transmitter); ok {
		r.addSwitch(rf)
	}
	return r.OpenTransmitter(ctx)
}

func (r *Rig) addSwitch(rf hal.Transmitter) {
	r.switches, r.Transmitter = append(r.switches, rf), r
}

// SetRF works every RF switch that the rig has. It is the only way to turn one
// on, and refuses unless transmitting is allowed. If one fails to turn on, all go off.
func (r *Rig) SetRF(ctx context.Context, on bool) error {
	if on && !r.mayTransmit {
		return &hal.DeviceError{Device: "rig", Op: "turn RF on", Kind: hal.ErrTransmitForbidden, Cure: "set allow_transmit = true"}
	}
	var errs []error
	for _, rf := range r.switches {
		err := rf.SetRF(ctx, on)
		if err != nil && on {
			return errors.Join(err, r.rfOff())
		}
		errs = append(errs, err)
	}
	return errors.Join(errs...)
}

func (r *Rig) rfOff() error {
	var errs []error
	for _, rf := range r.switches { // each has its own deadline, so that one hung device cannot spend the others'
		ctx, cancel := context.WithTimeout(context.Background(), rfOffTimeout)
		if err := rf.SetRF(ctx, false); err != nil {
			errs = append(errs, fmt.Errorf("RF may still be on: %w", err))
		}
		cancel()
	}
	return errors.Join(errs...)
}

// Identities names the devices, under the keys tx, rx and power.
func (r *Rig) Identities() map[string]hal.Identity {
	return map[string]hal.Identity{"tx": r.TX.Array.Identity(), "rx": r.RX.Array.Identity(), "power": r.Power.Identity()}
}

// Close turns RF off and releases every device. The arrays keep their beams.
func (r *Rig) Close() error {
	errs := []error{r.rfOff()}
	for _, c := range slices.Backward(r.closers) {
		errs = append(errs, c.Close())
	}
	r.switches, r.closers = nil, nil
	return errors.Join(errs...)
}

// share opens a connection once for all the parts of a rig that ask for it by
// the same name. The rig closes it, after those parts.
func share[T io.Closer](r *Rig, name string, open func() (T, error)) (T, error) {
	if c, ok := r.shared[name].(T); ok {
		return c, nil
	}
	c, err := open()
	if err == nil {
		r.shared[name], r.closers = c, append(r.closers, c)
	}
	return c, err
}
