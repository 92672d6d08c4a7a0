package scpi

import (
	"errors"
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"

	"github.com/beamd/beamd/hal"
)

// sentinel is the least magnitude that is a code and not a value: SCPI spells
// not-a-number 9.91E37, and the infinities 9.9E37 with a sign.
const sentinel = 9e37

// maxLevelDB is beyond any real power on either side of 1 mW. Meters that are not SCPI
// flag a bad reading with levels such as -999.
const maxLevelDB = 300

const manualCure = "check the commands in [power.scpi] against the instrument's manual"

// units converts each unit, by its name in lower case, to milliwatts; dB has no reference.
var units = map[string]struct {
	logarithmic bool
	scale       float64
}{
	"dbm": {true, 1}, "dbw": {true, 1e3}, "db": {true, 1},
	"w": {false, 1e3}, "mw": {false, 1}, "uw": {false, 1e-3}, "nw": {false, 1e-6},
}

var (
	quantity = regexp.MustCompile(`(?i)^\s*([+-]?(?:(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?|n?inf|nan))\s*(db[mw]?|[mun]?w)?\s*$`)
	// complaint is an entry of the error queue, such as -113,"Undefined header", or a home-made one.
	complaint = regexp.MustCompile(`(?i)^(?:[+-]?\d+\s*,\s*"|\**\s*err)`)
)

// isReading tells an answer to a power query, good or bad, from a banner or noise.
func isReading(line []byte) bool {
	first, _, _ := strings.Cut(strings.ReplaceAll(string(line), ";", ","), ",")
	return quantity.MatchString(first) || complaint.Match(line)
}

// parsePower returns the power in a reply, in milliwatts. A unit in the reply
// overrides the configured one. Its errors lack only the device and the operation.
func parsePower(reply, unit string, field int) (float64, hal.Status, *hal.DeviceError) {
	fail := func(kind error, cure string) (float64, hal.Status, *hal.DeviceError) {
		return 0, hal.OutOfRange, &hal.DeviceError{Kind: kind, Err: fmt.Errorf("got %.80q", reply), Cure: cure}
	}
	fields := strings.Split(strings.ReplaceAll(strings.TrimSuffix(reply, ";"), ";", ","), ",")
	switch {
	case field == 0 && complaint.MatchString(reply):
		return fail(hal.ErrRejected, manualCure)
	case field == 0 && len(fields) > 1, field > len(fields):
		return fail(hal.ErrProtocol, "set power.scpi.field to the power's place in the list, counted from 1")
	}
	match := quantity.FindStringSubmatch(fields[max(field, 1)-1])
	if match == nil {
		return fail(hal.ErrProtocol, "power.scpi.query must be answered with a number, in ASCII")
	}
	value, err := strconv.ParseFloat(match[1], 64)
	if match[2] != "" {
		unit = match[2]
	}
	u := units[strings.ToLower(unit)]
	switch {
	case err != nil, math.IsNaN(value), math.Abs(value) >= sentinel, u.logarithmic && math.Abs(value) > maxLevelDB:
		return 0, hal.OutOfRange, nil
	case u.logarithmic:
		value = hal.FromDB(value)
	case value <= -1:
		return fail(hal.ErrProtocol, "that is no power in "+unit+"; set power.scpi.unit to the instrument's, which may be dBm")
	}
	// A zeroed sensor reads a little below nothing half of the time.
	return max(0, value*u.scale), hal.Valid, nil
}

// setupComplaint returns an error if the reply to a set-up query is an error queue's entry other than "no error".
func setupComplaint(reply string) error {
	code, _, _ := strings.Cut(reply, ",")
	if number, err := strconv.Atoi(strings.TrimSpace(code)); complaint.MatchString(reply) && (err != nil || number != 0) {
		return errors.New(strconv.Quote(reply))
	}
	return nil
}
