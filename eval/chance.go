package eval

import (
	"github.com/pqsh/pqsh/internal/dist"
	"github.com/pqsh/pqsh/internal/dtree"
	"github.com/pqsh/pqsh/internal/meter"
)

func (e *Evaluator) computeChance(n *dtree.Node) (dist.Chance, error) {
	switch n.Kind {
	case dtree.Any, dtree.All:
		e.note(n, "product")
		return e.junction(n)
	case dtree.Not:
		c, err := e.chance(n.Kids[0])
		return c.Not(), err
	case dtree.Mix, dtree.Branch, dtree.Switch:
		e.note(n, "weighted sum")
		return e.mixedChance(n)
	case dtree.Network:
		e.note(n, "elimination")
		return e.network(n)
	}
	return dist.Chance{}, misplaced(n, "an event")
}

// junction evaluates Any, and All as the event that no part fails.
func (e *Evaluator) junction(n *dtree.Node) (dist.Chance, error) {
	all := n.Kind == dtree.All
	some := newAnyOf()
	add := func(c dist.Chance) {
		if all {
			c = c.Not()
		}
		if e.method == dist.DP {
			some.addPlainly(c)
		} else {
			some.add(c)
		}
	}
	tab := meter.NewTab(e.ctx)
	for _, p := range n.Probs {
		if err := tab.Charge(1); err != nil {
			return dist.Chance{}, err
		}
		add(rowChance(p))
	}
	if err := e.eachChance(n.Kids, func(_ int, c dist.Chance) { add(c) }); err != nil {
		return dist.Chance{}, err
	}
	if all {
		return some.chance().Not(), nil
	}
	return some.chance(), nil
}

func (e *Evaluator) mixedChance(n *dtree.Node) (dist.Chance, error) {
	kids, weights, _, err := e.alternatives(n)
	if err != nil {
		return dist.Chance{}, err
	}
	var p, q total
	err = e.eachChance(kids, func(i int, c dist.Chance) {
		p.add(weights[i] * c.P)
		q.add(weights[i] * c.Q)
	})
	return settle(p.sum, q.sum), err
}

func rowChance(p float64) dist.Chance { return dist.Chance{P: p, Q: 1 - p} }

// settle returns a chance within [0, 1], in which an event that cannot fail
// has exactly 1.
func settle(p, q float64) dist.Chance {
	switch {
	case q == 0:
		return dist.Chance{P: 1}
	case p == 0:
		return dist.Chance{Q: 1}
	}
	return dist.Chance{P: min(p, 1), Q: min(q, 1)}
}

// total is a compensated sum (Kahan's), whose error does not grow with the
// number of terms.
type total struct{ sum, carry float64 }

func (t *total) add(x float64) {
	x += t.carry
	sum := t.sum + x
	t.sum, t.carry = sum, x-(sum-t.sum)
}

// anyOf accumulates the chance that one of several independent events holds.
//
// The direct form, 1 - ∏(1-p), rounds to zero when every p is tiny. Instead
// each event moves its share of "none so far" over to "some". That is as
// accurate as summing logarithms, but faster, and exact for a single event and
// for a certain one.
type anyOf struct{ some, none total }

func newAnyOf() anyOf { return anyOf{none: total{sum: 1}} }

func (a *anyOf) add(c dist.Chance) {
	moved := a.none.sum * c.P
	a.some.add(moved)
	if c.P < 0.5 {
		a.none.add(-moved)
	} else {
		a.none = total{a.none.sum * c.Q, a.none.carry * c.Q}
	}
	if a.none.sum < dist.LeastNormal {
		a.none = total{}
	}
}

// addPlainly is Standard DP on the outcomes true and false.
func (a *anyOf) addPlainly(c dist.Chance) {
	a.some.sum += a.none.sum * c.P
	a.none.sum *= c.Q
}

func (a *anyOf) chance() dist.Chance { return settle(a.some.sum, a.none.sum) }

// anyRow returns the chance that one of some independent rows is present.
func anyRow(probs []float64) dist.Chance {
	some := newAnyOf()
	for _, p := range probs {
		if some.add(rowChance(p)); some.none.sum == 0 {
			break
		}
	}
	return some.chance()
}
