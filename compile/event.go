package compile

import (
	"slices"

	"github.com/pqsh/pqsh/internal/dtree"
	"github.com/pqsh/pqsh/internal/grow"
	"github.com/pqsh/pqsh/lineage"
)

// The constant events.
var (
	always = &dtree.Node{Kind: dtree.All}
	never  = &dtree.Node{Kind: dtree.Any}
)

const nearlyCertain = 0.9999

func not(event *dtree.Node) *dtree.Node {
	switch {
	case event == always:
		return never
	case event == never:
		return always
	case event.Kind == dtree.Not:
		return shared(event.Kids[0])
	}
	return &dtree.Node{Kind: dtree.Not, Kids: []*dtree.Node{event}}
}

// row returns the probability of a formula that a tree can hold as one number:
// a conjunction of atoms. A formula that is nearly certain but is no coin
// needs a node, which also keeps the digits of its not holding.
func (c *Compiler) row(e lineage.Expr) (p float64, ok bool) {
	if e.Is(lineage.Atom) {
		p = c.store.Prob(e)
		return p, p < nearlyCertain || len(c.store.Law(c.store.Unit(e))) == 1
	}
	if !e.Is(lineage.Conjunction) {
		return 0, false
	}
	p = 1
	for _, part := range c.store.Parts(e) {
		if !part.Is(lineage.Atom) {
			return 0, false
		}
		p *= c.store.Prob(part)
	}
	return p, p < nearlyCertain || e == lineage.True
}

// run returns the probabilities of formulas that are plainly independent rows,
// as those of one table are, without a pass over the marks.
func (c *Compiler) run(conds []lineage.Expr) (probs []float64, ok bool) {
	if probs, ok = c.store.Run(conds); ok && probs == nil {
		probs = grow.Make[float64](len(conds))
		for i, cond := range conds {
			probs[i] = c.store.Prob(cond)
		}
	}
	return probs, ok && !c.names()
}

// event compiles one formula.
func (c *Compiler) event(e lineage.Expr) *dtree.Node {
	switch p, isRow := c.row(e.Plain()); {
	case e == lineage.True:
		return always
	case e == lineage.False:
		return never
	case isRow && e.Negated():
		return not(c.event(e.Plain()))
	case isRow:
		return c.name(&dtree.Node{Kind: dtree.Any, Probs: []float64{p}}, e)
	}
	open := func() *dtree.Node {
		switch {
		case e.Kind() != lineage.Conjunction:
			return c.expand(nil, terms{conds: []lineage.Expr{e}}, c.store.Unit(e), c.anyOf)
		case e.Negated():
			return c.junction(dtree.Any, []lineage.Expr{e})
		}
		return c.junction(dtree.All, []lineage.Expr{e})
	}
	if c.isSwept(e) {
		return c.memoised(e, func() *dtree.Node { return c.byPaths(nil, terms{conds: []lineage.Expr{e}}, open) })
	}
	return c.memoised(e, open)
}

func (c *Compiler) memoised(e lineage.Expr, build func() *dtree.Node) *dtree.Node {
	if node, ok := c.events[e]; ok {
		return shared(node)
	}
	if node, ok := c.events[e.Not()]; ok {
		return not(shared(node))
	}
	drops := c.drops
	node := build()
	if c.exactSince(drops) {
		c.events[e] = node
	}
	return node
}

// junction compiles the disjunction (Any) or conjunction (All) of formulas.
func (c *Compiler) junction(kind dtree.Kind, conds []lineage.Expr) *dtree.Node {
	neutral, decisive := never, always
	if kind == dtree.All {
		neutral, decisive = always, never
	}
	if probs, ok := c.run(conds); ok {
		return &dtree.Node{Kind: kind, Probs: probs}
	}
	if kind == dtree.Any {
		if stars := c.findStars(terms{conds: conds}); stars != nil {
			return stars.tree(nil)
		}
	}
	conds, decided := c.flatten(kind, conds)
	if decided || c.stopped() {
		return decisive
	}
	if leaf := c.guess(kind, conds); leaf != nil {
		return leaf
	}
	node := &dtree.Node{Kind: kind}
	for members := range c.split(conds).sets() {
		var kid *dtree.Node
		if len(members) > 1 {
			kid = c.component(kind, terms{conds: conds}.pick(members).conds)
		} else if p, ok := c.row(conds[members[0]]); ok {
			node.Probs = append(node.Probs, p)
			c.name(node, conds[members[0]])
			continue
		} else {
			kid = c.event(conds[members[0]])
		}
		if kid == decisive {
			return decisive
		} else if kid != neutral {
			node.Kids = append(node.Kids, kid)
		}
	}
	switch {
	case len(node.Probs) == 0 && len(node.Kids) == 0:
		return neutral
	case len(node.Probs) == 0 && len(node.Kids) == 1:
		return node.Kids[0]
	}
	return node
}

