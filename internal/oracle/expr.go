package oracle

import "strings"

var constants = [...][]string{
	integer: {"0", "1", "1", "2", "2", "3", "(-1)"},
	number:  {"0.5", "1.0", "1", "0.3", "2.0"},
	text:    {"'x'", "'X'", "'y'", "'1'", "'2'"},
	mixed:   {"1", "1.0", "'1'", "2", "'x'"},
}

// expr writes an expression of a class, about size operators deep, that can be
// an operand as it is. The scope must have a column if the class is nocase.
func (g *generator) expr(s scope, c class, size, depth int) term {
	switch {
	case c == nocase:
		return pick(g.dice, s.usable(c))
	case g.nests(depth, 7):
		return g.scalar(s, c, depth-1)
	case g.db.wide && g.nests(depth, 10):
		return g.first(s, c, depth-1)
	case size == 0 || g.percent(25):
		return g.leaf(s, c, depth)
	}
	result := term{class: c}
	part := func(s scope, c class) string {
		t := g.expr(s, c, size-1, depth)
		result.loose = result.loose || t.loose && c.ambiguous()
		return t.sql
	}
	anything := func() string { return part(s.strictly(), mixed) }
	switch choice := g.IntN(10); {
	case choice == 0:
		result.sql = "coalesce" + tuple(part(s, c), part(s, c))
	case choice == 1:
		result.sql = "CASE WHEN " + g.condition(s, size-1, depth) + " THEN " + part(s, c) + g.oneOf(" END", " ELSE "+g.leaf(s.strictly(), c, 0).sql+" END")
	case choice == 2 && c == mixed:
		result.sql = "CASE " + anything() + " WHEN " + anything() + " THEN " + part(s, c) + " ELSE " + part(s, c) + " END"
	case choice == 2:
		result.sql = g.oneOf("nullif", "min", "max") + tuple(part(s, c), part(s, c))
	case c == mixed:
		t := g.expr(s, pick(g.dice, []class{integer, number, text}), size, depth)
		result.sql, result.loose = t.sql, t.loose
	case c == integer && choice < 5:
		result.sql = "(" + g.condition(s, size-1, depth) + ")"
	case c == integer && choice == 5:
		result.sql = g.oneOf("length(?)", "CAST(? AS INTEGER)")
		result.sql = strings.Replace(result.sql, "?", anything(), 1)
	case c == integer:
		result.sql = "(" + part(s, c) + g.oneOf(" + ", " + ", " - ", " * ", " / ", " % ") + part(s, c) + ")"
	case c == number && choice < 5:
		result.sql = strings.Replace(g.oneOf("(? + 0)", "CAST(? AS REAL)", "CAST(? AS NUMERIC)"), "?", anything(), 1)
	case c == number:
		result.sql = "(" + part(s, c) + g.oneOf(" + ", " - ", " * ") + part(s, pick(g.dice, []class{integer, number})) + ")"
		if s.input != nil { // arithmetic on a sum is decimal, so SQLite's last digit may be off
			result.sql = rounded(result.sql)
		}
	case choice < 5 && len(s.usable(nocase)) > 0:
		result.sql = g.oneOf("lower(", "upper(") + pick(g.dice, s.usable(nocase)).sql + ")"
	case choice < 7:
		result.sql = strings.Replace(g.oneOf("typeof(?)", "CAST(? AS TEXT)"), "?", anything(), 1)
	default:
		result.sql = "(" + part(s, text) + " || " + part(s, pick(g.dice, []class{integer, text})) + ")"
	}
	return result
}

// leaf writes a column, aggregate or constant.
func (g *generator) leaf(s scope, c class, depth int) term {
	terms := s.usable(c)
	if len(terms) == 0 && c.ambiguous() || c == mixed && g.percent(40) {
		terms = s.usable(integer)
		if c == mixed && g.percent(50) {
			terms = s.usable(pick(g.dice, []class{number, text}))
		}
	}
	switch {
	case s.input != nil && (len(terms) == 0 || g.percent(60)) && g.percent(85):
		return g.aggregate(s, c, depth)
	case len(terms) > 0 && g.percent(85):
		t := pick(g.dice, terms)
		return term{sql: t.sql, class: c, loose: t.loose}
	case g.percent(8):
		return term{sql: "NULL", class: c}
	}
	return term{sql: pick(g.dice, constants[c]), class: c}
}

// comparable returns a class in which to compare, and the scope for the operands.
// Those of the class mixed are compared by their affinities, so they are strict.
func (g *generator) comparable(s scope) (scope, class) {
	c := integer
	if len(s.terms) > 0 && (s.input == nil || g.percent(40)) {
		c = pick(g.dice, s.terms).class
	}
	if c == nocase && len(s.usable(c)) == 0 || c == mixed || g.percent(12) {
		return s.strictly(), mixed
	}
	return s, c
}

func (g *generator) comparison() string {
	return g.oneOf(" = ", " = ", " <> ", " < ", " <= ", " > ", " >= ", " >= ", " IS ", " IS NOT ")
}

// filter writes a conjunct of WHERE, ON or HAVING. Only there can it say
// COLLATE, which would spread to any expression around it.
func (g *generator) filter(s scope, depth int) string {
	if g.percent(5) {
		return g.expr(s, text, 1, depth).sql + g.comparison() + g.expr(s, text, 0, depth).sql + " COLLATE NOCASE"
	}
	return g.condition(s, g.IntN(3), depth)
}

// condition writes an expression that is 1, 0 or NULL, and can be an operand of AND.
func (g *generator) condition(s scope, size, depth int) string {
	switch {
	case g.nests(depth, 40):
		return g.membership(s, depth-1)
	case size > 0 && g.percent(35):
		return "(" + g.condition(s, size-1, depth) + g.oneOf(" AND ", " OR ", " OR ") + g.condition(s, size-1, depth) + ")"
	case size > 0 && g.percent(12):
		return "NOT (" + g.condition(s, size-1, depth) + ")"
	}
	s, c := g.comparable(s)
	left := g.expr(s, c, size, depth).sql
	if c == nocase && (len(s.usable(c)) < 2 || g.percent(60)) {
		c = text
	}
	right := func() string {
		if g.db.wide && c != nocase && g.nests(depth, 25) {
			return g.scalar(s, c, depth-1).sql
		}
		if c != nocase && g.percent(50) {
			return pick(g.dice, constants[c])
		}
		return g.expr(s, c, 0, depth).sql
	}
	switch choice := g.IntN(12); {
	case choice == 0:
		return left + g.oneOf(" IS NULL", " IS NOT NULL", " NOTNULL")
	case choice == 1:
		return left + g.oneOf(" BETWEEN ", " NOT BETWEEN ") + right() + " AND " + right()
	case choice == 2:
		return left + g.oneOf(" IN ", " NOT IN ") + tuple(right(), right())
	case choice == 4 && c != mixed:
		return tuple(left, g.expr(s, integer, 0, depth).sql) + g.comparison() + tuple(right(), g.expr(s, integer, 0, depth).sql)
	case choice == 3 && c == text:
		return left + g.oneOf(" LIKE ", " NOT LIKE ") + g.oneOf("'x%'", "'1%'", "'_'")
	}
	return left + g.comparison() + right()
}
