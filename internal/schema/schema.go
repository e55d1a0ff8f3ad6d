// Package schema describes the tables and views that the catalog finds.
package schema

import (
	"github.com/pqsh/pqsh/internal/ast"
	"github.com/pqsh/pqsh/internal/token"
	"github.com/pqsh/pqsh/internal/value"
)

// Table is a table or a view.
type Table struct {
	Schema, Name string
	Columns      []Column
	// Rowid is a name for the rowid that no column hides, if there is one.
	Rowid string
	// Key is the primary key of a table WITHOUT ROWID, and KeyOrder the order of its rows.
	Key      []string
	KeyOrder []KeyTerm
	Virtual  bool

	// View is a view's query, and ViewColumns the names it gives, if any.
	View        token.List
	ViewColumns []string

	ast.Declaration
}

// Column is a column of a table.
type Column struct {
	Name string
	// Hidden is set for a virtual table's column that * leaves out.
	Hidden bool
	// Declared is its type as written.
	Declared string
	// LeadsKey is set for the first column of the primary key.
	LeadsKey bool
}

// KeyTerm is a column of a key, and how it is sorted.
type KeyTerm struct {
	Column, Collation string
	Descending        bool
}

// RowidNames are the names of the rowid, unless columns have them.
var RowidNames = []string{"rowid", "_rowid_", "oid"}

// Uncertain reports whether the table has a declaration.
func (t *Table) Uncertain() bool { return t.Probability != nil || t.Lineage != nil }

// Column finds a column by name, or the rowid.
func (t *Table) Column(name string) (spelled string, ok bool) {
	name = value.Lower(name)
	for _, c := range t.Columns {
		if value.Lower(c.Name) == name {
			return c.Name, true
		}
	}
	for _, alias := range RowidNames {
		if name == alias && t.Rowid != "" {
			return t.Rowid, true
		}
	}
	return "", false
}

// Identity returns an expression that tells the table's rows apart and is
// never NULL, over the table under the given alias.
func (t *Table) Identity(alias string) (id *ast.Expr) {
	if t.Key == nil {
		return ast.ColumnOf(alias, t.Rowid)
	}
	for _, name := range t.Key {
		column := ast.ColumnOf(alias, name)
		if len(t.Key) == 1 {
			return column
		}
		// quote stops at a NUL in text; json_quote does not.
		isText := ast.Op(ast.Function("typeof", column), "=", ast.Constant("'text'"))
		spelled := ast.Function("iif", isText, ast.Function("json_quote", column), ast.Function("quote", column))
		if id != nil {
			spelled = ast.Op(ast.Op(id, "||", ast.Constant("', '")), "||", spelled)
		}
		id = spelled
	}
	return id
}

// BlockKey returns the expressions, at least one, that say which block a row is in.
func (t *Table) BlockKey(alias string) (key []*ast.Expr) {
	for _, e := range t.By {
		key = append(key, Over(e, alias))
	}
	if key == nil {
		return []*ast.Expr{ast.Constant("NULL")}
	}
	return key
}

// Over returns an expression of a declaration over the table under an alias.
func Over(e *ast.Expr, alias string) *ast.Expr {
	return e.Replace(func(e *ast.Expr) *ast.Expr {
		if e.Kind != ast.Name {
			return nil
		}
		return ast.ColumnOf(alias, e.Path[0])
	})
}

// Variable is a named variable as stored: rows of a value and its probability.
type Variable struct {
	Name          string
	Values, Probs []value.Value
}
