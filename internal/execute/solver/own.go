package solver

import (
	"maps"
	"slices"

	"github.com/pqsh/pqsh/internal/dist"
	"github.com/pqsh/pqsh/lineage"
)

// Package compile expands the variables with the most uses first. In a test of joined rows those
// are all the rows of the smaller table, though only the few that stand beside the test matter.

// assumed is some atoms that hold, or do not if they are negated, by their variables.
type assumed map[lineage.Expr]lineage.Expr

// in returns what a formula is given them. It leaves tests as they are.
func (a assumed) in(store *lineage.Store, e lineage.Expr) lineage.Expr {
	if literal, ok := a[store.Unit(e)]; ok && e.Kind() == lineage.Atom {
		return truth(literal == e.Plain()) ^ e&1
	} else if e.Kind() != lineage.Conjunction {
		return e
	}
	parts := slices.Clone(store.Parts(e.Plain()))
	for i, part := range parts {
		parts[i] = a.in(store, part)
	}
	return store.And(parts...) ^ e&1
}

// firstAtom returns an atom of a formula that is outside its tests, and counts the formulas that it has there.
func firstAtom(store *lineage.Store, e lineage.Expr, most int) (atom lineage.Expr, size int) {
	for queue := []lineage.Expr{e}; len(queue) > 0 && size <= most; queue, size = queue[1:], size+1 {
		if own := queue[0].Plain(); own.Kind() == lineage.Conjunction {
			queue = append(queue, store.Parts(own)...)
		} else if own.Kind() == lineage.Atom && atom == lineage.True {
			atom = own
		}
	}
	return atom, size
}

// byOwnRows expands the few variables that stand beside one test of joined rows.
func (w *Worker) byOwnRows(f formula, tests []lineage.Expr, margin dist.Margin) (total dist.Estimate, ok bool, err error) {
	const mostParts = 24
	store := w.compiler.Store()
	isJoined := func(row lineage.Expr) bool { return row != lineage.True && row.Is(lineage.Conjunction) }
	nested := func(row lineage.Expr) bool {
		return row.Kind() == lineage.Test || row.Kind() == lineage.Conjunction &&
			slices.ContainsFunc(store.Parts(row.Plain()), func(part lineage.Expr) bool { return part.Kind() != lineage.Atom })
	}
	if atom, size := firstAtom(store, f(store), mostParts); len(tests) > 1 || atom == lineage.True || size > mostParts {
		return total, false, nil
	} else if rows := store.Parts(store.Unit(tests[0])); !slices.ContainsFunc(rows, isJoined) || slices.ContainsFunc(rows, nested) {
		return total, false, nil
	} else if store.Aggregate(store.Unit(tests[0])).Law != nil { // which serves if nothing else has its rows
		return total, false, nil
	}
	type branch struct {
		assumed
		weight float64
	}
	var leaves []branch
	for open := []branch{{assumed{}, 1}}; len(open) > 0; open = open[1:] {
		b := open[0]
		rest := b.in(store, f(store))
		atom, _ := firstAtom(store, rest, mostParts)
		if atom == lineage.True && rest != lineage.False {
			leaves = append(leaves, b)
		}
		if atom == lineage.True {
			continue
		}
		unit := store.Unit(atom)
		law := store.Law(unit)
		for outcome, p := range law {
			open = append(open, branch{maps.Clone(b.assumed), b.weight * p})
			open[len(open)-1].assumed[unit] = unit.Sibling(outcome)
		}
		if len(law) == 1 {
			open = append(open, branch{maps.Clone(b.assumed), b.weight * (1 - law[0])})
			open[len(open)-1].assumed[unit] = unit.Not()
		}
		if len(open)+len(leaves) > 16*mostParts {
			return total, false, nil
		}
	}
	for _, b := range leaves {
		if b.weight == 0 {
			continue
		}
		given := formula(func(store *lineage.Store) lineage.Expr { return b.in(store, f(store)) })
		chance, err := w.chanceOf(given.replacing(func(store *lineage.Store, test lineage.Expr, _ bool) lineage.Expr {
			return b.inTest(store, test)
		}), margin)
		if err != nil {
			return total, false, err
		}
		total = total.Plus(chance.Scaled(b.weight))
	}
	return total.Clamped(), true, nil
}

// inTest returns what a test is given them.
func (a assumed) inTest(store *lineage.Store, test lineage.Expr) lineage.Expr {
	whole := store.Aggregate(store.Unit(test))
	var conds []lineage.Expr
	var codes []int64
	for i, cond := range whole.Conds {
		if cond = a.in(store, cond); cond != lineage.False {
			conds, codes = append(conds, cond), append(codes, whole.Codes[i])
		}
	}
	if conds == nil {
		return truth(whole.Cells[store.Outcome(test)].Empty)
	}
	return store.Falls(store.Vary(store.Unit(test), conds, codes), store.Outcome(test))
}
