package rig

import (
	"github.com/beamd/beamd/hal"
	"github.com/beamd/beamd/hal/sim"
	"github.com/beamd/beamd/internal/seed"
)

// worstLossDB stands in for the infinite loss of a pair in a perfect null.
const worstLossDB = 100

// Truth is the noiseless power of codebook pairs. It is for scoring, never for strategies.
type Truth interface {
	PowerLinear(hal.Pair) float64
	BestLinear() float64
}

// Scene is the channel of a simulated or replayed rig. One of Link and Replay is set.
type Scene struct {
	Truth
	Link      *sim.Link
	Replay    *sim.Replay
	blueprint *Blueprint
	rig       hal.Rig
}

// Draw sets the channel and the noise of a numbered trial, which depend on the
// seed and that number alone. A data file's snapshots are taken in turn, round
// and round. It returns the snapshot's own number, or the trial's if there is no file.
func (s *Scene) Draw(trial int) (snapshot int) {
	b := s.blueprint
	if s.Replay != nil {
		sweep := b.Recording.Sweeps[trial%b.Snapshots()]
		s.Replay.SetSweep(sweep.PowersLinear)
		return sweep.Snapshot
	}
	s.Link.SetNoiseSource(seed.Rand(b.Config.Seed, "noise", trial))
	if b.Trace != nil {
		step := b.Trace[trial%b.Snapshots()]
		s.Link.SetPaths(step.Paths)
		return step.Snapshot
	}
	s.Link.SetPaths(s.drawPaths(trial))
	return trial
}

func (s *Scene) drawPaths(trial int) []sim.Path {
	b := s.blueprint
	return sim.DrawPaths(seed.Rand(b.Config.Seed, "channel", trial), b.Config.Sim.Paths, b.TX.Geometry, b.RX.Geometry)
}

// Face puts the first path of a drawn channel on known bearings, as a lab does to calibrate.
func (s *Scene) Face(bearings [2]hal.Direction) {
	if paths := s.drawPaths(0); s.Link != nil && s.blueprint.Trace == nil && len(paths) > 0 {
		paths[0].Departure, paths[0].Arrival = bearings[hal.TX], bearings[hal.RX]
		s.Link.SetPaths(paths)
	}
}

// Score is how good a chosen pair truly is.
type Score struct {
	// LossDB is the power of the best codebook pair over that of the chosen one.
	LossDB float64
	// GainLinear is the chosen pair's power over the noise. A replay with no
	// configured floor gives the recorded power itself.
	GainLinear float64
	// Dark says that no pair has any power, so that there was nothing to find.
	Dark bool
}

// Within1dB reports whether the alignment succeeded.
func (s Score) Within1dB() bool {
	const rounding = 1e-9 // recordings in hundredths of a dB do land on the edge
	return !s.Dark && s.LossDB <= 1+rounding
}

// Score judges a pair against the present channel.
func (s *Scene) Score(p hal.Pair) Score {
	best, chosen, noise := s.BestLinear(), s.PowerLinear(p), 1.0
	if best == 0 {
		return Score{Dark: true}
	}
	if floorDB := s.blueprint.Config.Power.NoiseFloorDB; s.Link != nil {
		noise = s.Link.NoiseLinear()
	} else if floorDB != nil {
		noise = hal.FromDB(*floorDB)
	}
	return Score{LossDB: min(hal.DB(best/chosen), worstLossDB), GainLinear: chosen / noise}
}
