package oracle_test

import (
	"errors"
	"flag"
	"fmt"
	"math/rand/v2"
	"regexp"
	"testing"

	"github.com/pqsh/pqsh"
	"github.com/pqsh/pqsh/internal/oracle"
	"github.com/pqsh/pqsh/internal/oracle/pqtest"
)

var orderedCount = flag.Uint64("ordered", 120, "how many wide queries to hold against the possible worlds without SIMULATE")

var (
	ordered = regexp.MustCompile(` OVER | LIMIT `)
	// simulatedOnly matches the refusals of what the wide generator writes for simulations alone.
	simulatedOnly = regexp.MustCompile(`order-dependent aggregate|recursi|the frame |(GROUP_CONCAT|NTILE|NTH_VALUE|PERCENT_RANK|CUME_DIST)\(\) OVER|a distance or a default|bare column`)
)

// For a long run: go test ./internal/oracle -v -run OrderedQueries -ordered 10000 -timeout 0
func TestOrderedQueries(t *testing.T) {
	var failures []string
	var answered, refused int
	for seed, end := *firstSeed, *firstSeed+*orderedCount; seed < end; {
		db, err := oracle.NewWide(seed / simulatedEach)
		if err != nil {
			t.Fatalf("seed %d: %v", seed, err)
		}
		conn := pqtest.Open(t, "", db.Script())
		for next := min(end, (seed/simulatedEach+1)*simulatedEach); seed < next; seed++ {
			query, err := db.Random(seed)
			if err != nil || !ordered.MatchString(db.ScriptFor(query.SQL)+query.SQL) {
				continue
			}
			shrunk := settings{shrunk: seed + 1, tolerance: randomSettings(rand.New(rand.NewPCG(seed, 5))).tolerance}
			for _, s := range []settings{{}, shrunk} {
				err := hold(t.Context(), conn, oracle.Question{SQL: query.SQL, Check: query.Check}, s)
				switch e, _ := errors.AsType[*pqsh.Error](err); {
				case err == nil:
					answered++
				case e != nil && e.Kind == pqsh.Unsupported && simulatedOnly.MatchString(e.Message):
				case tooLarge(err) && s.shrunk != 0:
					refused++
				default:
					failures = append(failures, fmt.Sprintf("-seed %d -ordered 1, with %+v\n%s%s;\n%.600v", seed, s, db.ScriptFor(query.SQL), query.SQL, err))
				}
			}
		}
		conn.Close()
		db.Close()
	}
	report(t, failures, *orderedCount)
	if t.Logf("%d runs were answered, and %d refused with shrunk thresholds", answered, refused); refused > 2+answered/20 || uint64(answered) < *orderedCount/4 {
		t.Error("too few were answered")
	}
}

// tiedQueries show the order of rows that tie.
var tiedQueries = []string{
	`SELECT * FROM (SELECT b, v FROM r ORDER BY a LIMIT 2)`,
	`SELECT * FROM (SELECT * FROM (SELECT b, v, a FROM r WHERE v IS NOT 5) ORDER BY a DESC LIMIT 1 OFFSET 1)`,
	`SELECT * FROM (SELECT * FROM (SELECT b, v, a FROM r ORDER BY v LIMIT 3) ORDER BY a LIMIT 2)`,
	`SELECT * FROM (SELECT v FROM r WHERE a IN (SELECT a FROM l) LIMIT 1)`,
	`SELECT v, b, ROW_NUMBER() OVER (ORDER BY k) FROM m`,
	`SELECT v, ROW_NUMBER() OVER (), SUM(v) OVER (ROWS UNBOUNDED PRECEDING), LAG(v) OVER () FROM bag`,
	`SELECT v, b, ROW_NUMBER() OVER (ORDER BY a), RANK() OVER (ORDER BY v DESC) FROM r`,
	`SELECT v, b, RANK() OVER (ORDER BY v DESC), ROW_NUMBER() OVER (ORDER BY a), COUNT(*) OVER () FROM r`,
	`SELECT * FROM (SELECT v, b, RANK() OVER (ORDER BY v DESC) FROM r ORDER BY a LIMIT 2)`,
	`SELECT * FROM (SELECT v FROM r GROUP BY v ORDER BY COUNT(*) DESC LIMIT 1)`,
	`SELECT * FROM (SELECT v, b FROM r GROUP BY v, b ORDER BY COUNT(*) DESC LIMIT 1)`,
	`SELECT * FROM (SELECT v FROM (SELECT v, COUNT(*) AS n FROM r GROUP BY v) ORDER BY n DESC LIMIT 1)`,
	`SELECT v, ROW_NUMBER() OVER (ORDER BY COUNT(*) DESC) FROM bag GROUP BY v`,
	`SELECT a, (SELECT v FROM r WHERE r.a = c.a ORDER BY b) FROM c`,
	`SELECT (SELECT v FROM r LIMIT 2 OFFSET 1), EXISTS (SELECT DISTINCT v FROM r LIMIT 1), EXISTS (SELECT 1 FROM r LIMIT 0)`,
	`SELECT SUM(v) FROM (SELECT v FROM r UNION ALL SELECT v FROM bag ORDER BY 1 LIMIT 3)`,
	`SELECT COUNT(*) FROM (SELECT DISTINCT v FROM r LIMIT 2)`,
}

