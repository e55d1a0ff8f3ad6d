package oracle_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/pqsh/pqsh"
	"github.com/pqsh/pqsh/internal/oracle/pqtest"
	"github.com/pqsh/pqsh/internal/value"
)

// ledger is a table of twelve rows, two of them exclusive, whose worlds are all
// stored in a certain table beside it. Plain SQLite then gives any expression's
// value in every world.
func ledger(t *testing.T, seed uint64) *pqsh.Conn {
	r := rand.New(rand.NewPCG(seed, 2))
	var rows []string
	for id := range 12 {
		n, cents := fmt.Sprint(r.IntN(14)-4), fmt.Sprintf("%.2f", r.Float64()*900-100)
		if id == 5 && seed%2 == 1 {
			n, cents = "NULL", "NULL"
		}
		rows = append(rows, fmt.Sprintf("(%d, %d, %s, %s, %.2f)", id, max(id, 1), n, cents, 0.02+0.47*r.Float64()))
	}
	return pqtest.Open(t, "", `CREATE TABLE stored (id, block, n INTEGER, cents REAL, p REAL); INSERT INTO stored VALUES `+strings.Join(rows, ",")+`;
		CREATE TABLE t AS SELECT *, cents / 7 * pow(30, id % 5) AS wide FROM stored;
		CREATE TABLE world AS WITH RECURSIVE w(bits) AS (SELECT 0 UNION ALL SELECT bits + 1 FROM w WHERE bits < 4095)
			SELECT bits, (SELECT prod(iif(bits >> id & 1, p, 1 - p)) FROM stored WHERE id > 1) *
				(SELECT iif(bits & 3, sum(p * (bits >> id & 1)), 1 - sum(p)) FROM stored WHERE id <= 1) AS chance
			FROM w WHERE bits & 3 <> 3;
		CREATE TABLE present AS SELECT bits, chance, id, n, cents, wide FROM world LEFT JOIN t ON bits >> id & 1;
		ALTER TABLE t SET PROBABILITY p EXCLUSIVE BY (block);`)
}

type atom struct{ value, p float64 }

// law is a distribution, ascending, and the chance of NULL.
type law struct {
	atoms []atom
	null  float64
}

func lawOf(t *testing.T, conn *pqsh.Conn, x string) (l law) {
	x = strings.NewReplacer("SUM(cents)", "round(total(cents), 2)", "SUM(wide)", "total(wide)", "SUM(n)", "ifnull(sum(n), 0)",
		"SUM(DISTINCT n)", "ifnull(sum(DISTINCT n), 0)", "COUNT(*)", "count(id)").Replace(x)
	rows, err := pqtest.Fetch(t.Context(), conn, "SELECT round(x, 9), sum(chance) FROM (SELECT "+x+" AS x, chance FROM present GROUP BY bits) GROUP BY 1 ORDER BY 1")
	if err != nil {
		t.Fatal(err)
	}
	for _, row := range rows {
		if row[0].IsNull() {
			l.null = row[1].Float()
		} else {
			l.atoms = append(l.atoms, atom{row[0].Float(), row[1].Float()})
		}
	}
	return l
}

func (l law) mean(f func(float64) float64) (sum float64) {
	for _, a := range l.atoms {
		sum += a.p * f(a.value)
	}
	return sum / (1 - l.null)
}

func (l law) between(lo, hi float64) (p float64) {
	for _, a := range l.atoms {
		if lo <= a.value && a.value < hi {
			p += a.p
		}
	}
	return p
}

func TestSummariesMatchPossibleWorlds(t *testing.T) {
	for seed := range uint64(2) {
		conn := ledger(t, seed)
		for _, x := range []string{
			"COUNT(*)", "SUM(n)", "SUM(cents)", "SUM(wide)", "MIN(n)", "MAX(cents)", "MIN(cents)", "AVG(n)", "AVG(cents)", "SUM(DISTINCT n)",
			"5 - SUM(cents) / 4", "2 * SUM(n) - COUNT(*)", "SUM(n) / 2", "COUNT(*) / 3.0", "MAX(n) - MIN(n)", "max(SUM(cents) - 900, 0)",
		} {
			t.Run(fmt.Sprint(seed, " ", x), func(t *testing.T) {
				l := lawOf(t, conn, x)
				checkScalars(t, conn, x, l)
				checkSeveral(t, conn, x, l)
			})
		}
	}
}

