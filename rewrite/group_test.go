package rewrite_test

import (
	"slices"
	"testing"

	"github.com/pqsh/pqsh/internal/oracle/pqtest"
	"github.com/pqsh/pqsh/internal/plan"
	"github.com/pqsh/pqsh/internal/token"
	"github.com/pqsh/pqsh/rewrite"
)

func TestColumnKeepsItsCollationBesideAKeyWithAnother(t *testing.T) {
	conn, _ := open(t, `
		CREATE TABLE word (folded TEXT COLLATE NOCASE, plain TEXT, p REAL);
		INSERT INTO word VALUES ('x', 'x', 0.5), ('x', 'X', 0.5);
		ALTER TABLE word SET PROBABILITY p;`)
	for query, want := range map[string]string{
		"SELECT folded = 'X' FROM word GROUP BY folded COLLATE BINARY":                              "1 0.75",
		"SELECT 1 FROM (SELECT folded FROM word GROUP BY folded COLLATE BINARY) WHERE folded = 'X'": "1 0.75",
		"SELECT folded = 'X' FROM word GROUP BY folded COLLATE BINARY, folded":                      "1 0.75",
		"SELECT PROBABILITY(COUNT(*) > (folded = 'X')) FROM word GROUP BY folded COLLATE BINARY":    "0.25 0.75",
		// SQLite shows the first row of a group.
		"SELECT 1 FROM word GROUP BY plain COLLATE NOCASE HAVING plain = 'X'": "1 0.25",
		// A group is still one answer.
		"SELECT plain, COUNT(*) FROM word GROUP BY plain COLLATE NOCASE":           "'x' 1 0.5; 'x' 2 0.25",
		"SELECT plain FROM word GROUP BY plain COLLATE NOCASE HAVING COUNT(*) > 0": "'x' 0.75",
	} {
		pqtest.Expect(t, conn, query, want)
	}
}

func TestSeparateGroups(t *testing.T) {
	_, c := open(t, pqtest.Coins+`
		CREATE TABLE sale (shop TEXT, day INTEGER, v REAL, p REAL);
		ALTER TABLE sale SET PROBABILITY p;
		CREATE VIEW daily AS SELECT shop, day, SUM(v) AS total, COUNT(*) AS n FROM sale GROUP BY shop, day;`)
	for query, want := range map[string]bool{
		"SELECT shop FROM sale GROUP BY shop HAVING SUM(v) > 1":                                   true,
		"SELECT upper(shop), SUM(v) > 1 FROM sale GROUP BY 1":                                     true,
		"SELECT shop FROM sale GROUP BY shop COLLATE NOCASE HAVING SUM(v) > 1":                    true,
		"SELECT day, shop FROM daily WHERE total > 1":                                             true,
		"SELECT shop, day, a FROM (SELECT DISTINCT * FROM daily), coin WHERE total > a":           true,
		"SELECT shop, day, EXPECTED(SUM(a * total)) FROM daily, coin GROUP BY shop, day":          true,
		"SELECT shop, day FROM daily WHERE total > 1 AND day IN (SELECT a FROM coin)":             true,
		"SELECT shop FROM sale GROUP BY shop, day HAVING SUM(v) > 1":                              false,
		"SELECT shop, shop FROM daily WHERE total > 1":                                            false,
		"SELECT shop, day / 7 FROM daily WHERE total > 1":                                         false,
		"SELECT shop COLLATE NOCASE, day FROM daily WHERE total > 1":                              false,
		"SELECT COUNT(*) FROM daily WHERE total > 1":                                              false,
		"SELECT shop, MAX(day) FROM daily WHERE total > 1 GROUP BY shop":                          false,
		"SELECT x.shop, x.day FROM daily x, daily y WHERE x.total > y.total":                      false,
		"SELECT shop, day FROM daily WHERE total > (SELECT MIN(total) FROM daily)":                false,
		"SELECT shop, day FROM daily WHERE total > 1 UNION SELECT shop, day + 1 FROM daily":       false,
		"SELECT * FROM (SELECT shop, day, n FROM daily UNION ALL SELECT day, shop, n FROM daily)": false,
		"SELECT shop, day FROM coin LEFT JOIN daily ON total > a":                                 false,
		"SELECT a FROM coin WHERE EXISTS (SELECT 1 FROM daily WHERE total > 1 AND day = a)":       false,
	} {
		p, err := rewrite.Query(c, token.All(query), plan.Options{})
		if err != nil {
			t.Fatalf("%s: %v", query, err)
		}
		first := slices.IndexFunc(p.Stages, func(stage *plan.Stage) bool { return stage.Rule == plan.Group })
		if got := p.Stages[first].Separate; got != want {
			t.Errorf("%s: got %v", query, got)
		}
	}
}
