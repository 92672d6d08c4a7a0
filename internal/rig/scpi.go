package rig

import (
	"context"

	"github.com/beamd/beamd/hal"
	"github.com/beamd/beamd/internal/lineio"
	"github.com/beamd/beamd/internal/scpi"
)

func checkSCPI(b *Blueprint) error {
	cfg, o := b.Config, b.Config.Power.SCPI
	if o.Address == "" {
		return cfg.Errorf("power.scpi.address", `is needed with power.driver = "scpi", such as "tcp://host:5025"`)
	}
	address, err := scpi.ParseAddress(o.Address)
	if err == nil && address.Transport == scpi.Serial {
		err = sameBaud(cfg, address.Target, address.Baud)
	}
	if err != nil {
		return cfg.Errorf("power.scpi.address", "%w", err)
	}
	if len(scpi.Commands(o.Query)) != 1 {
		return cfg.Errorf("power.scpi.query", `must be one line, such as "READ?"; what goes before it belongs in power.scpi.trigger`)
	}
	return nil
}

func openSCPI(ctx context.Context, r *Rig) (hal.PowerSource, error) {
	o := r.Blueprint.Config.Power.SCPI
	link, err := r.scpiLink(ctx, o)
	if err != nil {
		return nil, err
	}
	return scpi.Open(ctx, link, o)
}

func (r *Rig) scpiLink(ctx context.Context, o scpi.Options) (scpi.Link, error) {
	address, err := scpi.ParseAddress(o.Address)
	if err != nil {
		return nil, err
	}
	if address.Transport == scpi.Serial {
		conn, err := r.serialPort(address.Target, address.Baud)
		return scpi.SerialLink{Conn: conn}, err
	}
	name := address.Transport + "://" + address.Target
	if err := r.claim(name); err != nil {
		return nil, err
	}
	if address.Transport == scpi.USBTMC {
		return share(r, name, func() (*scpi.USBLink, error) { return scpi.OpenUSB(ctx, address.Target) })
	}
	return share(r, name, func() (*lineio.Conn, error) { return lineio.DialTCP(ctx, address.Target, o.Timeout) })
}
