package oracle_test

import (
	"fmt"
	"math"
	"strings"
	"testing"

	"github.com/pqsh/pqsh"
	"github.com/pqsh/pqsh/internal/oracle/pqtest"
	"github.com/pqsh/pqsh/internal/tuning"
)

// deals makes n rows of probability 1/2 in some regions, with amounts up to a bound.
func deals(n, regions, most int) string {
	return fmt.Sprintf(`CREATE TABLE deal AS WITH RECURSIVE c(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM c LIMIT %d)
		SELECT i AS id, i %% %d AS region, 1 + (i * i * 7919 + i * 104729) %% 1000003 %% %d AS amount FROM c;
		ALTER TABLE deal SET PROBABILITY 0.5;`, n, regions, most)
}

// league makes a match between each two of n teams, with a row for whichever wins.
func league(n int) string {
	return fmt.Sprintf(`CREATE TABLE win AS WITH RECURSIVE c(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM c LIMIT %d)
		SELECT min(a.i, b.i) AS a, max(a.i, b.i) AS b, a.i AS team FROM c a, c b WHERE a.i <> b.i;
		ALTER TABLE win SET PROBABILITY 0.5 EXCLUSIVE BY (a, b);`, n)
}

const (
	topRegion     = "WITH s AS (SELECT region, SUM(amount) AS x FROM deal GROUP BY region) SELECT region FROM s WHERE abs(x) = (SELECT MAX(x) FROM s)"
	aboveAverage  = " FROM deal d WHERE amount > (SELECT AVG(amount) FROM deal WHERE region = d.region)"
	oneBeatsOther = "SELECT 1 WHERE (SELECT SUM(amount) FROM deal WHERE region = 0) > (SELECT SUM(amount) FROM deal WHERE region = 1)"
)

func TestQueriesOutOfReachAreRefusedForTheirSize(t *testing.T) {
	for _, c := range []struct{ name, script, query, want string }{
		{"winner of a league", league(20),
			"WITH s AS (SELECT team, COUNT(*) AS c FROM win GROUP BY team) SELECT team FROM s WHERE c = (SELECT MAX(c) FROM s)", "too entangled"},
		{"groups that pass", league(20), "SELECT COUNT(*) FROM (SELECT team FROM win GROUP BY team HAVING COUNT(*) > 10)", "too entangled"},
		{"top of wide sums", deals(2000, 4, 1000000), topRegion, "The query around this aggregate needs that list"},
		{"top of narrow sums", deals(200, 4, 200), topRegion, "too entangled"},
		{"rows above the average", deals(2000, 1, 1000000), "SELECT COUNT(*)" + aboveAverage, "too wide to list"},
		{"two sums multiplied", deals(1000, 2, 200), strings.Replace(oneBeatsOther, ">", "> 1e5 /", 1), "fit in the memory limit of 2GB"},
		{"mean over a hard join", complete{40, 0.1, 0.1}.script(), "SELECT EXPECTED(MAX(r.x + t.y))" + chain, "too entangled"},
	} {
		t.Run(c.name, func(t *testing.T) {
			_, err := pqtest.Fetch(t.Context(), pqtest.Open(t, "", c.script), c.query)
			pqtest.ExpectError(t, err, pqsh.TooLarge, c.want)
			for _, advice := range []string{"SET ", "round the", "Ask for"} {
				if strings.Contains(err.Error(), advice) {
					t.Errorf("advice that would fail: %v", err)
				}
			}
		})
	}
}

// Each query is within reach until the given threshold is lowered.
func TestForecastsHandAQueryToSimulation(t *testing.T) {
	for _, c := range []struct {
		name, script, query string
		lower               func(*tuning.Thresholds)
	}{
		{"a join", deals(40, 2, 50), oneBeatsOther, func(t *tuning.Thresholds) { t.ImpatientRows = 10_000 }},
		{"the terms of a mean", deals(80, 8, 10), "SELECT EXPECTED(SUM(amount))" + aboveAverage,
			func(t *tuning.Thresholds) { t.TrialWork, t.ImpatientWork = 1000, 10_000 }},
		{"groups", deals(80, 8, 10), "SELECT id" + aboveAverage,
			func(t *tuning.Thresholds) { t.TrialWork, t.ImpatientWork, t.JobGroups = 1000, 10_000, 1 }},
		{"later batches", deals(80, 8, 10), "SELECT id" + aboveAverage,
			func(t *tuning.Thresholds) { t.TrialWork, t.ImpatientWork, t.JobGroups, t.BatchGroups = 0, 10_000, 1, 4 }},
	} {
		t.Run(c.name, func(t *testing.T) {
			conn, lowered := pqtest.Open(t, "", c.script+"SET confidence = 0.999;"), tuning.Default
			lowered.ListOutcomes = math.MaxInt
			if said := pqtest.Notices(t, conn, c.query); said != "" {
				t.Errorf("within reach, the notice is %q", said)
			}
			c.lower(&lowered)
			rows, err := conn.Query(tuning.With(t.Context(), &lowered), c.query)
			if err != nil {
				t.Fatal(err)
			}
			defer rows.Close()
			for rows.Next() {
			}
			if said := strings.Join(rows.Notices(), "\n"); rows.Err() != nil || !strings.Contains(said, "worlds") {
				t.Errorf("out of reach, the notice is %q and the error %v", said, rows.Err())
			}
		})
	}
}

// Rows that do not multiply with a listing must not be taken to.
func TestJoinsThatFitAreNotRefused(t *testing.T) {
	conn := pqtest.Open(t, "", deals(20, 1, 200)+`SET memory = '64MB';
		CREATE TABLE many AS WITH RECURSIVE c(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM c LIMIT 100000) SELECT i FROM c;
		CREATE VIEW total AS SELECT SUM(amount) AS x FROM deal;`)
	for _, query := range []string{
		"SELECT EXPECTED(COUNT(*)) FROM (SELECT x FROM total UNION ALL SELECT i FROM many)",
		"SELECT EXPECTED(COUNT(*)) FROM total a JOIN total b ON a.x = b.x",
		"SELECT (SELECT x FROM total) * (SELECT x + 1 FROM total)",
		"SELECT EXPECTED(COUNT(*)) FROM total JOIN many ON i = x",
	} {
		pqtest.Ask(t, conn, query)
	}
}

// A row is above its group's average as often as below it, if the amounts are symmetric.
func TestMeanOverACorrelatedAverage(t *testing.T) {
	conn := pqtest.Open(t, "", deals(30, 1, 1)+"UPDATE deal SET amount = id; SET memory = '256MB';")
	above := pqtest.Ask(t, conn, "SELECT EXPECTED(COUNT(*))"+aboveAverage)[0][0].Float()
	below := pqtest.Ask(t, conn, "SELECT EXPECTED(COUNT(*))"+strings.Replace(aboveAverage, ">", "<", 1))[0][0].Float()
	if !pqtest.Near(above, below) || above < 7 || above > 7.5 {
		t.Errorf("%v rows are above the average, and %v below", above, below)
	}
}
