package pqsh_test

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"math"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"github.com/pqsh/pqsh"
	"github.com/pqsh/pqsh/internal/oracle/pqtest"
	"github.com/pqsh/pqsh/internal/tuning"
	"github.com/pqsh/pqsh/internal/value"
)

// Each of the 32 worlds of deal is as likely as any other.
const simulatedDeals = `
	CREATE TABLE deal (id INTEGER PRIMARY KEY, region TEXT, amount REAL, p REAL);
	INSERT INTO deal VALUES (1, 'a', 0.1, 0.5), (2, 'a', 0.2, 0.5), (3, 'b', 0.3, 0.5), (4, 'c', 0.25, 0.5), (5, 'c', NULL, 0.5);
	CREATE INDEX backwards ON deal (amount DESC, region, p);
	ALTER TABLE deal SET PROBABILITY p;`

// inEachWay runs a test with each amount of a simulation lifted out of its worlds.
func inEachWay(t *testing.T, test func(*testing.T, context.Context)) {
	for lifting := range 3 {
		t.Run(fmt.Sprint("lifting ", lifting), func(t *testing.T) {
			thresholds := tuning.Default
			thresholds.Lifting, thresholds.ClosureRows = lifting, 100
			test(t, tuning.With(t.Context(), &thresholds))
		})
	}
}

