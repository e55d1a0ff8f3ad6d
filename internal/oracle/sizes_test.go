package oracle_test

import (
	"fmt"
	"math"
	"strings"
	"testing"

	"github.com/pqsh/pqsh"
	"github.com/pqsh/pqsh/internal/oracle/pqtest"
)

// These tests are at sizes that no enumeration reaches. Their truths are closed
// forms and recurrences.

func table(t *testing.T, n int, columns, probability string) *pqsh.Conn {
	return pqtest.Open(t, "", pqtest.Fill("t", "i, "+columns, n)+"ALTER TABLE t SET PROBABILITY "+probability)
}

// expectNumbers checks the first columns of a query's only row, each to a share of itself.
func expectNumbers(t *testing.T, conn *pqsh.Conn, query string, share float64, want ...float64) {
	t.Helper()
	rows := pqtest.Ask(t, conn, query)
	for i := range want {
		if len(rows) != 1 || !(math.Abs(rows[0][i].Float()-want[i]) <= share*math.Abs(want[i])) {
			t.Errorf("%s: got %s, want %v", query, pqtest.Spell(rows), want)
			return
		}
	}
}

func expectNotice(t *testing.T, conn *pqsh.Conn, query, want string) {
	t.Helper()
	if got := pqtest.Notices(t, conn, query); !strings.Contains(got, want) || (got == "") != (want == "") {
		t.Errorf("%s: got the notices %q, want %q", query, got, want)
	}
}

func binomialFrom(n, k int, p float64) (sum float64) {
	for ; k <= n; k++ {
		sum += pqtest.Binomial(n, k, p)
	}
	return sum
}

func TestAnAverageTiesWithTheFractionThatItIs(t *testing.T) {
	const ones, zeros, p = 200, 100, 0.8
	conn := table(t, ones+zeros, "1 AS g, i % 3 > 0 AS x", fmt.Sprint(p))
	var tied, above float64
	for a := 1; a <= ones; a++ {
		for b := range zeros + 1 {
			if chance := pqtest.Binomial(ones, a, p) * pqtest.Binomial(zeros, b, p); a == 2*b {
				tied += chance
			} else if a > 2*b {
				above += chance
			}
		}
	}
	expectNumbers(t, conn, "SELECT PROBABILITY(AVG(x) >= 2.0/3), PROBABILITY(AVG(x) = 2.0/3), PROBABILITY(AVG(x) > 2.0/3) FROM t", 1e-9, tied+above, tied, above)
	expectNumbers(t, conn, "SELECT g FROM t GROUP BY g HAVING AVG(x) >= 2.0/3", 1e-9, 1, tied+above)
	expectNumbers(t, conn, "SELECT QUANTILE(AVG(x), 0.5) FROM t", 1e-3, 2.0/3)
	pqtest.Ask(t, conn, "SET tolerance = 0")
	expectNumbers(t, conn, "SELECT QUANTILE(AVG(x), 0.5) FROM t", 0, 2.0/3)
}

func TestTheSpreadOfAnAverageKeepsItsDigits(t *testing.T) {
	const n = 20_000
	conn := table(t, n+1, "iif(i <= 8000, 1e6, 0) AS x", fmt.Sprintf("iif(i > %d, 0.5, 1)", n))
	expectNumbers(t, conn, "SELECT STDDEV(AVG(x)) FROM t", 1e-9, 8e9/n/(n+1)/2)
}

func TestExtremesAreTrueHoweverUnlikely(t *testing.T) {
	conn := table(t, 3000, "i + 0.25 AS x, i % 2 AS odd", "iif(i = 1, 1, 0.5)")
	expectNumbers(t, conn, "SELECT QUANTILE(AVG(x), 0), QUANTILE(ABS(COUNT(*) - 7), 1) FROM t", 0, 1.25, 2993)
	// With the first row sure, the greatest average takes the rows down to about itself.
	best, sum := 0.0, 1.25
	for k := 1; k < 3000; k++ {
		sum += float64(3001-k) + 0.25
		best = max(best, sum/float64(k+1))
	}
	expectNumbers(t, conn, "SELECT QUANTILE(AVG(x), 1) FROM t", 0, best)
	expectNotice(t, conn, "SELECT COUNT(*) FROM t ORDER BY 1 DESC LIMIT 1", "not at the true extreme")
	expectNotice(t, conn, "SELECT QUANTILE(MAX(n), 1) FROM (SELECT COUNT(*) AS n FROM t)", "may not be the true extreme")
}

