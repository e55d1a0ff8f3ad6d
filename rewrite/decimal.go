package rewrite

import (
	"slices"
	"strings"

	"github.com/pqsh/pqsh/internal/ast"
)

// Inside a summary a sum is never NULL, and arithmetic on sums and on their layers is
// decimal, like that of a linear combination. So what a layer leaves of a sum is its
// retention to the cent, and a ratio ties with a threshold as an AVG does.

// respelled returns the argument of a summary in the one spelling that has that meaning.
func respelled(e *ast.Expr) *ast.Expr {
	if e.IsAggregate() || e.Windowed || !hasAggregate(e) {
		return e
	}
	e, _ = e.MapArgs(func(arg *ast.Expr) (*ast.Expr, error) { return respelled(arg), nil })
	if isCoalesce(e) && len(e.Args) > 1 && e.Args[0].IsAggregate() && isSum(e.Args[0]) {
		return e.Args[0]
	}
	if op, _ := arithmetic(e); op == "" || e.Kind != ast.Binary {
		return e
	}
	left, right := uncast(e.Args[0]), uncast(e.Args[1])
	if e.Text == "/" && right.Kind == ast.Call && right.Text == "nullif" && len(right.Args) == 2 && isZero(right.Args[1]) {
		right = uncast(right.Args[0]) // dividing by 0 gives NULL anyway
	}
	switch step := ast.Op(left, e.Text, right); {
	case isLinear(step):
		return step
	case isLayered(left) && isLayered(right):
		return decimalStep(step, func(e *ast.Expr) *ast.Expr { return e })
	}
	return e
}

func isZero(e *ast.Expr) bool { return e.Kind == ast.Literal && (e.Text == "0" || e.Text == "0.0") }

// isSum reports whether e is a linear combination with an aggregate in it.
func isSum(e *ast.Expr) bool { return hasAggregate(e) && isLinear(e) }

func asReal(sum *ast.Expr) *ast.Expr { return ast.Op(ast.Constant("1.0"), "*", sum) }

// uncast returns a sum that is cast to REAL as a linear combination, and anything else as it is.
func uncast(e *ast.Expr) *ast.Expr {
	if e.Kind == ast.Cast && isSum(e.Args[0]) && slices.Contains([]string{"real", "float", "double", "double precision"}, strings.ToLower(e.Text)) {
		return asReal(e.Args[0])
	}
	return e
}

// arithmetic returns the operator of a step of + - * or /, decimal or not, or else "".
// It also returns the operands of any expression.
func arithmetic(e *ast.Expr) (op string, operands []*ast.Expr) {
	op, operands = e.Text, e.Args
	decimal := e.Kind == ast.Call && e.Text == "pq_decimal" && len(e.Args) == 3 && e.Args[0].Kind == ast.Literal
	if decimal {
		op, operands = strings.Trim(e.Args[0].Text, "'"), e.Args[1:]
	}
	if _, known := arithmeticSteps[op]; !known || !decimal && e.Kind != ast.Binary {
		return "", e.Args
	}
	return op, operands
}

// isRatio reports whether e divides one linear combination by another, in decimal.
func isRatio(e *ast.Expr) bool {
	op, operands := arithmetic(e)
	return e.Kind == ast.Call && op == "/" && isSum(operands[0]) && isSum(operands[1])
}

// isLayered reports whether e is made of linear combinations by choosing among them,
// adding them and scaling them.
func isLayered(e *ast.Expr) bool {
	op, operands := arithmetic(e)
	switch {
	case isLinear(e):
		return true
	case op == "/" && hasAggregate(operands[1]), e.IsAggregate(), e.Windowed:
		return false
	case isCase(e):
		operands = nil
		for i, arg := range e.Args {
			if e.Parts[i] == " THEN " || e.Parts[i] == " ELSE " {
				operands = append(operands, arg)
			}
		}
	case e.Kind == ast.Call && e.Text == "iif":
		operands = operands[1:]
	case e.Kind == ast.Binary, op == "" && !(e.Kind == ast.Call && slices.Contains([]string{"min", "max", "abs", "coalesce", "ifnull", "nullif"}, e.Text)):
		return false
	}
	// A choice of constants may be text, which only SQLite's own operators convert.
	return slices.ContainsFunc(operands, hasAggregate) && !slices.ContainsFunc(operands, func(e *ast.Expr) bool { return !isLayered(e) })
}
