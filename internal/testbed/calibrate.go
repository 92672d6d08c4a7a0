package testbed

import (
	"context"
	"errors"

	"github.com/beamd/beamd/hal"
	"github.com/beamd/beamd/internal/calibration"
	"github.com/beamd/beamd/internal/rig"
	"github.com/beamd/beamd/internal/seed"
)

// Calibrate opens the rig, measures its elements and closes it. The bearings say
// where each end sees the other; a simulated link is placed to match.
func (p *Plan) Calibrate(ctx context.Context, bearings [2]hal.Direction) (file *calibration.File, err error) {
	if err := calibration.Check(p.TX, p.RX); err != nil {
		return nil, err
	}
	b, err := p.Open(ctx, rig.Options{})
	if err != nil {
		return nil, err
	}
	defer func() { err = errors.Join(err, b.Close()) }()
	if b.Rig.Scene != nil {
		b.Rig.Scene.Face(bearings)
	}
	if err := b.MeasureNoise(ctx); err != nil {
		return nil, err
	}
	if err := b.Rig.SetRF(ctx, true); err != nil {
		return nil, err
	}
	meter := calibration.Meter{Sounder: b.Sounder, Noise: b.Noise, Rand: seed.Rand(p.Config.Seed, "calibration", 0)}
	if file, err = meter.Run(ctx, b.Rig.Rig, bearings); err != nil {
		return nil, err
	}
	file.CarrierHz, file.Simulated = p.Config.CarrierHz, p.Source() != "measured"
	return file, nil
}
