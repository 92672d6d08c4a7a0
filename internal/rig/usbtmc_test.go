package rig_test

import (
	"fmt"
	"testing"

	"github.com/beamd/beamd/internal/emulate/meter"
	"github.com/beamd/beamd/internal/emulate/usbbus"
	"github.com/beamd/beamd/internal/emulate/usbtmc"
	"github.com/beamd/beamd/internal/rigtest"
)

func TestUSBTMCMeterAligns(t *testing.T) {
	usbbus.Both(t, func(t *testing.T, attach usbbus.Attach) {
		link, serial := rigtest.NewLink(8, 8), usbSerial("MY")
		sensor := usbtmc.New(serial, meter.New(link).Handle)
		withSensor := func(t *testing.T, arrays ...*usbbus.Device) { attach(t, append(arrays, sensor.Device)...) }
		address := fmt.Sprintf("power.scpi.address=usbtmc://%s/%s", usbtmc.Address, serial)
		rigtest.Prove(t, rigtest.Plan(t, adarRig(t, withSensor, link, 8), address, "sounding.slots=32", "sounding.samples=1", "sounding.noise_samples=32"), link)
	})
}
