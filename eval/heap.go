package eval

import (
	"cmp"
	"slices"

	"github.com/pqsh/pqsh/internal/dist"
	"github.com/pqsh/pqsh/internal/meter"
)

// descent is the Heap Method (thesis Algorithm 29), one code at a time. It takes
// linear time to start and logarithmic time for each row it passes. See maximum for
// how it avoids subtracting.
type descent struct {
	rows  pile[entry] // with packed chances
	above anyOf       // that a code already passed is present
	found []entry     // descending
}

// step finds the next largest code, and reports whether there was one.
func (d *descent) step() bool {
	if len(d.rows.items) == 0 || d.above.none.sum == 0 {
		return false
	}
	code, some := d.rows.items[0].code, newAnyOf()
	for len(d.rows.items) > 0 && d.rows.items[0].code == code {
		some.add(unpack(d.rows.pop().p))
	}
	here := some.chance()
	d.found = append(d.found, entry{code, d.above.none.sum * here.P})
	d.above.add(here)
	return true
}

// at returns the probability of a code, descending to it if need be.
func (d *descent) at(code int64) float64 {
	for len(d.rows.items) > 0 && d.rows.items[0].code >= code && d.step() {
	}
	i, ok := slices.BinarySearchFunc(d.found, code, func(en entry, code int64) int { return cmp.Compare(code, en.code) })
	if !ok {
		return 0
	}
	return d.found[i].p
}

// heapSource lists the largest or the likeliest codes of a Combine node of a maximum.
func (e *Evaluator) heapSource(b *branch, order dist.Order) (source, error) {
	t, err := e.termsOf(b.node)
	if err != nil {
		return source{}, err
	}
	rows, err := e.asRows(&t)
	if err != nil {
		return source{}, err
	}
	d := &descent{rows: newPile(rows, func(a, b entry) bool { return a.code > b.code }), above: newAnyOf()}
	if order == dist.Likeliest {
		e.note(b.node, "extended heap")
		return source{e.extendedHeap(d, b.extent.chance.Q), d.at}, nil
	}
	e.note(b.node, "heap")
	return source{next: func() (entry, bool, error) {
		if !d.step() {
			return entry{}, false, nil
		}
		return d.found[len(d.found)-1], true, nil
	}}, nil
}

// extendedHeap is the Extended Heap Method (thesis Algorithm 30). It descends until
// a code that it has found is likelier than all the lower ones together.
func (e *Evaluator) extendedHeap(d *descent, empty float64) stream {
	pool, pooled, tab := pile[entry]{before: likelier}, 0, meter.NewTab(e.ctx)
	// rest bounds the mass of the codes not yet found, with a margin for cancellation.
	rest := func() float64 { return d.above.none.sum*(1+1e-12) - empty }
	return func() (entry, bool, error) {
		for more := true; more; {
			for ; pooled < len(d.found); pooled++ {
				pool.push(d.found[pooled])
			}
			if err := tab.Charge(16); err != nil {
				return entry{}, false, err
			}
			more = (len(pool.items) == 0 || pool.items[0].p <= rest()) && d.step()
		}
		if len(pool.items) == 0 {
			return entry{}, false, nil
		}
		return pool.pop(), true, nil
	}
}
