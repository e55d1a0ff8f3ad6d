package importer

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"testing"
	"testing/iotest"
)

func TestAppends(t *testing.T) {
	const setup = "CREATE TABLE t (code TEXT, n INTEGER, x REAL, day DATE, free DEFAULT 'none')"
	for _, c := range []struct{ content, options, want string }{
		{"N,Code\n7,1.50\n", "", "['1.50' 7 NULL NULL 'none']"},
		{"code,free\n00123,00123\n", "", "['00123' NULL NULL NULL '00123']"},
		{"n;x;day\n1.234;12,5%;2024-01-02\n", "", "[NULL 1234 0.125 '2024-01-02' 'none']"},
		{"code,n\nNA,NA\n", "", "['NA' NULL NULL NULL 'none']"},
		{`{"code":1.50,"n":"7"}`, "", "['1.50' 7 NULL NULL 'none']"},
		{"01,2,3,,5\n", "--header 0", "['01' 2 3.0 NULL 5]"},
	} {
		conn := open(t, setup)
		_, err := importText(t, conn, c.content, c.options)
		must(t, err)
		expect(t, conn, "SELECT * FROM t", c.want)
	}
	for _, c := range []struct{ content, options, want string }{
		{"n,other\n1,2\n", "", `no column "other"`},
		{"n\n1\n00123\n", "", `line 3: "00123" would change`},
		{"day\nsoon\n00123\n", "", `line 3: "00123" would change`},
		{`{"day":" 00123"}`, "", "would change"},
		{"n\n99999999999999999999\n", "", "would change"},
		{"x\n9007199254740993\n", "", "would change"},
		{"x\n1\nabout 2\n", "", `line 3: "about 2" is not a number`},
		{"day\n1.5\n", "--decimal ,", "is not a number"},
		{"n\n1\n", "--text n", "holds numbers"},
		{"1,2\n", "--header 0", "as many"},
	} {
		conn := open(t, setup)
		if _, err := importText(t, conn, c.content, c.options); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%q: got %v, want %s", c.content, err, c.want)
		}
		expect(t, conn, "SELECT * FROM t", "")
	}
}

func TestVariables(t *testing.T) {
	conn := open(t, "CREATE TABLE r (a, phi); INSERT INTO r VALUES (1, 'x AND y')")
	if _, err := Import(t.Context(), conn, save(t, "name,p\nx,0.5\nX,0.5\n"), "pq_variables", Options{}); err == nil {
		t.Error("a repeated variable was accepted")
	}
	expect(t, conn, "SELECT name FROM sqlite_schema", "['r']")
	_, err := Import(t.Context(), conn, save(t, "name,p\nx,50%\ny,0.25\n"), "PQ_Variables", Options{})
	must(t, err, conn.Exec(t.Context(), "ALTER TABLE r SET LINEAGE phi"))
	expect(t, conn, "SELECT a FROM r", "[1 0.125]")
}

func TestStreams(t *testing.T) {
	temp := t.TempDir()
	t.Setenv("TMPDIR", temp)
	for content, want := range map[string]string{
		clean:          cleanTable,
		gzipped(clean): cleanTable,
		book(t, "", "", "<row><c><v>1</v></c></row>"): "a [1]",
	} {
		conn := open(t, "")
		_, err := ImportStream(t.Context(), conn, iotest.OneByteReader(strings.NewReader(content)), "input", "t", Options{})
		must(t, err)
		if got := dump(t, conn); got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
	lost := errors.New("lost")
	broken := io.MultiReader(strings.NewReader(counting()), iotest.ErrReader(lost))
	if _, err := ImportStream(t.Context(), open(t, ""), broken, "input", "t", Options{}); !errors.Is(err, lost) {
		t.Errorf("got %v", err)
	}
	if left, _ := os.ReadDir(temp); len(left) > 0 {
		t.Errorf("left behind: %v", left)
	}
}

func TestCancelEndsTheWaitForAStream(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	stream, writer := io.Pipe()
	defer writer.Close()
	go func() {
		fmt.Fprintln(writer, "a")
		cancel()
	}()
	if _, err := ImportStream(ctx, open(t, ""), stream, "input", "t", Options{}); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
}

// counting returns a file of the numbers up to one that spans several chunks.
func counting() string {
	var text strings.Builder
	text.WriteString("n\n")
	for i := range chunkCells + 100 {
		fmt.Fprintln(&text, i)
	}
	return text.String()
}

func TestLastCellDecidesTheType(t *testing.T) {
	conn := open(t, "")
	_, err := importText(t, conn, counting()+"0.5\n", "")
	must(t, err)
	expect(t, conn, "SELECT typeof(n), count(*) FROM t GROUP BY 1", fmt.Sprintf("['real' %d]", chunkCells+101))
}

func TestRejectedRowUndoesAll(t *testing.T) {
	path, line := save(t, counting()+"5\n-2\n"), chunkCells+102
	for _, c := range []struct{ setup, want, after string }{
		{"CREATE TABLE t (n UNIQUE); INSERT INTO t VALUES (-1)", fmt.Sprintf("line %d: UNIQUE", line), "BEGIN"},
		{"CREATE TABLE t (n UNIQUE); BEGIN; INSERT INTO t VALUES (-1)", fmt.Sprintf("line %d: UNIQUE", line), "COMMIT"},
		{"CREATE TABLE t (n UNIQUE ON CONFLICT ROLLBACK); INSERT INTO t VALUES (-1)", fmt.Sprintf("to %d: UNIQUE", line+1), "BEGIN"},
		{`PRAGMA foreign_keys = ON; CREATE TABLE k (n PRIMARY KEY); INSERT INTO k VALUES (-1);
			CREATE TABLE t (n REFERENCES k DEFERRABLE INITIALLY DEFERRED); INSERT INTO t VALUES (-1)`, "FOREIGN KEY", "BEGIN"},
	} {
		conn := open(t, c.setup)
		if _, err := Import(t.Context(), conn, path, "t", Options{}); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%s: got %v, want %s", c.setup, err, c.want)
		}
		expect(t, conn, c.after, "") // fails unless the transaction is as it was
		expect(t, conn, "SELECT n FROM t", "[-1]")
	}
}

func TestCanceledImportChangesNothing(t *testing.T) {
	conn := open(t, "")
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := Import(ctx, conn, save(t, "a\n1\n"), "t", Options{}); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
	expect(t, conn, "SELECT name FROM sqlite_schema", "")
}
