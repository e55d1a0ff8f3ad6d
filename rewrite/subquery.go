package rewrite

import (
	"slices"

	"github.com/pqsh/pqsh/internal/ast"
	"github.com/pqsh/pqsh/internal/fault"
	"github.com/pqsh/pqsh/internal/plan"
)

// An uncertain subquery in an expression is a random value. Its stage has a row
// for each value it can take, present when it takes it. Exactly one of those
// rows is present in each world, so joining the stage neither loses nor repeats
// an outer row, and SQLite can evaluate the expression on each case.
//
// A correlated subquery is run once for all outer rows together, by joining it
// to the distinct outer values that it uses: its domain.

// domain is the table of outer values for one subquery.
type domain struct {
	outer  *scope
	stage  *plan.Stage
	alias  string
	params []*ast.Expr // over the outer query
}

func (r *rewriter) newDomain(outer *scope, pos int) *domain {
	return &domain{outer: outer, stage: r.newStage(plan.Domain, pos, 0), alias: r.newAlias()}
}

// number returns the column that numbers the domain's rows.
func (d *domain) number() *ast.Expr { return ast.ColumnOf(d.alias, plan.ColumnName(0)) }

// param returns the column of the domain that holds an outer expression.
func (d *domain) param(outer *ast.Expr) *ast.Expr {
	i := indexOf(d.params, outer)
	if i < 0 {
		i, d.params = len(d.params), append(d.params, outer)
		d.stage.Keys++
	}
	return standIn(ast.ColumnOf(d.alias, plan.ColumnName(1+i)), outer)
}

// subquery is a stage that gives a random value for each row of a domain.
type subquery struct {
	stage  *plan.Stage
	domain *domain
}

// subquery binds EXISTS, IN or a scalar subquery.
func (s *scope) subquery(e *ast.Expr) (*ast.Expr, error) {
	if tables, err := s.uncertainIn(e.Query, s.with); err != nil {
		return nil, err
	} else if len(tables) == 0 {
		return s.certainSubquery(e)
	}
	d := s.newDomain(s, e.Pos)
	rel, err := s.inner(e.Query, env{with: s.with, domain: d, inView: s.inView}, true)
	if err != nil {
		return nil, err
	}
	var random *ast.Expr
	switch e.Kind {
	case ast.Exists:
		random = s.exists(d, rel.arms, e.Pos)
	case ast.InQuery:
		if random, err = s.in(d, rel, e); err != nil {
			return nil, err
		}
	default:
		return s.scalar(d, rel, e), nil
	}
	random.Query = e.Query // so that equal subqueries are equal expressions
	if e.Text == "not in" {
		return ast.Unary("not", random), nil
	}
	return random, nil
}

// random makes the stage of a subquery and returns the expression for its value.
func (r *rewriter) random(rule plan.Rule, d *domain, arms []*arm, pos int) (*ast.Expr, *subquery) {
	sub := &subquery{domain: d}
	if d.params != nil {
		arms, _ = keyed(arms, d)
	} else {
		arms = slices.Clone(arms)
		for i, a := range arms {
			arms[i] = &arm{a.block, append([]*ast.Expr{ast.Constant("0")}, a.columns...)}
		}
	}
	if sub.stage = r.newStage(rule, pos, 1, arms...); d.params != nil {
		sub.stage.Domain = d.stage
	}
	r.subqueries = append(r.subqueries, sub)
	return &ast.Expr{Kind: ast.Random, Pos: pos, Text: rule.String(), ID: len(r.subqueries) - 1, Args: d.params}, sub
}

// exists is the rule for EXISTS: true if any row is present.
func (r *rewriter) exists(d *domain, arms []*arm, pos int) *ast.Expr {
	var witnesses []*arm
	for _, a := range arms {
		witnesses = append(witnesses, &arm{a.block, []*ast.Expr{ast.Constant("1")}})
	}
	e, _ := r.random(plan.Membership, d, witnesses, pos)
	return e
}

// in is the rule for x IN (query): true if a row equal to x is present, else
// NULL if a row is present whose comparison with x is NULL, else false.
func (s *scope) in(d *domain, rel *relation, e *ast.Expr) (*ast.Expr, error) {
	left, err := s.bind(e.Args[0])
	if err != nil {
		return nil, err
	}
	xs := []*ast.Expr{left}
	if left.Kind == ast.Row {
		xs = slices.Clone(left.Args)
	}
	if len(xs) != len(rel.names) {
		return nil, fault.At(fault.Invalid, e.Pos, "sub-select returns %d columns - expected %d", len(rel.names), len(xs))
	}
	for i, x := range xs {
		xs[i] = d.param(x)
	}
	arms := rel.arms
	if rel.last != nil {
		arms = s.comparingAsLast(rel, e.Pos)
	}
	var witnesses []*arm
	for _, a := range arms {
		witness := func(result string, conds ...*ast.Expr) {
			w := &arm{a.block, []*ast.Expr{ast.Constant(result)}}
			w.where = slices.Concat(w.where, conds)
			witnesses = append(witnesses, w)
		}
		var equal, notUnequal []*ast.Expr
		for i, x := range xs {
			equal = append(equal, ast.Op(x, "=", a.columns[i]))
			notUnequal = append(notUnequal, ast.Op(equal[i], "is not", ast.Constant("0")))
		}
		witness("1", equal...)
		// One witness for each NULL, so that SQLite need not try every pair.
		for _, operand := range slices.Concat(xs, a.columns) {
			witness("NULL", append(slices.Clip(notUnequal), ast.Op(operand, "is", ast.Constant("NULL")))...)
		}
	}
	random, _ := s.random(plan.Membership, d, witnesses, e.Pos)
	random.Text = "in"
	return random, nil
}

