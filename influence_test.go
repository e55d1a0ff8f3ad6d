package pqsh_test

import (
	"database/sql"
	"fmt"
	"math"
	"strings"
	"testing"

	"github.com/pqsh/pqsh/internal/oracle/pqtest"
)

const fiveRows = `CREATE TABLE t (g, v, p);
	INSERT INTO t VALUES ('a', 10, 0.5), ('a', 20, 0.2), ('b', 40, 0.1), ('b', 5, 1), ('c', 7, 0);
	ALTER TABLE t SET PROBABILITY p;
	CREATE TABLE c (x);`

func TestInfluenceFindsTheOneNumber(t *testing.T) {
	conn := pqtest.Open(t, "", fiveRows)
	for query, want := range map[string]string{
		"SELECT PROBABILITY(SUM(v) >= 30) FROM t":                                        "3 1 0.1; 2 0.55 0.1; 1 0.28 0.1; 5 0.28 0.19",
		"SELECT EXPECTED(MAX(v)) FROM t WHERE g <> 'b'":                                  "2 20 10; 1 12 20; 5 10.8 13.3333333333",
		"SELECT g FROM t ORDER BY prob DESC LIMIT 1 OFFSET 1":                            "1 1 0.2; 2 1 0.5",
		"SELECT g, COUNT(*) FROM t WHERE g = 'a' GROUP BY g ORDER BY prob DESC LIMIT 1":  "1 0.8 0.2",
		"SELECT g, EXPECTED(SUM(v)) FROM t GROUP BY g HAVING g = 'b'":                    "3 45 5; 4 9 4",
		"GIVEN (EXISTS (SELECT 1 FROM t WHERE g = 'a')) SELECT 1 FROM t WHERE rowid = 1": "1 1 0; 2 0.5 1",
	} {
		if err := conn.Exec(t.Context(), "DROP TABLE IF EXISTS r; CREATE TABLE r AS INFLUENCE "+query); err != nil {
			t.Fatalf("%s: %v", query, err)
		}
		pqtest.Expect(t, conn, "SELECT id, if_present, if_absent FROM r WHERE influence <> 0 -- "+query, want)
	}
}

func TestInfluenceRefusesOtherQueries(t *testing.T) {
	conn := pqtest.Open(t, "", fiveRows+"SET confidence = 0.99")
	for query, want := range map[string]string{
		"SELECT g FROM t":                                            "several answers",
		"SELECT SUM(v) FROM t":                                       "several answers",
		"SELECT EXPECTED(SUM(v)) FROM t GROUP BY g":                  "several answers",
		"SELECT g FROM t WHERE v > 100":                              "no answer",
		"SELECT g FROM t GROUP BY g HAVING prob > 1":                 "no answer",
		"SELECT EXPECTED(SUM(v)), EXPECTED(COUNT(*)) FROM t":         "several summaries",
		"SELECT QUANTILE(SUM(v), 0.5) FROM t":                        "an EXPECTED or a PROBABILITY",
		"SELECT 1 - PROBABILITY(SUM(v) > 5) FROM t":                  "whole item",
		"SELECT x FROM c":                                            "certain",
		"SELECT group_concat(g) FROM t":                              "not supported",
		"GIVEN ((SELECT MIN(v) FROM t) = 7) SELECT 1 FROM t WHERE v": "impossible",
	} {
		if _, err := pqtest.Fetch(t.Context(), conn, "INFLUENCE "+query); err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "SIMULATE") {
			t.Errorf("%s: got %v, want %q", query, err, want)
		}
	}
}

func TestInfluenceThroughTheDriver(t *testing.T) {
	db, err := sql.Open("pqsh", ":memory:")
	if err != nil {
		t.Fatal(err)
	}
	defer db.Close()
	if _, err := db.Exec(fiveRows); err != nil {
		t.Fatal(err)
	}
	var source string
	var id int
	var got [4]float64
	err = db.QueryRow("INFLUENCE SELECT PROBABILITY(SUM(v) >= ?) FROM t", 30).Scan(&source, &id, &got[0], &got[1], &got[2], &got[3])
	if err != nil || source != "t" || id != 3 || got != [4]float64{0.1, 1, 0.1, 0.9} {
		t.Errorf("got %s %d %v, %v", source, id, got, err)
	}
}

// The truth for a sum that is too wide to list is the query itself, with the row made sure and then impossible.
func TestInfluenceOnWideSums(t *testing.T) {
	conn := pqtest.Open(t, "", `CREATE TABLE t AS WITH RECURSIVE c(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM c WHERE i < 600)
		SELECT i % 3 AS g, i * i * 7919 % 400009 / 100.0 AS v, 0.05 + i * 31 % 90 / 100.0 AS p FROM c;
		ALTER TABLE t SET PROBABILITY p`)
	for _, query := range []string{
		"SELECT PROBABILITY(ROUND(SUM(v) / 1000) BETWEEN 560 AND 600) FROM t",
		"SELECT EXPECTED(MIN(MAX(SUM(v) - 590000, 0), 30000)) FROM t",
		"SELECT EXPECTED(ABS(SUM(v) - 570000)) FROM t",
		"SELECT EXPECTED(CASE WHEN SUM(v) < 580000 THEN 5000 ELSE SUM(v) / 100 END) FROM t",
		"SELECT EXPECTED(SUM(v * g) / SUM(v)) FROM t",
		"SELECT 1 WHERE (SELECT SUM(v) FROM t WHERE g = 0) > (SELECT SUM(v) FROM t WHERE g = 1)",
	} {
		rows, err := pqtest.Fetch(t.Context(), conn, "INFLUENCE "+query)
		if err != nil || len(rows) < 400 {
			t.Fatalf("%s: %d rows, %v", query, len(rows), err)
		}
		for side, p := range []int{1, 0} {
			if err := conn.Exec(t.Context(), fmt.Sprintf("BEGIN; UPDATE t SET p = %d WHERE rowid = %d", p, rows[0][1].Int())); err != nil {
				t.Fatal(err)
			}
			truth, err := pqtest.Fetch(t.Context(), conn, query)
			if err != nil || conn.Exec(t.Context(), "ROLLBACK") != nil {
				t.Fatal(query, err)
			}
			want := truth[0][0].Float() * truth[0][1].Float() // one of which is 1
			if got := rows[0][3+side].Float(); math.Abs(got-want) > 0.003*want {
				t.Errorf("%s: got %v at p = %d, want %v", query, got, p, want)
			}
		}
	}
}
