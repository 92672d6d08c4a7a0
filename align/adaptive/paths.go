package adaptive

import (
	"math"
	"slices"

	"github.com/beamd/beamd/align/adaptive/internal/lanes"
)

var (
	// pathsPerDB is the prior number of paths in each decibel of strength.
	pathsPerDB = float32(0.05)
	// curiosity is the worth of a path that is too weak to change the answer, where one that would has 1.
	curiosity = float32(0.003)
	// A path is adopted once gathered of the belief lies within settled beamwidths of its mode, at adoptOdds or better.
	settled   = float64(1)
	gathered  = float64(0.7)
	adoptOdds = float64(5)
	// reach is how many beamwidths a path may move when it is fitted again.
	reach = float64(1.5)
	// Cells at the start of a search of all directions, and of a fit.
	searchCells = int(float64(1024))
	fitCells    = int(float64(128))
	// headroom is the strength of the first lane over that which is expected.
	headroom = float32(5)
	richer   = float32(2)
)

// fitSamples is the number of draws that stand for the uncertainty of a found path.
const fitSamples = 24

// path is a ray that has been adopted.
type path struct {
	ray
	draws [fitSamples]ray
}

// rays lists the found paths, but for one.
func (s *strategy) rays(except int) []ray {
	s.scratch = s.scratch[:0]
	for i := range s.paths {
		if i != except {
			s.scratch = append(s.scratch, s.paths[i].ray)
		}
	}
	return s.scratch
}

// infer brings the paths, the shortlist and the search up to date with the observations from fresh on.
func (s *strategy) infer(fresh int) {
	if f := s.gauge.floor(); fresh == 0 || !f.near(s.floor) {
		s.rescale(f, fresh == 0)
		fresh = 0
	}
	for i := len(s.paths) - 1; i >= 0; i-- {
		if slices.ContainsFunc(s.seen[fresh:], func(o observation) bool { return s.bearsOn(o, s.paths[i].ray) }) {
			s.refit(i)
		}
	}
	s.survey()
	if mode := s.search.mode(); len(s.paths) < s.options.MaxPaths && s.search.odds() > adoptOdds && s.share(mode) >= gathered {
		s.paths = append(s.paths, path{ray: mode})
		for i := len(s.paths) - 1; i >= 0; i-- {
			s.refit(i)
		}
		s.survey()
	}
}

// rescale moves to another floor, which is the unit of every strength.
func (s *strategy) rescale(f floor, first bool) {
	if first {
		// Every beam's gain averages 1, so the mean excess is a guess at the strength.
		var sum float32
		for _, o := range s.seen {
			sum += f.scale(o.powerLinear) - 1
		}
		s.level = max(sum/float32(len(s.seen)), 0.5)
	} else {
		ratio := f.scale(s.floor.powerLinear)
		s.level = max(s.level*ratio, 1e-3)
		for i := range s.paths {
			s.paths[i].strength = max(s.paths[i].strength*ratio, 1e-9)
		}
	}
	s.floor, s.stale = f, true
}

// bearsOn reports whether an observation could move a path: it is narrow, and aimed near it.
func (s *strategy) bearsOn(o observation, r ray) bool {
	tx, rx := &s.tx.Rows[o.pair.TX], &s.rx.Rows[o.pair.RX]
	return 8*s.peak(o.pair) >= s.tx.Envelope.Peak*s.rx.Envelope.Peak &&
		(s.apart(r, ray{Point: lanes.Point{TX: tx.Centre, RX: rx.Centre}}) <= reach || 10*s.gain(r, o.pair) > r.strength*s.peak(o.pair))
}

// share returns how much of the search's belief is close to a ray.
func (s *strategy) share(r ray) float64 {
	near := 0
	for _, d := range &s.draws {
		if s.apart(d, r) <= settled {
			near++
		}
	}
	return float64(near) / lanes.Samples
}

