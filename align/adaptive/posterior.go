package adaptive

import (
	"math"
	"math/rand/v2"
	"slices"

	"github.com/beamd/beamd/align/adaptive/internal/lanes"
)

// maxCells bounds the time and memory of a long search.
const maxCells = 1 << 14

// span is a range of places in a list of directions.
type span struct{ from, to uint16 }

func (s span) size() int { return int(s.to - s.from) }

func (s span) holds(place uint16) bool { return s.from <= place && place < s.to }

// cell is a box of direction pairs, which is scored at one of them.
type cell struct {
	tx, rx span
	at     lanes.Point // as places in the lists
}

func (c cell) size() int { return c.tx.size() * c.rx.size() }

// posterior is the belief about one path, given the other paths. It covers the
// direction pairs with cells and halves those that gain weight. None is dropped,
// so a region that noise ruled out comes back when its rivals fail.
type posterior struct {
	*model
	rng    *rand.Rand
	layout *lanes.Layout
	// grain is the largest share of the weight that a cell may keep undivided.
	grain float64

	txList, rxList []uint16
	known          []ray
	// top is the strength of the first lane, and typical that which model errors are sized for.
	top, typical float32
	// prior is the log2 of the expected number of paths in each lane, over all the directions listed.
	prior lanes.Term
	terms []lanes.Term // one for each observation scored so far

	cells   []cell
	points  []lanes.Point
	scores  []lanes.Row // log2 likelihood ratios against there being no such path
	weights []float32   // for one direction pair of the cell, over 2^shift
	shift   float32
	total   float64
	heavy   []int32
}

// restart forgets every score and lays out at least some cells. Call update next.
func (p *posterior) restart(known []ray, top, typical float32, cells int) {
	p.known, p.top, p.typical = append(p.known[:0], known...), top, typical
	p.terms, p.cells, p.points, p.scores, p.shift = p.terms[:0], p.cells[:0], p.points[:0], p.scores[:0], 0
	p.prior.TX, p.prior.RX, p.prior.Layout = p.tx.Envelope.Loss, p.rx.Envelope.Loss, p.layout
	p.addCell(span{0, uint16(len(p.txList))}, span{0, uint16(len(p.rxList))})
	for before := 0; before < len(p.cells) && len(p.cells) < cells; {
		before = len(p.cells)
		for i := range before {
			p.split(i)
		}
	}
}

func (p *posterior) addCell(tx, rx span) {
	// A random point, since a lattice would beat with the codebook's own.
	random := p.rng.Uint64()
	within := func(s span, bits uint64) uint16 { return s.from + uint16(bits&math.MaxUint32*uint64(s.size())>>32) }
	at := lanes.Point{TX: within(tx, random), RX: within(rx, random>>32)}
	p.cells = append(p.cells, cell{tx, rx, at})
	p.points = append(p.points, lanes.Point{TX: p.txList[at.TX], RX: p.rxList[at.RX]})
}

// split halves a cell. It keeps the half with its point, and so its scores.
func (p *posterior) split(i int) {
	c := &p.cells[i]
	if c.size() == 1 {
		return
	}
	halve := func(s span, place uint16) (kept, other span) {
		middle := s.from + (s.to-s.from)/2
		if place < middle {
			return span{s.from, middle}, span{middle, s.to}
		}
		return span{middle, s.to}, span{s.from, middle}
	}
	tx, rx := c.tx, c.rx
	if tx.size() >= rx.size() {
		c.tx, tx = halve(tx, c.at.TX)
	} else {
		c.rx, rx = halve(rx, c.at.RX)
	}
	p.addCell(tx, rx)
}

// focus divides the cell round a pair of places until it is no larger than size.
func (p *posterior) focus(at lanes.Point, size int) {
	holds := func(c cell) bool { return c.tx.holds(at.TX) && c.rx.holds(at.RX) }
	for i := slices.IndexFunc(p.cells, holds); p.cells[i].size() > max(size, 1) && len(p.cells) < maxCells; {
		if p.split(i); !holds(p.cells[i]) {
			i = len(p.cells) - 1
		}
	}
}