func checkScalars(t *testing.T, conn *pqsh.Conn, x string, l law) {
	mean := l.mean(func(v float64) float64 { return v })
	cut := math.Round(mean)
	median := l.atoms[slices.IndexFunc(l.atoms, func(a atom) bool { return l.between(math.Inf(-1), a.value)+a.p >= 0.37*(1-l.null) })].value
	want := []float64{
		mean, l.mean(func(v float64) float64 { return (v - mean) * (v - mean) }), median, l.atoms[0].value, l.atoms[len(l.atoms)-1].value,
		l.between(cut, math.Inf(1)), l.between(cut, cut+1e-7), l.null + l.between(0, cut+1e-7), 1,
	}
	query := fmt.Sprintf(`SELECT EXPECTED(X), VARIANCE(X), QUANTILE(X, 0.37), QUANTILE(X, 0), QUANTILE(X, 1), PROBABILITY(%v <= X),
		PROBABILITY(X = %[1]v), PROBABILITY(X IS NULL OR X BETWEEN 0 AND %[1]v) FROM t`, cut)
	got := pqtest.Ask(t, conn, strings.NewReplacer("(X", "(("+x+")", " X", " ("+x+")").Replace(query))[0]
	for i := range want {
		if !pqtest.Near(got[i].Float(), want[i]) {
			t.Errorf("column %d is %s, want %v", i+1, got[i].SQL(), want[i])
		}
	}
}

func checkSeveral(t *testing.T, conn *pqsh.Conn, x string, l law) {
	likeliest := []float64{l.null}
	for _, a := range l.atoms {
		likeliest = append(likeliest, a.p)
	}
	slices.Sort(likeliest)
	for i, row := range pqtest.Ask(t, conn, "SELECT TOPK("+x+", 3) FROM t") {
		if want := likeliest[len(likeliest)-1-i]; !pqtest.Near(row[1].Float(), want) {
			t.Errorf("TOPK's row %d has %s, want %v", i+1, row[1].SQL(), want)
		}
	}
	bins, total := pqtest.Ask(t, conn, "SELECT HISTOGRAM("+x+", 7) FROM t"), 0.0
	for _, bin := range bins {
		want := l.between(bin[0].Float(), bin[1].Float())
		if bin[0].IsNull() {
			want = l.null
		}
		if total += want; !pqtest.Near(bin[2].Float(), want) || !pqtest.Near(bin[3].Float(), want) || !pqtest.Near(bin[4].Float(), want) {
			t.Errorf("bin %s, want %v", pqtest.Spell([][]value.Value{bin}), want)
		}
	}
	if !pqtest.Near(total, 1) || len(bins) > 8 {
		t.Errorf("%d bins hold %v", len(bins), total)
	}
}

func TestHavingMatchesPossibleWorlds(t *testing.T) {
	conn := ledger(t, 1)
	for _, cond := range []string{
		"SUM(cents) > 700.5", "SUM(wide) >= 1e6", "MIN(n) < 0 OR MIN(n) IS NULL", "3 >= MAX(n)", "COUNT(*) IN (0, 2)", "AVG(n) = 3", "AVG(cents) < 300",
		"SUM(n) NOT BETWEEN 1 AND 7.5", "COUNT(*) > '2'", "SUM(n) <> NULL OR SUM(n) > 4",
	} {
		want := pqtest.Ask(t, conn, "SELECT total(chance) FROM (SELECT chance FROM present WHERE bits > 0 GROUP BY bits HAVING "+cond+")")[0][0].Float()
		var got float64
		for _, row := range pqtest.Ask(t, conn, "SELECT id > 99 FROM t GROUP BY 1 HAVING "+cond) {
			got = row[1].Float()
		}
		if !pqtest.Near(got, want) {
			t.Errorf("HAVING %s: got %v, want %v", cond, got, want)
		}
	}
}

