package rewrite

import (
	"cmp"
	"math"
	"slices"
	"strings"

	"github.com/pqsh/pqsh/catalog"
	"github.com/pqsh/pqsh/internal/ast"
	"github.com/pqsh/pqsh/internal/fault"
	"github.com/pqsh/pqsh/internal/plan"
	"github.com/pqsh/pqsh/internal/synopsis"
	"github.com/pqsh/pqsh/internal/value"
	"github.com/pqsh/pqsh/sql"
)

// SQLite knows only the mean rows for a value of an index, so skew and filters can
// lead it to a very bad order. It knows its own costs better than we do, though, so
// it is overruled only by a wide margin.
const (
	// clearGain is how many times dearer SQLite's order must be.
	clearGain = 2.5
	// trivialCost is that of a join that takes no longer than a search for a better order.
	trivialCost = 30_000
	// maxOrdered is the most tables that are put in order, and beamWidth how many
	// partial orders of each length are tried. Up to five tables, that is all that matter.
	maxOrdered = 12
	beamWidth  = 10
)

// PlanJoins estimates the joins of a plan, and reorders those that SQLite would
// run in a clearly worse order. Inner joins commute, so no answer changes. If
// described, every input also gets its steps.
func PlanJoins(c *catalog.Catalog, p *plan.Plan, args []value.Value, cache *synopsis.Cache, described bool) error {
	if !described && !c.AnySynopses() {
		return nil
	}
	r := newRewriter(c)
	for _, stage := range p.AllStages() {
		for _, in := range stage.AllInputs() {
			err := r.planJoin(in, plan.Sizing{Args: args, Cache: cache}, described)
			// What cannot be estimated is left alone, and a fault in the query is for its run to report.
			if err != nil && !fault.Is(err, fault.Unsupported) && !fault.Is(err, fault.Invalid) && !fault.Is(err, fault.TooLarge) {
				return err
			}
			if described && in.Join == nil {
				in.Join = &plan.Join{Rows: math.NaN()}
				lines, _ := c.QueryPlan(in.SQL, args) // which fails if it reads a stage
				for _, line := range slices.DeleteFunc(lines, func(line string) bool { return !readsTable(line) }) {
					in.Join.Steps = append(in.Join.Steps, plan.JoinStep{Access: line, Rows: math.NaN()})
				}
			}
		}
	}
	return nil
}

func readsTable(line string) bool {
	return strings.HasPrefix(line, "SCAN ") || strings.HasPrefix(line, "SEARCH ")
}

// orderer orders one join.
type orderer struct {
	*flat
	catalog   *catalog.Catalog
	estimator *catalog.Estimator
	args      []value.Value
}

func (r *rewriter) planJoin(in *plan.Input, sizing plan.Sizing, described bool) (err error) {
	f, ok := r.flatten(in.Select)
	if !ok || len(f.Tables) == 0 || len(f.Tables) == 1 && !described {
		return nil
	}
	o := &orderer{flat: f, catalog: r.catalog, args: sizing.Args}
	if o.estimator, err = r.catalog.Estimator(&f.Graph, sizing); err != nil {
		return err
	}
	current := o.estimator.Current()
	if !current && !described {
		return nil
	}
	join := &plan.Join{Rows: o.estimator.Size(f.All(), 0)}
	if !r.catalog.AnySynopses() && len(f.Tables) == 1 {
		return nil // nobody needs telling that it has none
	}
	route, known, err := o.route(in.SQL)
	if err == nil && !known && !f.fixed { // SQLite has not flattened it, or knows two tables by one name
		route, known, err = o.route(sql.PrintSelect(f.selecting(f.items, indexes(len(f.Tables)), ast.Inner, f.Conds)))
	}
	if err != nil {
		return err
	}
	if current && known && !f.fixed && len(f.Tables) > 1 && len(f.Tables) <= maxOrdered {
		better, gain, err := o.improve(route)
		if err != nil {
			return err
		}
		if gain >= clearGain {
			route, join.Gain, in.Select = better, gain, o.forced(better)
			in.SQL, in.Parted = sql.PrintSelect(in.Select), r.parted(in.Select)
		}
	}
	if in.Join, join.Notices = join, o.estimator.Notices(); described {
		join.Steps = o.describe(route)
	}
	return nil
}

