//go:build cgo

package sqlite

import (
	"context"
	"fmt"
	"strings"

	"github.com/pqsh/pqsh/internal/fault"
	"github.com/pqsh/pqsh/internal/storage"
	"github.com/pqsh/pqsh/internal/value"
)

// Types returns the types of the first width columns of a query that has total
// columns, without running it.
//
// SQLite has no call for this. But a compound SELECT takes the types of its
// first part, so constants are put beneath the query's columns and compared.
func (c *Conn) Types(ctx context.Context, query string, width, total int) ([]storage.Type, error) {
	const batch, testsEach = 300, 5 // within SQLite's limit of 2000 columns
	var types []storage.Type
	for from := 0; from < width; from += batch {
		var tests, columns, constants []string
		for i := from; i < min(width, from+batch); i++ {
			tests = append(tests, fmt.Sprintf("a%d = 'A', a%[1]d = 'a ', n%[1]d = '1', t%[1]d = 1, n%[1]d = CAST(1 AS TEXT)", i))
			columns = append(columns, fmt.Sprintf("c%d AS a%[1]d, c%[1]d AS n%[1]d, c%[1]d AS t%[1]d", i))
			constants = append(constants, "'a', 1, '1'")
		}
		rows, err := c.Query(ctx, fmt.Sprintf("WITH pq_scan(%s) AS (%s\n) SELECT %s FROM (SELECT %s FROM pq_scan WHERE 0 UNION ALL SELECT %s LIMIT 1)",
			columnNames(total), query, strings.Join(tests, ", "), strings.Join(columns, ", "), strings.Join(constants, ", ")))
		if err != nil {
			return nil, fault.Move(err, fault.Nowhere)
		}
		for row := rows[0]; len(row) > 0; row = row[testsEach:] {
			types = append(types, typeFrom(func(test int) bool { return row[test].Int() == 1 }))
		}
	}
	return types, nil
}

func typeFrom(passed func(test int) bool) (t storage.Type) {
	switch {
	case passed(0):
		t.Collation = value.NoCase
	case passed(1):
		t.Collation = value.RTrim
	}
	switch {
	case passed(2):
		t.Affinity = storage.Numeric
	case passed(3):
		t.Affinity = storage.Text
	case !passed(4):
		t.Affinity = storage.Blob
	}
	return t
}

func columnNames(n int) string {
	names := make([]string, n)
	for i := range names {
		names[i] = fmt.Sprint("c", i)
	}
	return strings.Join(names, ", ")
}
