package execute

import (
	"math"
	"slices"
	"strings"
	"sync/atomic"

	"github.com/pqsh/pqsh/internal/dist"
	"github.com/pqsh/pqsh/internal/dtree"
	"github.com/pqsh/pqsh/internal/execute/aggregate"
	"github.com/pqsh/pqsh/internal/execute/pctable"
	"github.com/pqsh/pqsh/internal/execute/solver"
	"github.com/pqsh/pqsh/internal/execute/summary"
	"github.com/pqsh/pqsh/internal/plan"
	"github.com/pqsh/pqsh/internal/value"
	"github.com/pqsh/pqsh/lineage"
)

// maxOutcomes limits the rows of a Group stage, which are built in memory.
const maxOutcomes = 1 << 22

// pvcRow is a group's aggregates as a random variable, with their values in
// each of its cells. The empty outcome has a cell of its own, the last.
type pvcRow struct {
	aggregate.Terms
	cells  []dtree.Cell
	law    []float64
	values [][]value.Value
	// slack bounds the error of law on any set of cells.
	slack float64
	// ranges describes the cells, if they are not single values.
	ranges []string
}

// group runs a Group stage. It gives a row for each cell of each group, whose
// lineage tests that the group's aggregates fall in the cell.
func (q *Query) group(stage *plan.Stage, t *pctable.Table, out *output) error {
	if err := checkFixed(stage, t); err != nil {
		return err
	}
	params, err := q.groupParams(stage, t)
	if err != nil {
		return err
	}
	rowsOf, share := q.groupRows(stage.Aggregates, t), q.toleranceShare(stage, t.Groups())
	var outcomes atomic.Int64
	groups, conds := make([]pvcRow, t.Groups()), make([][]lineage.Expr, t.Groups())
	err = q.solver.Each(len(groups), func(g int) int { return len(t.Conds(g)) }, func(w *solver.Worker, g int) (err error) {
		groups[g] = pvcRow{}
		if stage.Compared != nil && t.Uniform() {
			groups[g], err = coarsen(w, stage, rowsOf(g), params[g], share)
		}
		if groups[g].cells == nil && err == nil {
			groups[g], err = enumerate(w, stage, rowsOf(g), share)
		}
		if outcomes.Add(int64(len(groups[g].cells))) > maxOutcomes {
			err = dist.TooWide(maxOutcomes)
		}
		conds[g] = t.Conds(g)
		return tooWide(err, stage)
	})
	if err != nil {
		return err
	}
	family := 0
	if len(groups) > 1 && q.solver.Independent(conds) {
		q.families++
		family = q.families
	}
	var slack float64
	for _, row := range groups {
		if stage.Separate {
			slack = max(slack, row.slack)
		} else {
			slack += row.slack
		}
	}
	q.slack += slack
	for g, row := range groups {
		variants, _ := t.Variants(g)
		out.outcomes(row, variants, family, stage.OneRow)
		if q.formulas != nil {
			q.formulas.aggregates[&row.cells[0]] = row.text(stage)
		}
		if row.slack > 0 && stage.Compared == nil {
			q.listedInPart.Store(true)
		}
	}
	if stage.OneRow && stage.Domain != nil {
		none, err := aggregate.Build(stage.Aggregates, t.NoRows(), 0)
		if err != nil {
			return err
		}
		for _, key := range q.unanswered(stage, t) {
			out.add(lineage.True, key, none.EmptyValues(nil))
		}
	}
	return nil
}

