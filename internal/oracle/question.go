package oracle

import (
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
)

// Question is a query about a Ledger, with the test of its answer.
type Question struct {
	SQL   string
	Check func(Result) error
}

// Random makes the question of a seed.
func (l *Ledger) Random(seed uint64) Question { return l.random(seed, false) }

// RandomWithBounds is Random with both bounds after every summary that has one value.
func (l *Ledger) RandomWithBounds(seed uint64) Question { return l.random(seed, true) }

func (l *Ledger) random(seed uint64, withBounds bool) Question {
	q := quantities{dice: dice{rand.New(rand.NewPCG(seed, 4))}, ledger: l, t: l.t}
	switch n := q.IntN(100); {
	case n < 18:
		q.t = q.groupsThatPass()
	case n < 19:
		q.t = q.rowsBeyond()
	case n < 21:
		q.t = q.rowsIf()
	}
	s := asker{q, []group{q.t.whole()}, "", " FROM " + q.t.sql}
	if q.percent(50) && len(q.t.grouped()) > 0 {
		s.groups, s.keys, s.from = q.t.grouped(), "g, ", s.from+" GROUP BY g"
	}
	switch n := q.IntN(100); {
	case n < 17:
		return s.values()
	case n < 37:
		return s.having()
	case n < 80:
		s.inSummary = true
		return s.summaries(withBounds)
	case n < 86:
		s.inSummary = true
		return s.topK()
	}
	s.inSummary = true
	return s.histogram()
}

// asker writes the outermost SELECT.
type asker struct {
	quantities
	groups     []group
	keys, from string // what goes before and after the aggregates
}

func (s asker) someCondition(x quantity) condition { return s.condition(x, pick(s.dice, s.groups)) }

// list finds the answers of a query that selects some quantities of the groups that pass.
func (s asker) list(passes func(rows []int) bool, selected ...quantity) listing {
	l := listing{width: len(s.groups[0].key) + len(selected), chances: map[key]float64{}}
	if len(selected) > 0 {
		l.role = Listed
	}
	for _, g := range s.groups {
		for _, sub := range g.subsets {
			if g.exists(sub.rows) && (passes == nil || passes(sub.rows)) {
				k := keyOf(g.key...)
				for i, x := range selected {
					k[len(g.key)+i] = x.of(sub.rows)
				}
				l.chances[k] += sub.p
			}
		}
	}
	return l
}

// values lists the values of an aggregate or two, or the first of them in some order.
func (s asker) values() Question {
	selected, items := []quantity{s.any()}, s.keys
	if s.percent(15) {
		selected = append(selected, s.plain())
		items += selected[0].sql + ", "
	}
	sql := "SELECT " + items + selected[len(selected)-1].sql + " AS v" + s.from
	var passes func([]int) bool
	if s.percent(15) {
		c := s.someCondition(pick(s.dice, []quantity{selected[0], s.plain()}))
		sql, passes = sql+" HAVING "+c.on(c.sql), c.holds
	}
	l := s.list(passes, selected...)
	if s.percent(60) {
		l.limit, l.direction = 1+s.IntN(5), s.IntN(3)-1
		sql += fmt.Sprint(" ORDER BY ", []string{"v DESC", "prob DESC", "v"}[l.direction+1], " LIMIT ", l.limit)
	}
	return Question{sql, l.check}
}

// having asks which groups pass a condition, in one of the ways to say so.
func (s asker) having() Question {
	c := s.someCondition(s.any())
	item, l := "g", s.list(c.holds)
	if s.keys == "" {
		item, l.width = "0", 1
	}
	sql := "SELECT " + item + " FROM (SELECT " + s.keys + c.sql + " AS v" + s.from + ") WHERE " + c.on("v")
	switch other := s.percent(60); {
	case other && s.keys == "" && strings.Count(c.test, "$") == 1:
		sql = "SELECT 0 WHERE " + c.on("(SELECT "+c.sql+s.from+")")
	case other && s.keys != "":
		sql = "SELECT g" + s.from + " HAVING " + c.on(c.sql)
	}
	return Question{sql, l.check}
}

