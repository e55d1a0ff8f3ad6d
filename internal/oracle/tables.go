package oracle

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
)

// storedColumns gives each column's type and values. A name means the same in
// every table, and values repeat often enough for joins and groups to form.
var storedColumns = map[string]struct {
	class    class
	declared string
	values   []string
}{
	"k": {integer, "INTEGER", []string{"1", "2"}},
	"a": {integer, "INTEGER", []string{"1", "1", "1", "2", "2", "3", "0", "NULL"}},
	"v": {integer, "INTEGER", []string{"-3", "-1", "0", "1", "1", "2", "2", "5", "NULL"}},
	"w": {number, "REAL", []string{"0.1", "0.2", "0.3", "1.0", "1.0", "2.0", "-2.5", "0.0", "1.25", "NULL"}},
	"b": {text, "TEXT", []string{"'x'", "'x'", "'X'", "'y'", "'1'", "'1'", "'2'", "'1.0'", "NULL"}},
	"n": {nocase, "TEXT COLLATE NOCASE", []string{"'x'", "'x'", "'X'", "'y'", "'Y'", "'1'", "NULL"}},
	"u": {mixed, "", []string{"1", "1", "1.0", "'1'", "2", "2.0", "0.5", "'x'", "NULL"}},
}

// table is a stored table. It has blocks, or cells, or is certain.
type table struct {
	name    string
	columns []string
	key     string     // if it is WITHOUT ROWID
	rows    [][]string // of literals

	declaration string
	notes       []string // each row's literal in the column p
	blocks      [][]choice
	cells       []string

	loaded string // the rows that plain SQLite now holds
}

// choice is one of a block's exclusive outcomes: a row, or noRow.
type choice struct {
	row int
	p   float64
}

const noRow = -1

func (t *table) hasLineage() bool { return t.cells != nil }

func (t *table) source() source {
	s := source{name: t.name}
	for _, name := range t.columns {
		s.columns = append(s.columns, term{name: name, class: storedColumns[name].class, stored: true})
	}
	return s
}

func (t *table) create(extra string) string {
	var columns []string
	for _, name := range t.columns {
		columns = append(columns, strings.TrimSpace(name+" "+storedColumns[name].declared))
	}
	create := "CREATE TABLE " + t.name + " (" + strings.Join(columns, ", ") + extra
	if t.key != "" {
		return create + ", PRIMARY KEY (" + t.key + ")) WITHOUT ROWID"
	}
	return create + ")"
}

func tuple(literals ...string) string { return "(" + strings.Join(literals, ", ") + ")" }

func (t *table) script() []string {
	var rows []string
	for i, row := range t.rows {
		if t.declaration != "" {
			row = append(slices.Clip(row), t.notes[i])
		}
		rows = append(rows, tuple(row...))
	}
	insert := "INSERT INTO " + t.name + " VALUES " + strings.Join(rows, ", ")
	if t.declaration == "" {
		return []string{t.create(""), insert}
	}
	return []string{t.create(", p"), insert, "ALTER TABLE " + t.name + " SET " + t.declaration}
}

func randomTables(r dice) []*table {
	keyed := randomRows(r, "o", "k b w")
	keyed.key = "k, b"
	for i, row := range keyed.rows {
		row[0], row[1] = strconv.Itoa(1+i%2), []string{"'x'", "'x'", "'1'", "'X'"}[i]
	}
	if r.percent(50) {
		keyed.independent(r)
	} else {
		keyed.exclusive(r, false)
	}
	return []*table{
		randomRows(r, "r", "a b v").independent(r),
		randomRows(r, "s", "a n w u").independent(r),
		randomRows(r, "m", "k b v u").exclusive(r, false),
		randomRows(r, "g", "n a w").exclusive(r, true),
		keyed,
		randomRows(r, "l", "a n v").lineage(func() string { return formula(r, 2) }),
		randomRows(r, "bag", "b v u").lineage(func() string {
			return r.oneOf("x", "x + y", "x * y + 1", "2", "0", "y + z", "2 * z", "x * x", "(x > 0) + (y OR z)", "y")
		}),
		randomRows(r, "c", "a b n w"),
	}
}

