package hierarchical

import (
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/beamd/beamd/align"
	"github.com/beamd/beamd/hal"
	"github.com/beamd/beamd/hal/sim"
	"github.com/beamd/beamd/internal/input"
	"github.com/beamd/beamd/sounding"
)

func array(cols, rows int, spacing float64, beamCols int) hal.Description {
	g := hal.Geometry{Cols: cols, Rows: rows, SpacingWavelengths: spacing}
	return hal.Description{Geometry: g, PhaseBits: 6, Codebook: hal.DFT(g, beamCols, rows)}
}

func line(elements int) hal.Description { return array(elements, 1, 0.5, elements) }

// share returns how often it is within 1 dB and how often it detects, checking that it keeps to its plan.
func share(t *testing.T, tx, rx hal.Description, snrDB float64, slots, paths, trials int) (hits, detected float64) {
	t.Helper()
	check := func(err error) {
		if t.Helper(); err != nil {
			t.Fatal(err)
		}
	}
	s, err := New(align.Setup{TX: tx, RX: rx, Samples: 5})
	check(err)
	link, rng := sim.New(sim.Options{TX: tx, RX: rx, SNRdB: snrDB}), rand.New(rand.NewPCG(1, 1))
	sounder := sounding.New(link.Rig(), sounding.Settings{Samples: 5})
	txProbes, rxProbes := s.(align.Shaper).Probes()
	check(sounder.Load(t.Context(), hal.TX, sounding.Table(tx, txProbes)))
	check(sounder.Load(t.Context(), hal.RX, sounding.Table(rx, rxProbes)))
	check(link.SetRF(t.Context(), true))
	for range trials {
		link.SetPaths(sim.DrawPaths(rng, paths, tx.Geometry, rx.Geometry))
		out, err := sounder.Run(t.Context(), s, sounding.Job{Slots: slots, Noise: hal.Noise{MeanLinear: link.NoiseLinear()}, Rand: rng})
		check(err)
		if plan := s.Plan(slots, hal.Timing{}); out.Rounds > plan.Rounds || out.Slots > slots || out.PowerLinear == 0 {
			t.Fatalf("K = %d: %d slots in %d rounds for the plan %+v, and a power of %v", slots, out.Slots, out.Rounds, plan, out.PowerLinear)
		}
		if out.Pair.TX >= tx.Codebook.Len() || out.Pair.RX >= rx.Codebook.Len() {
			t.Fatalf("%+v is not a codebook pair", out.Pair)
		}
		if link.PowerLinear(out.Pair) >= hal.FromDB(-1)*link.BestLinear() {
			hits++
		}
		if out.Detected {
			detected++
		}
	}
	return hits / float64(trials), detected / float64(trials)
}

func TestFindsOnePath(t *testing.T) {
	small, imported := line(64), line(16)
	small.MemoryRows, imported.Codebook.Directions = 121, nil
	horn := hal.Description{Geometry: hal.Line(1), PhaseBits: 1, Codebook: hal.Codebook{Cols: 1, Rows: 1}}
	for name, c := range map[string]struct {
		tx, rx hal.Description
		snrDB  float64
		slots  int
	}{
		"64":            {line(64), line(64), 0, 32},
		"64 at -10 dB":  {line(64), line(64), -10, 128},
		"unequal":       {line(13), line(64), 0, 64},
		"plane":         {array(8, 8, 0.5, 8), array(8, 8, 0.5, 8), 0, 128},
		"horn":          {horn, line(64), 10, 16},
		"small memory":  {small, small, 0, 64},
		"imported":      {imported, imported, 0, 64},
		"oversampled":   {array(16, 1, 0.5, 64), line(16), 0, 64},
		"close spacing": {array(16, 1, 0.3, 16), line(16), 0, 64},
		"grating lobes": {array(16, 1, 0.8, 32), line(16), 0, 64},
	} {
		if hits, detected := share(t, c.tx, c.rx, c.snrDB, c.slots, 1, 200); hits < 0.93 || detected < 0.93 {
			t.Errorf("%s: %v within 1 dB, %v detected", name, hits, detected)
		}
	}
}

func TestAnyBudgetEndsOnAMeasuredPair(t *testing.T) {
	for slots := 1; slots < 300; slots += 1 + slots/20 {
		share(t, line(16), array(3, 2, 0.5, 3), 0, slots, 3, 3)
	}
}

func TestNoSignalIsNotDetected(t *testing.T) {
	if _, detected := share(t, line(16), line(16), 0, 64, 0, 300); detected > 0.01 {
		t.Errorf("detected in %v of trials", detected)
	}
}

func TestRefusesAFixedTable(t *testing.T) {
	fixed := line(16)
	fixed.Codebook = hal.Codebook{Cols: 16, Rows: 1}
	if _, err := New(align.Setup{TX: fixed, RX: line(16), Samples: 5}); !input.Is(err) || !strings.Contains(err.Error(), "km is the strategy") {
		t.Errorf("got %v", err)
	}
}
