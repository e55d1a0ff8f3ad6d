package catalog_test

import (
	"strings"
	"testing"

	"github.com/pqsh/pqsh/internal/session"
	"github.com/pqsh/pqsh/internal/value"
)

// database is a session in memory that fails its test on any error.
type database struct {
	*session.Session
	t testing.TB
}

func open(t testing.TB, script string) database {
	t.Helper()
	session, err := session.Open(t.Context(), session.Options{})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(session.Close)
	db := database{session, t}
	db.exec(script)
	return db
}

func (db database) try(statement string, args ...value.Value) (rows [][]value.Value, notices string, err error) {
	result, err := db.Run(db.t.Context(), statement, args)
	if err != nil {
		return nil, "", err
	}
	defer result.Close()
	for {
		more, err := result.Fetch()
		if rows = append(rows, more...); err != nil || len(more) == 0 {
			return rows, strings.Join(result.Notices, "\n"), err
		}
	}
}

func (db database) query(statement string, args ...value.Value) (rows [][]value.Value, notices string) {
	db.t.Helper()
	rows, notices, err := db.try(statement, args...)
	if err != nil {
		db.t.Fatalf("%s: %v", statement, err)
	}
	return rows, notices
}

// exec runs statements that have no semicolons inside them.
func (db database) exec(script string) {
	db.t.Helper()
	for statement := range strings.SplitSeq(script, ";") {
		db.query(statement)
	}
}

func (db database) number(query string, args ...value.Value) float64 {
	db.t.Helper()
	rows, _ := db.query(query, args...)
	return rows[0][0].Float()
}

type estimate struct {
	rows, bound, expected value.Value
	notices               string
}

func (db database) estimate(from string, args ...value.Value) estimate {
	db.t.Helper()
	rows, notices := db.query("ESTIMATE SELECT * FROM "+from, args...)
	return estimate{rows[0][0], rows[0][1], rows[0][2], notices}
}

func (db database) insert(table string, columns []string, rows [][]value.Value) {
	db.t.Helper()
	err := db.Insert(db.t.Context(), table, columns, func(yield func([]value.Value, error) bool) {
		for _, row := range rows {
			if !yield(row, nil) {
				return
			}
		}
	})
	if err != nil {
		db.t.Fatal(err)
	}
}

// qError is the factor by which an estimate is off.
func qError(estimate, truth float64) float64 {
	ratio := max(estimate, 1) / max(truth, 1)
	return max(ratio, 1/ratio)
}

// series is a FROM clause for the numbers i from 1 to n.
func series(n string) string {
	return "(WITH RECURSIVE s(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM s WHERE i < " + n + ") SELECT i FROM s)"
}
