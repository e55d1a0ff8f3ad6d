package session

import (
	"fmt"
	"slices"
	"strings"

	"github.com/pqsh/pqsh/internal/ast"
	"github.com/pqsh/pqsh/internal/fault"
	"github.com/pqsh/pqsh/internal/plan"
	"github.com/pqsh/pqsh/internal/schema"
	"github.com/pqsh/pqsh/internal/token"
	"github.com/pqsh/pqsh/internal/value"
	"github.com/pqsh/pqsh/sql"
)

// SQLite rounds the quotient of two integers toward zero, so the probability
// pct / 100 is 0 for every pct below 100. That is valid, so it gets a warning.

// endRows is how many of a table's first and last rows a query tries. Trying all
// of them could cost more than the query.
const endRows = 1000

// warnOfDeclaration warns if a table's probability divides integers in any row,
// or is likely to in rows to come.
func (st *statement) warnOfDeclaration(t *schema.Table) error {
	from := "SELECT 1 FROM " + token.Quote(t.Schema, t.Name)
	for _, d := range divisions(t.Probability, t) {
		var suspect string
		switch {
		case !d.Has(ast.Name):
			suspect = "SELECT 1 WHERE " + dropsFraction(d)
		case classOf(d, t) == value.Integer:
			suspect = "SELECT 1"
		default:
			suspect = from + " WHERE " + dropsFraction(d) + " UNION ALL SELECT 1 WHERE NOT EXISTS (" + from + ")"
		}
		if warned, err := st.warnIf(suspect, "table "+t.Name, d); warned || err != nil {
			return err
		}
	}
	return nil
}

// warnOfTables warns of the tables that a plan reads, for the sake of rows that
// came after their declarations.
func (st *statement) warnOfTables(p *plan.Plan) error {
	var seen []*schema.Table
	for _, stage := range p.AllStages() {
		for _, input := range stage.Inputs {
			for _, f := range input.Factors {
				if f.Table == nil || slices.Contains(seen, f.Table) {
					continue
				}
				seen = append(seen, f.Table)
				if err := st.warnOfEnds(f.Table); err != nil {
					return err
				}
			}
		}
	}
	return nil
}

func (st *statement) warnOfEnds(t *schema.Table) error {
	key := token.Quote(t.Rowid)
	if t.Key != nil {
		key = token.Quote(t.Columns[slices.IndexFunc(t.Columns, func(c schema.Column) bool { return c.LeadsKey })].Name)
	}
	for _, d := range divisions(t.Probability, t) {
		for _, order := range []string{"DESC", "ASC"} {
			suspect := fmt.Sprintf("SELECT 1 FROM (SELECT %s AS dropped FROM %s AS pq0 ORDER BY pq0.%s %s LIMIT %d) WHERE dropped",
				dropsFraction(d), token.Quote(t.Schema, t.Name), key, order, endRows)
			if warned, err := st.warnIf(suspect, "table "+t.Name, d); warned || err != nil {
				return err
			}
		}
	}
	return nil
}

// warnOfVariable warns if a constant probability divides integers.
func (st *statement) warnOfVariable() error {
	for _, outcome := range st.Outcomes {
		for _, d := range divisions(outcome.Probability, &schema.Table{}) {
			if warned, err := st.warnIf("SELECT 1 WHERE "+dropsFraction(d), "variable "+st.Name.Name(), d); warned || err != nil {
				return err
			}
		}
	}
	return nil
}

// warnIf warns of a division if a query has a row. Should the query fail on a row's
// values, reading the probabilities themselves will report that, if it matters.
func (st *statement) warnIf(query, place string, d *ast.Expr) (warned bool, err error) {
	rows, err := st.db.Query(st.ctx, query+" LIMIT 1", st.args...)
	if len(rows) == 0 {
		if fault.Is(err, fault.Invalid) {
			return false, nil
		}
		return false, fault.Move(err, fault.Nowhere)
	}
	mended := timesOne(d)
	if divisor := d.Args[1]; divisor.Kind == ast.Literal && strings.Trim(divisor.Text, "0123456789") == "" {
		mended = ast.Op(d.Args[0], "/", ast.Constant(divisor.Text+".0"))
	}
	st.warn(fmt.Sprintf("%s: %.200s divides integers, which drops the fraction: 20 / 100 is 0. Write %.200s, or CAST it AS INTEGER if that is meant",
		place, spelled(d), spelled(mended)))
	return true, nil
}

// spelled prints an expression with its plain names unquoted.
func spelled(e *ast.Expr) string {
	return sql.PrintExpr(e.Replace(func(e *ast.Expr) *ast.Expr {
		if e.Kind != ast.Name {
			return nil
		}
		if t := token.Next(e.Path[0], 0); len(e.Path) == 1 && t.Kind == token.Word && t.Text == e.Path[0] {
			return ast.Constant(t.Text)
		}
		return e
	}))
}

// timesOne returns a division in real numbers.
func timesOne(d *ast.Expr) *ast.Expr {
	return ast.Op(ast.Op(d.Args[0], "*", ast.Constant("1.0")), "/", d.Args[1])
}

// dropsFraction returns the condition that a division drops a fraction.
func dropsFraction(d *ast.Expr) string {
	return fmt.Sprintf("(typeof(%s) = 'integer' AND (%[1]s) <> (%s))", sql.PrintExpr(d), sql.PrintExpr(timesOne(d)))
}

// divisions returns those in e that may be of integers, innermost first. One that
// is cast to an integer is meant to be.
func divisions(e *ast.Expr, t *schema.Table) (found []*ast.Expr) {
	if e == nil {
		return nil
	}
	for _, arg := range e.Args {
		inner := divisions(arg, t)
		if e.Kind == ast.Cast && classOfType(e.Text) == value.Integer {
			inner = slices.DeleteFunc(inner, func(d *ast.Expr) bool { return d == arg })
		}
		found = append(found, inner...)
	}
	if e.Kind == ast.Binary && e.Text == "/" && classOf(e, t) != value.Real {
		found = append(found, e)
	}
	return found
}

// classOf returns Integer or Real if the numbers that e gives are of that class,
// by the types of the table's columns, and Null if that depends on the row.
func classOf(e *ast.Expr, t *schema.Table) value.Kind {
	switch e.Kind {
	case ast.Literal:
		if token.Next(e.Text, 0).Kind != token.Number {
			break
		}
		if text := value.Lower(e.Text); !strings.HasPrefix(text, "0x") && strings.ContainsAny(text, ".e") {
			return value.Real
		}
		return value.Integer
	case ast.Name:
		if i := slices.IndexFunc(t.Columns, func(c schema.Column) bool { return c.Name == e.Path[0] }); i >= 0 {
			return classOfType(t.Columns[i].Declared)
		}
	case ast.Cast:
		return classOfType(e.Text)
	case ast.Prefix, ast.Binary:
		if !slices.Contains([]string{"+", "-", "*", "/"}, e.Text) {
			break
		}
		class := value.Integer
		for _, arg := range e.Args {
			switch classOf(arg, t) {
			case value.Real:
				return value.Real
			case value.Null:
				class = value.Null
			}
		}
		return class
	}
	return value.Null
}

// classOfType is classOf for a declared type, by SQLite's rules of affinity.
func classOfType(declared string) value.Kind {
	has := func(parts ...string) bool {
		return slices.ContainsFunc(parts, func(part string) bool { return strings.Contains(value.Lower(declared), part) })
	}
	switch {
	case has("int"):
		return value.Integer
	case has("real", "floa", "doub") && !has("char", "clob", "text", "blob"):
		return value.Real
	}
	return value.Null
}
