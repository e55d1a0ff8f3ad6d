package prefix

import "slices"

// The total of independent parts is a convolution of their laws, each of which changes at
// the part's own steps and is left out where one of its rows asks. Dividing a law out again
// would lose digits. So each holds over a span of steps, and halving the steps multiplies it
// in a logarithmic number of times. A part's last law holds to the end, and goes in just
// once: independent rows have no other.

// span is a part's law from one place in the order of steps up to another.
type span struct {
	from, to int32
	law      *law
}

type product struct {
	*sweep
	steps []step
	// order has the steps by their ticks. Where one is the last of its part, last has that part's law.
	order   []int32
	last    []*law
	spans   []span
	changes bool // whether to emit them
	emit    func(st *step, a, b law)
	settled running
	own     register
	open    []*running // for each depth
}

// product emits the steps of independent parts, each with its law as two factors that last only for the call.
func (s *sweep) product(steps []step, ends []int32, changes bool, emit func(st *step, a, b law)) error {
	sorted, places := make([]uint64, len(steps)), make([]int32, len(steps))
	for i := range steps {
		sorted[i] = uint64(steps[i].tick)<<32 | uint64(i)
	}
	slices.Sort(sorted)
	p := &product{sweep: s, steps: steps, order: make([]int32, len(steps)), last: make([]*law, len(steps)), changes: changes, emit: emit}
	for place, entry := range sorted {
		places[uint32(entry)], p.order[place] = int32(place), int32(uint32(entry))
	}
	i := int32(0)
	for _, end := range ends {
		var now span
		for ; i < end; i++ {
			if now.to = places[i]; now.law != nil && now.from < now.to {
				p.spans = append(p.spans, now)
			}
			if now.from = places[i] + 1; !steps[i].asks() {
				now.from, now.law = places[i], &steps[i].law
			}
			if i == end-1 {
				p.last[places[i]] = now.law
			}
		}
	}
	p.settled.law = nothing
	return p.descend(0, int32(len(steps)), nothing, 0, 0)
}

// descend takes the steps from lo up to hi. The spans from first on are all that may touch
// them, apart from the ones that outer already has.
func (p *product) descend(lo, hi int32, outer law, first, depth int) (err error) {
	if depth == len(p.open) {
		p.open = append(p.open, &running{})
	}
	open, end := p.open[depth], len(p.spans)
	open.law = outer
	for _, sp := range p.spans[first:end] {
		if sp.from <= lo && hi <= sp.to {
			if err := p.charge(stepWork + open.multiply(*sp.law, p.cap)); err != nil {
				return err
			}
		} else if sp.from < hi && lo < sp.to {
			p.spans = append(p.spans, sp)
		}
	}
	if middle := (lo + hi) / 2; len(p.spans) > end {
		if err = p.descend(lo, middle, open.law, end, depth+1); err == nil {
			err = p.descend(middle, hi, open.law, end, depth+1)
		}
		p.spans = p.spans[:end]
		return err
	}
	for place := lo; place < hi && err == nil; place++ {
		st, work := &p.steps[p.order[place]], stepWork
		if st.asks() {
			work += p.own.times(open.law, st.law, -endless, p.cap)
			p.emit(st, p.settled.law, p.own.law)
		}
		if last := p.last[place]; last != nil {
			work += p.settled.multiply(*last, p.cap)
		}
		if !st.asks() && p.changes {
			p.emit(st, p.settled.law, open.law)
		}
		err = p.charge(work)
	}
	return err
}
