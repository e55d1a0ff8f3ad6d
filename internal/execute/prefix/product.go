package prefix

import (
	"slices"

	"github.com/pqsh/pqsh/internal/dtree"
)

// The count of independent parts is a convolution of their laws, each of which changes at
// the part's own steps and is left out where one of its rows is asked about. Dividing a law
// out again would lose digits. So each holds over a span of steps, and halving the steps
// multiplies it in a logarithmic number of times. A part's last law holds to the end, and
// goes in just once: independent rows have no other.

// span is a part's law from one step up to another.
type span struct {
	from, to int32
	law      law
}

// point is a step of a product.
type point struct {
	step
	// last is the part's law from here on, if this is its last step.
	last law
}

type product struct {
	*sweep
	points  []point
	changes bool // whether to emit them
	emit    func(step)
	settled law
	scratch [3]law
	spans   []span
}

// product emits the steps of a node whose parts are independent. A law lasts only for the call.
func (s *sweep) product(n *dtree.Node, changes bool, emit func(step)) error {
	steps, ends, err := s.parts(n)
	if err != nil {
		return err
	}
	order, places := make([]uint64, len(steps)), make([]int32, len(steps))
	for i, st := range steps {
		order[i] = uint64(st.tick)<<32 | uint64(i)
	}
	slices.Sort(order)
	p := &product{sweep: s, points: make([]point, len(steps)), changes: changes, emit: emit, settled: law{1}}
	for place, entry := range order {
		places[uint32(entry)], p.points[place].step = int32(place), steps[uint32(entry)]
	}
	i := int32(0)
	for _, end := range ends {
		var now span
		for ; i < end; i++ {
			if now.to = places[i]; now.law != nil && now.from < now.to {
				p.spans = append(p.spans, now)
			}
			if now.from = places[i] + 1; steps[i].row == noRow {
				now.from, now.law = places[i], steps[i].law
			}
			if i == end-1 {
				p.points[places[i]].last = now.law
			}
		}
	}
	return p.descend(0, int32(len(steps)), law{1}, 0)
}

// descend takes the steps from lo up to hi. The spans from first on are those that touch
// them, apart from the ones that open already has.
func (p *product) descend(lo, hi int32, open law, first int) error {
	end := len(p.spans)
	defer func() { p.spans = p.spans[:end] }()
	var own [2]law
	for _, sp := range p.spans[first:end] {
		if sp.from <= lo && hi <= sp.to {
			own[0], own[1] = p.times(own[1], open, sp.law), own[0]
			open = own[0]
		} else if sp.from < hi && lo < sp.to {
			p.spans = append(p.spans, sp)
		}
		if err := p.tab.Charge(1 + len(open)*len(sp.law)/8); err != nil {
			return err
		}
	}
	if middle := (lo + hi) / 2; len(p.spans) > end {
		if err := p.descend(lo, middle, open, end); err != nil {
			return err
		}
		return p.descend(middle, hi, open, end)
	}
	for _, at := range p.points[lo:hi] {
		if err := p.take(at, open); err != nil {
			return err
		}
	}
	return nil
}

func (p *product) take(at point, open law) error {
	settle := func() {
		if at.last != nil {
			p.settled, p.scratch[0] = p.times(p.scratch[0], p.settled, at.last), p.settled
		}
	}
	if at.row != noRow {
		p.scratch[1] = p.times(p.scratch[1], open, at.law)
		p.scratch[2] = p.times(p.scratch[2], p.settled, p.scratch[1])
		p.emit(step{at.tick, at.row, p.scratch[2]})
		settle()
	} else if settle(); p.changes {
		p.scratch[2] = p.times(p.scratch[2], p.settled, open)
		p.emit(step{at.tick, noRow, p.scratch[2]})
	}
	return p.tab.Charge(4 + len(p.settled)*len(open)/8)
}

// times returns, in dst, the law of the sum of two independent counts.
func (s *sweep) times(dst, a, b law) law {
	if len(a) < len(b) {
		a, b = b, a
	}
	n := min(len(a)+len(b)-1, s.Cap+1)
	dst = slices.Grow(dst[:0], n)[:n]
	clear(dst)
	tail, end := 0.0, len(a) // the mass of a from end on, which reaches the cap
	for shift, weight := range b {
		for ; end > 0 && end-1+shift >= s.Cap; end-- {
			tail += a[end-1]
		}
		if weight == 0 {
			continue
		}
		out := dst[shift:][:end]
		for c, p := range a[:end] {
			out[c] += weight * p
		}
		dst[n-1] += weight * tail
	}
	for c, p := range dst {
		if p < negligible {
			dst[c] = 0
		}
	}
	return dst
}
