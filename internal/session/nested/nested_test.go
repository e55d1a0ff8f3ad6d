package nested_test

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"path/filepath"
	"strings"
	"testing"

	"github.com/pqsh/pqsh"
	"github.com/pqsh/pqsh/internal/oracle/pqtest"
	"github.com/pqsh/pqsh/internal/value"
)

// The expected sums of t are 9 for a, 4 for b and 13 in all. The groups exist with probability 0.6 and 0.1.
const tables = `
	CREATE TABLE t (g TEXT COLLATE NOCASE, v, prob); INSERT INTO t VALUES ('a', 10, 0.5), ('a', 20, 0.2), ('b', 40, 0.1);
	ALTER TABLE t SET PROBABILITY prob;
	CREATE TABLE d (g TEXT, k INTEGER); INSERT INTO d VALUES ('a', 15), ('A', 5), ('b', 0), ('z', -1);
	CREATE VIEW means AS SELECT g, EXPECTED(SUM(v)) AS e, prob FROM t GROUP BY g;
	CREATE VIEW shares (g, share) AS SELECT g, 13 * e / SUM(e) OVER () FROM means;
	CREATE VIEW large AS SELECT * FROM t WHERE v > (SELECT SUM(e) FROM means);`

const total = "(SELECT EXPECTED(SUM(v)) FROM t)"

func expectNothingLeft(t *testing.T, conn *pqsh.Conn) {
	t.Helper()
	pqtest.Expect(t, conn, "SELECT name FROM sqlite_temp_schema", "")
}

