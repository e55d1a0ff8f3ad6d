package oracle

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
)

const (
	// maxWorlds limits the worlds of the tables that one query reads.
	maxWorlds = 200
	// maxNesting is how deep queries lie inside the outermost.
	maxNesting = 3
)

// Random makes the query of a seed. SQLite fixes its meaning, and pqsh must
// answer it. Half of all queries give the same rows in every world, which tests
// little, so most of those are passed over.
func (d *Database) Random(seed uint64) (q Query, err error) {
	r := dice{rand.New(rand.NewPCG(seed, 2))}
	for fuel := 1 + r.IntN(8); ; {
		g := newGenerator(d, r, fuel, maxWorlds)
		g.outermost = true
		q.SQL, q.columns = g.query(nil, nil, maxNesting)
		if q.Worlds, err = d.Worlds(q.SQL); err != nil || q.varies() || r.percent(12) {
			return q, err
		}
	}
}

// generator writes one query.
type generator struct {
	dice
	db *Database
	// fuel is how many more tables the query should read. Once it is spent,
	// every choice is the simplest.
	fuel      int
	worlds    int // the most that the tables in read may have
	read      []*table
	ctes      []source
	due       *source // a CTE that the next entry of a FROM reads
	names     int
	outermost bool // the next query is
}

func newGenerator(d *Database, r dice, fuel, worlds int) *generator {
	// The names that it makes must not be those of the views so far.
	return &generator{dice: r, db: d, fuel: fuel, worlds: worlds, names: 100 * len(d.views)}
}

func (g *generator) newName(prefix string) string {
	g.names++
	return prefix + strconv.Itoa(g.names)
}

// widely decides whether to write what only a wide database's queries have.
func (g *generator) widely(percent int) bool { return g.db.wide && g.percent(percent) }

// nests decides whether to write a query inside one that has depth levels left.
func (g *generator) nests(depth, percent int) bool {
	return depth > 0 && g.fuel > 0 && g.percent(percent)
}

// query writes a whole query that may use the outer terms. Its columns have the
// wanted classes, if any are given.
func (g *generator) query(outer []term, want []class, depth int) (string, []term) {
	outermost := g.outermost
	g.outermost = false
	defer func(known []source) { g.ctes = known }(g.ctes)
	var ctes []string
	for g.fuel > 1 && g.nests(depth, 12) {
		body, columns := g.query(outer, nil, depth-1)
		cte := source{g.newName("cte"), columns}
		ctes = append(ctes, cte.name+g.columnList(columns)+" AS "+g.oneOf("", "", "MATERIALIZED ")+"("+body+")")
		g.ctes = append(slices.Clip(g.ctes), cte)
	}
	with := "WITH "
	if g.widely(18) && g.nests(depth, 100) {
		definition, cte := g.recursive(g.some(outer), depth-1)
		with, ctes = g.oneOf("WITH RECURSIVE ", "WITH RECURSIVE ", with), append(ctes, definition)
		g.ctes, g.due = append(slices.Clip(g.ctes), cte), &cte
	}
	if with += strings.Join(ctes, ", ") + " "; ctes == nil {
		with = ""
	}
	// The outermost LIMIT acts on the list of answers, so it has none.
	limited := !outermost && g.widely(35)
	var sql string
	var columns []term
	switch {
	case limited && g.percent(35):
		sql, columns = g.sorted(outer, want, false, depth)
		return with + sql + g.limit(), columns
	case want == nil && g.widely(15):
		sql, columns = g.standings(outer, depth)
	case g.fuel > 1 && g.percent(20):
		sql, columns = g.compound(outer, want, depth, limited)
	default:
		if sql, columns = g.selection(outer, want, depth, outermost); !limited && g.percent(5) {
			sql += " ORDER BY 1 DESC"
		}
	}
	if limited {
		return with + sql + g.limitByAll(columns), allMerged(columns)
	}
	return with + sql, columns
}

// columnList sometimes renames the columns of a view or CTE.
func (g *generator) columnList(columns []term) string {
	if g.percent(75) {
		return ""
	}
	var names []string
	for i := range columns {
		columns[i].name = fmt.Sprintf("%s%d", columnNames[columns[i].class][0], i)
		names = append(names, columns[i].name)
	}
	return tuple(names...)
}

