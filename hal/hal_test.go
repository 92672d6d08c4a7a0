package hal_test

import (
	"context"
	"errors"
	"io"
	"math"
	"math/cmplx"
	"testing"
	"testing/synctest"
	"time"

	"pgregory.net/rapid"

	"github.com/beamd/beamd/hal"
	"github.com/beamd/beamd/internal/testkit"
)

func TestQuantiseIsWithinHalfAStep(t *testing.T) {
	testkit.SeedRapid(t)
	rapid.Check(t, func(t *rapid.T) {
		phase, bits := rapid.Float64Range(-4000, 4000).Draw(t, "phase"), rapid.IntRange(1, 16).Draw(t, "bits")
		code := hal.Quantise(phase, bits)
		miss := math.Abs(math.Remainder(code.Radians(bits)-phase, 2*math.Pi))
		if int(code) >= 1<<bits || miss > math.Pi/float64(int(1)<<bits)+1e-9 {
			t.Fatalf("code %d misses by %v rad", code, miss)
		}
	})
}

func TestDFTFollowsTheConvention(t *testing.T) {
	d := hal.Description{Geometry: hal.Line(16), PhaseBits: 6, Codebook: hal.DFT(hal.Line(16), 16, 1)}
	// Beam 9 of 16 is at u = 3/16, so each element leads by 6 of 64 steps.
	for n, code := range d.Codes(d.Codebook.Beams[9]) {
		if int(code) != 6*n%64 {
			t.Errorf("element %d has code %d, want %d", n, code, 6*n%64)
		}
	}
}

func TestResponseMatchesTheSumOverElements(t *testing.T) {
	testkit.SeedRapid(t)
	rapid.Check(t, func(t *rapid.T) {
		size, cosine := rapid.IntRange(1, 9), rapid.Float64Range(-1, 1)
		g := hal.Geometry{Cols: size.Draw(t, "cols"), Rows: size.Draw(t, "rows"), SpacingWavelengths: rapid.Float64Range(0.1, 1).Draw(t, "spacing")}
		aim := hal.Direction{U: cosine.Draw(t, "u"), V: cosine.Draw(t, "v")}
		from := hal.Direction{U: cosine.Draw(t, "u2"), V: cosine.Draw(t, "v2")}
		weights := hal.Description{Geometry: g, PhaseBits: 16}.Weights(g.Steer(aim))
		var want complex128
		for n, phase := range g.Steer(from) {
			want += weights[n] * cmplx.Rect(1, -phase)
		}
		if got := g.Response(weights, from); cmplx.Abs(got-want) > 1e-9 {
			t.Fatalf("got %v, want %v", got, want)
		}
		if peak := cmplx.Abs(g.Response(weights, aim)); math.Abs(peak*peak-float64(g.Elements())) > 1e-5 {
			t.Fatalf("peak gain %v on %d elements", peak*peak, g.Elements())
		}
	})
}

func TestCalibrationCancelsOffsets(t *testing.T) {
	d := hal.Description{Geometry: hal.Line(4), PhaseBits: 2, Calibration: hal.Calibration{OffsetsRad: []float64{0, math.Pi / 2, math.Pi, 0}, Dead: []int{3}}}
	flat := make(hal.Beam, 4)
	if got := d.Codes(flat); [4]hal.Code(got) != [4]hal.Code{0, 3, 2, 0} {
		t.Errorf("codes %v", got)
	}
	if got := d.Geometry.Response(d.Weights(flat), hal.Direction{}); cmplx.Abs(got-1.5) > 1e-12 {
		t.Errorf("three live elements of four give %v, want 1.5", got)
	}
}

func TestStep(t *testing.T) {
	grid := hal.Codebook{Cols: 4, Rows: 3}
	if b, ok := grid.Step(5, 1, 1); b != 10 || !ok {
		t.Errorf("inside: %d, %t", b, ok)
	}
	if _, ok := grid.Step(3, 1, 0); ok {
		t.Error("stepped off the edge of a grid that does not wrap")
	}
	grid.Wraps = true
	if b, ok := grid.Step(0, -1, -1); b != 11 || !ok {
		t.Errorf("wrapped: %d, %t", b, ok)
	}
}

func TestDegreesInvertsDirectionOf(t *testing.T) {
	if az, el := hal.DirectionOf(math.Pi/6, -math.Pi/9).Degrees(); math.Abs(az-30) > 1e-9 || math.Abs(el+20) > 1e-9 {
		t.Errorf("got %v, %v", az, el)
	}
}

func TestDeviceErrorShowsKindCauseAndCure(t *testing.T) {
	err := &hal.DeviceError{Device: "meter", Op: "read", Kind: hal.ErrDisconnected, Err: io.EOF, Cure: "plug it in"}
	if !errors.Is(err, hal.ErrDisconnected) || !errors.Is(err, io.EOF) || err.Error() != "meter: read: disconnected: EOF; plug it in" {
		t.Error(err)
	}
}

func TestWallClockSleepEndsOnCancellation(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		start := time.Now()
		if err := (hal.WallClock{}).SleepUntil(ctx, start.Add(time.Hour)); err == nil || time.Since(start) != time.Second {
			t.Errorf("%v after %v", err, time.Since(start))
		}
	})
}