func TestClosedForms(t *testing.T) {
	conn := pqtest.Open(t, "", tables)
	for _, c := range [][2]string{
		{"SELECT g, EXPECTED(SUM(v)) FROM t GROUP BY g UNION ALL SELECT 'c', EXPECTED(SUM(v)) FROM t ORDER BY EXPECTED(SUM(v)) DESC", "'c' 13; 'a' 9; 'b' 4"},
		{"SELECT g, v FROM t WHERE v > 30 UNION SELECT 'c', EXPECTED(SUM(v)) FROM t", "'b' 40 0.1; 'c' 13 1"},
		{"SELECT * FROM (SELECT g, EXPECTED(SUM(v)) FROM t GROUP BY g HAVING prob > 0.5)", "'a' 9"},
		{"SELECT * FROM (SELECT 100 * prob, PROBABILITY(SUM(v) > 15) FROM t GROUP BY g ORDER BY prob)", "10 0.1; 60 0.2"},
		{"SELECT * FROM (SELECT prob, EXPECTED(SUM(v)) FROM t WHERE v > 10 GROUP BY prob)", "0.1 4; 0.2 4"},
		{"SELECT * FROM (SELECT v, EXPECTED(COUNT(*)) AS n FROM t GROUP BY v ORDER BY n DESC LIMIT 2) ORDER BY n", "20 0.2; 10 0.5"},
		{"SELECT * FROM (SELECT DISTINCT EXPECTED(SUM(v)) FROM t GROUP BY v ORDER BY 1 LIMIT 2)", "4; 5"},
		{"SELECT * FROM (SELECT TOPK(SUM(v), 1) FROM t WHERE g = 'b')", "0 0.9"},
		{"SELECT bin_lo, SUM(prob) OVER (ORDER BY bin_lo) FROM (SELECT HISTOGRAM_EDGES(SUM(v), 0, 20, 80) FROM t)", "0 0.72; 20 1"},
		{"SELECT g, SUM(EXPECTED(SUM(v))) OVER (ORDER BY g), RANK() OVER w FROM t GROUP BY g WINDOW w AS (ORDER BY EXPECTED(SUM(v)))", "'a' 9 2 0.6; 'b' 13 1 0.1"},
		{"SELECT group_concat(g || '=' || round(share)) FROM shares", "'a=9.0,b=4.0'"},
		{"SELECT main.means.prob FROM main.means WHERE g = 'B'", "0.1"},
		{"SELECT * FROM large", "'a' 20 0.2; 'b' 40 0.1"},
		{"SELECT EXPECTED(SUM(v * e)) FROM large JOIN means USING (g)", "52 1"},
		{"SELECT PROBABILITY(SUM(v) > (SELECT QUANTILE(SUM(v), 0.5) FROM t)) FROM t", "0.28 1"},
		{"SELECT k FROM d WHERE g IN (SELECT g FROM t GROUP BY g HAVING EXPECTED(SUM(v)) > 5)", "15"},
		{"SELECT k FROM d WHERE g IN (SELECT g COLLATE NOCASE FROM t GROUP BY g HAVING EXPECTED(SUM(v)) > 5)", "15; 5"},
		{"SELECT count(*) FROM (SELECT 'A', EXPECTED(SUM(v)) > 0 FROM t UNION SELECT g, EXPECTED(SUM(v)) > 0 FROM t GROUP BY g)", "2"},
		{"SELECT n = '10', m = '10' FROM (SELECT CAST(v AS INTEGER) AS n, v + 0 AS m, EXPECTED(COUNT(*)) FROM t GROUP BY 1, 2 LIMIT 1)", "1 0"},
		{"WITH u AS (SELECT * FROM t WHERE v < 30), s AS (SELECT EXPECTED(SUM(v)) AS e FROM u), unused AS (SELECT QUANTILE(SUM(v), 7) FROM t) SELECT * FROM s, s AS again", "9 9"},
		{"WITH RECURSIVE s(e) AS " + total + ", r(x) AS (SELECT 0 UNION ALL SELECT x + e FROM r, s WHERE x < 20) SELECT * FROM r", "0; 13; 26"},
		{"WITH a AS (SELECT * FROM t WHERE v < 30), c AS (SELECT * FROM a) SELECT (WITH a AS (SELECT 2 AS m), t AS (SELECT 3 AS n) SELECT EXPECTED(SUM(v * m * n)) FROM a, c, t)", "54"},
		{"SELECT PROBABILITY((SELECT SUM(v) FROM t) > 15), EXPECTED((SELECT COUNT(*) FROM t)), PROBABILITY(NOT EXISTS (SELECT 1 FROM t))", "0.28 0.8 0.36 1"},
		{"SELECT COVARIANCE((SELECT COUNT(*) FROM t), (SELECT TOTAL(v) FROM t))", "9.3 1"},

		{"SELECT (SELECT EXPECTED(SUM(v)) FROM t WHERE t.g = d.g), (SELECT EXPECTED(SUM(v)) FROM t WHERE d.g = t.g) FROM d", "9 9; 9 0; 4 4; 0 0"},
		{"SELECT (SELECT EXPECTED(SUM(v)) FROM (SELECT v FROM t WHERE d.g = t.g)) FROM d", "9; 0; 4; 0"},
		{"SELECT (SELECT PROBABILITY(EXISTS (SELECT 1 FROM t WHERE t.g = d.g))) FROM d", "0.6; 0.6; 0.1; 0"},
		{"SELECT g AS name FROM d WHERE (SELECT EXPECTED(SUM(v)) FROM t WHERE t.g = name) < 5", "'b'; 'z'"},
		{"SELECT * FROM t AS x WHERE v > (SELECT EXPECTED(SUM(v)) / EXPECTED(COUNT(*)) + 1 FROM t WHERE g = x.g)", "'a' 20 0.2"},
		{"SELECT s, (SELECT PROBABILITY(SUM(v) >= s) FROM t) FROM (SELECT SUM(v) AS s FROM t WHERE g = 'a') WHERE s > 10", "20 0.28 0.1; 30 0.19 0.1"},
		{"SELECT v, (SELECT PROBABILITY(COUNT(*) = 0) FROM t WHERE v = x.v) FROM d LEFT JOIN t AS x ON x.g = d.g WHERE k = 0", "NULL 1 0.9; 40 0.9 0.1"},
		{"SELECT k, e FROM d JOIN means ON e = (SELECT EXPECTED(SUM(v)) FROM t WHERE t.g = d.g) ORDER BY k", "0 4; 5 9; 15 9"},
		{"SELECT max(k), (SELECT EXPECTED(COUNT(*)) FROM t WHERE t.g = d.g) FROM d WHERE k > 99", "NULL 0"},
		{"SELECT max(k), (SELECT EXPECTED(COUNT(*)) FROM t WHERE v || '' = k + 0 OR v || '' = d.k) FROM (SELECT CAST(10 AS INTEGER) AS k) AS d", "10 0.5"},
		{"SELECT min(e), (SELECT EXPECTED(COUNT(*)) FROM t WHERE means.g = upper(t.g)) FROM means", "4 0.1"},
		{"SELECT sum((SELECT QUANTILE(SUM(v), k / 10.0) FROM t)) FROM d WHERE k IN (0, 5)", "10"},
		{"SELECT (SELECT QUANTILE(SUM(v), k / 10.0) FROM t) FROM d WHERE k = 5", "10"},
		{"SELECT (SELECT (SELECT EXPECTED(SUM(v)) FROM t WHERE t.g = d.g AND v > y.k) FROM d AS y WHERE y.k = 15) FROM d", "4; 4; 4; 0"},
	} {
		pqtest.Expect(t, conn, c[0], c[1])
	}
	pqtest.Expect(t, conn, "SELECT ?, (SELECT EXPECTED(SUM(v)) FROM t WHERE v > ? LIMIT ?), ?", "1 8 4", pqsh.Int(1), pqsh.Int(10), pqsh.Int(3), pqsh.Int(4))
	expectNothingLeft(t, conn)
}

