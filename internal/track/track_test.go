package track_test

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"go.uber.org/goleak"
	"pgregory.net/rapid"

	"github.com/beamd/beamd/align"
	"github.com/beamd/beamd/hal"
	"github.com/beamd/beamd/hal/sim"
	"github.com/beamd/beamd/internal/testkit"
	"github.com/beamd/beamd/internal/track"
	"github.com/beamd/beamd/sounding"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

var settings = sounding.Settings{Samples: 5, Sample: time.Microsecond}

// bench is a tracker on a rig, acquiring by exhaustive search.
type bench struct {
	*track.Tracker
	t       rapid.TB
	rig     hal.Rig
	sounder *sounding.Sounder
	job     sounding.Job
	// slotsABlock is what a block has time for; 0 is no limit.
	slotsABlock int
}

func newBench(t rapid.TB, rig hal.Rig, noiseLinear float64, o track.Options) *bench {
	setup := align.Setup{TX: rig.TX.Description, RX: rig.RX.Description, Samples: settings.Samples}
	return &bench{
		Tracker: track.New(setup, align.Exhaustive(setup), 0, o), t: t, rig: rig, sounder: sounding.New(rig, settings),
		job: sounding.Job{Noise: hal.Noise{MeanLinear: noiseLinear}, Rand: rand.New(rand.NewPCG(1, 2))},
	}
}

func (b *bench) block() sounding.Outcome {
	b.job.Deadline = time.Time{}
	if b.slotsABlock > 0 {
		b.job.Deadline = b.rig.Clock.Now().Add(settings.Timing().Cost(b.slotsABlock, 1))
	}
	out, err := b.sounder.Run(context.Background(), b, b.job)
	if err != nil {
		b.t.Fatalf("%v", err)
	}
	return out
}

// onLink returns a bench on a 16 x 16 link at 0 dB, whose noise floor is known.
func onLink(t *testing.T, o track.Options, paths ...sim.Path) (*bench, *sim.Link) {
	d := hal.Description{Geometry: hal.Line(16), PhaseBits: 6, Codebook: hal.DFT(hal.Line(16), 16, 1)}
	link := sim.New(sim.Options{TX: d, RX: d, Timing: settings.Timing()})
	link.SetPaths(paths)
	if err := link.SetRF(t.Context(), true); err != nil {
		t.Fatal(err)
	}
	b := newBench(t, link.Rig(), 1, o)
	t.Cleanup(b.Reset)
	return b, link
}

// path points at beams of the 16-beam codebook, or between them.
func path(gain complex128, tx, rx float64) sim.Path {
	return sim.Path{Gain: gain, Departure: hal.Direction{U: -1 + (2*tx+1)/16}, Arrival: hal.Direction{U: -1 + (2*rx+1)/16}}
}

func TestHysteresisStopsFlappingBetweenEqualBeams(t *testing.T) {
	switches := func(hysteresisDB float64) (n int) {
		o := track.DefaultOptions()
		o.HysteresisDB = hysteresisDB
		b, _ := onLink(t, o, path(1, 4.5, 9))
		last := b.block().Pair
		for range 1000 {
			if p := b.block().Pair; p != last {
				n, last = n+1, p
			}
		}
		return n
	}
	if with, without := switches(track.DefaultOptions().HysteresisDB), switches(0); with > 10 || without < 100 {
		t.Errorf("%d switches in 1000 blocks, and %d with no hysteresis", with, without)
	}
}

func TestABlockedLinkMovesToTheRememberedPathAndBack(t *testing.T) {
	second := path(0.6, 11, 2)
	b, link := onLink(t, track.DefaultOptions(), path(1, 4, 9), second)
	for range 20 {
		b.block()
	}
	link.SetPaths([]sim.Path{path(0.1, 4, 9), second})
	if out := b.block(); out.Pair != (hal.Pair{TX: 11, RX: 2}) || out.Slots > 30 {
		t.Errorf("blocked: chose %+v in %d slots", out.Pair, out.Slots)
	}
	for range 20 {
		b.block()
	}
	link.SetPaths([]sim.Path{path(1, 4, 9), second})
	for range 5 {
		b.block()
	}
	if out := b.block(); out.Pair != (hal.Pair{TX: 4, RX: 9}) || b.Alignments() != 1 {
		t.Errorf("cleared: chose %+v after %d full alignments", out.Pair, b.Alignments())
	}
}

func TestScoutsFindAPathThatAppearsLater(t *testing.T) {
	b, link := onLink(t, track.DefaultOptions(), path(1, 4, 9))
	b.block()
	link.SetPaths([]sim.Path{path(1, 4, 9), path(0.5, 11.3, 2.3)})
	for range 200 {
		b.block()
	}
	if !slices.Contains(b.Spares(), hal.Pair{TX: 11, RX: 2}) || b.Alignments() != 1 {
		t.Errorf("remembers %+v after %d full alignments", b.Spares(), b.Alignments())
	}
}

