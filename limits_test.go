package pqsh_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/pqsh/pqsh"
)

// The figures here are those of docs/limits.md.
func TestLimits(t *testing.T) {
	views := "CREATE VIEW v0 AS SELECT a FROM coin;"
	for i := range 150 {
		views += fmt.Sprintf("CREATE VIEW v%d AS SELECT a FROM v%d;", i+1, i)
	}
	doubling := "WITH w0 AS (SELECT a FROM coin)"
	for i := range 40 {
		doubling += fmt.Sprintf(", w%d AS (SELECT a FROM w%d UNION ALL SELECT a FROM w%[2]d)", i+1, i)
	}
	conn := open(t, "", coins+views+fill("powers", "1 << i AS v, 0.5 AS p", 60)+"ALTER TABLE powers SET PROBABILITY p;")
	nest := func(before, inner, after string, n int) string {
		return strings.Repeat(before, n) + inner + strings.Repeat(after, n)
	}
	for _, within := range []string{
		"SELECT " + nest("(", "a", ")", 200) + " FROM coin",
		"SELECT a" + strings.Repeat(" + 0", 900) + " FROM coin",
		"SELECT a FROM coin WHERE a IN (1" + strings.Repeat(", 2", 50_000) + ")",
		"SELECT a FROM " + nest("(SELECT a FROM ", "coin", ")", 50),
		"SELECT a FROM v50",
	} {
		if rows, err := fetch(t.Context(), conn, within); err != nil || spell(rows) != "1 0.5; 2 0.25" {
			t.Errorf("%.60s: got %s, %.200v", within, spell(rows), err)
		}
	}
	for _, test := range [][2]string{
		{"SELECT 1" + strings.Repeat(" ", 128<<20), "longer than 128 MB"},
		{"SELECT a FROM coin WHERE a IN (1" + strings.Repeat(",2", 1_000_000) + ")", "more than 2000000 tokens"},
		{"SELECT " + nest("(", "a", ")", 201) + " FROM coin", "more than 200 deep"},
		{"SELECT " + nest("CASE WHEN a THEN ", "a", " END", 100_000) + " FROM coin", "more than 1000 deep"},
		{"SELECT a FROM " + nest("(SELECT a FROM ", "coin", ")", 100_000), "more than 1000 deep"},
		{nest("WITH w AS (", "SELECT a FROM coin", ") SELECT a FROM w", 100_000), "5000 WITH tables"},
		{"SELECT a" + strings.Repeat(" + 0", 100_000) + " FROM coin", "1000"},
		{"SELECT " + strings.Repeat("NOT ", 100_000) + "a FROM coin", "too deep"},
		{"SELECT a FROM coin" + strings.Repeat(" UNION SELECT a FROM coin", 10_000), "too many terms"},
		{"SELECT 1 FROM coin" + strings.Repeat(", coin", 10_000), "too many FROM"},
		{"SELECT a FROM v150", "100"},
		{doubling + " SELECT a FROM w40", "5000"},
		{"SELECT HISTOGRAM(SUM(v), 100001) FROM powers", "100000"},
		{"SELECT SUM(v) FROM powers", "HISTOGRAM"},
	} {
		_, err := fetch(t.Context(), conn, test[0])
		if e, ok := err.(*pqsh.Error); !ok || e.Kind == pqsh.Internal || !strings.Contains(e.Message, test[1]) || len(e.Message) > 1000 {
			t.Errorf("%.60s: got %.200v, want %s", test[0], err, test[1])
		}
	}
}

func TestSQLitesMemoryCountsTowardsTheLimit(t *testing.T) {
	conn := open(t, "", coins+fill("sure", "i", 4000)+"PRAGMA temp_store = memory; SET memory = '24MB';")
	for _, certain := range []string{
		"SELECT group_concat(hex(zeroblob(50000))) AS z FROM sure", "SELECT zeroblob(100000) || i AS z FROM sure ORDER BY z LIMIT 3999",
	} {
		expectError(t, conn.Exec(t.Context(), "SELECT a FROM coin JOIN ("+certain+") WHERE length(z) = a"), pqsh.TooLarge, "memory limit")
	}
	expect(t, conn, "SELECT a FROM coin", "1 0.5; 2 0.25")
}
