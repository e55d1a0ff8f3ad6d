package rewrite

import (
	"slices"

	"github.com/pqsh/pqsh/internal/ast"
	"github.com/pqsh/pqsh/internal/fault"
	"github.com/pqsh/pqsh/internal/plan"
	"github.com/pqsh/pqsh/sql"
)

// forInfluence makes a query's plan that of its INFLUENCE, unless its rows can be seen to
// have no one number.
func forInfluence(p *plan.Plan, q *ast.Query) error {
	p.Influence, p.Filtered = true, p.Finish != ""
	calls := p.Answer.Summaries
	if calls == nil {
		return nil
	}
	const needs = "INFLUENCE needs a query with one number"
	if len(calls) > 1 {
		return fault.At(fault.Invalid, calls[1].Pos, needs+", but this has several summaries: keep one EXPECTED or PROBABILITY, and put any inside it in a subquery")
	} else if f := calls[0].Func; f != plan.Expected && f != plan.Probability {
		return fault.At(fault.Invalid, calls[0].Pos, needs+" that is an EXPECTED or a PROBABILITY, or else an answer's prob")
	}
	parsed, err := sql.ParseSelect(q.Arms[0].Tokens)
	if err != nil {
		return err
	}
	if !slices.ContainsFunc(parsed.Items, func(item ast.Item) bool { return isSummary(item.Expr) }) {
		return fault.At(fault.Invalid, calls[0].Pos, needs+", which must be a whole item of the select list: put any arithmetic inside it")
	}
	p.Filtered = parsed.Having != nil
	return nil
}