func TestStatesFollowTheSignal(t *testing.T) {
	b, link := onLink(t, track.DefaultOptions())
	for _, phase := range []struct {
		paths []sim.Path
		want  track.State
	}{{nil, track.Searching}, {[]sim.Path{path(1, 4, 9)}, track.Tracking}, {nil, track.Lost}, {[]sim.Path{path(1, 12, 1)}, track.Tracking}} {
		link.SetPaths(phase.paths)
		for i := range 20 {
			if out := b.block(); b.State() != phase.want || out.Detected != (phase.want == track.Tracking) {
				t.Fatalf("block %d: %s (detected %t), want %s", i, b.State(), out.Detected, phase.want)
			}
		}
	}
}

func TestAnAlignmentCarriesOnAcrossShortBlocks(t *testing.T) {
	b, _ := onLink(t, track.DefaultOptions(), path(1, 4, 9))
	b.slotsABlock = 10
	for block := range 25 {
		out := b.block()
		if out.Slots != 10 || !b.Unfinished() || b.State() != track.Searching {
			t.Fatalf("block %d: %d slots, %s", block, out.Slots, b.State())
		}
		if reached := 10*(block+1) > 4*16+9; reached != (out.Pair == hal.Pair{TX: 4, RX: 9}) {
			t.Fatalf("block %d: the best pair so far is not %+v", block, out.Pair)
		}
	}
	for range 3 {
		b.block()
	}
	if b.State() != track.Tracking || b.Alignments() != 1 {
		t.Errorf("%s after %d full alignments", b.State(), b.Alignments())
	}
}

func TestResetAbandonsAnAlignment(t *testing.T) {
	b, _ := onLink(t, track.DefaultOptions(), path(1, 0, 3))
	b.slotsABlock = 10
	b.block()
	b.Reset()
	if out := b.block(); out.Readings[0].Pair != (hal.Pair{}) || b.Alignments() != 0 || b.State() != track.Searching {
		t.Errorf("went on from %+v: %s after %d full alignments", out.Readings[0].Pair, b.State(), b.Alignments())
	}
}

func TestAnInterruptedLinkIsLookedForWhereItWas(t *testing.T) {
	b, link := onLink(t, track.DefaultOptions(), path(1, 4, 9))
	b.block()
	b.slotsABlock = 1
	b.block()
	b.Interrupt()
	link.SetPaths([]sim.Path{path(1, 5, 9.2)})
	if b.block(); b.State() != track.Searching {
		t.Errorf("%s before the link was confirmed", b.State())
	}
	b.slotsABlock = 0
	if out := b.block(); out.Pair != (hal.Pair{TX: 5, RX: 9}) || b.State() != track.Tracking || b.Alignments() != 1 {
		t.Errorf("%s on %+v after %d full alignments", b.State(), out.Pair, b.Alignments())
	}
}

// Recordings have no noise floor, may have one beam at an end, and have gaps.
func TestAnyRecordingEndsOnItsPeak(t *testing.T) {
	testkit.SeedRapid(t)
	rapid.Check(t, func(t *rapid.T) {
		txBeams, rxBeams := rapid.IntRange(1, 6).Draw(t, "tx"), rapid.IntRange(1, 12).Draw(t, "rx")
		replay := sim.NewReplay(txBeams, rxBeams, settings.Timing(), nil)
		b := newBench(t, replay.Rig(), 0, track.DefaultOptions())
		defer b.Reset()
		b.slotsABlock = rapid.IntRange(1, 100).Draw(t, "slots")
		for range 3 {
			peak := hal.Pair{TX: rapid.IntRange(0, txBeams-1).Draw(t, "peak tx"), RX: rapid.IntRange(0, rxBeams-1).Draw(t, "peak rx")}
			powers := make([]float64, txBeams*rxBeams)
			for i := range powers {
				powers[i] = 1e-9 + 1e-7*math.Pow(0.2, math.Hypot(float64(i/rxBeams-peak.TX), float64(i%rxBeams-peak.RX)))
			}
			if gap := rapid.IntRange(0, len(powers)-1).Draw(t, "gap"); len(powers) > 2 && gap != peak.TX*rxBeams+peak.RX {
				powers[gap] = math.NaN()
			}
			replay.SetSweep(powers)
			for range 200 {
				b.block()
			}
			if out := b.block(); out.Pair != peak || b.State() != track.Tracking {
				t.Fatalf("%s on %+v, want %+v", b.State(), out.Pair, peak)
			}
		}
	})
}

// guesser predicts a peak at the pair that it is told.
type guesser hal.Pair

func (guesser) Plan(int, hal.Timing) align.Plan { return align.Plan{} }

func (g guesser) Align(align.Prober, align.Conditions) align.Result {
	return align.Result{Pair: hal.Pair(g), Predict: func(p hal.Pair) float64 { return map[hal.Pair]float64{hal.Pair(g): 256}[p] }}
}

func TestTheModelMovesWithThePath(t *testing.T) {
	b, link := onLink(t, track.DefaultOptions(), path(1, 15, 9))
	b.Tracker = track.New(align.Setup{TX: b.rig.TX.Description, RX: b.rig.RX.Description}, guesser{TX: 15, RX: 9}, 0, track.DefaultOptions())
	defer b.Reset()
	b.block()
	link.SetPaths([]sim.Path{path(1, 15.6, 8.4)})
	if p := b.block().Pair; p != (hal.Pair{TX: 0, RX: 8}) || b.Model().PredictLinear(p) != 256 {
		t.Errorf("on %+v, predicted %v", p, b.Model().PredictLinear(p))
	}
}
