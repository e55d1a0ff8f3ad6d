package oracle_test

import (
	"flag"
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/pqsh/pqsh"
	"github.com/pqsh/pqsh/internal/oracle"
	"github.com/pqsh/pqsh/internal/oracle/pqtest"
	"github.com/pqsh/pqsh/internal/value"
)

var everyWay = flag.Bool("ways", false, "ask about each event on 10,000 rows in every way")

// manyRows is the size of the table on which queries that mean the same must agree.
const manyRows = 10_000

// In that table, two, flag and price have two values each, so that binomials give
// the truth. The values of n and cents are spread out.
const (
	manyColumns = `1 AS g, i, 1 + 2 * (i % 2) AS two, i % 2 AS flag, iif(i % 2, 1999.99, 0.07) AS price,
		1 + i * 7919 % 10 AS n, (1 + i * i * 7919 % 100003) / 100.0 AS cents`
	manyChance = 0.3
)

// event is a condition on an aggregate, with its probability if that has a closed form.
type event struct {
	aggregate, test string
	truth           float64
}

var noClosedForm = math.NaN()

func events() (all []event) {
	var whole, half []float64
	for k := range manyRows + 1 {
		whole = append(whole, pqtest.Binomial(manyRows, k, manyChance))
	}
	for k := range manyRows/2 + 1 {
		half = append(half, pqtest.Binomial(manyRows/2, k, manyChance))
	}
	add := func(aggregate, test string, truth float64) { all = append(all, event{aggregate, test, truth}) }
	sum := func(terms []float64) (p float64) {
		for _, term := range terms {
			p += term
		}
		return p
	}
	// pairs sums over how many of the odd and of the even rows there are, to 20 deviations.
	pairs := func(holds func(odd, even int) bool) (p float64) {
		for odd := 850; odd <= 2150; odd++ {
			for even := 850; even <= 2150; even++ {
				if holds(odd, even) {
					p += half[odd] * half[even]
				}
			}
		}
		return p
	}
	for _, k := range []int{3010, 3250, 3900} {
		add("COUNT(*)", fmt.Sprint(">= ", k), sum(whole[k:]))
	}
	add("COUNT(*)", "< 2500", sum(whole[:2500]))
	add("COUNT(*)", "= 3300", whole[3300])
	for _, s := range []int{6050, 6600, 7200} {
		add("SUM(two)", fmt.Sprint("> ", s), pairs(func(odd, even int) bool { return 3*odd+even > s }))
	}
	for _, k := range []int{1510, 1700, 1250} {
		s := 199999*k + 7*1500
		add("SUM(price)", fmt.Sprintf("<= %d.%02d", s/100, s%100), pairs(func(odd, even int) bool { return 199999*odd+7*even <= s }))
	}
	for _, ratio := range [][2]int{{1, 2}, {8, 15}, {4, 7}} {
		add("AVG(flag)", fmt.Sprintf(">= %d.0/%d", ratio[0], ratio[1]), pairs(func(odd, even int) bool { return odd*ratio[1] >= (odd+even)*ratio[0] }))
	}
	add("AVG(two)", "= 2", pairs(func(odd, even int) bool { return odd == even }))
	for _, k := range []float64{2, 50, 1000} {
		add("MAX(i)", fmt.Sprint("<= ", manyRows-k), math.Pow(1-manyChance, k))
		add("MIN(i / 100.0)", fmt.Sprint("> ", k/100), math.Pow(1-manyChance, k))
	}
	for aggregate, tests := range map[string][]string{
		"SUM(n)":     {">= 16600", ">= 18200", "< 14000"},
		"SUM(cents)": {">= 1510000", ">= 1640000.01", "< 1270000"},
		"AVG(n)":     {">= 5.5", "> 17.0/3", "< 5.2"},
		"AVG(cents)": {">= 503", "> 525"},
		"MAX(cents)": {"< 999.5", "< 990"},
	} {
		for _, test := range tests {
			add(aggregate, test, noClosedForm)
		}
	}
	slices.SortStableFunc(all, func(a, b event) int { return strings.Compare(a.aggregate, b.aggregate) })
	return all
}

// wordings are queries whose answer is the probability that the aggregate $x passes the test $t.
var wordings = []string{
	"SELECT PROBABILITY($x $t), LOWER_BOUND(PROBABILITY($x $t)), UPPER_BOUND(PROBABILITY($x $t)) FROM t",
	"SELECT g FROM t GROUP BY g HAVING $x $t",
	"SELECT 1 FROM (SELECT $x AS v FROM t) WHERE v $t",
	"SELECT 1 WHERE (SELECT $x FROM t) $t",
	"SELECT PROBABILITY(COUNT(*) = 1) FROM (SELECT g FROM t GROUP BY g HAVING $x $t)",
}

