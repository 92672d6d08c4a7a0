package config

import "github.com/beamd/beamd/hal/usrp"

// USRP is the one radio of this host, whichever drivers use it.
type USRP struct {
	// Transmit makes the radio send the training tone, where allow_transmit lets it.
	Transmit bool `toml:"transmit"`
	usrp.Options
}

func defaultUSRP() USRP { return USRP{Options: usrp.DefaultOptions()} }

// GPIO is the wiring of an array that takes its beam number from the radio.
type GPIO struct {
	Pins usrp.Pins `toml:"pins" range:"0,31"`
}

func defaultGPIO() GPIO { return GPIO{} }
