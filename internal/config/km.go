package config

// KM is a section of the configuration.
type KM struct{}

func defaultKM() KM { return KM{} }