func TestSimulatedAnswersHaveTheirProbabilities(t *testing.T) {
	conn := pqtest.Open(t, "", simulatedDeals+`
		CREATE TABLE big (v, p); ALTER TABLE big SET PROBABILITY p;
		INSERT INTO big VALUES (9223372036854775806, 1), (1, 0.5), (-4611686018427387905, 0.5);
		CREATE TABLE wide (v, p); ALTER TABLE wide SET PROBABILITY p;
		INSERT INTO wide VALUES (1e15, 0.5), (0.123456789012345, 1), (-1e15, 0.5);
		CREATE TABLE down (k COLLATE NOCASE, p, PRIMARY KEY (k DESC)) WITHOUT ROWID; ALTER TABLE down SET PROBABILITY p;
		INSERT INTO down VALUES ('a', 1), ('B', 0.5);
		CREATE TABLE tenths (x); INSERT INTO tenths VALUES (0.1), (0.2);
		CREATE TABLE simulate (worlds, c1 TEXT); INSERT INTO simulate VALUES (1, '2');
		CREATE TABLE step (a, b, p); ALTER TABLE step SET PROBABILITY p EXCLUSIVE BY ();
		INSERT INTO step VALUES (1, 2, 0.5), (2, 1, 0.5);`)
	for query, want := range map[string]map[string]float64{
		"SELECT * FROM deal WHERE id = 1":                                                                                                        {"1 'a' 0.1": 0.5},
		"SELECT group_concat(id) FROM deal WHERE amount < 0.21":                                                                                  {"NULL": 0.25, "'1'": 0.25, "'2'": 0.25, "'1,2'": 0.25},
		"SELECT id FROM (SELECT id FROM deal WHERE id IN (2, 1) OR amount = 0.3 LIMIT 1)":                                                        {"1": 0.5, "2": 0.25, "3": 0.125},
		"SELECT x.id FROM deal x WHERE NOT EXISTS (SELECT 1 FROM (SELECT * FROM deal LIMIT 9) WHERE id = x.id)":                                  {},
		"SELECT 1 FROM (SELECT RANK() OVER (ORDER BY SUM(amount)) AS r FROM deal WHERE id < 4 GROUP BY region) GROUP BY r HAVING COUNT(*) = 2":   {"1": 0.125},
		"SELECT 1 FROM (SELECT SUM(amount) OVER (ORDER BY id) AS s FROM deal WHERE id < 3) WHERE s = 0.3":                                        {"1": 0.25},
		"WITH r(n, steps) AS (SELECT 1, 0 UNION SELECT b, steps + 1 FROM r JOIN step ON a = n) SELECT MAX(steps) FROM r WHERE steps < 9 LIMIT 9": {"0": 0.5, "1": 0.5},
		"SELECT SUM(amount) - 0.1 FROM deal WHERE id < 3":                                                                                        {"NULL": 0.25, "0": 0.25, "0.1": 0.25, "0.2": 0.25},
		"SELECT SUM(amount) - 0.1 = 0.2 FROM deal WHERE id < 3 HAVING COUNT(*) = 2":                                                              {"1": 0.25},
		"SELECT PROD(amount) = 0.006 FROM deal WHERE id < 4 HAVING COUNT(*) = 3":                                                                 {"1": 0.125},
		"SELECT region, TOPK(RANK() OVER (ORDER BY SUM(amount) DESC), 5) FROM deal GROUP BY region HAVING region = 'a'":                          {"'a' 1": 0.75, "'a' NULL": 0.25},
		"SELECT * FROM (SELECT region FROM deal WHERE id IN (1, 3) GROUP BY region ORDER BY COUNT(*) DESC LIMIT 1)":                              {"'a'": 0.25, "'b'": 0.5},
		"SELECT (SELECT region FROM (SELECT region, RANK() OVER (ORDER BY SUM(amount) DESC) FROM deal WHERE id IN (1, 3) GROUP BY region))":      {"'a'": 0.25, "'b'": 0.5, "NULL": 0.25},
		"SELECT MAX(id), (SELECT COUNT(*) FROM deal e WHERE e.id = d.id) FROM deal d WHERE id = 1":                                               {"1 1": 0.5, "NULL 0": 0.5},
		"SELECT * FROM (SELECT k FROM down LIMIT 1)":                                                                                             {"'B'": 0.5, "'a'": 0.5},
		"SELECT QUANTILE(MAX(k), 0.25) FROM down":                                                                                                {"'a'": 1},
		"SELECT TOPK(EXISTS (SELECT 1 FROM deal WHERE id < 3), 2)":                                                                               {"1": 0.75, "0": 0.25},
		`SELECT "SUM(id) - 1" FROM (SELECT SUM(id) - 1 FROM (SELECT id FROM deal WHERE id = 3 LIMIT 2))`:                                         {"2": 0.5, "NULL": 0.5},
		"SELECT id, RANK() OVER (ORDER BY id) FROM (SELECT id FROM deal WHERE id < 3 ORDER BY id DESC LIMIT 1)":                                  {"2 1": 0.5, "1 1": 0.25},
		"SELECT SUM(amount) >= (SELECT SUM(x) FROM tenths) FROM deal WHERE id < 3 HAVING COUNT(*) = 2":                                           {"1": 0.25},
		"SELECT SUM(v) FROM big":                                                                                               {"9223372036854775806": 0.25, "9223372036854775807": 0.25, "4611686018427387901": 0.25, "4611686018427387902": 0.25},
		"SELECT AVG(v) FROM wide HAVING ABS(SUM(v)) < 1":                                                                       {"0.123456789012": 0.25, "0.0411522630041": 0.25},
		"SELECT worlds FROM simulate WHERE c1 = (SELECT COUNT(*) FROM deal WHERE id < 3)":                                      {"1": 0.25},
		"SELECT (SELECT MAX(id) FROM deal WHERE id = c1 LIMIT 1) FROM simulate":                                                {"NULL": 0.5, "2": 0.5},
		"SELECT main.deal.rowid, p FROM main.deal INDEXED BY backwards, json_each('[1, 1]') WHERE region = 'b'":                {"3 0.5": 0.5},
		"WITH r(n) AS (SELECT 1 UNION SELECT n + 1 FROM r JOIN deal ON id = n AND id < 3) SELECT MAX(n) FROM r":                {"1": 0.5, "2": 0.25, "3": 0.25},
		"WITH n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n) SELECT * FROM (SELECT i FROM n LIMIT 1), deal d WHERE d.id = i": {"1 1 'a' 0.1": 0.5},
		"SELECT TOPK((SUM(amount) + 1) / 2, 5) FROM deal WHERE id = 3":                                                         {"0.5": 0.5, "0.65": 0.5},
		"SELECT region, TOPK(COUNT(*), 5) FROM deal WHERE id < 3 GROUP BY region HAVING COUNT(*) > 1":                          {"'a' 0": 0.75, "'a' 2": 0.25},
		"SELECT TOPK(COUNT(*) - (SELECT COUNT(*) FROM deal WHERE id < 3), 5) FROM deal WHERE id = 1 GROUP BY id":               {"0": 0.5, "-1": 0.5},
	} {
		inEachWay(t, func(t *testing.T, ctx context.Context) {
			rows, err := pqtest.Fetch(ctx, conn, "SIMULATE 3000 WORLDS "+query)
			if err != nil || len(rows) != len(want) {
				t.Fatalf("%s: got %s, %v; want %v", query, pqtest.Spell(rows), err, want)
			}
			for _, row := range rows {
				last := len(row) - 1
				if p := want[pqtest.Spell([][]value.Value{row[:last-2]})]; p == 0 || p < row[last-1].Float() || p > row[last].Float() {
					t.Errorf("%s: got %s; want %v", query, pqtest.Spell(rows), want)
				}
			}
		})
	}
}

