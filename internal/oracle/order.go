package oracle

import (
	"fmt"
	"strconv"
	"strings"
)

// Comments in a query, which pqsh ignores.
const (
	// storedOrder marks a scan whose order shows.
	storedOrder = " /* in stored order */"
	// These enclose a sum that ties with others where it does so in decimal.
	decimalStart, decimalEnd = "/*(*/", "/*)*/"
)

// forSQLite makes plain SQLite's sums tie where pqsh's do.
var forSQLite = strings.NewReplacer(decimalStart, "round(", decimalEnd, " + 1e-9, 5)")

// few keeps some columns of a scope, so that an order by all of them is short.
// They are qualified, since ORDER BY would take a bare name for a select item.
func (g *generator) few(s scope) scope {
	terms := s.visible()
	g.Shuffle(len(terms), func(i, j int) { terms[i], terms[j] = terms[j], terms[i] })
	s.terms = terms[:min(len(terms), 2+g.IntN(2))]
	return s
}

func (g *generator) direction() string {
	return g.oneOf("", "", "", " DESC", " DESC", " DESC", " NULLS LAST", " DESC NULLS FIRST")
}

// order writes an ORDER BY. If it is total, no expression over the scope can tell tied rows apart.
func (g *generator) order(s scope, total bool) string {
	var keys []string
	for percent := 100; g.percent(percent); percent = 30 {
		keys = append(keys, g.sortKey(s)+g.direction())
	}
	for _, t := range s.terms {
		switch {
		case !total:
		case t.loose || !t.class.ambiguous():
			keys = append(keys, t.sql+g.oneOf("", "", " DESC"))
		case t.class == nocase:
			keys = append(keys, t.sql+" COLLATE BINARY")
		default:
			keys = append(keys, t.sql, "typeof("+t.sql+")")
		}
	}
	return " ORDER BY " + strings.Join(keys, ", ")
}

func (g *generator) sortKey(s scope) string {
	switch {
	case s.input == nil:
		return g.key(s, 0).sql
	case g.percent(15):
		return pick(g.dice, s.terms).sql
	}
	// A computed REAL may differ from a short decimal within its first 15 digits.
	if stored := filter(s.input.terms, func(t term) bool { return t.stored && t.class <= number }); len(stored) > 0 && g.percent(40) {
		return decimalStart + g.oneOf("SUM(", "SUM(", "TOTAL(", "AVG(") + pick(g.dice, stored).sql + ")" + decimalEnd
	}
	return g.expr(s, pick(g.dice, []class{integer, integer, integer, integer, number, text}), pick(g.dice, []int{0, 0, 0, 1}), 0).sql
}

func (g *generator) limit() string {
	return g.oneOf(" LIMIT 1", " LIMIT 1", " LIMIT 2", " LIMIT 2", " LIMIT 3", " LIMIT 1 OFFSET 1", " LIMIT 2 OFFSET 1", " LIMIT 2, 1", " LIMIT -1 OFFSET 1")
}

// limitByAll writes an ORDER BY all of a query's columns, and a LIMIT.
func (g *generator) limitByAll(columns []term) string {
	var keys []string
	for _, i := range g.Perm(len(columns)) {
		keys = append(keys, strconv.Itoa(i+1)+g.direction())
	}
	return " ORDER BY " + strings.Join(keys, ", ") + g.limit()
}

// sorted writes a SELECT of some classes in a total order, by keys that it need not select.
func (g *generator) sorted(outer []term, want []class, strict bool, depth int) (string, []term) {
	from := g.from(outer, depth)
	rows := scope{terms: from.terms}
	shown := g.few(rows)
	var items []term
	for _, c := range g.classes(shown, want) {
		items = append(items, g.item(scope{terms: shown.terms, strict: strict}, c, depth, want != nil))
	}
	list, columns := g.selectList(items)
	return "SELECT " + list + " FROM " + from.sql + g.where(rows, outer, depth) + g.order(shown, true), columns
}

// first writes a scalar subquery that takes one of many rows, or strings them together.
func (g *generator) first(s scope, c class, depth int) term {
	sql, columns := g.sorted(s.visible(), []class{c}, s.strict, depth)
	if c == text && g.percent(50) {
		return term{sql: "(SELECT group_concat(" + columns[0].name + ") FROM (" + sql + g.oneOf("", "", g.limit()) + "))", class: text}
	}
	return term{sql: "(" + sql + g.oneOf(" LIMIT 1", " LIMIT 1", " LIMIT 1", " LIMIT 1 OFFSET 1", "") + ")", class: c, loose: columns[0].loose}
}

// concatenation writes an aggregate that strings values together in an order of its own.
func (g *generator) concatenation(rows scope) term {
	arg := g.expr(rows, pick(g.dice, []class{integer, text}), g.IntN(2), 0).sql
	order := g.order(rows, false) + ", " + arg
	switch g.IntN(6) {
	case 0:
		return term{sql: g.call(rows, "group_concat", "DISTINCT "+arg+" ORDER BY "+arg+g.direction(), 0), class: text}
	case 1:
		return term{sql: g.call(rows, "json_group_array", arg+order, 0), class: text}
	}
	return term{sql: g.call(rows, "group_concat", arg+g.oneOf("", ", '-'")+order, 0), class: text}
}

// scan writes a derived table that shows the stored order of a table. It has no
// WHERE, which an index might serve, and its OFFSET keeps SQLite from flattening it.
func (g *generator) scan() source {
	t := pick(g.dice, g.db.tables)
	for g.fuel--; !g.admit(t.name); {
		t = pick(g.dice, g.db.tables)
	}
	columns, from := t.source().columns, " FROM "+t.name+storedOrder
	switch extra := (term{name: g.newName("col")}); g.IntN(4) {
	case 0:
		extra.class = text
		return source{"(SELECT group_concat(" + pick(g.dice, t.columns) + ") AS " + extra.name + from + ")", []term{extra}}
	case 1:
		call := g.oneOf("ROW_NUMBER() OVER ()", "COUNT("+pick(g.dice, t.columns)+") OVER (ROWS UNBOUNDED PRECEDING)")
		return source{"(SELECT *, " + call + " AS " + extra.name + from + ")", append(columns, extra)}
	}
	return source{fmt.Sprintf("(SELECT *%s LIMIT %d OFFSET %d)", from, 1+g.IntN(2), g.IntN(2)), columns}
}
