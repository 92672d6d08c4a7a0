package rig

import (
	"github.com/beamd/beamd/hal/sim"
	"github.com/beamd/beamd/internal/seed"
)

// CheckMotion refuses [motion] settings that contradict each other or the rig.
func (b *Blueprint) CheckMotion() error {
	cfg := b.Config
	if m := cfg.Motion; m.BlockageEvery > 0 && m.BlockageBlocks >= m.BlockageEvery {
		return cfg.Errorf("motion.blockage_every", "is %d, so a blockage of %d blocks would never clear; raise it, or lower motion.blockage_blocks", m.BlockageEvery, m.BlockageBlocks)
	}
	if m := b.motion(0); b.Recording != nil && (m.TXTurn != 0 || m.RXTurn != 0 || m.Drift != 0 || m.BlockageEvery != 0) {
		return cfg.Errorf("replay.file", "recorded sweeps have no paths to turn, drift or block; remove those keys from [motion]")
	}
	return nil
}

func (b *Blueprint) motion(trial int) sim.Motion {
	cfg := b.Config
	turn := func(key string, rate float64) float64 {
		if b.Snapshots() > 0 && !cfg.IsSet(key) {
			return 0 // a data file brings its own motion
		}
		return rate
	}
	m := cfg.Motion
	return sim.Motion{
		TX: b.TX.Geometry, RX: b.RX.Geometry, TXTurn: turn("motion.tx_turn", m.TXTurn), RXTurn: turn("motion.rx_turn", m.RXTurn), Drift: m.Drift,
		BlockageDB: m.BlockageDB, BlockageEvery: m.BlockageEvery, BlockageBlocks: m.BlockageBlocks, Seed: seed.Rand(cfg.Seed, "motion", trial).Uint64(),
	}
}

// Player moves a Scene through time.
type Player struct {
	sim.Motion
	scene        *Scene
	drawn, moved []sim.Path
}

// Play starts a numbered trial, whose course depends on the seed and that number alone.
func (s *Scene) Play(trial int) *Player {
	s.Draw(trial)
	return &Player{Motion: s.blueprint.motion(trial), scene: s, drawn: s.drawPaths(trial)}
}

// Seek sets the channel of a block. A data file plays in order, round and round.
// It returns the snapshot's own number, or the block's if there is no file.
func (p *Player) Seek(block int) (snapshot int) {
	b, paths := p.scene.blueprint, p.drawn
	step := block / b.Config.Motion.BlocksPerSnapshot
	snapshot = block
	switch {
	case b.Recording != nil:
		return p.scene.Draw(step)
	case b.Trace != nil:
		at := b.Trace[step%len(b.Trace)]
		paths, snapshot = at.Paths, at.Snapshot
	}
	p.moved = p.Move(p.moved[:0], paths, block)
	p.scene.Link.SetPaths(p.moved)
	return snapshot
}
