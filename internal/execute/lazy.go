package execute

import (
	"container/heap"
	"slices"

	"github.com/pqsh/pqsh/eval"
	"github.com/pqsh/pqsh/internal/dist"
	"github.com/pqsh/pqsh/internal/dtree"
	"github.com/pqsh/pqsh/internal/execute/aggregate"
	"github.com/pqsh/pqsh/internal/execute/pctable"
	"github.com/pqsh/pqsh/internal/execute/solver"
	"github.com/pqsh/pqsh/internal/plan"
	"github.com/pqsh/pqsh/internal/value"
)

// When the answers of one aggregate are sorted by prob or by the aggregate,
// each group gives its own in that order from a cursor, and the groups are
// merged. Only the rows that are read are ever worked out.

// isLazy reports whether the query has that form.
func (q *Query) isLazy() bool {
	stage := q.Plan.Answer
	if stage.Rule != plan.Group || len(stage.Aggregates) != 1 || q.settings.Method == dist.Sample || len(q.Plan.Order) == 0 {
		return false
	}
	first := q.Plan.Order[0]
	if first.Column >= len(q.Plan.Columns) {
		return first.Descending
	}
	return q.Plan.Columns[first.Column] == stage.Keys+len(stage.Fixed)
}

// stream is some answers in the order of the first sort key.
type stream struct {
	head []value.Value // nil at the end
	next func() ([]value.Value, error)
}

func streamOf(rows ...[]value.Value) *stream {
	return &stream{next: func() (row []value.Value, _ error) {
		if len(rows) > 0 {
			row, rows = rows[0], rows[1:]
		}
		return row, nil
	}}
}

// merger is a heap of streams.
type merger struct {
	streams []*stream
	compare func(a, b []value.Value) int
}

func (m *merger) Len() int           { return len(m.streams) }
func (m *merger) Less(i, j int) bool { return m.compare(m.streams[i].head, m.streams[j].head) < 0 }
func (m *merger) Swap(i, j int)      { m.streams[i], m.streams[j] = m.streams[j], m.streams[i] }
func (m *merger) Push(any)           { panic("a merger only shrinks") }
func (m *merger) Pop() any {
	m.streams = m.streams[:len(m.streams)-1]
	return nil
}

// ties returns the next rows that the first sort key does not tell apart.
func (m *merger) ties() (rows [][]value.Value, err error) {
	for m.Len() > 0 && (rows == nil || m.compare(m.streams[0].head, rows[0]) <= 0) {
		top := m.streams[0]
		rows = append(rows, top.head)
		if top.head, err = top.next(); err != nil {
			return nil, err
		} else if top.head == nil {
			heap.Pop(m)
		} else {
			heap.Fix(m, 0)
		}
	}
	return rows, nil
}

// lazily returns a function that gives the next answers.
func (q *Query) lazily(t *pctable.Table) (func() ([][]value.Value, error), error) {
	if err := checkFixed(q.Plan.Answer, t); err != nil {
		return nil, err
	}
	rowsOf, collations := q.groupRows(q.Plan.Answer.Aggregates, t), q.collations(t)
	m := &merger{compare: sorter(q.Plan.Order[:1], collations, false)}
	groups := make([][]*stream, t.Groups())
	err := q.solver.Each(len(groups), func(g int) int { return len(t.Conds(g)) }, func(w *solver.Worker, g int) (err error) {
		if groups[g], err = q.streams(w, t.Tuple(nil, g), rowsOf(g), collations); err != nil {
			return err
		}
		for _, s := range groups[g] {
			if s.head, err = s.next(); err != nil {
				return tooWide(err, q.Plan.Answer)
			}
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	m.streams = slices.DeleteFunc(slices.Concat(groups...), func(s *stream) bool { return s.head == nil })
	heap.Init(m)
	inFull := sorter(q.Plan.Order, collations, true)
	return func() ([][]value.Value, error) {
		rows, err := m.ties()
		slices.SortFunc(rows, inFull)
		return rows, tooWide(err, q.Plan.Answer)
	}, nil
}

// streams returns the answers of one group: its values, and its empty outcome.
func (q *Query) streams(w *solver.Worker, tuple []value.Value, rows *aggregate.Rows, collations []value.Collation) ([]*stream, error) {
	stage := q.Plan.Answer
	e, err := aggregate.Build(stage.Aggregates, rows, 0)
	if err != nil {
		return nil, err
	}
	var tree *dtree.Node
	if e.Ordered {
		if tree, err = w.EasyTree(e.Terms); err != nil {
			return nil, err
		}
	}
	if tree == nil { // codes are not values one to one and in order, or the lineage is hard
		list, err := q.outcomes(w, tuple, rows, collations)
		slices.SortFunc(list, sorter(q.Plan.Order[:1], collations, false))
		return []*stream{streamOf(list...)}, err
	}
	variable, order := w.Evaluator.Variable(tree, dist.View{}), dist.Likeliest
	if first := q.Plan.Order[0]; first.Column < len(q.Plan.Columns) {
		if order = dist.Least; first.Descending != (stage.Aggregates[0].Func == plan.Min) {
			order = dist.Largest
		}
	}
	var cursor *eval.Cursor
	if cursor, err = variable.Cursor(order); err != nil {
		return nil, tooWide(err, stage)
	}
	mass, err := w.Chance(e.Conds, solver.Exact)
	if err != nil {
		return nil, err
	}
	cutoff := q.settings.Cutoff * mass.P
	streams := []*stream{{next: func() ([]value.Value, error) {
		for {
			code, p, ok, err := cursor.Next()
			if err != nil || !ok || p < cutoff && order == dist.Likeliest {
				return nil, err
			}
			if p >= cutoff {
				values, err := e.Values(slices.Clip(tuple), code)
				return q.answerRow(nil, values, p), err
			}
		}
	}}}
	var empty dist.Bounded
	if stage.OneRow {
		empty.P, err = variable.Empty()
	} else {
		empty, err = w.OnlySilent(e.Terms, solver.Exact)
	}
	if empty.P > 0 && empty.P >= cutoff {
		streams = append(streams, streamOf(q.answerRow(nil, e.EmptyValues(slices.Clip(tuple)), empty.P)))
	}
	return streams, err
}