func (s asker) summaries(withBounds bool) Question {
	l, x := s.list(nil), s.any()
	l.summaries, l.span = map[key][]summary{}, pick(s.dice, []int{1, 1, 3})
	if withBounds {
		l.span = 3
	}
	var items []string
	for range 1 + s.IntN(2) {
		sql, truthIn := s.summary(x)
		if items = append(items, sql); l.span == 3 {
			items = append(items, "LOWER_BOUND("+sql+")", "UPPER_BOUND("+sql+")")
		}
		for _, g := range s.groups {
			l.summaries[keyOf(g.key...)] = append(l.summaries[keyOf(g.key...)], truthIn(g))
		}
		if s.percent(30) {
			x = s.any()
		}
	}
	return Question{"SELECT " + s.keys + strings.Join(items, ", ") + s.from, l.check}
}

// summary writes one that has one value.
func (s asker) summary(x quantity) (string, func(group) summary) {
	given := func(of func(law) truth) func(group) summary {
		return func(g group) summary {
			if l := lawOf(x, g); l.atoms != nil {
				return summary{of(l), &l}
			}
			return summary{}
		}
	}
	switch s.IntN(14) {
	case 10, 11:
		q := pick(s.dice, []float64{0, 1, 0.5, 0.25, 0.9, 0.99, 0.9999})
		return fmt.Sprintf("TAIL_MEAN(%s, %v)", x.sql, q), given(func(l law) truth { return l.tailMean(q) })
	case 12:
		return s.joint(x)
	case 13:
		return s.outer()
	case 0, 1:
		return "EXPECTED(" + x.sql + ")", given(law.expected)
	case 2:
		return "VARIANCE(" + x.sql + ")", given(law.variance)
	case 3:
		return "STDDEV(" + x.sql + ")", given(law.stddev)
	case 4, 5, 6:
		q := pick(s.dice, []float64{0, 1, 1, 0.5, 0.5, 0.25, 0.9, 0.99, 0.9999, 0.001, 1e-8, 0.99999999})
		return fmt.Sprintf("QUANTILE(%s, %v)", x.sql, q), given(func(l law) truth { return l.quantile(q) })
	}
	c := s.someCondition(x)
	sql, holds := c.on(c.sql), c.holds
	if s.percent(10) {
		d := s.someCondition(s.plain())
		sql, holds = sql+" AND "+d.on(d.sql), func(rows []int) bool { return c.holds(rows) && d.holds(rows) }
	}
	return "PROBABILITY(" + sql + ")", func(g group) summary {
		var p float64
		for _, sub := range g.subsets {
			if holds(sub.rows) {
				p += sub.p
			}
		}
		return summary{truth: chanceIs(p)}
	}
}

func (s asker) topK() Question {
	x, k := s.any(), 1+s.IntN(4)
	return Question{fmt.Sprintf("SELECT %sTOPK(%s, %d)%s", s.keys, x.sql, k, s.from), eachGroup(s.groups, func(g group, r Result) error {
		l := listing{width: 1, role: Listed, chances: map[key]float64{}, limit: k}
		for _, sub := range g.subsets {
			l.chances[keyOf(x.of(sub.rows))] += sub.p
		}
		return l.check(r)
	})}
}

func (s asker) histogram() Question {
	x, bins := s.any(), 2+s.IntN(9)
	call := fmt.Sprintf("HISTOGRAM(%s, %d)", x.sql, bins)
	constants := map[float64]string{}
	for range s.IntN(6) {
		sql, edge := s.constant(x, pick(s.dice, s.groups))
		constants[edge] = sql
	}
	var edges []float64
	if len(constants) > 1 {
		edges, call = slices.Sorted(maps.Keys(constants)), "HISTOGRAM_EDGES("+x.sql
		for _, edge := range edges {
			call += ", " + constants[edge]
		}
		call += ")"
	} else if s.percent(25) {
		_, middle := s.constant(x, s.groups[0])
		if lo, width := math.Floor(middle)-3, float64(1+s.IntN(3)); math.Abs(lo) < 1e14 {
			edges = []float64{lo, lo + width, lo + 2*width, lo + 3*width, lo + 4*width}
			call = fmt.Sprintf("HISTOGRAM_WIDTH(%s, %v, %.0f, %.0f)", x.sql, width, lo, edges[4])
			if s.percent(50) {
				call = fmt.Sprintf("HISTOGRAM(%s, 4, %.0f, %.0f)", x.sql, lo, edges[4])
			}
		}
	}
	return Question{"SELECT " + s.keys + call + s.from, eachGroup(s.groups, func(g group, r Result) error {
		return checkHistogram(r, lawOf(x, g), edges, bins)
	})}
}