// A warehouse of parts and their orders, with cents.
var warehouse = pqtest.Fill("part", "i AS id, i % 7 AS brand, 0.5 + i % 5 / 10.0 AS p", 40) +
	pqtest.Fill("line", "i % 40 + 1 AS part, i % 9 AS supplier, i * 7 % 50 + 1 AS quantity, i * 7919 % 100000 / 100.0 AS price, i % 11 / 100.0 AS discount, 0.3 + i % 7 / 10.0 AS p", 600) + `
	ALTER TABLE part SET PROBABILITY p; ALTER TABLE line SET PROBABILITY p;`

// The tuned path gives what running the whole query in each world does, and EXPLAIN says which ran.
func TestLiftingKeepsAnswers(t *testing.T) {
	conn, whole := pqtest.Open(t, "", warehouse), tuning.Default
	whole.Lifting = 0
	bounds := func(summary string) string { return "LOWER_BOUND(" + summary + "), UPPER_BOUND(" + summary + ")" }
	for _, test := range []struct {
		name, query, way string
		lower            int // the column of a lower bound, which the upper follows
	}{
		{"a share", "SELECT 1, " + bounds("EXPECTED(SUM(iif(brand = 1, price * (1 - discount), 0)) / SUM(price * (1 - discount)))") + " FROM line JOIN part ON id = part", "kernels", 1},
		{"groups above a share of the total", "SELECT part FROM line GROUP BY part HAVING SUM(price * quantity) > (SELECT SUM(price * quantity) * 0.03 FROM line)", "kernels", 2},
		{"the top supplier", "WITH r AS (SELECT supplier, SUM(price * (1 - discount)) AS x FROM line GROUP BY 1) SELECT supplier FROM r WHERE x = (SELECT MAX(x) FROM r)", "kernels", 2},
		{"rows below their own average", "SELECT 1, " + bounds("EXPECTED(SUM(price) / 7.0)") + " FROM line, part WHERE id = part AND brand = 2 AND quantity < (SELECT 0.8 * AVG(quantity) FROM line WHERE part = id)", "kernels", 1},
		{"rich and idle", "SELECT supplier, " + bounds("EXPECTED(COUNT(*))") + " FROM line WHERE price > (SELECT AVG(price) FROM line) AND NOT EXISTS (SELECT 1 FROM part WHERE id = part) GROUP BY 1", "kernels", 1},
		{"reachable parts", "WITH r(n) AS (SELECT 1 UNION SELECT quantity FROM r JOIN line ON part = n AND price < 150) SELECT n FROM r", "recursion 64 worlds", 2},
	} {
		t.Run(test.name, func(t *testing.T) {
			var results [2]map[value.Value][2]float64
			for i, ctx := range []context.Context{t.Context(), tuning.With(t.Context(), &whole)} {
				plan, err := pqtest.Fetch(ctx, conn, "EXPLAIN ANALYZE SIMULATE 64 WORLDS "+test.query)
				if way := []string{test.way, "the whole query in each world"}[i]; err != nil || !strings.Contains(pqtest.Spell(plan), way) {
					t.Fatalf("the plan is %s, %v; want %q", pqtest.Spell(plan), err, way)
				}
				rows, err := pqtest.Fetch(ctx, conn, "SIMULATE 2000 WORLDS "+test.query)
				if err != nil || len(rows) == 0 {
					t.Fatal(rows, err)
				}
				results[i] = map[value.Value][2]float64{}
				for _, row := range rows {
					results[i][row[0]] = [2]float64{row[test.lower].Float(), row[test.lower+1].Float()}
				}
			}
			for i, result := range results {
				for answer, own := range result {
					if other, seen := results[1-i][answer]; seen && own[0] > other[1] || !seen && own[0] > 0.01 {
						t.Errorf("%s is within %v one way, and %v the other", answer.SQL(), own, other)
					}
				}
			}
		})
	}
}

func TestASeedGivesOneAnswerOnAnyCores(t *testing.T) {
	conn := pqtest.Open(t, "", warehouse)
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(0))
	for _, query := range []string{
		"SIMULATE 20001 WORLDS SELECT supplier, EXPECTED(SUM(price) / COUNT(*)), QUANTILE(AVG(price), 0.9) FROM line WHERE quantity < 5 GROUP BY 1",
		"SIMULATE 999 WORLDS SELECT id, COUNT(*) OVER (ORDER BY id) FROM part",
		"SIMULATE SELECT brand FROM part JOIN line ON id = part WHERE quantity = 1",
	} {
		results := map[string]bool{}
		for _, cores := range []int{1, 2, 5} {
			runtime.GOMAXPROCS(cores)
			results[pqtest.Spell(pqtest.Ask(t, conn, query))] = true
		}
		pqtest.Ask(t, conn, "SET seed = 2")
		if results[pqtest.Spell(pqtest.Ask(t, conn, query))] = true; len(results) != 2 {
			t.Errorf("%s: two seeds gave %d results", query, len(results))
		}
		pqtest.Ask(t, conn, "SET seed = DEFAULT")
	}
}

