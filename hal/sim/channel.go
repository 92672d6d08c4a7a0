package sim

import (
	"math"
	"math/cmplx"
	"math/rand/v2"

	"github.com/beamd/beamd/hal"
)

// Path is one ray between the arrays.
type Path struct {
	Gain               complex128
	Departure, Arrival hal.Direction
}

// scatterPowerDB is the mean power of each path after the first.
const scatterPowerDB = -6

// DrawPaths returns the standard channel. Direction cosines are uniform on
// [-1, 1]; the first path has unit gain and a random phase, and each further one
// is complex Gaussian with a mean power of -6 dB. Line arrays get paths on the horizon.
func DrawPaths(rng *rand.Rand, count int, tx, rx hal.Geometry) []Path {
	direction := func(g hal.Geometry) hal.Direction {
		d := hal.Direction{U: 2*rng.Float64() - 1}
		if g.Rows > 1 {
			d.V = 2*rng.Float64() - 1
		}
		return d
	}
	paths := make([]Path, count)
	for i := range paths {
		paths[i] = Path{Departure: direction(tx), Arrival: direction(rx)}
		if i == 0 {
			paths[i].Gain = cmplx.Rect(1, 2*math.Pi*rng.Float64())
		} else {
			paths[i].Gain = gaussian(rng, hal.FromDB(scatterPowerDB))
		}
	}
	return paths
}

func gaussian(rng *rand.Rand, variance float64) complex128 {
	sigma := math.Sqrt(variance / 2)
	return complex(sigma*rng.NormFloat64(), sigma*rng.NormFloat64())
}

func power(z complex128) float64 { return real(z)*real(z) + imag(z)*imag(z) }
