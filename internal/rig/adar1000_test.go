package rig_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/beamd/beamd/hal"
	"github.com/beamd/beamd/hal/sim"
	"github.com/beamd/beamd/internal/emulate/adar1000"
	"github.com/beamd/beamd/internal/emulate/ftdi"
	"github.com/beamd/beamd/internal/emulate/usbbus"
	"github.com/beamd/beamd/internal/rigtest"
)

// adarRig attaches two boards to the ports of one FT2232H, and returns their configuration.
func adarRig(t *testing.T, attach usbbus.Attach, link *sim.Link, elements int) (toml string) {
	serial, wiring := usbSerial("FT"), adar1000.Tiled(elements)
	var boards []ftdi.Board
	for _, side := range []hal.Side{hal.TX, hal.RX} {
		boards = append(boards, adar1000.New(t, link, side, wiring))
		toml += fmt.Sprintf("%[1]s.driver = 'adar1000'\n%[1]s.elements = %d\n"+
			"%[1]s.adar1000 = { bridge = 'ft2232h', serial_number = %[3]q, port = '%c', element_map = %s }\n",
			side, elements, serial, 'A'+side, strings.ReplaceAll(fmt.Sprint(wiring), " ", ","))
	}
	attach(t, ftdi.New(t, ftdi.FT2232H, serial, boards...).Device)
	return toml + "carrier_hz = 10e9\n" + meterOnTCP(t, link)
}

func TestADAR1000Aligns(t *testing.T) {
	for _, elements := range []int{16, 64} {
		t.Run(fmt.Sprint(elements), func(t *testing.T) {
			usbbus.Both(t, func(t *testing.T, attach usbbus.Attach) {
				link := rigtest.NewLink(elements, elements)
				plan := rigtest.Plan(t, adarRig(t, attach, link, elements), fmt.Sprint("sounding.slots=", 4*elements), "sounding.samples=2")
				if plan.RX.PhaseBits != 7 || plan.RX.MemoryRows != 121 {
					t.Errorf("described with %d bits and %d rows", plan.RX.PhaseBits, plan.RX.MemoryRows)
				}
				rigtest.Prove(t, plan, link)
			})
		})
	}
}

func TestADAR1000ExampleAlignsInTwoDimensions(t *testing.T) {
	g := hal.Geometry{Cols: 4, Rows: 4, SpacingWavelengths: 0.5}
	d := hal.Description{Geometry: g, PhaseBits: 12, Codebook: hal.DFT(g, 4, 4)}
	link := sim.New(sim.Options{TX: d, RX: d, SNRdB: 20})
	link.SetPaths([]sim.Path{{Gain: 1, Departure: hal.Direction{U: 0.3, V: -0.7}, Arrival: hal.Direction{U: -0.7, V: -0.2}}})
	var devices []*usbbus.Device
	var sets []string
	for _, side := range []hal.Side{hal.TX, hal.RX} {
		serial := usbSerial(side.String())
		devices = append(devices, ftdi.New(t, ftdi.FT232H, serial, adar1000.New(t, link, side, adar1000.Tiled(16))).Device)
		sets = append(sets, side.String()+".adar1000.serial_number="+serial)
	}
	usbbus.InProcess(t, devices...)
	rigtest.Align(t, shippedPlan(t, "adar1000-16.toml", link, sets...), link)
}