func TestTiesFallInTheStoredOrder(t *testing.T) {
	for seed := range uint64(4) {
		db, err := oracle.NewWide(seed)
		if err != nil {
			t.Fatal(err)
		}
		defer db.Close()
		conn := pqtest.Open(t, "", db.Script())
		for _, sql := range tiedQueries {
			query, err := db.Written(sql)
			if err == nil {
				err = hold(t.Context(), conn, oracle.Question{SQL: sql, Check: query.Check}, settings{})
			}
			if err != nil {
				t.Errorf("\n%s%s;\n%.300v", db.ScriptFor(sql), sql, err)
			}
		}
	}
}

func TestLimitsAndWindowsThatAreRefused(t *testing.T) {
	conn := pqtest.Open(t, "", pqtest.Coins)
	pqtest.Expect(t, conn, "SELECT * FROM (SELECT a FROM coin ORDER BY a LIMIT ? OFFSET ?)", "2 0.125", pqsh.Int(5), pqsh.Int(1))
	pqtest.Expect(t, conn, "SELECT a FROM (SELECT a, RANK() OVER (ORDER BY a) AS n FROM coin) WHERE n <= ?", "1 0.5; 2 0.125", pqsh.Int(1))
	for _, test := range []struct {
		sql, part string
		kind      pqsh.ErrorKind
	}{
		{"SELECT * FROM (SELECT DISTINCT a FROM coin LIMIT 1)", "no stored order", pqsh.Unsupported},
		{"SELECT a, ROW_NUMBER() OVER () FROM (SELECT a FROM coin ORDER BY a DESC)", "no stored order", pqsh.Unsupported},
		{"SELECT SUM(a) OVER (ORDER BY a ROWS 1 PRECEDING) FROM coin", "the frame ROWS 1 PRECEDING", pqsh.Unsupported},
		{"SELECT NTILE(2) OVER (ORDER BY a) FROM coin", "NTILE() OVER", pqsh.Unsupported},
		{"SELECT EXPECTED(RANK() OVER (ORDER BY SUM(a))) FROM coin GROUP BY a", "RANK() OVER", pqsh.Unsupported},
		{"SELECT * FROM (SELECT a FROM coin LIMIT 'some')", "datatype mismatch", pqsh.Invalid},
		{"SELECT RANK() OVER (ORDER BY a) AS n FROM coin WHERE n = 1", "misuse of window function", pqsh.Invalid},
		{"SELECT RANK() OVER (ORDER BY a) FROM coin GROUP BY 1", "misuse of window function", pqsh.Invalid},
		{"SELECT SUM(RANK() OVER (ORDER BY a)) FROM coin", "misuse of window function", pqsh.Invalid},
	} {
		_, err := pqtest.Fetch(t.Context(), conn, test.sql)
		pqtest.ExpectError(t, err, test.kind, test.part)
	}
}
