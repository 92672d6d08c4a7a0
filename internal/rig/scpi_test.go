package rig_test

import (
	"testing"

	"github.com/beamd/beamd/hal"
	"github.com/beamd/beamd/internal/emulate/meter"
	"github.com/beamd/beamd/internal/emulate/textdevice"
	"github.com/beamd/beamd/internal/rigtest"
)

func TestSCPIMeters(t *testing.T) {
	for name, c := range map[string]struct {
		scheme, keys string
		habits       textdevice.Habits
	}{
		"serial, in watts":  {"serial://", "setup = ['UNIT:POW W', 'SYST:ERR?']\nunit = 'W'\nending = 'cr'", textdevice.Habits{Ending: "\r"}},
		"serial, triggered": {"serial://", "trigger = 'INIT'\nquery = 'FETC?'", textdevice.Habits{Ending: "\r\n", Banner: "detector 2\r\n"}},
		"telnet":            {"tcp://", "", textdevice.Habits{Ending: "\r\n", Echo: true, Banner: "Welcome\r\nSCPI> ", Prompt: "SCPI> "}},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			link, serve := rigtest.NewLink(textElements, textElements), textdevice.OnPTY
			if c.scheme == "tcp://" {
				serve = textdevice.OnTCP
			}
			tx, rx := controllerOn(t, link, hal.TX, textdevice.Habits{}), controllerOn(t, link, hal.RX, textdevice.Habits{})
			power := scpiPower(c.scheme+serve(t, meter.New(link).Handle, c.habits).Address) + c.keys
			proveText(t, link, serialEnd(hal.TX, tx.Address, allAtOnce+switchesRF)+serialEnd(hal.RX, rx.Address, allAtOnce)+power)
		})
	}
}
