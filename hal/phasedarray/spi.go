package phasedarray

import (
	"context"
	"fmt"

	"github.com/beamd/beamd/hal"
	"github.com/beamd/beamd/internal/adar1000"
	"github.com/beamd/beamd/internal/eder"
)

// SiversOptions is the settings of a Sivers kit. Its fields are the keys of docs/drivers/sivers.md.
type SiversOptions = eder.Options

// DefaultSiversOptions suits the vendor's beam tables.
func DefaultSiversOptions() SiversOptions { return eder.DefaultOptions() }

// OpenSivers resets a Sivers EVK06002 kit, tunes it and brings up one side, waiting
// on the clock. A description with a fixed table selects rows of the options'
// TableFile. The array is a [hal.Transmitter] too, with RF off, if the side is TX.
func OpenSivers(ctx context.Context, o SiversOptions, side hal.Side, d hal.Description, carrierHz float64, clock hal.Clock) (hal.Array, error) {
	setup, key, err := eder.Prepare(o, side, d, carrierHz)
	if err != nil {
		return nil, fmt.Errorf("phasedarray: %s: %w", key, err)
	}
	kit, err := eder.Open(ctx, setup, clock)
	if err != nil {
		return nil, err
	}
	return newMemoryArray(kit, eder.Rows, side, d), nil
}

// ADAR1000Options is the settings of an ADAR1000 board. Its fields are the keys of docs/drivers/adar1000.md.
type ADAR1000Options = adar1000.Options

// DefaultADAR1000Options is full gain through an FT232H, with no external bias.
func DefaultADAR1000Options() ADAR1000Options { return adar1000.DefaultOptions() }

// OpenADAR1000 resets a board of ADAR1000 chips, checks that each answers, and brings
// up one side. The array is a [hal.Transmitter] too, with RF off, if the side is TX.
func OpenADAR1000(ctx context.Context, o ADAR1000Options, side hal.Side, d hal.Description) (hal.Array, error) {
	setup, key, err := adar1000.Prepare(o, side, d)
	if err != nil {
		return nil, fmt.Errorf("phasedarray: %s: %w", key, err)
	}
	board, err := adar1000.Open(ctx, setup)
	if err != nil {
		return nil, err
	}
	return newMemoryArray(board, adar1000.Rows, side, d), nil
}
