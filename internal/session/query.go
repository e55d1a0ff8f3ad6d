package session

import (
	"cmp"
	"context"
	"time"

	"github.com/pqsh/pqsh/catalog"
	"github.com/pqsh/pqsh/internal/ast"
	"github.com/pqsh/pqsh/internal/execute"
	"github.com/pqsh/pqsh/internal/fault"
	"github.com/pqsh/pqsh/internal/plan"
	"github.com/pqsh/pqsh/internal/value"
	"github.com/pqsh/pqsh/rewrite"
	"github.com/pqsh/pqsh/sql"
)

// ask answers a query. It returns no result if the query is certain.
func (st *statement) ask() (*Result, error) {
	q, err := st.plan()
	switch {
	case q == nil && err == nil && st.Analyze:
		return st.explainCertain()
	case q == nil:
		return nil, err
	case st.Verb == ast.Explain:
		e, err := q.Explain(st.ctx, st.Analyze)
		return explained(e), st.locate(err)
	}
	return st.answer(q)
}

// plan rewrites the statement's query. It returns nil if the query is certain.
func (st *statement) plan() (*execute.Query, error) {
	if !st.settings.uncertainty || !st.catalog.AnyUncertain() {
		return nil, nil
	}
	if err := st.checkSyntax(); err != nil {
		return nil, err
	}
	p, err := rewrite.Query(st.catalog, st.Query, plan.Options{Bounds: st.settings.Tolerance > 0, Names: st.Drawing != "", Hold: st.holds})
	if p == nil {
		return nil, err
	}
	if err := rewrite.PlanJoins(st.catalog, p, st.args, &st.synopses, st.Verb == ast.Explain); err != nil {
		return nil, err
	}
	if err := st.warnOfTables(p); err != nil {
		return nil, err
	}
	return execute.New(execute.Request{
		DB: st.db, Catalog: st.catalog, Plan: p, Args: st.args, Settings: st.settings.Settings,
		Drawing: st.Drawing, Stored: st.Verb != ast.Ask && st.Verb != ast.Explain, Warn: st.Warn,
	}), nil
}

// answer runs a query as far as is needed to start giving rows.
func (st *statement) answer(q *execute.Query) (*Result, error) {
	if err := q.Start(st.ctx); err != nil {
		return nil, st.locate(err)
	}
	return answers(st.ctx, q), nil
}

// explainCertain is EXPLAIN ANALYZE of a query that is SQLite's own.
func (st *statement) explainCertain() (*Result, error) {
	if err := st.sqliteOpinion(); err != nil {
		return nil, err
	}
	start, count := time.Now(), 0
	answers, err := st.stream(st.Query.String())
	if err != nil {
		return nil, err
	}
	defer answers.Close()
	for more := true; more; {
		rows, err := answers.Fetch()
		if err != nil {
			return nil, err
		}
		count, more = count+len(rows), len(rows) > 0
	}
	return explained(execute.ExplainCertain(st.Query.String(), count, time.Since(start))), nil
}

func explained(e execute.Explanation) *Result {
	result := listed(e.Columns, e.Rows)
	result.Notices = e.Notices
	return result
}

// Distributions runs a query whose last item is an expression over aggregates,
// and returns that expression's distribution for each group.
func (s *Session) Distributions(ctx context.Context, text string, args []value.Value) (all []*execute.Distribution, err error) {
	parsed, err := sql.Parse(text)
	if err != nil {
		return nil, err
	}
	if err := checkArguments(parsed, args); err != nil {
		return nil, err
	}
	st := &statement{Session: s, Statement: parsed, ctx: ctx, args: args, holds: true}
	err = s.db.Atomically(ctx, func() (err error) {
		var q *execute.Query
		if st.catalog, err = catalog.Load(ctx, s.db); err == nil && parsed.Verb == ast.Ask {
			q, err = st.plan()
		}
		if q == nil {
			return cmp.Or(err, fault.New(fault.Invalid, "a distribution needs a query that reads an uncertain table"))
		}
		all, err = q.Distributions(ctx)
		return st.locate(err)
	})
	return all, err
}
