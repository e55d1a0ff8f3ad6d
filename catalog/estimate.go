package catalog

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/pqsh/pqsh/internal/ast"
	"github.com/pqsh/pqsh/internal/plan"
	"github.com/pqsh/pqsh/internal/synopsis"
	"github.com/pqsh/pqsh/internal/value"
)

// Estimator sizes a join and its parts from synopses alone.
type Estimator struct {
	catalog *Catalog
	graph   *plan.Graph
	args    []value.Value
	cache   *synopsis.Cache

	summaries []*summary
	relations []synopsis.Relation
	classes   []*class
	conds     []condition
	columns   map[[2]string]*attribute // by alias and name
	usable    bool
	notices   []string
	sizes     map[part]float64
}

// attribute is a column of one of the graph's tables.
type attribute struct {
	synopsis.Member
	name string
	expr *ast.Expr
}

// class is columns that the conditions make equal.
type class struct {
	members   []*attribute
	loosening synopsis.Loosening
}

// condition is a conjunct and the tables that it reads. Its share is of the
// joined rows, and is 1 if a class or a filter accounts for it.
type condition struct {
	expr   *ast.Expr
	tables plan.Set
	share  float64
	joins  bool // it is an equality of a class
}

// part is some of the tables, of which the bare ones are without their filters.
type part struct{ tables, bare plan.Set }

// Estimator reads the synopses that a join needs. A condition that cannot be
// estimated is an error.
func (c *Catalog) Estimator(g *plan.Graph, sizing plan.Sizing) (*Estimator, error) {
	e := &Estimator{
		catalog: c, graph: g, args: sizing.Args, cache: sizing.Cache,
		columns: map[[2]string]*attribute{}, usable: true, sizes: map[part]float64{},
	}
	for _, t := range g.Tables {
		s, err := c.summaryOf(t.Table)
		if err != nil {
			return nil, err
		}
		e.summaries, e.relations = append(e.summaries, s), append(e.relations, synopsis.Relation{Table: s.table, AtMost: math.Inf(1)})
	}
	for _, cond := range g.Conds {
		if err := e.admit(cond); err != nil {
			return nil, err
		}
	}
	for i, s := range e.summaries {
		problem := s.problem
		if method := sizing.Method; s.table != nil && method != synopsis.Auto && s.table.Method != method {
			problem, e.usable = fmt.Sprintf("has %s synopses, but the setting synopsis is %s", s.table.Method, method), false
		}
		if e.usable = e.usable && s.table != nil; problem != "" && !strings.HasPrefix(g.Tables[i].Name, "pq_") {
			e.notice(fmt.Sprintf("table %s %s: run ANALYZE", g.Tables[i].Name, problem))
		}
	}
	if !e.usable {
		return e, nil
	}
	return e, e.interpret()
}

func (e *Estimator) notice(text string) {
	if !slices.Contains(e.notices, text) {
		e.notices = append(e.notices, text)
	}
}

// Notices say which synopses are missing, stale or damaged, and what the
// estimates so far have had to leave out.
func (e *Estimator) Notices() []string { return e.notices }

// Current reports whether every table has synopses that are near enough to its
// rows to plan by.
func (e *Estimator) Current() bool {
	return e.usable && !slices.ContainsFunc(e.summaries, func(s *summary) bool { return s.outgrown })
}

// join returns a part of the graph. Its classes keep the members that are in the
// part, even if only a table outside it made them equal.
func (e *Estimator) join(p part) (j *synopsis.Join, share float64) {
	j, share = &synopsis.Join{}, 1
	place := make([]int, len(e.relations))
	for i, r := range e.relations {
		if p.bare.Has(i) {
			r.Filters = nil
		}
		if p.tables.Has(i) {
			place[i], j.Relations = len(j.Relations), append(j.Relations, r)
		}
	}
	for _, c := range e.classes {
		kept := synopsis.Class{Loosening: c.loosening}
		for _, m := range c.members {
			if p.tables.Has(m.Relation) {
				kept.Members = append(kept.Members, synopsis.Member{Relation: place[m.Relation], Column: m.Column})
			}
		}
		if len(kept.Members) > 1 {
			j.Classes = append(j.Classes, kept)
		}
	}
	for _, c := range e.conds {
		if c.tables&^p.tables == 0 && c.tables&p.bare == 0 {
			share *= c.share
		}
	}
	return j, share
}