func indexes(n int) []int {
	all := make([]int, n)
	for i := range all {
		all[i] = i
	}
	return all
}

func tablesOf(route []access) (order []int) {
	for _, a := range route {
		order = append(order, a.table)
	}
	return order
}

// forced returns the join with CROSS JOIN, which SQLite does not reorder.
func (o *orderer) forced(route []access) *ast.Select {
	return o.selecting(o.items, tablesOf(route), ast.Cross, o.Conds)
}

// improve returns the cheapest route that it finds, and how many times dearer
// SQLite's own is. It looks only for one that would be a clear gain.
func (o *orderer) improve(own []access) (best []access, gain float64, err error) {
	cost := o.cost(own)
	if cost < trivialCost || cost < clearGain*outputCost*o.estimator.Size(o.All(), 0) {
		return own, 1, nil
	}
	indexed, err := o.indexed()
	if err != nil {
		return own, 1, err
	}
	best, ok := o.search(indexed, cost/clearGain)
	if !ok || slices.Equal(tablesOf(best), tablesOf(own)) {
		return own, 1, nil
	}
	// The indexes are still SQLite's to choose, so its choice is what must be cheap.
	if best, ok, err = o.route(sql.PrintSelect(o.forced(best))); !ok {
		return own, 1, err
	}
	return best, cost / o.cost(best), nil
}

// search returns the cheapest route that it finds below a cost.
func (o *orderer) search(indexed [][]access, limit float64) (_ []access, found bool) {
	type partial struct {
		route  []access
		tables plan.Set
		cost   float64
	}
	beam := []partial{{}}
	for range o.Tables {
		var next []partial
		for _, p := range beam {
			for _, t := range o.candidates(p.tables) {
				a, cost := o.likelyAccess(p.tables, t, indexed[t])
				longer := partial{append(slices.Clip(p.route), a), p.tables | plan.Only(t), p.cost + cost}
				if i := slices.IndexFunc(next, func(n partial) bool { return n.tables == longer.tables }); i >= 0 && longer.cost < next[i].cost {
					next[i] = longer
				} else if i < 0 && longer.cost < limit {
					next = append(next, longer)
				}
			}
		}
		// Each row so far will cost at least one more search.
		outlook := func(p partial) float64 { return p.cost + seekCost*o.estimator.Size(p.tables, 0) }
		slices.SortStableFunc(next, func(a, b partial) int { return cmp.Compare(outlook(a), outlook(b)) })
		if beam = next[:min(len(next), beamWidth)]; len(beam) == 0 {
			return nil, false
		}
	}
	return beam[0].route, true
}

// candidates returns the tables that may come next: those that share a key with
// the ones before, if any do.
func (o *orderer) candidates(before plan.Set) []int {
	left := slices.DeleteFunc(indexes(len(o.Tables)), before.Has)
	keyed := slices.DeleteFunc(slices.Clone(left), func(t int) bool { return o.estimator.Keys(t, before) == nil })
	if len(keyed) == 0 {
		return left
	}
	return keyed
}

func (o *orderer) describe(route []access) (steps []plan.JoinStep) {
	var tables plan.Set
	count := []ast.Item{{Expr: ast.Function("count", &ast.Expr{Kind: ast.Star})}}
	for i, a := range route {
		tables |= plan.Only(a.table)
		t := o.Tables[a.table]
		steps = append(steps, plan.JoinStep{
			Access: strings.Replace(a.line, " "+t.Alias, " "+t.Name+" AS "+t.Alias, 1),
			Rows:   o.estimator.Size(tables, 0),
			Count:  sql.PrintSelect(o.selecting(count, tablesOf(route[:i+1]), ast.Cross, o.estimator.Conds(tables))),
		})
	}
	return steps
}
