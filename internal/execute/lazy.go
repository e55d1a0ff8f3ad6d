package execute

import (
	"cmp"
	"container/heap"
	"slices"
	"sync/atomic"

	"github.com/pqsh/pqsh/internal/dist"
	"github.com/pqsh/pqsh/internal/execute/aggregate"
	"github.com/pqsh/pqsh/internal/execute/pctable"
	"github.com/pqsh/pqsh/internal/execute/random"
	"github.com/pqsh/pqsh/internal/execute/solver"
	"github.com/pqsh/pqsh/internal/meter"
	"github.com/pqsh/pqsh/internal/plan"
	"github.com/pqsh/pqsh/internal/value"
)

// When the answers of one aggregate are sorted by prob or by the aggregate,
// each group gives its own in that order from a cursor, and the groups are
// merged. Only the rows that are read are ever worked out.

// isLazy reports whether the query has that form.
func (q *Query) isLazy() bool {
	stage := q.Plan.Answer
	if len(stage.Aggregates) != 1 || q.settings.Method == dist.Sample || len(q.Plan.Order) == 0 {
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
func (q *Query) lazily(t *pctable.Table, rowsOf func(g int) *aggregate.Rows) (func() ([][]value.Value, error), error) {
	collations := q.collations(t)
	var cutShort atomic.Bool
	m := &merger{compare: sorter(q.Plan.Order[:1], collations, false)}
	groups := make([][]*stream, t.Groups())
	err := q.solver.Each(len(groups), func(g int) int { return len(t.Conds(g)) }, func(w *solver.Worker, g int) (err error) {
		tuple, err := possibleSpelling(w, t, g, nil)
		if err != nil {
			return err
		}
		v := random.New(w, random.Spec{Aggregates: q.Plan.Answer.Aggregates, Rows: rowsOf(g)})
		if groups[g], err = q.streams(w, v, tuple, collations, &cutShort); err != nil {
			return tooWide(err, q.Plan.Answer)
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
	if cutShort.Load() {
		q.note("the list starts at the first value as likely as the cutoff of %g, and not at the true extreme: "+
			"QUANTILE(X, 0) and QUANTILE(X, 1) give those, and SET cutoff = 0 lists rarer values", q.settings.Cutoff)
	}
	m.streams = slices.DeleteFunc(slices.Concat(groups...), func(s *stream) bool { return s.head == nil })
	heap.Init(m)
	inFull := sorter(q.Plan.Order, collations, true)
	return func() ([][]value.Value, error) {
		rows, err := m.ties()
		return rows, cmp.Or(tooWide(err, q.Plan.Answer), meter.Sort(q.ctx, rows, inFull))
	}, nil
}

// streams returns the answers of one group: its values, and its empty outcome. It
// sets cutShort if they are in the order of value, and the first was too unlikely.
func (q *Query) streams(w *solver.Worker, v *random.Value, tuple []value.Value, collations []value.Collation, cutShort *atomic.Bool) ([]*stream, error) {
	stage := q.Plan.Answer
	if lazy, err := v.Lazy(); err != nil {
		return nil, err
	} else if !lazy || stage.Aggregates[0].Func == plan.Total { // whose empty outcome is 0.0, as other sums can be
		list, err := q.outcomes(w, v, tuple, collations)
		return []*stream{streamOf(list...)}, cmp.Or(err, meter.Sort(q.ctx, list, sorter(q.Plan.Order[:1], collations, false)))
	}
	order, end := dist.Likeliest, 0.0
	if first := q.Plan.Order[0]; first.Column < len(q.Plan.Columns) {
		if order = dist.Least; first.Descending {
			order, end = dist.Largest, 1
		}
	}
	cursor, err := v.Cursor(order)
	if err != nil {
		return nil, err
	}
	some, empty, err := v.Presence(stage.OneRow)
	if err != nil {
		return nil, err
	}
	answer := func(o random.Outcome) ([]value.Value, error) {
		values, row := append(slices.Clip(tuple), o.Value), make([]value.Value, 0, len(q.Plan.Names))
		for _, c := range q.Plan.Columns {
			row = append(row, values[c])
		}
		return q.appendChance(row, o.Estimate)
	}
	var extreme random.Quantile
	if order != dist.Likeliest && q.settings.Method == dist.Auto {
		if extreme, err = v.Quantile(end); err != nil {
			return nil, err
		}
	}
	cutoff := q.settings.Cutoff * some.P
	streams := []*stream{{next: func() ([]value.Value, error) {
		for {
			o, err := cursor.Next()
			if err != nil || o.Value.IsNull() || o.P < cutoff && order == dist.Likeliest {
				return nil, err
			} else if o.P < cutoff {
				continue
			}
			if !extreme.Value.IsNull() && extreme.Value != o.Value {
				cutShort.Store(true)
			}
			extreme.Value = value.Value{}
			return answer(o)
		}
	}}}
	if empty.P > 0 && empty.P >= cutoff {
		row, err := answer(random.Outcome{Value: aggregate.EmptyValue(stage.Aggregates[0].Func), Estimate: empty})
		return append(streams, streamOf(row)), err
	}
	return streams, nil
}
