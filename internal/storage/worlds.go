package storage

import (
	"context"

	"github.com/pqsh/pqsh/internal/value"
)

// Worlds is a database whose tables hold 64 worlds at once. Their rows stay in the
// caller's memory, which it fills anew for each 64. Aggregates are decimal
// there, as they are over uncertain rows. It is not safe for concurrent use.
type Worlds interface {
	// Types is that of a Store.
	Types(ctx context.Context, query string, width, total int) ([]Type, error)
	// Run runs one of the schema's queries in the worlds from one lane up to another.
	// It passes their rows to read in order, with the lane of each, for it to copy.
	Run(ctx context.Context, query, from, to int, read func(batch *value.Batch, lanes []uint8) error) error
	Close()
}

// WorldSchema is what such a database has.
type WorldSchema struct {
	Tables  []WorldTable
	Views   []View
	Queries []string
	Args    []value.Value
}

// View is a view. It may name its columns.
type View struct {
	Name, SQL string
	Columns   []string
}

// WorldTable is a table whose rows are each in some of the worlds. Its name is
// pqsh's own, and needs no quotes.
type WorldTable struct {
	Name string
	// Present has a word for each row, with a bit for each world.
	Present []uint64
	// Copies says how often each row is there. If it is nil, all are there once.
	Copies  []int64
	Columns []WorldColumn
}

// WorldColumn is a column of a WorldTable.
type WorldColumn struct {
	Name string
	Type
	// Hidden is set if * leaves it out. A table with such a column must give each an affinity.
	Hidden bool
	// Varies is set if there are 64 Values for each row. It then has no affinity.
	Varies bool
	Values value.Column
}
