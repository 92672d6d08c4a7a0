package rig_test

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/beamd/beamd/hal"
	"github.com/beamd/beamd/hal/sim"
	"github.com/beamd/beamd/internal/config"
	"github.com/beamd/beamd/internal/emulate/meter"
	"github.com/beamd/beamd/internal/emulate/serialarray"
	"github.com/beamd/beamd/internal/emulate/textdevice"
	"github.com/beamd/beamd/internal/input"
	"github.com/beamd/beamd/internal/rig"
	"github.com/beamd/beamd/internal/rigtest"
)

const (
	allAtOnce  = `set_phases = "PH {codes}\n"` + "\n"
	switchesRF = `rf_on = "RF 1\n"` + "\n" + `rf_off = "RF 0\n"` + "\n"
	// textElements keeps these tests quick: every sample is a round trip.
	textElements = 8
)

func serialEnd(side hal.Side, port, keys string) string {
	return fmt.Sprintf("[%s]\ndriver = 'serial'\n[%[1]s.serial]\nport = %q\ntimeout = '1m'\n%s\n", side, port, keys)
}

func scpiPower(address string) string {
	return fmt.Sprintf("[power]\ndriver = 'scpi'\n[power.scpi]\naddress = %q\ntimeout = '1m'\n", address)
}

func controllerOn(t *testing.T, link *sim.Link, side hal.Side, habits textdevice.Habits) *textdevice.Device {
	return textdevice.OnPTY(t, serialarray.New(link, side).Handle, habits)
}

// proveText runs hwtest and an alignment on arrays of textElements.
func proveText(t *testing.T, link *sim.Link, toml string, sets ...string) {
	t.Helper()
	elements := fmt.Sprint(".elements=", textElements)
	sets = append([]string{"tx" + elements, "rx" + elements, "align.strategy=exhaustive", "sounding.samples=1"}, sets...)
	rigtest.Prove(t, rigtest.Plan(t, toml, sets...), link)
}

func TestSerialControllers(t *testing.T) {
	for name, c := range map[string]struct {
		keys   string
		habits textdevice.Habits
	}{
		"Arduino":        {allAtOnce, textdevice.Habits{Ending: "\r\n", Deaf: 1, Banner: "\x00\xff\r\nboot OK\r\nERROR: no EEPROM\r\n"}},
		"shell, degrees": {`set_phases = 'DEG {degrees}\r'`, textdevice.Habits{Ending: "\r", Echo: true, Prompt: "ctl> "}},
		"by element":     {`set_element = "EL {element} {code}\r\n"` + "\n" + `latch = "LATCH\r\n"`, textdevice.Habits{}},
		"stored beams":   {`store_beam = "STORE {beam} {codes}\n"` + "\n" + `select_beam = "BEAM {beam}\n"`, textdevice.Habits{Echo: true}},
		"saved beams":    {allAtOnce + `store_beam = "SAVE {beam}\n"` + "\n" + `select_beam = "BEAM {beam}\n"`, textdevice.Habits{}},
		"fixed, split":   {`select_beam = "BEAM {beam}\n"`, textdevice.Habits{Ending: "\r\n", Split: true}},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			link := rigtest.NewLink(textElements, textElements)
			tx, rx := controllerOn(t, link, hal.TX, c.habits), controllerOn(t, link, hal.RX, c.habits)
			proveText(t, link, serialEnd(hal.TX, tx.Address, switchesRF+c.keys)+serialEnd(hal.RX, rx.Address, c.keys)+scpiPower(meter.OnTCP(t, link)))
		})
	}
}

func TestSerialOnePortForEverything(t *testing.T) {
	t.Parallel()
	link := rigtest.NewLink(textElements, textElements)
	arrays, detector := serialarray.Both(link), meter.New(link)
	port := textdevice.OnPTY(t, func(command string) string {
		if command == "READ?" {
			return detector.Handle(command)
		}
		return arrays(command)
	}, textdevice.Habits{}).Address
	addressed := func(end, keys string) string { return strings.ReplaceAll(keys, `= "`, `= "`+end+" ") }
	proveText(t, link, serialEnd(hal.TX, port, addressed("TX", allAtOnce+switchesRF))+serialEnd(hal.RX, port, addressed("RX", allAtOnce))+scpiPower("serial://"+port))
}

