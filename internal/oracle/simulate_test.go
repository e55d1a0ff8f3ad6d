package oracle_test

import (
	"flag"
	"fmt"
	"math"
	"strings"
	"testing"

	"github.com/pqsh/pqsh"
	"github.com/pqsh/pqsh/internal/oracle"
	"github.com/pqsh/pqsh/internal/oracle/pqtest"
	"github.com/pqsh/pqsh/internal/tuning"
	"github.com/pqsh/pqsh/internal/value"
)

var coverageRuns = flag.Int("runs", 200, "under how many seeds to count the misses of simulated bounds")

const (
	simulatedWorlds = 2000
	nearlySure      = "SET confidence = 0.999999;\n"
	// simulatedEach is how many consecutive seeds share a database.
	simulatedEach = 5
)

// simulations counts what goes wrong with simulated questions.
type simulations struct {
	*testing.T
	count    uint64
	failures []string
	// Of the results with a moment, those disowned by a notice assert little.
	moments, disowned int
}

// simulateEach calls visit for each database of the seeds that the flags ask for,
// with its seeds from first up to end.
func simulateEach(t *testing.T, visit func(s *simulations, number, first, end uint64)) {
	s := simulations{T: t, count: 40}
	flag.Visit(func(f *flag.Flag) {
		if f.Name == "queries" {
			s.count = *queryCount
		}
	})
	for seed, end := *firstSeed, *firstSeed+s.count; seed < end; {
		number := seed / simulatedEach
		next := min(end, (number+1)*simulatedEach)
		visit(&s, number, seed, next)
		seed = next
	}
	report(t, s.failures, s.count)
	if s.moments > 0 {
		t.Logf("of %d results with a moment, %d rest on few worlds", s.moments, s.disowned)
	}
	if s.disowned > 20+s.moments*3/4 {
		t.Error("too many moments rest on few worlds")
	}
}

// hold simulates a question in each way, from the plainest, until one is wrong.
func (s *simulations) hold(seed uint64, conn *pqsh.Conn, q oracle.Question, script string) {
	set, query := fmt.Sprintf("%sSET seed = %d;\n", nearlySure, seed+1), fmt.Sprintf("SIMULATE %d WORLDS %s", simulatedWorlds, q.SQL)
	if err := conn.Exec(s.Context(), set); err != nil {
		s.Fatal(err)
	}
	for lifting := range 3 {
		way, r := tuning.Default, oracle.Result{Worlds: simulatedWorlds}
		if way.Lifting = lifting; lifting == 1 { // so that evidence is drawn by its tree, or until it is met
			way.EvidenceWorlds = 0
			if seed%2 == 0 {
				way.EasyWork, way.LinearWork, way.ExactWork = 0, 0, 0
			}
		}
		ctx := pqsh.WithNotices(tuning.With(s.Context(), &way), func(notice string) { r.Notices = append(r.Notices, notice) })
		var err error
		if r.Rows, err = pqtest.Fetch(ctx, conn, query); err == nil {
			err = q.Check(r)
		}
		if err != nil {
			s.Logf("seed %d failed", seed) // seen at once under -v, in a long run
			s.failures = append(s.failures, fmt.Sprintf("-seed %d -queries 1, with Lifting %d\n%s%s%s;\nwith the notices %q\n%.600v", seed, lifting, script, set, query, r.Notices, err))
			return
		}
		if strings.Contains(query, "EXPECTED(") || strings.Contains(query, "VARIANCE(") || strings.Contains(query, "STDDEV(") {
			if s.moments++; r.FewWorlds() {
				s.disowned++
			}
		}
	}
}

// For a long run: go test ./internal/oracle -v -run SimulatedQueries -queries 10000 -timeout 0
func TestSimulatedQueries(t *testing.T) {
	var unaskable uint64 // very seldom, SQLite gives an inner aggregate to an outer query, and refuses it
	simulateEach(t, func(s *simulations, number, first, end uint64) {
		db, err := oracle.NewWide(number)
		if err != nil {
			t.Fatalf("seed %d: %v", first, err)
		}
		defer db.Close()
		conn := pqtest.Open(t, "", db.Script())
		defer conn.Close()
		for seed := first; seed < end; seed++ {
			if query, err := db.Random(seed); err == nil {
				s.hold(seed, conn, oracle.Question{SQL: query.SQL, Check: query.Check}, db.ScriptFor(query.SQL))
			} else if unaskable++; unaskable > s.count/2000 {
				t.Errorf("seed %d: plain SQLite: %s: %v", seed, query.SQL, err)
			}
		}
	})
}