func TestSimulationIsTheLastResort(t *testing.T) {
	conn := pqtest.Open(t, "", warehouse)
	for _, query := range []string{
		"SELECT NTILE(2) OVER (ORDER BY id) FROM part WHERE id < 4",
		"SELECT QUANTILE(SUM(price * quantity) % SUM(price), 0.9) FROM line",
		"SELECT part, price FROM line WHERE part = 1 GROUP BY part",
	} {
		_, err := pqtest.Fetch(t.Context(), conn, query)
		if err == nil || !strings.HasSuffix(err.Error(), "put SIMULATE before the query") {
			t.Errorf("%s: the error is %v", query, err)
		}
		asked := pqtest.Ask(t, conn, "SIMULATE "+query)
		pqtest.Ask(t, conn, "SET confidence = 0.999")
		for i, row := range asked {
			asked[i] = row[:len(row)-2]
		}
		if pqtest.Expect(t, conn, query, pqtest.Spell(asked)); !strings.Contains(pqtest.Notices(t, conn, query), "to a tolerance of 0.01") {
			t.Errorf("%s: no notice says that it was simulated", query)
		}
		pqtest.Ask(t, conn, "SET confidence = DEFAULT")
	}
	for _, query := range []string{"SELECT random() FROM part", "SELECT id, EXPECTED(COUNT(*)) FROM part GROUP BY brand", "SELECT id FROM part ORDER BY brand"} {
		for _, prefix := range []string{"", "SIMULATE "} {
			if _, err := pqtest.Fetch(t.Context(), conn, prefix+query); err == nil || strings.Contains(err.Error(), "SIMULATE") {
				t.Errorf("%s%s: the error is %v", prefix, query, err)
			}
		}
	}
}

func TestAMeanOfFewWorldsGetsAWarning(t *testing.T) {
	conn := pqtest.Open(t, "", simulatedDeals)
	const query = "SIMULATE 10000 WORLDS SELECT EXPECTED(SUM(amount)) FROM deal"
	if said := pqtest.Notices(t, conn, query); strings.Contains(said, "few worlds") {
		t.Errorf("the notices are %q", said)
	}
	for _, p := range []string{"0.001", "1e-9"} { // which is drawn a few times, and never
		pqtest.Ask(t, conn, "REPLACE INTO deal VALUES (6, 'd', 1e6, "+p+")")
		if said := pqtest.Notices(t, conn, query); !strings.Contains(said, "few worlds") {
			t.Errorf("with a large row of probability %s, the notices are %q", p, said)
		}
	}
}

func TestAllWorldsHaveOneTime(t *testing.T) {
	conn := pqtest.Open(t, "", simulatedDeals)
	if rows := pqtest.Ask(t, conn, "SIMULATE SELECT julianday('now') FROM (SELECT id FROM deal LIMIT 1)"); len(rows) != 1 || rows[0][0].Float() < 2_460_000 {
		t.Errorf("got %.200s", pqtest.Spell(rows))
	}
}

