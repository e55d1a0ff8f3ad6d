package oracle_test

import (
	"cmp"
	"context"
	"errors"
	"flag"
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/pqsh/pqsh"
	"github.com/pqsh/pqsh/internal/oracle"
	"github.com/pqsh/pqsh/internal/oracle/pqtest"
	"github.com/pqsh/pqsh/internal/tuning"
	"github.com/pqsh/pqsh/internal/value"
)

var (
	queryCount = flag.Uint64("queries", 1200, "how many random queries to hold against the possible worlds; fewer by default under SIMULATE")
	firstSeed  = flag.Uint64("seed", 0, "the seed of the first random query")
	shown      = flag.Int("show", 10, "how many of the random queries that fail to print")
)

// queriesEach is how many consecutive seeds share a database.
const queriesEach = 25

// settings are those that a query runs under. The zero value is the defaults.
type settings struct {
	shrunk                                uint64 // the seed of the thresholds, or 0
	tolerance, confidence, method, cutoff string
}

var exactMethods = []string{"dp", "fft", "heap", "bca", "deferred", "early", "grid", "threshold"}

// certainEnough is a confidence at which no sampled bound should ever be seen to fail.
const certainEnough = "0.9999999999"

func randomSettings(r *rand.Rand) (s settings) {
	oneOf := func(choices ...string) string { return choices[r.IntN(len(choices))] }
	s.tolerance, s.cutoff = oneOf("", "", "", "", "0", "0.001", "0.01", "0.1"), oneOf("", "", "", "", "", "", "0", "1e-4")
	switch n := r.IntN(100); {
	case n < 12:
		s.method = oneOf(exactMethods...)
	case n < 14:
		s.method = "normal"
	case n < 22:
		s.tolerance, s.confidence, s.method = oneOf("0.1", "0.2"), certainEnough, oneOf("", "", "sample")
	}
	return s
}

// script returns the statements that change the settings from their defaults, or back.
func (s settings) script(back bool) (script string) {
	for _, set := range [][2]string{{"tolerance", s.tolerance}, {"confidence", s.confidence}, {"method", s.method}, {"cutoff", s.cutoff}} {
		if set[1] != "" && back {
			script += "SET " + set[0] + " = DEFAULT; "
		} else if set[1] != "" {
			script += "SET " + set[0] + " = " + set[1] + "; "
		}
	}
	return script
}

// answer runs a query under the settings.
func (s settings) answer(ctx context.Context, conn *pqsh.Conn, query string) (r oracle.Result, err error) {
	if err := conn.Exec(ctx, s.script(false)); err != nil {
		return r, err
	}
	asking := pqsh.WithNotices(ctx, func(notice string) { r.Notices = append(r.Notices, notice) })
	if s.shrunk != 0 {
		asking = tuning.With(asking, tuning.Shrunk(s.shrunk))
	}
	r.Margin, _ = strconv.ParseFloat(s.tolerance, 64)
	r.Cutoff, _ = strconv.ParseFloat(cmp.Or(s.cutoff, fmt.Sprint(oracle.DefaultCutoff)), 64)
	r.Rows, err = pqtest.Fetch(asking, conn, query)
	for _, notice := range r.Notices { // of the last resort
		if _, err := fmt.Sscanf(notice, "sampled %d worlds", &r.Worlds); err == nil {
			break
		}
	}
	if err == nil && s.tolerance == "0" && !r.Exact() && !strings.Contains(strings.Join(r.Notices, ""), "SET cutoff") {
		err = fmt.Errorf("an answer under tolerance 0 has the notices %q", r.Notices)
	}
	return r, errors.Join(err, conn.Exec(ctx, s.script(true)))
}

// declines reports whether an error says that the forced method cannot serve.
func (s settings) declines(err error) bool {
	e, ok := errors.AsType[*pqsh.Error](err)
	return ok && s.method != "" && e.Kind == pqsh.Invalid && strings.Contains(e.Message, "method")
}

func tooLarge(err error) bool {
	e, ok := errors.AsType[*pqsh.Error](err)
	return ok && e.Kind == pqsh.TooLarge
}

// hold returns what is wrong with pqsh's answer to a question.
func hold(ctx context.Context, conn *pqsh.Conn, q oracle.Question, s settings) error {
	result, err := s.answer(ctx, conn, q.SQL)
	if err != nil {
		return err
	}
	if err = q.Check(result); err != nil && result.Notices != nil {
		return fmt.Errorf("with the notices %q\n%w", result.Notices, err)
	}
	return err
}

// visitor is shown a question. script makes what it reads.
type visitor func(seed uint64, conn *pqsh.Conn, q oracle.Question, script func() string)

