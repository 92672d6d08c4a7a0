package config

// Daemon is a section of the configuration.
type Daemon struct{}

func defaultDaemon() Daemon { return Daemon{} }

// Track is a section of the configuration.
type Track struct{}

func defaultTrack() Track { return Track{} }

// Motion is a section of the configuration.
type Motion struct{}

func defaultMotion() Motion { return Motion{} }