// update takes in new observations, cells and prior, and divides the cells that are then too heavy.
func (p *posterior) update() {
	for _, o := range p.seen[len(p.terms):] {
		p.terms = slices.Grow(p.terms, 1)[:len(p.terms)+1]
		t, r := &p.terms[len(p.terms)-1], p.reading(p.known, o, p.typical)
		t.TX, t.RX, t.Layout = p.tx.Rows[o.pair.TX].Loss, p.rx.Rows[o.pair.RX].Loss, p.layout
		t.Tabulate(&r, p.top*p.peak(o.pair))
		lanes.Add(p.scores, p.points[:len(p.scores)], t)
	}
	for from := 0; from < len(p.cells); {
		p.scoreNewCells()
		p.weigh(from)
		from = len(p.cells)
		limit := float32(p.grain * p.total)
		for i := range from {
			for p.mass(i) > limit && p.cells[i].size() > 1 && len(p.cells) < maxCells {
				p.split(i)
				if p.mass(i) < 4*limit {
					continue
				}
				break
			}
		}
	}
}

func (p *posterior) scoreNewCells() {
	from := len(p.scores)
	p.scores = slices.Grow(p.scores, len(p.cells)-from)[:len(p.cells)]
	clear(p.scores[from:])
	for i := range p.terms {
		lanes.Add(p.scores[from:], p.points[from:], &p.terms[i])
	}
}

// weigh renews the weights from some cell on, and moves shift if they leave the range of float32.
func (p *posterior) weigh(from int) {
	const safe = 1 << 64
	p.weights = slices.Grow(p.weights[:from], len(p.cells)-from)[:len(p.cells)]
	for {
		lanes.Weigh(p.weights[from:], p.scores[from:], p.points[from:], &p.prior, p.shift)
		p.total = 0
		for i := range p.cells {
			p.total += float64(p.mass(i))
		}
		if p.total < safe && p.total > 1.0/safe || math.IsNaN(p.total) {
			return
		}
		p.shift, from = p.shift+float32(math.Log2(p.total)), 0
	}
}

func (p *posterior) mass(i int) float32 { return p.weights[i] * float32(p.cells[i].size()) }

// odds returns the odds that there is such a path.
func (p *posterior) odds() float64 {
	return p.total / float64(len(p.txList)*len(p.rxList)) * math.Exp2(min(float64(p.shift), 500))
}

// draw fills rays with a systematic sample, in random order.
func (p *posterior) draw(rays []ray) {
	step := p.total / float64(len(rays))
	i, reached := -1, -step*p.rng.Float64()
	var cumulative lanes.Row
	for n := range rays {
		before := i
		for ; reached <= 0 && i < len(p.cells)-1; reached += float64(p.mass(i)) {
			i++
		}
		if i != before {
			var sum float32
			for k, prior := range p.prior.At(p.points[i]) {
				sum += lanes.Exp2(p.scores[i][k] + prior - p.shift)
				cumulative[k] = sum
			}
		}
		lane := 0
		for pick := p.rng.Float32() * cumulative[lanes.Width-1]; lane < lanes.Width-1 && cumulative[lane] < pick; {
			lane++
		}
		other := p.rng.IntN(n + 1)
		rays[n] = rays[other]
		rays[other] = ray{p.points[i], p.top * p.layout.Ratio(lane)}
		reached -= step
	}
}

// mode returns the likeliest ray.
func (p *posterior) mode() ray {
	i, lane := 0, 0
	for j, w := range p.weights {
		if w > p.weights[i] {
			i = j
		}
	}
	for k, score := range p.scores[i] {
		if score > p.scores[i][lane] {
			lane = k
		}
	}
	return ray{p.points[i], p.top * p.layout.Ratio(lane)}
}
