// Package ast is the syntax tree that package sql builds and prints.
//
// A tree holds one level of a query. Subqueries stay as tokens until they are
// needed, so one that reads no uncertain table is never parsed, and may use
// any of SQLite's syntax.
package ast

import (
	"slices"

	"github.com/pqsh/pqsh/internal/token"
	"github.com/pqsh/pqsh/internal/value"
)

// Kind is a form of expression.
type Kind uint8

// The forms of expression. Operators and function names are in lower case.
const (
	Literal  Kind = iota // Text is the SQL of a constant or parameter
	Name                 // Path is [[schema.]table.]column, as written
	Column               // Path is the alias and column that a name was resolved to
	Star                 // Path is empty or names a table
	Prefix               // Text Args[0]
	Postfix              // Args[0] Text; COLLATE has a kind of its own
	Binary               // Args[0] Text Args[1], and Args[2] is LIKE's ESCAPE
	Between              // Args[0] Text Args[1] AND Args[2]
	InList               // Args[0] Text (Args[1], …)
	InQuery              // Args[0] Text (Query)
	Exists               // EXISTS (Query)
	Subquery             // (Query)
	Call                 // Text(Args…)
	Cast                 // CAST(Args[0] AS Text)
	Collate              // Args[0] COLLATE Text
	Row                  // (Args…)
	Template             // Parts[0] Args[0] Parts[1] Args[1] … ; CASE is one
	Bare                 // Args[0], a column, with its affinity but no collation
	Random               // the value of the uncertain subquery numbered ID, given Args
)

// Expr is an expression. Trees are shared, and not changed once built.
type Expr struct {
	Kind     Kind
	Pos, End int // bytes of the statement
	Text     string
	Path     []string
	Args     []*Expr
	Parts    []string
	Query    token.List
	ID       int

	// For a Name.
	DoubleQuoted bool
	// For a Call.
	Distinct, Windowed bool
	Filter             *Expr
	// Window is what follows OVER if Windowed, and otherwise any ORDER BY among the arguments.
	Window *Window
	// Varies is set for a subquery that is left to be run in each sampled world.
	Varies bool
}

// Window is the order in which a call sees its rows.
type Window struct {
	Partition []*Expr
	Order     []Order
	// Frame is the rest, as written.
	Frame string
}

// Exprs returns the window's expressions. A nil Window has none.
func (w *Window) Exprs() (exprs []*Expr) {
	if w == nil {
		return nil
	}
	for _, order := range w.Order {
		exprs = append(exprs, order.Expr)
	}
	return slices.Concat(w.Partition, exprs)
}

func (w *Window) mapped(f func(*Expr) (*Expr, error)) (_ *Window, err error) {
	w = &Window{slices.Clone(w.Partition), slices.Clone(w.Order), w.Frame}
	for i := 0; i < len(w.Partition) && err == nil; i++ {
		w.Partition[i], err = f(w.Partition[i])
	}
	for i := 0; i < len(w.Order) && err == nil; i++ {
		w.Order[i].Expr, err = f(w.Order[i].Expr)
	}
	return w, err
}

func (w *Window) equal(other *Window) bool {
	if w == nil || other == nil {
		return w == other
	}
	sameWay := func(a, b Order) bool { return a.Descending == b.Descending && a.NullsLast == b.NullsLast }
	return w.Frame == other.Frame && slices.EqualFunc(w.Order, other.Order, sameWay) && slices.EqualFunc(w.Exprs(), other.Exprs(), Equal)
}

// Operands returns e's arguments, and the expressions of its filter and window.
func (e *Expr) Operands() []*Expr {
	if e.Filter != nil {
		return slices.Concat(e.Args, []*Expr{e.Filter}, e.Window.Exprs())
	}
	return append(slices.Clip(e.Args), e.Window.Exprs()...)
}

// Constant returns the literal with the given SQL.
func Constant(sql string) *Expr { return &Expr{Kind: Literal, Text: sql} }

// ColumnOf returns a resolved column.
func ColumnOf(alias, column string) *Expr {
	return &Expr{Kind: Column, Path: []string{alias, column}}
}

// Op returns a binary operation.
func Op(left *Expr, op string, right *Expr) *Expr {
	return &Expr{Kind: Binary, Pos: left.Pos, Text: op, Args: []*Expr{left, right}}
}

// Unary returns a prefix operation.
func Unary(op string, arg *Expr) *Expr {
	return &Expr{Kind: Prefix, Pos: arg.Pos, Text: op, Args: []*Expr{arg}}
}

// Function returns a call.
func Function(name string, args ...*Expr) *Expr { return &Expr{Kind: Call, Text: name, Args: args} }

// Find returns the first node of e that matches, parents before their
// arguments, or nil. It does not look into queries. A nil e has no nodes.
func (e *Expr) Find(match func(*Expr) bool) *Expr {
	if e == nil || match(e) {
		return e
	}
	for _, arg := range e.Operands() {
		if found := arg.Find(match); found != nil {
			return found
		}
	}
	return nil
}

// Has reports whether e has a node of the given kind.
func (e *Expr) Has(kind Kind) bool {
	return e.Find(func(e *Expr) bool { return e.Kind == kind }) != nil
}

// MapArgs returns a copy of e with f applied to its operands.
func (e *Expr) MapArgs(f func(*Expr) (*Expr, error)) (_ *Expr, err error) {
	mapped := *e
	mapped.Args = make([]*Expr, len(e.Args))
	for i, arg := range e.Args {
		if mapped.Args[i], err = f(arg); err != nil {
			return nil, err
		}
	}
	if e.Filter != nil {
		mapped.Filter, err = f(e.Filter)
	}
	if e.Window != nil && err == nil {
		mapped.Window, err = e.Window.mapped(f)
	}
	return &mapped, err
}

// Replace returns e with each node for which f returns non-nil replaced by that.
func (e *Expr) Replace(f func(*Expr) *Expr) *Expr {
	if replaced := f(e); replaced != nil {
		return replaced
	}
	mapped, _ := e.MapArgs(func(arg *Expr) (*Expr, error) { return arg.Replace(f), nil })
	return mapped
}

// Conjuncts returns the operands of e's outermost ANDs. A nil e has none.
func (e *Expr) Conjuncts() []*Expr {
	switch {
	case e == nil:
		return nil
	case e.Kind == Binary && e.Text == "and":
		return append(e.Args[0].Conjuncts(), e.Args[1].Conjuncts()...)
	}
	return []*Expr{e}
}

// Equal reports whether two expressions are the same but for their places.
func Equal(a, b *Expr) bool {
	if a == nil || b == nil {
		return a == b
	}
	sameName := func(x, y string) bool { return value.Lower(x) == value.Lower(y) }
	sameToken := func(x, y token.Token) bool {
		return x.Text == y.Text || x.Kind == token.Word && sameName(x.Text, y.Text)
	}
	return a.Kind == b.Kind && a.Text == b.Text && a.Distinct == b.Distinct &&
		slices.EqualFunc(a.Path, b.Path, sameName) && slices.Equal(a.Parts, b.Parts) &&
		slices.EqualFunc(a.Query, b.Query, sameToken) &&
		slices.EqualFunc(a.Args, b.Args, Equal) && Equal(a.Filter, b.Filter) && a.Windowed == b.Windowed && a.Window.equal(b.Window)
}
