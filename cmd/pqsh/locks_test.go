//go:build unix

package main

import (
	"bufio"
	"cmp"
	"fmt"
	"os"
	"strings"
	"testing"
)

// One process writes in a transaction and names the database's files to the shell.
// Another must still find the database locked.
func TestTheShellKeepsItsLocks(t *testing.T) {
	for _, journal := range []string{"delete", "wal"} {
		t.Chdir(t.TempDir())
		mustRun(t, "PRAGMA journal_mode = "+journal+"; CREATE TABLE t (n); VACUUM INTO 'more.db'")
		if err := cmp.Or(os.Link("test.db", "hard.svg"), os.Symlink("test.db", "soft"), os.Symlink("more.db-wal", "dangling")); err != nil {
			t.Fatal(err)
		}
		commands := []string{".plot hard.svg"}
		for _, name := range []string{"test.db", "./hard.svg", "soft", "dangling", "more.db", "test.db-journal", "test.db-wal", "test.db-shm"} {
			commands = append(commands, ".import "+name+" u", ".read "+name, ".once "+name, ".output "+name)
		}
		var complaints strings.Builder
		shell := program("plain", "-csv", "-nobail", "test.db")
		shell.Stderr = &complaints
		in, _ := shell.StdinPipe()
		out, _ := shell.StdoutPipe()
		if err := shell.Start(); err != nil {
			t.Fatal(err)
		}
		fmt.Fprint(in, ".output late.db\nATTACH 'late.db' AS late;\nCREATE TABLE late.t (n); ATTACH 'more.db' AS more; ALTER TABLE t SET PROBABILITY 0.5;\n",
			"BEGIN IMMEDIATE; INSERT INTO t VALUES (1); SELECT n FROM t;\n", strings.Join(commands, "\n"), "\n.output\n.print ready\n")
		for lines := bufio.NewScanner(out); lines.Scan() && lines.Text() != "ready"; {
		}
		for _, database := range []string{"test.db", "more.db", "late.db"} {
			var said strings.Builder
			if run([]string{database, "PRAGMA busy_timeout = 0; BEGIN IMMEDIATE"}, nil, &said, &said); !strings.Contains(said.String(), "locked") {
				t.Errorf("with journal mode %s, %s is not locked: %s", journal, database, &said)
			}
		}
		fmt.Fprintln(in, "COMMIT;")
		in.Close()
		shell.Wait()
		if got := strings.Count(complaints.String(), "it holds the database"); got != len(commands)+1 {
			t.Errorf("%d refusals:\n%s", got, &complaints)
		}
		if got := mustRun(t, "SELECT n FROM t"); got != "n,prob\n1,0.5\n" {
			t.Errorf("the table holds %q", got)
		}
	}
}
