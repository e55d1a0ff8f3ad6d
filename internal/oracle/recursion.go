package oracle

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
)

// recursive writes a recursive CTE. Either its last column counts the steps and
// bounds them, or it is a UNION whose values come from a finite set.
func (g *generator) recursive(outer []term, depth int) (string, source) {
	want := pick(g.dice, [][]class{{integer}, {integer}, {integer}, {text}, {integer, integer}, {integer, text}})
	sql := g.values(want, outer)
	if g.percent(65) {
		sql, _ = g.selection(outer, want, depth, false)
	}
	cte, union, bounded := source{name: g.newName("cte")}, " UNION ", g.percent(35)
	if bounded {
		sql, union = "SELECT *, 0 FROM ("+sql+")", g.oneOf(" UNION ALL ", " UNION ALL ", union)
		want = append(slices.Clip(want), integer)
	}
	var names []string
	for i, c := range want {
		names = append(names, fmt.Sprint(columnNames[c][0], i))
		cte.columns = append(cte.columns, term{name: names[i], class: c, loose: true})
	}
	for range pick(g.dice, []int{1, 1, 1, 2}) {
		sql += union + g.step(cte, bounded, depth)
	}
	if g.percent(8) {
		sql += g.limitByAll(cte.columns)
	}
	return cte.name + tuple(names...) + " AS (" + sql + ")", cte
}

// step writes a recursive arm.
func (g *generator) step(cte source, bounded bool, depth int) string {
	last := g.aliased(cte)
	from, reached, edge := last.sql, last.terms, scope{}
	var conds, items []string
	if bounded {
		reached = reached[:len(reached)-1]
	}
	if g.percent(85) {
		var next joined
		if bounded {
			next = g.aliased(g.stored()) // a larger one would multiply the rows too fast
		} else {
			next = g.entry(nil, depth)
		}
		edge.terms = next.terms
		if link := g.link(reached, next.terms); g.percent(25) {
			from, conds = next.sql+", "+last.sql, append(conds, link)
		} else {
			from += g.oneOf(" JOIN ", " JOIN ", " JOIN ", " JOIN ", " LEFT JOIN ") + next.sql + " ON " + link
		}
	}
	rows := edge.with(reached)
	if edge.terms == nil || g.percent(15) {
		table := g.aliased(g.stored())
		conds = append(conds, g.oneOf("", "", "NOT ")+"EXISTS (SELECT 1 FROM "+table.sql+" WHERE "+g.link(table.terms, rows.terms)+")")
	}
	if g.percent(20) {
		conds = append(conds, g.filter(rows, depth))
	}
	for _, t := range reached {
		switch choice := g.IntN(10); {
		case bounded && choice < 5:
			items = append(items, g.expr(rows, t.class, 1, 0).sql)
		case t.class == integer && (choice == 5 || len(edge.usable(integer)) == 0):
			items = append(items, "("+t.sql+" + "+g.leaf(edge, integer, 0).sql+") % 4")
		case choice == 6 && len(reached) > 1:
			items = append(items, t.sql)
		default:
			items = append(items, g.expr(edge, t.class, pick(g.dice, []int{0, 0, 0, 1}), 0).sql)
		}
	}
	if bounded {
		steps := last.terms[len(reached)].sql
		items, conds = append(items, steps+" + 1"), append(conds, steps+" < 2")
	}
	return "SELECT " + strings.Join(items, ", ") + " FROM " + from + whereAll(conds)
}

// RandomRecursion is Random for a query that reads a recursive CTE. pqsh may refuse its form.
func (d *Database) RandomRecursion(seed uint64) (q Query, err error) {
	r := dice{rand.New(rand.NewPCG(seed, 11))}
	for fuel := 2 + r.IntN(4); ; {
		g := newGenerator(d, r, fuel, maxWorlds)
		definition, cte := g.recursive(nil, 1)
		g.ctes, g.due = []source{cte}, &cte
		q.SQL, q.columns = g.selection(nil, nil, 2, true)
		q.SQL = "WITH RECURSIVE " + definition + " " + q.SQL
		if q.Worlds, err = d.Worlds(q.SQL); err != nil || q.varies() || r.percent(5) {
			return q, err
		}
	}
}
