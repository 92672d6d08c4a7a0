package rig_test

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/beamd/beamd/hal"
	"github.com/beamd/beamd/internal/emulate/meter"
	"github.com/beamd/beamd/internal/emulate/textdevice"
	"github.com/beamd/beamd/internal/rig"
	"github.com/beamd/beamd/internal/rigtest"
)

// startAgent serves one end until the test ends, and returns the controller's TOML for it.
func startAgent(t *testing.T, side hal.Side, toml string, sets ...string) string {
	t.Helper()
	plan := rigtest.Plan(t, toml, append(sets, "agent.side="+side.String(), "agent.listen=127.0.0.1:0", "agent.silence=1m")...)
	ctx, cancel := context.WithCancel(context.Background())
	ready, done := make(chan string), make(chan error)
	go func() { done <- plan.ServeAgent(ctx, slog.New(slog.DiscardHandler), func(url string) { ready <- url }) }()
	select {
	case err := <-done:
		cancel()
		t.Fatal(err)
		return ""
	case url := <-ready:
		t.Cleanup(func() {
			if cancel(); <-done != nil {
				t.Error("the agent did not stop in good order")
			}
		})
		return fmt.Sprintf("[%s]\ndriver = 'remote'\n[%[1]s.remote]\naddress = %q\ntimeout = '1m'\n", side, url)
	}
}

func TestRemoteEnds(t *testing.T) {
	t.Parallel()
	link := rigtest.NewLink(textElements, textElements)
	toml := scpiPower(meter.OnTCP(t, link))
	for side, keys := range map[hal.Side]string{hal.TX: allAtOnce + switchesRF, hal.RX: `select_beam = "BEAM {beam}\n"`} {
		port := controllerOn(t, link, side, textdevice.Habits{}).Address
		toml += startAgent(t, side, serialEnd(side, port, keys), fmt.Sprint(side, ".elements=", textElements))
	}
	proveText(t, link, toml, "rx.codebook=fixed")
}

func TestRemoteNeedsBothHostsToAllowTransmitting(t *testing.T) {
	t.Parallel()
	far := controllerOn(t, rigtest.NewLink(16, 16), hal.TX, textdevice.Habits{})
	plan := rigtest.Plan(t, startAgent(t, hal.TX, serialEnd(hal.TX, far.Address, allAtOnce+switchesRF), "allow_transmit=false"))
	if _, err := plan.Open(t.Context(), rig.Options{}); !errors.Is(err, hal.ErrTransmitForbidden) {
		t.Fatalf("got %v", err)
	}
	r := plan.Empty(rig.Options{Passive: true})
	if err := r.OpenArray(t.Context(), hal.TX); err != nil {
		t.Fatal(err)
	}
	// Going straight to the array leaves only the agent's guard.
	if err := r.TX.Array.(hal.Transmitter).SetRF(t.Context(), true); !errors.Is(err, hal.ErrTransmitForbidden) {
		t.Errorf("got %v", err)
	}
	if err := r.Close(); err != nil || slices.Contains(far.Commands(), "RF 1") {
		t.Errorf("the controller heard %q; closing: %v", far.Commands(), err)
	}
}

func TestRemoteMismatchLeavesTheAgentFree(t *testing.T) {
	toml := startAgent(t, hal.TX, "tx.elements = 8")
	if _, err := rigtest.Plan(t, toml).Open(t.Context(), rig.Options{}); err == nil || !strings.Contains(err.Error(), "set tx.elements = 8 here") {
		t.Fatalf("got %v", err)
	}
	bed, err := rigtest.Plan(t, toml, "tx.elements=8", "tx.beams=32").Open(t.Context(), rig.Options{})
	if err == nil {
		err = bed.Close()
	}
	if err != nil {
		t.Fatal(err)
	}
}

func TestRemoteDeviceIsReplugged(t *testing.T) {
	t.Parallel()
	link, port := rigtest.NewLink(16, 16), filepath.Join(t.TempDir(), "by-id")
	plugIn := func(d *textdevice.Device) {
		_ = os.Remove(port)
		if err := os.Symlink(d.Address, port); err != nil {
			t.Fatal(err)
		}
	}
	first, second := controllerOn(t, link, hal.TX, textdevice.Habits{}), controllerOn(t, link, hal.TX, textdevice.Habits{})
	plugIn(first)
	near := serialEnd(hal.RX, controllerOn(t, link, hal.RX, textdevice.Habits{}).Address, allAtOnce) + scpiPower(meter.OnTCP(t, link))
	plan := rigtest.Plan(t, near+startAgent(t, hal.TX, serialEnd(hal.TX, port, allAtOnce+switchesRF)), "align.strategy=exhaustive", "sounding.samples=1")
	bed, err := plan.Open(t.Context(), rig.Options{})
	if err != nil {
		t.Fatal(err)
	}
	first.Inject(textdevice.Fault{}, textdevice.Fault{Unplug: true})
	if err := errors.Join(bed.Rig.SetRF(t.Context(), true), bed.Rig.TX.Array.Select(t.Context(), 1)); !errors.Is(err, hal.ErrDisconnected) {
		t.Errorf("got %v", err)
	}
	if err := bed.Close(); err == nil || !strings.Contains(err.Error(), "RF may still be on") {
		t.Errorf("closing: %v", err)
	}
	plugIn(second)
	rigtest.Align(t, plan, link)
}
