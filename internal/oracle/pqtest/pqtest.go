// Package pqtest holds what the tests that go through the public API share.
package pqtest

import (
	"context"
	"errors"
	"fmt"
	"math"
	"os"
	"strconv"
	"strings"
	"testing"

	"github.com/pqsh/pqsh"
	"github.com/pqsh/pqsh/internal/value"
)

// Coins makes coin(a), two independent rows.
const Coins = `
	CREATE TABLE coin (a INTEGER, p REAL);
	INSERT INTO coin VALUES (1, 0.5), (2, 0.25);
	ALTER TABLE coin SET PROBABILITY p;`

// Open opens a database for the length of a test, and runs a script in it.
func Open(t testing.TB, path, script string) *pqsh.Conn {
	t.Helper()
	conn, err := pqsh.Open(path)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { conn.Close() })
	if err := conn.Exec(t.Context(), script); err != nil {
		t.Fatalf("%v, in:\n%s", err, script)
	}
	return conn
}

// Fetch returns all the rows of a query.
func Fetch(ctx context.Context, conn *pqsh.Conn, query string, args ...pqsh.Value) (all [][]value.Value, err error) {
	rows, err := conn.Query(ctx, query, args...)
	if err != nil {
		return nil, err
	}
	defer rows.Close()
	for rows.Next() {
		var row []value.Value
		for _, v := range rows.Row() {
			row = append(row, value.Value(v))
		}
		all = append(all, row)
	}
	return all, rows.Err()
}

// Spell writes rows as "1 0.5; 2 0.25", with 12 digits of each REAL.
func Spell(rows [][]value.Value) string {
	var lines []string
	for _, row := range rows {
		var cells []string
		for _, v := range row {
			if v.Kind() == value.Real {
				cells = append(cells, strconv.FormatFloat(v.Float(), 'g', 12, 64))
			} else {
				cells = append(cells, v.SQL())
			}
		}
		lines = append(lines, strings.Join(cells, " "))
	}
	return strings.Join(lines, "; ")
}

// Expect checks the rows of a query, as Spell writes them.
func Expect(t testing.TB, conn *pqsh.Conn, query, want string, args ...pqsh.Value) {
	t.Helper()
	if rows, err := Fetch(t.Context(), conn, query, args...); err != nil || Spell(rows) != want {
		t.Errorf("%s: got %q, %v; want %q", query, Spell(rows), err, want)
	}
}

// ExpectError checks an error's kind and a part of its message.
func ExpectError(t testing.TB, err error, kind pqsh.ErrorKind, part string) {
	t.Helper()
	if e, ok := errors.AsType[*pqsh.Error](err); !ok || e.Kind != kind || !strings.Contains(e.Message, part) {
		t.Errorf("got %#v, want an error of kind %d with %q", err, kind, part)
	}
}

// ReadFile returns the content of a file that must be there.
func ReadFile(t testing.TB, path string) []byte {
	t.Helper()
	content, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return content
}

// Ask returns all the rows of a query that must succeed.
func Ask(t testing.TB, conn *pqsh.Conn, query string) [][]value.Value {
	t.Helper()
	rows, err := Fetch(t.Context(), conn, query)
	if err != nil {
		t.Fatalf("%s: %v", query, err)
	}
	return rows
}

// Notices returns the notices of a query, one a line.
func Notices(t testing.TB, conn *pqsh.Conn, query string) string {
	t.Helper()
	rows, err := conn.Query(t.Context(), query)
	if err != nil {
		t.Fatal(err)
	}
	defer rows.Close()
	return strings.Join(rows.Notices(), "\n")
}

// Fill makes a table of n rows, numbered i from 1, with the given columns.
func Fill(table, columns string, n int) string {
	return fmt.Sprintf("CREATE TABLE %s AS WITH RECURSIVE s(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM s WHERE i < %d) SELECT %s FROM s;", table, n, columns)
}

// Crowd makes Coins, two more uncertain tables that join, and an empty log.
const Crowd = `
	CREATE TABLE log (n);
	CREATE TABLE x (a, p); INSERT INTO x VALUES (1, 0.5), (2, 0.5), (3, 0.5);
	CREATE TABLE y (a, b, p); INSERT INTO y VALUES (1, 1, 0.5), (1, 2, 0.5), (2, 2, 0.5), (3, 1, 0.5);
	ALTER TABLE x SET PROBABILITY p; ALTER TABLE y SET PROBABILITY p;` + Coins

// Near reports whether two numbers agree to eight digits or places.
func Near(got, want float64) bool { return math.Abs(got-want) <= 1e-8*max(1, math.Abs(want)) }

// Binomial returns the chance of exactly k of n independent events.
func Binomial(n, k int, p float64) float64 {
	logFactorial := func(n int) float64 {
		log, _ := math.Lgamma(float64(n + 1))
		return log
	}
	return math.Exp(logFactorial(n) - logFactorial(k) - logFactorial(n-k) + float64(k)*math.Log(p) + float64(n-k)*math.Log1p(-p))
}
