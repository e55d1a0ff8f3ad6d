package execute

import (
	"context"

	"github.com/pqsh/pqsh/internal/dist"
	"github.com/pqsh/pqsh/internal/meter"
	"github.com/pqsh/pqsh/internal/storage"
	"github.com/pqsh/pqsh/internal/value"
)

// This file serves a statement that has several queries, of which some read the answers of others.

// Table runs the plan, unless Explain has, and returns the answers with their names and types.
func (q *Query) Table(ctx context.Context) (t storage.Stage, err error) {
	if q.page == nil {
		err = q.Start(ctx)
	}
	if err == nil {
		t.Rows, err = q.rest(ctx)
	}
	t.Columns, t.Types = q.Plan.Names, q.types
	return t, err
}

// Exact reports whether all the answers so far are.
func (q *Query) Exact() bool { return q.simulation == nil && q.accuracy.exact() }

// Sampled reports whether the query has drawn on the confidence.
func (q *Query) Sampled() bool { return q.simulation != nil || q.accuracy.how&dist.Sampled != 0 }

// Include adds the explanation of an inner query, whose answers are the table that has a name.
func (e *Explanation) Include(table string, inner Explanation) {
	e.Columns, e.analyzed = inner.Columns, inner.analyzed
	for _, row := range inner.Rows {
		if stage := row[0].Text(); len(row) > 1 && stage == "answer" {
			row[0] = value.String(table)
		} else if len(row) > 1 { // and not a line of a drawing
			row[0] = value.String(table + "." + stage)
		}
		e.Rows = append(e.Rows, row)
	}
}

// IncludeCertain adds an outermost query that is left to SQLite.
func (e *Explanation) IncludeCertain(query string) {
	if len(e.Columns) > 1 {
		e.add("answer", "result", query, sizes{})
	}
}

// Doubt records that the distribution rests on numbers that are not exact.
func (d *Distribution) Doubt() { d.accuracy.inexact[ofProbability] = true }

// NewMeter returns a meter for queries to share.
func (s Settings) NewMeter() *meter.Meter { return s.newMeter() }

// Within does other work of the statement on that meter.
func (s Settings) Within(ctx context.Context, m *meter.Meter, work func() error) error {
	return s.limit(m, nil).during(ctx, nil, work)
}
