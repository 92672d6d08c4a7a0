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
	// check, which may be nil, checks the driver's settings without touching the device.
	check func(b *Blueprint) error
	// open runs after both arrays are open, and may set r.Sweeper.
	open func(ctx context.Context, r *Rig) (hal.PowerSource, error)
}

var arrayDrivers = map[string]arrayDriver{
	"sim":      {describeSim, openSim},
	"fixed":    {describeFixed, openFixed},
	"serial":   {describeSerial, openSerial},
	"sivers":   {describeSivers, openSivers},
	"adar1000": {describeADAR1000, openADAR1000},
	gpioDriver: {describeGPIO, openGPIO},
	"remote":   {describeRemote, openRemote},
}

var powerDrivers = map[string]powerDriver{
	"sim":    {open: openSoftwarePower},
	"replay": {open: openSoftwarePower},
	"scpi":   {checkSCPI, openSCPI},
	"usrp":   {checkUSRPPower, openUSRPPower},
}
