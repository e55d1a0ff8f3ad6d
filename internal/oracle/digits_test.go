package oracle_test

import (
	"fmt"
	"math"
	"strings"
	"testing"

	"github.com/pqsh/pqsh/internal/oracle/pqtest"
	"github.com/pqsh/pqsh/internal/tuning"
)

func TestRowsTieWithTheirOwnSumsAsInSQLite(t *testing.T) {
	t.Parallel()
	const script = `CREATE TABLE t (id, g, price, qty, won, rate, label TEXT);
		INSERT INTO t VALUES (0, 1, 1.10, 3, 1, 2.0/3, '1'), (1, 1, 7.0, 1, 1, 1.0/3, '2'), (2, 2, 0.7, 3, 0, 0.5, '10'), (3, 2, 19.25, 2, 0, 1.0, '0');`
	const rows = 4
	conn, plain := pqtest.Open(t, "", script+"ALTER TABLE t SET PROBABILITY 0.5;"), pqtest.Open(t, "", script)
	for _, form := range []string{
		`SELECT id FROM t a WHERE price * qty OP (SELECT AVG(price * qty) FROM t WHERE g = a.g)`,
		`SELECT id FROM t WHERE (SELECT SUM(price * qty) FROM t) OP price * qty`,
		`SELECT id FROM t WHERE price * qty - (SELECT TOTAL(price * qty) FROM t) OP 0`,
		`SELECT id FROM t WHERE price * qty OP (SELECT MAX(price * qty) FROM t)`,
		`SELECT id FROM t JOIN (SELECT g, AVG(price * qty) AS mean FROM t GROUP BY g) USING (g) WHERE price * qty BETWEEN mean AND 2 * mean`,
		`SELECT id FROM (SELECT id, price * qty AS x, AVG(price * qty) OVER (PARTITION BY g) AS mean FROM t) WHERE x OP mean`,
		`SELECT id FROM t WHERE rate OP (SELECT AVG(won) FROM t)`,
		`SELECT id FROM t WHERE label OP (SELECT SUM(won) FROM t)`,
	} {
		for _, op := range []string{"<", "<=", ">", ">=", "=", "<>"} {
			query, want := strings.ReplaceAll(form, "OP", op), map[int64]float64{}
			for world := range 1 << rows {
				ids, err := pqtest.Fetch(t.Context(), plain, fmt.Sprintf("WITH t AS (SELECT * FROM main.t WHERE %d >> id & 1) %s", world, query))
				if err != nil {
					t.Fatal(err)
				}
				for _, id := range ids {
					want[id[0].Int()] += 1.0 / (1 << rows)
				}
			}
			for _, thresholds := range []*tuning.Thresholds{&tuning.Default, neverListing(0)} {
				got, err := pqtest.Fetch(tuning.With(t.Context(), thresholds), conn, query)
				agrees := err == nil && len(got) == len(want)
				for _, row := range got {
					agrees = agrees && math.Abs(row[1].Float()-want[row[0].Int()]) < 1e-12
				}
				if !agrees {
					t.Errorf("%s gives %s, not %v: %v", query, pqtest.Spell(got), want, err)
				}
			}
		}
	}
}
