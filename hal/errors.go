package hal

import (
	"errors"
	"fmt"
)

// The kinds of device failure, for use with [errors.Is].
var (
	ErrTimeout           = errors.New("no answer in time")
	ErrDisconnected      = errors.New("disconnected")
	ErrProtocol          = errors.New("unintelligible reply")
	ErrRejected          = errors.New("refused by the device")
	ErrNotFound          = errors.New("not found")
	ErrPermission        = errors.New("permission denied")
	ErrBusy              = errors.New("in use")
	ErrUnsupported       = errors.New("not supported")
	ErrLate              = errors.New("timed command arrived late")
	ErrOverflow          = errors.New("samples were lost")
	ErrTransmitForbidden = errors.New("transmitting is not allowed")
)

// DeviceError is a failure of equipment.
type DeviceError struct {
	Device string // such as "serial /dev/ttyACM0"
	Op     string // such as "select beam"
	Kind   error  // one of the Err values of this package
	Err    error  // the underlying cause, or nil
	Cure   string // what the operator can do about it, or empty
}

func (e *DeviceError) Error() string {
	msg := fmt.Sprintf("%s: %s: %v", e.Device, e.Op, e.Kind)
	if e.Err != nil {
		msg += ": " + e.Err.Error()
	}
	if e.Cure != "" {
		msg += "; " + e.Cure
	}
	return msg
}

// Unwrap exposes both the kind and the cause.
func (e *DeviceError) Unwrap() []error {
	if e.Err == nil {
		return []error{e.Kind}
	}
	return []error{e.Kind, e.Err}
}
