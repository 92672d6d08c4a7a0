package rig

import (
	"cmp"
	"strings"

	"github.com/beamd/beamd/hal"
	"github.com/beamd/beamd/internal/config"
	"github.com/beamd/beamd/internal/usb"
)

// bridgePorts returns the FTDI bridge that an array is behind, and the letters of the ports that it takes.
func bridgePorts(end config.End) (usb.Address, string) {
	switch end.Driver {
	case "sivers":
		return end.Sivers.Address(), "AB"
	case "adar1000":
		return end.ADAR1000.Address(), end.ADAR1000.Port
	}
	return usb.Address{}, ""
}

// describeBridged does what is common to arrays that have a beam memory behind an FTDI bridge.
func describeBridged(cfg config.Config, side hal.Side, d *hal.Description, memoryRows int) error {
	if d.MemoryRows > memoryRows {
		return cfg.Errorf(endKey(side, "beam_memory"), "the array holds %d beams; remove the key", memoryRows)
	}
	d.MemoryRows = cmp.Or(d.MemoryRows, memoryRows)
	tx, txPorts := bridgePorts(cfg.TX)
	rx, rxPorts := bridgePorts(cfg.RX)
	distinct := tx.ID != rx.ID || tx.Serial != "" && rx.Serial != "" && tx.Serial != rx.Serial
	if !distinct && strings.ContainsAny(txPorts, rxPorts) {
		return cfg.Errorf(endKey(side, cfg.End(side).Driver+".serial_number"),
			"tx and rx could be one device; give each its own serial number, which lsusb -v -d %s shows as iSerial", tx.ID)
	}
	return nil
}

// claimBridge is for a clear message: the kernel keeps a second program off a claimed port anyway.
func (r *Rig) claimBridge(side hal.Side) error {
	address, ports := bridgePorts(r.Blueprint.Config.End(side))
	return r.claim("ftdi " + address.String() + " port " + ports)
}
