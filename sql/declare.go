package sql

import (
	"github.com/pqsh/pqsh/internal/ast"
	"github.com/pqsh/pqsh/internal/token"
)

// This file reads the statements that pqsh adds to SQLite's.

// declaration reads what follows ALTER TABLE t SET.
func (r *reader) declaration() (err error) {
	r.Verb = ast.Declare
	d := &r.Declaration
	switch {
	case r.accept("certain"):
	case r.accept("lineage"):
		d.Lineage, err = r.expression(len(r.Tokens), "a column or expression")
	case r.accept("probability"):
		end := r.Tokens.Find(r.at+1, "exclusive", "normalize")
		if d.Probability, err = r.expression(end, "a column or expression"); err != nil {
			return err
		}
		if r.peek().Is("normalize") {
			return r.expected("EXCLUSIVE BY (columns), since NORMALIZE applies to blocks")
		}
		if d.Exclusive = r.accept("exclusive"); d.Exclusive {
			if !r.accept("by") {
				return r.expected("BY (columns)")
			}
			d.By, err = r.list("the block's columns in parentheses")
			d.Normalize = r.accept("normalize")
		}
	default:
		return r.expected("PROBABILITY, LINEAGE or CERTAIN")
	}
	if err != nil {
		return err
	}
	return r.done()
}

// expression reads the tokens before end as an expression.
func (r *reader) expression(end int, what string) (*ast.Expr, error) {
	if r.at >= min(end, len(r.Tokens)) {
		return nil, r.expected(what)
	}
	tokens := r.Tokens[r.at:end]
	r.at = end
	return parseExpr(tokens)
}

// list reads expressions in parentheses.
func (r *reader) list(what string) ([]*ast.Expr, error) {
	if !r.peek().Is("(") || r.Tokens.Closer(r.at) == len(r.Tokens) {
		return nil, r.expected(what)
	}
	var inner token.List
	inner, r.at = r.Tokens.Inside(r.at)
	return parseExprs(inner)
}

func (r *reader) name(what string) error {
	if !r.peek().IsName() {
		return r.expected(what)
	}
	r.Name = r.take()
	return nil
}

func (r *reader) lastName(what string) error {
	if err := r.name(what); err != nil {
		return err
	}
	return r.done()
}

func (r *reader) createVariable() error {
	r.Verb, r.IfClause = ast.CreateVariable, r.accept("if", "not", "exists")
	if err := r.name("a variable's name"); err != nil {
		return err
	}
	if r.accept("probability") {
		p, err := r.expression(len(r.Tokens), "a probability")
		r.Outcomes = []ast.Outcome{{Value: ast.Constant("1"), Probability: p}}
		return err
	}
	if !r.accept("values") {
		return r.expected("PROBABILITY or VALUES")
	}
	for more := true; more; more = r.accept(",") {
		start := r.at
		pair, err := r.list("(value, probability)")
		if err != nil {
			return err
		}
		if len(pair) != 2 {
			r.at = start
			return r.expected("(value, probability)")
		}
		r.Outcomes = append(r.Outcomes, ast.Outcome{Value: pair[0], Probability: pair[1]})
	}
	return r.done()
}

func (r *reader) createEvidence() (err error) {
	r.Verb, r.IfClause = ast.CreateEvidence, r.accept("if", "not", "exists")
	if err := r.name("a name for the evidence"); err != nil {
		return err
	}
	if !r.accept("as") {
		return r.expected("AS (condition)")
	}
	if r.Value, err = r.condition(); err != nil {
		return err
	}
	return r.done()
}

func (r *reader) set() error {
	r.Verb = ast.Set
	if err := r.name("a setting's name"); err != nil {
		return err
	}
	if !r.accept("=") && !r.accept("to") || len(r.rest()) == 0 {
		return r.expected("= and a value")
	}
	r.Value = r.rest()
	return nil
}
