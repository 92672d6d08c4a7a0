package config

// KMPaper is a section of the configuration.
type KMPaper struct{}

func defaultKMPaper() KMPaper { return KMPaper{} }
