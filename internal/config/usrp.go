package config

// USRP is a section of the configuration.
type USRP struct{}

func defaultUSRP() USRP { return USRP{} }

// GPIO is a section of the configuration.
type GPIO struct{}

func defaultGPIO() GPIO { return GPIO{} }
