package compile

import (
	"github.com/pqsh/pqsh/internal/dtree"
	"github.com/pqsh/pqsh/lineage"
)

// narrowWork is the work for each term up to which a Network is taken at once.
// No expansion could do much better.
const narrowWork = 1000

// entangled compiles a component that does not factor. The monoid is nil for a
// disjunction, and build compiles what is left of the terms in a branch.
func (c *Compiler) entangled(m *dtree.Monoid, t terms, build func(terms) *dtree.Node) *dtree.Node {
	s := c.survey(t.conds)
	if s == nil {
		return build(terms{})
	}
	pivot, n := s.pivot(c.ranks), len(t.conds)
	expand := func() *dtree.Node { return c.expand(m, t, pivot.unit, build) }

	// A unit in half the terms is the one to expand, whatever the graph says. And
	// a graph that was just drawn will not have changed much.
	if n < c.tuning.GraphTerms || 2*int(pivot.uses) >= n || c.drawnAt > 0 && (2*n > c.drawnAt || c.ranks != nil) {
		return expand()
	}
	defer func(drawnAt int, ranks map[lineage.Expr]int) { c.drawnAt, c.ranks = drawnAt, ranks }(c.drawnAt, c.ranks)
	c.drawnAt = n
	g := s.graph(t.conds)
	if g == nil {
		return expand()
	}
	if work := g.work(); m == nil && (work <= narrowWork*n || c.Floor == 0 && c.work+work <= c.limit) {
		// Expansion can beat the graph, when one outcome settles many terms.
		if work > narrowWork*n {
			if node := c.attempt(work/16, expand); node != nil {
				return node
			}
		}
		if node := c.network(t.conds, g); node != nil {
			return node
		}
	}
	// To approximate, it is better to settle the most terms first, unless the
	// exact tree is within reach.
	if c.Floor == 0 || g.work() <= narrowWork*n {
		c.ranks = g.ranks()
		pivot = s.pivot(c.ranks)
	}
	return expand()
}

// attempt returns what build does, or nil if that needs more than some work.
func (c *Compiler) attempt(work int, build func() *dtree.Node) *dtree.Node {
	limit, around := c.limit, c.outlook
	c.limit, c.outlook = min(limit, c.work+work), outlook{}
	node := build()
	if c.limit, c.outlook = limit, around; c.err == ErrBudget {
		node, c.err = nil, nil
	}
	return node
}
