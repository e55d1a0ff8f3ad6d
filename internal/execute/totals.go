package execute

import (
	"fmt"
	"math"
	"slices"
	"strconv"

	"github.com/pqsh/pqsh/internal/dtree"
	"github.com/pqsh/pqsh/internal/execute/aggregate"
	"github.com/pqsh/pqsh/internal/execute/keys"
	"github.com/pqsh/pqsh/internal/execute/prefix"
	"github.com/pqsh/pqsh/internal/execute/solver"
	"github.com/pqsh/pqsh/internal/execute/summary"
	"github.com/pqsh/pqsh/internal/fault"
	"github.com/pqsh/pqsh/internal/meter"
	"github.com/pqsh/pqsh/internal/plan"
	"github.com/pqsh/pqsh/internal/tuning"
	"github.com/pqsh/pqsh/internal/value"
	"github.com/pqsh/pqsh/lineage"
)

// maxPassRows limits the rows of all frames together where each answer may need a pass over its own.
const maxPassRows = 1 << 27

// totals works out a call whose frames are the first rows of a partition: a rank, a count, or a
// sum that is only compared.
type totals struct {
	*window
	kind prefix.Kind
	// sum is set for a sum, and codes then has each row's share of it.
	sum   *aggregate.Quantity
	codes []int64
	lists []*prefix.List
	// sources has, for each row of each list, the stage's row that it is.
	sources [][]int32
	scale   *prefix.Scale
	// values stand for the cells.
	values []value.Value
}

// asTotals returns the call's totals, or nil if it has another form.
func (w *window) asTotals() (_ *totals, err error) {
	t := &totals{window: w, kind: [...]prefix.Kind{plan.Plain: prefix.Counts, plan.Place: prefix.Ranks, plan.DensePlace: prefix.DenseRanks, plan.Pick: 0}[w.Form]}
	switch f := w.aggregate.Func; {
	case w.Frame.From != plan.Unbounded:
		return nil, nil
	case f == plan.Count:
		return t, nil
	case f != plan.Sum && f != plan.Total || w.exact:
		return nil, nil
	}
	if t.sum, err = aggregate.NewQuantity(&plan.Linear{Op: plan.IsAggregate}, []plan.Aggregate{w.aggregate}, nil, w.rows); t.sum == nil || t.blurred() {
		return nil, err
	}
	t.kind, t.codes = prefix.Sums, make([]int64, len(w.rows.Conds))
	for row, codes := 0, t.sum.Codes; len(codes) > 0; row++ {
		if w.rows.Args[w.aggregate.Arg].Kinds[row] != value.Null {
			t.codes[row], codes = codes[0], codes[1:]
		}
	}
	return t, nil
}

// blurred reports whether the sum's codes are so rounded that it could show at a cut. Computed
// amounts have more digits than codes can hold, but they are noise. Few rows keep even those.
func (t *totals) blurred() bool {
	const noise = 1e-10
	return t.sum.Slack > 0 && (len(t.rows.Conds) <= 2*tuning.Of(t.ctx).FewRows || slices.ContainsFunc(t.cuts, func(cut aggregate.Cut) bool {
		return t.sum.Blur() > noise*max(math.Abs(cut.Value.Float()), -t.sum.Unit*float64(slices.Min(t.sum.Codes)))
	}))
}

// run finds the cases.
func (t *totals) run() error {
	var most int64
	size, passes := 0, make([]int, len(t.partitions))
	for i, partition := range t.partitions {
		passes[i] = t.addList(partition)
		most, size = max(most, t.lists[i].Most()), size+len(partition)
	}
	if t.divide(most); size*len(t.values) > 4*maxOutcomes {
		return tooManyCases(t.Name)
	}
	err := t.solver.Each(len(t.lists), func(i int) int { return len(t.lists[i].Rows) }, func(w *solver.Worker, i int) error {
		t.lists[i].Scale = t.scale
		return t.lists[i].Sweep(w)
	})
	index, unswept := prefix.NewIndex(t.lists), 0
	for i := 0; i < len(t.lists) && err == nil; i++ {
		if !t.lists[i].Swept() || t.kind == prefix.Sums {
			unswept += passes[i]
		}
		if unswept > maxPassRows {
			return fault.New(fault.TooLarge, "%s has too many rows for %s", t.Name, map[bool]string{true: "a running sum", false: "lineage so entangled"}[t.kind == prefix.Sums])
		}
		err = t.addCases(i, index)
	}
	if t.solver.Offer(index); t.formulas != nil {
		t.describe()
	}
	return err
}

