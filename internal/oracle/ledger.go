package oracle

import (
	"context"
	"fmt"
	"math/big"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"

	"github.com/pqsh/pqsh/internal/storage/sqlite"
)

// Ledger is a random relation t(g, x, y, z) of about twelve rows, made for
// questions about aggregates. SQLite's sums are binary, so the truth is worked
// out here, in fractions. It is not safe for concurrent use.
//
// g is a group, x holds small integers, y integers or cents, and z awkward numbers.
type Ledger struct {
	plain  *sqlite.Conn // says what float a constant is
	script []string
	t      *relation

	// While it is made, each stored row or value of a variable gets a bit.
	bits    int
	choices [][]choice // the independent blocks of those
	extreme int        // the percentage of probabilities that are next to 0 or 1
}

// relation is a table or subquery with the columns g, x, y and z, in every world.
type relation struct {
	sql    string
	scales [3]int64 // what the numbers of x, y and z are to be divided by
	rows   []entry
	worlds []subset
	groups []group // once they are asked for
}

type entry struct {
	g     int64
	cells [3]cell
}

type cell struct {
	n    int64
	null bool
}

// giant stands for 1e20, which no cell can hold. A column has it at most once.
const giant = 1 << 62

// subset is the rows that a relation has in some worlds, and their probability.
type subset struct {
	p    float64
	rows []int
}

// NewLedger makes the ledger of a seed.
func NewLedger(seed uint64) (*Ledger, error) {
	plain, err := sqlite.Open(":memory:", false)
	if err != nil {
		return nil, err
	}
	r := dice{rand.New(rand.NewPCG(seed, 3))}
	l := &Ledger{plain: plain, t: &relation{sql: "t"}, extreme: pick(r, []int{0, 0, 20, 50, 100})}
	shape := pick(r, []func(dice) []presence{l.independent, l.independent, l.blocks, l.foreignKey, l.entangled, l.scenarios})
	l.enumerate(shape(r))
	return l, nil
}

// Close releases the ledger.
func (l *Ledger) Close() { l.plain.Close() }

// Script returns the statements that make the ledger in pqsh.
func (l *Ledger) Script() string { return strings.Join(l.script, ";\n") + ";\n" }

// float returns the value of a constant expression.
func (l *Ledger) float(constant string) float64 {
	rows, err := l.plain.Query(context.Background(), "SELECT "+constant)
	if err != nil {
		panic(fmt.Sprintf("oracle: %s: %v", constant, err))
	}
	return rows[0][0].Float()
}

// presence says when a row of t is there: with all of some bits, and none of others.
type presence struct{ all, none uint32 }

func (l *Ledger) independent(r dice) []presence {
	return l.facts(r, "t", min(12, 8+r.IntN(7)), 1, func(int) (a, b int) { return 0, 0 })
}

func (l *Ledger) blocks(r dice) []presence {
	return l.facts(r, "t", 12, 4, func(int) (a, b int) { return 0, 0 })
}

func (l *Ledger) foreignKey(r dice) []presence {
	parents, of := l.keys(r, "parent", 2+r.IntN(3), pick(r, []int{1, 1, 2})), map[int]int{}
	rows := l.facts(r, "child", 8, pick(r, []int{1, 1, 3}), func(i int) (a, b int) {
		of[i] = r.IntN(len(parents))
		return of[i], 0
	})
	for i := range rows {
		rows[i].all |= parents[of[i]]
	}
	l.script = append(l.script, "CREATE VIEW t AS SELECT g, x, y, z FROM child JOIN parent ON parent.id = a")
	return rows
}

// entangled joins many rows to many, through links that may be uncertain too.
func (l *Ledger) entangled(r dice) []presence {
	side, links, blockSize := 3, 6, 1
	if r.percent(60) {
		side, links, blockSize = 4+r.IntN(2), 12, 0
	}
	lefts, rights, pairs := l.keys(r, "lhs", side, 1), l.keys(r, "rhs", side, 1), r.Perm(side*side)
	rows := l.facts(r, "link", links, blockSize, func(i int) (a, b int) { return pairs[i] / side, pairs[i] % side })
	for i := range rows {
		rows[i].all |= lefts[pairs[i]/side] | rights[pairs[i]%side]
	}
	l.script = append(l.script, "CREATE VIEW t AS SELECT g, x, y, z FROM link JOIN lhs ON lhs.id = a JOIN rhs ON rhs.id = b")
	return rows
}

