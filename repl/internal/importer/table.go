package importer

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/pqsh/pqsh"
	"github.com/pqsh/pqsh/internal/token"
	"github.com/pqsh/pqsh/internal/value"
)

// affinity is the type to which SQLite converts what a column is given.
type affinity uint8

const (
	noAffinity affinity = iota
	textAffinity
	integerAffinity
	realAffinity
	numericAffinity
)

func (a affinity) isNumeric() bool { return a >= integerAffinity }

// affinityOf follows section 3.1 of "Datatypes In SQLite".
func affinityOf(declared string, strict bool) affinity {
	declared = value.Lower(declared)
	has := func(words ...string) bool {
		return slices.ContainsFunc(words, func(w string) bool { return strings.Contains(declared, w) })
	}
	switch {
	case has("int"):
		return integerAffinity
	case has("char", "clob", "text"):
		return textAffinity
	case has("blob"), declared == "", declared == "any" && strict:
		return noAffinity
	case has("real", "floa", "doub"):
		return realAffinity
	}
	return numericAffinity
}

// tableColumn is a column of an existing table.
type tableColumn struct {
	name     string
	affinity affinity
}

// matchTable pairs the file's columns with those of the table, if there is one:
// by name, or by position if the file has no header.
func matchTable(ctx context.Context, conn *pqsh.Conn, table string, columns []*column, byPosition bool) (exists bool, err error) {
	if value.Lower(table) == "pq_variables" { // naming it in a statement creates it
		if err := conn.Exec(ctx, "SELECT 1 FROM pq_variables LIMIT 0"); err != nil {
			return false, err
		}
	}
	existing, err := describeTable(ctx, conn, table)
	if err != nil || len(existing) == 0 {
		return false, err
	}
	if byPosition && len(columns) != len(existing) {
		return true, fmt.Errorf("the file has %s and table %q has %d; without a header they must be as many", plural(len(columns), "column"), table, len(existing))
	}
	byName := map[string]int{}
	for i, e := range existing {
		byName[value.Lower(tidyName(e.name))] = i
	}
	for i, e := range existing {
		byName[value.Lower(e.name)] = i
	}
	for i, c := range columns {
		if !byPosition {
			if i, exists = byName[value.Lower(c.name)]; !exists {
				return true, fmt.Errorf("table %q has no column %.40q", table, c.name)
			}
		}
		c.name, c.affinity = existing[i].name, existing[i].affinity
	}
	return true, nil
}

// describeTable returns no columns if there is no such table.
func describeTable(ctx context.Context, conn *pqsh.Conn, table string) ([]tableColumn, error) {
	rows, err := conn.Query(ctx, "SELECT name, type, (SELECT min(strict) FROM pragma_table_list(?1)) FROM pragma_table_info(?1)", pqsh.Text(table))
	if err != nil {
		return nil, err
	}
	defer rows.Close()
	var columns []tableColumn
	for rows.Next() {
		r := rows.Row()
		columns = append(columns, tableColumn{r[0].Text(), affinityOf(r[1].Text(), r[2].Int() == 1)})
	}
	return columns, rows.Err()
}

func createTable(ctx context.Context, conn *pqsh.Conn, table string, columns []*column) error {
	definitions := make([]string, len(columns))
	for i, c := range columns {
		definitions[i] = strings.TrimSpace(token.Quote(c.name) + " " + c.sqlType())
	}
	return conn.Exec(ctx, "CREATE TABLE "+token.Quote(table)+" ("+strings.Join(definitions, ", ")+")")
}
