package sql

import (
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/pqsh/pqsh/internal/fault"
	"github.com/pqsh/pqsh/internal/storage/sqlite"
	"github.com/pqsh/pqsh/internal/token"
)

var (
	operands = []string{
		"a", "b", "c", "t.a", `"b"`, "[c]", "0", "1", "2", "3", "0x0A", "1.5", ".5e1", "NULL", "TRUE", "FALSE",
		"'x'", "'X'", "'1'", "'%'", "'$'", "x'31'", "9223372036854775808", "(SELECT 2)", "EXISTS (SELECT 1 WHERE a)",
	}
	prefixes = []string{"-", "+", "~", "NOT"}
	infixes  = []string{
		"||", "->", "->>", "*", "/", "%", "+", "-", "&", "|", "<<", ">>", "<", "<=", ">", ">=", "=", "==", "<>", "!=",
		"IS", "IS NOT", "IS DISTINCT FROM", "IS NOT DISTINCT FROM", "LIKE", "NOT LIKE", "GLOB", "NOT GLOB", "AND", "OR",
	}
	postfixes = []string{
		"ISNULL", "NOTNULL", "NOT NULL", "IS NULL", "IS NOT NULL", "COLLATE NOCASE", "COLLATE BINARY",
		"IN (1, b)", "NOT IN (0, 'x')", "IN ()", "IN (SELECT 1)", "NOT IN one",
	}
)

// unbracketed writes an expression whose operators are grouped by precedence alone.
func unbracketed(r *rand.Rand, size int) string {
	pick := func(choices ...string) string { return choices[r.IntN(len(choices))] }
	if size <= 0 {
		return pick(operands...)
	}
	part := func() string { return unbracketed(r, size-1-r.IntN(2)) }
	switch r.IntN(16) {
	case 0, 1:
		return pick(prefixes...) + " " + part()
	case 2, 3:
		return part() + " " + pick(postfixes...)
	case 4:
		return part() + pick(" BETWEEN ", " NOT BETWEEN ") + part() + " AND " + part()
	case 5:
		return part() + pick(" LIKE ", " NOT LIKE ") + part() + " ESCAPE " + pick("'1'", "1", "a")
	case 6:
		return "CASE " + pick("", part()) + " WHEN " + part() + " THEN " + part() + pick("", " ELSE "+part()) + " END"
	case 7:
		return pick("CAST("+part()+" AS "+pick("TEXT", "INT", "DECIMAL(5, 2)")+")", "max("+part()+", "+part()+")")
	}
	return part() + " " + pick(infixes...) + " " + part()
}

func TestPrintedExpressionsMeanTheSame(t *testing.T) {
	db, err := sqlite.Open(":memory:", false)
	if err != nil {
		t.Fatal(err)
	}
	defer db.Close()
	for _, statement := range []string{
		"CREATE TABLE one AS SELECT 1",
		"CREATE TABLE t (a INTEGER, b TEXT, c)",
		"INSERT INTO t VALUES (0, '1', 2), (1, 'x', NULL), (2, '0', 1), (3, 'X', -1), (1, '2', 0)",
	} {
		if err := db.Exec(t.Context(), statement); err != nil {
			t.Fatal(err)
		}
	}
	const tries = 20000
	r, compared := rand.New(rand.NewPCG(1, 1)), 0
	for range tries {
		text := unbracketed(r, 1+r.IntN(4))
		want, err := db.Query(t.Context(), "SELECT "+text+" FROM t")
		if err != nil { // such as malformed JSON, or an OR that splits a BETWEEN
			continue
		}
		compared++
		e, err := parseExpr(token.All(text))
		if err != nil {
			t.Fatalf("%s: %v", text, err)
		}
		if got, err := db.Query(t.Context(), "SELECT "+PrintExpr(e)+" FROM t"); err != nil || !slices.EqualFunc(got, want, slices.Equal) {
			t.Fatalf("%s\nprinted as %s\ngives %v, %v\nwant  %v", text, PrintExpr(e), got, err, want)
		}
	}
	if compared < tries*3/4 {
		t.Errorf("SQLite took only %d of %d expressions", compared, tries)
	}
}

func TestDeepExpressionsAreRefused(t *testing.T) {
	const n = 5000
	for _, text := range []string{
		strings.Repeat("(", n) + "1" + strings.Repeat(")", n),
		strings.Repeat("CASE WHEN ", n) + "1" + strings.Repeat(" THEN 1 END", n),
		strings.Repeat("NOT ", n) + "1",
		strings.Repeat("1 + ", n) + "1",
	} {
		if _, err := parseExpr(token.All(text)); !fault.Is(err, fault.TooLarge) {
			t.Errorf("%.30s…: got %v", text, err)
		}
	}
}

// Declarations reach the parser without SQLite having checked them.
func TestJumbledTokensAreParsedOrRefused(t *testing.T) {
	words := slices.Concat(operands, prefixes, infixes, postfixes, strings.Fields(
		"( ( ) ) , . * CASE WHEN THEN ELSE END CAST AS BETWEEN ESCAPE FILTER OVER WHERE FROM JOIN ON USING SELECT DISTINCT ORDER GROUP BY IN f( EXISTS"))
	r := rand.New(rand.NewPCG(2, 2))
	for range 30000 {
		var parts []string
		for range 1 + r.IntN(7) {
			parts = append(parts, words[len(words)-1-r.IntN(1+r.IntN(len(words)))])
		}
		text := strings.Join(parts, " ")
		err := func() (err error) {
			defer fault.Recover(&err)
			e, err := parseExpr(token.All(text))
			if err == nil {
				PrintExpr(e)
			}
			return err
		}()
		if err != nil && !fault.Is(err, fault.Invalid) {
			t.Fatalf("%s: %.300v", text, err)
		}
	}
}
