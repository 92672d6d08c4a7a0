package config

// Serial is a section of the configuration.
type Serial struct{}

func defaultSerial() Serial { return Serial{} }
