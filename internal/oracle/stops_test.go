//go:build unix

package oracle_test

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"runtime/metrics"
	"runtime/pprof"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/pqsh/pqsh/internal/oracle/pqtest"
)

var (
	stopAfter = flag.Duration("after", 2*time.Second, "the most processor time that BenchmarkStopping gives a query before it cancels")
	stacks    = flag.Duration("stacks", 0, "print all stacks when a cancelled query has used this much processor time")
)

// A cancelled query should end within a second. It fails the test by using far
// more than that of the processor, or by allocating this much.
const (
	mostTime  = 3 * time.Second
	mostBytes = 1 << 30
	// A test can go no further than a query that has not ended by now.
	hopelessTime  = 30 * time.Second
	hopelessBytes = 6 << 30
)

// hardColumns are those of t, which has N rows. a and b are the ends of an edge in a
// graph of about √N vertices, which are the rows of v.
const hardColumns = `i, i % 6 AS g, i / 30 AS many, 1 + i * 7919 % 200 AS n, i * i * i * 7919 % 1000003 / 100.0 AS cents,
	i * 7919 % 10007 % SIDE AS a, i * i * 104729 % 10009 % SIDE AS b, 0.02 + i * 31 % 47 / 100.0 AS p`

const paths = " FROM v x, t, v y WHERE x.i = t.a AND t.b = y.i"

var hardQueries = []string{
	// Joins.
	"SELECT DISTINCT 1 FROM t x JOIN t y ON x.i < y.i",
	"SELECT x.g FROM t x JOIN t y ON x.cents < y.cents AND x.n > y.n",
	"SELECT COUNT(*) FROM t x JOIN t y ON x.i < y.i",
	"SELECT VARIANCE(SUM(x.n)) FROM t x JOIN t y ON x.a = y.b",
	"SELECT 1 FROM t x, t y, t z WHERE x.b = y.a AND y.b = z.a AND z.b = x.a",
	"SELECT HISTOGRAM(COUNT(*)) FROM t x, t y, t z WHERE x.b = y.a AND y.b = z.a AND z.b = x.a",
	"SELECT 1 FROM t x JOIN t y ON y.i BETWEEN x.i + 1 AND x.i + 25",
	"SELECT 1" + paths,
	"SELECT t.g, MAX(cents)" + paths + " GROUP BY 1",
	"SELECT QUANTILE(SUM(cents), 0.99)" + paths,
	"SELECT x.i, COUNT(y.i) FROM t x LEFT JOIN t y ON y.n > x.n GROUP BY 1",
	"SELECT x.g, y.g FROM t x FULL JOIN t y ON x.a = y.b",
	"SELECT a FROM t EXCEPT SELECT x.b FROM t x JOIN t y ON x.a = y.b INTERSECT SELECT n FROM t",
	// Aggregates of aggregates, and subqueries.
	"WITH s AS (SELECT g, SUM(n) x FROM t GROUP BY g) SELECT g FROM s WHERE x = (SELECT MAX(x) FROM s)",
	"SELECT EXPECTED(COUNT(*)) FROM t WHERE i > (SELECT AVG(i) FROM t)",
	"SELECT MAX(s) FROM (SELECT SUM(cents) s FROM t GROUP BY many)",
	"SELECT SUM(c * c) FROM (SELECT COUNT(*) c FROM t GROUP BY a)",
	"SELECT c, COUNT(*) FROM (SELECT COUNT(*) c FROM t GROUP BY b) GROUP BY c",
	"SELECT COUNT(*) FROM (SELECT a FROM t GROUP BY a HAVING AVG(cents) > 5000)",
	"SELECT i FROM t x WHERE n > (SELECT AVG(n) FROM t WHERE a = x.a)",
	"SELECT i FROM t x WHERE (SELECT COUNT(*) FROM t WHERE cents > x.cents) < 10",
	"SELECT COUNT(*) FROM t x WHERE NOT EXISTS (SELECT 1 FROM t WHERE n > x.n AND cents > x.cents)",
	"SELECT SUM(n) FROM t WHERE a NOT IN (SELECT b FROM t WHERE g = 1)",
	"SELECT (SELECT SUM(n) FROM t WHERE g < 3) - (SELECT SUM(n) FROM t WHERE g > 1)",
	// Wide and joint distributions.
	"SELECT PROD(n) FROM t",
	"SELECT EXPECTED(PROD(1 + cents / 1e5)), QUANTILE(PROD(1 + g), 0.5) FROM t",
	"SELECT COUNT(*), SUM(n), MAX(cents) FROM t",
	"SELECT MIN(cents), MAX(cents) FROM t",
	"SELECT AVG(cents) FROM t",
	"SELECT STDDEV(AVG(cents)), QUANTILE(AVG(cents), 0.9999) FROM t",
	"SELECT EXPECTED(SUM(n) * SUM(g)), PROBABILITY(SUM(n) > 100 * COUNT(*) AND MAX(a) > 3) FROM t",
	"SELECT COUNT(DISTINCT a), SUM(DISTINCT n) FROM t",
	"SELECT HISTOGRAM(SUM(DISTINCT cents))" + paths,
	"SELECT SUM(cents) FROM t",
	"SELECT SUM(i * n) FROM t ORDER BY prob DESC LIMIT 100000",
	"SELECT SUM(cents) FROM v JOIN t ON v.i = (t.i > 1) ORDER BY 1 DESC LIMIT 1",
	"SELECT g, SUM(cents) FROM t GROUP BY g ORDER BY 2 LIMIT 5000",
	"SELECT TOPK(SUM(cents), 1000) FROM t",
	"SELECT PROBABILITY(SUM(cents) > 4000 * (SELECT COUNT(*) FROM c)), QUANTILE(SUM(cents), 1 - 1e-12) FROM t",
	// Many groups and bins.
	"SELECT many, QUANTILE(SUM(cents), 0.95) FROM t GROUP BY many",
	"SELECT many, SUM(cents) FROM t GROUP BY many ORDER BY prob DESC",
	"SELECT many, HISTOGRAM(AVG(cents), 200) FROM t GROUP BY many",
	"SELECT HISTOGRAM(SUM(cents), 100000) FROM t",
	"SELECT a, HISTOGRAM(MAX(cents), 100000) FROM t GROUP BY a",
	"SELECT HISTOGRAM(AVG(n), 50000) FROM t",
	// Looking inside.
	"EXPLAIN TREE SELECT SUM(n)" + paths,
	"EXPLAIN DOT SELECT 1 FROM t x JOIN t y ON x.n < y.n",
	"EXPLAIN ANALYZE SELECT COUNT(*)" + paths,
	"SELECT x.n, LINEAGE() FROM t x JOIN t y ON x.n <= y.n",
	"SELECT COUNT(*), LINEAGE()" + paths,
	// Work inside SQLite.
	"SELECT x.i, y.i FROM t x, t y ORDER BY prob DESC, x.i + 0",
	"SELECT COUNT(*) FROM t WHERE n < (SELECT COUNT(*) FROM c x, c y WHERE x.i + y.i = t.i)",
	"CREATE TABLE kept AS SELECT many, SUM(n), COUNT(*) FROM t GROUP BY many",
}

