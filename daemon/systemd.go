package daemon

import (
	"context"
	"time"

	systemd "github.com/coreos/go-systemd/v22/daemon"
)

const (
	ready    = systemd.SdNotifyReady
	stopping = systemd.SdNotifyStopping
)

// notify tells systemd something, if this is a service that it watches.
func (d *daemon) notify(message string) {
	if _, err := systemd.SdNotify(false, message); err != nil {
		d.log.Warn("could not notify systemd", "error", err)
	}
}

// feedWatchdog vouches for the loop for as long as it makes progress.
func (d *daemon) feedWatchdog(ctx context.Context) error {
	var tick <-chan time.Time
	if limit, err := systemd.SdWatchdogEnabled(false); err != nil {
		d.log.Warn("the watchdog's settings are unreadable", "error", err)
	} else if limit > 0 {
		tick = time.Tick(limit / 3)
	}
	for {
		select {
		case <-ctx.Done():
			return nil
		case <-tick:
			if d.loop.Alive() {
				d.notify(systemd.SdNotifyWatchdog + "\nSTATUS=" + string(d.loop.Board.Status().State))
			}
		}
	}
}
