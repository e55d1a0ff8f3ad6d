package rewrite_test

import (
	"fmt"
	"math"
	"strings"
	"testing"

	"github.com/pqsh/pqsh"
	"github.com/pqsh/pqsh/catalog"
	"github.com/pqsh/pqsh/internal/oracle"
	"github.com/pqsh/pqsh/internal/oracle/pqtest"
	"github.com/pqsh/pqsh/internal/plan"
	"github.com/pqsh/pqsh/internal/token"
	"github.com/pqsh/pqsh/rewrite"
)

// groups describes the Group stages before the answer. Each has its aggregates,
// and if it is compared, the side of each threshold at which its range ends.
func groups(t *testing.T, c *catalog.Catalog, query string) string {
	t.Helper()
	p, err := rewrite.Query(c, token.All(query), plan.Options{})
	if err != nil {
		t.Fatalf("%s: %v", query, err)
	}
	var stages []string
	for _, stage := range p.Stages {
		if stage.Rule != plan.Group {
			continue
		}
		var funcs []string
		for _, a := range stage.Aggregates {
			funcs = append(funcs, plan.FuncNames[a.Func])
		}
		text := strings.Join(funcs, ",")
		if stage.Compared != nil {
			text += "["
			for _, at := range stage.Compared.Thresholds {
				text += map[[2]bool]string{{true, false}: "<", {false, true}: ">", {true, true}: "="}[[2]bool{at.Below, at.Above}]
			}
			text += "]"
		}
		stages = append(stages, text)
	}
	return strings.Join(stages, " ")
}

const (
	total   = "(SELECT SUM(v) AS i FROM r)"
	totals  = "(SELECT a, SUM(v) AS i FROM r GROUP BY a)"
	several = "(SELECT a, COUNT(DISTINCT b) AS d, MIN(v) AS lo, SUM(v) FILTER (WHERE v > 0) AS i, COUNT(*) AS j FROM r GROUP BY a)"
)

