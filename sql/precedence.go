package sql

import (
	"strings"

	"github.com/pqsh/pqsh/internal/ast"
	"github.com/pqsh/pqsh/internal/fault"
	"github.com/pqsh/pqsh/internal/token"
)

// SQLite's levels of precedence, loosest first.
const (
	escapeLevel = iota // belongs to the LIKE before it
	orLevel
	andLevel
	notLevel
	equalLevel
	orderLevel
	bitLevel
	sumLevel
	productLevel
	concatLevel
	collateLevel
	unaryLevel
	callLevel // FILTER and OVER
)

type form uint8

const (
	prefix form = iota + 1
	infix
	postfix
)

type operator struct {
	form  form
	level int
}

var binaryLevels = map[string]int{
	"escape": escapeLevel, "or": orLevel, "and": andLevel,
	"=": equalLevel, "<>": equalLevel, "is": equalLevel, "is not": equalLevel,
	"like": equalLevel, "glob": equalLevel, "regexp": equalLevel, "match": equalLevel,
	"not like": equalLevel, "not glob": equalLevel, "not regexp": equalLevel, "not match": equalLevel,
	"<": orderLevel, "<=": orderLevel, ">": orderLevel, ">=": orderLevel,
	"&": bitLevel, "|": bitLevel, "<<": bitLevel, ">>": bitLevel,
	"+": sumLevel, "-": sumLevel, "*": productLevel, "/": productLevel, "%": productLevel,
	"||": concatLevel, "->": concatLevel, "->>": concatLevel,
}

var synonyms = map[string]string{
	"==": "=", "!=": "<>", "is distinct from": "is not", "is not distinct from": "is", "not null": "notnull",
}

// operatorAt finds the longest infix or postfix operator that starts tokens.
// It returns 0 words if there is none.
func operatorAt(tokens token.List) (kind ast.Kind, text string, op operator, words int) {
	var spelled []string
	for _, t := range tokens[:min(len(tokens), 4)] {
		if t.Kind != token.Word && t.Kind != token.Symbol || len(spelled) > 0 && !tokens[0].Is("is", "not") {
			break
		}
		spelled = append(spelled, t.Folded())
	}
	for words = len(spelled); words > 0; words-- {
		text = strings.Join(spelled[:words], " ")
		if usual, ok := synonyms[text]; ok {
			text = usual
		}
		if level, ok := binaryLevels[text]; ok {
			return ast.Binary, text, operator{infix, level}, words
		}
		switch text {
		case "isnull", "notnull":
			return ast.Postfix, text, operator{postfix, equalLevel}, words
		case "between", "not between":
			return ast.Between, text, operator{infix, equalLevel}, words
		case "in", "not in":
			return ast.InList, text, operator{infix, equalLevel}, words
		}
	}
	return 0, "", operator{}, 0
}

// maxDepth is SQLite's own limit on the depth of an expression.
const maxDepth = 1000

// chain is a run of operands and operators, in the order written.
type chain struct {
	marks []mark
	depth int
	err   error
}

// group arranges a chain into a tree by SQLite's precedence.
func group(marks []mark) (*ast.Expr, error) {
	c := chain{marks: marks}
	e := c.expression(orLevel)
	if len(c.marks) > 0 {
		c.fail(c.marks[0].expr)
	}
	return e, c.err
}

func (c *chain) fail(at *ast.Expr) {
	if c.err == nil {
		c.err = fault.Detail{Cause: fault.Syntax}.At(at.Pos, "near %q: syntax error", strings.ToUpper(at.Text))
	}
	c.marks = nil
}

func (c *chain) take() mark {
	if len(c.marks) == 0 { // only after a failure
		return mark{expr: ast.Constant("NULL")}
	}
	m := c.marks[0]
	c.marks = c.marks[1:]
	return m
}

func (c *chain) accept(text string) bool {
	if len(c.marks) == 0 || c.marks[0].expr.Text != text {
		return false
	}
	c.take()
	return true
}

// expression reads operands joined by operators of at least the given level.
func (c *chain) expression(level int) *ast.Expr {
	defer func(depth int) { c.depth = depth }(c.depth)
	first := c.take()
	left := first.expr
	if c.deepen(left); first.operator.form == prefix {
		arg := c.expression(first.operator.level)
		left.Args, left.End = []*ast.Expr{arg}, arg.End
	}
	left = unwrapped(left)
	for len(c.marks) > 0 && c.marks[0].operator.level >= level {
		c.deepen(left)
		left = c.apply(c.take(), left)
	}
	return left
}

func (c *chain) deepen(at *ast.Expr) {
	if c.depth++; c.depth > maxDepth && c.err == nil {
		c.marks, c.err = nil, fault.At(fault.TooLarge, at.Pos, "the expression is more than %d levels deep", maxDepth)
	}
}

// apply gives an operator its left operand and reads its others.
func (c *chain) apply(m mark, left *ast.Expr) *ast.Expr {
	e := m.expr
	if m.operator.level == callLevel {
		if left.Kind != ast.Call {
			c.fail(e)
		} else if left.End = e.End; e.Windowed {
			left.Windowed, left.Window = true, e.Window
		} else {
			left.Filter = unwrapped(c.take().expr)
			left.End = left.Filter.End
		}
		return left
	}
	e.Args = []*ast.Expr{left}
	switch e.Kind {
	case ast.InList:
		right := c.take().expr
		if e.End = right.End; unwrapped(right).Kind == ast.Subquery {
			e.Kind, e.Query = ast.InQuery, unwrapped(right).Query
		} else if e.Args = append(e.Args, right.Args...); right.Kind != ast.Row {
			c.fail(e)
		}
	case ast.Between:
		if e.Args = append(e.Args, c.expression(andLevel+1)); !c.accept("and") {
			c.fail(e)
		}
		e.Args = append(e.Args, c.expression(equalLevel+1))
	case ast.Binary:
		if e.Args = append(e.Args, c.expression(m.operator.level+1)); strings.HasSuffix(e.Text, "like") && c.accept("escape") {
			e.Args = append(e.Args, c.expression(equalLevel+1))
		}
	}
	e.Pos, e.End = left.Pos, max(e.End, e.Args[len(e.Args)-1].End)
	return e
}

// unwrapped drops the parentheses around a single expression, keeping their place.
func unwrapped(e *ast.Expr) *ast.Expr {
	if e.Kind != ast.Row || len(e.Args) != 1 {
		return e
	}
	inner := *e.Args[0]
	inner.Pos, inner.End = e.Pos, e.End
	return &inner
}
