package compile

import (
	"slices"

	"github.com/pqsh/pqsh/internal/dtree"
	"github.com/pqsh/pqsh/lineage"
)

// otherOutcome stands for every outcome that the formulas do not mention.
const otherOutcome = -1

// assumption substitutes one outcome of a pivot into formulas.
type assumption struct {
	*Compiler
	pivot   lineage.Expr
	outcome int
	results []lineage.Expr // for the units that the marks number
	stack   []lineage.Expr
}

// assume replaces each formula by what it is when the pivot has the outcome.
func (c *Compiler) assume(conds []lineage.Expr, pivot lineage.Expr, outcome int) {
	a := assumption{Compiler: c, pivot: pivot, outcome: outcome}
	c.marks.reset()
	c.work += len(conds)
	for i, cond := range conds {
		conds[i] = a.formula(cond)
	}
}

func (a *assumption) formula(e lineage.Expr) lineage.Expr {
	var result lineage.Expr
	switch unit := a.store.Unit(e); {
	case unit == a.pivot && a.store.Outcome(e) == a.outcome:
		result = lineage.True
	case unit == a.pivot:
		result = lineage.False
	case unit.Kind() == lineage.Atom:
		return e
	case a.stopped(): // each of an aggregate's many cells can cost a pass over its terms
		return lineage.False
	case unit.Kind() == lineage.Conjunction:
		result = a.unit(unit)
	default:
		varied := a.unit(unit)
		if varied == unit {
			return e
		}
		result = a.falls(varied, a.store.Outcome(e))
	}
	if e.Negated() {
		return result.Not()
	}
	return result
}

// unit substitutes into a conjunction or aggregate, once however often it is met.
func (a *assumption) unit(unit lineage.Expr) lineage.Expr {
	if i, ok := a.marks.get(unit); ok {
		return a.results[i]
	}
	parts, from := a.parts(unit), len(a.stack)
	for _, part := range parts {
		given := a.formula(part)
		a.stack = append(a.stack, given)
	}
	result := unit
	switch given := a.stack[from:]; {
	case slices.Equal(given, parts):
	case unit.Kind() == lineage.Conjunction:
		result = a.store.And(given...)
	default:
		whole := a.store.Aggregate(unit)
		t := possible(whole.Monoid, terms{given, whole.Codes}).merged(whole.Monoid)
		result = a.store.Vary(unit, t.conds, t.codes)
	}
	a.stack = a.stack[:from]
	a.marks.set(unit, len(a.results))
	a.results = append(a.results, result)
	return result
}

// falls returns the formula for an aggregate's falling in one of its cells:
// a constant if its terms already decide it, and no test at all for a maximum.
func (c *Compiler) falls(whole lineage.Expr, outcome int) lineage.Expr {
	a := c.store.Aggregate(whole)
	cell, certain := a.Cells[outcome], len(a.Conds) > 0 && a.Conds[0] == lineage.True
	within := func(lo, hi int64) bool { return cell.Lo <= lo && hi <= cell.Hi }
	decide := func(holds bool) lineage.Expr {
		if holds {
			return lineage.True
		}
		return lineage.False
	}
	switch {
	case len(a.Conds) == 0:
		return decide(cell.Empty)
	case len(a.Conds) == 1 && certain:
		return decide(within(a.Codes[0], a.Codes[0]))
	case a.Monoid.Op == dtree.Max:
		return c.maximumFalls(a, cell)
	case cell.Lo > cell.Hi:
		return c.store.And(decide(cell.Empty), c.store.Or(a.Conds...).Not())
	case a.Monoid.Op == dtree.Sum:
		var lo, hi int64
		for i, code := range a.Codes {
			if a.Conds[i] == lineage.True {
				lo, hi = lo+code, hi+code
			} else {
				lo, hi = lo+min(code, 0), hi+max(code, 0)
			}
		}
		c.work += len(a.Codes)
		if missed := hi < cell.Lo || lo > cell.Hi; missed || within(lo, hi) {
			some := c.store.Or(a.Conds...)
			return c.store.Or(c.store.And(some, decide(!missed)), c.store.And(some.Not(), decide(cell.Empty)))
		}
	}
	return c.store.Falls(whole, outcome)
}

// maximumFalls spells out that some term in the cell holds and none above it.
func (c *Compiler) maximumFalls(a *lineage.Aggregate, cell dtree.Cell) lineage.Expr {
	var inside, above []lineage.Expr
	for i, code := range a.Codes {
		if code > cell.Hi {
			above = append(above, a.Conds[i])
		} else if code >= cell.Lo {
			inside = append(inside, a.Conds[i])
		}
	}
	c.work += len(a.Codes)
	falls := c.store.And(c.store.Or(inside...), c.store.Or(above...).Not())
	if cell.Empty {
		falls = c.store.Or(falls, c.store.Or(a.Conds...).Not())
	}
	return falls
}
