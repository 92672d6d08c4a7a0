package dmo

import "math/bits"

// Enumerate maximises f by visiting all 2^D vectors in Gray-code order, at a
// constant average cost for each. It is the yardstick for Solve, and takes
// seconds from about D = 30.
func Enumerate(p Problem) (Result, error) {
	if err := p.check(); err != nil {
		return Result{}, err
	}
	// When the code flips bit k, bit k-1 is set and all lower bits are clear. So
	// gain[k], the change in f from setting bit k, moves only when a higher bit flips.
	d := len(p.V)
	var gain [MaxDim]float64
	for k, v := range p.V {
		gain[k] = 2*v - p.S[k*d+k]
		if k > 0 {
			gain[k] -= 2 * p.S[k*d+k-1]
		}
	}
	var psi, best uint32
	value, bestValue := 0.0, 0.0
	for step, end := uint64(1), uint64(1)<<d; step < end; step++ {
		k := bits.TrailingZeros64(step) % MaxDim
		psi ^= 1 << k
		sign := float64(int(psi>>k&1)*2 - 1)
		value += sign * gain[k]
		if value > bestValue {
			best, bestValue = psi, value
		}
		for j, s := range p.S[k*d : k*d+k] {
			gain[j%MaxDim] -= 2 * sign * s
		}
	}
	return Result{Psi: best, Value: p.Value(best), Nodes: 1 << d}, nil
}
