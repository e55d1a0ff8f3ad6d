package oracle

import (
	"fmt"
	"slices"
	"strings"
)

// windower writes the window functions of one SELECT.
type windower struct {
	*generator
	// rows has all that the select list reads. After GROUP BY, its terms are the keys.
	rows scope
	// numbered is set once a call tells tied rows apart. Two such calls might
	// take duplicates in different orders.
	numbered bool
	named    []string
}

// windowed writes a select list with window functions, and any WINDOW clause.
func (g *generator) windowed(rows scope, outer []term, want []class, depth int, outermost bool) (items []term, clause string) {
	w := windower{generator: g, rows: g.few(rows)}
	for _, c := range g.classes(w.rows, want) {
		items = append(items, g.item(w.rows.with(g.some(outer)), c, depth, want != nil))
	}
	if want == nil {
		items = w.extend(items, outermost)
	} else {
		i := g.IntN(len(want))
		items[i] = w.item(want[i])
	}
	// SQLite may push a test of the type of 1 or 1.0 below their one partition.
	return allMerged(items), w.clause()
}

// standings writes a SELECT that ranks groups by their aggregates, and may keep the first.
func (g *generator) standings(outer []term, depth int) (string, []term) {
	from := g.from(outer, depth)
	rows := scope{terms: from.terms}
	w := windower{generator: g, rows: scope{input: &rows}}
	var by []string
	for range pick(g.dice, []int{1, 1, 2}) {
		key := pick(g.dice, rows.terms).merged()
		w.rows.terms, by = append(w.rows.terms, key), append(by, key.sql)
	}
	items := slices.Clone(w.rows.terms)
	if g.percent(30) {
		items = append(items, g.aggregate(w.rows, integer, 0))
	}
	place := term{sql: w.rank(), name: g.newName(aliasPrefix)}
	list, columns := g.selectList(append(items, place))
	sql := "SELECT " + list + " FROM " + from.sql + g.where(rows, outer, depth) + " GROUP BY " + strings.Join(by, ", ") + w.clause()
	if g.percent(50) {
		return sql, columns
	}
	return "SELECT * FROM (" + sql + ") WHERE " + place.name + g.oneOf(" = 1", " = 1", " <= 2", " > 1"), columns
}

// extend appends a window function or more to a select list.
func (w *windower) extend(items []term, outermost bool) []term {
	for percent := 100; w.percent(percent); percent = 30 {
		if outermost && w.percent(15) {
			items = append(items, w.sum())
		} else {
			items = append(items, w.item(pick(w.dice, []class{integer, integer, integer, integer, number, text, mixed})))
		}
	}
	return items
}

func (w *windower) clause() string {
	if w.named == nil {
		return ""
	}
	return " WINDOW " + strings.Join(w.named, ", ")
}

// mayNumber decides whether the next call tells tied rows apart. Groups never tie on their keys.
func (w *windower) mayNumber(percent int) bool {
	if w.numbered || !w.percent(percent) {
		return false
	}
	w.numbered = w.rows.input == nil
	return true
}

func (w *windower) argument(c class) term { return w.expr(w.rows, c, pick(w.dice, []int{0, 0, 1}), 0) }

