package rewrite_test

import (
	"testing"

	"github.com/pqsh/pqsh/internal/oracle/pqtest"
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