// Cursors must give the first rows of the whole sorted list.
func TestLazyOrderIsThatOfTheList(t *testing.T) {
	conn := ledger(t, 1)
	for _, x := range []string{"COUNT(n)", "SUM(n)", "SUM(cents)", "MIN(n)", "MAX(cents)", "TOTAL(n)"} {
		for _, order := range []string{"prob DESC", "x", "x DESC", "x NULLS LAST, 1 DESC"} {
			query := "SELECT id % 2, " + x + " AS x FROM t GROUP BY 1 %s ORDER BY " + order + " LIMIT 9 OFFSET 1"
			whole := pqtest.Ask(t, conn, strings.Replace(query, "%s", "HAVING prob > 0", 1))
			pqtest.Expect(t, conn, strings.Replace(query, "%s", "", 1), pqtest.Spell(whole))
		}
	}
}

// With n rows of value 1 and n of value 0, the average is a ratio of binomials.
func TestAverageOfManyRows(t *testing.T) {
	const n, p = 1500, 0.3
	conn := pqtest.Open(t, "", fmt.Sprintf(`CREATE TABLE t AS WITH RECURSIVE c(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM c WHERE i < %d)
		SELECT i %% 2 AS v FROM c; ALTER TABLE t SET PROBABILITY %v`, 2*n, p))
	var l law
	for ones := 300; ones < 620; ones++ {
		for zeros := 300; zeros < 620; zeros++ {
			l.atoms = append(l.atoms, atom{float64(ones) / float64(ones+zeros), pqtest.Binomial(n, ones, p) * pqtest.Binomial(n, zeros, p)})
		}
	}
	got := pqtest.Ask(t, conn, "SELECT EXPECTED(AVG(v)), VARIANCE(AVG(v)), PROBABILITY(AVG(v) >= 0.52), QUANTILE(AVG(v), 0.9) FROM t")[0]
	variance := l.mean(func(v float64) float64 { return (v - 0.5) * (v - 0.5) })
	if !pqtest.Near(got[0].Float(), 0.5) || !pqtest.Near(got[1].Float()/variance, 1) || !pqtest.Near(got[2].Float(), l.between(0.52, 2)) {
		t.Errorf("got %s, want 0.5 %v %v", pqtest.Spell([][]value.Value{got}), variance, l.between(0.52, 2))
	}
	if q := got[3].Float(); l.between(0, q) > 0.901 || l.between(0, math.Nextafter(q, 1)) < 0.899 {
		t.Errorf("the quantile %v has rank %v", q, l.between(0, q))
	}
	var total float64
	for _, bin := range pqtest.Ask(t, conn, "SELECT HISTOGRAM(AVG(v), 10) FROM t") {
		want := l.between(bin[0].Float(), bin[1].Float())
		if total += want; want < bin[3].Float()-1e-9 || want > bin[4].Float()+1e-9 || bin[1].Float()-bin[0].Float() > 0.05 {
			t.Errorf("bin %s, want %v", pqtest.Spell([][]value.Value{bin}), want)
		}
	}
	if !pqtest.Near(total, 1) {
		t.Errorf("the bins hold %v", total)
	}
}