func TestSerialWithDefaultsSendsOnlyTheTemplates(t *testing.T) {
	t.Parallel()
	link := rigtest.NewLink(16, 16)
	if err := link.SetRF(t.Context(), true); err != nil { // by hand, for this rig has no switch
		t.Fatal(err)
	}
	tx, rx := controllerOn(t, link, hal.TX, textdevice.Habits{}), controllerOn(t, link, hal.RX, textdevice.Habits{})
	power := textdevice.OnPTY(t, meter.New(link).Handle, textdevice.Habits{})
	plan := rigtest.Plan(t, serialEnd(hal.TX, tx.Address, "")+serialEnd(hal.RX, rx.Address, "")+scpiPower("serial://"+power.Address+"?baud=9600"),
		`tx.serial.set_phases=PH {codes}\n`, `rx.serial.set_phases="PH {codes}\n"`, "align.strategy=exhaustive")
	rigtest.Align(t, plan, link)
	for _, command := range slices.Concat(tx.Commands(), rx.Commands(), power.Commands()) {
		if !strings.HasPrefix(command, "PH ") && command != "READ?" {
			t.Fatalf("sent %q", command)
		}
	}
}

func TestSerialPortHasOneHolder(t *testing.T) {
	port := controllerOn(t, rigtest.NewLink(16, 16), hal.TX, textdevice.Habits{}).Address
	plan := rigtest.Plan(t, serialEnd(hal.TX, port, allAtOnce))
	first, err := plan.Open(t.Context(), rig.Options{})
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = first.Close() }()
	if _, err := plan.Open(t.Context(), rig.Options{}); !errors.Is(err, hal.ErrBusy) {
		t.Errorf("got %v", err)
	}
}

func TestSerialAndSCPIMistakesNameTheKey(t *testing.T) {
	tx := func(keys string) string { return serialEnd(hal.TX, "port", keys) }
	for _, c := range [][2]string{
		{"tx.serial.port", "tx.driver = 'serial'"},
		{"tx.serial.set_phases", tx("")},
		{"tx.serial.set_phases", tx(`set_phases = "PH {codes}"`)},
		{"tx.serial.set_phases", tx(`set_phases = "PH\n"`)},
		{"tx.serial.set_element", tx(`set_element = "E {code}\n"`)},
		{"tx.serial.store_beam", tx(`store_beam = "S {beam}\n"`)},
		{"tx.serial.select_beam", tx(`store_beam = "S {beam} {codes}\n"`)},
		{"tx.serial.rf_off", tx(allAtOnce + `rf_on = "ON\n"`)},
		{"tx.serial.ack", tx(allAtOnce + `ack = "A\nB"`)},
		{"rx.serial.port", tx(allAtOnce) + serialEnd(hal.RX, "port", allAtOnce)},
		{"tx.serial.baud", tx(allAtOnce) + serialEnd(hal.RX, "port", `select_beam = "B {beam}\n"`+"\nbaud = 9600")},
		{"power.scpi.address", "power.driver = 'scpi'"},
		{"power.scpi.address", tx(allAtOnce) + scpiPower("serial://port?baud=9600")},
		{"power.scpi.query", scpiPower("serial://port") + `query = "INIT\nFETC?"`},
	} {
		cfg, err := config.Parse("rig.toml", c[1])
		if err == nil {
			_, err = new(rig.Loader).Prepare(cfg)
		}
		if !input.Is(err) || !strings.Contains(err.Error(), c[0]+": ") {
			t.Errorf("got %v, want an input error in %s, for:\n%s", err, c[0], c[1])
		}
	}
}