// A correlated SELECT gives, for each outer row, what it gives at the top with that row's values.
func TestCorrelatedAgreesWithTheTop(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	script := "CREATE TABLE t (g, h, v, p); CREATE TABLE d (g, k);"
	for i := range 14 {
		v := fmt.Sprint(float64(random.IntN(900)-200) / 100)
		if i%5 == 0 {
			v = "NULL"
		}
		script += fmt.Sprintf("INSERT INTO t VALUES (%d, %d, %s, %g);", i%3, i/2, v, float64(random.IntN(6))/10)
	}
	conn := pqtest.Open(t, "", script+`ALTER TABLE t SET PROBABILITY p EXCLUSIVE BY (h);
		INSERT INTO d VALUES (0, 1), (0, 1.0), (1, 2), (2, -1), (2, 4.5), (7, -1), (7, 1), (NULL, 0);`)
	for _, c := range []struct{ columns, query string }{
		{"a, b", "SELECT EXPECTED(SUM(v)) AS a, STDDEV(SUM(v)) AS b FROM t WHERE g = d.g"},
		{"a, b", "SELECT PROBABILITY(SUM(v) > d.k) AS a, typeof(d.k) AS b FROM t WHERE g = d.g"},
		{"a, b", "SELECT TAIL_MEAN(SUM(v), 0.8) AS a, PROBABILITY(SUM(v) > EXPECTED(SUM(v)) + d.k) AS b FROM t WHERE g = d.g"},
		{"a, prob", "SELECT QUANTILE(MAX(v), 0.5) AS a, prob FROM t WHERE g <= d.g AND v > d.k"},
		{"a", "SELECT EXPECTED(COUNT(*) FILTER (WHERE v > d.k)) AS a FROM t WHERE g IS d.g HAVING a < 0.7"},
		{"a", "SELECT 1 AS a FROM t WHERE g = d.g HAVING PROBABILITY(COUNT(*) < d.k) > 0.3"},
		{"h, a", "SELECT h, EXPECTED(SUM(v)) AS a FROM t WHERE g <> d.g GROUP BY 1 HAVING prob > 0.1 ORDER BY a DESC, h LIMIT 2 OFFSET 1"},
		{"g, a", "SELECT g, SUM(EXPECTED(COUNT(*))) OVER (ORDER BY g) AS a FROM t WHERE v > d.k GROUP BY g"},
		{"a, prob", "SELECT TOPK(COUNT(*), 2) AS a FROM t WHERE g = d.g"},
		{"bin_lo, prob", "SELECT HISTOGRAM_EDGES(SUM(v), -9, d.k, 30) FROM t WHERE g = d.g"},
		{"a", "SELECT EXPECTED(SUM(x.v)) AS a FROM t AS x LEFT JOIN t AS y ON y.h = x.h + 1 AND y.g = d.g WHERE y.g IS NULL"},
		{"a", "SELECT EXPECTED(SUM(v)) AS a FROM t AS x WHERE NOT EXISTS (SELECT 1 FROM t WHERE h = x.h + 1 AND v > d.k)"},
		{"a", "SELECT EXPECTED(MAX(n)) AS a FROM (SELECT COUNT(*) AS n FROM t WHERE v > d.k GROUP BY g)"},
		{"a", "WITH w AS (SELECT * FROM t WHERE g = d.g) SELECT EXPECTED(SUM(v)) + d.k AS a FROM w"},
		{"a", "SELECT EXPECTED(COUNT(*)) AS a FROM t WHERE g = d.g AND v > (SELECT EXPECTED(SUM(v)) FROM t WHERE g = d.g)"},
	} {
		cells := strings.ReplaceAll(c.columns, ",", ") || ' ' || quote(")
		got := pqtest.Ask(t, conn, "SELECT quote(g), quote(k), (SELECT group_concat(quote("+cells+"), '; ') FROM ("+c.query+")) FROM d")
		for _, row := range got {
			top := strings.NewReplacer("d.g", "("+row[0].Text()+")", "d.k", "("+row[1].Text()+")").Replace(c.query)
			width := strings.Count(c.columns, ",") + 1
			rows := pqtest.Ask(t, conn, strings.Replace(top, "AS a, prob", "AS a", 1))
			var want []string
			for _, answer := range rows {
				if c.columns == "bin_lo, prob" {
					answer = []value.Value{answer[0], answer[2]}
				}
				want = append(want, pqtest.Spell([][]value.Value{answer[:width]}))
			}
			var cells [][]value.Value
			if !row[2].IsNull() {
				cells = pqtest.Ask(t, conn, "VALUES ("+strings.NewReplacer("; ", "), (", " ", ", ").Replace(row[2].Text())+")")
			}
			if pqtest.Spell(cells) != strings.Join(want, "; ") {
				t.Errorf("%s: got %q, but %q at the top", top, pqtest.Spell(cells), strings.Join(want, "; "))
			}
		}
	}
}