// flatten opens the formulas that are junctions of the same kind. It reports
// whether a constant among them decides the junction.
func (c *Compiler) flatten(kind dtree.Kind, conds []lineage.Expr) (flat []lineage.Expr, decided bool) {
	isAny := kind == dtree.Any
	opens := func(e lineage.Expr) bool {
		if e.Kind() != lineage.Conjunction || e.Negated() != isAny {
			return false
		}
		_, _, isTarget := c.targetOf(e) // which others may share, so it is opened only to compile it alone
		return !isTarget || c.pathsDeclined || len(conds) == 1 && e == conds[0] && !c.isSwept(e)
	}
	if !slices.ContainsFunc(conds, func(e lineage.Expr) bool { return opens(e) || e.Plain() == lineage.True }) {
		return conds, false
	}
	var add func(e lineage.Expr)
	add = func(e lineage.Expr) {
		if !opens(e) {
			flat, decided = append(flat, e), decided || e.Plain() == lineage.True
			return
		}
		if _, seen := c.marks.get(e); seen {
			return
		}
		c.marks.set(e, 0)
		for _, part := range c.parts(e.Plain()) {
			if isAny {
				part = part.Not()
			}
			add(part)
		}
	}
	c.marks.reset()
	for _, cond := range conds {
		add(cond)
	}
	return flat, decided
}

// component compiles a junction of formulas that hang together. It may change conds.
func (c *Compiler) component(kind dtree.Kind, conds []lineage.Expr) *dtree.Node {
	if kind == dtree.All {
		return not(c.component(dtree.Any, negated(conds)))
	}
	if c.depth == 0 { // it cannot come again
		return c.disjunction(conds)
	}
	whole := c.store.Or(conds...)
	if !whole.Not().Is(lineage.Conjunction) || whole == lineage.False || slices.Contains(conds, whole) {
		return c.event(whole)
	}
	return c.memoised(whole, func() *dtree.Node { return c.disjunction(conds) })
}

func (c *Compiler) disjunction(conds []lineage.Expr) *dtree.Node {
	slices.Sort(conds)
	if fewer := c.absorb(slices.Compact(conds)); len(fewer) < len(conds) {
		return c.junction(dtree.Any, fewer)
	}
	if factors := c.factorEvent(conds); factors != nil {
		return c.junction(dtree.All, factors)
	}
	return c.byPaths(nil, terms{conds: conds}, func() *dtree.Node { return c.entangled(nil, terms{conds: conds}, c.anyOf) })
}

// absorb drops from sorted terms those that imply another that is a single
// formula: a ∨ (a ∧ b) is a.
func (c *Compiler) absorb(conds []lineage.Expr) []lineage.Expr {
	c.marks.reset()
	singles := 0
	for _, cond := range conds {
		if !cond.Is(lineage.Conjunction) {
			c.marks.set(cond, int(cond&1))
			singles++
		}
	}
	if singles == 0 || singles == len(conds) {
		return conds
	}
	return slices.DeleteFunc(conds, func(cond lineage.Expr) bool {
		return cond.Is(lineage.Conjunction) && slices.ContainsFunc(c.parts(cond), func(part lineage.Expr) bool {
			sign, ok := c.marks.get(part)
			return ok && sign == int(part&1)
		})
	})
}

func (c *Compiler) anyOf(t terms) *dtree.Node { return c.junction(dtree.Any, t.conds) }