func TestAFailedSimulationChangesNothing(t *testing.T) {
	conn := pqtest.Open(t, "", simulatedDeals+"CREATE TABLE log (n, prob, lo, hi); SET timeout = '200ms';")
	for _, test := range []struct {
		query string
		kind  pqsh.ErrorKind
		part  string
	}{
		{"0 WORLDS SELECT id FROM deal", pqsh.Invalid, "whole number of worlds"},
		{"-1 WORLDS SELECT id FROM deal", pqsh.Invalid, "not -1"},
		{"1.5 WORLDS SELECT id FROM deal", pqsh.Invalid, "not 1.5"},
		{"1e13 WORLDS SELECT id FROM deal", pqsh.Invalid, "not 1e13"},
		{"100 SELECT id FROM deal", pqsh.Invalid, "WORLDS"},
		{"SELECT RANK() OVER (ORDER BY missing) FROM deal", pqsh.Invalid, "no such column: missing"},
		{"SELECT SUM(9223372036854775807) FROM deal", pqsh.Invalid, "integer overflow"},
		{"SELECT changes() + RANK() OVER () FROM deal", pqsh.Unsupported, "changes()"},
		{"1e12 WORLDS SELECT COUNT(*) FROM deal", pqsh.TooLarge, "of 1000000000000 worlds were done. SIMULATE "},
		{"WITH r(n) AS (SELECT id FROM deal UNION SELECT n + 1 FROM r) SELECT MAX(n) FROM r", pqsh.TooLarge, "recursion does not end"},
		{"WITH r(n) AS (SELECT COUNT(*) FROM deal UNION ALL SELECT n FROM r) SELECT MAX(n) FROM r", pqsh.TooLarge, "recursion does not end"},
	} {
		for _, head := range []string{"INSERT INTO log SIMULATE ", "CREATE TABLE made AS SIMULATE "} {
			pqtest.ExpectError(t, conn.Exec(t.Context(), head+test.query), test.kind, test.part)
		}
	}
	pqtest.Expect(t, conn, "SELECT (SELECT COUNT(*) FROM log), (SELECT COUNT(*) FROM sqlite_schema WHERE name = 'made'), (SELECT COUNT(*) FROM sqlite_temp_schema)", "0 0 0")
}

func TestASimulationShowsProgressAndCanBeStopped(t *testing.T) {
	conn := pqtest.Open(t, "", simulatedDeals)
	ctx, stop := context.WithCancel(t.Context())
	defer stop()
	_, err := pqtest.Fetch(pqsh.WithProgress(ctx, func(status string) {
		if strings.Contains(status, "of 1000000000000 worlds, about ") {
			stop()
		}
	}), conn, "SIMULATE 1e12 WORLDS SELECT COUNT(*) FROM deal")
	if !errors.Is(err, context.Canceled) || !strings.Contains(err.Error(), "WORLDS would fit") {
		t.Errorf("the error is %v", err)
	}
}

func TestSimulationThroughTheDriverOnAReadOnlyFile(t *testing.T) {
	path := filepath.Join(t.TempDir(), "deals.db")
	conn := pqtest.Open(t, path, simulatedDeals+"CREATE TABLE kept AS SIMULATE 10 WORLDS SELECT COUNT(*) < 9 AS small FROM deal;")
	pqtest.Expect(t, conn, "SELECT small, prob, prob_lo < 1, prob_hi FROM kept", "1 1 1 1")
	db, err := sql.Open("pqsh", "file:"+path+"?mode=ro")
	if err != nil {
		t.Fatal(err)
	}
	defer db.Close()
	var mean, prob, lo, hi float64
	err = db.QueryRow("SIMULATE ? WORLDS SELECT EXPECTED(SUM(amount) * ?) FROM deal WHERE id <= ?", 20000, 10, 2).Scan(&mean, &prob, &lo, &hi)
	if err != nil || math.Abs(mean-1.5) > 0.05 || prob != 1 {
		t.Errorf("got %g with probability %g, %v; want about 1.5", mean, prob, err)
	}
	err = db.QueryRow("SIMULATE 9 WORLDS SELECT (SELECT COUNT(*) FROM deal WHERE id<=?)", 0).Scan(&mean, &prob, &lo, &hi)
	if err != nil || mean != 0 {
		t.Errorf("an item that ends with a parameter gave %g, %v", mean, err)
	}
	if err := db.QueryRow("SIMULATE ? WORLDS SELECT ?", 5, 2.5).Scan(&mean); err != nil || mean != 2.5 {
		t.Errorf("a certain query gave %g, %v", mean, err)
	}
}

func TestASimulatedResultCanBeAskedMore(t *testing.T) {
	conn := pqtest.Open(t, "", simulatedDeals)
	rows, err := conn.Query(t.Context(), "SIMULATE SELECT HISTOGRAM(COUNT(*), 1) FROM deal")
	if err == nil {
		rows, err = rows.Zoom(t.Context(), pqsh.Int(5), pqsh.Int(6))
	}
	if err != nil || !rows.Next() || rows.Row()[3].Float() > 1.0/32 || rows.Row()[4].Float() < 1.0/32 {
		t.Fatalf("the zoomed bin is %v, %v", rows, err)
	}
	all, err := conn.Distributions(t.Context(), "SIMULATE SELECT region, COUNT(*) FROM deal GROUP BY region")
	if err != nil || len(all) != 3 {
		t.Fatal(all, err)
	}
	if bin, err := all[0].Probability(t.Context(), 1, 2); err != nil || math.Abs(bin.Prob-0.5) > 0.01 || all[0].Exact() {
		t.Errorf("got %+v, %v", bin, err)
	}
}
