package execute

import (
	"context"
	"slices"

	"github.com/pqsh/pqsh/internal/execute/pctable"
	"github.com/pqsh/pqsh/internal/fault"
	"github.com/pqsh/pqsh/internal/meter"
	"github.com/pqsh/pqsh/internal/plan"
	"github.com/pqsh/pqsh/internal/storage"
	"github.com/pqsh/pqsh/internal/value"
)

// temporaries are the tables through which a query hands rows back to storage.
// If the query fails, its transaction takes them away.
type temporaries struct {
	ctx   context.Context
	db    storage.Store
	drops []func() error
}

// tableOptions are what a stage's table has beyond its columns.
type tableOptions struct {
	lineage  bool  // the last column is the lineage
	converts bool  // values are converted to their columns' affinity
	index    []int // the columns to index, if any
}

// create makes a table with the column names that plans use.
func (t *temporaries) create(name string, types []storage.Type, rows [][]value.Value, options *tableOptions) error {
	stage := storage.Stage{Name: name, Types: types, Rows: rows}
	for c := range types {
		stage.Columns = append(stage.Columns, plan.ColumnName(c))
	}
	if options != nil {
		if stage.Converts, stage.Index = options.converts, options.index; options.lineage {
			stage.Columns[len(types)-1] = plan.LineageColumn
		}
	}
	release, err := t.db.Hold(t.ctx, stage)
	if err == nil {
		t.drops = append(t.drops, release)
	}
	return err
}

// createNumbered is create with a last column that numbers the rows from 0.
func (t *temporaries) createNumbered(name string, types []storage.Type, rows [][]value.Value) error {
	tab := meter.NewTab(t.ctx)
	for i := range rows {
		if err := tab.Charge(8); err != nil {
			return err
		}
		rows[i] = append(rows[i], value.Int(int64(i)))
	}
	return t.create(name, append(slices.Clip(types), numeric), rows, nil)
}

var numeric = storage.Type{Affinity: storage.Numeric}

func (t *temporaries) drop() error {
	for _, release := range slices.Backward(t.drops) {
		if err := release(); err != nil {
			return err
		}
	}
	t.drops = nil
	return nil
}

// groupParams evaluates a stage's Params for each group.
func (q *Query) groupParams(stage *plan.Stage, t *pctable.Table) ([][]value.Value, error) {
	if stage.Params == "" {
		return make([][]value.Value, t.Groups()), nil
	}
	types, err := stageTypes(stage, t)
	if err != nil {
		return nil, err
	}
	return q.paramsOf(stage, types, t.Groups(), t.Tuple)
}

// paramsOf is groupParams for groups whose tuples a function appends.
func (q *Query) paramsOf(stage *plan.Stage, types []storage.Type, groups int, tuple func([]value.Value, int) []value.Value) ([][]value.Value, error) {
	rows := make([][]value.Value, groups)
	if stage.Params == "" {
		return rows, nil
	}
	for g := range rows {
		rows[g] = tuple(nil, g)
	}
	return q.evaluate(stage.Params, plan.GroupTable, types[:stage.Keys+len(stage.Fixed)], rows)
}

// evaluate puts numbered rows in a table, and returns what SQL gives for each.
func (q *Query) evaluate(sql, table string, types []storage.Type, rows [][]value.Value) ([][]value.Value, error) {
	temp := temporaries{ctx: q.ctx, db: q.DB}
	if err := temp.createNumbered(table, types, rows); err != nil {
		return nil, err
	}
	results, err := q.DB.Query(q.ctx, sql, q.Args...)
	if err != nil {
		return nil, fault.Move(err, fault.Nowhere)
	}
	ordered := make([][]value.Value, len(rows))
	for _, result := range results {
		ordered[result[len(result)-1].Int()] = result
	}
	return ordered, temp.drop()
}
