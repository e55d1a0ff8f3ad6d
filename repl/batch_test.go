package repl_test

import (
	"bufio"
	"context"
	"errors"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/iotest"
	"time"

	"golang.org/x/text/encoding/unicode"

	"github.com/pqsh/pqsh/internal/oracle/pqtest"
	"github.com/pqsh/pqsh/repl"
)

func run(t *testing.T, o repl.Options) (stdout, stderr string, status int) {
	var out, errs strings.Builder
	o.Format, o.Stdout, o.Stderr = "csv", &out, &errs
	status = repl.Run(t.Context(), o)
	return out.String(), errs.String(), status
}

func TestScripts(t *testing.T) {
	t.Chdir(t.TempDir())
	if err := os.WriteFile("it's a.csv", []byte("p\n.5\n0\n1\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	for _, c := range []struct{ script, stdout, stderr string }{
		{"", "", ""},
		{"SELECT 1 a;; SELECT\n2 b -- no semicolon", "a\n1\nb\n2\n", ""},
		{"\uFEFFSELECT 1 a;\r\n  .quit\r\nSELECT 2;", "a\n1\n", ""},
		{"SELECT 1 +\n.5 a;", "a\n1.5\n", ""},
		{"SELECT 'x;\n.quit\n''\n' a; /*\n.quit\n*/ SELECT 2 b;", "a\n\"x;\n.quit\n'\n\"\nb\n2\n", ""},
		{"-- it's a comment\n.exit;\nSELECT 1;", "", ""},
		{"CREATE TABLE t (a);\nCREATE TRIGGER g AFTER INSERT ON t BEGIN\nDELETE FROM t;\nEND;\nINSERT INTO t VALUES (1); SELECT * FROM t", "a\n", ""},
		{".import \"it's a.csv\" t\n.import 'it''s a.csv' t;\nSELECT count(*) n FROM t", "n\n6\n", ""},

		{"SELECT 1 a;\nSELECT 'é';  SELECT nope;\nSELECT 3;", "a\n1\n'é'\né\n", "<stdin>:2:21: no such column: nope\n"},
		{"CREATE TABLE t (a NOT NULL); -- c\n/* d\n*/  INSERT INTO t VALUES (NULL);", "", "<stdin>:3:5: NOT NULL constraint failed: t.a\n"},
		{"SELECT [\x1b];", "", "<stdin>:1:8: no such column: \\x1b\n"},
		{"-- c\n\n .frob x\nSELECT 1;", "", "<stdin>:3:2: unknown command .frob; .help lists the commands\n"},
		{".import a.csv", "", "<stdin>:1:1: usage: .import [OPTIONS] FILE TABLE\n"},
		{".import \"a.csv t", "", "<stdin>:1:1: a \" is never closed\n"},
		{".import . t", "", "<stdin>:1:1: cannot import .: it is not a regular file\n"},
		{"-- c\n.import \"it's a.csv\" sqlite_t\n", "", "<stdin>:2:1: cannot import it's a.csv: object name reserved for internal use: sqlite_t\n"},
	} {
		want := 0
		if strings.HasPrefix(c.stderr, "<stdin>") {
			want = 1
		}
		stdout, stderr, status := run(t, repl.Options{Stdin: strings.NewReader(c.script)})
		if stdout != c.stdout || stderr != c.stderr || status != want {
			t.Errorf("%q:\n got %q, %q, %d\nwant %q, %q, %d", c.script, stdout, stderr, status, c.stdout, c.stderr, want)
		}
	}
}

func TestLinesAreCountedPastDotCommands(t *testing.T) {
	stdout, stderr, _ := run(t, repl.Options{Stdin: strings.NewReader("-- c\n.help\n\nSELECT nope")})
	if !strings.Contains(stdout, ".import [OPTIONS] FILE TABLE") || !strings.HasPrefix(stderr, "<stdin>:4:8: ") {
		t.Errorf("got %q, %q", stdout, stderr)
	}
}

func TestLargeScripts(t *testing.T) {
	const n = 300_000
	for name, script := range map[string]string{
		"one line":      strings.Repeat("/* "+strings.Repeat("x", 200)+" */;", n/20),
		"comment lines": strings.Repeat("-- a;\n", n),
		"one comment":   "/*" + strings.Repeat(".a; *\n", n) + "*/",
		"one string":    "SELECT 1 WHERE '" + strings.Repeat(".it''s;\n", n) + "' = '';",
	} {
		stdout, stderr, status := run(t, repl.Options{Stdin: strings.NewReader(script + "SELECT 7 a")})
		if !strings.HasSuffix(stdout, "a\n7\n") || status != 0 {
			t.Errorf("%s: got %q, %q, %d", name, stdout, stderr, status)
		}
	}
}

func TestScriptsAsEditorsSaveThem(t *testing.T) {
	const script = "-- note\n.headers off\nSELECT 'é';\nSELECT 2"
	wide, _ := unicode.UTF16(unicode.BigEndian, unicode.UseBOM).NewEncoder().String(script)
	for _, saved := range []string{"\uFEFF" + script, strings.ReplaceAll(script, "\n", "\r\n"), strings.ReplaceAll(script, "\n", "\r"), wide} {
		if stdout, stderr, status := run(t, repl.Options{Stdin: strings.NewReader(saved)}); stdout != "é\n2\n" || stderr != "" || status != 0 {
			t.Errorf("%q: got %q, %q, %d", saved, stdout, stderr, status)
		}
	}
	if _, stderr, _ := run(t, repl.Options{Stdin: strings.NewReader("SELECT '\xe9'")}); !strings.Contains(stderr, "is not UTF-8") {
		t.Errorf("a code page gives %q", stderr)
	}
}

// repeating gives its text for ever.
type repeating string

func (e repeating) Read(p []byte) (int, error) { return copy(p, e), nil }

func TestEndlessStatementsAreRefused(t *testing.T) {
	for _, end := range []string{" ", "\n"} {
		script := io.MultiReader(strings.NewReader("SELECT 1 a;\nSELECT '"), repeating(strings.Repeat("x", 1<<15)+end))
		stdout, stderr, status := run(t, repl.Options{Stdin: script})
		if stdout != "a\n1\n" || !strings.HasSuffix(stderr, "longer than 128 MB\n") || status != 1 {
			t.Errorf("got %q, %q, %d", stdout, stderr, status)
		}
	}
}

func TestFailedReadRunsNoPartialStatement(t *testing.T) {
	broken := io.MultiReader(strings.NewReader("SELECT 1\n"), iotest.ErrReader(errors.New("lost")))
	if stdout, stderr, status := run(t, repl.Options{Stdin: broken}); stdout != "" || stderr != "pqsh: lost\n" || status != 1 {
		t.Errorf("got %q, %q, %d", stdout, stderr, status)
	}
}

func TestFailedWriteIsAnError(t *testing.T) {
	for _, script := range []string{"SELECT 1", ".help"} {
		reader, closed := io.Pipe()
		reader.Close()
		var stderr strings.Builder
		status := repl.Run(t.Context(), repl.Options{Stdin: strings.NewReader(script), Stdout: closed, Stderr: &stderr})
		if status != 1 || !strings.Contains(stderr.String(), "cannot write") {
			t.Errorf("%s: got %q, %d", script, stderr.String(), status)
		}
	}
}

func TestAnswersBeforeInputEndsAndStopsWhileWaiting(t *testing.T) {
	stdin, typing := io.Pipe()
	defer typing.Close()
	results, stdout := io.Pipe()
	ctx, cancel := context.WithCancel(t.Context())
	status := make(chan int)
	go func() { status <- repl.Run(ctx, repl.Options{Format: "json", Stdin: stdin, Stdout: stdout}) }()
	io.WriteString(typing, "SELECT 1 a;\n")
	if line, _ := bufio.NewReader(results).ReadString('\n'); line != "[{\"a\":1}]\n" {
		t.Errorf("got %q", line)
	}
	cancel()
	if got := <-status; got != 130 {
		t.Errorf("status %d", got)
	}
}

func TestOpeningALockedFileCanBeInterrupted(t *testing.T) {
	path := filepath.Join(t.TempDir(), "locked.db")
	pqtest.Open(t, path, "CREATE TABLE t (n); BEGIN EXCLUSIVE")
	ctx, cancel := context.WithCancel(t.Context())
	time.AfterFunc(20*time.Millisecond, cancel)
	if status := repl.Run(ctx, repl.Options{Database: path}); status != 130 {
		t.Errorf("got status %d", status)
	}
}
