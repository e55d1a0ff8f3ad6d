// Package nested takes the SELECTs with summaries out of a statement.
//
// Such a SELECT describes all worlds, so inside another query it is a certain table.
// It is answered first, as a query of its own, and a read of its answers takes its place.
// The statement is rewritten token by token, so the rest may use anything that SQLite has.
//
//	walk.go        subqueries, compounds and views
//	with.go        CTEs
//	summary.go     a SELECT with summaries, and the read that replaces it
//	outer.go       the outer values that a correlated one uses
//	correlated.go  answering it for all of them at once
//	tokens.go      clauses, and places in the user's text
package nested

import (
	"slices"
	"strconv"

	"github.com/pqsh/pqsh/catalog"
	"github.com/pqsh/pqsh/internal/ast"
	"github.com/pqsh/pqsh/internal/plan"
	"github.com/pqsh/pqsh/internal/schema"
	"github.com/pqsh/pqsh/internal/storage"
	"github.com/pqsh/pqsh/internal/token"
	"github.com/pqsh/pqsh/internal/value"
	"github.com/pqsh/pqsh/sql"
)

// Engine runs the queries of one statement, and holds tables for the length of it.
type Engine interface {
	// Catalog knows all that has been held.
	Catalog() *catalog.Catalog
	// Answer returns a query's result, and is told the name by which EXPLAIN is to know it.
	Answer(name string, query token.List, way Way) (storage.Stage, error)
	Hold(storage.Stage) error
	HoldView(name string, columns []string, query string) error
}

// Way is how a query is to be answered.
type Way uint8

// The ways of answering.
const (
	AsAsked Way = iota // as the statement's prefix and the settings say
	Exactly            // with no sampling, and no value left out
	Stored             // by SQLite, over the stored rows
)

// Replacer rewrites the parts of one statement, and answers no query twice.
type Replacer struct {
	engine Engine
	count  int
	// tables holds the tables of answers by their queries' text.
	tables map[string]*table
	// views holds the views met so far, each with the name of its rewritten copy if it needs one.
	views map[[2]string]string
}

// table is held answers.
type table struct {
	storage.Stage
	names []string // as the query gave them
	// bare marks the columns that have no affinity, but are held with one.
	bare []bool
}

// column returns the expression for a column, after a qualifier.
func (t *table) column(qualifier string, i int) string {
	if t.bare[i] {
		return "(+" + qualifier + t.Columns[i] + ")"
	}
	return qualifier + t.Columns[i]
}

// New returns a Replacer that has answered nothing.
func New(engine Engine) *Replacer {
	return &Replacer{engine: engine, tables: map[string]*table{}, views: map[[2]string]string{}}
}

// Forget makes it answer each query afresh, for when the evidence has changed.
func (r *Replacer) Forget() {
	clear(r.tables)
	clear(r.views)
}

// Replace returns a query, an expression, or an INSERT, UPDATE or DELETE, with no summaries but
// those of a query that is one SELECT. Each token has a place in the user's text.
func (r *Replacer) Replace(tokens token.List) (token.List, error) {
	switch _, rest := cutWith(tokens); {
	case rest.At(0).Is("insert", "replace", "update", "delete"):
		return r.under(tokens, env{stored: true}, r.change)
	case tokens.IsQuery():
		return r.under(tokens, env{}, func(query token.List, e env) (token.List, error) { return r.compound(query, e, outermost) })
	}
	return r.expressions(tokens, env{})
}

// Calls reports whether tokens call a summary, at any depth.
func Calls(tokens token.List) bool {
	for i := range tokens {
		if callsAt(tokens, i, plan.SummaryNames) {
			return true
		}
	}
	return false
}

// Mentions reports whether tokens, or the views that they read, call a summary.
func Mentions(c *catalog.Catalog, tokens token.List) bool {
	seen := map[*schema.Table]bool{}
	for pending := []token.List{tokens}; len(pending) > 0; pending = pending[1:] {
		if Calls(pending[0]) {
			return true
		}
		for _, use := range sql.Tables(pending[0]) {
			if view := findView(c, use); view != nil && !seen[view] {
				seen[view], pending = true, append(pending, view.View)
			}
		}
	}
	return false
}

// findView returns nil for all but a view. What is wrong with a table is for its query to report.
func findView(c *catalog.Catalog, use ast.TableUse) *schema.Table {
	if t, err := c.Find(use.Path); err == nil && t != nil && t.View != nil {
		return t
	}
	return nil
}

func (r *Replacer) newName(kind string) string {
	r.count++
	return "pq_" + kind + strconv.Itoa(r.count)
}

// held returns the table that fill makes for some text, which it does only the first time.
func (r *Replacer) held(kind, text string, fill func(name string) (storage.Stage, error)) (*table, error) {
	if t := r.tables[text]; t != nil {
		return t, nil
	}
	name := r.newName(kind)
	stage, err := fill(name)
	if err != nil {
		return nil, err
	}
	t := &table{Stage: stage, names: stage.Columns}
	t.Name, t.Columns, t.Types = name, nil, append(slices.Clip(t.Types), storage.Type{Affinity: storage.Numeric})
	for i := range t.names {
		// Otherwise the table would be a view, which can have no index.
		bare := t.Index != nil && t.Types[i].Affinity == storage.NoAffinity
		if t.Columns, t.bare = append(t.Columns, columnName(i)), append(t.bare, bare); bare {
			t.Types[i].Affinity = storage.Blob
		}
	}
	t.Columns = append(t.Columns, placeColumn)
	for i, row := range t.Rows {
		t.Rows[i] = append(slices.Clip(row), value.Int(int64(i)))
	}
	r.tables[text] = t
	return t, r.engine.Hold(t.Stage)
}

// placeColumn numbers the rows of a held table from 0, and is its last column.
const placeColumn = "pq_place"

// columnName is one that no name in the user's query is likely to mean.
func columnName(i int) string { return "pq_c" + strconv.Itoa(i) }
