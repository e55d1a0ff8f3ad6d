package oracle_test

import (
	"context"
	"errors"
	"fmt"
	"math"
	"strings"
	"testing"

	"github.com/pqsh/pqsh"
	"github.com/pqsh/pqsh/internal/oracle/pqtest"
	"github.com/pqsh/pqsh/internal/value"
)

const chain = " FROM r, s, t WHERE r.x = s.x AND s.y = t.y"

// complete is r(x), s(x, y), t(y) over the complete n by n graph. All vertices
// have one probability and all edges another, so closed forms give the truth.
type complete struct {
	n            int
	vertex, edge float64
}

func (g complete) script() string {
	return fmt.Sprintf(`CREATE TABLE r AS WITH RECURSIVE c(x) AS (SELECT 1 UNION ALL SELECT x + 1 FROM c WHERE x < %d) SELECT x FROM c;
		CREATE TABLE t AS SELECT x AS y FROM r; CREATE TABLE s AS SELECT x, y FROM r, t;
		ALTER TABLE r SET PROBABILITY %v; ALTER TABLE t SET PROBABILITY %[2]v; ALTER TABLE s SET PROBABILITY %v;`, g.n, g.vertex, g.edge)
}

// paths returns the chance of exactly k paths from the first so many of r.
func (g complete) paths(from, k int) (p float64) {
	for i := range from + 1 {
		for j := range g.n + 1 {
			if k <= i*j {
				p += pqtest.Binomial(from, i, g.vertex) * pqtest.Binomial(g.n, j, g.vertex) * pqtest.Binomial(i*j, k, g.edge)
			}
		}
	}
	return p
}

func (g complete) chance() float64 { return 1 - g.paths(g.n, 0) }

// holdBounds checks a row that ends with prob, prob_lo and prob_hi.
func holdBounds(t *testing.T, row []value.Value, want, tolerance float64) {
	t.Helper()
	p, lo, hi := row[len(row)-3].Float(), row[len(row)-2].Float(), row[len(row)-1].Float()
	if want < lo-1e-12 || want > hi+1e-12 || max(p-lo, hi-p) > tolerance+1e-12 {
		t.Errorf("%s does not hold %v within %v", pqtest.Spell([][]value.Value{row}), want, tolerance)
	}
}

func TestDenseLineageIsExactByDefault(t *testing.T) {
	g := complete{14, 0.2, 0.15}
	conn := pqtest.Open(t, "", g.script())
	if got := pqtest.Ask(t, conn, "SELECT 1"+chain)[0][1].Float(); math.Abs(got-g.chance()) > 1e-11 {
		t.Errorf("got %v, want %v", got, g.chance())
	}
	if said := pqtest.Notices(t, conn, "SELECT 1"+chain); said != "" {
		t.Errorf("an exact answer has the notice %q", said)
	}
}

func TestBoundsTightenToTheTolerance(t *testing.T) {
	g := complete{30, 0.01, 0.4}
	conn := pqtest.Open(t, "", g.script()+"SET tolerance = 0.01;")
	holdBounds(t, pqtest.Ask(t, conn, "SELECT 1"+chain)[0], g.chance(), 0.01)
	if got, want := pqtest.Ask(t, conn, "SELECT EXPECTED(COUNT(*))"+chain)[0][0].Float(), 900*0.01*0.01*0.4; !pqtest.Near(got, want) {
		t.Errorf("the expected count is %v, want %v", got, want)
	}
	bins := pqtest.Ask(t, conn, "SELECT HISTOGRAM_EDGES(MIN(r.x), 1, 11, 31)"+chain)
	holdBounds(t, bins[0], g.paths(30, 0), 0.01)
	holdBounds(t, bins[1], 1-g.paths(10, 0), 0.01)
	holdBounds(t, bins[2], g.paths(10, 0)-g.paths(30, 0), 0.01)
}

func TestAggregatesOverHardLineageHaveBounds(t *testing.T) {
	g := complete{24, 0.005, 0.5}
	conn := pqtest.Open(t, "", g.script()+"SET tolerance = 0.02;")
	for k, bin := range pqtest.Ask(t, conn, "SELECT HISTOGRAM_EDGES(COUNT(*), 0, 1, 2)"+chain) {
		holdBounds(t, bin, g.paths(g.n, k), 0.02)
	}
}

func TestSamplingNeedsConfidenceAndRepeats(t *testing.T) {
	g := complete{30, 0.1, 0.1}
	conn := pqtest.Open(t, "", g.script()+"SET tolerance = 0.02; SET method = sample;")
	_, err := pqtest.Fetch(t.Context(), conn, "SELECT 1"+chain)
	pqtest.ExpectError(t, err, pqsh.Invalid, "SET confidence")

	pqtest.Ask(t, conn, "SET confidence = 0.9999")
	first := pqtest.Ask(t, conn, "SELECT 1"+chain)
	holdBounds(t, first[0], g.chance(), 0.02)
	pqtest.Expect(t, conn, "SELECT 1"+chain, pqtest.Spell(first))
	if pqtest.Ask(t, conn, "SET seed = 2"); pqtest.Spell(pqtest.Ask(t, conn, "SELECT 1"+chain)) == pqtest.Spell(first) {
		t.Error("another seed gave the same estimate")
	}
	for _, row := range pqtest.Ask(t, conn, "SELECT COUNT(*)"+chain) {
		holdBounds(t, row, g.paths(g.n, int(row[0].Int())), 0.02)
	}
	if said := pqtest.Notices(t, conn, "SELECT 1"+chain); !strings.Contains(said, "0.9999") {
		t.Errorf("the notice is %q", said)
	}
	if said := pqtest.Notices(t, conn, "SELECT VARIANCE(COUNT(*))"+chain); !strings.Contains(said, "was simulated") {
		t.Errorf("the notice of a variance is %q", said)
	}
}

func TestLimitsEndAQueryAndKeepTheConnection(t *testing.T) {
	conn := pqtest.Open(t, "", complete{50, 0.05, 0.1}.script()+"SET tolerance = 0; SET timeout = '400ms';")
	_, err := pqtest.Fetch(t.Context(), conn, "SELECT 1"+chain)
	pqtest.ExpectError(t, err, pqsh.TooLarge, "SET timeout higher")

	pqtest.Ask(t, conn, "SET timeout = 0")
	pqtest.Ask(t, conn, "SET memory = '16MB'")
	_, err = pqtest.Fetch(t.Context(), conn, "SELECT 1"+chain)
	pqtest.ExpectError(t, err, pqsh.TooLarge, "memory limit of 16MB; so far, an answer's probability is between")

	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err = pqtest.Fetch(ctx, conn, "SELECT 1"+chain); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v, want context.Canceled", err)
	}
	pqtest.Expect(t, conn, "SELECT x FROM r WHERE x = 1", "1 0.05")
}
