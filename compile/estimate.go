package compile

import (
	"github.com/pqsh/pqsh/internal/dtree"
	"github.com/pqsh/pqsh/lineage"
)

// With a Floor, a tree is only partly compiled: a formula that matters little
// enough becomes a leaf with a guessed probability (after Olteanu, Huang and
// Koch, 2010). The tree's law is linear in the law of each subtree, and a
// subtree counts for no more than the probability of the branches that lead to
// it. So those weights times the errors of the guesses add up to a bound on the
// error of any probability that the tree gives.

// interval bounds the probability that a formula holds, and that it does not,
// since 1 - p has no digits left when p is near 1.
type interval struct{ lo, hi, notLo, notHi float64 }

// rounding is the share of itself by which a bound's arithmetic may be off.
const rounding = 1e-14

func known(p float64) interval { return interval{p, p, 1 - p, 1 - p} }

func between(lo, hi float64) interval {
	return interval{lo, hi, max(0, 1-hi-rounding), min(1, 1-lo+rounding)}
}

func (x interval) not() interval { return interval{x.notLo, x.notHi, x.lo, x.hi} }

// either returns the probability of one of two independent events.
func either(p, q float64) float64 { return p + q*(1-p) }

// guess returns a leaf for a junction, or nil if it must be compiled.
func (c *Compiler) guess(kind dtree.Kind, conds []lineage.Expr) *dtree.Node {
	if c.Floor == 0 {
		return nil
	}
	if kind == dtree.All {
		conds = negated(conds)
	}
	x, opposite := c.estimate(conds), kind == dtree.All
	if x.lo+x.hi > 1 { // the leaf is for the rarer side
		x, opposite = x.not(), !opposite
	}
	radius := (x.hi - x.lo) / 2
	if radius <= 0 && x.hi > 0 || c.weight*radius > c.Floor {
		return nil
	}
	c.drop(radius + rounding*x.hi)
	leaf := &dtree.Node{Kind: dtree.Any, Probs: []float64{x.lo + radius}}
	if c.Label != nil {
		leaf.More = &dtree.More{Rows: []string{"a guess"}}
	}
	if opposite {
		return not(leaf)
	}
	return leaf
}

// negligible reports whether some terms of an aggregate may be left out.
func (c *Compiler) negligible(conds []lineage.Expr) bool {
	if c.Floor == 0 {
		return false
	}
	var chance float64
	for _, cond := range conds {
		chance = min(1, chance+c.bounds(cond).hi)
	}
	if c.weight*chance > c.Floor {
		return false
	}
	c.drop(chance)
	return true
}

func (c *Compiler) drop(err float64) {
	c.dropped, c.drops = c.dropped+c.weight*max(0, err), c.drops+1
}

func negated(conds []lineage.Expr) []lineage.Expr {
	opposite := make([]lineage.Expr, len(conds))
	for i, cond := range conds {
		opposite[i] = cond.Not()
	}
	return opposite
}

// bounds bounds the probability of a formula, in time near linear in its size.
func (c *Compiler) bounds(e lineage.Expr) interval {
	if p, ok := c.row(e); ok && p > 0 {
		return known(p)
	}
	if c.isSwept(e) {
		return c.targetBounds(e)
	}
	if e.Kind() == lineage.Conjunction && e.Negated() {
		x, ok := c.estimates[e]
		if !ok {
			if x = c.estimate(negated(c.parts(e.Plain()))); c.err == nil {
				c.estimates[e] = x
			}
		}
		return x
	}
	if e.Negated() || e.Kind() == lineage.Conjunction {
		return c.bounds(e.Not()).not()
	}
	if law := c.lawOf(c.store.Unit(e)); law != nil {
		x := known(law[c.store.Outcome(e)])
		if x.lo >= nearlyCertain {
			x.notLo = remainder(law, 1, func(int) int { return c.store.Outcome(e) })
			x.notHi = x.notLo
		}
		return x
	}
	return between(0, 1)
}

// fewClauses is too few for their work to say anything of the next.
const fewClauses = 32

// estimate bounds the probability of a disjunction.
func (c *Compiler) estimate(conds []lineage.Expr) interval {
	all, from := make([]clause, len(conds)), c.work
	for i, cond := range conds {
		if c.work++; c.stopped() {
			return between(0, 1)
		}
		if all[i] = (clause{cond: cond, interval: c.bounds(cond)}); i >= fewClauses {
			// A clause that tests aggregates costs a pass over all their terms.
			c.foresee(float64(c.work-from) / float64(i+1) * float64(len(conds)-i-1))
		}
	}
	x := known(0)
	var clauses []clause
	for members := range c.split(conds).sets() {
		own := all[members[0]].interval
		if c.stopped() {
			return between(0, 1)
		} else if len(members) > 1 {
			clauses = clauses[:0]
			for _, i := range members {
				clauses = append(clauses, all[i])
			}
			own = c.entangledBounds(clauses)
		}
		x = interval{either(x.lo, own.lo), either(x.hi, own.hi), x.notLo * own.notLo, x.notHi * own.notHi}
	}
	return x
}
