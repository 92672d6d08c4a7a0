package config

import "github.com/beamd/beamd/align/adaptive"

// Adaptive tunes the strategy of that name.
type Adaptive = adaptive.Options

func defaultAdaptive() Adaptive { return adaptive.DefaultOptions() }
