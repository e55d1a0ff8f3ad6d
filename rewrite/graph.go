package rewrite

import (
	"strings"

	"github.com/pqsh/pqsh/catalog"
	"github.com/pqsh/pqsh/internal/ast"
	"github.com/pqsh/pqsh/internal/fault"
	"github.com/pqsh/pqsh/internal/plan"
	"github.com/pqsh/pqsh/internal/schema"
	"github.com/pqsh/pqsh/internal/token"
	"github.com/pqsh/pqsh/sql"
)

// ESTIMATE resolves FROM as any query does, but in an env that is estimating, and
// then flattens it. This file has what it refuses on the way.

// Graph returns the join of stored tables that a query's FROM and WHERE describe,
// with its views, CTEs and derived tables written out. It refuses a query that is
// not such a join.
func Graph(c *catalog.Catalog, tokens token.List) (*plan.Graph, error) {
	r := newRewriter(c)
	s, err := r.estimated(tokens, env{estimating: true}, true)
	if err != nil {
		return nil, err
	}
	for _, item := range s.items { // which may use any of SQLite's syntax, so only its names are checked
		if item.Expr.Find(func(e *ast.Expr) bool {
			if e.Kind == ast.Name {
				_, err = s.resolve(e)
			}
			return err != nil
		}) != nil {
			return nil, err
		}
	}
	f := &flat{}
	if _, ok := r.flattenInto(f, s.block.selecting(nil)); !ok {
		return nil, tooLargeToEstimate(tokens[0].Pos)
	}
	g := &plan.Graph{Tables: f.Tables}
	for _, cond := range f.Conds {
		g.Conds = append(g.Conds, cond.Conjuncts()...)
	}
	return g, nil
}

func cannotEstimate(pos int, what string) error {
	return fault.At(fault.Unsupported, pos, "ESTIMATE does not support %s", what)
}

func tooLargeToEstimate(pos int) error {
	return fault.At(fault.TooLarge, pos, "the query is too large once its views are written out")
}

// estimated resolves the FROM and WHERE of a query that is a single SELECT.
func (r *rewriter) estimated(tokens token.List, e env, outermost bool) (*selection, error) {
	q, err := sql.ParseQuery(tokens)
	if err != nil {
		return nil, err
	}
	body := q.Arms[0].Tokens
	switch {
	case len(q.Arms) > 1:
		return nil, cannotEstimate(q.Arms[1].Pos, strings.ToUpper(q.Arms[1].Op))
	case body[0].Is("values"):
		return nil, cannotEstimate(body[0].Pos, "VALUES")
	case q.Limit != nil && !outermost:
		return nil, cannotEstimate(q.LimitPos, "LIMIT in a subquery")
	}
	parsed, err := sql.ParseSelect(body)
	if err != nil {
		return nil, err
	}
	s := &selection{scope: &scope{rewriter: r, env: e.within(q), items: parsed.Items}, parsed: parsed, pos: body[0].Pos}
	if s.block, err = s.from(parsed.From); err != nil {
		return nil, err
	}
	return s, s.addWhere()
}

// estimatedTable is bag for ESTIMATE. What the outermost query does with the
// joined rows does not count, but any other must pass them on one for one.
func (r *rewriter) estimatedTable(tokens token.List, e env) (*relation, error) {
	s, err := r.estimated(tokens, e, false)
	if err != nil {
		return nil, err
	}
	for _, item := range s.items {
		if window := item.Expr.Find(func(e *ast.Expr) bool { return e.Windowed }); window != nil {
			return nil, cannotEstimate(window.Pos, "a window function in a subquery")
		}
		if err := s.addItem(item); err != nil {
			return nil, err
		}
	}
	switch {
	case s.parsed.Distinct:
		return nil, cannotEstimate(s.pos, "DISTINCT in a subquery")
	case s.isGrouped() || s.parsed.Having != nil:
		return nil, cannotEstimate(s.pos, "GROUP BY or an aggregate in a subquery")
	case r.aliases >= maxDerived:
		return nil, tooLargeToEstimate(tokens[0].Pos)
	}
	return &relation{names: s.names, arms: []*arm{{s.block, s.bound}}, scopes: []*scope{s.scope}}, nil
}

// checkEstimable refuses a name in FROM that is neither a view nor a table that
// can have synopses, and counts the tables. A nil table is not in the schema.
func (r *rewriter) checkEstimable(source *ast.Source, table *schema.Table) error {
	switch {
	case table == nil && !source.IsCall:
		if _, err := r.catalog.Columns("SELECT * FROM " + token.Quote(source.Path...)); err != nil {
			return fault.Move(err, source.Pos)
		}
		fallthrough
	case source.IsCall || table.Virtual:
		return cannotEstimate(source.Pos, "a table function, a virtual table or a system table")
	case table.View == nil:
		if r.estimatedTables++; r.estimatedTables > plan.MaxTables {
			return fault.At(fault.TooLarge, source.Pos, "at most %d tables in a join", plan.MaxTables)
		}
	}
	return nil
}
