package oracle_test

import (
	"errors"
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"testing"

	"github.com/pqsh/pqsh"
	"github.com/pqsh/pqsh/internal/oracle/pqtest"
	"github.com/pqsh/pqsh/internal/value"
)

// How a recursion's column compares depends on the form of every arm. The truth is SQLite's
// answer over each subset of three links.
func TestTypesInARecursion(t *testing.T) {
	declared := []string{"", "TEXT", "INTEGER", "REAL", "NUMERIC", "TEXT COLLATE NOCASE", "COLLATE RTRIM"}
	links := []string{"('1', 2), ('2', 3), (3, '4')", "(1, '2'), (2, '3'), ('3', 1)", "('1', 'a'), ('A', 5), (5, 'A')", "('1', 'b '), ('b', 2), ('B', 3)", "(1, 2.0), ('2.0', 2.5), ('2', 7)"}
	seeds := []string{"SELECT 1", "SELECT '1'", "SELECT 1.0", "SELECT TRUE", "SELECT abs(1)", "SELECT '1' COLLATE NOCASE", "SELECT CAST(1 AS TEXT)",
		"SELECT CAST(1 AS INT)", "VALUES (1)", "VALUES (1), (9)", "VALUES (1), ('x')", "SELECT NULL UNION VALUES (1), (9)", "SELECT 1 UNION SELECT 9",
		"SELECT i FROM one", "SELECT s FROM one", "SELECT +i FROM one", "SELECT i + 0 FROM one", "SELECT s || '' FROM one", "SELECT * FROM (SELECT 1)",
		"SELECT MIN(i) FROM one", "SELECT MIN(i) + 0 FROM one", "SELECT CASE WHEN i THEN 1 END FROM one", "SELECT (SELECT i FROM one)",
		"SELECT 1 EXCEPT SELECT s || 'x' FROM one", "SELECT 1 INTERSECT SELECT i FROM one", "SELECT a FROM link WHERE rowid = 1",
		"SELECT DISTINCT 1 FROM link", "SELECT MIN(a) FROM link", "SELECT COUNT(*) FROM link", "SELECT a + 0 FROM link GROUP BY a + 0",
		"SELECT 1 FROM link GROUP BY a", "SELECT EXISTS (SELECT 1 FROM link)", "SELECT 1 EXCEPT SELECT b FROM link"}
	steps := []string{"UNION SELECT b FROM link JOIN r ON a = n", "UNION SELECT b FROM link JOIN r ON n = a", "UNION SELECT +b FROM link JOIN r ON a = n",
		"UNION SELECT b FROM link JOIN r ON n = a || ''", "UNION ALL SELECT b FROM link JOIN r ON a = n AND link.rowid < 3 AND b <> a"}
	r, asked, refused := rand.New(rand.NewPCG(1, 2)), 0, 0
	pick := func(from []string) string { return from[r.IntN(len(from))] }
	for range *queryCount / 300 {
		script := fmt.Sprintf(`CREATE TABLE one (i INTEGER, s TEXT); INSERT INTO one VALUES (1, 1);
			CREATE TABLE link (a %s, b %s); INSERT INTO link VALUES %s;`, pick(declared), pick(declared), pick(links))
		conn, plain := pqtest.Open(t, "", script+"ALTER TABLE link SET PROBABILITY 0.5"), pqtest.Open(t, "", script)
		for _, seed := range seeds {
			query := fmt.Sprintf("WITH RECURSIVE r(n) AS (%s %s) SELECT DISTINCT quote(n), n = '2', n = 2, n = 'A' FROM r", seed, pick(steps))
			want := map[string]float64{}
			for world := range 8 {
				pqtest.Expect(t, plain, "BEGIN", "")
				pqtest.Expect(t, plain, fmt.Sprintf("DELETE FROM link WHERE %d >> (rowid - 1) & 1", world), "")
				for _, row := range pqtest.Ask(t, plain, query) {
					want[pqtest.Spell([][]value.Value{row})] += 0.125
				}
				pqtest.Expect(t, plain, "ROLLBACK", "")
			}
			asked++
			for prefix, margin := range map[string]float64{"": 1e-9, "SIMULATE 1000 WORLDS ": 0.08} {
				rows, err := pqtest.Fetch(t.Context(), conn, prefix+query)
				if e, ok := errors.AsType[*pqsh.Error](err); ok && e.Kind == pqsh.Unsupported && prefix == "" {
					refused++
					continue
				}
				got := map[string]float64{}
				for _, row := range rows {
					got[pqtest.Spell([][]value.Value{row[:4]})] = row[4].Float()
				}
				if err != nil || !maps.EqualFunc(got, want, func(a, b float64) bool { return math.Abs(a-b) <= margin }) {
					t.Errorf("%s\n%s%s\ngot %v, %v\nwant %v", script, prefix, query, got, err, want)
				}
			}
		}
	}
	if t.Logf("%d of %d were refused", refused, asked); refused > asked/3 {
		t.Error("that is too many")
	}
}

func TestAConstantArmKeepsAnothersAffinity(t *testing.T) {
	conn := pqtest.Open(t, "", `CREATE TABLE t (i INTEGER, s TEXT); INSERT INTO t VALUES (2, '1'), (3, '3'); ALTER TABLE t SET PROBABILITY 0.5`)
	pqtest.Expect(t, conn, "SELECT n FROM (SELECT 1 AS n UNION ALL SELECT i FROM t) JOIN t ON s = n", "1 0.5; 3 0.5")
	pqtest.Expect(t, conn, "SELECT n FROM (SELECT i AS n FROM t UNION ALL VALUES (1)) JOIN t ON s = n", "1 0.5; 3 0.5")
	pqtest.Expect(t, conn, "SELECT n FROM (SELECT i - 1 AS n FROM t GROUP BY i - 1 UNION ALL SELECT i FROM t) JOIN t ON s = n", "1 0.5; 3 0.5")
}
