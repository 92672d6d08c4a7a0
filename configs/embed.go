// Package configs holds the example configurations, so that beamd init can write them anywhere.
package configs

import "embed"

// Files has one commented TOML file for each rig. Its first line says what the rig is.
//
//go:embed *.toml
var Files embed.FS
