package pqsh_test

import (
	"database/sql"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/pqsh/pqsh"
)

// These tests are of what a user of SQLite takes for granted.

func TestPoolInMemoryReachesTheDisk(t *testing.T) {
	path, copied := newFile(t, "CREATE TABLE kept (n); INSERT INTO kept VALUES (1);"), filepath.Join(t.TempDir(), "copy.db")
	db := openPool(t, ":memory:", coins+"VACUUM;")
	db.SetMaxOpenConns(1)
	for _, step := range [][]any{{"VACUUM INTO ?", copied}, {"ATTACH ? AS disk", path}, {"BEGIN; INSERT INTO kept SELECT n + 1 FROM kept; DELETE FROM coin; COMMIT"}} {
		if _, err := db.Exec(step[0].(string), step[1:]...); err != nil {
			t.Fatal(err)
		}
	}
	db.Close()
	expect(t, open(t, copied, ""), "SELECT a FROM coin", "1 0.5; 2 0.25")
	expect(t, open(t, path, ""), "SELECT n FROM kept", "1; 2")
}

func TestURIs(t *testing.T) {
	t.Chdir(t.TempDir())
	open(t, "file:a%20b.db", coins+"ATTACH 'file:more.db' AS more; CREATE TABLE more.t (n); VACUUM INTO 'file:copy.db';")
	expectError(t, open(t, "file:a%20b.db?mode=ro", "").Exec(t.Context(), "DELETE FROM coin"), pqsh.Storage, "readonly")
	_, err := pqsh.Open("file:missing.db?mode=rw")
	expectError(t, err, pqsh.Storage, "cannot open")

	db := openPool(t, "file:copy.db?mode=ro&cache=shared&timeout=5s", "")
	scan(t, db.QueryRow("SHOW timeout"), "5s")
	_, err = db.Exec("DELETE FROM coin")
	expectError(t, err, pqsh.Storage, "readonly")
	for _, dsn := range []string{"file::memory:", "file:private?mode=memory", "file:shared?mode=memory&cache=shared"} {
		db := openPool(t, dsn, coins)
		db.SetMaxIdleConns(0)
		scan(t, db.QueryRow("SELECT a FROM coin"), 1, 0.5)
		if _, err := openPool(t, dsn, "").Exec("SELECT a FROM coin"); (err == nil) != strings.HasSuffix(dsn, "shared") {
			t.Errorf("a second pool on %s gives %v", dsn, err)
		}
	}
	if files, _ := filepath.Glob("*"); !slices.Equal(files, []string{"a b.db", "copy.db", "more.db"}) {
		t.Errorf("the files are %q", files)
	}

	if err := os.Rename("copy.db", "file:named.db"); err != nil {
		t.Skip(err)
	}
	expect(t, open(t, "file:named.db", ""), "SELECT a FROM coin", "1 0.5; 2 0.25")
}

func TestDoubleQuotedStringsInViewsAndTriggers(t *testing.T) {
	conn := open(t, "", coins+fill("t", "i", 100)+`CREATE TABLE log (what);
		CREATE VIEW v AS SELECT i, "yes" AS word FROM t UNION ALL SELECT i, "no" FROM t;
		CREATE TRIGGER added AFTER INSERT ON t BEGIN INSERT INTO log VALUES ("added"); END;`)
	if rows := ask(t, conn, `SELECT "word" AS "yes" FROM v`); len(rows) != 200 || spell(rows[99:101]) != "'yes'; 'no'" {
		t.Errorf("got %s", spell(rows))
	}
	expect(t, conn, "SELECT word FROM coin JOIN v ON i = a WHERE a = 2", "'no' 0.25; 'yes' 0.25")
	ask(t, conn, `CREATE VIEW w AS SELECT "a", "top", (SELECT "it's" || "a") AS inner_word FROM coin WHERE EXISTS (SELECT 1 FROM v WHERE word = "no" AND "i" = a + 99)`)
	expect(t, conn, "SELECT * FROM w", "1 'top' 'it''s1' 0.5")
	ask(t, conn, `INSERT INTO "t" VALUES (0)`)
	ask(t, conn, "ALTER TABLE log RENAME TO diary")
	expect(t, conn, "SELECT what FROM diary", "'added'")
	for _, misspelt := range []string{`SELECT "wrod" FROM v`, `CREATE TABLE u AS SELECT "wrod" FROM v`, `DELETE FROM t WHERE "wrod" <> ''`} {
		expectError(t, conn.Exec(t.Context(), misspelt), pqsh.Invalid, `no such column: "wrod" - should this be a string`)
	}

	const items = "\"i\" + 1, \"i\" \"a\"\"b\", \"i\"`c`, 1 AS \"d`\""
	ask(t, conn, "CREATE TABLE named AS SELECT "+items+" FROM t")
	for _, query := range []string{"SELECT " + items + " FROM t", "SELECT * FROM named"} {
		rows, err := conn.Query(t.Context(), query)
		if want := []string{`"i" + 1`, `a"b`, "c", "d`"}; err != nil || !slices.Equal(rows.Columns(), want) {
			t.Fatalf("%s: %v, or its columns are not %q", query, err, want)
		}
	}
}

