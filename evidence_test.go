package pqsh_test

import (
	"bytes"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/pqsh/pqsh"
	"github.com/pqsh/pqsh/internal/oracle/pqtest"
)

const threeCoins = "CREATE TABLE coin (a INTEGER); INSERT INTO coin VALUES (1), (2), (3); ALTER TABLE coin SET PROBABILITY 0.5;"

// testdata/format2.db is as it was first written, from the script beside it.
// It must never be made again: later releases have to open these very bytes.
func TestFormatVersion2(t *testing.T) {
	path := filepath.Join(t.TempDir(), "copy.db")
	if err := os.WriteFile(path, readFile(t, "testdata/format2.db"), 0o666); err != nil {
		t.Fatal(err)
	}
	conn := open(t, path, "")
	// Five worlds are matchings. Of the 1.5 events that are expected, only 2, 3 or 4 are more.
	expect(t, conn, "SELECT a, b FROM link", "1 1 0.2; 1 2 0.4; 2 1 0.4")
	expect(t, conn, "SELECT PROBABILITY(COUNT(*) > 2) * 3 FROM event", "2 1")
	expect(t, conn, `DROP EVIDENCE "RIGHT once"`, "")
	expect(t, conn, "SELECT a, b FROM link WHERE a = 2", "2 1 0.5")
}

func TestFileStaysAtVersion1UntilItStoresEvidence(t *testing.T) {
	const version = "SELECT value FROM pq_meta WHERE key = 'format_version'"
	path := newFile(t, threeCoins)
	before, conn := readFile(t, path), open(t, path, "")
	expect(t, conn, "GIVEN (1 IN (SELECT a FROM coin)) SELECT a FROM coin WHERE a = 1", "1 1")
	expectError(t, conn.Exec(t.Context(), "CREATE EVIDENCE e AS (9 IN (SELECT a FROM coin))"), pqsh.BadData, "impossible")
	if expect(t, conn, version, "1"); !bytes.Equal(before, readFile(t, path)) {
		t.Error("the file has changed")
	}
	expect(t, conn, "CREATE EVIDENCE e AS (1 IN (SELECT a FROM coin))", "")
	expect(t, conn, version, "2")
}

func TestStoredEvidenceGoesWithItsFile(t *testing.T) {
	path := newFile(t, threeCoins+"CREATE EVIDENCE e AS (1 IN (SELECT a FROM coin));")
	conn := open(t, "", "CREATE TABLE coin (a); ATTACH '"+path+"' AS other")
	expect(t, conn, "SELECT a FROM other.coin WHERE a = 1", "1 1")

	conn = open(t, path, "CREATE TEMP TABLE coin (a)")
	expect(t, conn, "SELECT a FROM main.coin WHERE a = 1", "1 1")
	expectError(t, conn.Exec(t.Context(), "CREATE EVIDENCE f AS (1 IN coin)"), pqsh.Invalid, "only the main database")
	elsewhere(t, path, "ALTER TABLE coin RENAME COLUMN a TO side")
	expect(t, conn, "SELECT side FROM main.coin WHERE side = 1", "1 1")
}

func TestEvidenceTakesParametersAndReachesDistributions(t *testing.T) {
	conn := open(t, "", threeCoins)
	expect(t, conn, "GIVEN (? IN (SELECT a FROM coin)) SELECT a FROM coin WHERE a <= ?", "1 0.5; 2 1", pqsh.Int(2), pqsh.Int(2))
	expectError(t, conn.Exec(t.Context(), "CREATE EVIDENCE e AS (? IN (SELECT a FROM coin))", pqsh.Int(2)), pqsh.Invalid, "parameter")
	all, err := conn.Distributions(t.Context(), "GIVEN ((SELECT COUNT(*) FROM coin) >= 2) SELECT COUNT(*) FROM coin")
	if err != nil {
		t.Fatal(err)
	}
	if mean, err := all[0].Expected(t.Context()); err != nil || mean.Float() != 2.25 {
		t.Errorf("got %v, %v, want 2.25", mean, err)
	}
}