func TestOneHugeValueLeavesTheOthersTheirDigits(t *testing.T) {
	const n = 2001
	conn := table(t, n+1, "iif(i = 1, 1e20, 0.01) AS x", "iif(i = 1, 1e-6, 0.5)")
	expectNumbers(t, conn, "SELECT QUANTILE(SUM(x), 0.5), PROBABILITY(SUM(x) >= 10.5) FROM t", 1e-9, 10.01, 1e-6+(1-1e-6)*binomialFrom(n, 1050, 0.5))
}

func TestAMeanCanLiveInAFarTail(t *testing.T) {
	const n, p = 5000, 0.001
	conn := table(t, n, "10 AS x", fmt.Sprint(p))
	none := math.Pow(1-p, n)
	expectNumbers(t, conn, "SELECT EXPECTED(PROD(x)), EXPECTED(EXP(0.3 * SUM(x))) FROM t", 1e-9,
		(math.Pow(1+9*p, n)-none)/(1-none), math.Pow(1+p*(math.Exp(3)-1), n))
	// These rest on worlds less likely than a float64 can say.
	for _, x := range []string{"PROD(x * 100)", "EXP(COUNT(*) * 3.9 - 400)"} {
		_, err := pqtest.Fetch(t.Context(), conn, "SELECT EXPECTED("+x+") FROM t")
		pqtest.ExpectError(t, err, pqsh.TooLarge, "mean or variance")
	}
}

func TestRareValuesOfAnInnerAggregateHaveRows(t *testing.T) {
	conn := table(t, 5000, "1 AS x", "0.5; CREATE TABLE bar AS SELECT 2900 AS height")
	want := binomialFrom(5000, 2901, 0.5)
	expectNumbers(t, conn, "SELECT 1 FROM (SELECT COUNT(*) AS n FROM t), bar WHERE n > height", 1e-9, 1, want)
	expectNumbers(t, conn, "SELECT PROBABILITY(COUNT(*) * SUM(x) > 2900 * 2900) FROM t", 1e-9, want)
}

func TestFarTailsOfCentsKeepToAShareOfThemselves(t *testing.T) {
	// Any k of the amounts add up to less than any k + 1, so the sum is as good as a count.
	const n, p = 400, 0.3
	conn := table(t, n, "1 AS g, 1e6 + i * i * 7919 % 200003 / 100.0 AS x", fmt.Sprint(p))
	for _, k := range []int{150, 190, 300} {
		want, holds := binomialFrom(n, k, p), fmt.Sprintf("SUM(x) >= %d * 1e6", k)
		expectNumbers(t, conn, "SELECT g FROM t GROUP BY g HAVING "+holds, 0.01, 1, want)
		query := fmt.Sprintf("SELECT %s, LOWER_BOUND(%[1]s), UPPER_BOUND(%[1]s) FROM t", "PROBABILITY("+holds+")")
		expectNumbers(t, conn, query, 0.02, want, want, want)
		if row := pqtest.Ask(t, conn, query)[0]; row[1].Float() > want*(1+1e-9) || row[2].Float() < want*(1-1e-9) {
			t.Errorf("%s: the bounds %s miss %v", holds, pqtest.Spell(pqtest.Ask(t, conn, query)), want)
		}
	}
}

func TestASummaryOverRareGroupsIsConditional(t *testing.T) {
	const n, p = 300, 0.1
	conn := table(t, 2*n, "1 + i % 2 AS g, 1e6 + i * i * 7919 % 200003 / 100.0 AS x", fmt.Sprint(p))
	first, second := binomialFrom(n, 70, p), binomialFrom(n, 71, p)
	share := second / (first + second) // of the worlds with a group, those whose last is 2
	const from = " FROM (SELECT g FROM t GROUP BY g HAVING SUM(x) >= (69 + g) * 1e6)"
	expectNumbers(t, conn, fmt.Sprintf("SELECT QUANTILE(MAX(g), %v), QUANTILE(MAX(g), %v)"+from, 1-share-0.002, 1-share+0.002), 0, 1, 2)
	expectNumbers(t, conn, "SELECT EXPECTED(MAX(g)), EXPECTED(COUNT(*))"+from, 0.001, 1+share, first+second)
}