func TestEvidence(t *testing.T) {
	conn := pqtest.Open(t, "", tables)
	const median = "(SELECT QUANTILE(SUM(v), 0.5) FROM t)"
	pqtest.Expect(t, conn, "GIVEN ((SELECT SUM(v) FROM t) > "+median+") SELECT "+median, "30")
	pqtest.Ask(t, conn, "CREATE EVIDENCE b AS (EXISTS (SELECT 1 FROM t WHERE g = 'b'))")
	pqtest.Expect(t, conn, "UPDATE d SET k = (SELECT EXPECTED(SUM(v)) FROM t WHERE t.g = d.g) RETURNING k", "9; 9; 40; 0")
	expectNothingLeft(t, conn)
}

func TestInfluenceHoldsThemFixed(t *testing.T) {
	conn := pqtest.Open(t, "", tables)
	const query = "INFLUENCE SELECT PROBABILITY(SUM(v) > " + total + ") FROM t"
	pqtest.Expect(t, conn, query+" WHERE g = 'b'", "'t' 3 0.1 1 0 1")
	if notices := pqtest.Notices(t, conn, query); !strings.Contains(notices, "as fixed") {
		t.Errorf("the notices are %q", notices)
	}
}

func TestManyOuterRows(t *testing.T) {
	conn := pqtest.Open(t, "", pqtest.Fill("sale", "i % 700 AS client, (i * 7919 % 99991) / 100.0 AS amount, 0.05 + i % 90 / 100.0 AS p", 4000)+
		pqtest.Fill("client", "i AS id", 1000)+`
		CREATE TABLE truth AS SELECT id, (SELECT total(amount * p) FROM sale WHERE client = id) AS mean FROM client;
		ALTER TABLE sale SET PROBABILITY p;`)
	pqtest.Expect(t, conn, "SELECT count(*) FROM truth WHERE abs(mean - (SELECT EXPECTED(SUM(amount)) FROM sale WHERE client = id)) < 1e-7", "1000")
}

