package strategy

import (
	"github.com/beamd/beamd/align"
	"github.com/beamd/beamd/align/adaptive"
	"github.com/beamd/beamd/align/hierarchical"
	"github.com/beamd/beamd/internal/config"
)

func init() {
	builders["adaptive"] = func(cfg config.Config, s align.Setup) (align.Strategy, error) { return adaptive.New(s, cfg.Adaptive) }
	builders["hierarchical"] = func(_ config.Config, s align.Setup) (align.Strategy, error) { return hierarchical.New(s) }
}
