package pqsh_test

import (
	"context"
	"strings"
	"testing"

	"github.com/pqsh/pqsh"
)

func TestDividingIntegersIsNoticed(t *testing.T) {
	const table = "CREATE TABLE t (pct INTEGER, n INT, r REAL, any, word TEXT);"
	const rows = "INSERT INTO t VALUES (20, 40, 20, 20.0, '20'), (100, 100, 100, 100.0, '100');"
	for _, test := range []struct{ setup, declaration, advice string }{
		{rows, "pct / 100", "Write pct / 100.0,"},
		{rows, "pct / n", "Write (pct * 1.0) / n,"},
		{rows, "word / 100", "word / 100.0"},
		{rows, "1 - 0.5 * min(1, pct / 100)", "pct / 100.0"},
		{rows, "CASE WHEN n > 0 THEN abs(pct) / 100 END", "abs(pct) / 100.0"},
		{rows, "pct / 30 EXCLUSIVE BY () NORMALIZE", "pct / 30.0"},
		{rows, "1 / 2", "1 / 2.0"},
		{"INSERT INTO t (pct) VALUES (0), (100);", "pct / 100", "100.0"},
		{"", "pct / 100", "100.0"},
		{"", "any / 100", "100.0"},

		{rows, "pct / 100.0", ""},
		{rows, "pct * 1.0 / n", ""},
		{rows, "r / 100", ""},
		{rows, "any / 100", ""},
		{rows, "round(pct) / 100", ""},
		{rows, "CAST(pct / 30 AS INTEGER) * 0.25", ""},
		{rows, "0.5 EXCLUSIVE BY (pct / 30)", ""},
		{"", "CAST(pct AS REAL) / 100", ""},
		{"", "2 / 2", ""},
	} {
		got := notices(t, open(t, "", table+test.setup), "ALTER TABLE t SET PROBABILITY "+test.declaration)
		if !strings.Contains(got, test.advice) || (got == "") != (test.advice == "") {
			t.Errorf("%s: got %q, want %q", test.declaration, got, test.advice)
		}
	}

	conn := open(t, "", table+rows)
	expectError(t, conn.Exec(t.Context(), "ALTER TABLE t SET PROBABILITY pct"), pqsh.BadData, "20 is outside [0, 1]. If it is a percentage, divide it: / 100.0")
	expectError(t, conn.Exec(t.Context(), "ALTER TABLE t SET PROBABILITY pct / 200 EXCLUSIVE BY () NORMALIZE"), pqsh.BadData, "pct / 200.0")
	if got := notices(t, conn, "CREATE VARIABLE x VALUES (1, 0.5), (2, 1 / 3)"); !strings.Contains(got, "variable x: 1 / 3 divides integers") {
		t.Errorf("got %q", got)
	}
}

func TestDividingIntegersIsNoticedInLaterRows(t *testing.T) {
	for _, kind := range []string{"", "WITHOUT ROWID"} {
		conn := open(t, "", "CREATE TABLE t (id INTEGER PRIMARY KEY, pct) "+kind+";"+fill("s", "i, 50.0", 3000)+
			"INSERT INTO t SELECT * FROM s; ALTER TABLE t SET PROBABILITY pct / 100;")
		const query = "SELECT id FROM t WHERE id >= 3000"
		if got := notices(t, conn, query); got != "" {
			t.Errorf("got %q too soon", got)
		}
		ask(t, conn, "INSERT INTO t VALUES (3001, 50)")
		expect(t, conn, query, "3000 0.5")
		var heard []string
		ctx := pqsh.WithNotices(context.Background(), func(notice string) { heard = append(heard, notice) })
		if err := conn.Exec(ctx, query); err != nil || len(heard) != 1 || !strings.Contains(heard[0], "pct / 100.0") || heard[0] != notices(t, conn, query) {
			t.Errorf("heard %q, %v", heard, err)
		}
	}
}