// scenarios lets each row depend on one shared variable, and on one of its own.
func (l *Ledger) scenarios(r dice) []presence {
	const n = 9
	chances, states := l.block(r, 2+r.IntN(2))
	var variables, cells []string
	for i, p := range chances {
		variables = append(variables, tuple("'s'", strconv.Itoa(i+1), p))
	}
	rows := l.facts(r, "t", n, 0, func(int) (a, b int) { return 0, 0 })
	for i := range rows {
		chance, own := l.block(r, 1)
		variables = append(variables, tuple(fmt.Sprintf("'e%d'", i), "1", chance[0]))
		state, test := r.IntN(len(states)), "="
		if rows[i].all = own[0]; r.percent(50) {
			rows[i].all |= states[state]
		} else {
			rows[i].none, test = states[state], "<>"
		}
		cells = append(cells, fmt.Sprintf("WHEN %d THEN 'e%[1]d AND s %s %d'", i, test, state+1))
	}
	l.script = append(l.script, "CREATE VARIABLE unused PROBABILITY 0.5", "INSERT INTO pq_variables VALUES "+strings.Join(variables, ", "),
		"UPDATE t SET p = CASE id "+strings.Join(cells, " ")+" END", "ALTER TABLE t SET LINEAGE p")
	return rows
}

// block makes n exclusive events, and returns their probabilities as SQL and their bits.
// What is next to 1 is a binary fraction, so that its complement has one meaning.
func (l *Ledger) block(r dice, n int) (chances []string, bits []uint32) {
	var block []choice
	left, rest := 100, 1.0
	for i := range n {
		var sql string
		switch {
		case !r.percent(l.extreme) && left > 0:
			share := 1 + r.IntN(max(1, left*2/(n-i+1)-1))
			if i == n-1 && r.percent(10) {
				share = left
			}
			sql, left = decimal(share), left-share
		case n == 1 && r.percent(35):
			sql = fmt.Sprint("1 - 1.0 / ", 1<<pick(r, []int{10, 20, 30, 36}))
		case n == 1:
			sql = r.oneOf("0.001", "1e-4", "3e-6", "1e-9", "2e-13", "1e-20")
		default:
			sql = r.oneOf("1e-14", "1e-20") // too small to tell a full block from one that is not
		}
		p := l.float(sql)
		chances, bits, block = append(chances, sql), append(bits, 1<<l.bits), append(block, choice{l.bits, p})
		l.bits, rest = l.bits+1, rest-p
	}
	if left > 0 {
		block = append(block, choice{noRow, rest})
	}
	l.choices = append(l.choices, block)
	return chances, bits
}

// store makes a table of some rows, after which it puts their block and probability.
// Blocks have up to blockSize rows. With 0, the table is certain.
func (l *Ledger) store(r dice, name, columns string, rows [][]string, blockSize int) (bits []uint32) {
	var tuples []string
	for len(bits) < len(rows) {
		chances, more := []string{"NULL"}, []uint32{0}
		if blockSize > 0 {
			chances, more = l.block(r, min(1+r.IntN(blockSize), len(rows)-len(bits)))
		}
		for i, p := range chances {
			tuples = append(tuples, tuple(append(rows[len(bits)+i], strconv.Itoa(len(bits)), p)...))
		}
		bits = append(bits, more...)
	}
	l.script = append(l.script, "CREATE TABLE "+name+" ("+columns+", k, p)", "INSERT INTO "+name+" VALUES "+strings.Join(tuples, ", "))
	if declare := "ALTER TABLE " + name + " SET PROBABILITY p"; blockSize == 1 {
		l.script = append(l.script, declare)
	} else if blockSize > 1 {
		l.script = append(l.script, declare+" EXCLUSIVE BY (k)")
	}
	return bits
}

func (l *Ledger) keys(r dice, name string, n, blockSize int) []uint32 {
	var rows [][]string
	for i := range n {
		rows = append(rows, []string{strconv.Itoa(i)})
	}
	return l.store(r, name, "id INTEGER PRIMARY KEY", rows, blockSize)
}

// facts makes the table that holds the n rows of t, each with two foreign keys.
func (l *Ledger) facts(r dice, name string, n, blockSize int, keys func(i int) (a, b int)) (present []presence) {
	columns := [3]numbers{pick(r, smallNumbers), pick(r, plainNumbers), pick(r, awkwardNumbers)}
	groups, nulls, odd := pick(r, []int{1, 2, 2, 3, 3}), pick(r, []int{0, 0, 15}), r.IntN(n)
	var rows [][]string
	for i := range n {
		a, b := keys(i)
		e := entry{g: int64(r.IntN(groups))}
		row := []string{strconv.Itoa(i), strconv.Itoa(a), strconv.Itoa(b), fmt.Sprint(e.g)}
		for c, column := range columns {
			l.t.scales[c], e.cells[c] = column.scale, cell{column.least + r.Int64N(column.span), r.percent(nulls)}
			if i == odd && column.outlier != 0 {
				e.cells[c].n = column.outlier
			}
			row = append(row, e.cells[c].sql(column.scale))
		}
		l.t.rows, rows = append(l.t.rows, e), append(rows, row)
	}
	for _, bit := range l.store(r, name, "id, a, b, g, x, y, z", rows, blockSize) {
		present = append(present, presence{all: bit})
	}
	return present
}

