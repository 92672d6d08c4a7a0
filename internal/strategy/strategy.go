// Package strategy builds an alignment strategy from its name and the configuration.
package strategy

import (
	"maps"
	"slices"

	"github.com/beamd/beamd/align"
	"github.com/beamd/beamd/align/adaptive"
	"github.com/beamd/beamd/align/hierarchical"
	"github.com/beamd/beamd/internal/config"
	"github.com/beamd/beamd/internal/input"
)

// builder returns an input error if the strategy cannot work with these settings or arrays.
type builder func(config.Config, align.Setup) (align.Strategy, error)

var builders = map[string]builder{
	"km":           buildLoop,
	"km-paper":     buildPaper,
	"adaptive":     func(c config.Config, s align.Setup) (align.Strategy, error) { return adaptive.New(s, c.Adaptive) },
	"hierarchical": func(_ config.Config, s align.Setup) (align.Strategy, error) { return hierarchical.New(s) },
	"exhaustive":   func(_ config.Config, s align.Setup) (align.Strategy, error) { return align.Exhaustive(s), nil },
	"random":       func(_ config.Config, s align.Setup) (align.Strategy, error) { return align.Random(s), nil },
}

// Names lists the strategies.
func Names() []string { return slices.Sorted(maps.Keys(builders)) }

// New builds a strategy.
func New(name string, cfg config.Config, s align.Setup) (align.Strategy, error) {
	if err := input.OneOf(name, Names()); err != nil {
		return nil, input.Errorf("strategy %w", err)
	}
	return builders[name](cfg, s)
}