func TestForcedMethodsRunOrRefuse(t *testing.T) {
	conn := ledger(t, 0)
	for method, call := range map[string]string{
		"dp": "SUM(n)", "fft": "SUM(n)", "heap": "MAX(n)", "bca": "HISTOGRAM(MAX(n))", "normal": "HISTOGRAM(COUNT(*))",
		"deferred": "HISTOGRAM(SUM(n))", "early": "HISTOGRAM(SUM(n))", "grid": "TOPK(COUNT(*), 2)",
	} {
		pqtest.Ask(t, conn, "SET method = "+method)
		if report := pqtest.Spell(pqtest.Ask(t, conn, "EXPLAIN ANALYZE SELECT "+call+" FROM t")); !strings.Contains(report, ": "+method) || !strings.Contains(report, "blocks: 1") {
			t.Errorf("method %s gave the report %s", method, report)
		}
	}
	for method, query := range map[string]string{"heap": "SELECT SUM(n) FROM t", "fft": "SELECT n FROM t", "bca": "SELECT MAX(n) FROM t"} {
		pqtest.Ask(t, conn, "SET method = "+method)
		_, err := pqtest.Fetch(t.Context(), conn, query)
		pqtest.ExpectError(t, err, pqsh.Invalid, "method "+method)
	}
}

// A condition may be answered from codes or by SQLite, and must mean the same.
func TestArithmeticOnSumsIsDecimalEverywhere(t *testing.T) {
	conn := pqtest.Open(t, "", "CREATE TABLE e (price, cost, n); INSERT INTO e VALUES (19.99, 9.99, 7); ALTER TABLE e SET PROBABILITY 0.5")
	for _, holds := range []string{
		"SUM(price) - SUM(cost) = 10", "SUM(cost) + 0.11 = 10.1", "SUM(price) * 100 = 1999", "SUM(cost) / 0.03 = 333", "-SUM(cost) * '1.1' = -10.989",
		"SUM(n) / 2 = 3", "SUM(n) / 3.0 = 7 / 3.0", "SUM(n) / 3.0 * 3 = 7", "COUNT(*) * 0.1 + 0.2 = 0.3", "SUM(n) * 9223372036854775807 > 6e19",
	} {
		pqtest.Expect(t, conn, "SELECT PROBABILITY("+holds+"), PROBABILITY("+holds+" OR MAX(n) > 9) FROM e", "0.5 0.5 1")
		pqtest.Expect(t, conn, "SELECT n FROM e GROUP BY n HAVING "+holds, "7 0.5")
	}
	pqtest.Expect(t, conn, "SELECT SUM(price) / 0, typeof(SUM(n) * 2), SUM(n) + NULL FROM e GROUP BY n", "NULL 'integer' NULL 0.5")
}

func TestASmallQuotientOfSumsIsDecimal(t *testing.T) {
	conn := pqtest.Open(t, "", "CREATE TABLE e (x); INSERT INTO e VALUES (5.300000007922); ALTER TABLE e SET PROBABILITY 0.5")
	const holds = "SUM(x) / 1e6 = 5.300000007922e-6"
	pqtest.Expect(t, conn, "SELECT PROBABILITY("+holds+") FROM e", "0.5 1")
	pqtest.Expect(t, conn, "SELECT "+holds+" FROM e", "NULL 0.5; 1 0.5")
}

func TestLikelyMistakesAreNoticed(t *testing.T) {
	conn := pqtest.Open(t, "", pqtest.Coins+"INSERT INTO coin VALUES ('1,200', 0.5)")
	for query, want := range map[string]string{
		"SELECT EXPECTED(SUM(a)) FROM coin":                  "SUM meets text such as '1,200'",
		"SELECT PROBABILITY(COUNT(*) > 1) AS prob FROM coin": "two columns are named prob",
		"SELECT MAX(a), SUM('12') FROM coin":                 "",
	} {
		if got := pqtest.Notices(t, conn, query); !strings.Contains(got, want) || (got == "") != (want == "") {
			t.Errorf("%s: got %q, want %q", query, got, want)
		}
	}
}

func TestEverySettingTakesDefault(t *testing.T) {
	conn := pqtest.Open(t, "", "")
	all, err := pqtest.Fetch(t.Context(), conn, "SHOW ALL")
	if err != nil || len(all) == 0 {
		t.Fatal(err)
	}
	for _, setting := range all {
		pqtest.Expect(t, conn, "SET "+setting[0].Text()+" = DEFAULT", "")
	}
	pqtest.Expect(t, conn, "SHOW ALL", pqtest.Spell(all))
}
