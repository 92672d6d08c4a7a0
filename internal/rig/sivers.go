package rig

import (
	"context"
	"log/slog"

	"github.com/beamd/beamd/hal"
	"github.com/beamd/beamd/hal/phasedarray"
	"github.com/beamd/beamd/internal/config"
	"github.com/beamd/beamd/internal/eder"
)

func describeSivers(cfg config.Config, side hal.Side, d *hal.Description) (err error) {
	end := cfg.End(side)
	if !d.Programmable() && end.Beams == 0 {
		if d.Codebook, err = grid(cfg, side, eder.Rows, 1); err != nil {
			return err
		}
	}
	if _, key, err := eder.Prepare(end.Sivers, side, *d, cfg.CarrierHz); err != nil {
		if key != "carrier_hz" {
			key = endKey(side, key)
		}
		return cfg.Errorf(key, "%w", err)
	}
	return describeBridged(cfg, side, d, eder.Rows)
}

func openSivers(ctx context.Context, r *Rig, side hal.Side) (hal.Array, error) {
	cfg, d := r.Blueprint.Config, r.End(side).Description
	if err := r.claimBridge(side); err != nil {
		return nil, err
	}
	o := cfg.End(side).Sivers
	array, err := phasedarray.OpenSivers(ctx, o, side, d, cfg.CarrierHz, hal.WallClock{})
	if err == nil && o.TableFile == "" && d.Calibration.OffsetsRad == nil {
		slog.Warn("a Sivers kit forms no beams until its phase offsets are known; give its table, or run beamd calibrate", "key", endKey(side, "sivers.table_file"))
	}
	return array, err
}
