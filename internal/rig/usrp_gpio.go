package rig

import (
	"context"
	"math/cmplx"
	"slices"

	"github.com/beamd/beamd/hal"
	"github.com/beamd/beamd/internal/config"
)

const gpioDriver = "usrp-gpio"

// patternOversampling is the number of directions in a computed pattern, for each element along an axis.
const patternOversampling = 4

// sweepsOnGPIO reports whether the radio steps every end that steers.
func sweepsOnGPIO(cfg config.Config) bool {
	return !slices.ContainsFunc(sides, func(side hal.Side) bool {
		driver := cfg.End(side).Driver
		return driver != gpioDriver && driver != "fixed"
	})
}

func describeGPIO(cfg config.Config, side hal.Side, d *hal.Description) error {
	end, key := cfg.End(side), endKey(side, "gpio.pins")
	if err := end.GPIO.Pins.Check(d.Codebook.Len()); err != nil {
		return cfg.Errorf(key, "%w", err)
	}
	for _, pin := range end.GPIO.Pins {
		if side == hal.RX && cfg.TX.Driver == gpioDriver && slices.Contains(cfg.TX.GPIO.Pins, pin) {
			return cfg.Errorf(key, "has pin %d, as tx.gpio.pins does; each end needs its own", pin)
		}
	}
	// Beams cannot be loaded, so a codebook that the user states only tells where they point.
	if !cfg.IsSet(endKey(side, "codebook")) && end.CodebookFile == "" {
		d.Codebook = hal.Codebook{Cols: d.Codebook.Cols, Rows: d.Codebook.Rows}
	} else if d.Programmable() {
		d.Codebook.Patterns, d.Codebook.Beams = computedPatterns(*d), nil
	}
	return checkUSRP(cfg, false)
}

// computedPatterns returns the shapes that the codebook's beams have on an ideal array.
func computedPatterns(d hal.Description) *hal.Patterns {
	points := func(elements int) int {
		if elements == 1 {
			return 1
		}
		return patternOversampling * elements
	}
	p := &hal.Patterns{Directions: hal.DFT(hal.Line(1), points(d.Geometry.Cols), points(d.Geometry.Rows)).Directions}
	for _, beam := range d.Codebook.Beams {
		weights, gains := d.Weights(beam), make([]float64, len(p.Directions))
		for i, direction := range p.Directions {
			amplitude := cmplx.Abs(d.Geometry.Response(weights, direction))
			gains[i] = amplitude * amplitude
		}
		p.GainLinear = append(p.GainLinear, gains)
	}
	return p
}

func openGPIO(ctx context.Context, r *Rig, side hal.Side) (hal.Array, error) {
	radio, err := r.radio(ctx)
	if err != nil {
		return nil, err
	}
	array, err := radio.Array(ctx, r.Blueprint.Config.End(side).GPIO.Pins, r.End(side).Codebook.Len())
	if err != nil {
		return nil, err
	}
	return array, nil
}
