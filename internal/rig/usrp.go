package rig

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/beamd/beamd/hal"
	"github.com/beamd/beamd/hal/usrp"
	"github.com/beamd/beamd/internal/config"
)

// What a slot takes on a radio, where the user has not said. The general defaults describe an FPGA.
const (
	usrpSampleIQ = 32 // IQ samples behind one power
	usrpSwitch   = 500 * time.Microsecond
	usrpSettle   = 10 * time.Microsecond
	// usrpOverhead is what a capture costs besides its lead: warming up, and the trips to the radio.
	usrpOverhead = time.Millisecond
)

func checkUSRPPower(b *Blueprint) error {
	cfg := &b.Config
	suggest := func(key string, setting *time.Duration, value time.Duration) {
		if !cfg.IsSet("sounding." + key) {
			*setting = value
		}
	}
	s, capture := &cfg.Sounding, cfg.USRP.Lead+usrpOverhead
	suggest("sample_time", &s.SampleTime, time.Duration(usrpSampleIQ*float64(time.Second)/cfg.USRP.RateHz))
	suggest("settle", &s.Settle, usrpSettle)
	if sweepsOnGPIO(*cfg) {
		suggest("switch", &s.Switch, usrpSwitch)
		suggest("round_trip", &s.RoundTrip, capture)
	} else {
		suggest("switch", &s.Switch, usrpSwitch+capture) // each slot is a capture of its own
	}
	return checkUSRP(*cfg, true)
}

// checkUSRP checks the [usrp] section, for any driver that uses the radio.
func checkUSRP(cfg config.Config, receive bool) error {
	if cfg.USRP.Transmit && !cfg.IsSet("usrp.if_hz") && !cfg.IsSet("usrp.tx_if_hz") {
		return cfg.Errorf("usrp.if_hz", "is needed with usrp.transmit; set it to the up-converter's intermediate frequency")
	}
	if key, err := cfg.USRP.Check(usrpUse(cfg, receive, false)); err != nil {
		return cfg.Errorf(key, "%w", err)
	}
	return nil
}

func usrpUse(cfg config.Config, receive, transmit bool) usrp.Use {
	s := cfg.Sounding
	u := usrp.Use{Receive: receive, Transmit: transmit, Samples: s.Samples, SampleTime: s.SampleTime}
	if sweepsOnGPIO(cfg) {
		u.Switch, u.Settle = s.Switch, s.Settle
	}
	return u
}

// radio opens this host's USRP once, for all that the configuration asks of it.
func (r *Rig) radio(ctx context.Context) (*usrp.Radio, error) {
	cfg := r.Blueprint.Config
	return share(r, "usrp", func() (*usrp.Radio, error) {
		args := strings.Split(strings.ReplaceAll(cfg.USRP.Args, " ", ""), ",")
		slices.Sort(args)
		if err := r.claim("usrp " + strings.Join(args, ",")); err != nil {
			return nil, err
		}
		transmit := cfg.USRP.Transmit && cfg.AllowTransmit && r.mayTransmit
		return usrp.Open(ctx, cfg.USRP.Options, usrpUse(cfg, cfg.Power.Driver == "usrp", transmit))
	})
}

// OpenTransmitter makes the USRP's tone one of the rig's RF switches, if usrp.transmit
// asks for that. RF is off. Calling it again is harmless.
func (r *Rig) OpenTransmitter(ctx context.Context) error {
	if !r.Blueprint.Config.USRP.Transmit {
		return nil
	}
	if err := checkUSRP(r.Blueprint.Config, false); err != nil {
		return err
	}
	radio, err := r.radio(ctx)
	if err != nil {
		return fmt.Errorf("transmitter: %w", err)
	}
	if tone := radio.Tone(); !slices.Contains(r.switches, tone) {
		r.addSwitch(tone)
	}
	return nil
}

func openUSRPPower(ctx context.Context, r *Rig) (hal.PowerSource, error) {
	radio, err := r.radio(ctx)
	if err != nil {
		return nil, err
	}
	if sweepsOnGPIO(r.Blueprint.Config) {
		tx, _ := r.TX.Array.(*usrp.Array) // nil for a fixed antenna
		rx, _ := r.RX.Array.(*usrp.Array)
		r.Sweeper = radio.Sweeper(tx, rx)
	}
	return radio, nil
}
