package rig

import (
	"context"

	"github.com/beamd/beamd/hal"
	"github.com/beamd/beamd/internal/config"
)

func describeFixed(cfg config.Config, side hal.Side, d *hal.Description) error {
	if cfg.End(side).Beams > 1 {
		return cfg.Errorf(endKey(side, "beams"), "a fixed antenna has one beam; remove the key")
	}
	*d = hal.Description{Geometry: hal.Line(1), PhaseBits: 1, Codebook: hal.Codebook{Cols: 1, Rows: 1}}
	return nil
}

func openFixed(context.Context, *Rig, hal.Side) (hal.Array, error) { return fixedAntenna{}, nil }

// fixedAntenna is an end that does not steer, such as a horn.
type fixedAntenna struct{}

func (fixedAntenna) Identity() hal.Identity            { return hal.Identity{Driver: "fixed"} }
func (fixedAntenna) Close() error                      { return nil }
func (fixedAntenna) Select(context.Context, int) error { return nil }

func (fixedAntenna) Load(context.Context, [][]hal.Code) error {
	return &hal.DeviceError{Device: "fixed antenna", Op: "load beams", Kind: hal.ErrUnsupported}
}
