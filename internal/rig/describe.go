package rig

import (
	"cmp"
	"math"

	"github.com/beamd/beamd/hal"
	"github.com/beamd/beamd/internal/config"
	"github.com/beamd/beamd/internal/datafile"
)

// carrierTolerance is how far, as a share, the carrier may move before a calibration no longer holds.
const carrierTolerance = 0.005

// endKey returns the full name of a key of [tx] or [rx].
func endKey(side hal.Side, key string) string { return side.String() + "." + key }

func (b *Blueprint) describe(side hal.Side) (err error) {
	cfg, end, d := b.Config, b.Config.End(side), b.Description(side)
	if end.Elements%end.Rows != 0 {
		return cfg.Errorf(endKey(side, "rows"), "%d rows do not divide %d elements; elements is the total, rows x columns", end.Rows, end.Elements)
	}
	*d = hal.Description{
		Geometry:  hal.Geometry{Cols: end.Elements / end.Rows, Rows: end.Rows, SpacingWavelengths: end.SpacingWavelengths},
		PhaseBits: end.PhaseBits, MemoryRows: end.BeamMemory,
	}
	if b.Recording != nil {
		d.Codebook, err = recordedCodebook(cfg, side, b.Recording)
	} else {
		d.Codebook, err = codebook(cfg, side, d.Geometry)
	}
	if err != nil {
		return err
	}
	if err := arrayDrivers[end.Driver].describe(cfg, side, d); err != nil {
		return err
	}
	if d.MemoryRows > 0 && d.Codebook.Len() > d.MemoryRows {
		return cfg.Errorf(endKey(side, "beams"), "%d beams do not fit the array's memory of %d; use fewer", d.Codebook.Len(), d.MemoryRows)
	}
	if end.PatternsFile != "" {
		if d.Codebook.Patterns, err = datafile.ReadPatterns(end.PatternsFile, d.Codebook.Len()); err != nil {
			return err
		}
	}
	return b.applyCalibration(side)
}

func codebook(cfg config.Config, side hal.Side, g hal.Geometry) (hal.Codebook, error) {
	end := cfg.End(side)
	if end.CodebookFile != "" {
		if cfg.IsSet(endKey(side, "codebook")) {
			return hal.Codebook{}, cfg.Errorf(endKey(side, "codebook"), "cannot go with codebook_file; remove one")
		}
		beams, err := datafile.ReadCodebook(end.CodebookFile, end.Elements)
		if err != nil {
			return hal.Codebook{}, err
		}
		if end.Beams != 0 && end.Beams != len(beams) {
			return hal.Codebook{}, cfg.Errorf(endKey(side, "beams"), "is %d but %s has %d; remove the key", end.Beams, end.CodebookFile, len(beams))
		}
		c, err := grid(cfg, side, len(beams), 1)
		c.Beams = beams
		return c, err
	}
	count, rows := cmp.Or(end.Beams, end.Elements), 1
	if g.Rows > 1 {
		scale := math.Sqrt(float64(count) / float64(end.Elements)) // the same oversampling on both axes
		rows = max(1, int(math.Round(scale*float64(g.Rows))))
	}
	c, err := grid(cfg, side, count, rows)
	if err != nil || end.Codebook == "fixed" {
		return c, err
	}
	return hal.DFT(g, c.Cols, c.Rows), nil
}

// grid lays out beams known only by number.
func grid(cfg config.Config, side hal.Side, count, defaultRows int) (hal.Codebook, error) {
	rows := cmp.Or(cfg.End(side).BeamRows, defaultRows)
	if count%rows != 0 {
		return hal.Codebook{}, cfg.Errorf(endKey(side, "beam_rows"), "%d rows do not divide %d beams; set it to a divisor", rows, count)
	}
	return hal.Codebook{Cols: count / rows, Rows: rows}, nil
}

func recordedCodebook(cfg config.Config, side hal.Side, r *datafile.Recording) (hal.Codebook, error) {
	if driver := cfg.End(side).Driver; driver != "sim" {
		return hal.Codebook{}, cfg.Errorf(endKey(side, "driver"), "a replay drives no %s array; remove the key", driver)
	}
	return grid(cfg, side, [2]int{r.TXBeams, r.RXBeams}[side], 1)
}

func (b *Blueprint) applyCalibration(side hal.Side) error {
	const key, cure = "calibration_file", "run beamd calibrate on this rig, or remove the key"
	cfg, file, d := b.Config, b.Calibration, b.Description(side)
	if file == nil || file.End(side) == nil {
		return nil
	}
	switch elements := len(file.End(side).OffsetsDeg); {
	case !d.Programmable():
		return cfg.Errorf(key, "has offsets for %s, whose beam table is fixed; %s", side, cure)
	case elements != d.Geometry.Elements():
		return cfg.Errorf(key, "is for %d %s elements, not %d; %s", elements, side, d.Geometry.Elements(), cure)
	case math.Abs(file.CarrierHz/cfg.CarrierHz-1) > carrierTolerance:
		return cfg.Errorf(key, "was made at %g Hz, not %g Hz; %s", file.CarrierHz, cfg.CarrierHz, cure)
	case file.Simulated && b.Source() == "measured":
		return cfg.Errorf(key, "was made on the simulator; %s", cure)
	}
	d.Calibration = file.End(side).Calibration()
	return nil
}