// hardCase is a query on a table of some size, under some settings.
type hardCase struct {
	seed          uint64
	script, query string
	settings      settings
	// moment is when to cancel it, as a share of the longest wait.
	moment float64
}

// newHardCase gives consecutive seeds each of the hard queries in turn.
func newHardCase(seed uint64) hardCase {
	r := rand.New(rand.NewPCG(seed, 6))
	n := int(100 * math.Pow(100, r.Float64()))
	side := int(math.Sqrt(float64(n))) + 5
	s := randomSettings(r)
	if r.IntN(6) == 0 {
		s.tolerance, s.confidence, s.method = "0.001", "0.999", "sample"
	}
	script := pqtest.Fill("t", strings.ReplaceAll(hardColumns, "SIDE", fmt.Sprint(side)), n) + "\n" +
		pqtest.Fill("v", "i - 1 AS i", side) + "\nCREATE TABLE c AS SELECT i FROM t; ALTER TABLE v SET PROBABILITY 0.1; ALTER TABLE t SET PROBABILITY " +
		[]string{"p", "p", "p / 100", "p / 3 EXCLUSIVE BY (many, g)", "p EXCLUSIVE BY (many, g) NORMALIZE"}[r.IntN(5)] + ";\n" + s.script(false)
	return hardCase{seed, script, hardQueries[seed%uint64(len(hardQueries))], s, r.Float64()}
}

