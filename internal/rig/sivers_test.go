package rig_test

import (
	"fmt"
	"math"
	"os"
	"path/filepath"
	"testing"

	"github.com/beamd/beamd/configs"
	"github.com/beamd/beamd/hal"
	"github.com/beamd/beamd/hal/sim"
	"github.com/beamd/beamd/internal/emulate/meter"
	"github.com/beamd/beamd/internal/emulate/sivers"
	"github.com/beamd/beamd/internal/emulate/usbbus"
	"github.com/beamd/beamd/internal/rigtest"
	"github.com/beamd/beamd/internal/testbed"
	"github.com/beamd/beamd/internal/testkit"
)

// usbSerial differs between test processes, whose device locks are shared by the whole host.
func usbSerial(name string) string { return fmt.Sprint(name, os.Getpid()) }

// siversRig attaches two kits, the receiver first, and returns their configuration.
func siversRig(t *testing.T, attach usbbus.Attach, link *sim.Link) (toml string) {
	var devices []*usbbus.Device
	for _, side := range []hal.Side{hal.RX, hal.TX} {
		serial := usbSerial(side.String())
		kit := sivers.New(t, link, side, serial)
		devices = append(devices, kit.Device)
		toml += fmt.Sprintf("%[1]s.driver = 'sivers'\n%[1]s.sivers = { serial_number = %q, table_file = '%s' }\n",
			side, serial, testkit.WriteFile(t, "book", kit.BeamBook()))
	}
	attach(t, devices...)
	return toml + meterOnTCP(t, link)
}

func meterOnTCP(t *testing.T, link *sim.Link) string {
	return fmt.Sprintf("power.driver = 'scpi'\npower.scpi.address = %q\n", meter.OnTCP(t, link))
}

func TestSiversAlignsWithProgrammedPhases(t *testing.T) {
	usbbus.Both(t, func(t *testing.T, attach usbbus.Attach) {
		link := rigtest.NewLink(16, 16)
		rigtest.Prove(t, rigtest.Plan(t, siversRig(t, attach, link)), link)
	})
}

func TestSiversAlignsWithWideProbes(t *testing.T) {
	link := rigtest.NewLink(16, 16)
	rigtest.Align(t, rigtest.Plan(t, siversRig(t, usbbus.InProcess, link), "align.strategy=adaptive"), link)
}

func TestSiversAlignsOnTheUsersOwnTable(t *testing.T) {
	d := hal.Description{Geometry: hal.Line(16), PhaseBits: 12, Codebook: hal.Codebook{Cols: 64, Rows: 1}}
	for row := range 64 {
		d.Codebook.Beams = append(d.Codebook.Beams, d.Geometry.Steer(hal.Direction{U: math.Sin(sivers.AzimuthRad(row))}))
	}
	link := sim.New(sim.Options{TX: d, RX: d, SNRdB: 20})
	link.SetPaths([]sim.Path{rigtest.Path})
	plan := rigtest.Plan(t, siversRig(t, usbbus.InProcess, link), "tx.codebook=fixed", "rx.codebook=fixed")
	if plan.TX.Codebook.Len() != 64 || plan.TX.Programmable() || plan.TX.MemoryRows != 64 {
		t.Fatalf("described as %+v", plan.TX)
	}
	rigtest.Prove(t, plan, link)
}

// shippedPlan prepares an example configuration, with the meter emulated.
func shippedPlan(t *testing.T, name string, link *sim.Link, sets ...string) *testbed.Plan {
	text, err := configs.Files.ReadFile(name)
	if err != nil {
		t.Fatal(err)
	}
	return rigtest.Plan(t, string(text), append(sets, "power.scpi.address="+meter.OnTCP(t, link))...)
}

func TestSiversExampleAlignsOnceCalibrated(t *testing.T) {
	link, tx, rx := rigtest.NewLink(16, 16), usbSerial("tx"), usbSerial("rx")
	usbbus.InProcess(t, sivers.New(t, link, hal.TX, tx).Device, sivers.New(t, link, hal.RX, rx).Device)
	sets := []string{"tx.sivers.serial_number=" + tx, "rx.sivers.serial_number=" + rx}
	link.SetPaths([]sim.Path{{Gain: 1}})
	file, err := shippedPlan(t, "sivers.toml", link, sets...).Calibrate(t.Context(), [2]hal.Direction{})
	if err != nil {
		t.Fatal(err)
	}
	path := filepath.Join(t.TempDir(), "calibration.json")
	if err := file.Write(path); err != nil {
		t.Fatal(err)
	}
	link.SetPaths([]sim.Path{rigtest.Path})
	rigtest.Align(t, shippedPlan(t, "sivers.toml", link, append(sets, "calibration_file="+path)...), link)
}
