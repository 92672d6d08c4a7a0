package rig

import (
	"context"
	"errors"
	"maps"
	"path/filepath"
	"slices"
	"testing"

	"github.com/beamd/beamd/hal"
	"github.com/beamd/beamd/internal/config"
)

// loggedSwitch notes each command, and refuses to turn on if broken.
type loggedSwitch struct {
	commands []bool
	broken   bool
}

func (s *loggedSwitch) SetRF(ctx context.Context, on bool) error {
	if s.commands = append(s.commands, on); on && s.broken {
		return hal.ErrTimeout
	}
	return ctx.Err()
}

func emptyRig(t *testing.T, o Options, switches ...*loggedSwitch) *Rig {
	b, err := new(Loader).Prepare(config.Default())
	if err != nil {
		t.Fatal(err)
	}
	r := b.Empty(o)
	for _, s := range switches {
		r.addSwitch(s)
	}
	return r
}

func TestAPassiveRigCannotTransmit(t *testing.T) {
	var rf loggedSwitch
	if err := emptyRig(t, Options{Passive: true}, &rf).Transmitter.SetRF(t.Context(), true); !errors.Is(err, hal.ErrTransmitForbidden) || len(rf.commands) > 0 {
		t.Errorf("%v, after %v", err, rf.commands)
	}
}

func TestOneSwitchFailingTurnsAllOff(t *testing.T) {
	good, bad := new(loggedSwitch), &loggedSwitch{broken: true}
	err := emptyRig(t, Options{}, good, bad).SetRF(t.Context(), true)
	if want := []bool{true, false}; err == nil || !slices.Equal(good.commands, want) || !slices.Equal(bad.commands, want) {
		t.Errorf("%v, after %v and %v", err, good.commands, bad.commands)
	}
}

func TestCloseTurnsRFOffOnce(t *testing.T) {
	var rf loggedSwitch
	r := emptyRig(t, Options{}, &rf)
	if err := errors.Join(r.SetRF(t.Context(), true), r.Close(), r.Close()); err != nil || !slices.Equal(rf.commands, []bool{true, false}) {
		t.Errorf("%v, after %v", err, rf.commands)
	}
}

func TestADeviceHasOneHolder(t *testing.T) {
	device, first, second := filepath.Join(t.TempDir(), "port"), emptyRig(t, Options{}), emptyRig(t, Options{})
	if err := errors.Join(first.claim(device), first.claim(device)); err != nil {
		t.Fatal(err)
	}
	if err := second.claim(device); !errors.Is(err, hal.ErrBusy) {
		t.Errorf("while held: %v", err)
	}
	if err := errors.Join(first.Close(), second.claim(device), second.Close()); err != nil {
		t.Errorf("once released: %v", err)
	}
}

func TestTheConfigOffersExactlyTheDrivers(t *testing.T) {
	for key, have := range map[string][]string{"tx.driver": slices.Sorted(maps.Keys(arrayDrivers)), "power.driver": slices.Sorted(maps.Keys(powerDrivers))} {
		if offered := slices.Sorted(slices.Values(config.Choices(key))); !slices.Equal(offered, have) {
			t.Errorf("%s offers %v, but there are %v", key, offered, have)
		}
	}
}
