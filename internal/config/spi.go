package config

// Sivers is a section of the configuration.
type Sivers struct{}

func defaultSivers() Sivers { return Sivers{} }

// ADAR1000 is a section of the configuration.
type ADAR1000 struct{}

func defaultADAR1000() ADAR1000 { return ADAR1000{} }