// comparingAsLast returns the arms of a compound as one, whose columns have the
// affinity and collation of the last SELECT. After IN, those are what count.
func (r *rewriter) comparingAsLast(rel *relation, pos int) []*arm {
	typesOnly := *rel.last
	typesOnly.where, typesOnly.factors = []*ast.Expr{ast.Constant("0")}, nil
	arms, d := keyed(append([]*arm{&typesOnly}, rel.arms...), nil)
	s, first := r.keyedReading(r.newStage(plan.Collect, pos, len(arms[0].columns), arms...), d)
	a := &arm{}
	a.add(s, ast.Inner)
	for i, e := range rel.last.columns {
		a.columns = append(a.columns, standIn(s.column(first+i), e))
	}
	return []*arm{a}
}

// scalar is the rule for a scalar subquery: the row that is present, or NULL.
// The stage refuses one that can have two different rows at once, since SQLite
// would take whichever came first.
func (r *rewriter) scalar(d *domain, rel *relation, e *ast.Expr) *ast.Expr {
	random, sub := r.random(plan.Scalar, d, rel.arms, e.Pos)
	sub.stage.OneRow = rel.single
	return rowOf(len(rel.names), func(i int) *ast.Expr {
		column := *random
		column.Query, column.Path = e.Query, []string{plan.ColumnName(1 + i)}
		return &column
	})
}

// rowOf returns a row value, or its only column.
func rowOf(width int, column func(int) *ast.Expr) *ast.Expr {
	row := &ast.Expr{Kind: ast.Row}
	for i := range width {
		row.Args = append(row.Args, column(i))
	}
	if row.Pos = row.Args[0].Pos; width == 1 {
		return row.Args[0]
	}
	return row
}

// joinedSubqueries holds the stages of the subqueries already joined to a block.
type joinedSubqueries map[int]*side

// joinSubqueries joins to b the stage of each uncertain subquery in e, and
// returns e over their columns.
func (r *rewriter) joinSubqueries(b *block, e *ast.Expr, joined joinedSubqueries) *ast.Expr {
	return e.Replace(func(e *ast.Expr) *ast.Expr {
		if e.Kind != ast.Random {
			return nil
		}
		if joined[e.ID] == nil {
			joined[e.ID] = r.joinSubquery(b, e, joined)
		}
		if e.Path != nil { // a column of a scalar subquery
			return bare(ast.ColumnOf(joined[e.ID].source.Alias, e.Path[0]))
		}
		return joined[e.ID].column(1)
	})
}

func (r *rewriter) joinSubquery(b *block, e *ast.Expr, joined joinedSubqueries) *side {
	sub := r.subqueries[e.ID]
	values := r.reading(sub.stage)
	if len(e.Args) == 0 {
		b.add(values, ast.Inner)
		return values
	}
	params := make([]*ast.Expr, len(e.Args))
	for i, arg := range e.Args {
		params[i] = r.joinSubqueries(b, arg, joined)
	}
	b.add(values, ast.Cross, ast.Op(values.column(0), "=", r.joinDomain(b, sub.domain, params)))
	return values
}

// joinDomain adds the block's values of params to a domain, joins the domain
// back, and returns the number of each row's values. Values match only if they
// are the very same, since the subquery may tell 1 from 1.0, or 'a' from 'A'.
func (r *rewriter) joinDomain(b *block, d *domain, params []*ast.Expr) *ast.Expr {
	supply := &arm{block{from: b.from, where: b.where, stages: b.stages}, params}
	r.inputs[d.stage] = append(r.inputs[d.stage], input{arm: supply})
	s := r.reading(d.stage)
	var same []*ast.Expr
	for i, param := range params {
		stored := s.column(1 + i)
		exact := collate(ast.Unary("+", param), "binary")
		same = append(same, ast.Op(exact, "is", stored), ast.Op(ast.Function("typeof", param), "=", ast.Function("typeof", stored)))
	}
	b.add(s, ast.Cross, same...)
	return s.column(0)
}
