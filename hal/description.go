package hal

import (
	"math"
	"math/cmplx"
)

// Description is all that a strategy may know about one array.
type Description struct {
	Geometry  Geometry
	PhaseBits int
	Codebook  Codebook
	// MemoryRows is the most beams that the array's table holds, codebook included; 0 is no limit.
	MemoryRows  int
	Calibration Calibration
}

// Calibration is what was measured of each element. The zero value is an ideal array.
type Calibration struct {
	// OffsetsRad is the phase that each element adds to its setting.
	OffsetsRad []float64
	// Dead lists the elements that contribute nothing.
	Dead []int
}

// Programmable reports whether the array takes arbitrary phases, rather than only beam numbers.
func (d Description) Programmable() bool { return d.Codebook.Beams != nil }

// Codes returns the settings that best form b on this array, its calibration applied.
func (d Description) Codes(b Beam) []Code {
	codes := make([]Code, len(b))
	for n, phase := range b {
		codes[n] = Quantise(phase-d.offsetRad(n), d.PhaseBits)
	}
	return codes
}

// Weights returns the element weights, of unit total power, that the array forms
// when asked for b, as far as quantisation and calibration tell.
func (d Description) Weights(b Beam) []complex128 {
	weights := make([]complex128, len(b))
	amplitude := 1 / math.Sqrt(float64(len(b)))
	for n, code := range d.Codes(b) {
		weights[n] = cmplx.Rect(amplitude, code.Radians(d.PhaseBits)+d.offsetRad(n))
	}
	for _, n := range d.Calibration.Dead {
		weights[n] = 0
	}
	return weights
}

func (d Description) offsetRad(element int) float64 {
	if d.Calibration.OffsetsRad == nil {
		return 0
	}
	return d.Calibration.OffsetsRad[element]
}
