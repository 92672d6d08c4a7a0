package hal

import "math"

// DB converts a linear power ratio to decibels. Zero gives -Inf.
func DB(linear float64) float64 { return 10 * math.Log10(linear) }

// FromDB converts decibels to a linear power ratio.
func FromDB(db float64) float64 { return math.Pow(10, db/10) }

// Code is a phase shifter setting: code k is 360 k / 2^bits degrees.
type Code uint16

// Quantise returns the code nearest to a phase.
func Quantise(phaseRad float64, bits int) Code {
	levels := int64(1) << bits
	return Code(int64(math.Round(phaseRad/(2*math.Pi)*float64(levels))) & (levels - 1))
}

// Radians returns the phase of c on a shifter of the given resolution.
func (c Code) Radians(bits int) float64 { return 2 * math.Pi * float64(c) / float64(int64(1)<<bits) }
