package oracle_test

import (
	"context"
	"errors"
	"testing"
	"time"

	"github.com/pqsh/pqsh"
	"github.com/pqsh/pqsh/internal/oracle/pqtest"
	"github.com/pqsh/pqsh/internal/value"
)

// FuzzQuery checks that any query is answered with probabilities or refused,
// and never meets a defect.
func FuzzQuery(f *testing.F) {
	for _, seed := range []string{
		"a, COUNT(*), MAX(b) FROM y GROUP BY a HAVING SUM(b) > 1 ORDER BY prob DESC LIMIT 2 OFFSET 1",
		"HISTOGRAM(SUM(a), 3) FROM x FULL JOIN y USING (a)", "EXPECTED(AVG(a)), QUANTILE(MIN(a), 0.5), VARIANCE(COUNT(*)) FROM x",
		"* FROM x WHERE NOT EXISTS (SELECT 1 FROM y WHERE y.a = x.a) EXCEPT SELECT a FROM coin",
		"a, LINEAGE() FROM (WITH w(a) AS (VALUES (1) UNION SELECT a FROM x) SELECT * FROM w) WHERE a IN (SELECT PROD(b) FROM y)",
		"CASE WHEN SUM(DISTINCT a) FILTER (WHERE a < 3) > 1 THEN 'a' COLLATE NOCASE END FROM x NATURAL LEFT JOIN coin",
	} {
		f.Add(seed)
	}
	conn, err := pqsh.Open("")
	if err == nil {
		defer conn.Close()
		err = conn.Exec(f.Context(), pqtest.Crowd+"ANALYZE")
	}
	if err != nil {
		f.Fatal(err)
	}
	f.Fuzz(func(t *testing.T, text string) {
		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		for _, start := range []string{"SELECT ", "EXPLAIN TREE SELECT ", "ESTIMATE SELECT "} {
			rows, err := conn.Query(ctx, start+text)
			if err == nil {
				for n := 0; n < 1000 && rows.Next(); n++ {
					if last := len(rows.Columns()) - 1; start == "SELECT " && rows.Uncertain() && rows.Columns()[last] == "prob" {
						if p := value.Value(rows.Row()[last]).Float(); !(p >= 0 && p <= 1) {
							t.Errorf("a probability is %v", p)
						}
					}
				}
				err = rows.Err()
				rows.Close()
			}
			if e, ok := errors.AsType[*pqsh.Error](err); ok && (e.Kind == pqsh.Internal || e.Offset > len(start+text)) {
				t.Errorf("%s: %#v", start, e)
			}
		}
	})
}
