package config

import "github.com/beamd/beamd/hal/phasedarray"

// Serial is an array controller that takes lines of text.
type Serial = phasedarray.SerialOptions

func defaultSerial() Serial { return phasedarray.DefaultSerialOptions() }