// compound joins SELECTs by set operators. No LIMIT can follow VALUES.
func (g *generator) compound(outer []term, want []class, depth int, limited bool) (string, []term) {
	if want == nil {
		for range 1 + g.IntN(2) {
			want = append(want, pick(g.dice, []class{integer, integer, integer, number, text, text, nocase, mixed}))
		}
	}
	g.fuel-- // kept for the second arm
	sql, columns := g.selection(outer, want, depth, false)
	for g.fuel++; ; {
		arm, _ := g.selection(outer, want, depth, false)
		if !limited && g.percent(6) {
			arm = g.values(want, outer)
		}
		sql += g.oneOf(" UNION ", " UNION ALL ", " UNION ALL ", " EXCEPT ", " EXCEPT ", " INTERSECT ") + arm
		if g.fuel <= 0 || g.percent(65) {
			break
		}
	}
	for i := range columns {
		columns[i].loose = true // its affinity may be that of any arm
	}
	return sql, columns
}

// values writes rows with no FROM.
func (g *generator) values(want []class, outer []term) string {
	row := func() string {
		var items []string
		for _, c := range want {
			items = append(items, g.item(scope{terms: g.some(outer)}, c, 1, true).sql)
		}
		return strings.Join(items, ", ")
	}
	if g.percent(50) {
		return "SELECT " + row()
	}
	return "VALUES (" + row() + "), (" + row() + ")"
}

// selection writes one SELECT. Only the outermost may have noisy columns.
func (g *generator) selection(outer []term, want []class, depth int, outermost bool) (string, []term) {
	from := g.from(outer, depth)
	rows := scope{terms: from.terms}
	sql := " FROM " + from.sql + g.where(rows, outer, depth)
	distinct := g.percent(20)

	var items, columns []term
	switch {
	case g.percent(35):
		var clauses string
		items, clauses = g.grouped(rows, outer, want, depth, outermost)
		sql += clauses
	case g.widely(35):
		var clause string
		items, clause = g.windowed(rows, outer, want, depth, outermost)
		sql += clause
	case want == nil && g.percent(12) && (outermost && !from.merges || uniquelyNamed(from.star)):
		columns = slices.Clone(from.star)
	default:
		for _, c := range g.classes(rows, want) {
			items = append(items, g.item(rows.with(g.some(outer)), c, depth, want != nil))
		}
	}
	list := "*"
	if items != nil {
		list, columns = g.selectList(items)
	}
	if distinct {
		return "SELECT DISTINCT " + list + sql, allMerged(columns)
	}
	return "SELECT " + list + sql, columns
}

// some returns the outer terms now and then.
func (g *generator) some(outer []term) []term {
	if g.percent(25) {
		return outer
	}
	return nil
}

func uniquelyNamed(terms []term) bool {
	return !slices.ContainsFunc(terms, func(t term) bool { return len(named(terms, t.name)) > 1 })
}

// classes returns those wanted, or else some that the scope has.
func (g *generator) classes(s scope, want []class) []class {
	if want == nil {
		for range 1 + g.IntN(3) {
			want = append(want, pick(g.dice, s.terms).class)
		}
	}
	return want
}

// item writes an entry of a select list. If it may be in a compound, a mixed
// one gets no affinity, since SQLite may apply one arm's to another's values.
func (g *generator) item(s scope, c class, depth int, compound bool) term {
	if c == nocase && (len(s.usable(c)) == 0 || g.percent(15)) {
		t := g.expr(s, text, 1, depth)
		return term{sql: t.sql + " COLLATE NOCASE", class: nocase, loose: t.loose}
	}
	t := g.expr(s, c, g.IntN(3), depth)
	if c == mixed && compound {
		t.sql = "+" + t.sql
	}
	return t
}

// selectList gives each item a name of its class, unless it has one of its own.
func (g *generator) selectList(items []term) (sql string, columns []term) {
	var list []string
	for _, t := range items {
		if !strings.HasPrefix(t.name, aliasPrefix) {
			t.name = pick(g.dice, columnNames[t.class])
		}
		if len(named(columns, t.name)) > 0 {
			t.name = g.newName("col")
		}
		list, columns = append(list, t.sql+" AS "+t.name), append(columns, t)
	}
	return strings.Join(list, ", "), columns
}

// where writes a WHERE clause, or nothing. In a subquery it is often correlated.
func (g *generator) where(rows scope, outer []term, depth int) string {
	var conds []string
	if len(outer) > 0 && g.percent(65) {
		conds = append(conds, g.link(rows.terms, outer))
	}
	for percent := 45; g.percent(percent); percent = 15 {
		conds = append(conds, g.filter(rows.with(g.some(outer)), depth))
	}
	return whereAll(conds)
}

func whereAll(conds []string) string {
	if conds == nil {
		return ""
	}
	return " WHERE " + strings.Join(conds, " AND ")
}
