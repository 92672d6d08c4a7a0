// Package adaptive aligns with probes of several widths, each batch chosen for
// what it would reveal about the paths.
package adaptive

import (
	"cmp"
	"fmt"
	"math"
	"math/rand/v2"
	"reflect"
	"slices"

	"github.com/beamd/beamd/align"
	"github.com/beamd/beamd/align/adaptive/internal/atlas"
	"github.com/beamd/beamd/align/adaptive/internal/lanes"
	"github.com/beamd/beamd/hal"
	"github.com/beamd/beamd/internal/tally"
)

// Options tunes the strategy. A zero field takes its default.
type Options struct {
	// Confidence is the probability of being within 1 dB at which it stops; 1 spends the whole budget.
	Confidence float64 `toml:"confidence" range:"0.5,1"`
	// MaxPaths is the most paths that it models.
	MaxPaths int `toml:"max_paths" range:"1,16"`
	// Batch is the number of slots in a round. By default it follows the rig's round trip.
	Batch int `toml:"batch" range:"1,64"`
}

// DefaultOptions returns the defaults.
func DefaultOptions() Options { return Options{Confidence: 0.98, MaxPaths: 8} }

type strategy struct {
	model
	options Options
	rng     *rand.Rand
	gauge   floorGauge
	tally   tally.Tally

	paths     []path
	shortlist shortlist
	// search looks everywhere for one more path, and fit places one that is known.
	search, fit posterior
	draws       [lanes.Samples]ray // from search
	level       float32            // the strength that search expects
	stale       bool               // search must start again
	laidOut     int                // the cells that it last started with
	planner     planner

	batch   []hal.Pair
	scratch []ray
	found   []align.Path
}

// New returns the strategy, which is an [align.Shaper]. It fails if an array has a
// fixed table with no measured patterns, or no memory left for wide beams.
func New(setup align.Setup, o Options) (align.Strategy, error) {
	o.Confidence, o.MaxPaths = cmp.Or(o.Confidence, DefaultOptions().Confidence), cmp.Or(o.MaxPaths, DefaultOptions().MaxPaths)
	if !(o.Confidence > 0 && o.Confidence <= 1) || o.MaxPaths < 0 || o.Batch < 0 || setup.Samples < 1 {
		return nil, fmt.Errorf("adaptive: options %+v with %d samples are out of range", o, setup.Samples)
	}
	tx, err := atlas.New(hal.TX, setup.TX)
	rx := tx
	if err == nil && !reflect.DeepEqual(setup.TX, setup.RX) {
		rx, err = atlas.New(hal.RX, setup.RX)
	}
	if err != nil {
		return nil, err
	}
	s := &strategy{model: model{tx: tx, rx: rx, samples: setup.Samples}, options: o}
	s.shortlist.model, s.planner.model = &s.model, &s.model
	s.planner.gains[hal.TX].place, s.planner.gains[hal.RX].place = make([]int32, len(tx.Rows)), make([]int32, len(rx.Rows))
	s.search = posterior{
		model: &s.model, layout: lanes.NewLayout(lanes.MaxStride), grain: float64(0.005),
		txList: tx.Near(nil, 0, math.Inf(1)), rxList: rx.Near(nil, 0, math.Inf(1)),
	}
	s.fit = posterior{model: &s.model, layout: lanes.NewLayout(2), grain: float64(0.02)}
	return s, nil
}

func (s *strategy) Probes() (tx, rx []hal.Beam) { return s.tx.Probes, s.rx.Probes }

func (s *strategy) Align(p align.Prober, c align.Conditions) align.Result {
	s.rng, s.search.rng, s.fit.rng, s.planner.rng = c.Rand, c.Rand, c.Rand, c.Rand
	s.seen, s.paths, s.shortlist.contenders = s.seen[:0], s.paths[:0], s.shortlist.contenders[:0]
	s.gauge.reset(c.Noise, s.samples)
	s.tally.Reset(s.tx.Codebook().Tiles, s.rx.Codebook().Tiles)

	plan, spent := s.Plan(p.Left(), c.Timing), 0
	for round := range plan.Rounds {
		left := min(p.Left(), plan.Slots-spent)
		if left <= 0 {
			break
		}
		size := s.batchSize(c.Timing, spent)
		if s.options.Batch == 0 {
			size = min(size, max(4, (spent+left)/leastRounds))
		}
		if round == plan.Rounds-1 {
			left = min(left, confirmMax)
		}
		if s.choose(size, left, round == plan.Rounds-1); len(s.batch) == 0 {
			break
		}
		readings := p.Sound(s.batch)
		spent += len(readings)
		s.absorb(readings)
	}
	return s.result(spent)
}

