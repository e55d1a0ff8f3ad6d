package rewrite

import (
	"slices"

	"github.com/pqsh/pqsh/internal/ast"
	"github.com/pqsh/pqsh/sql"
)

// keptSubquery binds a subquery that is to be run in each world.
func (s *scope) keptSubquery(e *ast.Expr) (*ast.Expr, error) {
	tables, err := s.uncertainIn(e.Query, s.with)
	if err != nil {
		return nil, err
	}
	var bound *ast.Expr
	if tables != nil || !s.inAggregate { // where a certain one is part of the feed
		bound = s.decorrelated(e)
	}
	if bound == nil && tables == nil {
		return s.certainSubquery(e)
	} else if bound == nil {
		if bound, err = s.asWritten(e, e.Query.String(), s.with); err != nil {
			return nil, err
		}
	}
	bound.Varies = true
	return bound, nil
}

// decorrelated returns a correlated aggregate as a lookup in a feed that has a group for
// each row of its domain, or nil. The host's rows gain the number of theirs.
func (s *scope) decorrelated(e *ast.Expr) *ast.Expr {
	if s.host == nil || s.oneRow && !s.inAggregate || e.Kind != ast.Subquery {
		return nil
	}
	q, err := sql.ParseQuery(e.Query)
	if err != nil || !s.mayLift(e.Query, s.with) || q.With != nil || len(q.Arms) > 1 || q.OrderBy != nil || q.Limit != nil {
		return nil
	}
	parsed, err := sql.ParseSelect(q.Arms[0].Tokens)
	if err != nil || parsed.GroupBy != nil || len(parsed.Items) > 1 {
		return nil
	}
	d := s.newDomain(s, e.Pos)
	inner, err := s.resolveSelect(parsed, env{with: s.with, domain: d}, e.Pos)
	if err != nil {
		return nil
	}
	g := inner.addable()
	if g == nil || g.stage.Domain == nil || slices.ContainsFunc(d.params, func(e *ast.Expr) bool { return varies(e) || hasAggregate(e) }) {
		return nil
	}
	upper := &ast.Select{Items: []ast.Item{{Expr: g.lift(inner.bound[0])}}, Where: g.liftAll(inner.having)}
	if slices.ContainsFunc(append(upper.Where, upper.Items[0].Expr), func(e *ast.Expr) bool { return e.Has(ast.Random) || e.Find(inner.isOuter) != nil }) {
		return nil
	}
	// The domain's number is printed last, where the template takes it.
	upper.From, upper.Where = readingFeed(s.newFeed(g.stage, true), g.side), append(upper.Where, g.side.column(0))
	return &ast.Expr{Kind: ast.Template, Pos: e.Pos, Parts: []string{"(" + sql.PrintSelect(upper) + " = ", ")"}, Args: []*ast.Expr{s.joinDomain(s.host, d, d.params)}}
}