func randomRows(r dice, name, columns string) *table {
	t := &table{name: name, columns: strings.Fields(columns)}
	for range 3 + r.IntN(2) {
		var row []string
		for _, column := range t.columns {
			row = append(row, pick(r, storedColumns[column].values))
		}
		t.rows = append(t.rows, row)
	}
	return t
}

// hundredths returns a share of what is left of 100: often none or all.
func hundredths(r dice, left int) int {
	switch r.IntN(10) {
	case 0:
		return 0
	case 1:
		return left
	}
	return r.IntN(left + 1)
}

func decimal(hundredths int) string { return fmt.Sprintf("%.2f", float64(hundredths)/100) }

func (t *table) independent(r dice) *table {
	t.declaration = "PROBABILITY p"
	for i := range t.rows {
		share := hundredths(r, 100)
		t.notes = append(t.notes, decimal(share))
		t.blocks = append(t.blocks, []choice{{i, float64(share) / 100}, {noRow, float64(100-share) / 100}})
	}
	return t
}

// exclusive makes blocks of the rows that agree on the first column.
func (t *table) exclusive(r dice, weights bool) *table {
	if t.declaration = "PROBABILITY p EXCLUSIVE BY (" + t.columns[0] + ")"; weights {
		t.declaration += " NORMALIZE"
	}
	var keys []string
	var totals []int
	for i, row := range t.rows {
		block := slices.Index(keys, strings.ToLower(row[0]))
		if block < 0 {
			block, keys, totals, t.blocks = len(keys), append(keys, strings.ToLower(row[0])), append(totals, 0), append(t.blocks, nil)
		}
		var share int
		if weights {
			share = max(r.IntN(5)*100, 1-totals[block])
		} else {
			share = hundredths(r, 100-totals[block])
		}
		totals[block] += share
		t.notes, t.blocks[block] = append(t.notes, decimal(share)), append(t.blocks[block], choice{i, float64(share)})
	}
	for block, total := range totals {
		if !weights {
			t.blocks[block], total = append(t.blocks[block], choice{noRow, float64(100 - total)}), 100
		}
		for i := range t.blocks[block] {
			t.blocks[block][i].p /= float64(total)
		}
	}
	return t
}

func (t *table) lineage(cell func() string) *table {
	t.declaration = "LINEAGE p"
	for range t.rows {
		text := cell()
		t.cells, t.notes = append(t.cells, text), append(t.notes, "'"+text+"'")
	}
	return t
}

func formula(r dice, depth int) string {
	switch {
	case depth == 0 || r.percent(35):
		return r.oneOf("x = 1", "x = 2", "x <> 1", "x > y", "y", "y", "z", "z")
	case r.percent(20):
		return "(NOT " + formula(r, depth-1) + ")"
	}
	return "(" + formula(r, depth-1) + r.oneOf(" AND ", " OR ") + formula(r, depth-1) + ")"
}

// variable takes each value from 0 up with so many hundredths of probability.
type variable struct {
	name   string
	shares []int
}

func randomVariables(r dice) []variable {
	one, y, z := 5+r.IntN(60), 1+r.IntN(99), hundredths(r, 100)
	two := hundredths(r, 100-one)
	return []variable{{"x", []int{100 - one - two, one, two}}, {"y", []int{100 - y, y}}, {"z", []int{100 - z, z}}}
}

func (v variable) create() string {
	if len(v.shares) == 2 {
		return "CREATE VARIABLE " + v.name + " PROBABILITY " + decimal(v.shares[1])
	}
	var pairs []string
	for i, share := range v.shares[1:] {
		pairs = append(pairs, tuple(strconv.Itoa(i+1), decimal(share)))
	}
	return "CREATE VARIABLE " + v.name + " VALUES " + strings.Join(pairs, ", ")
}
