package repl_test

import (
	"path/filepath"
	"strings"
	"testing"
)

func TestStoredEvidenceIsShownAndDumped(t *testing.T) {
	const evidence = `CREATE EVIDENCE "it's so" AS (EXISTS (SELECT 1 FROM coin JOIN face USING (a)));` + "\n"
	path := filepath.Join(t.TempDir(), "a.db")
	mustRun(t, path, `CREATE TABLE coin (a); INSERT INTO coin VALUES (1), (2); ALTER TABLE coin SET PROBABILITY 0.5;
		CREATE TABLE face (a); INSERT INTO face VALUES (1); CREATE TABLE other (a);`+evidence)
	for command, shown := range map[string]bool{".schema": true, ".schema coin": true, ".schema it%": true, ".schema other": false, ".dump": true, ".dump coin face": true, ".dump other": false} {
		if got := mustRun(t, path, command); strings.Contains(got, evidence) != shown || strings.Contains(got, "pq_evidence") {
			t.Errorf("%s gave\n%s", command, got)
		}
	}
	if got := mustRun(t, path, ".mode csv\n.tables"); !strings.Contains(got, "evidence,GIVEN (EXISTS") {
		t.Errorf(".tables gave\n%s", got)
	}
	if got := mustRun(t, "", mustRun(t, path, ".dump")+".mode csv\nSELECT a FROM coin"); !strings.Contains(got, "1,1.0") {
		t.Errorf("the dump replays to\n%s", got)
	}
}