// item writes an expression of a class around one call.
func (w *windower) item(c class) term {
	t := term{class: c}
	switch choice := w.IntN(10); {
	case c == nocase:
		t.sql = w.item(text).sql + " COLLATE NOCASE"
	case c == integer && choice < 4:
		t.sql = w.rank()
	case c == integer && choice < 6:
		t.sql = w.framed(w.oneOf("SUM", "SUM", "COUNT"), w.argument(integer).sql)
	case c == integer && choice == 6:
		t.sql = w.framed("COUNT", "*")
	case c == integer && choice == 7 && w.mayNumber(100):
		t.sql = "NTILE(" + w.oneOf("2", "3") + ")" + w.over(w.order(w.rows, true), "")
	case c == number && choice < 4:
		t.sql = rounded(w.sum().sql)
	case c == number && choice < 6:
		t.sql = rounded(w.oneOf("PERCENT_RANK()", "CUME_DIST()") + w.over(w.order(w.rows, false), ""))
	case c == text && choice < 3 && w.mayNumber(100):
		t.sql = "group_concat(" + w.argument(text).sql + ")" + w.over(w.order(w.rows, true), w.frame("ROWS"))
	case !w.mayNumber(70):
		t.sql = w.framed(w.oneOf("MIN", "MAX"), w.argument(c).sql)
	case w.percent(65):
		t.sql = w.oneOf("LAG(", "LEAD(") + w.argument(c).sql + w.oneOf("", "", ", 2", ", 1, "+pick(w.dice, constants[c])) + ")" + w.over(w.order(w.rows, true), "")
	default:
		t.sql = fmt.Sprintf(w.oneOf("FIRST_VALUE(%s)", "LAST_VALUE(%s)", "NTH_VALUE(%s, 2)"), w.argument(c).sql) + w.over(w.order(w.rows, true), w.frame("ROWS"))
	}
	if c == integer && w.percent(15) {
		t.sql = "(" + t.sql + w.oneOf(" - ", " = ", " <= ") + w.argument(integer).sql + ")"
	}
	return t.merged()
}

func (w *windower) rank() string {
	if w.mayNumber(35) {
		return "ROW_NUMBER()" + w.over(w.order(w.rows, true), "")
	}
	return w.oneOf("RANK()", "RANK()", "DENSE_RANK()") + w.over(w.order(w.rows, w.percent(25)), "")
}

// sum writes a call that may add REALs. SQLite's stays REAL after they have left the frame.
func (w *windower) sum() term {
	return term{sql: w.framed(w.oneOf("SUM", "SUM", "TOTAL", "AVG"), w.argument(number).sql), class: number, noisy: true, loose: true}
}

// framed writes a call of an aggregate to which the order inside a frame is nothing.
func (w *windower) framed(function, arg string) string {
	call := w.call(w.rows, function, arg, 0)
	switch choice := w.IntN(10); {
	case choice < 2:
		return call + w.over("", "")
	case choice < 5:
		return call + w.over(w.order(w.rows, false), "")
	case choice == 5:
		return call + w.over(" ORDER BY "+w.argument(integer).sql+w.direction(), w.frame("RANGE"))
	case w.mayNumber(75):
		return call + w.over(w.order(w.rows, true), w.frame("ROWS"))
	}
	return call + w.over(w.order(w.rows, false), w.frame("GROUPS"))
}

func (w *windower) frame(unit string) string {
	return " " + unit + w.oneOf(" UNBOUNDED PRECEDING", " UNBOUNDED PRECEDING", " 1 PRECEDING", " BETWEEN 1 PRECEDING AND 1 FOLLOWING",
		" BETWEEN 2 PRECEDING AND 1 PRECEDING", " BETWEEN CURRENT ROW AND UNBOUNDED FOLLOWING", " BETWEEN 1 FOLLOWING AND 2 FOLLOWING") +
		w.oneOf("", "", "", "", "", "", " EXCLUDE CURRENT ROW", " EXCLUDE GROUP", " EXCLUDE TIES")
}

// over writes a window, which may be partitioned, and named in whole or in part.
func (w *windower) over(order, frame string) string {
	partition := ""
	if w.percent(30) {
		partition = " PARTITION BY " + pick(w.dice, w.rows.terms).sql
	}
	if w.percent(80) {
		return " OVER (" + strings.TrimSpace(partition+order+frame) + ")"
	}
	name := w.newName("win")
	if w.percent(50) {
		w.named = append(w.named, name+" AS ("+strings.TrimSpace(partition)+")")
		return " OVER (" + name + order + frame + ")"
	}
	w.named = append(w.named, name+" AS ("+strings.TrimSpace(partition+order+frame)+")")
	return " OVER " + name
}
