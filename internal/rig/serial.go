package rig

import (
	"path/filepath"

	"github.com/beamd/beamd/internal/lineio"
)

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
