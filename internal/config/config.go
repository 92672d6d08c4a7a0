// Package config builds the configuration from defaults, a TOML file and --set flags.
//
// Keys are declared once, as struct tags: toml names the key, range gives its
// bounds, oneof its choices, path makes it relative to its file, and secret keeps
// it out of records. A zero outside the bounds or choices means "not given".
// Relations between keys are checked by the code that uses them, with [Config.Errorf].
package config

import (
	"time"

	"github.com/beamd/beamd/hal"
	"github.com/beamd/beamd/internal/datafile"
)

// Config is every setting. Copies share nothing that is ever changed.
type Config struct {
	Version         int     `toml:"version" range:"1,1"`
	Seed            int64   `toml:"seed"`
	CarrierHz       float64 `toml:"carrier_hz" range:"1e6,1e13"`
	AllowTransmit   bool    `toml:"allow_transmit"`
	CalibrationFile string  `toml:"calibration_file" path:"true"`

	TX       End      `toml:"tx"`
	RX       End      `toml:"rx"`
	Power    Power    `toml:"power"`
	USRP     USRP     `toml:"usrp"`
	Sim      Sim      `toml:"sim"`
	Motion   Motion   `toml:"motion"`
	Replay   Replay   `toml:"replay"`
	Sounding Sounding `toml:"sounding"`
	Align    Align    `toml:"align"`
	KM       KM       `toml:"km"`
	KMPaper  KMPaper  `toml:"km_paper"`
	Adaptive Adaptive `toml:"adaptive"`
	Track    Track    `toml:"track"`
	Daemon   Daemon   `toml:"daemon"`
	Agent    Agent    `toml:"agent"`
	Trial    Trial    `toml:"trial"`

	origins map[string]string // where each given key came from
}

// End is one array.
type End struct {
	Driver             string  `toml:"driver" oneof:"sim,serial,sivers,adar1000,usrp-gpio,remote,fixed"`
	Elements           int     `toml:"elements" range:"1,1024"`
	Rows               int     `toml:"rows" range:"1,1024"`
	SpacingWavelengths float64 `toml:"spacing_wavelengths" range:"0.05,10"`
	Beams              int     `toml:"beams" range:"1,1024"`
	BeamRows           int     `toml:"beam_rows" range:"1,1024"`
	PhaseBits          int     `toml:"phase_bits" range:"1,16"`
	BeamMemory         int     `toml:"beam_memory" range:"1,65536"`
	Codebook           string  `toml:"codebook" oneof:"dft,fixed"`
	CodebookFile       string  `toml:"codebook_file" path:"true"`
	PatternsFile       string  `toml:"patterns_file" path:"true"`

	Serial   Serial   `toml:"serial"`
	Sivers   Sivers   `toml:"sivers"`
	ADAR1000 ADAR1000 `toml:"adar1000"`
	GPIO     GPIO     `toml:"gpio"`
	Remote   Remote   `toml:"remote"`
}

// Power is the source of received power.
type Power struct {
	Driver       string   `toml:"driver" oneof:"sim,replay,scpi,usrp"`
	NoiseFloorDB *float64 `toml:"noise_floor_db" range:"-400,400"`
	SCPI         SCPI     `toml:"scpi"`
}

// Sim is the simulated channel and the flaws of the simulated arrays.
type Sim struct {
	SNRdB         float64 `toml:"snr_db" range:"-200,200"`
	Paths         int     `toml:"paths" range:"0,1000"`
	PathsFile     string  `toml:"paths_file" path:"true"`
	PathsLink     []int   `toml:"paths_link" range:"0,1000000"`
	PhaseErrorDeg float64 `toml:"phase_error_deg" range:"0,360"`
	GainErrorDB   float64 `toml:"gain_error_db" range:"0,20"`
	RandomOffsets bool    `toml:"random_offsets"`
	DeadTX        []int   `toml:"dead_tx" range:"0,1023"`
	DeadRX        []int   `toml:"dead_rx" range:"0,1023"`
}

// Replay is a file of recorded sweeps.
type Replay struct {
	File string `toml:"file" path:"true"`
	datafile.SweepFormat
}

// Sounding is the training budget and what a slot costs.
type Sounding struct {
	Slots         int           `toml:"slots" range:"1,1048576"`
	Samples       int           `toml:"samples" range:"1,10000"`
	Coherence     time.Duration `toml:"coherence" range:"1us,24h"`
	Switch        time.Duration `toml:"switch" range:"0s,1m"`
	Settle        time.Duration `toml:"settle" range:"0s,1m"`
	SampleTime    time.Duration `toml:"sample_time" range:"1ns,30s"`
	RoundTrip     time.Duration `toml:"round_trip" range:"0s,1m"`
	NoiseSamples  int           `toml:"noise_samples" range:"16,1000000"`
	NoiseInterval time.Duration `toml:"noise_interval" range:"1ms,24h"`
}

// Align chooses the strategy.
type Align struct {
	Strategy string `toml:"strategy" oneof:"km,km-paper,adaptive,exhaustive,random,hierarchical"`
}

// Default returns the 16 x 16 simulator.
func Default() Config {
	end := End{
		Driver: "sim", Elements: 16, Rows: 1, SpacingWavelengths: 0.5, PhaseBits: 6, Codebook: "dft",
		Serial: defaultSerial(), Sivers: defaultSivers(), ADAR1000: defaultADAR1000(), GPIO: defaultGPIO(), Remote: defaultRemote(),
	}
	return Config{
		Version: 1, Seed: 1, CarrierHz: 60.48e9, TX: end, RX: end,
		Power: Power{Driver: "sim", SCPI: defaultSCPI()},
		Sim:   Sim{Paths: 1},
		Sounding: Sounding{
			Samples: 5, Coherence: 100 * time.Millisecond, NoiseSamples: 256, NoiseInterval: time.Minute,
			Switch: 500 * time.Nanosecond, Settle: 500 * time.Nanosecond, SampleTime: 200 * time.Nanosecond, RoundTrip: 100 * time.Microsecond,
		},
		Align: Align{Strategy: "km"},
		USRP:  defaultUSRP(), Motion: defaultMotion(), KM: defaultKM(), KMPaper: defaultKMPaper(), Adaptive: defaultAdaptive(),
		Track: defaultTrack(), Daemon: defaultDaemon(), Agent: defaultAgent(), Trial: defaultTrial(),
	}
}

// End returns the settings of one side.
func (c Config) End(side hal.Side) End {
	if side == hal.TX {
		return c.TX
	}
	return c.RX
}
