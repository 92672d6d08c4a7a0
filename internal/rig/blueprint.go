// Package rig turns a configuration into equipment, in two steps: Prepare checks
// everything and reads every file without touching a device, and Open connects.
package rig

import (
	"fmt"

	"github.com/beamd/beamd/hal"
	"github.com/beamd/beamd/internal/calibration"
	"github.com/beamd/beamd/internal/config"
	"github.com/beamd/beamd/internal/datafile"
	"github.com/beamd/beamd/sounding"
)

// Blueprint is a checked configuration. It never changes, and may be opened many times.
type Blueprint struct {
	Config config.Config
	TX, RX hal.Description
	// Calibration, Trace and Recording are nil unless configured.
	Calibration *calibration.File
	Trace       datafile.Trace
	Recording   *datafile.Recording
}

// Loader prepares blueprints, reading each data file only once. The zero value is ready.
type Loader struct {
	traces     map[string]datafile.Trace
	recordings map[string]*datafile.Recording
}

// Prepare checks the rig's settings. Its errors are input errors.
func (l *Loader) Prepare(cfg config.Config) (b *Blueprint, err error) {
	b = &Blueprint{Config: cfg}
	if cfg.CalibrationFile != "" {
		if b.Calibration, err = calibration.Read(cfg.CalibrationFile); err != nil {
			return nil, err
		}
	}
	if err := l.loadScene(b); err != nil {
		return nil, err
	}
	for _, side := range sides {
		if err := b.describe(side); err != nil {
			return nil, err
		}
	}
	if check := powerDrivers[cfg.Power.Driver].check; check != nil {
		if err := check(b); err != nil {
			return nil, err
		}
	}
	if cfg.USRP.Transmit {
		return b, checkUSRP(b.Config, false)
	}
	return b, nil
}

var sides = []hal.Side{hal.TX, hal.RX}

// Description returns what is known of the array on one side.
func (b *Blueprint) Description(side hal.Side) *hal.Description {
	if side == hal.TX {
		return &b.TX
	}
	return &b.RX
}

// Settings returns the configured make-up of a slot.
func (b *Blueprint) Settings() sounding.Settings {
	s := b.Config.Sounding
	return sounding.Settings{Samples: s.Samples, Switch: s.Switch, Settle: s.Settle, Sample: s.SampleTime, RoundTrip: s.RoundTrip}
}

// Physical reports whether opening the rig touches any real device.
func (b *Blueprint) Physical() bool {
	c := b.Config
	return !isSoftware(c.Power.Driver) || !isSoftware(c.TX.Driver) || !isSoftware(c.RX.Driver) || c.USRP.Transmit
}

func isSoftware(driver string) bool {
	return driver == "sim" || driver == "replay" || driver == "fixed"
}

// Source says where readings come from: "measured" only if no part of the rig is
// simulated, otherwise "simulated" or "replayed".
func (b *Blueprint) Source() string {
	switch c := b.Config; {
	case c.Power.Driver == "replay":
		return "replayed"
	case c.Power.Driver == "sim" || c.TX.Driver == "sim" || c.RX.Driver == "sim":
		return "simulated"
	}
	return "measured"
}

// Snapshots returns the length of the data file, or 0 if there is none.
func (b *Blueprint) Snapshots() int {
	if b.Recording != nil {
		return len(b.Recording.Sweeps)
	}
	return len(b.Trace)
}

// MayTransmit refuses a rig with real devices unless the user has allowed it to radiate.
func (b *Blueprint) MayTransmit() error {
	if b.Physical() && !b.Config.AllowTransmit {
		return b.Config.Errorf("allow_transmit", "%w: this rig has real devices; set allow_transmit = true once it is safe and lawful to radiate", hal.ErrTransmitForbidden)
	}
	return nil
}

func (l *Loader) loadScene(b *Blueprint) (err error) {
	cfg := b.Config
	switch {
	case cfg.Power.Driver == "replay" && cfg.Replay.File == "":
		return cfg.Errorf("replay.file", `is needed with power.driver = "replay"`)
	case cfg.Power.Driver == "replay":
		var key string
		for _, s := range cfg.Section("replay") {
			key += s.Key + s.Value
		}
		b.Recording, err = cached(&l.recordings, key, func() (*datafile.Recording, error) {
			return datafile.ReadSweeps(cfg.Replay.File, cfg.Replay.SweepFormat)
		})
	case cfg.Replay.File != "" && !cfg.IsSet("power.driver"):
		return cfg.Errorf("replay.file", `is read only with power.driver = "replay"; set that too`)
	case len(cfg.Sim.PathsLink) != 0 && len(cfg.Sim.PathsLink) != 2:
		return cfg.Errorf("sim.paths_link", "takes two node numbers, [tx, rx]")
	case cfg.Power.Driver == "sim" && cfg.Sim.PathsFile != "":
		format := datafile.TraceFormat{CarrierHz: cfg.CarrierHz, Link: cfg.Sim.PathsLink}
		b.Trace, err = cached(&l.traces, fmt.Sprint(cfg.Sim.PathsFile, format), func() (datafile.Trace, error) {
			return datafile.ReadTrace(cfg.Sim.PathsFile, format)
		})
	}
	return err
}

func cached[T any](cache *map[string]T, key string, read func() (T, error)) (T, error) {
	if value, ok := (*cache)[key]; ok {
		return value, nil
	}
	value, err := read()
	if err == nil {
		if *cache == nil {
			*cache = map[string]T{}
		}
		(*cache)[key] = value
	}
	return value, err
}
