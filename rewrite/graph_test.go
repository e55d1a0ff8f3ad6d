package rewrite_test

import (
	"errors"
	"fmt"
	"strings"
	"testing"

	"github.com/pqsh/pqsh/internal/fault"
	"github.com/pqsh/pqsh/internal/oracle/pqtest"
	"github.com/pqsh/pqsh/internal/plan"
	"github.com/pqsh/pqsh/internal/token"
	"github.com/pqsh/pqsh/rewrite"
	"github.com/pqsh/pqsh/sql"
)

const library = pqtest.Coins + `
	CREATE TABLE book (id, author, year);
	CREATE TABLE author (author, name);
	CREATE VIEW recent (code, who, age) AS SELECT id, author, 2030 - year FROM book WHERE year > 2000;
	CREATE VIEW shuffled AS SELECT id, random() AS place FROM book;
	CREATE VIEW authors AS SELECT DISTINCT author FROM book;
	CREATE VIEW authors_again AS SELECT * FROM authors;`

// spellGraph writes a graph's tables and conditions, with its aliases numbered in order.
func spellGraph(g *plan.Graph) string {
	var parts, aliases []string
	for i, t := range g.Tables {
		parts, aliases = append(parts, t.Name), append(aliases, t.Alias+".", fmt.Sprint(i, "."))
	}
	for _, cond := range g.Conds {
		parts = append(parts, sql.PrintExpr(cond))
	}
	return strings.NewReplacer(append(aliases, `"`, "")...).Replace(strings.Join(parts, "; "))
}

// doubling returns a query through CTEs that each read the one before as step does.
func doubling(step string, n int) string {
	query := "WITH t0 AS (SELECT 1 AS a)"
	for i := range n {
		query += fmt.Sprintf(", t%d AS ("+step+")", i+1, i)
	}
	return fmt.Sprintf("%s SELECT * FROM t%d", query, n)
}

func TestGraphs(t *testing.T) {
	_, c := open(t, library)
	for query, want := range map[string]string{
		"SELECT name, rank() OVER () FROM book JOIN author USING (author) GROUP BY 1 LIMIT 1": "book; author; 0.author = 1.author",
		"SELECT * FROM coin JOIN (book NATURAL JOIN author) ON a = id":                        "coin; book; author; 1.author = 2.author; 0.a = 1.id",
		"SELECT * FROM recent x JOIN recent y USING (who) WHERE y.age < 5":                    "book; book; 0.year > 2000; 1.year > 2000; 0.author = 1.author; (2030 - 1.year) < 5",
		"WITH x AS (SELECT id > 1 AND year < 9 AS fits FROM book) SELECT 1 FROM x WHERE fits": "book; 0.id > 1; 0.year < 9",
		"SELECT year + 1 AS next FROM book WHERE next = 3":                                    "book; (0.year + 1) = 3",
		"SELECT * FROM shuffled": "book",
		"SELECT * FROM (SELECT id, (SELECT SUM(a) FROM coin) FROM book) WHERE id": "book; 0.id",
	} {
		if g, err := rewrite.Graph(c, token.All(query)); err != nil {
			t.Errorf("%s: %v", query, err)
		} else if got := spellGraph(g); got != want {
			t.Errorf("%s: got %s, want %s", query, got, want)
		}
	}
	if _, err := rewrite.Graph(c, token.All("SELECT * FROM book WHERE id IN (0"+strings.Repeat(", 1", 3000)+")")); err != nil {
		t.Errorf("a long list: %v", err)
	}
}

func TestGraphRefusals(t *testing.T) {
	_, c := open(t, library)
	const cannot = "ESTIMATE does not support "
	for _, refusal := range []struct{ query, at, message string }{
		{"SELECT * FROM (book LEFT JOIN author USING (author))", "author USING", cannot + "an outer join"},
		{"SELECT * FROM (book, author) both", "(book", cannot + "an alias for a join in parentheses"},
		{"SELECT * FROM book JOIN coin ON a = (SELECT a FROM coin LIMIT 1)", "(SELECT a", cannot + "a subquery in a condition"},
		{"SELECT * FROM (VALUES (1))", "VALUES", cannot + "VALUES"},
		{"SELECT * FROM sqlite_schema", "sqlite_schema", cannot + "a table function, a virtual table or a system table"},
		{"SELECT * FROM authors_again", "authors_again", "in view authors_again: " + cannot + "DISTINCT in a subquery"},
		{"SELECT title FROM book", "title", "no such column: title"},
		{"SELECT * FROM " + strings.Repeat("book, ", plan.MaxTables) + "coin", "coin", "at most 64 tables in a join"},
		{doubling("SELECT 1 AS a FROM t%d x, t%[2]d y", 40), "", "the query is too large once its views are written out"},
		{doubling("SELECT a + a AS a FROM t%d", 40), "", "the query is too large once its views are written out"},
		{doubling("SELECT a FROM t%d", 120), "", cannot + "recursion, or views and CTEs nested this deep"},
	} {
		_, err := rewrite.Graph(c, token.All(refusal.query))
		if e, ok := errors.AsType[*fault.Error](err); !ok || e.Message != refusal.message || !strings.HasPrefix(refusal.query[e.Offset:], refusal.at) {
			t.Errorf("%.80s: got %#v, want %q at %q", refusal.query, err, refusal.message, refusal.at)
		}
	}
}

func TestErrorNamesOutermostAndInnermostViews(t *testing.T) {
	conn, _ := open(t, pqtest.Coins+`
		CREATE VIEW low AS SELECT group_concat(a) FROM coin;
		CREATE VIEW middle AS SELECT * FROM low;
		CREATE VIEW high AS SELECT * FROM middle;`)
	if _, err := pqtest.Fetch(t.Context(), conn, "SELECT * FROM high"); err == nil || !strings.Contains(err.Error(), "in view high: in view low: the order-dependent") {
		t.Errorf("got %v", err)
	}
}