// The evidence on the table many has a probability far below what a float64 holds.
func TestWhatAQueryDoesNotTouchCancels(t *testing.T) {
	conn := open(t, "", threeCoins+pqtest.Fill("many", "i, i / 2 AS pair", 5000)+"ALTER TABLE many SET PROBABILITY 0.5")
	for _, test := range []struct{ condition, query, want string }{
		{"NOT EXISTS (SELECT 1 FROM many WHERE i > 1)", "SELECT i FROM many", "1 0.5"},
		{"(SELECT COUNT(*) FROM many) = 5000", "SELECT COUNT(*) FROM many", "5000 1"},
		{"(SELECT COUNT(*) FROM many) >= 4900", "SELECT a FROM coin WHERE a = 1", "1 0.5"},
		{"NOT EXISTS (SELECT 1 FROM many GROUP BY pair HAVING COUNT(*) = 1)", "SELECT COUNT(*) FROM many WHERE pair = 7", "0 0.5; 2 0.5"},
	} {
		query := "GIVEN (" + test.condition + ") " + test.query
		expect(t, conn, query, test.want)
		for i, row := range pqtest.Ask(t, conn, "SIMULATE 2000 WORLDS "+query) {
			if want := pqtest.Ask(t, conn, query)[i][1].Float(); want < row[2].Float() || want > row[3].Float() {
				t.Errorf("SIMULATE %s: got %v, want %v", query, row, want)
			}
		}
	}
}

// Of 2,000 fair coins, 1,100 or more come up, which has a probability of 4e-6.
func TestEvidenceOnATotal(t *testing.T) {
	const n, part, least = 2000, 500, 1100
	conn := open(t, "", pqtest.Fill("t", "i", n)+"ALTER TABLE t SET PROBABILITY 0.5")
	var total, mean, high float64
	for k := range part + 1 {
		var rest float64
		for others := least - k; others <= n-part; others++ {
			rest += pqtest.Binomial(n-part, others, 0.5)
		}
		p := pqtest.Binomial(part, k, 0.5) * rest
		if total, mean = total+p, mean+p*float64(k); k >= 290 {
			high += p
		}
	}
	got := pqtest.Ask(t, conn, fmt.Sprintf(`GIVEN ((SELECT COUNT(*) FROM t) >= %d)
		SELECT EXPECTED(COUNT(*)), PROBABILITY(COUNT(*) >= 290) FROM t WHERE i <= %d`, least, part))[0]
	if !pqtest.Near(got[0].Float(), mean/total) || !pqtest.Near(got[1].Float(), high/total) {
		t.Errorf("got %v, want %v and %v", got, mean/total, high/total)
	}
}

// One of many rare rows has come up, which is too many worlds to list.
func TestEvidenceThatSomeRowIsThere(t *testing.T) {
	const n, p = 400, 0.001
	conn := open(t, "", pqtest.Fill("t", "i", n)+fmt.Sprint("ALTER TABLE t SET PROBABILITY ", p))
	some := 1 - math.Pow(1-p, n)
	got := pqtest.Ask(t, conn, "GIVEN (EXISTS (SELECT 1 FROM t)) SELECT EXPECTED(COUNT(*)), PROBABILITY(COUNT(*) = 1), PROBABILITY(MAX(i) <= 100) FROM t")[0]
	for i, want := range []float64{n * p, pqtest.Binomial(n, 1, p), math.Pow(1-p, n-100) - math.Pow(1-p, n)} {
		if !pqtest.Near(got[i].Float(), want/some) {
			t.Errorf("column %d is %v, want %v", i+1, got[i], want/some)
		}
	}
}

