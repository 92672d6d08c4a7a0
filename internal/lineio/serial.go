package lineio

import (
	"errors"
	"io/fs"
	"os"
	"time"

	"go.bug.st/serial"

	"github.com/beamd/beamd/hal"
)

var serialCures = cures{
	silent:  "check the port, the baud rate and the command's line ending, or raise the timeout",
	garbled: "check the baud rate, and that the configured commands and replies are this device's",
	gone:    "check the cable and the device's power",
}

// OpenSerial opens a port with 8 data bits, no parity, 1 stop bit and no flow control.
func OpenSerial(path string, baud int) (*Conn, error) {
	name := "serial " + path
	port, err := serial.Open(path, &serial.Mode{BaudRate: baud})
	if err != nil {
		kind, cure := diagnoseOpen(err)
		return nil, &hal.DeviceError{Device: name, Op: "open", Kind: kind, Err: err, Cure: cure}
	}
	return &Conn{name: name, cures: serialCures, stream: &serialStream{port: port, wait: serial.NoTimeout}}, nil
}

func diagnoseOpen(err error) (kind error, cure string) {
	is := func(code serial.PortErrorCode) bool {
		var e *serial.PortError
		return errors.As(err, &e) && e.Code() == code
	}
	switch {
	case is(serial.PermissionDenied), errors.Is(err, fs.ErrPermission):
		return hal.ErrPermission, "join the port's group (on Debian: sudo usermod -aG dialout $USER), then log in again"
	case is(serial.PortBusy):
		return hal.ErrBusy, "close the program that holds it, such as a serial monitor or ModemManager (fuser -v names it)"
	case is(serial.InvalidSerialPort), is(serial.InvalidSpeed):
		return hal.ErrUnsupported, "check that the path is a serial port, and that it supports the baud rate"
	}
	return hal.ErrNotFound, "plug the device in and check the path; on Linux, the names in /dev/serial/by-id survive replugging"
}

type serialStream struct {
	port    serial.Port
	wait    time.Duration // the port's read timeout
	writing chan error    // not nil while a write is stuck
}

func (s *serialStream) read(p []byte, wait time.Duration) (int, error) {
	if wait != s.wait {
		if err := s.port.SetReadTimeout(wait); err != nil {
			return 0, err
		}
		s.wait = wait
	}
	return s.port.Read(p)
}

// write waits on another goroutine, because the library's Write has no deadline.
func (s *serialStream) write(p []byte, deadline time.Time) error {
	timer := time.NewTimer(max(time.Until(deadline), cancelCheck))
	defer timer.Stop()
	finish := func() error {
		select {
		case err := <-s.writing:
			s.writing = nil
			return err
		case <-timer.C:
			return os.ErrDeadlineExceeded
		}
	}
	if s.writing != nil {
		if err := finish(); err != nil {
			return err
		}
	}
	s.writing = make(chan error, 1)
	go func(rest []byte, done chan<- error) {
		var err error
		for n := 0; len(rest) > 0 && err == nil; rest = rest[n:] {
			n, err = s.port.Write(rest)
		}
		done <- err
	}(append([]byte(nil), p...), s.writing)
	return finish()
}

func (s *serialStream) Close() error { return s.port.Close() }