func TestNames(t *testing.T) {
	conn := pqtest.Open(t, "", tables)
	for query, want := range map[string]string{
		"SELECT " + total + " + 1, * FROM means":                                           total + " + 1|g|e|prob",
		"SELECT * FROM (SELECT t.G COLLATE BINARY, EXPECTED( SUM(v) ) FROM t GROUP BY g)":  "G|EXPECTED( SUM(v) )",
		"SELECT * FROM (SELECT HISTOGRAM(SUM(v)) FROM t)":                                  "bin_lo|bin_hi|prob|prob_lo|prob_hi",
		"SIMULATE SELECT * FROM (SELECT prob_hi, EXPECTED(SUM(v)) AS e FROM t GROUP BY g)": "prob_hi|e",
		"SELECT * FROM shares LIMIT 0":                                                     "g|share",
		"SELECT PROBABILITY(EXISTS (SELECT 1 FROM t))":                                     "PROBABILITY(EXISTS (SELECT 1 FROM t))|prob",
	} {
		rows, err := conn.Query(t.Context(), query)
		if err != nil {
			t.Fatalf("%s: %v", query, err)
		}
		if got := strings.Join(rows.Columns(), "|"); got != want {
			t.Errorf("%s: the columns are %s, want %s", query, got, want)
		}
		rows.Close()
	}
	expectNothingLeft(t, conn)
}

func TestErrorsPointAtTheText(t *testing.T) {
	conn := pqtest.Open(t, "", tables+`CREATE VIEW bad AS SELECT QUANTILE(SUM(v), 7) FROM t; CREATE VIEW worse AS SELECT * FROM bad;
		CREATE VIEW listed AS SELECT group_concat(v) FROM large;`)
	for _, c := range [][2]string{
		{"SELECT " + total + ", ^nosuch FROM d", "no such column: nosuch"},
		{"SELECT " + total + ", ^nosuch FROM t", "no such column: nosuch"},
		{"SELECT (SELECT EXPECTED(SUM(^nosuch)) FROM t) FROM d", "no such column: nosuch"},
		{"EXPLAIN ANALYZE SELECT " + total + ", ^nosuch FROM d", "no such column: nosuch"},
		{"UPDATE d SET k = " + total + " + ^nosuch", "no such column: nosuch"},
		{"CREATE TABLE n AS SELECT " + total + ", ^nosuch", "no such column: nosuch"},
		{"WITH u AS (SELECT ^nosuch FROM t) SELECT * FROM (SELECT EXPECTED(COUNT(*)) FROM u)", "no such column: nosuch"},
		{"SELECT " + total + ", (SELECT ^QUANTILE(SUM(v), k) FROM t) FROM d", "QUANTILE needs a fraction"},
		{"SELECT * FROM d, ^worse", "in view bad: QUANTILE needs a fraction"},
		{"SELECT * FROM d, ^listed", "in view listed: the order-dependent aggregate"},
		{"SELECT * FROM (SELECT ^EXPECTED(SUM(e)) FROM means)", "this reads none"},
		{"SELECT * FROM (SELECT EXPECTED(length(^group_concat(v))) FROM t)", "put SIMULATE before the query"},
		{"SELECT (^SELECT PROBABILITY(SUM(v) > MAX(k)) FROM t) FROM d", "an aggregate of the outer query's columns"},
		{"WITH RECURSIVE r(n) AS (SELECT 1 UNION SELECT (SELECT QUANTILE(COUNT(*), 1) FROM t WHERE v > n) FROM ^r) SELECT * FROM r", "the recursion around it"},
		{"SELECT (SELECT EXPECTED(SUM(v)) FROM t WHERE v > x) FROM (SELECT ^random() AS x)", "random()"},
		{"UPDATE d SET k = 1 RETURNING (SELECT EXPECTED(SUM(v)) FROM t WHERE v > ^k)", "in RETURNING"},
		{"SELECT (SELECT EXPECTED(COUNT(*)) FROM (SELECT * FROM t WHERE ^x.g = 'A')) FROM t AS x", "with a collation"},
	} {
		query := strings.Replace(c[0], "^", "", 1)
		_, err := pqtest.Fetch(t.Context(), conn, query)
		if e, ok := errors.AsType[*pqsh.Error](err); !ok || e.Offset != strings.Index(c[0], "^") || !strings.Contains(e.Message, c[1]) {
			t.Errorf("%s: got %#v, want %q", c[0], err, c[1])
		}
		expectNothingLeft(t, conn)
	}
}

