package config

import "github.com/beamd/beamd/hal/phasedarray"

// Sivers is a Sivers EVK06002 kit.
type Sivers = phasedarray.SiversOptions

func defaultSivers() Sivers { return phasedarray.DefaultSiversOptions() }

// ADAR1000 is a board of ADAR1000 beamformers behind an FTDI bridge.
type ADAR1000 = phasedarray.ADAR1000Options

func defaultADAR1000() ADAR1000 { return phasedarray.DefaultADAR1000Options() }
