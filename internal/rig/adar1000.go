package rig

import (
	"context"

	"github.com/beamd/beamd/hal"
	"github.com/beamd/beamd/hal/phasedarray"
	"github.com/beamd/beamd/internal/adar1000"
	"github.com/beamd/beamd/internal/config"
)

func describeADAR1000(cfg config.Config, side hal.Side, d *hal.Description) error {
	if !cfg.IsSet(endKey(side, "phase_bits")) {
		d.PhaseBits = adar1000.PhaseBits
	}
	if cfg.IsSet("carrier_hz") && (cfg.CarrierHz < adar1000.LowestHz || cfg.CarrierHz > adar1000.HighestHz) {
		return cfg.Errorf("carrier_hz", "an ADAR1000 works from 8 to 16 GHz; give the frequency at the chips")
	}
	if _, key, err := adar1000.Prepare(cfg.End(side).ADAR1000, side, *d); err != nil {
		return cfg.Errorf(endKey(side, key), "%w", err)
	}
	return describeBridged(cfg, side, d, adar1000.Rows)
}

func openADAR1000(ctx context.Context, r *Rig, side hal.Side) (hal.Array, error) {
	if err := r.claimBridge(side); err != nil {
		return nil, err
	}
	return phasedarray.OpenADAR1000(ctx, r.Blueprint.Config.End(side).ADAR1000, side, r.End(side).Description)
}
