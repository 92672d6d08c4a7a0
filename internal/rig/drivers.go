package rig

import (
	"context"

	"github.com/beamd/beamd/hal"
	"github.com/beamd/beamd/internal/config"
)

// arrayDriver ties a value of tx.driver or rx.driver to its code. An array that
// can switch RF also implements hal.Transmitter.
type arrayDriver struct {
	// describe checks the driver's settings and narrows the description to what
	// the device can do. It may read files but touches no device.
	describe func(cfg config.Config, side hal.Side, d *hal.Description) error
	// open connects, with RF off, after claiming the device.
	open func(ctx context.Context, r *Rig, side hal.Side) (hal.Array, error)
}

// powerDriver ties a value of power.driver to its code. A source that sends the
// training signal too also implements hal.Transmitter.
type powerDriver struct {
	check func(b *Blueprint) error
	// open runs after both arrays are open, and may set r.Sweeper.
	open func(ctx context.Context, r *Rig) (hal.PowerSource, error)
}

// Each driver's file adds its entry.
var (
	arrayDrivers = map[string]arrayDriver{}
	powerDrivers = map[string]powerDriver{}
)
