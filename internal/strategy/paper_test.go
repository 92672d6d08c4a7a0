package strategy

import (
	"testing"

	"github.com/beamd/beamd/align/kmpaper"
	"github.com/beamd/beamd/internal/config"
	"github.com/beamd/beamd/km"
	"github.com/beamd/beamd/kstest"
)

func TestEveryPaperKeyReachesTheStrategy(t *testing.T) {
	if got := paperOptions(config.Default().KMPaper); got != kmpaper.DefaultOptions() {
		t.Errorf("the default keys give %+v, not %+v", got, kmpaper.DefaultOptions())
	}
	cfg, err := config.Parse("paper.toml", `[km_paper]
sampling_rate = 0.1
visits = 3
pattern = "grid"
estimator = "frequency"
alpha = 0.01
threshold = "exact"
tau_db = 0
dim = 4
solver = "relaxation"
iterations = 7
epsilon = 0.9
max_nodes = 50
ties = "power"
`)
	if err != nil {
		t.Fatal(err)
	}
	want := kmpaper.Options{
		SamplingRate: 0.1, Visits: 3, Grid: true, Alpha: 0.01, Rule: kstest.Exact, TauLinear: 1,
		Dim: 4, Solver: km.Relaxation, Iterations: 7, Epsilon: 0.9, MaxNodes: 50, TiesByPower: true,
	}
	if got := paperOptions(cfg.KMPaper); got != want {
		t.Errorf("got %+v, want %+v", got, want)
	}
}