func TestSimulatedSummaries(t *testing.T) {
	simulateEach(t, func(s *simulations, number, first, end uint64) {
		ledger, err := oracle.NewLedger(number)
		if err != nil {
			t.Fatalf("seed %d: %v", first, err)
		}
		defer ledger.Close()
		conn := pqtest.Open(t, "", ledger.Script())
		defer conn.Close()
		for seed := first; seed < end; seed++ {
			s.hold(seed, conn, ledger.RandomWithBounds(seed), ledger.Script())
		}
	})
}

// The bounds of all of a query's rows hold together as often as the confidence says.
func TestSimulatedBoundsMissNoMoreOftenThanTheySay(t *testing.T) {
	// In each group of bit, SUM(v) is uniform from 0 to 1023.
	conn := pqtest.Open(t, "", pqtest.Fill("many", "i", 100)+pqtest.Fill("rare", "i", 200)+pqtest.Fill("bit", "i % 3 AS g, 1 << i % 10 AS v", 30)+`
		ALTER TABLE many SET PROBABILITY i / 101.0; ALTER TABLE rare SET PROBABILITY 0.005; ALTER TABLE bit SET PROBABILITY 0.5;
		SET confidence = 0.9`)
	bounded := func(summary string) string {
		return "SELECT g, LOWER_BOUND(" + summary + "), UPPER_BOUND(" + summary + ") FROM bit GROUP BY g"
	}
	always := func(truth float64) func(float64) float64 { return func(float64) float64 { return truth } }
	for _, test := range []struct {
		name, query string
		truth       func(firstColumn float64) float64
		lower       int     // the column of the lower bound, which the upper follows
		widest      float64 // that bounds may be
	}{
		{"many answers", "SELECT i FROM many", func(i float64) float64 { return i / 101 }, 2, 0.4},
		{"rare answers", "SELECT i FROM rare", always(0.005), 2, 0.4},
		{"a count", "SELECT COUNT(*) FROM bit", func(n float64) float64 { return pqtest.Binomial(30, int(n), 0.5) }, 2, 0.4},
		{"the first row", "SELECT v FROM (SELECT v, RANK() OVER (ORDER BY v) AS place FROM bit WHERE g = 0) WHERE place = 1", func(v float64) float64 { return 0.5 / v }, 2, 0.4},
		{"a histogram", "SELECT HISTOGRAM_WIDTH(SUM(v), 64, 0, 1024) FROM bit WHERE g = 0", always(1.0 / 16), 3, 0.4},
		{"probabilities", bounded("PROBABILITY(SUM(v) < 256)"), always(0.25), 1, 0.4},
		{"quantiles", bounded("QUANTILE(SUM(v), 0.8)"), always(math.Ceil(0.8*1024) - 1), 1, 300},
		{"means", bounded("EXPECTED(SUM(v))"), always(511.5), 1, 350},
		{"variances", bounded("VARIANCE(SUM(v))"), always((1024*1024 - 1) / 12.0), 1, 130_000},
	} {
		t.Run(test.name, func(t *testing.T) {
			misses, results := 0, map[string]bool{}
			for seed := range *coverageRuns {
				pqtest.Ask(t, conn, fmt.Sprint("SET seed = ", seed+1))
				rows, missed := pqtest.Ask(t, conn, "SIMULATE 300 WORLDS "+test.query), false
				for _, row := range rows {
					lo, hi, truth := row[test.lower].Float(), row[test.lower+1].Float(), test.truth(row[0].Float())
					if missed = missed || truth < lo || truth > hi; !(hi-lo <= test.widest) {
						t.Fatalf("seed %d: the bounds of %s are too wide", seed+1, pqtest.Spell([][]value.Value{row}))
					}
				}
				if results[pqtest.Spell(rows)] = true; missed {
					misses++
				}
			}
			if t.Logf("the bounds missed in %d of %d runs", misses, *coverageRuns); misses*10 > *coverageRuns {
				t.Error("that is more than a tenth")
			}
			if len(results)*2 < *coverageRuns {
				t.Errorf("%d seeds gave only %d different results", *coverageRuns, len(results))
			}
		})
	}
}
