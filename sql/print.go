package sql

import (
	"strings"

	"github.com/pqsh/pqsh/internal/ast"
	"github.com/pqsh/pqsh/internal/token"
)

// PrintExpr writes an expression in SQLite's SQL.
func PrintExpr(e *ast.Expr) string {
	var p printer
	p.expr(e)
	return p.String()
}

// PrintSelect writes a SELECT in SQLite's SQL.
func PrintSelect(s *ast.Select) string {
	var p printer
	p.selectStmt(s)
	return p.String()
}

type printer struct{ strings.Builder }

func (p *printer) write(pieces ...string) {
	for _, piece := range pieces {
		p.WriteString(piece)
	}
}

// name writes a name in quotes, unless it has a digit or underscore among
// lower-case letters and so cannot be a keyword.
func (p *printer) name(name string) {
	plain := strings.Trim(name, "abcdefghijklmnopqrstuvwxyz0123456789_") == "" &&
		strings.ContainsAny(name, "0123456789_") && name[0] > '9' && !strings.HasPrefix(name, "current_")
	if !plain {
		name = token.Quote(name)
	}
	p.write(name)
}

func (p *printer) path(names []string) {
	for i, name := range names {
		if i > 0 {
			p.write(".")
		}
		p.name(name)
	}
}

func (p *printer) list(before string, exprs []*ast.Expr, between string, each func(*ast.Expr)) {
	for _, e := range exprs {
		p.write(before)
		each(e)
		before = between
	}
}

func (p *printer) arguments(exprs []*ast.Expr) {
	p.write("(")
	p.list("", exprs, ", ", p.expr)
	p.write(")")
}

// operand writes e so that no operator around it can bind its parts.
func (p *printer) operand(e *ast.Expr) {
	switch e.Kind {
	case ast.Prefix, ast.Postfix, ast.Binary, ast.Between, ast.InList, ast.InQuery, ast.Collate:
		p.arguments([]*ast.Expr{e})
	case ast.Literal:
		if e.Text[0] == '-' {
			p.write("(", e.Text, ")")
			return
		}
		fallthrough
	default:
		p.expr(e)
	}
}

func (p *printer) expr(e *ast.Expr) {
	op := " " + strings.ToUpper(e.Text) + " "
	switch e.Kind {
	case ast.Literal:
		p.write(e.Text)
	case ast.Name, ast.Column:
		if e.Truth() != nil { // in quotes it could only be a column
			p.write(e.Path[0])
		} else if e.Path[0] == "" && len(e.Path) == 2 { // of a derived table with no alias
			p.name(e.Path[1])
		} else {
			p.path(e.Path)
		}
	case ast.Star:
		if p.path(e.Path); len(e.Path) > 0 {
			p.write(".")
		}
		p.write("*")
	case ast.Prefix:
		if p.write(strings.ToUpper(e.Text)); e.Text == "not" {
			p.write(" ")
		}
		p.operand(e.Args[0])
	case ast.Postfix:
		p.operand(e.Args[0])
		p.write(" ", strings.ToUpper(e.Text))
	case ast.Binary:
		p.list("", e.Args[:2], op, p.operand)
		p.list(" ESCAPE ", e.Args[2:], "", p.operand)
	case ast.Between:
		p.operand(e.Args[0])
		p.list(op, e.Args[1:], " AND ", p.operand)
	case ast.InList:
		p.operand(e.Args[0])
		p.write(op)
		p.arguments(e.Args[1:])
	case ast.InQuery:
		p.operand(e.Args[0])
		p.write(op, "(", e.Query.String(), ")")
	case ast.Exists:
		p.write("EXISTS (", e.Query.String(), ")")
	case ast.Subquery:
		p.write("(", e.Query.String(), ")")
	case ast.Call:
		p.call(e)
	case ast.Cast:
		p.list("CAST(", e.Args, "", p.expr)
		p.write(" AS ", e.Text, ")")
	case ast.Collate:
		p.operand(e.Args[0])
		p.write(" COLLATE ")
		p.name(e.Text)
	case ast.Row:
		p.arguments(e.Args)
	case ast.Template:
		for i, arg := range e.Args {
			p.write(e.Parts[i])
			p.operand(arg)
		}
		p.write(e.Parts[len(e.Args)])
	case ast.Bare: // a scalar subquery passes on affinity but not collation
		p.list("(SELECT ", e.Args, "", p.expr)
		p.write(")")
	case ast.Random:
		panic("an uncertain subquery was not rewritten")
	}
}

