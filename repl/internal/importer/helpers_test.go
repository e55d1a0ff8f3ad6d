package importer

import (
	"bytes"
	"compress/gzip"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/pqsh/pqsh"
)

func open(t testing.TB, setup string) *pqsh.Conn {
	t.Helper()
	conn, err := pqsh.Open("")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { conn.Close() })
	if err := conn.Exec(t.Context(), setup); err != nil {
		t.Fatal(err)
	}
	return conn
}

func save(t testing.TB, content string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "data")
	if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

// importText imports content from memory into t, with options as they are typed.
func importText(t testing.TB, conn *pqsh.Conn, content, options string) ([]string, error) {
	t.Helper()
	var o Options
	for pair := range slices.Chunk(strings.Fields(options), 2) {
		if err := o.Set(pair[0], pair[1]); err != nil {
			return nil, err
		}
	}
	src := &source{ctx: t.Context(), data: strings.NewReader(content), size: int64(len(content))}
	defer src.close()
	return importSource(t.Context(), conn, src, "t", o)
}

// ask returns a query's rows, written as SQL literals.
func ask(t testing.TB, conn *pqsh.Conn, query string) string {
	t.Helper()
	rows, err := conn.Query(t.Context(), query)
	if err != nil {
		t.Fatal(err)
	}
	var got strings.Builder
	for rows.Next() {
		fmt.Fprint(&got, rows.Row())
	}
	if err := rows.Err(); err != nil {
		t.Fatal(err)
	}
	return got.String()
}

func expect(t testing.TB, conn *pqsh.Conn, query, want string) {
	t.Helper()
	if got := ask(t, conn, query); got != want {
		t.Errorf("%s gives %s, want %s", query, got, want)
	}
}

// dump returns the names of t's columns and its rows: "a,b [1 'x']".
func dump(t testing.TB, conn *pqsh.Conn) string {
	t.Helper()
	names := ask(t, conn, "SELECT group_concat(name) FROM pragma_table_info('t')")
	return names[len("['"):len(names)-len("']")] + " " + ask(t, conn, "SELECT * FROM t")
}

// loads checks the table that a file gives, and that the notices have some words.
func loads(t *testing.T, content, options, want string, words ...string) {
	t.Helper()
	conn := open(t, "")
	notices, err := importText(t, conn, content, options)
	if err != nil {
		t.Errorf("%.80q %s: %v", content, options, err)
		return
	}
	if got := dump(t, conn); got != want {
		t.Errorf("%.80q %s:\n got %s\nwant %s", content, options, got, want)
	}
	for _, w := range words {
		if !strings.Contains(strings.Join(notices, "\n"), w) {
			t.Errorf("%.80q: the notices %q lack %q", content, notices, w)
		}
	}
}

// refused checks that a file leaves no trace, and that the message has some words.
func refused(t *testing.T, content, options string, words ...string) {
	t.Helper()
	conn := open(t, "")
	_, err := importText(t, conn, content, options)
	if err == nil {
		t.Errorf("%.80q %s: loads as %.200s", content, options, dump(t, conn))
		return
	}
	for _, w := range words {
		if !strings.Contains(err.Error(), w) {
			t.Errorf("%.80q: %q lacks %q", content, err, w)
		}
	}
	expect(t, conn, "SELECT name FROM sqlite_schema", "")
}

// gzipped ignores errors, as writes to memory have none.
func gzipped(content string) string {
	var packed bytes.Buffer
	w := gzip.NewWriter(&packed)
	w.Write([]byte(content))
	w.Close()
	return packed.String()
}
