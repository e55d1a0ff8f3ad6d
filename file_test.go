package pqsh_test

import (
	"bytes"
	"cmp"
	"math"
	"os"
	"path/filepath"
	"testing"

	"github.com/pqsh/pqsh"
	"github.com/pqsh/pqsh/internal/storage/sqlite"
	"github.com/pqsh/pqsh/internal/value"
)

// newFile returns the path of a closed database in which a script has run.
func newFile(t *testing.T, script string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "test.db")
	open(t, path, "BEGIN;"+script+"COMMIT").Close()
	return path
}

// elsewhere runs a statement as another program would.
func elsewhere(t *testing.T, path, statement string, texts ...string) {
	t.Helper()
	db, err := sqlite.Open(path, false)
	if err != nil {
		t.Fatal(err)
	}
	defer db.Close()
	var args []value.Value
	for _, text := range texts {
		args = append(args, value.String(text))
	}
	if err := db.Exec(t.Context(), statement, args...); err != nil {
		t.Fatal(err)
	}
}

func TestDeclarationsPersist(t *testing.T) {
	conn := open(t, newFile(t, coins+`
		CREATE TABLE die (face INTEGER, w);
		INSERT INTO die VALUES (1, 1), (2, 3);
		ALTER TABLE die SET PROBABILITY w EXCLUSIVE BY () NORMALIZE;
		CREATE VARIABLE x VALUES (2, 0.25);
		CREATE TABLE bag (phi);
		INSERT INTO bag VALUES ('x + 1');
		ALTER TABLE bag SET LINEAGE phi;`), "")
	expect(t, conn, "SELECT a FROM coin", "1 0.5; 2 0.25")
	expect(t, conn, "SELECT SUM(face) FROM die", "1 0.25; 2 0.75")
	expect(t, conn, "SELECT COUNT(*) FROM bag", "1 0.75; 3 0.25")
}

func TestAttachedFileKeepsItsDeclarations(t *testing.T) {
	conn := open(t, "", "CREATE TABLE coin (a); INSERT INTO coin VALUES (9)")
	if err := conn.Exec(t.Context(), "ATTACH ? AS other", pqsh.Text(newFile(t, coins+"CREATE VIEW v AS SELECT a FROM coin;"))); err != nil {
		t.Fatal(err)
	}
	expect(t, conn, "SELECT a FROM coin", "9")
	expect(t, conn, "SELECT a FROM other.coin", "1 0.5; 2 0.25")
	expect(t, conn, "SELECT a FROM v", "1 0.5; 2 0.25")
}

func TestChangesByAnotherProgram(t *testing.T) {
	path := newFile(t, coins)
	conn := open(t, path, "SELECT a FROM coin")
	elsewhere(t, path, "UPDATE coin SET p = 0.125 WHERE a = 1")
	expect(t, conn, "SELECT a FROM coin", "1 0.125; 2 0.25")

	elsewhere(t, path, "ALTER TABLE coin RENAME TO moved")
	expectError(t, conn.Exec(t.Context(), "SELECT a FROM moved"), pqsh.BadData, "renamed by another program")

	elsewhere(t, path, "ALTER TABLE moved RENAME TO coin")
	elsewhere(t, path, "ALTER TABLE coin RENAME p TO q")
	expectError(t, conn.Exec(t.Context(), "SELECT a FROM coin"), pqsh.BadData, "no such column: p")

	elsewhere(t, path, "ALTER TABLE coin DROP q")
	expectError(t, conn.Exec(t.Context(), "SELECT COUNT(*) FROM coin"), pqsh.BadData, "no such column: p")

	elsewhere(t, path, "ALTER TABLE coin ADD p DEFAULT 1.5")
	expectError(t, conn.Exec(t.Context(), "SELECT a FROM coin"), pqsh.BadData, "1.5")

	// VACUUM gives the rows other rowids.
	elsewhere(t, path, "INSERT INTO coin VALUES (3, 0.5), (4, 0.25)")
	elsewhere(t, path, "DELETE FROM coin WHERE a < 3")
	elsewhere(t, path, "VACUUM")
	expect(t, conn, "SELECT COUNT(*) FROM coin x JOIN coin y ON x.a <= y.a", "0 0.375; 1 0.5; 3 0.125")

	elsewhere(t, path, "DROP TABLE coin")
	expectError(t, conn.Exec(t.Context(), "SELECT a FROM coin"), pqsh.Invalid, "no such table: coin")
}