func (c hardCase) String() string { return fmt.Sprintf("-seed %d\n%s%s;", c.seed, c.script, c.query) }

// work is what the whole process has used. Neither part depends on the machine's load.
type work struct {
	cpu   time.Duration
	bytes uint64
}

func (w work) String() string {
	return fmt.Sprintf("%v of the processor and %d MB", w.cpu.Round(time.Millisecond), w.bytes>>20)
}

func workSince(start work) work {
	var usage syscall.Rusage
	if err := syscall.Getrusage(syscall.RUSAGE_SELF, &usage); err != nil {
		panic(err)
	}
	allocated := []metrics.Sample{{Name: "/gc/heap/allocs:bytes"}}
	metrics.Read(allocated)
	return work{time.Duration(usage.Utime.Nano()+usage.Stime.Nano()) - start.cpu, allocated[0].Value.Uint64() - start.bytes}
}

// overrun cancels the query when it has had its share of the longest wait, in
// processor time. It returns the work from then until the query ends, and
// whether it was still running.
func (c hardCase) overrun(t testing.TB, longest time.Duration) (over work, cancelled bool) {
	conn := pqtest.Open(t, "", c.script+pqtest.Coins)
	defer conn.Close()
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	ended, start := make(chan error, 1), workSince(work{})
	go func() { ended <- conn.Exec(ctx, c.query) }()

	tick := time.NewTicker(time.Millisecond)
	defer tick.Stop()
	var err error
	for running, dumped := true, *stacks == 0; running; {
		select {
		case err = <-ended:
			running = false
		case <-tick.C:
		}
		switch used := workSince(start); {
		case !cancelled && running && used.cpu > time.Duration(c.moment*float64(longest)):
			cancel()
			cancelled, start = true, workSince(work{})
		case !cancelled:
		case running && (used.cpu > hopelessTime || used.bytes > hopelessBytes):
			panic(fmt.Sprintf("a cancelled query still runs after %v: %v\n%s", used, c, allStacks()))
		default:
			if over = used; !dumped && running && used.cpu > *stacks {
				dumped = true
				fmt.Fprintf(os.Stderr, "a cancelled query still runs after %v: %v\n%s", used, c, allStacks())
			}
		}
	}
	if err != nil && !errors.Is(err, context.Canceled) && !tooLarge(err) && !c.settings.declines(err) {
		t.Errorf("%v\n%v", c, err)
	}
	if err := conn.Exec(t.Context(), c.settings.script(true)); err != nil {
		t.Errorf("%v\nafterwards: %v", c, err)
	}
	pqtest.Expect(t, conn, "SELECT COUNT(*) FROM coin", "0 0.375; 1 0.5; 2 0.125")
	return over, cancelled
}

func allStacks() string {
	var b strings.Builder
	pprof.Lookup("goroutine").WriteTo(&b, 1)
	return b.String()
}

func TestHardQueriesStopWhenCancelled(t *testing.T) {
	stopped := 0
	for i := range uint64(len(hardQueries)) {
		c := newHardCase(*firstSeed + i)
		over, cancelled := c.overrun(t, 150*time.Millisecond)
		if over.cpu > mostTime || over.bytes > mostBytes {
			t.Errorf("%v\nwent on for %v", c, over)
		}
		if cancelled {
			stopped++
		}
	}
	if stopped < len(hardQueries)/5 {
		t.Errorf("only %d of the %d queries lasted until they were cancelled", stopped, len(hardQueries))
	}
}

// BenchmarkStopping is the long form, with a query for each iteration:
//
//	go test ./internal/oracle -run '^$' -bench Stopping -benchtime 500x -timeout 0 -stacks 1s
func BenchmarkStopping(b *testing.B) {
	var longest, largest work
	var slowest, greediest hardCase
	for seed := *firstSeed; b.Loop(); seed++ {
		c := newHardCase(seed)
		over, _ := c.overrun(b, *stopAfter)
		if over.cpu >= longest.cpu {
			longest, slowest = over, c
		}
		if over.bytes >= largest.bytes {
			largest, greediest = over, c
		}
	}
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(float64(longest.cpu.Milliseconds()), "worst-ms")
	b.ReportMetric(float64(largest.bytes>>20), "worst-MB")
	b.Logf("the longest stretch was %v, with %v", longest, slowest)
	b.Logf("the largest was %v, with %v", largest, greediest)
}
