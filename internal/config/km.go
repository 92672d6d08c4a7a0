package config

// KM is the settings of the km strategy.
type KM struct {
	Model      bool    `toml:"model"`
	Rounds     int     `toml:"rounds" range:"1,1000"`
	Alpha      float64 `toml:"alpha" range:"1e-9,0.999"`
	Dim        int     `toml:"dim" range:"3,32"`
	Solver     string  `toml:"solver" oneof:"dmo,dmo-paper,enumeration,relaxation"`
	Iterations int     `toml:"iterations" range:"1,10000"`
}

func defaultKM() KM {
	return KM{Model: true, Rounds: 6, Alpha: 0.2, Dim: 4, Solver: "dmo", Iterations: 2}
}
