// Package km fits the Kolmogorov model of Duan, Kim and Ghauch, "Enhanced Beam
// Alignment for Millimeter Wave MIMO Systems: A Kolmogorov Model"
// (https://arxiv.org/abs/2007.13299) to some entries of a table of
// probabilities, and predicts the rest.
//
// The entry for transmit beam t and receive beam r is theta_t'psi_r, where
// theta_t is a distribution over D elementary events and psi_r is a set of them.
//
// The paper trains on a subset of the rows times a subset of the columns, which
// says nothing about any other row or column. A [Fitter] takes any pattern of
// entries; to predict them all, observe every row and every column.
package km

import (
	"fmt"
	"math"
	"math/bits"
	"math/rand/v2"

	"github.com/beamd/beamd/dmo"
)

// A Model is the parameters of a Kolmogorov model. A fit starts from whatever the
// model holds: a random draw, an earlier fit, or values that the caller wrote.
type Model struct {
	// Dim is D, the number of elementary events, from 1 to [dmo.MaxDim].
	Dim int
	// Theta holds Dim entries for each transmit beam in turn, which are
	// non-negative and add up to 1.
	Theta []float64
	// Psi holds a set for each receive beam: bit d is entry d of psi.
	Psi []uint32
}

// NewModel returns a model for the given numbers of beams, randomised by seed.
func NewModel(txBeams, rxBeams, dim int, seed uint64) (*Model, error) {
	if err := checkSize(txBeams, rxBeams, dim); err != nil {
		return nil, err
	}
	m := &Model{Dim: dim, Theta: make([]float64, txBeams*dim), Psi: make([]uint32, rxBeams)}
	m.Randomise(seed)
	return m, nil
}

// Randomise makes a cold start: each theta is one random event, and each psi a
// random set.
func (m *Model) Randomise(seed uint64) {
	source := rand.NewPCG(seed, 0)
	clear(m.Theta)
	for t := range m.txBeams() {
		m.theta(t)[source.Uint64()%uint64(m.Dim)] = 1
	}
	for r := range m.Psi {
		m.Psi[r] = uint32(source.Uint64() >> (64 - m.Dim))
	}
}

// Predict returns the model's probability for a pair of beams.
func (m *Model) Predict(tx, rx int) float64 {
	theta := m.theta(tx)
	sum := 0.0
	for set := m.Psi[rx]; set != 0; set &= set - 1 {
		sum += theta[bits.TrailingZeros32(set)]
	}
	if sum > 1 { // by rounding
		return 1
	}
	return sum
}

func (m *Model) txBeams() int { return len(m.Theta) / m.Dim }

func (m *Model) theta(tx int) []float64 { return m.Theta[tx*m.Dim : (tx+1)*m.Dim] }

func checkSize(txBeams, rxBeams, dim int) error {
	if dim < 1 || dim > dmo.MaxDim {
		return fmt.Errorf("km: dimension %d is outside 1 to %d", dim, dmo.MaxDim)
	}
	if txBeams < 1 || rxBeams < 1 {
		return fmt.Errorf("km: a model needs a beam at each end, not %d x %d", txBeams, rxBeams)
	}
	return nil
}

func (m *Model) check() error {
	// simplexTolerance is how far from 1 the sum of a caller's theta may be.
	const simplexTolerance = 1e-6
	if err := checkSize(len(m.Theta)/max(m.Dim, 1), len(m.Psi), m.Dim); err != nil {
		return err
	}
	if len(m.Theta)%m.Dim != 0 {
		return fmt.Errorf("km: Theta has %d entries, not a multiple of the dimension %d", len(m.Theta), m.Dim)
	}
	for t := range m.txBeams() {
		sum := 0.0
		for _, x := range m.theta(t) {
			if x < 0 {
				return fmt.Errorf("km: theta of transmit beam %d has the negative entry %g", t, x)
			}
			sum += x
		}
		if !(math.Abs(sum-1) <= simplexTolerance) {
			return fmt.Errorf("km: theta of transmit beam %d adds up to %g, not 1", t, sum)
		}
	}
	for r, psi := range m.Psi {
		if uint64(psi)>>m.Dim != 0 {
			return fmt.Errorf("km: psi of receive beam %d has more than %d bits", r, m.Dim)
		}
	}
	return nil
}
