package oracle

import (
	"strconv"
	"strings"
)

// aliasPrefix starts the names that GROUP BY and HAVING use for select items.
// No stored column has it, so none can take their place.
const aliasPrefix = "alias"

// grouped writes a select list over groups, and the clauses from GROUP BY on.
func (g *generator) grouped(rows scope, outer []term, want []class, depth int, outermost bool) (items []term, clauses string) {
	groups := scope{input: &rows}
	var by []string
	for n := pick(g.dice, []int{0, 0, 1, 1, 1, 2}); len(by) < n; {
		key := g.key(rows, depth)
		groups.terms, by = append(groups.terms, key), append(by, key.sql)
		if want != nil || g.percent(25) {
			continue
		}
		switch items = append(items, key); g.IntN(4) {
		case 0:
			by[len(by)-1] = strconv.Itoa(len(items))
		case 1:
			items[len(items)-1].name = g.newName(aliasPrefix)
			by[len(by)-1] = items[len(items)-1].name
		}
	}
	if by != nil {
		clauses = " GROUP BY " + strings.Join(by, ", ")
	}

	visible := groups.with(g.some(outer))
	for _, c := range want {
		if by == nil && len(items) == 0 {
			items = append(items, g.summary(groups, c, depth))
		} else {
			items = append(items, g.item(visible, c, depth, true))
		}
	}
	for percent := 85; want == nil && (len(items) == 0 || g.percent(percent)); percent = 30 {
		switch c := pick(g.dice, []class{integer, integer, integer, number, text, mixed}); {
		case outermost && g.percent(25):
			items = append(items, g.total(rows, depth))
		case len(items) > 0 && g.percent(30):
			items = append(items, g.expr(visible, c, 2, depth))
		default:
			items = append(items, g.aggregate(groups, c, depth))
		}
	}

	if g.percent(30) {
		if last := &items[len(items)-1]; last.class == integer && !strings.HasPrefix(last.name, aliasPrefix) && g.percent(30) {
			last.name = g.newName(aliasPrefix)
			visible = visible.with([]term{{sql: last.name, class: integer, loose: last.loose, private: true}})
		}
		clauses += " HAVING " + g.filter(visible, depth)
	}
	if by != nil && want == nil && g.widely(50) {
		w := windower{generator: g, rows: groups}
		items = w.extend(items, outermost)
		clauses += w.clause()
	}
	return items, clauses
}

// key writes a term of GROUP BY. It reads a column, so that it is no ordinal.
func (g *generator) key(rows scope, depth int) term {
	key := pick(g.dice, rows.terms)
	switch g.IntN(8) {
	case 0:
		key = term{sql: "(" + g.link(rows.terms, rows.terms) + " OR " + g.condition(rows, 1, depth) + ")", class: integer, private: true}
	case 1:
		if key.class != nocase {
			other := g.expr(rows, key.class, 1, depth)
			key = term{sql: "coalesce" + tuple(key.sql, other.sql), class: key.class, loose: key.loose || other.loose, private: true}
		}
	}
	return key.merged()
}

// summary writes an item of any class that has an aggregate in it.
func (g *generator) summary(groups scope, c class, depth int) term {
	if c != nocase {
		return g.aggregate(groups, c, depth)
	}
	return term{sql: g.aggregate(groups, text, depth).sql + " COLLATE NOCASE", class: nocase}
}

// call writes a call of an aggregate function. Its argument and filter use no
// outer term, since SQLite might then take it for the outer query's aggregate.
func (g *generator) call(rows scope, function, arg string, depth int) string {
	if sql := function + "(" + arg + ")"; g.percent(85) {
		return sql
	}
	return function + "(" + arg + ") FILTER (WHERE " + g.condition(rows, 1, depth) + ")"
}

func (g *generator) quantifier() string { return g.oneOf("", "", "", "", "DISTINCT ") }

// aggregate writes an aggregate of any class but nocase.
func (g *generator) aggregate(groups scope, c class, depth int) term {
	rows := *groups.input
	rows.strict = groups.strict
	size, extreme := pick(g.dice, []int{0, 0, 0, 1, 2}), g.oneOf("MIN", "MAX")
	switch choice := g.IntN(10); {
	case c == text && g.widely(60):
		return g.concatenation(rows)
	case c == integer && choice < 3:
		return term{sql: g.call(rows, "COUNT", "*", depth)}
	case c == integer && choice < 5:
		arg := g.expr(*groups.input, pick(g.dice, rows.terms).class, size, depth)
		return term{sql: g.call(rows, "COUNT", g.oneOf("", "DISTINCT ")+arg.sql, depth)}
	case c == integer && choice < 8:
		return term{sql: g.call(rows, "SUM", g.quantifier()+g.expr(rows, integer, size, depth).sql, depth)}
	case c.ambiguous() && (groups.strict || choice < 6):
		return term{sql: rounded(g.total(rows, depth).sql), class: c}
	case c == text && choice < 3 && len(rows.usable(nocase)) > 0:
		return term{sql: "lower(" + g.call(rows, extreme, pick(g.dice, rows.usable(nocase)).sql, depth) + ")", class: text}
	case c == text && choice < 4:
		return term{sql: "typeof(" + g.call(rows, "SUM", g.expr(rows.strictly(), mixed, size, depth).sql, depth) + ")", class: text}
	}
	return term{sql: g.call(rows, extreme, g.quantifier()+g.expr(rows, c, size, depth).sql, depth), class: c}.merged()
}

// rounded hides the last digits of a REAL. The offset keeps short decimals from
// falling where rounding turns.
func rounded(sql string) string { return "round(" + sql + " + 1e-9, 5)" }

// total writes an aggregate that may add REALs or text.
func (g *generator) total(rows scope, depth int) term {
	arg := g.expr(rows, pick(g.dice, []class{integer, number, number, mixed}), g.IntN(2), depth)
	quantifier := g.quantifier()
	sql := g.call(rows, g.oneOf("SUM", "SUM", "TOTAL", "AVG", "AVG"), quantifier+arg.sql, depth)
	return term{sql: sql, class: number, noisy: true, loose: arg.class != integer}
}