// groupsThatPass is a relation with a row for each group that passes a HAVING.
// Its x, y and z are constants or aggregates, and its g may be a count.
func (q quantities) groupsThatPass() *relation {
	groups := q.t.grouped()
	if len(groups) == 0 {
		return q.t
	}
	c := q.condition(q.any(), pick(q.dice, groups))
	if q.percent(25) {
		c.test, c.passes = "1", func(scalar) bool { return true }
	}
	t := &relation{scales: [3]int64{1, q.t.scales[1], 1}}
	items := []string{"g", "g + 1", "2 - g * g", "1000 * g"}
	var inner [3]func([]int) scalar // for g, x and y
	for i, x := range []quantity{q.aggregate("*", 0), q.aggregate(q.oneOf("*", "SUM", "MAX"), 0), q.aggregate(q.oneOf("SUM", "MIN"), 1)} {
		if q.percent([]int{12, 35, 20}[i]) {
			items[i], inner[i] = x.sql, x.of
		}
	}
	t.sql = fmt.Sprintf("(SELECT %s AS g, %s AS x, %s AS y, %s AS z FROM t GROUP BY t.g HAVING %s)", items[0], items[1], items[2], items[3], c.on(c.sql))

	const none = -1
	rowOf := make([][]int, len(groups)) // each subset of each group
	for i, g := range groups {
		key := int64(g.key[0].f)
		for _, sub := range g.subsets {
			if !g.exists(sub.rows) || !c.holds(sub.rows) {
				rowOf[i] = append(rowOf[i], none)
				continue
			}
			e := entry{key, [3]cell{{n: key + 1}, {n: (2 - key*key) * t.scales[1]}, {n: 1000 * key}}}
			if inner[0] != nil {
				e.g = int64(inner[0](sub.rows).f)
			}
			for column, of := range inner[1:] {
				if of != nil {
					v := of(sub.rows)
					e.cells[column] = cell{int64(math.Round(v.f * float64(t.scales[column]))), v.null}
				}
			}
			if !slices.Contains(t.rows, e) {
				t.rows = append(t.rows, e)
			}
			rowOf[i] = append(rowOf[i], slices.Index(t.rows, e))
		}
	}
	return q.derive(t, func(world int, rows []int) []int {
		for i, g := range groups {
			if row := rowOf[i][g.of[world]]; row != none {
				rows = append(rows, row)
			}
		}
		return rows
	})
}

// rowsBeyond is the rows whose x is no less than an aggregate of all.
func (q quantities) rowsBeyond() *relation {
	x := q.aggregate(q.oneOf("AVG", "AVG", "MAX", "*"), 0)
	sql := "(SELECT * FROM t WHERE x >= (SELECT " + x.sql + " FROM t))"
	return q.derive(&relation{sql: sql, scales: q.t.scales, rows: q.t.rows}, func(world int, rows []int) []int {
		all := q.t.worlds[world].rows
		bar := x.of(all)
		return slices.DeleteFunc(append(rows, all...), func(row int) bool {
			c := q.t.rows[row].cells[0]
			return c.null || bar.null || float64(c.n) < bar.f
		})
	})
}

// rowsIf is all the rows if their aggregate passes a condition, and otherwise none.
func (q quantities) rowsIf() *relation {
	c := q.condition(q.aggregate(q.oneOf("*", "SUM", "AVG", "MIN"), 0), q.t.whole())
	sql := "(SELECT * FROM t WHERE " + c.on("(SELECT "+c.sql+" FROM t)") + ")"
	return q.derive(&relation{sql: sql, scales: q.t.scales, rows: q.t.rows}, func(world int, rows []int) []int {
		if all := q.t.worlds[world].rows; c.holds(all) {
			return append(rows, all...)
		}
		return rows
	})
}

// derive gives a relation its worlds, by a function that appends its rows in each world of q's.
func (q quantities) derive(t *relation, appendRows func(world int, rows []int) []int) *relation {
	var m merger
	var rows []int
	for i, w := range q.t.worlds {
		rows = appendRows(i, rows[:0])
		m.add(w.p, rows)
	}
	t.worlds = m.subsets
	return t
}
