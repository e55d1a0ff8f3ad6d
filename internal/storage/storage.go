// Package storage is what a query needs of the place where its tables are kept:
// to describe a table, to read an input in batches, and to hold a stage. All
// that crosses the interface is plain data, and its SQL is SQLite's.
package storage

import (
	"context"

	"github.com/pqsh/pqsh/internal/schema"
	"github.com/pqsh/pqsh/internal/value"
)

// Store is a connection to some databases. It is not safe for concurrent use.
type Store interface {
	// Describe returns a table or view without its declaration, and whether the
	// database has one of that name.
	Describe(ctx context.Context, database, name string) (t *schema.Table, found bool, err error)
	// Names returns the names of a query's columns, without running it.
	Names(ctx context.Context, query string) ([]string, error)
	// Types returns the types of the first width columns of a query that has
	// total columns, without running it.
	Types(ctx context.Context, query string, width, total int) ([]Type, error)

	// Scan passes an input's rows to read in batches, in the same order each
	// time. A batch is valid only during the call, which must not use the Store.
	Scan(ctx context.Context, in Input, read func(*value.Batch) error) error
	// Query runs a statement that has few rows, and returns them all.
	Query(ctx context.Context, sql string, args ...value.Value) ([][]value.Value, error)

	// Hold makes rows readable as a table, until release is called or the work
	// of Atomically fails. It does not count as a write.
	Hold(ctx context.Context, stage Stage) (release func() error, err error)
	// Atomically runs work on one snapshot, and to no effect if it fails.
	Atomically(ctx context.Context, work func() error) error

	// Scratch returns a way to make databases that evaluate SQL as the Store does,
	// but over sampled worlds. Any goroutine may use it.
	Scratch(ctx context.Context) (open func(WorldSchema) (Worlds, error), err error)
}

// Affinity is how a column converts values before comparing them.
type Affinity uint8

// The affinities that comparison tells apart.
const (
	NoAffinity Affinity = iota // of most expressions
	Blob                       // of a column with no type
	Text
	Numeric // INTEGER, REAL or NUMERIC
)

// Type is how a column's values compare.
type Type struct {
	Affinity  Affinity
	Collation value.Collation
}

// Input is a query to scan.
type Input struct {
	SQL   string
	Args  []value.Value
	Width int // its number of columns, at least 1
	// Parted is set if the store may run the query in parts.
	Parted *Parted
	// Expect, if set, may be called before the first batch with a bound on the
	// rows of the table that is divided. An error from it ends the scan.
	Expect func(rows int) error
}

// Parted is a query over the main database whose rows are the same on any
// connection, with what is needed to run it in parts.
type Parted struct {
	// SQL ends with its WHERE clause, if HasWhere, or else with its FROM.
	SQL      string
	HasWhere bool
	Tables   []PartedTable
}

// PartedTable is a table of the query that has a rowid.
type PartedTable struct {
	Alias, Name, Rowid string
}

// Stage is rows for later queries to read as the table temp.Name. Its names are
// pqsh's own, and need no quotes.
type Stage struct {
	Name    string
	Columns []string
	Types   []Type
	Rows    [][]value.Value
	// Converts is set if values are to take their columns' affinity. Otherwise
	// they are held unchanged.
	Converts bool
	// Index lists the columns by whose exact values rows will be looked up.
	Index []int
}
