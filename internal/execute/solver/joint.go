package solver

import (
	"slices"

	"github.com/pqsh/pqsh/internal/conv"
	"github.com/pqsh/pqsh/internal/dist"
	"github.com/pqsh/pqsh/internal/dtree"
	"github.com/pqsh/pqsh/lineage"
)

// extentOf returns the least and greatest sums of some codes, and a step that divides all.
func extentOf(codes []int64) (lo, hi, step int64) {
	for _, code := range codes {
		step = int64(conv.GCD(uint64(step), conv.Abs(code)))
	}
	lo, hi = conv.Extent(codes)
	return lo, hi, max(step, 1)
}

// jointly serves a conjunction with two tests of the very same rows, if one is of a sum
// with few values, such as a count. That becomes the high digits of the other, so that
// both hold in one range for each of its values.
func (w *Worker) jointly(f formula, pair [2]lineage.Expr, margin dist.Margin) (_ dist.Estimate, ok bool, err error) {
	values := func(test lineage.Expr) int64 {
		lo, hi, step := extentOf(w.Store.Aggregate(w.Store.Unit(test)).Codes)
		return (hi/step - lo/step)
	}
	if values(pair[0]) > values(pair[1]) {
		pair[0], pair[1] = pair[1], pair[0]
	}
	high, low := w.Store.Aggregate(w.Store.Unit(pair[0])), w.Store.Aggregate(w.Store.Unit(pair[1]))
	first, last, step := extentOf(high.Codes)
	least, most := conv.Extent(low.Codes)
	base := most - least + 1
	if pair[0].Negated() || pair[1].Negated() || !slices.Equal(high.Conds, low.Conds) ||
		values(pair[0]) >= mostCases || float64(base)*mostCases > 1<<61 {
		return dist.Estimate{}, false, nil
	}
	both := lineage.Aggregate{Monoid: low.Monoid, Conds: low.Conds}
	for i, code := range low.Codes {
		both.Codes = append(both.Codes, high.Codes[i]/step*base+code)
	}
	outer, inner := high.Cells[w.Store.Outcome(pair[0])], low.Cells[w.Store.Outcome(pair[1])]
	for v := first; v <= last; v += step {
		if cell := (dtree.Cell{Lo: max(inner.Lo, least), Hi: min(inner.Hi, most)}); outer.Lo <= v && v <= outer.Hi && cell.Lo <= cell.Hi {
			both.Cells = append(both.Cells, dtree.Cell{Lo: v/step*base + cell.Lo, Hi: v/step*base + cell.Hi})
		}
	}
	if outer.Empty && inner.Empty {
		both.Cells = append(both.Cells, dtree.Cell{Lo: 1, Empty: true})
	}
	chance, err := w.chanceOf(func(store *lineage.Store) lineage.Expr {
		tests, first := make([]lineage.Expr, len(both.Cells)), store.Define(new(both))
		for i := range tests {
			tests[i] = first.Sibling(i)
		}
		others := slices.DeleteFunc(conjunctsOf(store, f(store)), func(e lineage.Expr) bool { return slices.Contains(pair[:], e) })
		return store.And(append(others, store.Or(tests...))...)
	}, margin)
	return chance, true, err
}
