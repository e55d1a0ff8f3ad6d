package sql

import (
	"fmt"
	"slices"
	"strings"

	"github.com/pqsh/pqsh/internal/ast"
	"github.com/pqsh/pqsh/internal/fault"
	"github.com/pqsh/pqsh/internal/token"
)

// A mark is what an identifier m0, m1, … in the respelled text stands for.
// Operands and operators are all joined by "+"; whatever has parentheses
// becomes a call of its mark.
type mark struct {
	expr     *ast.Expr
	operator operator // set if expr is an operator that lacks its operands
	source   *ast.Source
	alias    string
}

// expecting is what the next token must start.
type expecting uint8

const (
	anOperand expecting = iota
	anOperator
	aTable
)

// speller turns the tokens of one SELECT into MySQL.
type speller struct {
	tokens token.List
	marks  []mark
	out    strings.Builder
	places [][2]int // offsets in out, with those in the statement

	next    expecting
	open    []opening
	inFrom  bool
	hasFrom bool
	source  *ast.Source // the one being read
}

// opening is a parenthesis or CASE that has not been closed.
type opening struct {
	expr   *ast.Expr
	isCase bool
}

func respell(tokens token.List) (*speller, error) {
	s := &speller{tokens: tokens}
	for i := 0; i < len(tokens); {
		s.places = append(s.places, [2]int{s.out.Len(), tokens[i].Pos})
		step := [...]func(int) int{s.operand, s.afterOperand, s.table}[s.next]
		next := step(i)
		if next == i {
			return nil, unexpected(tokens[i])
		}
		i = next
	}
	return s, nil
}

func unexpected(t token.Token) error {
	if t.Kind == token.End {
		return fault.At(fault.Invalid, t.Pos, "incomplete input")
	}
	return fault.Detail{Cause: fault.Syntax}.At(t.Pos, "near \"%.40s\": syntax error", t.Text)
}

// emit writes a mark between two pieces of text.
func (s *speller) emit(before string, m mark, after string, next expecting) {
	fmt.Fprintf(&s.out, "%s m%d%s ", before, len(s.marks), after)
	s.marks = append(s.marks, m)
	s.next = next
}

func (s *speller) write(text string, next expecting) {
	s.out.WriteString(text + " ")
	s.next = next
}

// leaf emits an operand made of the tokens from i up to end.
func (s *speller) leaf(e ast.Expr, i, end int) int {
	e.Pos, e.End = s.tokens[i].Pos, s.tokens[end-1].End()
	s.emit("", mark{expr: &e}, "", anOperator)
	return end
}

// begin emits the start of an operand that encloses others.
func (s *speller) begin(e ast.Expr, i int, opener string) {
	e.Pos = s.tokens[i].Pos
	s.open = append(s.open, opening{&e, opener != "("})
	s.emit("", mark{expr: &e}, opener, anOperand)
}

// end closes the innermost opening with token i.
func (s *speller) end(i int, closer string) int {
	if len(s.open) == 0 || i >= len(s.tokens) {
		return min(i, len(s.tokens))
	}
	s.open[len(s.open)-1].expr.End = s.tokens[i].End()
	s.open = s.open[:len(s.open)-1]
	s.write(closer, anOperator)
	return i + 1
}

