package rig

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/gofrs/flock"

	"github.com/beamd/beamd/hal"
)

// claim keeps every other beamd on this host off a device until the rig closes.
// The name is a device path, or any text that is the same for the same device.
// A serial port's own exclusive mode does not stop root, hence a lock file.
func (r *Rig) claim(device string) error {
	device = realPort(device)
	_, err := share(r, "claim "+device, func() (*flock.Flock, error) {
		path := filepath.Join(lockDir(), fmt.Sprintf("beamd-%.8x.lock", sha256.Sum256([]byte(device))))
		// Linux refuses O_CREATE on another user's file in a sticky directory, so create it apart.
		if f, err := os.OpenFile(path, os.O_CREATE|os.O_EXCL, 0o644); err == nil {
			_ = errors.Join(f.Chmod(0o644), f.Close()) // a failure shows in the next step
		}
		lock := flock.New(path, flock.SetFlag(os.O_RDONLY))
		locked, err := lock.TryLock()
		switch {
		case err != nil:
			return nil, &hal.DeviceError{Device: device, Op: "lock", Kind: hal.ErrPermission, Err: err, Cure: "make " + lockDir() + " writable"}
		case !locked:
			return nil, &hal.DeviceError{Device: device, Op: "open", Kind: hal.ErrBusy, Cure: "another beamd holds it; stop that one first"}
		}
		return lock, nil
	})
	return err
}

// lockDir prefers the system's lock directory, which a service with a private /tmp still shares.
func lockDir() string {
	const system = "/run/lock"
	if info, err := os.Stat(system); err == nil && info.Mode()&fs.ModePerm == fs.ModePerm {
		return system
	}
	return os.TempDir()
}