// refit estimates one path again, given the others, and drops it if the readings no longer call for it.
func (s *strategy) refit(i int) {
	p, f := &s.paths[i], &s.fit
	f.txList, f.rxList = s.tx.Near(f.txList[:0], p.TX, reach), s.rx.Near(f.rxList[:0], p.RX, reach)
	middle := f.layout.Ratio(lanes.Width / 2)
	f.restart(s.rays(i), p.strength/middle, p.strength, fitCells)
	f.update()
	s.stale = true
	// The prior is flat, so these odds are a likelihood ratio, summed over the lanes.
	local := float64(len(f.txList)*len(f.rxList)) / float64(len(s.tx.Directions)*len(s.rx.Directions))
	if f.odds()*local*float64(pathsPerDB) < 1 {
		s.paths = slices.Delete(s.paths, i, i+1)
		return
	}
	p.ray = f.mode()
	f.draw(p.draws[:])
}

// survey ranks the pairs that the found paths offer, and updates the search for another path.
func (s *strategy) survey() {
	s.shortlist.rank(s.paths, s.rays(-1), &s.tally)
	for range 4 {
		s.updateSearch()
		s.search.draw(s.draws[:])
		if len(s.paths) > 0 || !s.moveLevel() {
			break
		}
	}
}

func (s *strategy) updateSearch() {
	search := &s.search
	// Probes narrow as a search drags on, and cells must stay smaller than they are.
	cells := min(max(searchCells, 8*len(s.seen)), maxCells/2)
	if s.stale || cells >= 2*s.laidOut {
		if len(s.paths) > 0 {
			s.level = slices.MaxFunc(s.paths, byStrength).strength
		}
		search.restart(s.rays(-1), headroom*s.level, s.level, cells)
		s.stale, s.laidOut = false, cells
	}
	pairs := float32(len(search.txList) * len(search.rxList))
	for _, o := range s.seen[len(search.terms):] {
		// A narrow probe that found something may have fallen between the cells' points.
		if peak := s.peak(o.pair); 16*peak > float32(cells) {
			r := s.reading(search.known, o, s.level)
			if r.Amplitude > lanes.Sqrt(r.Power)+3*lanes.Sqrt(r.Variance) {
				search.focus(lanes.Point{TX: s.tx.Rows[o.pair.TX].Centre, RX: s.rx.Rows[o.pair.RX].Centre}, int(pairs/peak/8))
			}
		}
	}
	s.setPrior()
	search.update()
}

// setPrior weights each further path by whether it would change the answer. The
// search's odds are then the odds that the answer is wrong for want of a path.
func (s *strategy) setPrior() {
	search := &s.search
	perLane := pathsPerDB * lanes.StepDB * lanes.MaxStride
	if len(s.paths) > 1 {
		perLane *= richer
	}
	bar := max(s.shortlist.leadingPower()*oneDB, 2/lanes.Sqrt(s.floor.looks))
	top := search.top * s.tx.Envelope.Peak * s.rx.Envelope.Peak / bar
	for i, ratio := range &search.layout.Ratios {
		x := min(top*ratio, 100)
		beats, shows := x*x*x*x*x*x, 100*x*x
		search.prior.Table[i] = lanes.Log2(perLane*(beats/(1+beats)+curiosity*shows/(1+shows)) + 1e-12)
	}
}

// moveLevel shifts the lanes if the belief presses on either end of them.
func (s *strategy) moveLevel() bool {
	var high, low int
	for _, d := range &s.draws {
		if d.strength >= s.search.top*s.search.layout.Ratio(0) {
			high++
		} else if d.strength <= s.search.top*s.search.layout.Ratio(lanes.Width-4) {
			low++
		}
	}
	switch {
	case high > lanes.Samples/3 && s.level < dynamicRange:
		s.level *= 8
	case low > lanes.Samples*3/4 && s.level > 1e-6:
		s.level /= 8
	default:
		return false
	}
	s.stale = true
	return true
}

func byStrength(a, b path) int { return int(math.Copysign(1, float64(a.strength-b.strength))) }
