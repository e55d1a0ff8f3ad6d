package oracle_test

import (
	"testing"

	"github.com/pqsh/pqsh"
	"github.com/pqsh/pqsh/internal/oracle/pqtest"
	"github.com/pqsh/pqsh/internal/tuning"
)

func TestTwoLongWindowsAreRefused(t *testing.T) {
	conn := pqtest.Open(t, "", pqtest.Fill("t", "i AS id, i * 7919 % 1201 AS v", 1200)+"; ALTER TABLE t SET PROBABILITY 0.1")
	const ranks = "SELECT id FROM (SELECT id, RANK() OVER (ORDER BY v) a, RANK() OVER (ORDER BY id) b FROM t) WHERE b = 1"
	_, err := pqtest.Fetch(t.Context(), conn, ranks+" AND a <= 3")
	pqtest.ExpectError(t, err, pqsh.TooLarge, "two ranks")
	pqtest.Expect(t, conn, ranks+" AND id < 3", "1 0.1; 2 0.09") // where one is not read
}

// With no work to spare for a trial, every job stops early and is taken up again.
func TestJobsThatStopEarlyAreFinished(t *testing.T) {
	conn, lowered := pqtest.Open(t, "", grid(3, 3, 0.5)), tuning.Default
	lowered.TrialWork, lowered.JobGroups = 0, 4
	const query = fromCorner + "SELECT n FROM r"
	rows, err := pqtest.Fetch(tuning.With(t.Context(), &lowered), conn, query)
	if err != nil {
		t.Fatal(err)
	}
	pqtest.Expect(t, conn, query, pqtest.Spell(rows))
}