// narrowings are queries over the oracle's tables, with what groups says of them.
var narrowings = [][2]string{
	// Spellings of one comparison.
	{"SELECT 1 FROM r GROUP BY a HAVING SUM(v) > 1", "sum[>]"},
	{"SELECT 1 FROM " + total + " WHERE i > 1", "sum[>]"},
	{"SELECT a FROM (SELECT * FROM " + totals + ") WHERE 1 < i", "sum[>]"},
	{"WITH x AS " + totals + " SELECT a FROM x WHERE i >= 2", "sum[<]"},
	{"SELECT 1 WHERE " + total + " > 1", "sum[>]"},
	{"SELECT SUM(v) > 1 FROM r", "sum[>]"},
	{"SELECT CASE WHEN SUM(v) > 2 THEN 'high' WHEN SUM(v) < 1 THEN 'low' END FROM r", "sum[><]"},
	{"SELECT a FROM c WHERE (SELECT SUM(v) FROM r WHERE r.a = c.a) > 1", "sum[>]"},
	{"SELECT a, (SELECT COUNT(*) FROM r WHERE r.a >= s.a) = 0 FROM s", "count[=]"},
	{"SELECT a FROM c WHERE EXISTS (SELECT 1 FROM r WHERE r.a = c.a GROUP BY b HAVING MAX(v) > 1)", "max[>]"},
	{"WITH x AS " + totals + " SELECT a FROM c WHERE (SELECT i FROM x WHERE x.a = c.a) < 2", "sum[<]"},
	{"SELECT COUNT(*) FROM " + totals + " WHERE i > 1", "sum[>]"},
	{"SELECT DISTINCT i > 1 FROM " + totals, "sum[>]"},
	{"SELECT COUNT(*) FROM " + totals + " GROUP BY i > 1", "sum[>] count"},

	// Forms of comparison, and of threshold.
	{"SELECT i BETWEEN 1 AND 2, i NOT IN (0, 5), i IS NULL FROM " + total, "sum[<>===]"},
	{"SELECT 2 BETWEEN i AND 3, 1 IN (7, i) FROM " + total, "sum[>=]"},
	{"SELECT i < 2, i > 2 FROM " + total, "sum[=]"},
	{"SELECT CASE COUNT(*) WHEN 1 THEN 'one' WHEN 2 THEN 'two' ELSE 'other' END FROM r", "count[==]"},
	{"SELECT COUNT(i) FROM " + totals, "sum[=]"},
	{"SELECT i ISNULL FROM " + total, "sum[]"},
	{"SELECT i > NULL, i > '1', i > CAST(1 AS TEXT) FROM " + total, "sum[>>>]"},
	{"SELECT MAX(b) > 1, MAX(b) > 'x' FROM r", "max[>>]"},
	{"SELECT AVG(v) >= 1.5 FROM r", "avg[<]"},
	{"SELECT i > (SELECT MIN(a) FROM c) + 1 FROM " + total, "sum[>]"},
	{"SELECT i > strftime('%d', '2001-02-03') - 2 FROM " + total, "sum[>]"},
	{"SELECT a FROM " + totals + " WHERE i > 2 * a - 1", "sum[>]"},
	{"SELECT a FROM (SELECT a, i, a + 1 AS most FROM " + totals + ") WHERE i <= most", "sum[>]"},
	{"SELECT lower(n) FROM (SELECT n, COUNT(*) AS i FROM s GROUP BY n) WHERE i > (n = 'X')", "count[>]"},
	{"SELECT lower(n) FROM (SELECT n, COUNT(*) AS i FROM s GROUP BY n COLLATE BINARY) WHERE i > (n = 'X')", "count[>]"},

	// What hands the value on.
	{"SELECT coalesce(SUM(v), 0) < 1 FROM r", "sum[<]"},
	{"SELECT CASE WHEN a = 1 THEN +i ELSE a END > 1 FROM " + totals, "sum[>]"},
	{"SELECT c.a, i > 1 FROM c LEFT JOIN " + totals + " x ON x.a = c.a", "sum[>]"},
	{"SELECT k, i > x.a FROM " + totals + " x FULL JOIN m ON k = x.a", "sum[>]"},
	{"SELECT i > 1 FROM (SELECT b AS i FROM c UNION ALL SELECT SUM(v) * 1 FROM m UNION ALL SELECT SUM(v) FROM r)", "sum sum[>]"},
	{"SELECT i > 10, i < 2 FROM (SELECT b AS i FROM c UNION ALL SELECT SUM(v) FROM r)", "sum[><]"},
	{"WITH x AS " + total + " SELECT y.i > 2, z.i < 1 FROM x y, x z", "sum[><]"},

	// Aggregates that are never used.
	{"SELECT a FROM " + several + " WHERE i > 1", "sum[>]"},
	{"SELECT a FROM " + several + " WHERE j > 1", "count[>]"},
	{"SELECT i, d FROM " + several, "count,sum"},
	{"SELECT c.a, lo FROM c LEFT JOIN " + several + " x ON x.a = c.a", "min"},
	{"SELECT a FROM " + several, ""},
	{"SELECT 1 FROM " + total, ""},
	{"SELECT a FROM c WHERE EXISTS (SELECT SUM(v) FROM r WHERE r.a = c.a)", ""},
	{"SELECT 1 FROM (SELECT i, i * 2 FROM " + total + ") WHERE i > 1", "sum[>]"},
	{"SELECT j FROM (SELECT SUM(i), COUNT(*) AS j FROM " + totals + " WHERE i > 1)", "sum[>] count"},

	// The value itself is needed.
	{"SELECT i FROM " + total + " WHERE i > 1", "sum"},
	{"SELECT SUM(v) FROM r HAVING SUM(v) > 1", "sum"},
	{"WITH x AS " + total + " SELECT z.i FROM x y, x z WHERE y.i > 1", "sum"},
	{"WITH x AS " + total + " SELECT 1 FROM x WHERE i > 1 UNION SELECT i FROM x", "sum"},
	{"SELECT typeof(i) FROM " + total + " WHERE i > 1", "sum"},
	{"SELECT i % 2 = 0 FROM " + total, "sum"},
	{"SELECT CAST(i AS TEXT) > 1 FROM " + total, "sum"},
	{"SELECT i IS TRUE FROM " + total, "sum"},
	{"SELECT CASE WHEN i THEN 1 END > 0 FROM " + total, "sum"},
	{"SELECT 1 FROM " + total + " WHERE coalesce(i, 0)", "sum"},
	{"SELECT (i, 1) > (1, 0) FROM " + total, "sum"},
	{"SELECT COUNT(*) FROM (SELECT DISTINCT i FROM " + totals + ") WHERE i > 0", "sum"},
	{"SELECT COUNT(*) FROM " + totals + " GROUP BY i HAVING i > 0", "sum count"},
	{"SELECT SUM(i) > 1 FROM " + totals, "sum sum[>]"},
	{"SELECT i > 0 FROM (SELECT i FROM " + totals + " EXCEPT SELECT 2)", "sum"},
	{"SELECT i IN (SELECT a FROM c) FROM " + total, "sum"},
	{"SELECT EXISTS (SELECT 1 FROM c WHERE a > i) FROM " + total, "sum"},
	{"SELECT EXISTS (SELECT 1 FROM m WHERE k > i) FROM " + total, "sum"},
	{"SELECT j.value FROM " + total + ", json_each(json_array(i)) j WHERE i > 1", "sum"},
	{"SELECT a FROM " + several + " WHERE i > 1 AND j > 1", "sum,count"},

	// The group does not fix the threshold.
	{"SELECT c.a FROM c JOIN " + total + " ON i = c.a", "sum"},
	{"SELECT c.a FROM " + total + " LEFT JOIN c ON i > c.a", "sum"},
	{"WITH x AS " + totals + " SELECT y.a, z.a FROM x y, x z WHERE y.i > z.a", "sum"},
	{"WITH x AS " + totals + " SELECT 1 FROM (SELECT y.i, z.a FROM x y, x z) WHERE i > a", "sum"},
	{"SELECT a FROM c WHERE (SELECT SUM(v) FROM r) > a", "sum"},
	{"SELECT a FROM c WHERE EXISTS (SELECT 1 FROM r GROUP BY b HAVING SUM(v) > c.a)", "sum"},
	{"SELECT " + total + " > (SELECT COUNT(*) FROM m)", "sum count"},
	{"SELECT SUM(v) > COUNT(*) FROM r", "sum,count"},
	{"SELECT i > (i > 1) FROM " + total, "sum"},
	{"SELECT i > (b = 1) FROM (SELECT i, a AS b FROM " + totals + " UNION ALL SELECT 1, b FROM c)", "sum"},
}