const plainWording = "SELECT PROBABILITY($x $t) FROM t"

// way is a wording under some settings.
type way struct {
	wording string
	settings
}

// otherWays returns those beside the plain one to ask about an aggregate. It forces
// no method that would work for long before it answers or gives up.
func otherWays(aggregate string) (ways []way) {
	for _, wording := range wordings {
		ways = append(ways, way{wording, settings{}})
	}
	for _, wording := range wordings[:3] {
		ways = append(ways, way{wording, settings{tolerance: "0.01"}})
	}
	methods := []string{"fft"}
	switch aggregate {
	case "COUNT(*)", "MAX(i)", "MIN(i / 100.0)", "MAX(cents)":
		methods = exactMethods
	case "SUM(two)", "SUM(n)", "AVG(flag)", "AVG(two)":
		methods = []string{"dp", "fft", "deferred"}
	}
	for _, method := range methods {
		ways = append(ways, way{plainWording, settings{method: method}})
	}
	return append(ways, way{wordings[1], settings{method: "normal", tolerance: "0.05"}},
		way{plainWording, settings{method: "sample", tolerance: "0.2", confidence: certainEnough}})
}

// claim is where one query says that a probability lies.
type claim struct {
	lo, hi float64
	by     string
}

// claimOf reads the answer to a wording, and holds it against the truth if that is known.
func claimOf(r oracle.Result, query string, truth float64) (c claim, err error) {
	columns := []value.Value{value.Float(0)} // if there is no row
	if len(r.Rows) > 0 {
		columns = r.Rows[0][1:]
		if strings.HasPrefix(query, "SELECT PROBABILITY") {
			columns = r.Rows[0][:1+2*strings.Count(query, "LOWER_BOUND")]
		}
	}
	p := columns[0].Float()
	c = claim{lo: p - r.Slack(p, oracle.Event), hi: p + r.Slack(p, oracle.Event)}
	if len(columns) == 3 {
		rounding := oracle.Result{}.Slack
		lo, hi := columns[1].Float(), columns[2].Float()
		c.lo, c.hi = max(c.lo, lo-rounding(lo, oracle.Event)), min(c.hi, hi+rounding(hi, oracle.Event))
	}
	if !math.IsNaN(truth) {
		err = r.CheckProbability(columns, truth, oracle.Event)
	}
	return c, err
}

// By default the events of an aggregate share the other ways out among them, and
// only one is asked in the ways that take seconds.
func TestQueriesThatMeanTheSameAgree(t *testing.T) {
	conn := pqtest.Open(t, "", pqtest.Fill("t", manyColumns, manyRows)+fmt.Sprint("ALTER TABLE t SET PROBABILITY ", manyChance))
	for i, e := range events() {
		ways := []way{{wording: plainWording}}
		for j, w := range otherWays(e.aggregate) {
			slow := w.method == "dp" || w.method == "sample"
			if *everyWay || !slow && (i+j)%3 == 0 || slow && e.test == ">= 3010" {
				ways = append(ways, w)
			}
		}
		t.Run(e.aggregate+" "+e.test, func(t *testing.T) { agree(t, conn, e, ways) })
	}
}

func agree(t *testing.T, conn *pqsh.Conn, e event, ways []way) {
	highest, lowest := claim{lo: 0}, claim{hi: 1} // of the lower ends, and of the upper
	for _, w := range ways {
		query := strings.NewReplacer("$x", e.aggregate, "$t", e.test).Replace(w.wording)
		r, err := w.answer(t.Context(), conn, query)
		if w.declines(err) || w.method != "" && tooLarge(err) {
			continue
		}
		var c claim
		if err == nil {
			c, err = claimOf(r, query, e.truth)
		}
		if c.by = w.script(false) + query; err != nil {
			t.Errorf("%s: %v %q", c.by, err, r.Notices)
			continue
		}
		if w.settings == (settings{}) && r.OnlyBounds() {
			t.Errorf("%s: one plain tail should be had to 1%% of itself: %q", c.by, r.Notices)
		}
		if c.lo > highest.lo {
			highest = c
		}
		if c.hi < lowest.hi {
			lowest = c
		}
	}
	if highest.lo > lowest.hi {
		t.Errorf("at least %.12g, by %s\nat most %.12g, by %s", highest.lo, highest.by, lowest.hi, lowest.by)
	}
}