// enumerate makes a cell for each value that a group's aggregates can take.
func enumerate(w *solver.Worker, stage *plan.Stage, rows *aggregate.Rows, share float64) (row pvcRow, err error) {
	e, err := aggregate.Build(stage.Aggregates, rows, aggregate.Typed)
	if err != nil {
		return row, err
	}
	row.Terms = e.Terms
	law, slack, err := w.LawOf(w.CompiledTree(row.Terms, share/2))
	if err != nil {
		return row, err
	}
	row.slack = 2 * slack // once for the law, and once for the values that it lacks
	for code, p := range law.All() {
		values, err := e.Values(nil, code)
		if err != nil {
			return row, err
		}
		row.cells, row.law, row.values = append(row.cells, dtree.Cell{Lo: code, Hi: code}), append(row.law, p), append(row.values, values)
	}
	// The law leaves out negligible values. Their worlds go to a neighbouring
	// cell, so that a group that exists has exactly one row in every world.
	if n := len(row.cells); n > 0 && row.Monoid.Op != dtree.Other {
		row.cells[0].Lo, row.cells[n-1].Hi = math.MinInt64, math.MaxInt64
		for i := range n - 1 {
			row.cells[i].Hi = row.cells[i+1].Lo - 1
		}
	}
	row.addEmpty(e.EmptyValues(nil), law.Empty)
	return row, nil
}

func (row *pvcRow) text(stage *plan.Stage) *aggregateText {
	text := &aggregateText{show: row.Show, cells: slices.Clone(row.ranges)}
	for _, a := range stage.Aggregates {
		text.name += "," + plan.FuncNames[a.Func]
	}
	if text.name = strings.TrimPrefix(text.name, ","); row.ranges != nil && text.name == "avg" {
		text.name = "sum of excesses"
	}
	for _, values := range row.values[len(row.ranges):] {
		text.cells = append(text.cells, "IS "+value.Tuple(values))
	}
	return text
}

func (row *pvcRow) addEmpty(values []value.Value, p float64) {
	row.cells, row.law, row.values = append(row.cells, dtree.Cell{Lo: 1, Empty: true}), append(row.law, p), append(row.values, values)
}

// coarsen makes a cell for each range of a group's aggregate that HAVING tells
// apart. It makes none if it cannot.
func coarsen(w *solver.Worker, stage *plan.Stage, rows *aggregate.Rows, params []value.Value, share float64) (row pvcRow, err error) {
	cuts, ok := summary.Cuts(stage.Compared.Thresholds, params)
	if !ok {
		return row, nil
	}
	c, empty, err := summary.Coarsen(w, stage.Aggregates[0], rows, cuts, share)
	if c == nil {
		return row, err
	}
	row = pvcRow{Terms: c.Terms, cells: c.Cells, law: c.Law, slack: c.Error, ranges: c.Ranges}
	for _, v := range c.Values {
		row.values = append(row.values, []value.Value{v})
	}
	row.addEmpty([]value.Value{aggregate.EmptyValue(stage.Aggregates[0].Func)}, empty)
	return row, nil
}

// toleranceShare returns the fraction of the tolerance that each group of a
// stage may use. Errors add up over the groups that an answer depends on, and
// half is kept for the answers themselves.
func (q *Query) toleranceShare(stage *plan.Stage, groups int) float64 {
	stages := 0
	for _, other := range q.Plan.Stages {
		if other.Rule == plan.Group {
			stages++
		}
	}
	if stage.Separate {
		groups = 1
	}
	return 0.5 / float64(stages*groups)
}

// outcomes adds the rows of one group.
func (o *output) outcomes(row pvcRow, variants []pctable.Variant, family int, whole bool) {
	last := len(row.cells) - 1
	tests := make([]lineage.Expr, len(row.cells))
	if last <= 1 { // one value at most, so it is enough that some row is there
		tests[0] = o.store.Or(row.Conds...)
		tests[last] = tests[0].Not()
	} else {
		first := o.store.Define(&lineage.Aggregate{
			Monoid: row.Monoid, Conds: row.Conds, Codes: row.Codes, Cells: row.cells, Law: row.law, Family: family,
		})
		for i := range tests {
			tests[i] = first.Sibling(i)
		}
	}
	if !whole {
		tests[last] = o.store.And(tests[last], o.store.Or(row.Silent...))
	}
	if slices.Contains(row.Conds, lineage.True) {
		tests[last] = lineage.False
	}
	shown := []lineage.Expr{lineage.True}
	if len(variants) > 1 {
		shown = o.representatives(variants)
	}
	for v, variant := range variants {
		for i, test := range tests {
			o.add(o.store.And(test, shown[v]), variant.Tuple, row.values[i])
		}
	}
}
