package sqlite

import (
	"strings"
	"testing"

	"github.com/pqsh/pqsh/internal/fault"
)

// A release of SQLite that rewords a message fails here.
func TestMessagesAreClassified(t *testing.T) {
	c, err := Open(":memory:", false)
	if err != nil {
		t.Fatal(err)
	}
	defer c.Close()
	if err := c.Exec(t.Context(), "CREATE TABLE t (a, b)"); err != nil {
		t.Fatal(err)
	}
	for _, test := range []struct {
		sql   string
		cause fault.Cause
		name  string
	}{
		{"SELECT * FROM main.u", fault.NoTable, "main.u"},
		{"DROP VIEW v", fault.NoTable, "v"},
		{"SELECT t.c FROM t", fault.NoColumn, "t.c"},
		{`SELECT "too many: syntax error" FROM t`, fault.NoColumn, "too many: syntax error"},
		{"INSERT INTO t (c) VALUES (1)", fault.NoColumn, "c"},
		{"SELECT f(1)", fault.NoFunction, "f"},
		{"SELECT a FROM t, t u", fault.AmbiguousColumn, "a"},
		{"SELECT 1 COLLATE [too many] = ''", fault.Other, ""},
		{"SELECT FROM", fault.Syntax, ""},
		{"SELECT 1x", fault.Malformed, ""},
		{"SELECT (", fault.Malformed, ""},
		{"SELECT 1 FROM t LEFT INNER JOIN t", fault.Malformed, ""},
		{"SELECT 1 LIMIT 1 UNION SELECT 2", fault.Malformed, ""},
		{"SELECT 1" + strings.Repeat(" UNION SELECT 1", 600), fault.Malformed, ""},
		{"SELECT a" + strings.Repeat(" + a", 1100), fault.Malformed, ""},
		{"INSERT INTO t VALUES (1)", fault.ValueCount, ""},
		{"INSERT INTO t (a) VALUES (1, 2)", fault.ValueCount, ""},
		{"SELECT max(a) FROM t GROUP BY 1", fault.AggregateInGroupBy, ""},
	} {
		err := c.Exec(t.Context(), test.sql)
		if got := fault.DetailOf(err); !fault.Is(err, fault.Invalid) || got.Cause != test.cause || got.Name != test.name {
			t.Errorf("%.60s: got %+v from %v", test.sql, got, err)
		}
	}
}