// testdata/format1.db is as the first release wrote it, from the script beside it.
// It must never be made again: later releases have to open these very bytes.
func TestFormatVersion1(t *testing.T) {
	path := filepath.Join(t.TempDir(), "copy.db")
	if err := os.WriteFile(path, readFile(t, "testdata/format1.db"), 0o666); err != nil {
		t.Fatal(err)
	}
	conn := open(t, path, "")
	expect(t, conn, "SELECT SUM(amount) FROM deal", "NULL 0.375; 50 0.125; 100 0.375; 150 0.125")
	expect(t, conn, "SELECT name FROM large", "'Acme' 0.5")
	expect(t, conn, "SELECT item, MAX(units) FROM forecast GROUP BY item", "'a' 1 0.25; 'a' 2 0.5; 'b' 1 1")
	expect(t, conn, "SELECT SUM(face) FROM die", "1 0.25; 2 0.75")
	expect(t, conn, "SELECT COUNT(*) FROM event", "0 0.25; 1 0.375; 2 0.125; 3 0.125; 4 0.125")
	for _, method := range []string{"auto", "aav", "taa", "taat", "dft_histogram", "end_biased", "maxdiff"} {
		// Value k is there k times, for k from 1 to 4. Two methods do not keep enough to be exact.
		want := cmp.Or(map[string]float64{"taat": 28.9431479258, "dft_histogram": 23.0784005068}[method], 30)
		query := "ESTIMATE SELECT * FROM by_" + method + " a JOIN by_" + method + " b USING (k)"
		rows, err := fetch(t.Context(), conn, query)
		if err != nil || math.Abs(rows[0][0].Float()-want) > 1e-6 || notices(t, conn, query) != "" {
			t.Errorf("%s: got %s, %v, %q", query, spell(rows), err, notices(t, conn, query))
		}
	}
	expect(t, conn, "ESTIMATE SELECT * FROM deal", "2 2 0.75")

	expect(t, conn, "INSERT INTO deal VALUES ('Cato', 10, 100)", "")
	expect(t, conn, "ANALYZE deal", "")
	expect(t, conn, "ESTIMATE SELECT * FROM deal", "3 3 1.75")
}

func TestNewerFormatIsRefused(t *testing.T) {
	path := newFile(t, coins)
	conn := open(t, path, "")
	elsewhere(t, path, "UPDATE pq_meta SET value = 99 WHERE key = 'format_version'")
	expectError(t, conn.Exec(t.Context(), "SELECT a FROM coin"), pqsh.Storage, "format version 99")
	_, err := pqsh.Open(path)
	expectError(t, err, pqsh.Storage, "format version 99")
}

func TestFileThatIsNoDatabase(t *testing.T) {
	path, content := filepath.Join(t.TempDir(), "birds.csv"), bytes.Repeat([]byte("owl,0.5\n"), 100)
	if err := os.WriteFile(path, content, 0o666); err != nil {
		t.Fatal(err)
	}
	_, err := pqsh.Open(path)
	expectError(t, err, pqsh.Storage, "birds.csv: file is not a database")
	if !bytes.Equal(readFile(t, path), content) {
		t.Error("the file was changed")
	}
}

func TestFailuresAndQueriesLeaveTheFileAlone(t *testing.T) {
	const plain = "CREATE TABLE t (k UNIQUE, p); INSERT INTO t VALUES (2, 0.7), (3, 0.6);"
	for _, test := range []struct {
		setup, statement string
		fails            bool
	}{
		{plain, "SELECT * FROM t", false},
		{plain, "ALTER TABLE t SET CERTAIN", false},
		{plain, "ALTER TABLE t SET PROBABILITY k", true},
		{plain, "ALTER TABLE t SET PROBABILITY p EXCLUSIVE BY ()", true},
		{plain, "ALTER TABLE t SET LINEAGE 'nosuch'", true},
		{plain, "CREATE VARIABLE x PROBABILITY 2", true},
		{plain, "INSERT INTO pq_variables (nosuch) VALUES (1)", true},
		{plain + coins, "SELECT a FROM coin WHERE a IN (SELECT COUNT(*) FROM coin) ORDER BY -prob", false},
		{plain + coins, "INSERT INTO t SELECT a FROM coin", true},
		{plain + coins, "CREATE TABLE u AS SELECT (SELECT a FROM coin)", true},
		{plain + coins, "ALTER TABLE coin RENAME TO t", true},
		{plain + coins, "ALTER TABLE coin RENAME p TO a", true},
	} {
		path := newFile(t, test.setup)
		before, conn := readFile(t, path), open(t, path, "")
		if err := conn.Exec(t.Context(), test.statement); (err != nil) != test.fails {
			t.Errorf("%s: got error %v", test.statement, err)
		}
		if conn.Close(); !bytes.Equal(readFile(t, path), before) {
			t.Errorf("%s: the file was changed", test.statement)
		}
	}
}
