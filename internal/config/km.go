package config

import "github.com/beamd/beamd/align/kmloop"

// KM tunes the default strategy.
type KM = kmloop.Options

func defaultKM() KM { return KM{Model: true, Dimension: 8} }