func (p *printer) call(e *ast.Expr) {
	if strings.Trim(e.Text, "abcdefghijklmnopqrstuvwxyz") == "" && e.Text != "" {
		p.write(e.Text)
	} else {
		p.name(e.Text)
	}
	if p.write("("); e.Distinct {
		p.write("DISTINCT ")
	}
	if p.list("", e.Args, ", ", p.expr); e.Window != nil && !e.Windowed {
		p.window(e.Window)
	}
	if p.write(")"); e.Filter != nil {
		p.list(" FILTER (WHERE ", []*ast.Expr{e.Filter}, "", p.expr)
		p.write(")")
	}
	if e.Windowed {
		p.write(" OVER (")
		p.window(e.Window)
		p.write(")")
	}
}

func (p *printer) window(w *ast.Window) {
	p.list("PARTITION BY ", w.Partition, ", ", p.expr)
	before := " ORDER BY "
	for _, order := range w.Order {
		p.write(before)
		if p.expr(order.Expr); order.Descending {
			p.write(" DESC")
		}
		if before = ", "; order.NullsLast != order.Descending {
			p.write(map[bool]string{true: " NULLS LAST", false: " NULLS FIRST"}[order.NullsLast])
		}
	}
	if w.Frame != "" {
		p.write(" ", w.Frame)
	}
}

var joinNames = map[ast.Join]string{
	ast.Inner: " JOIN ", ast.Left: " LEFT JOIN ", ast.Right: " RIGHT JOIN ", ast.Full: " FULL JOIN ", ast.Cross: " CROSS JOIN ",
}

func (p *printer) selectStmt(s *ast.Select) {
	if p.write("SELECT "); s.Distinct {
		p.write("DISTINCT ")
	}
	for i, item := range s.Items {
		if i > 0 {
			p.write(", ")
		}
		if p.expr(item.Expr); item.Aliased {
			p.write(" AS ")
			p.name(item.Name)
		}
	}
	for i, source := range s.From {
		if i == 0 {
			p.write(" FROM ")
		} else {
			p.write(joinNames[source.Join])
		}
		p.source(source)
	}
	p.conjuncts(" WHERE ", s.Where)
	p.list(" GROUP BY ", s.GroupBy, ", ", p.expr)
	p.conjuncts(" HAVING ", s.Having)
}

func (p *printer) conjuncts(keyword string, exprs []*ast.Expr) {
	if len(exprs) == 1 {
		p.list(keyword, exprs, "", p.expr)
	} else {
		p.list(keyword, exprs, " AND ", p.operand)
	}
}

func (p *printer) source(s *ast.Source) {
	switch {
	case s.Union != nil:
		before := "("
		for _, arm := range s.Union {
			p.write(before)
			p.selectStmt(arm)
			before = " UNION ALL "
		}
		p.write(")")
	case s.SQL != "":
		p.write("(", s.SQL, ")")
	default:
		if p.path(s.Path); s.IsCall {
			p.arguments(s.Args)
		}
	}
	if s.Alias != "" {
		p.write(" AS ")
		p.name(s.Alias)
	}
	p.conjuncts(" ON ", s.On)
}

// PrintDeclaration writes what follows ALTER TABLE t SET.
func PrintDeclaration(d ast.Declaration) string {
	var p printer
	switch {
	case d.Lineage != nil:
		p.list("LINEAGE ", d.Exprs(), "", p.operand)
	case d.Probability != nil:
		p.list("PROBABILITY ", d.Exprs()[:1], "", p.operand)
	default:
		p.write("CERTAIN")
	}
	if d.Exclusive {
		p.write(" EXCLUSIVE BY ")
		p.arguments(d.By)
	}
	if d.Normalize {
		p.write(" NORMALIZE")
	}
	return p.String()
}
