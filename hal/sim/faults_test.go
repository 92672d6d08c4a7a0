package sim_test

import (
	"errors"
	"testing"
	"time"

	"github.com/beamd/beamd/hal"
	"github.com/beamd/beamd/hal/sim"
)

func TestAFaultOutlivesAConnectionWhichStaysBroken(t *testing.T) {
	var faults sim.Faults
	clock := new(sim.Clock)
	link := sim.New(sim.Options{TX: lineArray(4, 6), RX: lineArray(4, 6), Clock: clock})
	first := faults.Wrap(link.Rig())
	faults.Inject(sim.RXArray, hal.ErrTimeout, clock.Now().Add(time.Minute))

	if err := first.TX.Array.Select(t.Context(), 1); err != nil {
		t.Errorf("a sound part failed: %v", err)
	}
	if err := first.RX.Array.Select(t.Context(), 1); !errors.Is(err, hal.ErrTimeout) || clock.Now().UnixNano() == 0 {
		t.Errorf("a hang gave %v after %d ns", err, clock.Now().UnixNano())
	}
	if err := faults.Wrap(link.Rig()).Sweeper.Sweep(t.Context(), nil); err == nil {
		t.Error("reopening cured the fault early")
	}
	clock.Advance(time.Minute)
	if err := first.RX.Array.Select(t.Context(), 1); err == nil {
		t.Error("the broken connection mended itself")
	}
	if err := faults.Wrap(link.Rig()).RX.Array.Select(t.Context(), 1); err != nil {
		t.Errorf("after the fault: %v", err)
	}
}
