package rig

import (
	"context"
	"fmt"
	"path/filepath"

	"github.com/beamd/beamd/hal"
	"github.com/beamd/beamd/hal/phasedarray"
	"github.com/beamd/beamd/internal/config"
	"github.com/beamd/beamd/internal/lineio"
)

func describeSerial(cfg config.Config, side hal.Side, d *hal.Description) error {
	o := cfg.End(side).Serial
	if o.Port == "" {
		return cfg.Errorf(endKey(side, "serial.port"), `is needed with driver = "serial", such as "/dev/ttyACM0" or "COM3"`)
	}
	if key, err := o.Describe(d); err != nil {
		return cfg.Errorf(endKey(side, "serial."+key), "%w", err)
	}
	if !d.Programmable() && cfg.End(side).CodebookFile != "" {
		return cfg.Errorf(endKey(side, "codebook_file"), "cannot reach a controller that only selects its own beams; add serial.store_beam, or remove the key")
	}
	if err := sameBaud(cfg, o.Port, o.Baud); err != nil {
		return cfg.Errorf(endKey(side, "serial.baud"), "%w", err)
	}
	steering := func(o config.Serial) [4]string {
		return [4]string{realPort(o.Port), o.SetPhases, o.SetElement, o.SelectBeam}
	}
	if tx := cfg.TX.Serial; side == hal.RX && cfg.TX.Driver == "serial" && steering(tx) == steering(o) && tx.FirstIndex == o.FirstIndex {
		return cfg.Errorf("rx.serial.port", "is tx.serial.port too, with the same commands, so both ends would steer one array; give each end its own port or its own commands")
	}
	return nil
}

// sameBaud refuses a second speed for a port that an array is on.
func sameBaud(cfg config.Config, port string, baud int) error {
	for _, side := range sides {
		if end := cfg.End(side); end.Driver == "serial" && realPort(end.Serial.Port) == realPort(port) && end.Serial.Baud != baud {
			return fmt.Errorf("gives %s %d baud, but %s is %d; make them equal", port, baud, endKey(side, "serial.baud"), end.Serial.Baud)
		}
	}
	return nil
}

func openSerial(ctx context.Context, r *Rig, side hal.Side) (hal.Array, error) {
	o := r.Blueprint.Config.End(side).Serial
	conn, err := r.serialPort(o.Port, o.Baud)
	if err != nil {
		return nil, err
	}
	return phasedarray.NewSerial(ctx, (*phasedarray.SerialPort)(conn), o, r.End(side).Description)
}

// serialPort opens a port once, however many parts of the rig are on it.
func (r *Rig) serialPort(path string, baud int) (*lineio.Conn, error) {
	if err := r.claim(path); err != nil {
		return nil, err
	}
	return share(r, "serial "+realPort(path), func() (*lineio.Conn, error) { return lineio.OpenSerial(path, baud) })
}

// realPort sees through links such as those in /dev/serial/by-id.
func realPort(path string) string {
	if target, err := filepath.EvalSymlinks(path); err == nil {
		return target
	}
	return path
}
