package config

import (
	"time"

	"github.com/beamd/beamd/internal/track"
)

// Daemon is how beamd run serves its API and treats faults.
type Daemon struct {
	Listen     string        `toml:"listen"`
	Token      string        `toml:"token" secret:"true"`
	TokenFile  string        `toml:"token_file" path:"true"`
	Hosts      []string      `toml:"hosts"`
	MaxStreams int           `toml:"max_streams" range:"1,1000"`
	RetryMax   time.Duration `toml:"retry_max" range:"10ms,1h"`
	LogFormat  string        `toml:"log_format" oneof:"text,json"`
	Record     Record        `toml:"record"`
}

// Record is where beamd run writes its blocks, if Dir is not empty, and how the segments rotate.
type Record struct {
	Dir       string  `toml:"dir" path:"true"`
	SegmentMB float64 `toml:"segment_mb" range:"0.01,1000000"`
	Keep      int     `toml:"keep" range:"0,1000000"`
}

func defaultDaemon() Daemon {
	return Daemon{Listen: "127.0.0.1:8460", MaxStreams: 32, RetryMax: 2 * time.Second, LogFormat: "text", Record: Record{SegmentMB: 64}}
}

// Track is how a link is followed between full alignments.
type Track = track.Options

func defaultTrack() Track { return track.DefaultOptions() }

// Motion is how a simulated channel changes from block to block. Turns and drift
// are in beamwidths a block. A single alignment sees no motion.
type Motion struct {
	TXTurn            float64 `toml:"tx_turn" range:"-100,100"`
	RXTurn            float64 `toml:"rx_turn" range:"-100,100"`
	Drift             float64 `toml:"drift" range:"0,100"`
	BlockageDB        float64 `toml:"blockage_db" range:"0,200"`
	BlockageEvery     int     `toml:"blockage_every" range:"0,1000000000"`
	BlockageBlocks    int     `toml:"blockage_blocks" range:"1,1000000000"`
	BlocksPerSnapshot int     `toml:"blocks_per_snapshot" range:"1,1000000"`
}

func defaultMotion() Motion {
	return Motion{TXTurn: 0.1, RXTurn: -0.1, BlockageDB: 20, BlockageBlocks: 20, BlocksPerSnapshot: 1}
}
