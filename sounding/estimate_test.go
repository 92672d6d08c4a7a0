package sounding

import (
	"testing"
	"time"

	"github.com/beamd/beamd/hal"
)

func TestJitterDoesNotMakeSlotsFree(t *testing.T) {
	e := timingEstimate{prior: hal.Timing{Slot: 2 * time.Microsecond}}
	e.observe(4, 1100*time.Microsecond)
	e.observe(8, 900*time.Microsecond)
	if got := e.timing(); got.Slot != e.prior.Slot || got.RoundTrip < 900*time.Microsecond {
		t.Errorf("learnt %+v", got)
	}
}