// operand reads from token i where an operand must start. Like the other
// steps, it returns the index of the next token, or i if it is stuck.
func (s *speller) operand(i int) int {
	t, after := s.tokens[i], s.tokens.At(i+1)
	switch {
	case t.Is("select", "distinct", "all", "when"):
		s.write(t.Text, anOperand)
	case t.Is("-", "+", "~", "not"):
		op := operator{prefix, unaryLevel}
		if t.Is("not") {
			op.level = notLevel
		}
		s.emit("", mark{expr: &ast.Expr{Kind: ast.Prefix, Pos: t.Pos, Text: t.Folded()}, operator: op}, " +", anOperand)
	case t.Is("(") && s.tokens[i+1:].IsQuery():
		query, next := s.tokens.Inside(i)
		return s.leaf(ast.Expr{Kind: ast.Subquery, Query: query}, i, next)
	case t.Is("exists") && after.Is("("):
		query, next := s.tokens.Inside(i + 1)
		return s.leaf(ast.Expr{Kind: ast.Exists, Query: query}, i, next)
	case t.Is("("):
		s.begin(ast.Expr{Kind: ast.Row}, i, "(")
	case t.Is(")"):
		return s.end(i, ")")
	case t.Is("case"):
		s.begin(ast.Expr{Kind: ast.Template}, i, "(CASE")
	case t.Is("*"):
		return s.leaf(ast.Expr{Kind: ast.Star}, i, i+1)
	case t.Is("null", "current_date", "current_time", "current_timestamp"):
		return s.leaf(ast.Expr{Text: strings.ToUpper(t.Text)}, i, i+1)
	case t.Kind == token.Number, t.Kind == token.Blob, t.Kind == token.Param, t.Kind == token.String && !after.Is("."):
		return s.leaf(ast.Expr{Text: t.Text}, i, i+1)
	case !t.IsName() || t.Is(reserved...):
		return i
	case t.Is("cast") && after.Is("("):
		s.begin(ast.Expr{Kind: ast.Cast}, i, "(")
		return i + 2
	case after.Is("("):
		quantifier := s.tokens.At(i + 2)
		s.begin(ast.Expr{Kind: ast.Call, Text: t.Folded(), Distinct: quantifier.Is("distinct")}, i, "(")
		if quantifier.Is("distinct", "all") {
			return i + 3
		}
		return i + 2
	default:
		path, next := s.tokens.Names(i)
		if s.tokens.At(next).Is(".") && s.tokens.At(next+1).Is("*") {
			return s.leaf(ast.Expr{Kind: ast.Star, Path: path}, i, next+2)
		}
		return s.leaf(ast.Expr{Kind: ast.Name, Path: path, DoubleQuoted: t.Text[0] == '"'}, i, next)
	}
	return i + 1
}

// reserved are the keywords that could otherwise pass for a name here.
var reserved = []string{
	"and", "as", "between", "else", "from", "group", "having", "in", "is", "join", "limit", "on", "or",
	"order", "select", "then", "union", "using", "where",
}

var joinWords = []string{"natural", "left", "right", "full", "outer", "inner", "cross", "join"}

func (s *speller) afterOperand(i int) int {
	if next := s.operator(i); next > i {
		return next
	}
	if len(s.open) > 0 {
		return s.enclosed(i)
	}
	t, after := s.tokens[i], s.tokens.At(i+1)
	switch {
	case t.Is("from"):
		s.inFrom, s.hasFrom, s.source = true, true, &ast.Source{}
		s.write("FROM", aTable)
	case s.inFrom && (t.Is(",") || t.Is(joinWords...)):
		return s.join(i)
	case t.Is(",", "on"):
		s.write(t.Text, anOperand)
	case s.inFrom && t.Is("using") && after.Is("("):
		names, next := s.tokens.Inside(i + 1)
		s.source.Using = slices.DeleteFunc(slices.Clone(names), func(t token.Token) bool { return t.Is(",") })
		return next
	case s.inFrom && t.Is("indexed"): // a hint, which cannot change the answer
		return i + 3
	case s.inFrom && t.Is("not") && after.Is("indexed"):
		return i + 2
	case t.Is("where", "having"):
		s.clause(t.Text)
	case t.Is("group") && after.Is("by"):
		s.clause("GROUP BY")
		return i + 2
	case t.Is("window") && s.tokens.At(i+2).Is("as"): // only OVER can use it
		return len(s.tokens)
	case t.Is("as") && after.IsName():
		s.emit("AS", mark{alias: after.Name()}, "", anOperator)
		return i + 2
	case t.IsName() && !t.Is(reserved...):
		s.emit("AS", mark{alias: t.Name()}, "", anOperator)
	default:
		return i
	}
	return i + 1
}

// clause starts a clause that follows FROM. MySQL needs a FROM before it.
func (s *speller) clause(keyword string) {
	if !s.hasFrom {
		s.emit("FROM", mark{}, "", anOperator)
	}
	s.inFrom, s.hasFrom = false, true
	s.write(keyword, anOperand)
}

