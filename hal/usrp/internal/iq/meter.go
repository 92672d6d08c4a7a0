// Package iq turns complex baseband samples into powers that ignore DC.
package iq

import (
	"math"
	"math/cmplx"
)

const (
	// Step is the number of samples that the kernels take at a time. A block is a multiple of it.
	Step = 8
	// MaxBlock keeps single-precision sums good to 0.1 dB, 20 dB under a DC offset.
	MaxBlock = 16384
	// clipLevel is short of full scale, since the radio's filters round off a clipped wave.
	clipLevel = 0.9
	// blocksAtOnce is how many blocks go to the kernel in one call.
	blocksAtOnce = 64
)

// BlockLen returns the valid block length nearest to some number of samples.
func BlockLen(samples float64) int {
	return min(MaxBlock, Step*max(1, int(math.Round(samples/Step))))
}

// Meter gives one power for each block of samples, on a scale where a full-scale
// tone is 1. It is not safe for concurrent use.
type Meter struct {
	weights []complex64
	band    bool
	scratch [blocksAtOnce]sums
}

// sums is what a kernel gathers over one block. The assembly knows its layout.
type sums struct {
	weighted complex64 // of sample x weight
	energy   float32   // of squared magnitudes
	peak     float32   // the largest magnitude of any I or Q
}

// Band returns a meter of everything in the band but DC: the variance of each block.
func Band(block int) *Meter {
	m := &Meter{weights: make([]complex64, block), band: true}
	for n := range m.weights {
		m.weights[n] = 1
	}
	return m
}

// Tone returns a meter of one frequency, which should make at least one cycle in a block.
// On white noise its powers are independent and exponential.
func Tone(block int, cyclesPerSample float64) *Meter {
	conjugate := func(n int) complex128 { return cmplx.Rect(1, -2*math.Pi*cyclesPerSample*float64(n)) }
	var mean complex128
	for n := range block {
		mean += conjugate(n) / complex(float64(block), 0)
	}
	// Weights that sum to zero are blind to DC, even with part of a cycle left over.
	gain := complex(float64(block)*(1-squared(mean)), 0)
	m := &Meter{weights: make([]complex64, block)}
	for n := range m.weights {
		m.weights[n] = complex64((conjugate(n) - mean) / gain)
	}
	return m
}

// Block returns the number of samples behind each power.
func (m *Meter) Block() int { return len(m.weights) }

// Measure fills powers from the first len(powers) blocks of samples, and reports whether any of them clipped.
func (m *Meter) Measure(powers []float64, samples []complex64) (clipped bool) {
	block := len(m.weights)
	perSample := 1 / float64(block)
	for len(powers) > 0 {
		batch := m.scratch[:min(len(powers), blocksAtOnce)]
		gather(batch, samples[:len(batch)*block], m.weights)
		for i, s := range batch {
			power := squared(complex128(s.weighted))
			if m.band {
				power = math.Abs(float64(s.energy)-power*perSample) * perSample // rounding can go below zero
			}
			powers[i] = power
			clipped = clipped || s.peak >= clipLevel
		}
		powers, samples = powers[len(batch):], samples[len(batch)*block:]
	}
	return clipped
}

func squared(z complex128) float64 { return real(z)*real(z) + imag(z)*imag(z) }

// gatherPortable fills out[i] from block i of samples, a block being as long as weights.
func gatherPortable(out []sums, samples, weights []complex64) {
	const magnitude = 1<<31 - 1 // without the sign bit, floats order as their bits do
	for i := range out {
		block := samples[i*len(weights):][:len(weights)]
		var re, im, energy float32
		var peak uint32
		for n, w := range weights {
			x, y := real(block[n]), imag(block[n])
			re += x*real(w) - y*imag(w)
			im += x*imag(w) + y*real(w)
			energy += x*x + y*y
			peak = max(peak, math.Float32bits(x)&magnitude, math.Float32bits(y)&magnitude)
		}
		out[i] = sums{weighted: complex(re, im), energy: energy, peak: math.Float32frombits(peak)}
	}
}
