package config

// SCPI is a section of the configuration.
type SCPI struct{}

func defaultSCPI() SCPI { return SCPI{} }