// enclosed reads what may follow an operand inside parentheses or CASE.
func (s *speller) enclosed(i int) int {
	t, inner := s.tokens[i], s.open[len(s.open)-1]
	switch {
	case inner.isCase && t.Is("end"):
		return s.end(i, "END)")
	case inner.isCase && t.Is("when", "then", "else"), !inner.isCase && t.Is(","):
		s.write(t.Text, anOperand)
		return i + 1
	case !inner.isCase && t.Is(")"):
		return s.end(i, ")")
	case inner.expr.Kind == ast.Cast && t.Is("as"):
		closer := s.tokens.Find(i, ")")
		inner.expr.Text = s.tokens[i+1 : closer].String()
		return s.end(closer, ")")
	case inner.expr.Kind == ast.Call && t.Is("order"):
		closer := s.tokens.Find(i, ")")
		inner.expr.Window = parseWindow(s.tokens[i:closer], nil)
		return s.end(closer, ")")
	}
	return i
}

// operator emits the binary or postfix operator at i, if there is one.
func (s *speller) operator(i int) int {
	t, after := s.tokens[i], s.tokens.At(i+1)
	e, op, next := &ast.Expr{Pos: t.Pos}, operator{postfix, callLevel}, i+2
	switch {
	case t.Is("collate") && after.IsName():
		e.Kind, e.Text, op.level = ast.Collate, after.Folded(), collateLevel
	case t.Is("over") && s.tokens[i-1].Is(")") && (after.Is("(") || after.IsName() && !after.Is(reserved...)):
		spec := s.tokens[i+1 : next]
		if after.Is("(") {
			spec, next = s.tokens.Inside(i + 1)
		}
		e.Windowed, e.Window = true, parseWindow(spec, s.tokens.Clause("window"))
	case t.Is("filter") && after.Is("(") && s.tokens.At(i+2).Is("where"):
		e.Text = "filter"
		s.emit("+", mark{expr: e, operator: operator{infix, callLevel}}, " +", anOperand)
		s.begin(ast.Expr{Kind: ast.Row}, i+1, "(")
		return i + 3
	default:
		var words int
		if e.Kind, e.Text, op, words = operatorAt(s.tokens[i:]); words == 0 {
			return i
		}
		next = i + words
	}
	e.End = s.tokens[next-1].End()
	if op.form == postfix {
		s.emit("+", mark{expr: e, operator: op}, "", anOperator)
		return next
	}
	s.emit("+", mark{expr: e, operator: op}, " +", anOperand)
	if e.Kind == ast.InList && s.tokens.At(next).IsName() { // x IN table
		_, end := s.tokens.Names(next)
		if s.tokens.At(end).Is("(") {
			_, end = s.tokens.Inside(end)
		}
		query := append(token.Made("SELECT * FROM", s.tokens[next].Pos), s.tokens[next:end]...)
		return s.leaf(ast.Expr{Kind: ast.Subquery, Query: query}, next, end)
	}
	return next
}

// join reads a join operator. All become JOIN, since in SQLite all bind alike.
func (s *speller) join(i int) int {
	s.source = &ast.Source{}
	s.write("JOIN", aTable)
	for ; s.tokens.At(i).Is(joinWords...) && !s.tokens[i].Is("join"); i++ {
		switch s.tokens[i].Folded() {
		case "natural":
			s.source.Natural = true
		case "left":
			s.source.Join |= ast.Left
		case "right":
			s.source.Join |= ast.Right
		case "full":
			s.source.Join |= ast.Full
		case "cross":
			s.source.Join = ast.Cross
		}
	}
	return i + 1
}

func (s *speller) table(i int) (next int) {
	source := s.source
	source.Pos = s.tokens[i].Pos
	if !s.tokens[i].Is("(") {
		source.Path, next = s.tokens.Names(i)
		if source.IsCall = next > i && s.tokens.At(next).Is("("); source.IsCall {
			source.Nested, next = s.tokens.Inside(next) // convert parses the arguments
		}
	} else if s.tokens[i+1:].IsQuery() {
		source.Query, next = s.tokens.Inside(i)
	} else {
		source.Nested, next = s.tokens.Inside(i)
	}
	s.emit("", mark{source: source}, "", anOperator)
	return next
}
