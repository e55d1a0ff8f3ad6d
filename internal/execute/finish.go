package execute

import (
	"math"
	"slices"

	"github.com/pqsh/pqsh/internal/execute/pctable"
	"github.com/pqsh/pqsh/internal/fault"
	"github.com/pqsh/pqsh/internal/meter"
	"github.com/pqsh/pqsh/internal/plan"
	"github.com/pqsh/pqsh/internal/storage"
	"github.com/pqsh/pqsh/internal/value"
)

// This file applies the clauses that act on the list of answers.

// limitAndOffset evaluates LIMIT and OFFSET.
func (q *Query) limitAndOffset(sql string) (limit, offset int, err error) {
	if sql == "" {
		return math.MaxInt, 0, nil
	}
	rows, err := q.DB.Query(q.ctx, "WITH l(a, b) AS ("+sql+") SELECT iif(a = CAST(a AS INTEGER), a + 0, NULL), "+
		"iif(b = CAST(b AS INTEGER), b + 0, NULL) FROM l", q.Args...)
	if err != nil {
		return 0, 0, fault.Move(err, fault.Nowhere)
	}
	if rows[0][0].IsNull() || rows[0][1].IsNull() {
		return 0, 0, fault.New(fault.Invalid, "datatype mismatch: LIMIT and OFFSET take integers")
	}
	if limit = int(rows[0][0].Int()); limit < 0 {
		limit = math.MaxInt
	}
	return limit, max(0, int(rows[0][1].Int())), nil
}

// stageTypes returns the types of the columns that a stage gives.
func stageTypes(stage *plan.Stage, t *pctable.Table) ([]storage.Type, error) {
	types, err := t.Types()
	if err != nil || stage.Rule != plan.Group {
		return slices.Clone(types), err
	}
	// An aggregate has no affinity, nor a collation unless the query says so.
	return append(slices.Clone(types[:stage.Keys+len(stage.Fixed)]), make([]storage.Type, len(stage.Aggregates))...), nil
}

// collations returns those by which answers are equal and sorted.
func (q *Query) collations(t *pctable.Table) []value.Collation {
	stage := q.Plan.Answer
	tuple, collations := stage.Keys+len(stage.Fixed), make([]value.Collation, len(q.Plan.Columns))
	for i, c := range q.Plan.Columns {
		if c < tuple {
			collations[i] = t.Collation(c)
		} else if a := stage.Aggregates[c-tuple]; a.Collated {
			collations[i] = t.Collation(tuple + a.Arg)
		}
	}
	return collations
}

func compareRows(a, b []value.Value, collations []value.Collation) int {
	for c, collation := range collations {
		if sign := value.Compare(a[c], b[c], collation); sign != 0 {
			return sign
		}
	}
	return 0
}

// sorter returns the comparison of answers by some keys and then, if total, by
// their columns.
func sorter(keys []plan.Order, collations []value.Collation, total bool) func(a, b []value.Value) int {
	return func(a, b []value.Value) int {
		for _, key := range keys {
			x, y, collation := a[key.Column], b[key.Column], value.Binary
			if key.Column < len(collations) {
				collation = collations[key.Column]
			}
			if sign := key.Direct(value.Compare(x, y, collation), x.IsNull() != y.IsNull()); sign != 0 {
				return sign
			}
		}
		if !total {
			return 0
		}
		return compareRows(a, b, collations)
	}
}

// learnTypes finds the types of the result's columns, if they will be needed.
func (q *Query) learnTypes(t *pctable.Table) error {
	if q.Plan.Finish == "" && !q.Stored {
		return nil
	}
	types, err := stageTypes(q.Plan.Answer, t)
	if err != nil {
		return err
	}
	q.types = slices.Repeat([]storage.Type{numeric}, len(q.Plan.Names))
	for i, collation := range q.collations(t) {
		q.types[i] = storage.Type{Affinity: types[q.Plan.Columns[i]].Affinity, Collation: collation}
	}
	return nil
}

// finish filters and sorts the answers.
func (q *Query) finish(collations []value.Collation, rows [][]value.Value) ([][]value.Value, error) {
	if err := meter.Sort(q.ctx, rows, sorter(q.Plan.Order, collations, true)); err != nil || q.Plan.Finish == "" {
		return rows, err
	}
	return q.filterInSQL(q.types, rows)
}

func (q *Query) filterInSQL(types []storage.Type, rows [][]value.Value) ([][]value.Value, error) {
	if err := q.temp.createNumbered(plan.AnswerTable, types, rows); err != nil {
		return nil, err
	}
	rows, err := q.DB.Query(q.ctx, q.Plan.Finish, q.Args...)
	if width := len(q.Plan.Names); q.Inner && err == nil {
		q.types, err = q.DB.Types(q.ctx, q.Plan.Finish, width, width)
	}
	return rows, fault.Move(err, fault.Nowhere)
}
