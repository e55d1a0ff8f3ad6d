package oracle_test

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/pqsh/pqsh/internal/dist"
	"github.com/pqsh/pqsh/internal/oracle/pqtest"
	"github.com/pqsh/pqsh/internal/tuning"
)

func TestProbabilityOfUnlistedComparisonIsThatOfItsFilter(t *testing.T) {
	for seed := range uint64(8) {
		conn := pqtest.Open(t, "", smallTable(rand.New(rand.NewPCG(seed, 7)), seed))
		for _, condition := range []string{
			"(SELECT SUM(x) FROM t WHERE g = 0) > (SELECT SUM(y) FROM t WHERE g = 1)",
			"(SELECT SUM(x) FROM t WHERE g > 0) <= 1.23 OR (SELECT SUM(y) FROM t WHERE g = 0) > 0.01",
			"((SELECT SUM(x) FROM t) > 0.123) - 1",
		} {
			filtered, _, err := chancesOf(t, conn, &tuning.Default, "SELECT 1 WHERE "+condition)
			if err != nil {
				t.Fatal(err)
			}
			var want float64
			for _, chance := range filtered {
				want += chance
			}
			rows, err := pqtest.Fetch(tuning.With(t.Context(), neverListing(seed)), conn, "SELECT PROBABILITY("+condition+")")
			if err != nil || len(rows) != 1 || math.Abs(rows[0][0].Float()-want) > dist.DefaultTolerance {
				t.Errorf("seed %d: %s: got %s, %v; want %v", seed, condition, pqtest.Spell(rows), err, want)
			}
		}
	}
}
