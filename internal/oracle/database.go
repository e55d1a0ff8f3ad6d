// Package oracle says what a query must answer, by running it in plain SQLite in
// every possible world of a small random database. It also makes up queries.
//
// It shares nothing with the engine but the SQLite binding. Its own tests are the
// end-to-end tests of the engine, which they reach through the public API.
package oracle

import (
	"context"
	"fmt"
	"math/rand/v2"
	"regexp"
	"slices"
	"strings"

	"github.com/pqsh/pqsh/internal/storage/sqlite"
)

// Database is a random uncertain database. It is not safe for concurrent use.
//
//	r(a, b, v)     independent rows
//	s(a, n, w, u)  independent rows
//	m(k, b, v, u)  exclusive by k
//	g(n, a, w)     exclusive by n, with weights
//	o(k, b, w)     WITHOUT ROWID, with the key (k, b); independent or exclusive
//	l(a, n, v)     lineage with set semantics
//	bag(b, v, u)   lineage with bag semantics, over the same variables
//	c(a, b, n, w)  certain
//	view1, view2, view3
//
// a, k and v are INTEGER, w is REAL, b is TEXT with some numerals, n is TEXT
// COLLATE NOCASE, and u has no type.
type Database struct {
	plain     *sqlite.Conn // holds one world at a time
	tables    []*table
	variables []variable
	views     []view
	wide      bool
}

type view struct {
	source
	create string
}

// New makes the database of a seed.
func New(seed uint64) (*Database, error) { return newDatabase(seed, false) }

// NewWide is New for views and queries that also have window functions, LIMIT,
// aggregates that depend on order, and recursion.
func NewWide(seed uint64) (*Database, error) { return newDatabase(seed, true) }

func newDatabase(seed uint64, wide bool) (*Database, error) {
	plain, err := sqlite.Open(":memory:", false)
	if err != nil {
		return nil, err
	}
	d := &Database{plain: plain, wide: wide}
	if err := d.fill(dice{rand.New(rand.NewPCG(seed, 1))}); err != nil {
		d.Close()
		return nil, err
	}
	return d, nil
}

// Close releases the database.
func (d *Database) Close() { d.plain.Close() }

func (d *Database) exec(statement string) error {
	if err := d.plain.Exec(context.Background(), statement); err != nil {
		return fmt.Errorf("oracle: %s: %w", statement, err)
	}
	return nil
}

func (d *Database) fill(r dice) error {
	// SQLite loses rows of a WITHOUT ROWID table in an automatic index that
	// compares a key column by another collation.
	if err := d.exec("PRAGMA automatic_index = off"); err != nil {
		return err
	}
	d.variables, d.tables = randomVariables(r), randomTables(r)
	for _, t := range d.tables {
		if err := d.exec(t.create("")); err != nil {
			return err
		}
	}
	for i := range 3 {
		g := newGenerator(d, r, 4, maxWorlds/4)
		body, columns := g.query(nil, nil, 1)
		v := view{source: source{fmt.Sprint("view", i+1), columns}}
		v.create = "CREATE VIEW " + v.name + g.columnList(columns) + " AS " + body
		if err := d.exec(forSQLite.Replace(v.create)); err != nil {
			return err
		}
		d.views = append(d.views, v)
	}
	return nil
}

var word = regexp.MustCompile(`\w+`)

// named returns the tables and views whose names are words of a query, or of
// the views that it names.
func (d *Database) named(query string) (tables []*table, views []view) {
	words := word.FindAllString(strings.ToLower(query), -1)
	for _, v := range slices.Backward(d.views) {
		if slices.Contains(words, v.name) {
			views, words = slices.Insert(views, 0, v), append(words, word.FindAllString(v.create, -1)...)
		}
	}
	for _, t := range d.tables {
		if slices.Contains(words, t.name) {
			tables = append(tables, t)
		}
	}
	return tables, views
}

// Script returns the statements that make the database in pqsh.
func (d *Database) Script() string { return d.script(d.tables, d.views) }

// ScriptFor is Script for only as much of the database as a query reads.
func (d *Database) ScriptFor(query string) string { return d.script(d.named(query)) }

func (d *Database) script(tables []*table, views []view) string {
	var statements []string
	if slices.ContainsFunc(tables, (*table).hasLineage) {
		for _, v := range d.variables {
			statements = append(statements, v.create())
		}
	}
	for _, t := range tables {
		statements = append(statements, t.script()...)
	}
	for _, v := range views {
		statements = append(statements, v.create)
	}
	return strings.Join(statements, ";\n") + ";\n"
}

// dice makes random choices.
type dice struct{ *rand.Rand }

func (r dice) percent(n int) bool { return r.IntN(100) < n }

func (r dice) oneOf(choices ...string) string { return pick(r, choices) }

func pick[T any](r dice, choices []T) T { return choices[r.IntN(len(choices))] }
