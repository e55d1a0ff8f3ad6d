package main

import (
	"os/exec"
	"runtime/debug"
	"slices"
	"strings"
	"testing"
)

func TestFailedAllocationsAreErrors(t *testing.T) {
	t.Chdir(t.TempDir())
	mustRun(t, "CREATE TABLE t AS SELECT 1 a UNION SELECT 2; CREATE TABLE log (n); ALTER TABLE t SET PROBABILITY 0.5")
	const script = "SELECT zeroblob(90000) FROM t; SELECT length(MAX(printf('%.50000c', 'x'))) FROM t;\n.open test.db"
	failures := 0
	for _, limit := range []string{"1", "20000", "60000", "100000", "150000", "200000", "300000", "500000"} {
		out, _ := program("plain", "-csv", "-nobail", "test.db", "PRAGMA hard_heap_limit = "+limit, script).CombinedOutput()
		for line := range strings.Lines(string(out)) {
			if strings.HasSuffix(line, "out of memory\n") {
				failures++
			} else if strings.Contains(line, ":") {
				t.Errorf("under a limit of %s: %.200s", limit, line)
			}
		}
	}
	if failures == 0 {
		t.Error("no allocation failed")
	}

	// The row is written, but is too large to be returned.
	out, err := program("plain", "test.db", "PRAGMA hard_heap_limit = 2000000; INSERT INTO log VALUES (800000) RETURNING zeroblob(n)").CombinedOutput()
	if kept := mustRun(t, "SELECT n FROM log"); (err == nil) != (kept != "n\n") {
		t.Errorf("got %v and %.200s, and the table holds %q", err, out, kept)
	}
}

func TestUnderALimitOnAddresses(t *testing.T) {
	if build, ok := debug.ReadBuildInfo(); ok && slices.Contains(build.Settings, debug.BuildSetting{Key: "-race", Value: "true"}) {
		t.Skip("the race detector needs terabytes of addresses")
	}
	cmd := program("plain", "-csv", "-nobail", `SELECT zeroblob(30000000); CREATE TABLE t AS WITH RECURSIVE c(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM c LIMIT 200000) SELECT i FROM c;
		ALTER TABLE t SET PROBABILITY 0.5; SELECT EXPECTED(COUNT(*)) FROM t; SELECT a.i, b.i FROM t a, t b`)
	limited := exec.Command("sh", append([]string{"-c", `ulimit -v 1700000 && exec "$@"`, "sh"}, cmd.Args...)...)
	limited.Env = cmd.Env
	if out, _ := limited.CombinedOutput(); !strings.Contains(string(out), "100000.0,1.0") || !strings.Contains(string(out), "passed its memory limit") ||
		!strings.Contains(string(out), "out of memory: a row of 30,000,000 bytes") {
		t.Errorf("got %.500s", out)
	}
}
