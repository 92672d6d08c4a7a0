package atlas

import (
	"math"
	"math/cmplx"
	"slices"
	"testing"

	"github.com/beamd/beamd/hal"
)

func mustNew(t *testing.T, d hal.Description) *Atlas {
	t.Helper()
	a, err := New(hal.TX, d)
	if err != nil {
		t.Fatal(err)
	}
	return a
}

func TestGainsAreThoseOfTheRealWeights(t *testing.T) {
	g := hal.Geometry{Cols: 4, Rows: 2, SpacingWavelengths: 0.6}
	d := hal.Description{
		Geometry: g, PhaseBits: 2, Codebook: hal.DFT(g, 4, 2),
		Calibration: hal.Calibration{OffsetsRad: []float64{0, 1, 2, 3, 0.5, 1.5, 2.5, 3.5}, Dead: []int{2}},
	}
	a := mustNew(t, d)
	for row, beam := range slices.Concat(d.Codebook.Beams, a.Probes) {
		for i, towards := range a.Directions {
			want := math.Pow(cmplx.Abs(g.Response(d.Weights(beam), towards)), 2) + nullFill
			if got := float64(a.Rows[row].Gain(uint16(i))); math.Abs(hal.DB(got/want)) > 0.26 {
				t.Fatalf("row %d towards %+v: gain %v, want %v", row, towards, got, want)
			}
		}
	}
}

func TestRangesOfDirectionsAreCompact(t *testing.T) {
	g := hal.Geometry{Cols: 4, Rows: 4, SpacingWavelengths: 0.5}
	a := mustNew(t, hal.Description{Geometry: g, PhaseBits: 6, Codebook: hal.DFT(g, 4, 4)})
	size := len(a.Directions) / 16
	for i := range a.Directions {
		if apart := a.Apart(uint16(i), uint16(i-i%size)); apart >= 1 {
			t.Fatalf("direction %d is %v beamwidths from the first of its sixteenth", i, apart)
		}
	}
	// The first direction is a corner, whose neighbours lie at the other three too.
	if near := a.Near(nil, 0, a.Apart(0, 1)); len(near) != 9 || a.Axes() != 2 {
		t.Errorf("%d directions round a corner, on %d axes; want 9 on 2", len(near), a.Axes())
	}
}