func TestEvidenceThatOnlyASimulationCanTest(t *testing.T) {
	const query = "GIVEN ((SELECT group_concat(a) FROM coin) LIKE '%2,3') SELECT a FROM coin"
	conn := open(t, "", threeCoins)
	expectError(t, conn.Exec(t.Context(), query), pqsh.Unsupported, "put SIMULATE before")
	if rows := pqtest.Ask(t, conn, "SIMULATE "+query); len(rows) != 3 || math.Abs(rows[0][1].Float()-0.5) > 0.01 || rows[1][1].Float() != 1 {
		t.Errorf("got %v", rows)
	}
	expectError(t, conn.Exec(t.Context(), "SIMULATE "+strings.Replace(query, "2,3", "3,2", 1)), pqsh.TooLarge, "impossible, or too unlikely")
}

func TestExplainSaysWhichEvidenceApplies(t *testing.T) {
	conn := open(t, "", threeCoins+"CREATE EVIDENCE first AS (1 IN (SELECT a FROM coin))")
	var applied []string
	for _, row := range pqtest.Ask(t, conn, "EXPLAIN GIVEN (2 IN (SELECT a FROM coin)) SELECT a FROM coin") {
		if row[1].Text() == "evidence" {
			applied = append(applied, row[0].Text())
		}
	}
	if got := strings.Join(applied, ", "); got != "evidence first, given" {
		t.Errorf("got %q", got)
	}
}

// No two neighbours of 600 fair coins come up, which no drawn world would meet.
func TestSimulationUnderOneLargePieceOfEvidence(t *testing.T) {
	conn := open(t, "", pqtest.Fill("t", "i", 600)+"ALTER TABLE t SET PROBABILITY 0.5")
	const query = "GIVEN (NOT EXISTS (SELECT 1 FROM t a JOIN t b ON b.i = a.i + 1)) SELECT i FROM t WHERE i IN (1, 300)"
	exact, sampled := pqtest.Ask(t, conn, query), pqtest.Ask(t, conn, "SIMULATE 8000 WORLDS "+query)
	// Such worlds are counted by Fibonacci's numbers.
	for i, want := range []float64{1 / (math.Phi * math.Phi), 1 / (math.Phi * math.Sqrt(5))} {
		if !pqtest.Near(exact[i][1].Float(), want) || sampled[i][2].Float() > want || sampled[i][3].Float() < want {
			t.Errorf("got %v and %v, want %v", exact[i], sampled[i], want)
		}
	}
}

// The truth comes from the same tails without evidence, whose bounds other tests hold.
func TestEvidenceOnASumOfCents(t *testing.T) {
	conn := open(t, "", pqtest.Fill("row", "i, i % 3 AS scenario, (1000 + i * i * 7919 % 900000) / 100.0 AS v", 600)+`
		CREATE TABLE state (scenario, p); INSERT INTO state VALUES (0, 0.5), (1, 0.3), (2, 0.2);
		ALTER TABLE row SET PROBABILITY 0.2 + scenario / 50.0; ALTER TABLE state SET PROBABILITY p EXCLUSIVE BY ();
		CREATE VIEW t AS SELECT v FROM row JOIN state USING (scenario)`)
	want := pqtest.Ask(t, conn, `SELECT EXPECTED(iif(SUM(v) >= 250000, SUM(v), NULL)), PROBABILITY(SUM(v) > 270000) / PROBABILITY(SUM(v) >= 250000),
		EXPECTED(max(SUM(v) - 270000, 0)) / PROBABILITY(SUM(v) >= 250000) FROM t`)[0]
	got := pqtest.Ask(t, conn, `GIVEN ((SELECT SUM(v) FROM t) >= 250000)
		SELECT EXPECTED(SUM(v)), PROBABILITY(SUM(v) > 270000), EXPECTED(max(SUM(v) - 270000, 0)) FROM t`)[0]
	for i, share := range []float64{0.002, 0.02, 0.012} {
		if math.Abs(got[i].Float()/want[i].Float()-1) > share {
			t.Errorf("column %d is %v, want %v", i+1, got[i], want[i])
		}
	}
}
