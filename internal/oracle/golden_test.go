package oracle_test

import (
	"flag"
	"io"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/pqsh/pqsh"
	"github.com/pqsh/pqsh/internal/oracle/pqtest"
	"github.com/pqsh/pqsh/repl"
)

var update = flag.Bool("update", false, "rewrite the expected output in testdata/queries")

// TestScripts runs each script in testdata/queries, and compares its transcript
// with the .out file beside it.
func TestScripts(t *testing.T) {
	paths, err := filepath.Glob("../../testdata/queries/*.sql")
	if err != nil || len(paths) == 0 {
		t.Fatalf("no scripts: %v", err)
	}
	for _, path := range paths {
		t.Run(strings.TrimSuffix(filepath.Base(path), ".sql"), func(t *testing.T) {
			got, expected := transcript(t, path), strings.TrimSuffix(path, ".sql")+".out"
			if *update {
				if err := os.WriteFile(expected, []byte(got), 0o666); err != nil {
					t.Fatal(err)
				}
			}
			gotLines, wantLines := strings.Split(got+"(end)", "\n"), strings.Split(string(pqtest.ReadFile(t, expected))+"(end)", "\n")
			for i, line := range gotLines[:min(len(gotLines), len(wantLines))] {
				if line != wantLines[i] {
					t.Fatalf("%s:%d: after\n%s\n got: %s\nwant: %s", expected, i+1, strings.Join(gotLines[max(0, i-8):i], "\n"), line, wantLines[i])
				}
			}
		})
	}
}

var (
	paragraphEnd = regexp.MustCompile(`\n\n+`)
	mustFail     = regexp.MustCompile(`(?m)^-- Errors?\b`)
)

// transcript returns a script with the output of each paragraph after it.
//
// Every paragraph is a batch of its own over one file, so a setting lasts to the
// end of its paragraph. One with a comment that starts "Error" holds statements
// that must each fail; in any other, none may.
func transcript(t *testing.T, path string) string {
	var out strings.Builder
	database := filepath.Join(t.TempDir(), "test.db")
	run := func(batch string, wantStatus int) {
		var printed strings.Builder
		status := repl.Run(t.Context(), repl.Options{
			Database: database, Stdout: &printed, Stderr: &printed,
			Scripts: []io.Reader{strings.NewReader("PRAGMA synchronous = off"), strings.NewReader(batch)},
		})
		if status != wantStatus {
			t.Errorf("exit status %d, want %d, from:\n%s\n%s", status, wantStatus, batch, &printed)
		}
		out.WriteString(batch + "\n" + strings.ReplaceAll(printed.String(), "<script 2>:", "error at "))
	}
	for _, paragraph := range paragraphEnd.Split(strings.TrimSpace(string(pqtest.ReadFile(t, path))), -1) {
		if !mustFail.MatchString(paragraph) {
			run(paragraph, 0)
		} else {
			var splitter pqsh.Splitter
			splitter.Add(paragraph)
			for statement, ok := splitter.Next(); ok; statement, ok = splitter.Next() {
				run(strings.TrimSpace(statement), 1)
			}
			if splitter.Pending() {
				run(strings.TrimSpace(splitter.Rest()), 1)
			}
		}
		out.WriteString("\n")
	}
	return out.String()
}
