package config

// Adaptive is a section of the configuration.
type Adaptive struct{}

func defaultAdaptive() Adaptive { return Adaptive{} }
