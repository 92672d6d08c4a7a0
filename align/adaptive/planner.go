package adaptive

import (
	"math/rand/v2"

	"github.com/beamd/beamd/align/adaptive/internal/atlas"
	"github.com/beamd/beamd/align/adaptive/internal/lanes"
	"github.com/beamd/beamd/hal"
)

var (
	// doubt is the squared gap, over the summed variances, at which a reading half tells two hypotheses apart.
	doubt = float32(5)
	// Candidates tried at the start of a round, and then for each probe of the batch.
	firstTries = int(float64(32))
	laterTries = int(float64(16))
)

// poolSize is the number of candidates kept; it fits the second-level cache.
const poolSize = 128

// candidate is a probe that has been judged.
type candidate struct {
	pair             hal.Pair
	txLevel, rxLevel int
	cuts             *lanes.Cuts
	value            float32
}

// planner chooses probes by edge cutting. Edges join hypotheses drawn from the
// posterior to each other and to there being no path, and a probe cuts an edge as
// far as it tells the two ends apart. Each pick is the probe that cuts most of
// what earlier picks left, so that a batch does not ask one question twice.
type planner struct {
	*model
	rng     *rand.Rand
	known   []ray
	typical float32
	rays    *[lanes.Samples]ray
	gains   [2]gainCache
	edges   lanes.Cuts
	pool    []candidate
	store   [poolSize]lanes.Cuts
	best    int
}

// gainCache holds, for the rows that have been asked for, the gain towards each hypothesis.
type gainCache struct {
	place      []int32 // 1 + index into values, by row
	values     []*lanes.Values
	used       int
	directions [lanes.Samples]uint16
	scale      lanes.Values
}

func (c *gainCache) get(a *atlas.Atlas, row int) *lanes.Values {
	if c.place[row] == 0 {
		if c.used == len(c.values) {
			c.values = append(c.values, new(lanes.Values))
		}
		values, pattern := c.values[c.used], a.Rows[row]
		for i, direction := range &c.directions {
			values[i] = c.scale[i] * pattern.Gain(direction)
		}
		c.used++
		c.place[row] = int32(c.used)
	}
	return c.values[c.place[row]-1]
}

// begin starts a round, on rays drawn from a posterior.
func (p *planner) begin(from *posterior, rays *[lanes.Samples]ray) {
	p.known, p.typical, p.rays, p.pool, p.best = from.known, from.typical, rays, p.pool[:0], 0
	tx, rx := &p.gains[hal.TX], &p.gains[hal.RX]
	clear(tx.place)
	clear(rx.place)
	tx.used, rx.used = 0, 0
	absent := float32(1 / (1 + from.odds()))
	for i, r := range rays {
		tx.directions[i], tx.scale[i], rx.directions[i], rx.scale[i] = r.TX, r.strength, r.RX, 1
		p.edges[i], p.edges[lanes.Samples+i] = 1-absent, 2*absent
	}
	for range firstTries {
		p.try(p.open(), p.rng.IntN(len(p.tx.Levels)), p.rng.IntN(len(p.rx.Levels)))
	}
}

// next returns the best probe that a short local search finds.
func (p *planner) next() hal.Pair {
	for i := range p.pool {
		p.value(i)
	}
	p.best = 0
	for i := range p.pool {
		if p.pool[i].value > p.pool[p.best].value {
			p.best = i
		}
	}
	step := func(level int, a *atlas.Atlas) int { return max(0, min(len(a.Levels)-1, level+p.rng.IntN(3)-1)) }
	for n := range laterTries {
		best, r := p.pool[p.best], p.open()
		txLevel, rxLevel := step(best.txLevel, p.tx), step(best.rxLevel, p.rx)
		pair := p.aim(r, txLevel, rxLevel)
		if n >= laterTries/3 {
			// Keep one end, and move the other to a hypothesis that the kept end sees.
			side := hal.Side(n % 2)
			r = p.seenBy(side, best.pair)
			if pair = p.aim(r, txLevel, rxLevel); side == hal.TX {
				pair.TX, txLevel = best.pair.TX, best.txLevel
			} else {
				pair.RX, rxLevel = best.pair.RX, best.rxLevel
			}
		}
		p.judge(pair, txLevel, rxLevel)
	}
	best := &p.pool[p.best]
	var total float32
	for i, cut := range best.cuts {
		p.edges[i] *= 1 - cut
		total += p.edges[i]
	}
	for i := range p.edges {
		p.edges[i] = p.edges[i]*(lanes.Samples/(total+1e-9)) + 1e-9
	}
	return best.pair
}

// open returns a hypothesis, favouring those whose edges are least cut.
func (p *planner) open() ray {
	uncut := func(i uint64) float32 { return p.edges[i] + p.edges[lanes.Samples+i] }
	bits := p.rng.Uint64()
	best := bits % lanes.Samples
	for range 3 {
		if bits /= lanes.Samples; uncut(bits%lanes.Samples) > uncut(best) {
			best = bits % lanes.Samples
		}
	}
	return p.rays[best]
}

// seenBy returns a hypothesis within one end's beam, if a few draws find one.
func (p *planner) seenBy(side hal.Side, pair hal.Pair) (r ray) {
	const sixDB = 6 / lanes.StepDB
	for range 8 {
		r = p.open()
		if side == hal.TX && p.tx.Rows[pair.TX].Loss[r.TX] <= sixDB || side == hal.RX && p.rx.Rows[pair.RX].Loss[r.RX] <= sixDB {
			break
		}
	}
	return r
}

func (p *planner) aim(r ray, txLevel, rxLevel int) hal.Pair {
	return hal.Pair{TX: int(p.tx.Levels[txLevel].Best[r.TX]), RX: int(p.rx.Levels[rxLevel].Best[r.RX])}
}

func (p *planner) try(r ray, txLevel, rxLevel int) {
	p.judge(p.aim(r, txLevel, rxLevel), txLevel, rxLevel)
}

// judge adds a probe to the pool, in place of the worst if that is full.
func (p *planner) judge(pair hal.Pair, txLevel, rxLevel int) {
	place := 0
	for i := range p.pool {
		if p.pool[i].pair == pair {
			return
		}
		if p.pool[i].value < p.pool[place].value {
			place = i
		}
	}
	if len(p.pool) < poolSize {
		place, p.pool = len(p.pool), append(p.pool, candidate{})
	}
	p.pool[place] = candidate{pair: pair, txLevel: txLevel, rxLevel: rxLevel, cuts: &p.store[place]}
	spread := p.spread(p.known, pair, p.typical)
	p.store[place].Set(p.gains[hal.TX].get(p.tx, pair.TX), p.gains[hal.RX].get(p.rx, pair.RX), &spread, doubt)
	if p.value(place); p.pool[place].value > p.pool[p.best].value {
		p.best = place
	}
}

func (p *planner) value(i int) { p.pool[i].value = p.pool[i].cuts.Dot(&p.edges) }