// addList adds that of a partition, and returns the rows of all its frames together.
func (t *totals) addList(partition []int32) (size int) {
	rows, sources := make([]prefix.Row, 0, len(partition)+1), make([]int32, 0, len(partition))
	t.eachFrame(partition, func(lo, hi, _, to int) {
		if size += to; t.kind == prefix.DenseRanks {
			to = len(rows)
		}
		asOne := t.kind == prefix.DenseRanks && hi-lo > 1
		for _, source := range partition[lo:hi] {
			row := prefix.Row{Cond: t.rows.Conds[source], Ahead: int32(to), Code: 1}
			if row.Adds = !asOne && (t.aggregate.Arg == plan.NoArg || t.rows.Args[t.aggregate.Arg].Kinds[source] != value.Null); t.codes != nil {
				row.Code = t.codes[source]
			}
			rows, sources = append(rows, row), append(sources, source)
		}
		if asOne {
			some := t.reader.Store.Or(keys.Gather(t.rows.Conds, partition[lo:hi])...)
			rows, sources = append(rows, prefix.Row{Cond: some, Ahead: prefix.NoOne, Adds: true, Code: 1}), append(sources, 0)
		}
	})
	t.lists, t.sources = append(t.lists, prefix.New(t.reader.Store, rows, t.kind)), append(t.sources, sources)
	return size
}

// divide makes the cells that the plan tells apart. Those of counts go up to most.
func (t *totals) divide(most int64) {
	var edges []int64
	if t.kind == prefix.Sums {
		t.values = []value.Value{summary.Inside(t.cuts, 0)}
		for i, cut := range t.cuts {
			if edge := t.sum.Edge(cut); !slices.Contains(edges, edge) {
				edges, t.values = append(edges, edge), append(t.values, value.Value{})
			}
			t.values[len(edges)] = summary.Inside(t.cuts, i+1)
		}
		t.values = append(t.values, aggregate.EmptyValue(t.aggregate.Func))
	}
	for count, last := int64(0), 0; count <= most && t.kind != prefix.Sums; count++ {
		v := value.Int(count)
		if t.kind >= prefix.Ranks {
			v = value.Int(count + 1)
		}
		at := t.rangeOf(v)
		if count == 0 {
			t.values = append(t.values, v)
		} else if t.exact && t.keeps[at] || at != last && (t.keeps[at] || t.keeps[last]) {
			edges, t.values = append(edges, count), append(t.values, v)
		}
		last = at
	}
	t.scale = prefix.NewScale(edges, t.kind)
}

// addCases gives each row of a list a case for each cell that is wanted and possible.
func (t *totals) addCases(list int, index *prefix.Index) error {
	const nearUnderflow = 1e-200
	var wanted []int
	for cell, v := range t.values {
		if t.wants(v) {
			wanted = append(wanted, cell)
		}
	}
	l := t.lists[list]
	tests, tab := l.Tests(t.reader.Store, tuning.Of(t.ctx).StretchRows), meter.NewTab(t.ctx)
	for row, source := range t.sources[list] {
		for _, cell := range wanted {
			may, sure := l.May(row, cell)
			if !may {
				continue
			}
			test := lineage.True
			if !sure {
				test = tests(l.Rows[row].Ahead).Sibling(cell)
			}
			cond, err := t.add(source, test, t.values[cell])
			if index.Add(cond, list, row, cell); err != nil {
				return err
			}
			if chance, known := l.Chance(row, cell); known && !sure && t.solver.Serves(chance) {
				t.solver.Know(cond, chance)
				t.solver.Underflows = t.solver.Underflows || chance.P < nearUnderflow
			}
		}
		if err := tab.Charge(8 * len(wanted)); err != nil {
			return err
		}
	}
	return nil
}

// describe says how to write the tests, in the lineage that is shown.
func (t *totals) describe() {
	name, show := "count", func(code int64) string { return strconv.FormatInt(code, 10) }
	if t.sum != nil {
		name, show = "sum", t.sum.Show
	}
	for _, cells := range [][]dtree.Cell{t.scale.Cells, t.scale.Units} {
		text := &aggregateText{name: name, show: show}
		for _, cell := range cells {
			switch {
			case cell.Lo > cell.Hi:
				text.cells = append(text.cells, "IS NULL")
			case cell.Lo == cell.Hi:
				text.cells = append(text.cells, "IS "+show(cell.Lo))
			case cell.Hi == math.MaxInt64:
				text.cells = append(text.cells, ">= "+show(cell.Lo))
			case cell.Lo == math.MinInt64:
				text.cells = append(text.cells, "<= "+show(cell.Hi))
			default:
				text.cells = append(text.cells, fmt.Sprint("BETWEEN ", show(cell.Lo), " AND ", show(cell.Hi)))
			}
		}
		if cells != nil {
			t.formulas.aggregates[&cells[0]] = text
		}
	}
}
