package adaptive

import (
	"cmp"
	"context"
	"math"
	"math/cmplx"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/beamd/beamd/align"
	"github.com/beamd/beamd/hal"
	"github.com/beamd/beamd/hal/sim"
	"github.com/beamd/beamd/sounding"
)

func array(cols, rows int) hal.Description {
	g := hal.Geometry{Cols: cols, Rows: rows, SpacingWavelengths: 0.5}
	return hal.Description{Geometry: g, PhaseBits: 6, Codebook: hal.DFT(g, cols, rows)}
}

// scene is a simulated link. Its zero value is one path at 0 dB between lines of 16, with L = 5 and K = 64.
type scene struct {
	tx, rx         hal.Description
	snrDB          float64
	slots, samples int
	// paths are drawn unless channel gives them.
	paths         int
	channel       []sim.Path
	phaseErrorDeg float64
	timing        hal.Timing
	options       Options
	unknownFloor  bool
	// distort changes each reading, those of the noise floor too.
	distort func(*hal.Reading)
}

type bench struct {
	scene
	*strategy
	link    *sim.Link
	sounder *sounding.Sounder
}

type distorted struct {
	hal.Sweeper
	distort func(*hal.Reading)
}

func (d distorted) Sweep(ctx context.Context, batch []hal.Reading) error {
	err := d.Sweeper.Sweep(ctx, batch)
	for i := range batch {
		d.distort(&batch[i])
	}
	return err
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func (s scene) open(t testing.TB) *bench {
	t.Helper()
	if s.tx.PhaseBits == 0 {
		s.tx = array(16, 1)
	}
	if s.rx.PhaseBits == 0 {
		s.rx = s.tx
	}
	s.slots, s.samples, s.paths = cmp.Or(s.slots, 64), cmp.Or(s.samples, 5), cmp.Or(s.paths, 1)
	s.timing = cmp.Or(s.timing, hal.Timing{Slot: 2 * time.Microsecond, RoundTrip: 100 * time.Microsecond})
	built, err := New(align.Setup{TX: s.tx, RX: s.rx, Samples: s.samples}, s.options)
	if err != nil {
		t.Fatal(err)
	}
	rng := rand.New(rand.NewPCG(1, 1))
	b := &bench{scene: s, strategy: built.(*strategy), link: sim.New(sim.Options{
		TX: s.tx, RX: s.rx, TXErrors: s.flaws(s.tx, rng), RXErrors: s.flaws(s.rx, rng), SNRdB: s.snrDB, Timing: s.timing,
	})}
	rig := b.link.Rig()
	if s.distort != nil {
		rig.Sweeper = distorted{rig.Sweeper, s.distort}
	}
	b.sounder = sounding.New(rig, sounding.Settings{Samples: s.samples})
	tx, rx := b.Probes()
	for side, table := range [][][]hal.Code{sounding.Table(s.tx, tx), sounding.Table(s.rx, rx)} {
		if err := b.sounder.Load(t.Context(), hal.Side(side), table); err != nil {
			t.Fatal(err)
		}
	}
	return b
}

// flaws gives an array the faults that its calibration lists, and phase errors that it does not.
func (s scene) flaws(d hal.Description, rng *rand.Rand) []complex128 {
	flaws := make([]complex128, d.Geometry.Elements())
	for n := range flaws {
		flaws[n] = cmplx.Rect(1, rng.NormFloat64()*s.phaseErrorDeg*math.Pi/180)
	}
	for n, offset := range d.Calibration.OffsetsRad {
		flaws[n] *= cmplx.Rect(1, offset)
	}
	for _, n := range d.Calibration.Dead {
		flaws[n] = 0
	}
	return flaws
}

// job sets up a numbered trial.
func (b *bench) job(t testing.TB, trial int) sounding.Job {
	stream := func(n uint64) *rand.Rand { return rand.New(rand.NewPCG(uint64(trial), n)) }
	if b.channel != nil {
		b.link.SetPaths(b.channel)
	} else {
		b.link.SetPaths(sim.DrawPaths(stream(0), b.scene.paths, b.tx.Geometry, b.rx.Geometry))
	}
	b.link.SetNoiseSource(stream(1))
	job := sounding.Job{Slots: b.slots, Timing: b.timing, Rand: stream(2)}
	if !b.unknownFloor {
		job.Noise = must(b.sounder.MeasureNoise(t.Context(), 256))
	}
	if err := b.link.SetRF(t.Context(), true); err != nil {
		t.Fatal(err)
	}
	return job
}

// run aligns once, and checks what must hold of any alignment.
func (b *bench) run(t testing.TB, job sounding.Job) sounding.Outcome {
	out, err := b.sounder.Run(t.Context(), b.strategy, job)
	if err != nil {
		t.Fatal(err)
	}
	if plan := b.Plan(job.Slots, job.Timing); plan.Slots > job.Slots || out.Slots > plan.Slots || out.Rounds > plan.Rounds {
		t.Fatalf("spent %d slots in %d rounds, with K = %d and the plan %+v", out.Slots, out.Rounds, job.Slots, plan)
	}
	if out.Pair.TX >= b.tx.Codebook.Len() || out.Pair.RX >= b.rx.Codebook.Len() {
		t.Fatalf("%+v is not a codebook pair", out.Pair)
	}
	if !(out.Confidence >= 0 && out.Confidence <= 1) || math.IsNaN(out.PowerLinear) {
		t.Fatalf("confidence %v, power %v", out.Confidence, out.PowerLinear)
	}
	return out
}

func (b *bench) within1dB(p hal.Pair) bool {
	return hal.DB(b.link.BestLinear()/b.link.PowerLinear(p)) <= 1
}

// score holds means over trials.
type score struct{ hits, detected, sure, sureMisses, slots, rounds float64 }

func (b *bench) score(t testing.TB, trials int) (s score) {
	add := func(to *float64, holds bool) {
		if holds {
			*to += 1 / float64(trials)
		}
	}
	for trial := range trials {
		out := b.run(t, b.job(t, trial))
		hit := b.within1dB(out.Pair)
		add(&s.hits, hit)
		add(&s.detected, out.Detected)
		add(&s.sure, out.Confidence >= 0.9)
		add(&s.sureMisses, out.Confidence >= 0.9 && !hit)
		s.slots, s.rounds = s.slots+float64(out.Slots)/float64(trials), s.rounds+float64(out.Rounds)/float64(trials)
	}
	return s
}
