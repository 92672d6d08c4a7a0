// Package kmpaper is the km-paper strategy: Algorithm 2 of Duan, Kim and Ghauch
// (https://arxiv.org/abs/2007.13299). It sounds a share of the pairs several times,
// turns the readings into probabilities of being good, fits a Kolmogorov model to
// them and takes the pair of highest predicted probability.
//
// The paper sounds some transmit beams times some receive beams, which leaves
// the other beams without parameters to predict from. The one repair made here is
// to scatter the same number of pairs over every beam.
//
// It is a reference to compare with, and loses to the default strategy.
package kmpaper

import (
	"cmp"
	"math/rand/v2"

	"github.com/beamd/beamd/align"
	"github.com/beamd/beamd/hal"
	"github.com/beamd/beamd/internal/tally"
	"github.com/beamd/beamd/km"
)

type strategy struct {
	options   Options
	wanted    int // pairs to train on; a grid may hold fewer
	pattern   pattern
	estimator estimator
	fitter    km.Fitter
	model     *km.Model

	batch        []hal.Pair
	tally        tally.Tally
	observations []km.Observation
	// knownTX and knownRX mark the beams that have an observation, and so parameters.
	knownTX, knownRX []bool
	seen             []uint32 // by receive beam, the events of its sounded partners
	fitted, logPower []float64
}

// New returns the strategy, or an error if an option is out of range. It sizes
// itself: Visits slots for each sounded pair, and one more to read the chosen
// pair if that was only predicted.
func New(s align.Setup, o Options) (align.Strategy, error) {
	txBeams, rxBeams := s.TX.Codebook.Len(), s.RX.Codebook.Len()
	if err := o.check(s.Pairs()); err != nil {
		return nil, err
	}
	estimator, estimatorErr := newEstimator(s.Samples, o)
	model, modelErr := km.NewModel(txBeams, rxBeams, o.Dim, 0)
	if err := cmp.Or(estimatorErr, modelErr); err != nil {
		return nil, err
	}
	st := &strategy{
		options: o, wanted: o.share(s.Pairs()), estimator: estimator, model: model,
		pattern: pattern{txBeams: txBeams, rxBeams: rxBeams, grid: o.Grid},
		fitter:  km.Fitter{Solver: o.Solver, Iterations: o.Iterations, Epsilon: o.Epsilon, MaxNodes: o.MaxNodes},
		knownTX: make([]bool, txBeams), knownRX: make([]bool, rxBeams), seen: make([]uint32, rxBeams),
	}
	if _, err := st.fitter.Fit(model, nil); err != nil { // checks the fitter's settings
		return nil, err
	}
	return st, nil
}

func (s *strategy) Plan(int, hal.Timing) align.Plan {
	_, _, pairs := s.pattern.shape(s.wanted)
	return align.Plan{Slots: pairs*s.options.Visits + 1, Rounds: 2}
}

func (s *strategy) Align(p align.Prober, c align.Conditions) align.Result {
	readings, pairs := s.sound(p, c.Rand)
	s.tally.Reset(s.pattern.txBeams, s.pattern.rxBeams)
	s.tally.Add(readings)
	strongest, peakLinear := s.tally.Best()
	s.observe(readings, pairs, s.estimator.judge(readings, c.Noise, peakLinear))

	s.fitter.Seed = c.Rand.Uint64()
	s.start(c.Rand.Uint64())
	result := align.Result{Pair: strongest}
	if _, err := s.fitter.Fit(s.model, s.observations); err != nil {
		panic(err) // New checked the settings, and observe makes only valid observations
	}
	if len(s.observations) > 0 {
		s.forgetUnseen()
		result.Pair, result.Predict = s.choose(c.Rand), s.powerEstimate()
	}
	if s.tally.Cell(result.Pair).Slots == 0 && p.Left() > 0 {
		s.tally.Add(p.Sound(append(s.batch[:0], result.Pair)))
		if s.tally.Cell(result.Pair).Samples == 0 { // a gap in a recording
			result.Pair = strongest
		}
	}
	result.PowerLinear = s.tally.Cell(result.Pair).MeanLinear()
	result.Detected = s.tally.Detected(result.Pair, c.Noise)
	return result
}

// sound visits the training pairs in turn, again and again, in one round: a
// short budget then costs visits before it costs pairs. It returns the readings and
// the number of pairs.
func (s *strategy) sound(p align.Prober, random *rand.Rand) ([]hal.Reading, int) {
	left, count := p.Left(), s.wanted
	if _, _, pairs := s.pattern.shape(count); left < pairs {
		count = left
	}
	s.batch = s.pattern.appendPairs(s.batch[:0], count, random)
	pairs := len(s.batch)
	for range s.options.Visits - 1 {
		s.batch = append(s.batch, s.batch[:pairs]...)
	}
	return p.Sound(s.batch[:min(len(s.batch), left)]), pairs
}

// observe estimates the probability of each pair that has a valid reading.
func (s *strategy) observe(readings []hal.Reading, pairs int, good judge) {
	s.observations = s.observations[:0]
	clear(s.knownTX)
	clear(s.knownRX)
	for i, first := range readings[:min(pairs, len(readings))] {
		sum, visits := 0.0, 0.0
		for k := i; k < len(readings); k += pairs {
			if readings[k].Status == hal.Valid {
				sum += good(readings[k].Samples)
				visits++
			}
		}
		if visits > 0 {
			s.observations = append(s.observations, km.Observation{TX: first.Pair.TX, RX: first.Pair.RX, P: sum / visits})
			s.knownTX[first.Pair.TX], s.knownRX[first.Pair.RX] = true, true
		}
	}
}

// start gives the fit a model that predicts no good pair: every theta is the first
// event, which no psi holds. The paper names no start. From a wholly random one,
// whatever the few observations leave undecided goes on predicting good pairs.
func (s *strategy) start(seed uint64) {
	m := s.model
	m.Randomise(seed)
	clear(m.Theta)
	for i := 0; i < len(m.Theta); i += m.Dim {
		m.Theta[i] = 1
	}
	for r := range m.Psi {
		m.Psi[r] &^= 1
	}
}