// Any two of the events fail the system, and so do any two of any three.
func TestFaultTreesWrittenWithHaving(t *testing.T) {
	const n, p = 40, 1e-4
	conn := table(t, n, "0 AS unused", fmt.Sprint(p)+"; SET uncertainty = off;"+
		"CREATE TABLE gate AS SELECT x.i AS a, y.i AS b, 1 + y.i * x.i % 40 AS c FROM t x, t y WHERE x.i < y.i; SET uncertainty = on")
	want := binomialFrom(n, 2, p)
	expectNumbers(t, conn, "SELECT DISTINCT 1 FROM gate JOIN t ON i IN (a, b) GROUP BY a, b HAVING COUNT(*) = 2", 0.01, 1, want)
	expectNumbers(t, conn, "SELECT DISTINCT 1 FROM gate JOIN t ON i IN (a, b, c) GROUP BY a, b HAVING COUNT(*) >= 2", 0.01, 1, want)
}

func TestGroupsShareTheBudgetForExactAnswers(t *testing.T) {
	conn := table(t, 100*35, "i % 100 AS g, i * i * i * 7919 % 100000007 / 100.0 AS x", "0.5")
	expectNotice(t, conn, "SELECT QUANTILE(SUM(x), 0.95) FROM t WHERE g = 1", "")
	expectNotice(t, conn, "SELECT g, QUANTILE(SUM(x), 0.95) FROM t GROUP BY g", "not exact")
}

func TestBoundsOfASummary(t *testing.T) {
	conn := table(t, 3, "i AS x", "0.5")
	pqtest.Expect(t, conn, "SELECT LOWER_BOUND(PROBABILITY(SUM(x) >= 3)), UPPER_BOUND(EXPECTED(SUM(x))) + 1, upper_bound(QUANTILE(MAX(x), 0.2)) FROM t", "0.625 4 2 1")
	pqtest.Expect(t, conn, "SELECT i AS lower_bound FROM t GROUP BY 1 HAVING LOWER_BOUND(EXPECTED(SUM(x))) > 0.5 ORDER BY UPPER_BOUND(STDDEV(SUM(x))) DESC", "3 0.5; 2 0.5")
	for _, wrong := range []string{"LOWER_BOUND(SUM(x))", "UPPER_BOUND(TOPK(SUM(x), 1))", "LOWER_BOUND(2 * EXPECTED(SUM(x)))", "LOWER_BOUND()"} {
		_, err := pqtest.Fetch(t.Context(), conn, "SELECT "+wrong+" FROM t")
		pqtest.ExpectError(t, err, pqsh.Invalid, "BOUND takes one call")
	}
}

func TestASummaryThatLeavesOutNullSaysSo(t *testing.T) {
	conn := table(t, 12, "i AS x", "0.5")
	for query, want := range map[string]string{
		"SELECT QUANTILE(MAX(x), 0.99) FROM t WHERE i < 4":              "COALESCE(X, 0)",
		"SELECT EXPECTED(AVG(x)) FROM t GROUP BY i % 2":                 "COALESCE(X, 0)",
		"SELECT STDDEV(SUM(x) / COUNT(*)) FROM t WHERE i < 4":           "COALESCE(X, 0)",
		"SELECT EXPECTED(MAX(x)) FROM t":                                "",
		"SELECT QUANTILE(COALESCE(MAX(x), 0), 0.99) FROM t WHERE i < 4": "",
		"SELECT EXPECTED(SUM(x)), TOPK(MAX(x), 1) FROM t WHERE i < 4":   "",
	} {
		expectNotice(t, conn, query, want)
	}
}

func TestAStopLossOnCentsIsAnswered(t *testing.T) {
	const n, p, retained = 3000, 0.3, 30_600
	conn := table(t, 2*n, "iif(i % 2, 10.01, 23.47) AS x", fmt.Sprint(p))
	chance := make([]float64, n+1)
	for k := range chance {
		chance[k] = pqtest.Binomial(n, k, p)
	}
	var want float64
	for a := range chance {
		for b := range chance {
			want += chance[a] * chance[b] * max(0, 10.01*float64(a)+23.47*float64(b)-retained)
		}
	}
	query := fmt.Sprintf("SELECT EXPECTED(MAX(SUM(x) - %d, 0)) FROM t", retained)
	expectNumbers(t, conn, query, 1e-9, want)
	expectNotice(t, conn, query, "")
	// A mean given a far tail would be that of the part of it that was listed, or of none.
	for _, far := range []int{36_000, 40_000} {
		_, err := pqtest.Fetch(t.Context(), conn, fmt.Sprintf("SELECT EXPECTED(MAX(s + 0)) FROM (SELECT SUM(x) AS s FROM t) WHERE s > %d", far))
		pqtest.ExpectError(t, err, pqsh.TooLarge, "too unlikely to be listed")
	}
}