func TestDoubleQuotedStringsInCompoundViews(t *testing.T) {
	conn := open(t, "", coins+fill("sure", "i", 1))
	for _, query := range []string{
		`SELECT a AS u FROM coin UNION SELECT "u"`, `SELECT a AS u FROM coin UNION ALL SELECT "u" FROM sure WHERE "i" = 1`,
		`SELECT "u" UNION SELECT a FROM coin`, `SELECT "u" FROM sure UNION SELECT a FROM coin ORDER BY 1`,
		`SELECT a AS u FROM coin UNION VALUES ("u")`, `SELECT a AS u FROM coin UNION SELECT max("u") OVER () FROM sure`,
		`SELECT a AS u FROM coin UNION SELECT "u" FROM sure JOIN sure b ON "x" = 'x'`, `SELECT a AS u FROM coin UNION SELECT "u" ORDER BY "u"`,
		`SELECT * FROM (SELECT a AS u FROM coin UNION SELECT "u")`,
	} {
		ask(t, conn, "CREATE VIEW v AS "+query)
		expect(t, conn, "SELECT u FROM v ORDER BY 1", "1 0.5; 2 0.25; 'u' 1")
		ask(t, conn, "DROP VIEW v")
	}
}

func TestDoubleQuotedStringsOutsideQueries(t *testing.T) {
	t.Chdir(t.TempDir())
	conn := open(t, "", coins+`VACUUM INTO "a.db"; VACUUM "main" INTO "b" || ".db"; ATTACH "b.db" AS "b";
		EXPLAIN VACUUM INTO "c.db"; EXPLAIN QUERY PLAN CREATE TABLE t (a CHECK (a <> "x")); EXPLAIN CREATE INDEX i ON coin (a) WHERE a <> "x";`)
	expect(t, conn, "SELECT a FROM b.coin", "1 0.5; 2 0.25")
	expect(t, open(t, "a.db", ""), "SELECT a FROM coin", "1 0.5; 2 0.25")
}

// staged are queries that hand rows back to SQLite.
var staged = [][2]string{
	{"SELECT EXPECTED(SUM(a)) FROM coin", "1 1"},
	{"SELECT a FROM coin WHERE a IN (SELECT a FROM coin EXCEPT SELECT 1) ORDER BY -prob", "2 0.25"},
}

func TestOnlyTheUsersChangesCount(t *testing.T) {
	conn := open(t, "", fill("t", "i", 5)+"INSERT INTO t VALUES (6), (7), (8);")
	const counters = "SELECT changes(), total_changes(), last_insert_rowid()"
	for _, script := range []string{
		"SELECT * FROM pq_variables", "ALTER TABLE t SET PROBABILITY 0.5", "CREATE VARIABLE x PROBABILITY 0.5", "ANALYZE", "ALTER TABLE t RENAME TO coin",
		"ALTER TABLE coin RENAME i TO a", staged[0][0], staged[1][0], "EXPLAIN ANALYZE " + staged[1][0], "CREATE TABLE u AS SELECT a FROM coin",
	} {
		ask(t, conn, script)
		expect(t, conn, counters, "3 3 8")
	}
	ask(t, conn, "DELETE FROM u WHERE 0")
	expect(t, conn, counters, "0 3 8")
	ask(t, conn, "INSERT INTO u SELECT a FROM coin WHERE a < 3")
	ask(t, conn, staged[0][0])
	expect(t, conn, "INSERT INTO u VALUES (changes(), total_changes()) RETURNING a, prob + 0", "2 5")
	expect(t, conn, counters, "1 6 11")
}

