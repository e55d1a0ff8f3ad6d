// Package simulate answers a query from sampled worlds.
//
// A Model is the query's feeds: rows with lineage, which are read once. A Run draws them
// 64 worlds at a time on every core, has SQLite run the rest of the query in each
// world, and tallies the rows in the order of their worlds, whichever core gave them.
//
//	model.go       feeds of rows
//	groups.go      feeds of groups, with sums.go and ranks.go
//	run.go         drawing worlds, with queue.go and progress.go
//	given.go       drawing only worlds that meet the evidence
//	answers.go     the tally of answers
//	summaries.go   the tally of groups, with law.go, questions.go, moments.go and spread.go
//	confidence.go  how many worlds to draw, and bounds that hold together
package simulate

import (
	"cmp"
	"context"
	"math"
	"slices"

	"github.com/pqsh/pqsh/internal/execute/aggregate"
	"github.com/pqsh/pqsh/internal/execute/keys"
	"github.com/pqsh/pqsh/internal/execute/pctable"
	"github.com/pqsh/pqsh/internal/meter"
	"github.com/pqsh/pqsh/internal/plan"
	"github.com/pqsh/pqsh/internal/simulate/sample"
	"github.com/pqsh/pqsh/internal/storage"
	"github.com/pqsh/pqsh/internal/value"
	"github.com/pqsh/pqsh/lineage"
)

// Model is what the worlds of a query are drawn from.
type Model struct {
	*sample.Circuit
	ctx   context.Context
	store *lineage.Store
	feeds []feed

	// Averaged is set if a mean is wanted. carrying is then the least that weigh has found.
	Averaged bool
	carrying float64
	chances  map[lineage.Expr]float64
}

// feed makes a table for one core, and a function that fills it with a word of worlds.
type feed func() (_ storage.WorldTable, fill func(*sample.Worlds) error, _ error)

// NewModel returns a model with no feeds.
func NewModel(ctx context.Context, store *lineage.Store) *Model {
	return &Model{Circuit: sample.NewCircuit(ctx, store), ctx: ctx, store: store, carrying: math.Inf(1), chances: map[lineage.Expr]float64{}}
}

// AddRows adds a feed of the rows that were read for it.
func (m *Model) AddRows(f *plan.Feed, t *pctable.Table) error {
	types, err := t.Types()
	if err != nil {
		return err
	}
	rows := t.Rows(0)
	order, err := m.sorted(t.Len(), f.Order, t, func(c int) *value.Column { return &rows.Args[c] })
	m.weigh(&aggregate.Rows{Conds: rows.Conds, Args: rows.Args[:f.Width]}, false)
	table := storage.WorldTable{Name: f.Name, Copies: rows.Weights}
	for c, values := range rows.Args[:f.Width] {
		err = cmp.Or(err, keys.Reorder(m.ctx, &values.Kinds, order), keys.Reorder(m.ctx, &values.Bits, order))
		column := storage.WorldColumn{Name: plan.ColumnName(c), Type: types[c], Values: values}
		if f.Columns != nil {
			column.Name, column.Hidden = f.Columns[c].Name, f.Columns[c].Hidden
		}
		table.Columns = append(table.Columns, column)
	}
	if err := cmp.Or(err, keys.Reorder(m.ctx, &table.Copies, order), keys.Reorder(m.ctx, &rows.Conds, order)); err != nil {
		return err
	}
	return m.addTable(table, rows.Conds)
}

// sorted returns so many rows in an order of a table's columns, with ties as they stand.
func (m *Model) sorted(rows int, by []plan.Order, t *pctable.Table, column func(int) *value.Column) ([]int32, error) {
	order := make([]int32, rows)
	for i := range order {
		order[i] = int32(i)
	}
	return order, meter.Sort(m.ctx, order, func(a, b int32) int {
		for _, key := range by {
			if sign := compareBy(key, column(key.Column), int(a), int(b), t.Collation(key.Column)); sign != 0 {
				return sign
			}
		}
		return int(a - b)
	})
}

// compareBy orders two values of a column as a term of ORDER BY does.
func compareBy(key plan.Order, c *value.Column, i, j int, collation value.Collation) int {
	return key.Direct(c.Compare(i, j, collation), (c.Kinds[i] == value.Null) != (c.Kinds[j] == value.Null))
}

func (m *Model) addTable(table storage.WorldTable, conds []lineage.Expr) error {
	wires, err := m.Connect(conds)
	m.add(wires, func() (storage.WorldTable, func(*sample.Worlds) error, error) {
		own := table
		own.Present = make([]uint64, len(wires))
		return own, func(w *sample.Worlds) error {
			w.Gather(own.Present, wires)
			return nil
		}, nil
	})
	return err
}

// add adds a feed of some wires. If they are certain, a table is filled only once.
func (m *Model) add(wires []sample.Wire, f feed) {
	certain := !slices.ContainsFunc(wires, func(x sample.Wire) bool { return x != sample.Always })
	m.feeds = append(m.feeds, func() (storage.WorldTable, func(*sample.Worlds) error, error) {
		table, fill, err := f()
		filled := false
		return table, func(w *sample.Worlds) error {
			if filled {
				return nil
			}
			filled = certain
			return fill(w)
		}, err
	})
}

// columnsOf returns some rows as the columns of a table.
func columnsOf(types []storage.Type, rows int, row func(dst []value.Value, i int) []value.Value) []storage.WorldColumn {
	columns := make([]storage.WorldColumn, len(types))
	for c := range columns {
		columns[c] = storage.WorldColumn{Name: plan.ColumnName(c), Type: types[c]}
	}
	var values []value.Value
	for i := range rows {
		values = row(values[:0], i)
		for c, v := range values {
			columns[c].Values.Append(v)
		}
	}
	return columns
}