// Size estimates the stored rows in the join of some tables, of which the bare
// ones are without their filters. It returns NaN if synopses are lacking.
func (e *Estimator) Size(tables, bare plan.Set) float64 {
	if !e.usable {
		return math.NaN()
	}
	for i, r := range e.relations {
		if r.Filters == nil {
			bare &^= plan.Only(i)
		}
	}
	size, ok := e.sizes[part{tables, bare}]
	if !ok {
		j, share := e.join(part{tables, bare})
		size = share * j.Estimate(synopsis.Stored)
		e.sizes[part{tables, bare}] = size
	}
	return size
}

// Estimate sizes the whole join.
func (e *Estimator) Estimate() plan.Estimate {
	result := plan.Estimate{Rows: math.NaN(), Bound: math.NaN(), Expected: math.NaN()}
	if !e.usable {
		return result
	}
	j, share := e.join(part{tables: e.graph.All()})
	for _, c := range j.Classes {
		if !c.Matched() {
			e.notice("the synopses of a join's columns differ in method, size or collation, so only their numbers of values are used")
		}
	}
	rows, bound := e.Size(e.graph.All(), 0), j.Bound()
	if result.Rows = min(rows, bound); !math.IsInf(bound, 0) {
		result.Bound = bound
	}
	switch {
	case slices.ContainsFunc(e.summaries, func(s *summary) bool { return !s.weighed }):
	case !slices.ContainsFunc(e.summaries, func(s *summary) bool { return s.table.Weighted }):
		result.Expected = result.Rows
	default:
		if result.Expected = share * (j.Estimate(synopsis.Expected) + e.ownPairs(j)); rows > bound {
			result.Expected *= bound / rows
		}
	}
	return result
}

// ownPairs returns what the expected size lacks because rows are taken to be
// independent. When a table is joined to itself on the same columns, each row
// meets itself, with its probability and not the square of it. Any other
// dependence gets a notice.
func (e *Estimator) ownPairs(j *synopsis.Join) float64 {
	tables := e.graph.Tables
	for i, t := range tables {
		switch {
		case !slices.ContainsFunc(tables[:i], func(o plan.GraphTable) bool {
			return o.Table == t.Table && t.Uncertain() || o.Lineage != nil && t.Lineage != nil
		}):
		case len(tables) > 2 || t.Probability == nil || t.Exclusive || slices.ContainsFunc(e.conds, func(c condition) bool { return c.share < 1 }) ||
			slices.ContainsFunc(j.Classes, func(c synopsis.Class) bool { return len(c.Members) > 2 || c.Members[0].Column != c.Members[1].Column }):
			e.notice("expected takes the rows of " + t.Name + " to be independent of those that they join, which they may not be")
		default:
			table := j.Relations[0].Table
			alone := synopsis.Join{Relations: []synopsis.Relation{{Table: table, Filters: slices.Concat(j.Relations[0].Filters, j.Relations[1].Filters)}}}
			for _, c := range j.Classes {
				alone.Relations[0].Filters = append(alone.Relations[0].Filters, synopsis.Filter{Column: c.Members[0].Column, Ranges: synopsis.NotNull()})
			}
			if sum := table.Rows[synopsis.Expected]; sum > 0 {
				return alone.Estimate(synopsis.Expected) * max(0, 1-table.Squares/sum)
			}
		}
	}
	return 0
}

// Keys returns the columns of a table that equal a column of some others.
func (e *Estimator) Keys(table int, others plan.Set) (names []string) {
	for _, c := range e.classes {
		if slices.ContainsFunc(c.members, func(m *attribute) bool { return others.Has(m.Relation) }) {
			for _, m := range c.members {
				if m.Relation == table {
					names = append(names, m.name)
				}
			}
		}
	}
	return names
}

// Within estimates the rows of a table that pass the ranges set on one column.
func (e *Estimator) Within(table int, column string) float64 {
	r, a := e.relations[table], e.columns[[2]string{e.graph.Tables[table].Alias, column}]
	r.Filters = slices.DeleteFunc(slices.Clone(r.Filters), func(f synopsis.Filter) bool { return a == nil || f.Column != a.Column })
	return (&synopsis.Join{Relations: []synopsis.Relation{r}}).Estimate(synopsis.Stored)
}

// Conds returns the conditions under which Size takes some tables to be joined.
func (e *Estimator) Conds(tables plan.Set) (conds []*ast.Expr) {
	for _, c := range e.conds {
		if c.tables&^tables == 0 {
			conds = append(conds, c.expr)
		}
	}
	for _, c := range e.classes {
		kept := slices.DeleteFunc(slices.Clone(c.members), func(m *attribute) bool { return !tables.Has(m.Relation) })
		for i := 1; i < len(kept) && len(kept) < len(c.members); i++ {
			conds = append(conds, ast.Op(kept[0].expr, "=", kept[i].expr))
		}
	}
	return conds
}
