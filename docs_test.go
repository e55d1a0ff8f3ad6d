package pqsh_test

import (
	"flag"
	"io"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/pqsh/pqsh/repl"
)

var update = flag.Bool("update", false, "rewrite the expected output in docs and examples")

// example is a block of SQL, and the block of output that follows it, if any.
var example = regexp.MustCompile("(?s)```sql\n(.*?)```\n(?:\n```output\n(.*?)```\n)?")

// TestDocs runs the SQL of each page in order, on one database, and compares what
// it prints with the page. Run it with -update to rewrite the output blocks.
func TestDocs(t *testing.T) {
	pages, _ := filepath.Glob("docs/*.md")
	examples := 0
	for _, page := range append(pages, "README.md") {
		database, text := filepath.Join(t.TempDir(), "page.db"), string(readFile(t, page))
		updated := example.ReplaceAllStringFunc(text, func(block string) string {
			examples++
			parts := example.FindStringSubmatch(block)
			printed := runScript(t, database, parts[1])
			if printed != parts[2] && !*update {
				t.Errorf("%s:\n%s\nprints\n%s\nbut the page has\n%s", page, parts[1], printed, parts[2])
			}
			if printed != "" {
				printed = "\n```output\n" + printed + "```\n"
			}
			return "```sql\n" + parts[1] + "```\n" + printed
		})
		if *update && updated != text {
			if err := os.WriteFile(page, []byte(updated), 0o666); err != nil {
				t.Fatal(err)
			}
		}
	}
	if examples < 20 {
		t.Errorf("only %d examples were found", examples)
	}
}

// TestExamples compares each script in examples/ with the output beside it.
func TestExamples(t *testing.T) {
	scripts, _ := filepath.Glob("examples/*.sql")
	if len(scripts) == 0 {
		t.Fatal("no examples")
	}
	for _, script := range scripts {
		printed, expected := runScript(t, "", string(readFile(t, script))), strings.TrimSuffix(script, ".sql")+".out"
		if *update {
			if err := os.WriteFile(expected, []byte(printed), 0o666); err != nil {
				t.Fatal(err)
			}
		}
		if printed != string(readFile(t, expected)) || strings.Contains(printed, "error") {
			t.Errorf("%s prints\n%s", script, printed)
		}
	}
}

var scriptPlace = regexp.MustCompile(`(?m)^<script \d+>:\d+:\d+:`)

func runScript(t *testing.T, database, script string) string {
	var printed strings.Builder
	repl.Run(t.Context(), repl.Options{
		Database: database, Stdout: &printed, Stderr: &printed,
		Scripts: []io.Reader{strings.NewReader("PRAGMA synchronous = off"), strings.NewReader(script)},
	})
	return scriptPlace.ReplaceAllString(printed.String(), "error:")
}