// eachQuestion visits the questions of some seeds. One database in four has
// queries of any form, and the others are ledgers.
func eachQuestion(t *testing.T, first, count uint64, visit visitor) {
	var unaskable uint64 // very seldom, SQLite gives an inner aggregate to an outer query, and refuses it
	for seed, end := first, first+count; seed < end; {
		number := seed / queriesEach
		next := min(end, (number+1)*queriesEach)
		if number%4 == 0 {
			db, err := oracle.New(number)
			if err != nil {
				t.Fatalf("seed %d: %v", seed, err)
			}
			conn := pqtest.Open(t, "", db.Script())
			for ; seed < next; seed++ {
				query, err := db.Random(seed)
				if err != nil {
					if unaskable++; unaskable > count/10_000 {
						t.Fatalf("seed %d: plain SQLite: %s: %v", seed, query.SQL, err)
					}
					continue
				}
				visit(seed, conn, oracle.Question{SQL: query.SQL, Check: query.Check}, func() string { return db.ScriptFor(query.SQL) })
			}
			conn.Close()
			db.Close()
			continue
		}
		ledger, err := oracle.NewLedger(number)
		if err != nil {
			t.Fatalf("seed %d: %v", seed, err)
		}
		conn := pqtest.Open(t, "", ledger.Script())
		for ; seed < next; seed++ {
			visit(seed, conn, ledger.Random(seed), ledger.Script)
		}
		conn.Close()
		ledger.Close()
	}
}

// For a long run: go test ./internal/oracle -v -run RandomQueries -queries 100000 -timeout 0
func TestRandomQueries(t *testing.T) { holdEach(t, eachQuestion, *queryCount) }

// holdEach runs so many questions with the default thresholds, and again with shrunk ones.
func holdEach(t *testing.T, each func(t *testing.T, first, count uint64, visit visitor), count uint64) {
	var failures []string
	var runs, declined, refused int
	var refusal error
	each(t, *firstSeed, count, func(seed uint64, conn *pqsh.Conn, q oracle.Question, script func() string) {
		r := rand.New(rand.NewPCG(seed, 5))
		shrunk := randomSettings(r)
		shrunk.shrunk = seed + 1
		all := []settings{{}, shrunk}
		if r.IntN(4) == 0 {
			all[0] = randomSettings(r)
		}
		for _, s := range all {
			if s.method == "sample" && strings.Contains(q.SQL, "(SELECT") {
				s.method = "" // an inner query is sampled far more finely, which takes seconds
			}
			runs++
			switch err := hold(t.Context(), conn, q, s); {
			case err == nil:
			case s.declines(err):
				declined++
			case tooLarge(err) && (s.shrunk != 0 || s.method != ""):
				refused, refusal = refused+1, fmt.Errorf("seed %d: %w", seed, err)
			default:
				t.Logf("seed %d failed", seed) // seen at once under -v, in a long run
				thresholds := "the default thresholds"
				if s.shrunk != 0 {
					thresholds = fmt.Sprintf("tuning.Shrunk(%d)", s.shrunk)
				}
				failures = append(failures, fmt.Sprintf("-seed %d -queries 1, with %s\n%s%s%s;\n%.2000v", seed, thresholds, script(), s.script(false), q.SQL, err))
				return
			}
		}
	})
	report(t, failures, count)
	t.Logf("of %d runs, a forced method declined %d, and %d were too large", runs, declined, refused)
	if refused > 5+runs/40 || declined > 5+runs/8 {
		t.Errorf("too many runs gave no answer; the last that was too large is %v", refusal)
	}
}

// report prints the shortest of the failures among so many queries.
func report(t *testing.T, failures []string, queries uint64) {
	t.Helper()
	slices.SortStableFunc(failures, func(a, b string) int { return cmp.Compare(len(a), len(b)) })
	for _, failure := range failures[:min(len(failures), *shown)] {
		t.Error(failure)
	}
	if len(failures) > 0 {
		t.Errorf("%d of %d queries failed; the shortest are above", len(failures), queries)
	}
}

// algorithms are those that the chooser must reach when the thresholds are shrunk.
var algorithms = []string{
	"dp", "fft", "heap", "extended heap", "bca", "bin union", "deferred", "normal", "bounds", "tilted bounds", "tilting", "window",
	"threshold", "merge", "moments", "linear expectation", "product", "weighted sum", "elimination",
}

// algorithmLine matches a row of EXPLAIN ANALYZE such as "sum: fft (3 nodes)".
var algorithmLine = regexp.MustCompile(`^(?:[^:]*: )?(.*?)(?: \(.*\))?$`)

func TestShrunkThresholdsReachEachAlgorithm(t *testing.T) {
	reached, failed := map[string]int{}, 0
	var failure error
	eachQuestion(t, 0, 800, func(seed uint64, conn *pqsh.Conn, q oracle.Question, _ func() string) {
		s := settings{shrunk: seed + 1, tolerance: []string{"", "", "0", "0.01", "0.1", "0.4"}[seed%6]}
		report, err := s.answer(t.Context(), conn, "EXPLAIN ANALYZE "+q.SQL)
		if err != nil && !tooLarge(err) {
			failed, failure = failed+1, fmt.Errorf("seed %d: %s: %w", seed, q.SQL, err)
		}
		for _, row := range report.Rows {
			if len(row) > 2 && row[1].Text() == "algorithm" {
				reached[algorithmLine.FindStringSubmatch(row[2].Text())[1]]++
			}
		}
	})
	if failed > 0 {
		t.Errorf("%d queries failed, the last with %v", failed, failure)
	}
	for _, name := range slices.Sorted(maps.Keys(reached)) {
		t.Logf("%s ran %d times", name, reached[name])
	}
	for _, name := range algorithms {
		if reached[name] == 0 {
			t.Errorf("%s never ran", name)
		}
	}
}

