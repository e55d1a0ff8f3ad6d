package pqsh_test

import (
	"path/filepath"
	"testing"

	"github.com/pqsh/pqsh"
)

// A table this large is scanned in parts, on several connections.
const large = `PRAGMA synchronous = off;
	CREATE TABLE t (id INTEGER PRIMARY KEY, k, v, name TEXT, p REAL);
	WITH RECURSIVE c(i) AS (SELECT -20000 UNION ALL SELECT i + 1 FROM c WHERE i < 59999)
	INSERT INTO t SELECT i, (i + 20000) / 4, abs(i) % 7, printf('Name %020d', i), 0.125 FROM c;
	CREATE TABLE b AS SELECT * FROM t;
	CREATE TABLE d (v INTEGER PRIMARY KEY, w); INSERT INTO d VALUES (1, 10), (2, 100);
	ALTER TABLE t SET PROBABILITY p; ALTER TABLE b SET PROBABILITY p EXCLUSIVE BY (k);`

func TestScansInPartsSeeEachRowOnce(t *testing.T) {
	path := filepath.Join(t.TempDir(), "large.db")
	conn := open(t, path, large)
	check := func(t *testing.T) {
		for _, query := range [][2]string{
			{"COUNT(*)", "FROM t"}, {"SUM(id)", "FROM b"}, {"SUM(id)", "FROM b WHERE v = 1 OR v = 3"},
			{"SUM(w * id)", "FROM t JOIN d USING (v)"}, {"COUNT(*)", "FROM t WHERE name LIKE 'name%'"},
		} {
			got := ask(t, conn, "SELECT 8 * EXPECTED("+query[0]+") "+query[1])[0][0].Float()
			ask(t, conn, "SET uncertainty = off")
			if want := ask(t, conn, "SELECT "+query[0]+" "+query[1])[0][0].Float(); got != want {
				t.Errorf("%s: got %v, want %v", query, got, want)
			}
			ask(t, conn, "SET uncertainty = on")
		}
	}
	t.Run("committed", check)
	for _, step := range []string{
		"PRAGMA case_sensitive_like = on", "BEGIN; DELETE FROM t WHERE id % 3 = 0", "ROLLBACK; INSERT INTO t VALUES (9223372036854775807, 0, 0, '', 0.125)",
		"PRAGMA journal_mode = wal",
	} {
		if err := conn.Exec(t.Context(), step); err != nil {
			t.Fatal(err)
		}
		t.Run(step, check)
	}

	open(t, path, "UPDATE t SET p = 2 WHERE id = 50000; UPDATE b SET p = 0.9 WHERE id = 50000")
	_, err := fetch(t.Context(), conn, "SELECT COUNT(*) FROM t")
	expectError(t, err, pqsh.BadData, "table t, row 50000: the probability 2")
	_, err = fetch(t.Context(), conn, "SELECT COUNT(*) FROM b")
	expectError(t, err, pqsh.BadData, "the block k = 17500")
}

func TestScansInPartsKeepTheRulesOfLike(t *testing.T) {
	conn := open(t, filepath.Join(t.TempDir(), "large.db"), `PRAGMA synchronous = off;`+fill("t", "printf('Name %030d', i) AS name", 80_000)+`
		ALTER TABLE t ADD matches AS (name LIKE 'name%'); ALTER TABLE t SET PROBABILITY 0.5`)
	expect(t, conn, "SELECT EXPECTED(SUM(matches)) FROM t", "40000 1")
	ask(t, conn, "PRAGMA case_sensitive_like = on")
	expect(t, conn, "SELECT EXPECTED(SUM(matches)) FROM t", "0 1")
}

// Another connection would take the main database's table for the temporary one.
func TestScansInPartsSeeTemporaryTables(t *testing.T) {
	conn := open(t, filepath.Join(t.TempDir(), "large.db"), `PRAGMA synchronous = off;`+fill("t", "i % 4 AS v, zeroblob(30) AS pad", 80_000)+`
		ALTER TABLE t SET PROBABILITY 0.5; CREATE TABLE d (k INTEGER PRIMARY KEY); CREATE TEMP TABLE d (k INTEGER PRIMARY KEY); INSERT INTO temp.d VALUES (1);`)
	for condition, want := range map[string]string{
		"EXISTS (SELECT 1 FROM d WHERE k = v)": "10000 1", "NOT EXISTS (SELECT 1 FROM d WHERE k = v)": "30000 1", "v IN d": "10000 1",
		"v IN (SELECT k FROM d WHERE k = v)": "10000 1", "CASE WHEN (SELECT k FROM d WHERE k = v) THEN 1 END": "10000 1",
	} {
		expect(t, conn, "SELECT EXPECTED(COUNT(*)) FROM t WHERE "+condition, want)
	}
}

func TestGapsInRowidsTakeNoMemory(t *testing.T) {
	conn := open(t, filepath.Join(t.TempDir(), "sparse.db"), `PRAGMA synchronous = off; CREATE TABLE t (id INTEGER PRIMARY KEY, pad);
		WITH RECURSIVE c(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM c LIMIT 1000) INSERT INTO t SELECT i * 10000, zeroblob(30000) FROM c;
		ALTER TABLE t SET PROBABILITY 0.5; SET memory = '24MB'`)
	expect(t, conn, "SELECT EXPECTED(SUM(id / 10000)) FROM t", "250250 1")
}
