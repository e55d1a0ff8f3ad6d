package execute

import (
	"context"
	"slices"
	"strings"

	"github.com/pqsh/pqsh/internal/execute/aggregate"
	"github.com/pqsh/pqsh/internal/plan"
	"github.com/pqsh/pqsh/internal/storage/sqlite"
	"github.com/pqsh/pqsh/internal/value"
)

// temporaries are the tables through which a query hands rows back to SQLite.
// If the query fails, its transaction takes them away.
type temporaries struct {
	ctx   context.Context
	db    *sqlite.Conn
	drops []string
}

// define runs DDL. It cannot be interrupted, since SQLite would then roll back
// the user's whole transaction.
func (t *temporaries) define(ddl string) error { return t.db.Exec(context.Background(), ddl) }

// tableOptions are what a stage's table has beyond its columns.
type tableOptions struct {
	lineage  bool   // the last column is the lineage
	converts bool   // values are converted to their columns' affinity
	index    string // the columns to index, if any
}

// create makes a table whose columns compare as the types say, and hold the
// rows' values unchanged.
func (t *temporaries) create(name string, types []sqlite.Type, rows [][]value.Value, options *tableOptions) error {
	var definitions, selected []string
	view := false
	for c, kind := range types {
		column := plan.ColumnName(c)
		if options != nil && options.lineage && c == len(types)-1 {
			column = plan.LineageColumn
		}
		declared, numbers := declaredType(kind.Affinity, rows, c)
		if options != nil && options.converts {
			declared = map[sqlite.Affinity]string{sqlite.Text: "TEXT", sqlite.Numeric: "NUMERIC"}[kind.Affinity]
		}
		definitions = append(definitions, column+" "+declared+" COLLATE "+kind.Collation.String())
		if kind.Affinity == sqlite.NoAffinity && numbers { // only an expression can have no affinity
			column, view = "+"+column+" AS "+column, true
		}
		selected = append(selected, column)
	}
	table := name
	if view {
		table += "_rows"
	}
	ddl := []string{"CREATE TEMP TABLE " + table + " (" + strings.Join(definitions, ", ") + ")"}
	t.drops = append(t.drops, "DROP TABLE temp."+table)
	if view { // the LIMIT makes SQLite materialise the view, so that it can index it
		ddl = append(ddl, "CREATE TEMP VIEW "+name+" AS SELECT "+strings.Join(selected, ", ")+" FROM temp."+table+" LIMIT -1")
		t.drops = append(t.drops, "DROP VIEW temp."+name)
	} else if options != nil && options.index != "" {
		ddl = append(ddl, "CREATE INDEX temp."+name+"_index ON "+table+" ("+options.index+")")
	}
	for _, statement := range ddl {
		if err := t.define(statement); err != nil {
			return err
		}
	}
	return t.fill(table, len(types), rows)
}

// createNumbered is create with a last column that numbers the rows from 0.
func (t *temporaries) createNumbered(name string, types []sqlite.Type, rows [][]value.Value) error {
	for i := range rows {
		rows[i] = append(rows[i], value.Int(int64(i)))
	}
	return t.create(name, append(slices.Clip(types), numeric), rows, nil)
}

var numeric = sqlite.Type{Affinity: sqlite.Numeric}

func (t *temporaries) fill(table string, width int, rows [][]value.Value) error {
	defer t.db.SetLastRowid(t.db.Changes().Rowid)
	inserter := t.db.NewInserter(t.ctx, "INSERT INTO temp."+table, width)
	defer inserter.Close()
	for _, row := range rows {
		if err := inserter.Add(row); err != nil {
			return err
		}
	}
	return inserter.Flush()
}

// declaredType returns a type with the wanted affinity that converts none of
// column c's values, and whether any is a number. Values that their affinity
// would convert come only from a compound SELECT, where SQLite drops it too.
func declaredType(affinity sqlite.Affinity, rows [][]value.Value, c int) (declared string, numbers bool) {
	var integers, reals, wholeReals, numerals bool
	for _, row := range rows {
		switch v := row[c]; v.Kind() {
		case value.Integer:
			integers = true
		case value.Real:
			reals, wholeReals = true, wholeReals || value.Canonical(v, value.Binary) != v
		case value.Text:
			numerals = numerals || affinity == sqlite.Numeric && aggregate.SpellsNumber(v.Text())
		}
	}
	switch numbers = integers || reals; {
	case affinity == sqlite.Text && !numbers:
		return "TEXT", numbers
	case affinity != sqlite.Numeric || numerals || wholeReals && integers:
		return "", numbers
	case reals && !integers:
		return "REAL", numbers
	case integers && !reals:
		return "INTEGER", numbers
	}
	return "NUMERIC", numbers
}

func (t *temporaries) drop() error {
	for _, statement := range slices.Backward(t.drops) {
		if err := t.define(statement); err != nil {
			return err
		}
	}
	t.drops = nil
	return nil
}