// Each write is made on plain SQLite too, which sees none of the asides.
func TestChangesInTriggersAreSQLites(t *testing.T) {
	const schema = `CREATE TABLE kv (k); CREATE TABLE ev (k); CREATE TABLE log (what, n DEFAULT (changes()));
		CREATE TRIGGER upsert AFTER INSERT ON ev BEGIN
			UPDATE kv SET k = k WHERE k = new.k;
			INSERT INTO kv SELECT new.k WHERE changes() = 0;
		END;
		CREATE TRIGGER first AFTER UPDATE ON ev BEGIN INSERT INTO log VALUES ('first', changes()); DELETE FROM kv WHERE 0; END;
		CREATE TRIGGER second BEFORE UPDATE ON ev WHEN changes() > 1 BEGIN INSERT INTO log VALUES ('second', total_changes()); END;`
	const state = `SELECT concat_ws(' ', changes(), total_changes(), last_insert_rowid(),
		(SELECT group_concat(k) FROM kv), (SELECT group_concat(k) FROM ev), (SELECT group_concat(what || n) FROM log))`
	for _, aside := range []string{
		staged[0][0], staged[1][0], "ANALYZE", "CREATE TABLE u (a); DROP TABLE u", "ALTER TABLE coin SET PROBABILITY 0.5",
		"BEGIN; " + staged[1][0] + "; ROLLBACK",
	} {
		conn := open(t, newFile(t, coins), "PRAGMA synchronous = off;")
		plain, err := sql.Open("sqlite3", ":memory:")
		if err != nil {
			t.Fatal(err)
		}
		defer plain.Close()
		plain.SetMaxOpenConns(1)
		for _, write := range []string{
			schema, "INSERT INTO ev VALUES ('a')", "INSERT INTO ev VALUES ('b'), ('a'), ('c'), ('d'), ('e')", "UPDATE ev SET k = k || changes()",
			"INSERT INTO log (what) VALUES ('default'), ('again'), ('more')", "CREATE TABLE seen AS SELECT changes() AS n",
			"INSERT INTO log SELECT 'seen', n FROM seen", "DELETE FROM ev WHERE 0", "UPDATE ev SET k = changes()", "CREATE INDEX by_k ON kv (k)",
		} {
			_, err := plain.Exec(write)
			if err := errors.Join(err, conn.Exec(t.Context(), write), conn.Exec(t.Context(), aside)); err != nil {
				t.Fatal(err)
			}
			scan(t, plain.QueryRow(state), ask(t, conn, state)[0][0].Text())
		}
	}
}

func TestQueriesRunUnderPragmasAboutWrites(t *testing.T) {
	conn := open(t, "", coins+"PRAGMA count_changes = on; PRAGMA query_only = on;")
	for _, query := range staged {
		expect(t, conn, query[0], query[1])
	}
	expectError(t, conn.Exec(t.Context(), "SELECT COUNT(*) FROM coin ORDER BY prob + json('{')"), pqsh.Invalid, "JSON")
	for _, write := range []string{"DELETE FROM coin", "CREATE TEMP TABLE t AS SELECT a FROM coin", "INSERT INTO coin SELECT a FROM coin"} {
		expectError(t, conn.Exec(t.Context(), write), pqsh.Storage, "readonly")
	}
}

func TestWideRows(t *testing.T) {
	for _, width := range []int{999, 1000, 1990} {
		var columns []string
		for c := range width {
			columns = append(columns, fmt.Sprintf("i * %d AS c%[1]d", c+1))
		}
		conn := open(t, "", fill("t", strings.Join(columns, ", "), 40)+"ALTER TABLE t SET PROBABILITY 0.25;")
		rows := ask(t, conn, "SELECT * FROM t")
		for i, row := range rows {
			for c, v := range row[:width] {
				if v.Int() != int64((i+1)*(c+1)) {
					t.Fatalf("of %d columns, row %d has %s in column %d", width, i, v.SQL(), c)
				}
			}
		}
		if len(rows) != 40 || rows[0][width].Float() != 0.25 {
			t.Errorf("of %d columns there are %d rows", width, len(rows))
		}
	}
}

func TestWideOuterJoins(t *testing.T) {
	columns := []string{"i AS c0"}
	for c := 1; c < 1999; c++ {
		columns = append(columns, fmt.Sprintf("i * %d AS c%[1]d", c))
	}
	conn := open(t, "", fill("t", strings.Join(columns[:1100], ", "), 2)+fill("widest", strings.Join(columns, ", "), 2)+
		"ALTER TABLE t SET PROBABILITY 0.25; ALTER TABLE widest SET PROBABILITY 0.25;")
	var ends []string
	for _, row := range ask(t, conn, "SELECT t.*, b.c7 FROM t LEFT JOIN t b ON b.c0 = t.c0 + 1 ORDER BY 1, 1101") {
		ends = append(ends, row[1099].SQL()+" "+row[1100].SQL()+" "+row[1101].SQL())
	}
	if got, want := strings.Join(ends, "; "), "1099 NULL 0.1875; 1099 14 0.0625; 2198 NULL 0.25"; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
	const join = " FROM widest a LEFT JOIN widest b ON b.c0 = a.c0 + 1"
	expect(t, conn, "SELECT b.c1998"+join+" WHERE a.c1 = 1 ORDER BY 1", "NULL 0.1875; 3996 0.0625")
	expectError(t, conn.Exec(t.Context(), "SELECT a.*"+join), pqsh.TooLarge, "SQLite allows 2000")
}

func TestFullTextTablesOpenOrSayHowTo(t *testing.T) {
	conn := open(t, "", "")
	err := conn.Exec(t.Context(), "CREATE VIRTUAL TABLE note USING fts5(body)")
	if spell(ask(t, conn, "SELECT sqlite_compileoption_used('ENABLE_FTS5')")) == "0" {
		expectError(t, err, pqsh.Invalid, "build the program with -tags sqlite_fts5")
	} else if err != nil {
		t.Error(err)
	}
}
