package strategy

import (
	"testing"

	"github.com/beamd/beamd/align/kmloop"
	"github.com/beamd/beamd/internal/config"
	"github.com/beamd/beamd/km"
)

func TestEveryLoopKeyReachesTheStrategy(t *testing.T) {
	if got := loopOptions(config.Default().KM); got != kmloop.DefaultOptions() {
		t.Errorf("the default keys give %+v, not %+v", got, kmloop.DefaultOptions())
	}
	got := loopOptions(config.KM{Rounds: 3, Alpha: 0.01, Dim: 9, Solver: "relaxation", Iterations: 7})
	if want := (kmloop.Options{Rounds: 3, Alpha: 0.01, Dim: 9, Solver: km.Relaxation, Iterations: 7}); got != want {
		t.Errorf("got %+v, want %+v", got, want)
	}
}
