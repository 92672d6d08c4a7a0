package strategy

import (
	"github.com/beamd/beamd/align"
	"github.com/beamd/beamd/align/kmloop"
	"github.com/beamd/beamd/internal/config"
)

func buildLoop(cfg config.Config, s align.Setup) (align.Strategy, error) {
	strategy, err := kmloop.New(s, loopOptions(cfg.KM))
	if err != nil {
		// Each key is in range by now, which leaves a dimension too high for the solver.
		return nil, cfg.Errorf("km.dim", "%w", err)
	}
	return strategy, nil
}

func loopOptions(c config.KM) kmloop.Options {
	return kmloop.Options{
		Model: c.Model, Rounds: c.Rounds, Alpha: c.Alpha,
		Dim: c.Dim, Solver: solvers[c.Solver], Iterations: c.Iterations,
	}
}
