package strategy

import (
	"github.com/beamd/beamd/align"
	"github.com/beamd/beamd/align/kmloop"
	"github.com/beamd/beamd/internal/config"
)

func init() {
	builders["km"] = func(cfg config.Config, s align.Setup) (align.Strategy, error) { return kmloop.New(s, cfg.KM) }
}
