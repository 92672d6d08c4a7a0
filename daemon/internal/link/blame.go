package link

import (
	"context"

	"github.com/beamd/beamd/hal"
)

const powerRole = "power"

// blamed is an error with the role of the device that gave it, which the sounder does not keep.
type blamed struct {
	error
	role string
}

func (b blamed) Unwrap() error { return b.error }

func blame(role string, err error) error {
	if err == nil {
		return nil
	}
	return blamed{err, role}
}

type blamedArray struct {
	hal.Array
	side hal.Side
}

func (a blamedArray) Load(ctx context.Context, table [][]hal.Code) error {
	return blame(a.side.String(), a.Array.Load(ctx, table))
}

func (a blamedArray) Select(ctx context.Context, row int) error {
	return blame(a.side.String(), a.Array.Select(ctx, row))
}

type blamedPower struct{ hal.PowerSource }

func (p blamedPower) Read(ctx context.Context, r *hal.Reading) error {
	return blame(powerRole, p.PowerSource.Read(ctx, r))
}
