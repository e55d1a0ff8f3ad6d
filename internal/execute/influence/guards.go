package influence

import (
	"slices"

	"github.com/pqsh/pqsh/lineage"
)

// A test of a wide sum often stands beside the condition that one of its rows is there. The
// two share every row, so compiling them together takes a sum for each. But such a guard
// all but never fails, and is then left out, for a doubt.

const (
	// guardRows is the fewest rows of a guard that is worth leaving out, and guardFails the
	// most that it may fail.
	guardRows, guardFails = 16, 1e-12
	// guardDepth is how deep in a formula they are sought.
	guardDepth = 8
)

// guarded is a formula without its guards, whether it has a test, and a bound on their failing.
type guarded struct {
	formula lineage.Expr
	tests   bool
	fails   float64
}

// unguarded returns some formulas without their guards, if they have tests.
func (b *builder) unguarded(conds []lineage.Expr) []lineage.Expr {
	if b.store.Count(lineage.Whole) == 0 {
		return conds
	} else if b.guards == nil {
		b.guards = map[lineage.Expr]guarded{}
	}
	conds = slices.Clone(conds)
	var fails float64
	for i, cond := range conds {
		if g := b.guarded(cond, guardDepth); g.tests {
			conds[i], fails = g.formula, fails+g.fails
		}
	}
	b.lack = max(b.lack, fails)
	return conds
}

func (b *builder) guarded(e lineage.Expr, depth int) guarded {
	if e.Kind() != lineage.Conjunction || depth == 0 {
		return guarded{e, e.Kind() == lineage.Test, 0}
	}
	g, known := b.guards[e.Plain()]
	if !known {
		parts := slices.Clone(b.store.Parts(e.Plain()))
		if fails := b.none(parts); fails <= guardFails {
			g = guarded{lineage.False, false, fails}
		} else {
			for i, part := range parts {
				own := b.guarded(part, depth-1)
				parts[i], g.tests, g.fails = own.formula, g.tests || own.tests, g.fails+own.fails
			}
			if g.formula = e.Plain(); !slices.Equal(parts, b.store.Parts(e.Plain())) {
				g.formula = b.store.And(parts...)
			}
		}
		b.guards[e.Plain()] = g
	}
	if e.Negated() {
		g.formula = g.formula.Not()
	}
	return g
}

// none bounds the probability that some formulas all hold, given anything about one variable.
// It goes by those that say that a row is absent, and share no variable.
func (b *builder) none(parts []lineage.Expr) float64 {
	if len(parts) < guardRows {
		return 1
	}
	product, least, seen := 1.0, 1.0, map[lineage.Expr]bool{}
	for _, part := range parts {
		atoms := []lineage.Expr{part.Not()}
		if atoms[0].Is(lineage.Conjunction) {
			atoms = b.store.Parts(atoms[0])
		}
		if slices.ContainsFunc(atoms, func(e lineage.Expr) bool { return !e.Is(lineage.Atom) || seen[b.store.Unit(e)] }) {
			continue
		}
		var absent float64
		for _, atom := range atoms {
			_, fails := Odds(b.store, []lineage.Expr{atom})
			absent, seen[b.store.Unit(atom)] = absent+fails*(1-absent), true
		}
		product, least = product*max(absent, least), min(absent, least)
	}
	return max(product, underflow)
}
