package config

// Trial is a section of the configuration.
type Trial struct{}

func defaultTrial() Trial { return Trial{} }