func TestChanges(t *testing.T) {
	conn := pqtest.Open(t, "", tables+`
		CREATE TABLE kept AS SELECT g, e FROM means;
		CREATE UNIQUE INDEX key ON kept (g);
		INSERT INTO kept VALUES ('c', `+total+`);
		INSERT INTO kept SELECT 'd', 0 UNION ALL SELECT 'a', EXPECTED(COUNT(*)) FROM t WHERE 1 ON CONFLICT DO UPDATE SET e = e + `+total+`;
		WITH s(x) AS `+total+` DELETE FROM kept WHERE e = (SELECT x FROM s);
		UPDATE d SET k = (SELECT EXPECTED(SUM(v)) FROM t WHERE t.g = d.g) WHERE k > 0;`)
	pqtest.Expect(t, conn, "SELECT changes()", "2")
	pqtest.Expect(t, conn, "SELECT * FROM kept", "'a' 22; 'b' 4; 'd' 0")
	pqtest.Expect(t, conn, "SELECT k FROM d", "9; 9; 0; -1")
	pqtest.Expect(t, conn, "UPDATE t SET v = v - (SELECT EXPECTED(SUM(v)) FROM t AS u WHERE u.g = t.g) RETURNING v", "1; 11; 36")
	_, err := pqtest.Fetch(t.Context(), conn, "DELETE FROM d WHERE k IN (SELECT v FROM large)")
	pqtest.ExpectError(t, err, pqsh.Unsupported, "cannot read the uncertain table t")
	expectNothingLeft(t, conn)
}

func TestViewsDoNotStopRenaming(t *testing.T) {
	conn := pqtest.Open(t, "", tables+`
		CREATE TABLE u AS SELECT 8 AS x, 0 AS spare; ALTER TABLE u SET PROBABILITY 0.5;
		CREATE VIEW mean AS SELECT EXPECTED(SUM(x)) AS m FROM u;
		CREATE TEMP VIEW twice AS SELECT 2 * m FROM mean;
		ALTER TABLE u RENAME TO w; ALTER TABLE w RENAME x TO y; ALTER TABLE w DROP spare;`)
	pqtest.Expect(t, conn, "SELECT * FROM twice, shares", "8 'a' 9; 8 'b' 4")
	_, err := pqtest.Fetch(t.Context(), conn, "ALTER TABLE t RENAME TO other")
	pqtest.ExpectError(t, err, pqsh.Invalid, "drop the view")
	pqtest.Expect(t, conn, "SELECT * FROM shares", "'a' 9; 'b' 4")
}

func TestResultsThatEndEarlyOrGoOn(t *testing.T) {
	path := filepath.Join(t.TempDir(), "test.db")
	pqtest.Open(t, path, tables)
	conn, err := pqsh.OpenReadOnly(path)
	if err != nil {
		t.Fatal(err)
	}
	defer conn.Close()
	const endless = "WITH RECURSIVE r(x) AS (SELECT e FROM means UNION ALL SELECT x + 1 FROM r) SELECT "
	for _, cancels := range []bool{false, true} {
		ctx, cancel := context.WithCancel(t.Context())
		rows, err := conn.Query(ctx, endless+"* FROM r")
		if err != nil || !rows.Next() || rows.Uncertain() {
			t.Fatalf("the rows do not start, or are not certain: %v", err)
		}
		if cancels {
			for cancel(); rows.Next(); {
			}
		}
		rows.Close()
		cancel()
		expectNothingLeft(t, conn)
	}

	rows, err := conn.Query(t.Context(), "SELECT TOPK(COUNT(*), 1), "+total+" FROM t")
	if err == nil {
		rows.Close()
		rows, err = rows.More(t.Context(), 1)
	}
	if err != nil || !rows.Next() || rows.Row()[0].Int() != 0 || rows.Row()[1].Float() != 13 {
		t.Errorf("the result does not go on: %v", err)
	}

	pqtest.Ask(t, conn, "SET timeout = '50ms'")
	_, err = pqtest.Fetch(t.Context(), conn, endless+"count(*) FROM r")
	pqtest.ExpectError(t, err, pqsh.TooLarge, "timeout")
	expectNothingLeft(t, conn)
}

