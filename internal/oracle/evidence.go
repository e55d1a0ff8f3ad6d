package oracle

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
)

// RandomGiven is Random with a random GIVEN before the query. That has at least some
// probability, or else no world meets it and the query has no Worlds.
func (d *Database) RandomGiven(seed uint64, least float64) (q Query, err error) {
	r := dice{rand.New(rand.NewPCG(seed, 7))}
	for {
		g := newGenerator(d, r, 1+r.IntN(3), maxWorlds)
		condition := g.membership(scope{}, maxNesting-1)
		if g.fuel = r.IntN(3); r.percent(40) {
			condition += r.oneOf(" AND ", " AND ", " OR ") + g.condition(scope{}, 1, maxNesting-1)
		}
		g.fuel, g.outermost = 1+r.IntN(4), true
		query, columns := g.query(nil, nil, maxNesting)
		q = Query{SQL: "GIVEN (" + condition + ") " + query, columns: columns}

		// Each names the other's tables, so that both have the same worlds.
		met, err := d.Worlds("SELECT 1 WHERE " + condition + " -- " + query)
		if err != nil {
			return q, err
		}
		if !(Query{Worlds: met}).varies() && !r.percent(4) {
			continue
		}
		all, err := d.Worlds(query + " -- " + condition)
		total := 0.0
		for i, w := range all {
			if len(met[i].Rows) > 0 {
				q.Worlds, total = append(q.Worlds, w), total+w.Probability
			}
		}
		for i := range q.Worlds {
			q.Worlds[i].Probability /= total
		}
		if err != nil || q.Worlds == nil || total >= least && (q.varies() || r.percent(12)) {
			return q, err
		}
	}
}

// fact is a condition on a ledger's rows, as SQL and as a test of those in a world.
type fact struct {
	sql   string
	holds func(rows []int) bool
}

// Given returns a random condition of at least some probability, and the ledger of the worlds that meet it.
func (l *Ledger) Given(seed uint64, least float64) (condition string, narrowed *Ledger) {
	r := dice{rand.New(rand.NewPCG(seed, 8))}
	for {
		f := l.fact(r)
		if first, second := f, l.fact(r); r.percent(25) {
			f = fact{first.sql + " AND " + second.sql, func(rows []int) bool { return first.holds(rows) && second.holds(rows) }}
		} else if r.percent(10) {
			f = fact{first.sql + " OR " + second.sql, func(rows []int) bool { return first.holds(rows) || second.holds(rows) }}
		}
		t, total := relation{sql: l.t.sql, scales: l.t.scales, rows: l.t.rows}, 0.0
		for _, w := range l.t.worlds {
			if f.holds(w.rows) {
				t.worlds, total = append(t.worlds, w), total+w.p
			}
		}
		for i := range t.worlds {
			t.worlds[i].p /= total
		}
		if own := *l; total >= least {
			own.t = &t
			return f.sql, &own
		}
	}
}

func (l *Ledger) fact(r dice) fact {
	t, some := l.t, pick(r, l.t.worlds).rows
	where, chosen := "", func(entry) bool { return true }
	if g := int64(r.IntN(2)); r.percent(40) {
		where, chosen = fmt.Sprint(" WHERE g = ", g), func(e entry) bool { return e.g == g }
	}
	// compared is about a number of the rows, which is near what it is in some world.
	compared := func(sql string, scale int64, number func(entry) int64) fact {
		total := func(rows []int) (sum int64) {
			for _, i := range rows {
				if chosen(t.rows[i]) {
					sum += number(t.rows[i])
				}
			}
			return sum
		}
		op, threshold := r.oneOf(">=", ">=", "<", "=", "<>"), total(some)
		return fact{fmt.Sprintf("(SELECT %s FROM t%s) %s %s", sql, where, op, cell{n: threshold}.sql(scale)), func(rows []int) bool {
			n := total(rows)
			return strings.Contains(op, "=") && n == threshold || strings.Contains(op, "<") && n < threshold || strings.Contains(op, ">") && n > threshold
		}}
	}
	switch c := r.IntN(2); r.IntN(6) {
	case 0:
		return compared("COUNT(*)", 1, func(entry) int64 { return 1 })
	case 1, 2:
		return compared("TOTAL("+"xy"[c:c+1]+")", t.scales[c], func(e entry) int64 {
			if e.cells[c].null {
				return 0
			}
			return e.cells[c].n
		})
	case 3:
		most := 1 + r.IntN(3)
		return fact{fmt.Sprintf("NOT EXISTS (SELECT 1 FROM t GROUP BY g HAVING COUNT(*) > %d)", most), func(rows []int) bool {
			counts := make([]int, 3)
			for _, i := range rows {
				counts[t.rows[i].g]++
			}
			return slices.Max(counts) <= most
		}}
	}
	least, wanted := pick(r, t.rows).cells[1].n, r.percent(60)
	sql := fmt.Sprintf("EXISTS (SELECT 1 FROM t WHERE y >= %s)", cell{n: least}.sql(t.scales[1]))
	if r.percent(50) {
		sql = fmt.Sprintf("((SELECT MAX(y) FROM t) >= %s IS TRUE)", cell{n: least}.sql(t.scales[1]))
	}
	if !wanted {
		sql = "NOT " + sql
	}
	return fact{sql, func(rows []int) bool {
		return wanted == slices.ContainsFunc(rows, func(i int) bool { y := t.rows[i].cells[1]; return !y.null && y.n >= least })
	}}
}
