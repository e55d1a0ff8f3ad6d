package pqsh_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/pqsh/pqsh/internal/oracle/pqtest"
)

// Sixty rows with cents are too many to list and too few to be smooth, so nothing shows that a cent matters.
func TestTheNoticeHasTheWorstInfluence(t *testing.T) {
	conn := pqtest.Open(t, "", pqtest.Fill("t", "IIF(i = 1, 0.01, i * i * 7919 % 400009 * 10.01) AS v", 60)+"; ALTER TABLE t SET PROBABILITY 0.3")
	notices := pqtest.Notices(t, conn, "INFLUENCE SELECT PROBABILITY(SUM(v) > 40000000) FROM t")
	_, rest, _ := strings.Cut(notices, "not every influence is within 1% of itself: ")
	var loose int
	var lo, hi float64
	if _, err := fmt.Sscanf(rest, "%d of 60 may not be, nor in the right order. At worst, one is between %g and %g", &loose, &lo, &hi); err != nil || loose == 0 || lo > 0 || hi <= 0 {
		t.Errorf("got %q, want bounds around 0", notices)
	}
}
