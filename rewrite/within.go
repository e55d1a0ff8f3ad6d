package rewrite

import (
	"slices"
	"strconv"

	"github.com/pqsh/pqsh/internal/ast"
	"github.com/pqsh/pqsh/internal/fault"
	"github.com/pqsh/pqsh/internal/plan"
)

// A summary inside another is a constant of the group, which the engine finds first.
// Until SQL is printed, it is a column of a table that does not exist.
const innerTable = "pq_inner"

// innerColumn returns which of the inner columns e is (see plan.InnerWidth), or -1.
func innerColumn(e *ast.Expr) int {
	if e.Kind != ast.Column || e.Path[0] != innerTable {
		return -1
	}
	column, _ := strconv.Atoi(e.Path[1])
	return column
}

func hasInner(e *ast.Expr) bool {
	return e.Find(func(e *ast.Expr) bool { return innerColumn(e) >= 0 }) != nil
}

// collectInner adds the summaries in a call's arguments to the stage. It returns those
// arguments with columns in their place, and the summaries' numbers.
func (q *summaryQuery) collectInner(call *ast.Expr) (args []*ast.Expr, inner []int, err error) {
	args = mapped(call.Args, func(arg *ast.Expr) *ast.Expr {
		return arg.Replace(func(e *ast.Expr) *ast.Expr {
			offset := 0
			if isBound(e) {
				e, offset = e.Args[0], 1+slices.Index(plan.BoundNames, e.Text)
			}
			if !isSummary(e) || err != nil {
				return nil
			} else if summaryFunc(e) >= plan.Hold {
				err = fault.At(fault.Invalid, e.Pos, "TOPK or a histogram cannot stand inside another summary, since it gives several rows")
				return e
			} else if err = q.collect(e, false); err != nil {
				return e
			}
			i := indexOf(q.summaries, e)
			if q.stage.Summaries[i].Bounded = true; !slices.Contains(inner, i) {
				inner = append(inner, i)
			}
			return ast.ColumnOf(innerTable, strconv.Itoa(i*plan.InnerWidth+offset))
		})
	})
	return args, inner, err
}

// trendOf returns how a summary with these arguments moves as an inner one grows.
func trendOf(f plan.SummaryFunc, args []*ast.Expr, inner int) plan.Trend {
	t := trends(inner * plan.InnerWidth)
	switch f {
	case plan.Probability:
		return t.ofCondition(args[0])
	case plan.Expected, plan.Quantile, plan.TailMean:
		if cut, ok := cutOff(args[0]); ok && t.of(cut.kept) == plan.Level {
			args = slices.Concat([]*ast.Expr{cut.at}, args[1:])
		}
		return joined(t.of, args...)
	case plan.Histogram, plan.HistogramWidth, plan.HistogramEdges: // whose rows show the edges that were used
		args = args[:1]
	}
	return joined(t.unknown, args...)
}

// truncation is a value that is NULL on one side of a threshold. Its law rises with that.
type truncation struct{ kept, at *ast.Expr }

// cutOff reads CASE WHEN x > c THEN x END, in any direction.
func cutOff(e *ast.Expr) (truncation, bool) {
	chooses := isCase(e) && e.Parts[0] == "CASE WHEN " || e.Kind == ast.Call && e.Text == "iif"
	if !chooses || len(e.Args) != 2 && (len(e.Args) != 3 || !ast.Equal(e.Args[2], ast.Constant("NULL"))) || inequality(e.Args[0]) == 0 {
		return truncation{}, false
	}
	sides := e.Args[0].Args
	i := indexOf(sides, e.Args[1])
	if i < 0 || hasAggregate(sides[1-i]) {
		return truncation{}, false
	}
	return truncation{sides[i], sides[1-i]}, true
}

// inequality returns 1 if e is > or >=, -1 if it is < or <=, and otherwise 0.
func inequality(e *ast.Expr) int {
	if e.Kind != ast.Binary {
		return 0
	}
	return map[string]int{">": 1, ">=": 1, "<": -1, "<=": -1}[e.Text]
}

// trends finds how expressions move, in every world, as one inner column grows.
type trends int

func joined(trend func(*ast.Expr) plan.Trend, exprs ...*ast.Expr) (all plan.Trend) {
	for _, e := range exprs {
		all |= trend(e)
	}
	return all
}

func (t trends) unknown(e *ast.Expr) plan.Trend {
	if e.Find(func(e *ast.Expr) bool { return innerColumn(e) == int(t) }) != nil {
		return plan.Rises | plan.Falls
	}
	return plan.Level
}

func (t trends) of(e *ast.Expr) plan.Trend {
	switch op, args := arithmetic(e); {
	case innerColumn(e) == int(t):
		return plan.Rises
	case op == "-":
		return t.of(args[0]) | t.of(args[1]).Reversed()
	case e.Kind == ast.Prefix && e.Text == "-":
		return t.of(args[0]).Reversed()
	case op == "+", op == "*" && isNumeral(args[0]), (op == "*" || op == "/") && isNumeral(args[1]),
		isCoalesce(e), e.Kind == ast.Call && (e.Text == "min" || e.Text == "max") && !e.Windowed:
		return joined(t.of, args...)
	case e.Kind == ast.Call && slices.Contains(rising, e.Text) && len(args) > 0:
		return t.of(args[0]) | joined(t.unknown, args[1:]...)
	}
	return t.unknown(e)
}

func (t trends) ofCondition(e *ast.Expr) plan.Trend {
	switch {
	case inequality(e) > 0:
		return t.of(e.Args[0]) | t.of(e.Args[1]).Reversed()
	case inequality(e) < 0:
		return t.of(e.Args[0]).Reversed() | t.of(e.Args[1])
	case e.Kind == ast.Between && e.Text == "between":
		return t.unknown(e.Args[0]) | t.of(e.Args[1]).Reversed() | t.of(e.Args[2])
	case isLogic(e) && e.Kind == ast.Prefix:
		return t.ofCondition(e.Args[0]).Reversed()
	case isLogic(e):
		return joined(t.ofCondition, e.Args...)
	}
	return t.unknown(e)
}

// deferQuantities makes a simulation keep the aggregates of each quantity that has an
// inner summary, and work out the quantity only once that is known.
func (q *summaryQuery) deferQuantities() error {
	for i := 0; i < len(q.quantities); i++ {
		if !hasInner(q.quantities[i]) {
			continue
		} else if varies(q.lift(q.quantities[i])) || q.stage.Quantities[i].Aggregates == nil {
			return refuse(q.pos, "an uncertain subquery or a window beside a summary inside another", "store the inner summary with CREATE TABLE … AS, and query that")
		}
		q.quantities[i] = ast.Constant("NULL")
		for _, call := range q.stage.Quantities[i].Aggregates {
			kept := q.quantity(q.calls[call])
			q.stage.Quantities[i].Deferred = append(q.stage.Quantities[i].Deferred, kept)
		}
	}
	return nil
}
