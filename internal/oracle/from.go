package oracle

import (
	"slices"
	"strings"
)

// joined is a FROM clause.
type joined struct {
	sql   string
	terms []term // every way of naming a column
	star  []term // what * gives, each as an unqualified name
	// merges is set after USING or NATURAL. With a RIGHT JOIN too, SQLite cannot
	// expand * if a merged name comes up again.
	merges bool
}

func (g *generator) from(outer []term, depth int) joined {
	j := g.entry(outer, depth)
	for n := 1; n < 4 && g.fuel > 0 && g.percent(45-10*n); n++ {
		right := g.entry(outer, depth)
		if g.fuel > 0 && g.percent(10) {
			right = g.join(right, g.entry(outer, depth), nil, depth)
			right.sql = "(" + right.sql + ")"
		}
		j = g.join(j, right, outer, depth)
	}
	for _, t := range j.star {
		if len(named(j.star, t.name)) == 1 && g.percent(30) {
			j.terms = append(j.terms, t)
		}
	}
	return j
}

// entry writes a table, view, CTE or derived table.
func (g *generator) entry(outer []term, depth int) joined {
	var s source
	switch {
	case g.due != nil:
		s, g.due = *g.due, nil
	case g.widely(4):
		s = g.scan()
	case len(g.ctes) > 0 && g.percent(55):
		s = pick(g.dice, g.ctes)
		g.fuel -= 2
	case g.nests(depth, 28), g.db.wide && g.nests(depth, 15):
		s.name, s.columns = g.query(g.some(outer), nil, depth-1)
		s.name = "(" + s.name + ")"
	default:
		s = g.stored()
	}
	return g.aliased(s)
}

func (g *generator) aliased(s source) joined {
	alias := g.newName("t")
	j := joined{sql: s.name + g.oneOf(" ", " AS ") + alias}
	for _, c := range s.columns {
		j.terms = append(j.terms, term{sql: alias + "." + c.name, name: c.name, class: c.class, loose: c.loose, stored: c.stored})
		j.star = append(j.star, term{sql: c.name, name: c.name, class: c.class, loose: c.loose, private: true})
	}
	return j
}

// stored picks a table or view that keeps the worlds few.
func (g *generator) stored() source {
	for g.fuel--; ; {
		s := pick(g.dice, g.db.tables).source()
		isView := len(g.db.views) > 0 && g.fuel > 0 && g.percent(12)
		if isView {
			s = pick(g.dice, g.db.views).source
		} else if len(g.read) > 0 && g.percent(25) {
			s = pick(g.dice, g.read).source()
		}
		if g.admit(s.name) {
			if isView {
				g.fuel -= 2
			}
			return s
		}
	}
}

// admit notes that the query reads a table or view, unless that makes too many worlds.
func (g *generator) admit(name string) bool {
	tables, _ := g.db.named(name)
	for _, t := range g.read {
		if !slices.Contains(tables, t) {
			tables = append(tables, t)
		}
	}
	if g.db.countWorlds(tables) > g.worlds {
		return false
	}
	g.read = tables
	return true
}

func (g *generator) join(left, right joined, outer []term, depth int) joined {
	op := g.oneOf("JOIN", "JOIN", "INNER JOIN", "CROSS JOIN", "LEFT JOIN", "LEFT JOIN", "LEFT OUTER JOIN", "RIGHT JOIN", "FULL JOIN")
	j := joined{terms: slices.Concat(left.terms, right.terms), star: slices.Concat(left.star, right.star)}
	j.merges = left.merges || right.merges
	common, safe := commonColumns(left, right)
	switch {
	case safe && len(common) > 0 && g.percent(30):
		if j.merges = true; g.percent(35) {
			j.sql = left.sql + " NATURAL " + op + " " + right.sql
		} else {
			common = common[:1+g.IntN(len(common))]
			j.sql = left.sql + " " + op + " " + right.sql + " USING " + tuple(common...)
		}
		j.star = slices.Concat(left.star, filter(right.star, func(t term) bool { return !slices.Contains(common, t.name) }))
		for i, t := range left.star {
			if slices.Contains(common, t.name) {
				j.star[i].loose = t.loose || named(right.star, t.name)[0].loose
			}
		}
	case g.percent(12):
		j.sql = left.sql + ", " + right.sql
	default:
		var conds []string
		if g.percent(85) {
			conds = append(conds, g.link(left.terms, right.terms))
		}
		if conds == nil || g.percent(30) {
			conds = append(conds, g.filter(scope{terms: j.terms}.with(g.some(outer)), depth))
		}
		j.sql = left.sql + " " + op + " " + right.sql + " ON " + strings.Join(conds, " AND ")
	}
	return j
}

// commonColumns returns the names that both sides have, and whether SQLite
// fixes what it means to join on them.
func commonColumns(left, right joined) (names []string, safe bool) {
	for _, r := range right.star {
		switch l := named(left.star, r.name); {
		case len(l) == 0:
		case len(l) > 1, len(named(right.star, r.name)) > 1, l[0].class != r.class, r.class == mixed && (r.loose || l[0].loose):
			return nil, false
		default:
			names = append(names, r.name)
		}
	}
	return names, true
}

// link compares a term of each list.
func (g *generator) link(these, those []term) string {
	op := g.oneOf("=", "=", "=", "=", "=", "<", ">=", "<>", "IS")
	for range 20 {
		x, y := pick(g.dice, these), pick(g.dice, those)
		if g.percent(50) {
			x, y = y, x
		}
		if x.class == y.class && x.class != mixed || !x.loose && !y.loose && g.percent(25) {
			return x.sql + " " + op + " " + y.sql
		}
	}
	return "(" + pick(g.dice, these).sql + " IS NULL) = (" + pick(g.dice, those).sql + " IS NULL)"
}