// What an inner stage leaves out is unlikely, but not beside a group that is as rare.
func TestTheExtremeOfARareGroupIsRightOrRefused(t *testing.T) {
	conn := pqtest.Open(t, "", `CREATE TABLE lhs (id, p); CREATE TABLE rhs (id, p); CREATE TABLE link (a, b, g, y);
		INSERT INTO lhs VALUES (0, 2e-13), (1, 0.999999), (2, 1e-9), (3, 1e-9); ALTER TABLE lhs SET PROBABILITY p;
		INSERT INTO rhs VALUES (0, 1e-9), (1, 2e-13), (2, 2e-13), (3, 2e-13); ALTER TABLE rhs SET PROBABILITY p;
		INSERT INTO link VALUES (0, 3, 0, 102), (1, 3, 1, 106), (3, 3, 2, 110), (0, 1, 1, 111), (2, 1, 2, 94), (0, 2, 2, 112),
			(0, 0, 0, 104), (2, 3, 1, 94), (2, 0, 0, 91), (1, 1, 1, 109), (3, 2, 0, 93), (1, 0, 1, 114)`)
	const query = `SELECT n, QUANTILE(AVG(y) * COUNT(*), 0) <= 200 FROM
		(SELECT COUNT(*) AS n, SUM(y) AS y FROM link JOIN lhs ON lhs.id = a JOIN rhs ON rhs.id = b GROUP BY g) GROUP BY n`
	for seed := range uint64(30) {
		got, err := settings{shrunk: seed + 1, tolerance: "0.001"}.answer(t.Context(), conn, query)
		// Of the pairs, that of 106 and 94 is far likelier than the margin, so no greater sum will do.
		wrong := slices.ContainsFunc(got.Rows, func(row []value.Value) bool { return row[0].Int() == 2 && row[1].Int() == 0 })
		if wrong || err != nil && !tooLarge(err) {
			t.Errorf("tuning.Shrunk(%d): got %s, %v", seed+1, pqtest.Spell(got.Rows), err)
		}
	}
}

// Group 0 passes with one pair of rows, and group 1 with four pairs or four triples.
// The triples lie in the tail of the sum that tells the groups' worlds apart.
func TestAVarianceOverRareGroupsHasAllItsWorlds(t *testing.T) {
	conn := pqtest.Open(t, "", `CREATE TABLE t (g, x, k, p); INSERT INTO t VALUES (1, -1, 0, 1e-14), (1, -2, 0, 1e-14), (1, -4, 2, 1e-14),
		(1, -4, 2, 1e-14), (0, -1, 4, 1e-14), (1, -1, 4, 1e-14), (0, -4, 4, 1e-20), (1, -3, 4, 1e-14), (0, -5, 8, 1e-14), (1, -4, 8, 1e-20),
		(0, -1, 8, 1e-14), (1, -4, 8, 1e-20); ALTER TABLE t SET PROBABILITY p EXCLUSIVE BY (k)`)
	const want = 1e-34 + 2*2*(4e-34+4e-42)
	for seed := range uint64(20) {
		got, err := settings{shrunk: seed + 1}.answer(t.Context(), conn,
			"SELECT VARIANCE(SUM(x)) FROM (SELECT g + 1 AS x FROM t GROUP BY g HAVING TOTAL(t.x) BETWEEN -13 AND -8)")
		if err != nil && !tooLarge(err) || err == nil && math.Abs(got.Rows[0][0].Float()/want-1) > 2e-9 {
			t.Errorf("tuning.Shrunk(%d): got %s, %v, want %v", seed+1, pqtest.Spell(got.Rows), err, want)
		}
	}
}

func TestBoundsOnNotANearlyCertainValueKeepTheirDigits(t *testing.T) {
	conn := pqtest.Open(t, "", `CREATE VARIABLE unused PROBABILITY 0.5; CREATE TABLE t (p);
		INSERT INTO pq_variables VALUES ('s', 1, 1e-14), ('s', 2, 1), ('a', 1, 0.999999), ('b', 1, 3e-6), ('c', 1, 1e-20);
		INSERT INTO t VALUES ('a AND s <> 2'), ('b AND s = 1'), ('c AND s = 2'); ALTER TABLE t SET LINEAGE p`)
	const want = 1e-14*(0.999999+1e-6*3e-6) + 1e-20
	for seed := range uint64(20) {
		got, err := settings{shrunk: seed + 1, tolerance: "0.001"}.answer(t.Context(), conn, "SELECT DISTINCT 1 FROM t")
		if err != nil || len(got.Rows) != 1 || got.Rows[0][2].Float() > want*(1+1e-9) || got.Rows[0][3].Float() < want*(1-1e-9) {
			t.Errorf("tuning.Shrunk(%d): got %s, %v, want bounds on %v", seed+1, pqtest.Spell(got.Rows), err, want)
		}
	}
}
