package execute

import (
	"fmt"
	"math"
	"strconv"

	"github.com/pqsh/pqsh/internal/dtree"
	"github.com/pqsh/pqsh/internal/execute/keys"
	"github.com/pqsh/pqsh/internal/execute/prefix"
	"github.com/pqsh/pqsh/internal/execute/solver"
	"github.com/pqsh/pqsh/internal/meter"
	"github.com/pqsh/pqsh/internal/plan"
	"github.com/pqsh/pqsh/internal/tuning"
	"github.com/pqsh/pqsh/internal/value"
	"github.com/pqsh/pqsh/lineage"
)

// count finds the cases of a call that counts the first rows of a partition.
func (w *window) count() error {
	counters, sources := make([]*prefix.Counter, len(w.partitions)), make([][]int32, len(w.partitions))
	most, size := 0, 0
	for i, partition := range w.partitions {
		var rows []prefix.Row
		rows, sources[i] = w.counted(partition)
		counter, own := prefix.New(w.reader.Store, rows)
		counters[i], most, size = counter, max(most, own), size+len(rows)
	}
	scale := w.scale(most)
	if size*len(scale.Cells) > 4*maxOutcomes {
		return tooManyCases(w.Name)
	}
	err := w.solver.Each(len(counters), func(i int) int { return len(counters[i].Rows) }, func(worker *solver.Worker, i int) error {
		counters[i].Scale = scale
		return counters[i].Sweep(worker)
	})
	for i := 0; i < len(counters) && err == nil; i++ {
		err = w.addCounts(counters[i], sources[i])
	}
	if w.formulas != nil {
		w.formulas.aggregates[&scale.Cells[0]], w.formulas.aggregates[&scale.Units[0]] = countText(scale.Cells), countText(scale.Units)
	}
	return err
}

// counted returns a partition as the rows of a counter, and the row of the stage that each is.
func (w *window) counted(partition []int32) (rows []prefix.Row, sources []int32) {
	rows, sources = make([]prefix.Row, 0, len(partition)), make([]int32, 0, len(partition))
	w.eachFrame(partition, func(lo, hi, _, to int) {
		// For a dense rank, peers count as one more row after them.
		asOne := w.Form == plan.DensePlace && hi-lo > 1
		if w.Form == plan.DensePlace {
			to = len(rows)
		}
		for _, row := range partition[lo:hi] {
			counts := !asOne && (w.aggregate.Arg == plan.NoArg || w.rows.Args[w.aggregate.Arg].Kinds[row] != value.Null)
			rows, sources = append(rows, prefix.Row{Cond: w.rows.Conds[row], Ahead: int32(to), Counts: counts}), append(sources, row)
		}
		if asOne {
			some := w.reader.Store.Or(keys.Gather(w.rows.Conds, partition[lo:hi])...)
			rows, sources = append(rows, prefix.Row{Cond: some, Ahead: prefix.NoOne, Counts: true}), append(sources, 0)
		}
	})
	return rows, sources
}

// valueOf returns the call's value when so many rows are counted.
func (w *window) valueOf(count int64) value.Value {
	if w.Form != plan.Plain {
		count++
	}
	return value.Int(count)
}

// scale divides the counts up to most as the plan does.
func (w *window) scale(most int) *prefix.Scale {
	starts, last := make([]bool, most+1), 0
	for count := range starts {
		at := w.rangeOf(w.valueOf(int64(count)))
		starts[count], last = w.exact && w.keeps[at] || at != last && (w.keeps[at] || w.keeps[last]), at
	}
	return prefix.NewScale(starts)
}

// addCounts gives each row of a counter a case for each cell that is wanted and possible.
func (w *window) addCounts(c *prefix.Counter, sources []int32) error {
	const nearUnderflow = 1e-200
	var wanted []int
	for i, cell := range c.Cells {
		if w.wants(w.valueOf(cell.Lo)) {
			wanted = append(wanted, i)
		}
	}
	tests, tab := c.Tests(w.reader.Store, tuning.Of(w.ctx).StretchRows), meter.NewTab(w.ctx)
	for i, row := range c.Rows {
		first, last := c.Span(i)
		for _, cell := range wanted {
			chance, known := c.Chance(i, cell)
			if row.Ahead == prefix.NoOne || cell < first || cell > last || known && chance.P == 0 {
				continue
			}
			test := lineage.True
			if first < last {
				test = tests(row.Ahead).Sibling(cell)
			}
			cond, err := w.add(sources[i], test, w.valueOf(c.Cells[cell].Lo))
			if err != nil {
				return err
			} else if known && first < last {
				w.solver.Know(cond, chance)
				w.solver.Underflows = w.solver.Underflows || chance.P < nearUnderflow
			}
		}
		if err := tab.Charge(8 * len(wanted)); err != nil {
			return err
		}
	}
	return nil
}

func countText(cells []dtree.Cell) *aggregateText {
	text := &aggregateText{name: "count", show: func(code int64) string { return strconv.FormatInt(code, 10) }}
	for _, cell := range cells {
		switch cell.Hi {
		case cell.Lo:
			text.cells = append(text.cells, fmt.Sprint("IS ", cell.Lo))
		case math.MaxInt64:
			text.cells = append(text.cells, fmt.Sprint(">= ", cell.Lo))
		default:
			text.cells = append(text.cells, fmt.Sprint("BETWEEN ", cell.Lo, " AND ", cell.Hi))
		}
	}
	return text
}
