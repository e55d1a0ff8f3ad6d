// Package cell reads the lineage cells of pc-tables: SQL expressions over
// variables and integers, whose value is the number of copies of a row.
//
// It has its own parser because a table has a cell in every row, and because a
// cell is data: it must never reach SQLite.
package cell

import (
	"errors"
	"fmt"
	"strconv"

	"github.com/pqsh/pqsh/internal/token"
	"github.com/pqsh/pqsh/lineage"
)

// maxDepth limits nesting and chains of comparisons, and so the depth of the formula.
const maxDepth = 200

// Case is a nonzero value and the formula for taking it.
type Case struct {
	Value int64
	When  lineage.Expr
}

// Lookup returns the cases of a variable, ascending by value.
type Lookup func(name string) ([]Case, error)

// Parse returns cases whose values, summed over those that hold, give the
// cell's value. They may overlap, unless one has a negative value.
func Parse(text string, store *lineage.Store, lookup Lookup) ([]Case, error) {
	p := parser{algebra: algebra{store: store}, text: text, lookup: lookup}
	p.advance()
	n := p.disjunction()
	if p.next.Kind != token.End {
		p.unexpected()
	}
	if n.mayBeNegative() {
		n = number{p.collapse(n)}
	}
	var cases []Case
	for _, part := range n {
		cases = append(cases, part...)
	}
	return cases, p.err
}

// parser descends by SQLite's precedence. After an error it sees no more tokens.
type parser struct {
	algebra
	text   string
	next   token.Token
	lookup Lookup
	depth  int
}

func (p *parser) advance() {
	if p.next = token.Next(p.text, p.next.End()); p.err != nil {
		p.next = token.Token{Pos: len(p.text)}
	}
}

func (p *parser) accept(spellings ...string) (string, bool) {
	t := p.next
	if !t.Is(spellings...) {
		return "", false
	}
	p.advance()
	return t.Text, true
}

func (p *parser) unexpected() {
	if p.next.Kind == token.End {
		p.fail(errors.New("the expression is incomplete"))
	} else {
		p.fail(fmt.Errorf("unexpected %.20q; a lineage has variables, integers, AND, OR, NOT, comparisons, + and *", p.next.Text))
	}
	p.advance()
}

// deeper counts one more level, and reports whether that is allowed.
func (p *parser) deeper() bool {
	if p.depth++; p.depth > maxDepth {
		p.fail(fmt.Errorf("it is nested more than %d deep", maxDepth))
		p.advance()
	}
	return p.depth <= maxDepth
}

func (p *parser) junction(keyword string, operand func() number, join func(...lineage.Expr) lineage.Expr) number {
	first := operand()
	if !p.next.Is(keyword) {
		return first
	}
	parts := []lineage.Expr{p.truth(first)}
	for p.next.Is(keyword) {
		p.advance()
		parts = append(parts, p.truth(operand()))
	}
	return boolean(join(parts...))
}

func (p *parser) disjunction() number { return p.junction("or", p.conjunction, p.store.Or) }

func (p *parser) conjunction() number { return p.junction("and", p.equality, p.store.And) }

func (p *parser) equality() number { return p.comparisons(p.ordering, "=", "==", "<>", "!=") }

func (p *parser) ordering() number { return p.comparisons(p.sum, "<", "<=", ">", ">=") }

func (p *parser) comparisons(operand func() number, ops ...string) number {
	defer func(depth int) { p.depth = depth }(p.depth)
	n := operand()
	for op, ok := p.accept(ops...); ok && p.deeper(); op, ok = p.accept(ops...) {
		n = boolean(p.compare(n, op, operand()))
	}
	return n
}

func (p *parser) sum() number {
	n := p.product()
	for op, ok := p.accept("+", "-"); ok; op, ok = p.accept("+", "-") {
		term := p.product()
		if op == "-" {
			term = p.multiply(constant(-1), term)
		}
		n = append(n, term...)
	}
	return n
}

func (p *parser) product() number {
	n := p.primary()
	for _, ok := p.accept("*"); ok; _, ok = p.accept("*") {
		n = p.multiply(n, p.primary())
	}
	return n
}

func (p *parser) primary() number {
	defer func() { p.depth-- }()
	if !p.deeper() {
		return nil
	}
	t := p.next
	if t.Is("and", "or") || t.Kind != token.Word && t.Kind != token.Quoted && t.Kind != token.Number && !t.Is("(", "-", "+") {
		p.unexpected()
		return nil
	}
	switch p.advance(); {
	case t.Is("("):
		n := p.disjunction()
		if _, ok := p.accept(")"); !ok {
			p.unexpected()
		}
		return n
	case t.Is("not"):
		return boolean(p.truth(p.equality()).Not())
	case t.Is("-"):
		return p.multiply(constant(-1), p.primary())
	case t.Is("+"):
		return p.primary()
	case t.Is("true"):
		return constant(1)
	case t.Is("false"):
		return nil
	case t.Kind == token.Number:
		value, err := strconv.ParseInt(t.Text, 10, 64)
		if err != nil {
			p.fail(fmt.Errorf("%.30s is not a 64-bit integer", t.Text))
		}
		return constant(value)
	}
	cases, err := p.lookup(t.Name())
	p.fail(err)
	return number{cases}
}