// numbers are the values of a column: span of them from the least, in units of 1/scale.
type numbers struct{ scale, least, span, outlier int64 }

var (
	smallNumbers   = []numbers{{1, 0, 2, 0}, {1, 0, 4, 0}, {1, 1, 10, 0}, {1, -3, 8, 0}, {1, -5, 5, 0}}
	plainNumbers   = []numbers{{100, 1, 100_000, 0}, {100, -30_000, 90_000, 0}, {10, -3, 10, 0}, {1, 1, 1000, 0}, {100, 90, 25, 0}}
	awkwardNumbers = []numbers{
		{1, 1, 9, 1e15}, {1, -4, 9, -1e12}, {100, 1, 5000, 1e14}, {100, 1, 500, 1e17}, {1, 1, 11, giant}, // one huge value
		{1, 1e14, 2e14, 0}, {100, -9e14, 18e14, 0}, {1e15, 1e14, 9e14, 0}, // 15 digits
		{1, 1e9, 10, 0}, {100, 1e11, 300, 0}, // far from 0 and close together
		{1e12, 1, 1000, 0},
	}
)

func (c cell) sql(scale int64) string {
	if c.null {
		return "NULL"
	} else if c.n == giant {
		return "1e20"
	}
	return big.NewRat(c.n, scale).FloatString(len(fmt.Sprint(scale)) - 1)
}

// enumerate finds the worlds of t.
func (l *Ledger) enumerate(present []presence) {
	var worlds merger
	var visit func(blocks [][]choice, bits uint32, p float64)
	visit = func(blocks [][]choice, bits uint32, p float64) {
		if len(blocks) == 0 {
			var rows []int
			for i, needs := range present {
				if bits&needs.all == needs.all && bits&needs.none == 0 {
					rows = append(rows, i)
				}
			}
			worlds.add(p, rows)
			return
		}
		for _, c := range blocks[0] {
			if c.row == noRow {
				visit(blocks[1:], bits, p*c.p)
			} else {
				visit(blocks[1:], bits|1<<c.row, p*c.p)
			}
		}
	}
	visit(l.choices, 0, 1)
	l.t.worlds = worlds.subsets
}

// merger adds up the worlds that have the same rows.
type merger struct {
	subsets []subset
	index   map[string]int
	key     []byte
}

// add returns the place of the rows among the subsets.
func (m *merger) add(p float64, rows []int) int {
	m.key = m.key[:0]
	for _, row := range rows {
		m.key = append(m.key, byte(row), byte(row>>8))
	}
	i, known := m.index[string(m.key)]
	if !known {
		if m.index == nil {
			m.index = map[string]int{}
		}
		i, m.subsets = len(m.subsets), append(m.subsets, subset{rows: slices.Clone(rows)})
		m.index[string(m.key)] = i
	}
	m.subsets[i].p += p
	return i
}

// group is the rows of one g, or all the rows.
type group struct {
	key     []scalar // g, or nothing
	subsets []subset
	of      []int // the subset in each world of the relation
}

func (t *relation) whole() group { return group{subsets: t.worlds} }

// grouped returns the groups that some world has.
func (t *relation) grouped() []group {
	if t.groups != nil {
		return t.groups
	}
	var keys []int64
	for _, e := range t.rows {
		keys = append(keys, e.g)
	}
	slices.Sort(keys)
	for _, key := range slices.Compact(keys) {
		g := group{key: []scalar{{f: float64(key)}}}
		var m merger
		var rows []int
		for _, w := range t.worlds {
			rows = slices.DeleteFunc(append(rows[:0], w.rows...), func(row int) bool { return t.rows[row].g != key })
			g.of = append(g.of, m.add(w.p, rows))
		}
		if g.subsets = m.subsets; g.chance() > 0 {
			t.groups = append(t.groups, g)
		}
	}
	return t.groups
}

// exists reports whether the group gives a row when it has these.
func (g group) exists(rows []int) bool { return len(rows) > 0 || g.key == nil }

func (g group) chance() (p float64) {
	for _, s := range g.subsets {
		if g.exists(s.rows) {
			p += s.p
		}
	}
	return p
}
