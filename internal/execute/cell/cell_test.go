package cell

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/pqsh/pqsh/internal/storage/sqlite"
	"github.com/pqsh/pqsh/internal/value"
	"github.com/pqsh/pqsh/lineage"
)

// variables makes x, y and z, which can also be 0.
func variables(store *lineage.Store) (map[string][]Case, Lookup) {
	all := map[string][]Case{}
	for i, values := range [][]int64{{-1, 1, 3}, {1}, {1, 2}} {
		name := "xyz"[i : i+1]
		for k, when := range store.Variable(nil, slices.Repeat([]float64{0.25}, len(values)), 1-0.25*float64(len(values))) {
			all[name] = append(all[name], Case{values[k], when})
		}
	}
	return all, func(name string) ([]Case, error) {
		if all[name] == nil {
			return nil, errors.New("unknown variable")
		}
		return all[name], nil
	}
}

func randomCell(r *rand.Rand, size int) string {
	pick := func(choices string) string { return strings.Fields(choices)[r.IntN(len(strings.Fields(choices)))] }
	switch {
	case size <= 0:
		return pick(`x x y z "z" 0 1 2 TRUE FALSE`)
	case r.IntN(6) == 0:
		return pick("NOT - +") + " " + randomCell(r, size-1)
	case r.IntN(6) == 0:
		return "(" + randomCell(r, size-1) + ")"
	}
	return randomCell(r, size-1) + " " + pick("AND OR = == <> != < <= > >= + + - * *") + " " + randomCell(r, size-1-r.IntN(2))
}

// world has the atoms that are true, and the conjunctions evaluated so far.
type world struct {
	store *lineage.Store
	known map[lineage.Expr]bool
}

func (w world) holds(e lineage.Expr) bool {
	truth, ok := w.known[e.Plain()]
	if !ok && e.Kind() == lineage.Conjunction {
		truth = !slices.ContainsFunc(w.store.Parts(e.Plain()), func(part lineage.Expr) bool { return !w.holds(part) })
		w.known[e.Plain()] = truth
	}
	return truth != e.Negated()
}

func memory(t testing.TB) *sqlite.Conn {
	db, err := sqlite.Open(":memory:", false)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(db.Close)
	return db
}

// compare checks a cell against SQLite in each world. It returns the error of
// either that cannot read the cell.
func compare(t *testing.T, db *sqlite.Conn, text string) error {
	const worlds = "(SELECT column1 AS x FROM (VALUES (-1), (0), (1), (3))), (SELECT 0 AS y UNION SELECT 1), (SELECT column1 AS z FROM (VALUES (0), (1), (2)))"
	store := lineage.NewStore()
	all, lookup := variables(store)
	cases, err := Parse(text, store, lookup)
	if err != nil {
		return err
	}
	rows, err := db.Query(t.Context(), fmt.Sprintf("SELECT x, y, z, %s\nFROM %s", text, worlds))
	for _, row := range rows {
		w := world{store, map[lineage.Expr]bool{}}
		for i, name := range []string{"x", "y", "z"} {
			if at := slices.IndexFunc(all[name], func(c Case) bool { return c.Value == row[i].Int() }); at >= 0 {
				w.known[all[name][at].When] = true
			}
		}
		var got int64
		for _, c := range cases {
			if w.holds(c.When) {
				got += c.Value
			}
		}
		if got != row[3].Int() && row[3].Kind() == value.Integer {
			t.Fatalf("%s at x = %d, y = %d, z = %d: got %d, want %d", text, row[0].Int(), row[1].Int(), row[2].Int(), got, row[3].Int())
		}
	}
	return err
}

func TestCellsMeanWhatSQLiteSays(t *testing.T) {
	db, r := memory(t), rand.New(rand.NewPCG(1, 1))
	for range 2000 {
		text := randomCell(r, r.IntN(4))
		if err := compare(t, db, text); err != nil {
			t.Fatalf("%s: %v", text, err)
		}
	}
}

func FuzzCell(f *testing.F) {
	db, r := memory(f), rand.New(rand.NewPCG(2, 2))
	for range 10 {
		f.Add(randomCell(r, 3))
	}
	f.Add("x*x*7+x*7+x*7+x*7+x*7+x*x*x+7+x+7+x+x") // its formula is small only as a graph
	f.Add("9223372036854775807 * y + [z] /* c */ -- d")
	f.Fuzz(func(t *testing.T, text string) { compare(t, db, text) })
}

func TestBadCells(t *testing.T) {
	for _, test := range [][2]string{
		{"", "incomplete"},
		{"(x AND", "incomplete"},
		{"x y", `unexpected "y"`},
		{"x / 2", `unexpected "/"`},
		{"'x'", "unexpected"},
		{"w", "unknown variable"},
		{"0.5", "not a 64-bit integer"},
		{"4000000000 * 4000000000", "overflows"},
		{strings.Repeat("(", 1000) + "x", "nested"},
		{strings.Repeat("x = ", 1000) + "x", "nested"},
		{strings.Repeat("(y + z) * ", 40) + "y", "too many cases"},
	} {
		store := lineage.NewStore()
		_, lookup := variables(store)
		if _, err := Parse(test[0], store, lookup); err == nil || !strings.Contains(err.Error(), test[1]) {
			t.Errorf("%.40s: got %v, want %s", test[0], err, test[1])
		}
	}
}
