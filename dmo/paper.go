package dmo

import "math/bits"

// A box is the binary vectors between its vertices lo and hi, the paper's a and b.
type box struct {
	lo, hi uint32
	bound  float64
}

// paperSearch is Algorithm 1. Step numbers are the paper's.
type paperSearch struct {
	*search
	open boxHeap
}

func (s *paperSearch) run(state *search) {
	s.search, s.open = state, s.open[:0]
	// f+ is monotone only where v is not negative, and no optimum sets the other bits.
	var all uint32
	for i, v := range s.V {
		if v >= 0 {
			all |= 1 << i
		}
	}
	s.examine(0, all)
	for len(s.open) > 0 && s.best.Stop != NodeLimit {
		top := s.open.pop()
		if s.settles(top.bound) { // steps 6 to 10: no other box has a higher bound
			break
		}
		// Step 12: all undecided edges are equally long, so take the first.
		bit := uint32(1) << bits.TrailingZeros32(top.hi&^top.lo)
		s.examine(top.lo, top.hi&^bit)
		s.examine(top.lo|bit, top.hi)
	}
}

// examine reduces and bounds a box, tries its candidate, and keeps the box if it
// may hold something better (steps 2 to 6).
//
// The paper finds by bisection how far each face can move. A face that moves at
// all cuts off one of the bit's two values, so testing the far end of each edge
// is enough. Its constraint g - h <= 0 always holds between binary vertices.
func (s *paperSearch) examine(lo, hi uint32) {
	if !s.enter() {
		return
	}
	d, best := len(s.V), s.best.Value
	plus, minus := 2*sumOver(s.V, hi), 2*sumOver(s.V, lo)-s.Value(lo)
	if plus-minus < best {
		return
	}
	rise := func(i int) float64 { return s.S[i*d+i] + 2*sumOver(s.S[i*d:(i+1)*d], lo) }

	slack := plus - minus - best
	for rest := hi &^ lo; rest != 0; rest &= rest - 1 {
		if i := bits.TrailingZeros32(rest); 2*s.V[i] > slack {
			minus += rise(i)
			lo |= 1 << i
		}
	}
	slack = plus - minus - best
	for rest := hi &^ lo; rest != 0; rest &= rest - 1 {
		if i := bits.TrailingZeros32(rest); rise(i) > slack {
			plus -= 2 * s.V[i]
			hi &^= 1 << i
		}
	}
	bound := plus - minus
	if bound < best {
		return
	}
	s.offer(hi, s.Value(hi)) // the box's midpoint, rounded up
	if lo != hi {
		s.open.push(box{lo, hi, bound})
	}
}

// boxHeap keeps the box with the highest bound first. container/heap would
// allocate for every box.
type boxHeap []box

func (h *boxHeap) push(b box) {
	*h = append(*h, b)
	boxes, i := *h, len(*h)-1
	for ; i > 0 && boxes[(i-1)/2].bound < b.bound; i = (i - 1) / 2 {
		boxes[i] = boxes[(i-1)/2]
	}
	boxes[i] = b
}

func (h *boxHeap) pop() box {
	boxes, n := *h, len(*h)-1
	top, last := boxes[0], boxes[n]
	i := 0
	for child := 1; child < n; child = 2*i + 1 {
		if child+1 < n && boxes[child+1].bound > boxes[child].bound {
			child++
		}
		if boxes[child].bound <= last.bound {
			break
		}
		boxes[i], i = boxes[child], child
	}
	boxes[i], *h = last, boxes[:n]
	return top
}