func (s *strategy) absorb(readings []hal.Reading) {
	fresh := len(s.seen)
	for i := range readings {
		r := &readings[i]
		if mean := r.MeanLinear(); r.Status == hal.Valid && mean >= 0 && !math.IsInf(mean, 0) {
			s.seen = append(s.seen, observation{pair: r.Pair, powerLinear: mean, clipped: r.Clipped})
			s.gauge.add(r, mean)
		}
	}
	if s.tally.Add(readings); len(s.seen) > fresh {
		s.infer(fresh)
	}
}

// choose sets the next batch, which is empty when there is nothing more to learn.
func (s *strategy) choose(size, left int, last bool) {
	s.batch = s.batch[:0]
	closing := last || left <= reserve
	if len(s.seen) == 0 {
		if closing {
			s.batch = append(s.batch, hal.Pair{TX: s.rng.IntN(s.tx.Codebook().Tiles), RX: s.rng.IntN(s.rx.Codebook().Tiles)})
		} else {
			s.opening(min(size, left-1))
		}
		return
	}
	risk, odds := 1-s.options.Confidence, s.search.odds()
	if len(s.paths) > 0 {
		s.batch = s.shortlist.doubts(s.batch, min(left, max(size, confirmMax)), risk/4)
		for _, p := range s.paths {
			if pair := s.bestPair(p.ray); s.tally.Cell(pair).Slots == 0 {
				s.offer(pair, left)
			}
		}
		if odds <= risk*3/4 || len(s.paths) == s.options.MaxPaths && odds > adoptOdds {
			return
		}
	}
	if closing && (len(s.paths) == 0 || odds > 1) {
		// Too late to search: try the pairs that the belief favours.
		s.offer(s.bestPair(s.search.mode()), left)
		if last {
			for _, d := range &s.draws {
				s.offer(s.bestPair(d), left)
			}
		}
		return
	}
	want := min(left, max(size, len(s.batch)+size/2))
	if !closing && (len(s.paths) == 0 || odds > 1) {
		want = min(want, left-reserve)
	}
	if len(s.batch) < want {
		s.planner.begin(&s.search, &s.draws)
	}
	for len(s.batch) < want {
		s.batch = append(s.batch, s.planner.next())
	}
}

// offer adds a pair to the batch if it is new there and within the limit.
func (s *strategy) offer(p hal.Pair, limit int) {
	if len(s.batch) < limit && !slices.Contains(s.batch, p) {
		s.batch = append(s.batch, p)
	}
}

func (s *strategy) result(spent int) align.Result {
	var r align.Result
	if len(s.seen) == 0 {
		return r
	}
	r.Pair = s.bestPair(s.search.mode())
	if len(s.shortlist.contenders) > 0 {
		r.Pair = s.shortlist.contenders[0].pair
	}
	cell, noise := s.tally.Cell(r.Pair), s.gauge.given
	if !noise.Known() {
		noise = hal.Noise{MeanLinear: s.floor.powerLinear}
	}
	r.PowerLinear = cell.MeanLinear()
	r.Detected = cell.Samples > 0 && tally.Exceeds(r.PowerLinear, cell.Samples, spent, noise)
	if !r.Detected || len(s.paths) == 0 {
		return r
	}
	r.Confidence = s.shortlist.safety() / (1 + s.search.odds())
	slices.SortFunc(s.paths, func(a, b path) int { return byStrength(b, a) })
	s.found = s.found[:0]
	for _, p := range s.paths {
		s.found = append(s.found, align.Path{
			Departure: s.tx.Directions[p.TX], Arrival: s.rx.Directions[p.RX], RelativeDB: hal.DB(float64(p.strength / s.paths[0].strength)),
		})
	}
	r.Paths = s.found
	known := s.rays(-1)
	r.Predict = func(p hal.Pair) float64 {
		power, _ := s.background(known, p)
		return float64(1+power) * s.floor.powerLinear
	}
	return r
}
