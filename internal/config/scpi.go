package config

import "github.com/beamd/beamd/internal/scpi"

// SCPI is a power meter or analyser that answers text queries.
type SCPI = scpi.Options

func defaultSCPI() SCPI { return scpi.DefaultOptions() }
