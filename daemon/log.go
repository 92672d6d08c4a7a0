package daemon

import (
	"bytes"
	"io"
	"log/slog"
	"sync/atomic"
	"time"
)

const (
	logQueueLines = 1024
	flushTimeout  = time.Second
)

// newLog returns a log that never waits for its writer, since a full pipe must
// not stop the loop with RF on. flush writes what is queued, and ends the log.
func newLog(w io.Writer, format string) (log *slog.Logger, flush func()) {
	if w == nil {
		return slog.New(slog.DiscardHandler), func() {}
	}
	newLogger := func(w io.Writer) *slog.Logger {
		if format == "json" {
			return slog.New(slog.NewJSONHandler(w, nil))
		}
		return slog.New(slog.NewTextHandler(w, nil))
	}
	queue, done := &lineQueue{lines: make(chan []byte, logQueueLines)}, make(chan struct{})
	go func() {
		defer close(done)
		for line := <-queue.lines; line != nil; line = <-queue.lines {
			_ = catchPanic(func() error { // there is nowhere to report a log that fails
				if n := queue.dropped.Swap(0); n > 0 {
					newLogger(w).Warn("the log was read too slowly", "lines_dropped", n)
				}
				_, err := w.Write(line)
				return err
			})
		}
	}()
	return newLogger(queue), func() {
		timeout := time.After(flushTimeout)
		select {
		case queue.lines <- nil:
		case <-timeout:
			return
		}
		select {
		case <-done:
		case <-timeout:
		}
	}
}

// lineQueue drops what it has no room for. A nil line ends it.
type lineQueue struct {
	lines   chan []byte
	dropped atomic.Int64
}

func (q *lineQueue) Write(line []byte) (int, error) {
	select {
	case q.lines <- bytes.Clone(line):
	default:
		q.dropped.Add(1)
	}
	return len(line), nil
}