func TestNarrowedGroups(t *testing.T) {
	for seed := range uint64(4) {
		db, err := oracle.New(seed)
		if err != nil {
			t.Fatal(err)
		}
		defer db.Close()
		conn, c := open(t, db.Script())
		for _, n := range narrowings {
			if got := groups(t, c, n[0]); got != n[1] {
				t.Errorf("%s: the groups are %q, want %q", n[0], got, n[1])
			}
			worlds, err := db.Written(n[0])
			if err == nil {
				err = worlds.Check(oracle.Result{Rows: pqtest.Ask(t, conn, n[0])})
			}
			if err != nil {
				t.Errorf("seed %d: %s: %v", seed, n[0], err)
			}
		}
		if t.Failed() {
			return
		}
	}
}

func TestThresholdsThatCannotBeWorkedOutBeforehand(t *testing.T) {
	_, c := open(t, pqtest.Coins+`
		CREATE VIEW clock AS SELECT unixepoch() AS now;
		CREATE VIEW dice AS SELECT random() AS roll;
		CREATE VIEW again AS SELECT * FROM dice;`)
	conds := []string{
		"> unixepoch('NOW')", "> julianday(?1)", "> strftime('%s') + 0", "> unixepoch('subsec')", "> CURRENT_TIME + 0", "> total_changes()",
		"> (SELECT now FROM clock)", "> (SELECT roll FROM again)",
	}
	many := "IN (0"
	for i := range 2500 {
		many += fmt.Sprint(", ", i)
	}
	for _, cond := range append(conds, many+")") {
		if got := groups(t, c, "SELECT SUM(a) "+cond+" FROM coin"); got != "sum" {
			t.Errorf("%.40s: the groups are %q", cond, got)
		}
		p, err := rewrite.Query(c, token.All("SELECT PROBABILITY(SUM(a) "+cond+") FROM coin"), plan.Options{})
		if err != nil || p.Answer.Summaries[0].Compared != nil {
			t.Errorf("%.40s: PROBABILITY is compared, or fails: %v", cond, err)
		}
	}
}

// The sum has far too many values to list.
func TestSpellingsAgreeOnAmountsWithCents(t *testing.T) {
	conn, _ := open(t, pqtest.Fill("sale", "1 AS shop, i * 7919 % 200003 / 100.0 AS v, (1 + i % 9) / 10.0 AS p", 10_000)+`
		ALTER TABLE sale SET PROBABILITY p;
		CREATE TABLE shops AS SELECT 1 AS id;
		CREATE VIEW report AS SELECT shop, COUNT(*) AS n, SUM(v) AS total, AVG(v) AS mean FROM sale GROUP BY shop;
		SET tolerance = 0.001;`)
	bounds := func(query string) (lo, hi float64) {
		rows, err := pqtest.Fetch(t.Context(), conn, query, pqsh.Float(5e6))
		if err != nil || len(rows) == 0 {
			t.Fatalf("%s: got %v, %v", query, rows, err)
		}
		row := rows[len(rows)-1]
		return row[len(row)-2].Float(), row[len(row)-1].Float()
	}
	want := pqtest.Ask(t, conn, "SELECT PROBABILITY(SUM(v) > 5e6) FROM sale")[0][0].Float()
	if math.Abs(want-0.5) > 0.4 {
		t.Fatalf("the threshold is in a tail: %g", want)
	}
	for _, query := range []string{
		"SELECT shop FROM sale GROUP BY shop HAVING SUM(v) > ?",
		"SELECT 1 FROM (SELECT SUM(v) AS s FROM sale) WHERE s > ?",
		"SELECT shop FROM report WHERE total > ?",
		"SELECT 1 WHERE (SELECT SUM(v) FROM sale) > ?",
		"SELECT SUM(v) > ? FROM sale",
		"SELECT id FROM shops WHERE (SELECT SUM(v) FROM sale WHERE shop = id) > ?",
		"SELECT id FROM shops LEFT JOIN report ON shop = id WHERE coalesce(total, 0) > ?",
	} {
		if lo, hi := bounds(query); want < lo-0.001 || want > hi+0.001 || hi-lo > 0.002 {
			t.Errorf("%s: got %g to %g, but PROBABILITY is %g", query, lo, hi, want)
		}
	}
}
