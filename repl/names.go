package repl

import (
	"context"
	"slices"
	"strings"

	"github.com/pqsh/pqsh"
	"github.com/pqsh/pqsh/internal/token"
	"github.com/pqsh/pqsh/internal/value"
)

// keywords is SQLite's and pqsh's, the commonest first so that they win a tie.
var keywords = strings.Fields(`
	SELECT FROM WHERE GROUP BY ORDER HAVING LIMIT JOIN ON AS AND OR NOT DISTINCT DESC ASC INSERT INTO VALUES
	UPDATE SET DELETE CREATE TABLE ALTER DROP PROBABILITY EXCLUSIVE NORMALIZE LINEAGE CERTAIN VARIABLE EVIDENCE GIVEN INFLUENCE SHOW
	EXPLAIN ANALYZE SIMULATE ESTIMATE ABORT ACTION ADD AFTER ALL ALWAYS ATTACH AUTOINCREMENT BEFORE BEGIN BETWEEN
	CASCADE CASE CAST CHECK COLLATE COLUMN COMMIT CONFLICT CONSTRAINT CROSS CURRENT CURRENT_DATE CURRENT_TIME
	CURRENT_TIMESTAMP DATABASE DEFAULT DEFERRABLE DEFERRED DETACH DO EACH ELSE END ESCAPE EXCEPT EXCLUDE
	EXISTS FAIL FILTER FIRST FOLLOWING FOR FOREIGN FULL GENERATED GLOB GROUPS IF IGNORE IMMEDIATE IN INDEX
	INDEXED INITIALLY INNER INSTEAD INTERSECT IS ISNULL KEY LAST LEFT LIKE MATCH MATERIALIZED NATURAL NO
	NOTHING NOTNULL NULL NULLS OF OFFSET OTHERS OUTER OVER PARTITION PLAN PRAGMA PRECEDING PRIMARY QUERY
	RAISE RANGE RECURSIVE REFERENCES REGEXP REINDEX RELEASE RENAME REPLACE RESTRICT RETURNING RIGHT ROLLBACK
	ROW ROWS SAVEPOINT TEMP TEMPORARY THEN TIES TO TRANSACTION TRIGGER UNBOUNDED UNION UNIQUE USING VACUUM
	VIEW VIRTUAL WHEN WINDOW WITH WITHOUT`)

// hints are words that mean something in one place and are ordinary names elsewhere.
var hints = strings.Fields("INTEGER REAL TEXT BLOB NOCASE TREE DOT WORLDS")

// ownFunctions are the ones that SQLite does not list.
var ownFunctions = strings.Fields(`expected tail_mean covariance correlation variance stddev quantile probability topk histogram histogram_width
	histogram_edges lineage prod`)

// addedColumns are the ones that answers can have.
var addedColumns = []string{"prob", "prob_lo", "prob_hi", "bin_lo", "bin_hi"}

func isKeyword(word string) bool {
	return slices.ContainsFunc(keywords, func(k string) bool { return len(k) == len(word) && strings.EqualFold(k, word) })
}

// quoteName quotes a name only if it needs it.
func quoteName(name string) string {
	if t := token.Next(name, 0); t.Kind == token.Word && t.Text == name && !isKeyword(name) {
		return name
	}
	return token.Quote(name)
}

// The lists of names below are for hints, so a failure to read one just leaves it empty.

func (s *session) tableNames(ctx context.Context) (names []string) {
	objects, _ := s.objects(ctx, nil)
	for _, o := range objects {
		if o.kind == "table" || o.kind == "view" {
			names = append(names, o.name)
		}
	}
	return names
}

func (s *session) columnsOf(ctx context.Context, table string) []string {
	if names := s.names(ctx, "SELECT name FROM pragma_table_xinfo(?) WHERE hidden != 1", pqsh.Text(table)); names != nil {
		return names
	}
	rows, err := s.conn.Query(ctx, "SELECT * FROM "+token.Quote(table)+" LIMIT 0") // SQLite cannot read a view with summaries
	if err != nil {
		return nil
	}
	defer rows.Close()
	return rows.Columns()
}

// columnNames returns the columns of the tables that a statement names.
func (s *session) columnNames(ctx context.Context, tokens token.List) (names []string) {
	named := map[string]bool{}
	for _, t := range tokens {
		if t.Kind == token.Word || t.Kind == token.Quoted {
			named[t.Folded()] = true
		}
	}
	for _, table := range s.tableNames(ctx) {
		if named[value.Lower(table)] {
			names = append(names, s.columnsOf(ctx, table)...)
		}
	}
	return names
}

func (s *session) functionNames(ctx context.Context) []string {
	return slices.Concat(ownFunctions, s.names(ctx, `SELECT DISTINCT name FROM pragma_function_list
		WHERE name GLOB '[a-z]*' AND name NOT GLOB 'pq_*' ORDER BY type = 's', name`))
}

func (s *session) settingNames(ctx context.Context) []string { return s.names(ctx, "SHOW ALL") }