func TestValuesThatUnderflowLeaveAnAnswerExact(t *testing.T) {
	const n, p = 200, 0.01
	conn := table(t, n, "1 AS x", fmt.Sprint(p)+"; SET tolerance = 0")
	const query = "SELECT COUNT(*) FROM t HAVING COUNT(*) > 3 ORDER BY prob DESC LIMIT 1"
	expectNumbers(t, conn, query, 1e-9, 4, pqtest.Binomial(n, 4, p))
	expectNotice(t, conn, query, "")
}

// Given k of n equally likely rows, the average is that of a sample without replacement.
func TestAveragesOfLargeAmountsKeepTheirCents(t *testing.T) {
	const n, spread = 200, 0.005 * 0.005
	conn := table(t, n, "123456789 + i % 2 / 100.0 AS x", "0.5")
	var want float64
	for k := 1; k <= n; k++ {
		want += pqtest.Binomial(n, k, 0.5) * spread / float64(k) * float64(n-k) / (n - 1)
	}
	expectNumbers(t, conn, "SELECT VARIANCE(AVG(x)) FROM t", 1e-9, want)

	conn = table(t, n+2, "CASE i WHEN 1 THEN 9e12 WHEN 2 THEN -9e12 ELSE 1.01 END AS x", "0.5")
	row := pqtest.Ask(t, conn, "SELECT LOWER_BOUND(EXPECTED(AVG(x))), UPPER_BOUND(EXPECTED(AVG(x))) FROM t")[0]
	if want := 1.01 * n / (n + 2); row[0].Float() > want || row[1].Float() < want {
		t.Errorf("the bounds %v and %v miss %v", row[0], row[1], want)
	}
}

// The averages below 1,000 are those of the worlds without the one large amount.
func TestAnAverageOfNoRowsCanCountAsZero(t *testing.T) {
	const n, p = 3000, 0.001
	conn := table(t, n, "iif(i = 1, 1e7, 1 + i * i * 7919 % 90001 / 100.0) AS x", fmt.Sprint(p))
	none := math.Pow(1-p, n)
	mean := pqtest.Ask(t, conn, "SELECT EXPECTED(SUM(x)) FROM t")[0][0].Float() / (n * p)
	expectNumbers(t, conn, "SELECT EXPECTED(COALESCE(AVG(x), 0)), QUANTILE(COALESCE(AVG(x), 0), 0.04), PROBABILITY(IFNULL(AVG(x), 0) < 1) FROM t",
		1e-9, (1-none)*mean, 0, none)
	expectNumbers(t, conn, "SELECT PROBABILITY(COALESCE(AVG(x), 2000) > 1000), QUANTILE(COALESCE(AVG(x), 2000), 0.99) FROM t", 0.01, none+p, 2000)
	expectNumbers(t, conn, "SELECT QUANTILE(COALESCE(AVG(x), 0), 0), QUANTILE(COALESCE(AVG(x), 0), 1) FROM t", 0, 0, 1e7)
	median := pqtest.Ask(t, conn, "SELECT QUANTILE(COALESCE(AVG(x), 0), 0.5) FROM t")[0][0].Float()
	expectNumbers(t, conn, fmt.Sprintf("SELECT PROBABILITY(AVG(x) > %v) FROM t", median), 0.004, 0.5)
}

func TestTheGreatestAverageCanBeZero(t *testing.T) {
	for _, n := range []int{11, 12, 3000} {
		expectNumbers(t, table(t, n, "-(i % 2) AS x", "0.5"), "SELECT QUANTILE(AVG(x), 1), QUANTILE(AVG(x), 0) FROM t", 0, 0, -1)
	}
}

func TestThresholdsBeyondEveryAverageStayInOrder(t *testing.T) {
	conn := table(t, 100, "-2 - i % 2 AS x", "0.5")
	expectNumbers(t, conn, "SELECT PROBABILITY(AVG(x) <> 1 AND AVG(x) < 3.24), PROBABILITY(AVG(x) = -20 OR AVG(x) < -10) FROM t", 1e-9, 1, 0)
}
