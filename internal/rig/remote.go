package rig

import (
	"context"
	"errors"
	"log/slog"

	"github.com/beamd/beamd/hal"
	"github.com/beamd/beamd/internal/config"
	"github.com/beamd/beamd/internal/remote"
)

// describeRemote leaves the description as configured; opening compares it with the agent's.
func describeRemote(cfg config.Config, side hal.Side, _ *hal.Description) error {
	endpoint, err := cfg.End(side).Remote.Endpoint()
	if err != nil {
		return remoteKeyError(cfg, endKey(side, "remote"), err)
	}
	if side == hal.RX && cfg.TX.Driver == "remote" {
		if tx, err := cfg.TX.Remote.Endpoint(); err == nil && tx.URL == endpoint.URL {
			return cfg.Errorf("rx.remote.address", "is tx.remote.address too, but an agent serves one end; run one for each, on different ports")
		}
	}
	return nil
}

func openRemote(ctx context.Context, r *Rig, side hal.Side) (hal.Array, error) {
	cfg := r.Blueprint.Config
	endpoint, err := cfg.End(side).Remote.Endpoint()
	if err != nil {
		return nil, remoteKeyError(cfg, endKey(side, "remote"), err)
	}
	want := remote.EndOf(side, r.End(side).Description, cfg.CarrierHz)
	want.Simulated = r.Blueprint.Source() != "measured"
	return endpoint.Open(ctx, want, r.mayTransmit)
}

func remoteKeyError(cfg config.Config, section string, err error) error {
	if option := new(remote.OptionError); errors.As(err, &option) {
		return cfg.Errorf(section+"."+option.Key, "%w", option.Err)
	}
	return err
}

// ServeAgent lends the end that [agent] names to controllers on other hosts, until
// ctx ends. It calls ready with its URL.
func (b *Blueprint) ServeAgent(ctx context.Context, log *slog.Logger, ready func(url string)) error {
	cfg, side := b.Config, hal.TX
	if cfg.Agent.Side == hal.RX.String() {
		side = hal.RX
	}
	driver := cfg.End(side).Driver
	switch other := hal.RX - side; {
	case driver == "remote":
		return cfg.Errorf(endKey(side, "driver"), "an agent serves a device on its own host; give it the config that names that device, or change agent.side")
	case driver == "sim" && !isSoftware(cfg.End(other).Driver):
		return cfg.Errorf("agent.side", "is %s, but only %s has a device; set it to %[2]q", side, other)
	case cfg.CalibrationFile != "":
		return cfg.Errorf("calibration_file", "belongs on the controller, which works out the phases; remove the key here")
	}
	gate, err := cfg.Agent.Gate()
	if err != nil {
		return remoteKeyError(cfg, "agent", err)
	}
	end := remote.EndOf(side, *b.Description(side), cfg.CarrierHz)
	end.Simulated = driver == "sim"
	if !end.Fixed && !cfg.IsSet(endKey(side, "beams")) {
		end.Beams = 0
	}
	if b.MayTransmit() != nil {
		log.Warn("allow_transmit is false here, so a controller can run only beamd doctor")
	}
	open := func(ctx context.Context, transmit bool) (remote.Equipment, error) {
		return b.openEnd(ctx, side, transmit)
	}
	return remote.NewAgent(end, open, cfg.Agent.Silence, log).Serve(ctx, gate, ready)
}

// openEnd opens one array and, at the transmitting end, whatever feeds it.
func (b *Blueprint) openEnd(ctx context.Context, side hal.Side, transmit bool) (remote.Equipment, error) {
	if transmit && b.MayTransmit() != nil {
		return remote.Equipment{}, &hal.DeviceError{Kind: hal.ErrTransmitForbidden, Cure: "set allow_transmit = true in the agent's config too, once it is safe and lawful to radiate there"}
	}
	r := b.Empty(Options{Passive: !transmit})
	err := r.OpenArray(ctx, side)
	if err == nil && side == hal.TX {
		err = r.OpenTransmitter(ctx)
	}
	if err != nil {
		return remote.Equipment{}, errors.Join(err, r.Close())
	}
	return remote.Equipment{Closer: r, Array: r.End(side).Array, RF: r.Transmitter}, nil
}
