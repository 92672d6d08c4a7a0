package strategy

import (
	"github.com/beamd/beamd/align"
	"github.com/beamd/beamd/align/kmpaper"
	"github.com/beamd/beamd/hal"
	"github.com/beamd/beamd/internal/config"
	"github.com/beamd/beamd/km"
	"github.com/beamd/beamd/kstest"
)

var (
	paperRules = map[string]kstest.Rule{"paper": kstest.Paper, "exact": kstest.Exact}
	solvers    = map[string]km.Solver{"dmo-paper": km.PaperDMO, "dmo": km.DMO, "enumeration": km.Enumeration, "relaxation": km.Relaxation}
)

func buildPaper(cfg config.Config, s align.Setup) (align.Strategy, error) {
	strategy, err := kmpaper.New(s, paperOptions(cfg.KMPaper))
	if err != nil {
		return nil, cfg.Errorf("km_paper", "%w", err)
	}
	return strategy, nil
}

func paperOptions(c config.KMPaper) kmpaper.Options {
	o := kmpaper.Options{
		SamplingRate: c.SamplingRate, Visits: c.Visits, Grid: c.Pattern == "grid",
		Alpha: c.Alpha, Rule: paperRules[c.Threshold],
		Dim: c.Dim, Solver: solvers[c.Solver], Iterations: c.Iterations, Epsilon: c.Epsilon, MaxNodes: c.MaxNodes,
		TiesByPower: c.Ties == "power",
	}
	if c.Estimator == "frequency" {
		o.TauLinear = hal.FromDB(c.TauDB)
	}
	return o
}