func TestExplainShowsEachOnce(t *testing.T) {
	conn := pqtest.Open(t, "", tables)
	for _, prefix := range []string{"EXPLAIN", "EXPLAIN ANALYZE"} {
		var stages []string
		for _, row := range pqtest.Ask(t, conn, prefix+" SELECT "+total+", "+total+" FROM means, shares") {
			if row[1].Text() == "group" || row[0].Text() == "answer" {
				stages = append(stages, strings.TrimRight(row[0].Text(), "0123456789"))
			}
		}
		if got := strings.Join(stages, " "); got != "pq_summary pq_summary answer" {
			t.Errorf("%s shows %s", prefix, got)
		}
	}
	pqtest.Ask(t, conn, "EXPLAIN SELECT * FROM (SELECT QUANTILE(SUM(v), 7) FROM t)") // which would fail if it were run
	expectNothingLeft(t, conn)
}

func TestSampledNumbersAreNotExact(t *testing.T) {
	conn := pqtest.Open(t, "", tables)
	const bounds = "SELECT LOWER_BOUND(PROBABILITY(SUM(v) > 15)), UPPER_BOUND(PROBABILITY(SUM(v) > 15)) FROM t"
	top := pqtest.Ask(t, conn, "SIMULATE 5000 WORLDS "+bounds)[0]
	inner := pqtest.Ask(t, conn, "SIMULATE 5000 WORLDS SELECT * FROM ("+bounds+")")[0]
	if !(inner[0].Float() < top[0].Float() && top[0].Float() < 0.28 && 0.28 < top[1].Float() && top[1].Float() < inner[1].Float()) {
		t.Errorf("with a share of the risk the bounds are %v, and with all of it %v", inner, top)
	}
	for i, row := range pqtest.Ask(t, conn, "SIMULATE SELECT (SELECT PROBABILITY(COUNT(*) > 0) FROM t WHERE t.g = d.g) FROM d") {
		if want := []float64{0.6, 0.6, 0.1, 0}[i]; math.Abs(row[0].Float()-want) > 0.01 {
			t.Errorf("outer row %d has %v, want about %g", i, row[0].Float(), want)
		}
	}
	if notices := pqtest.Notices(t, conn, "SELECT * FROM shares"); notices != "" {
		t.Errorf("an exact answer has the notices %q", notices)
	}

	const sampled = "(SELECT PROBABILITY(group_concat(v) = '10') FROM t)"
	pqtest.Ask(t, conn, "SET confidence = 0.99")
	for _, query := range []string{"SIMULATE SELECT * FROM shares", "SELECT " + sampled, "SELECT v FROM t WHERE v > " + sampled, "UPDATE d SET k = " + sampled} {
		if notices := pqtest.Notices(t, conn, query); !strings.Contains(notices, "inner SELECT with summaries, sampled") || strings.Contains(notices, "nothing was simulated") {
			t.Errorf("%s has the notices %q", query, notices)
		}
	}
	for threshold, exact := range map[string]bool{total: true, sampled: false} {
		all, err := conn.Distributions(t.Context(), "SELECT COUNT(*) FROM t WHERE v > "+threshold)
		if err != nil || all[0].Exact() != exact {
			t.Errorf("above %s, the distribution's exactness is not %v: %v", threshold, exact, err)
		}
	}
	expectNothingLeft(t, conn)
}
