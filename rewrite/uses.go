package rewrite

import (
	"slices"

	"github.com/pqsh/pqsh/internal/ast"
	"github.com/pqsh/pqsh/internal/plan"
)

// A Group stage has a row for each value of its aggregates, and those may be far
// too many. This file traces how the rest of the plan uses each column, from the
// answers down, so that a stage tells apart only the values that the plan does.

// maxThresholds keeps a stage's Params within SQLite's limit of 2000 columns.
const maxThresholds = 1000

// use is what a plan needs to know of a value: all of it, or else only whether it
// is NULL and how it compares with some thresholds.
type use struct {
	exact      bool
	thresholds []threshold
}

var exactly = use{exact: true}

// uses holds the use of each column of a table, by name. An unused one has none.
type uses map[string]use

func (us uses) add(column string, u use) {
	all := us[column]
	all.exact = all.exact || u.exact
	for _, t := range u.thresholds {
		if all.exact {
			break
		}
		if i := slices.IndexFunc(all.thresholds, func(known threshold) bool { return ast.Equal(known.at, t.at) }); i >= 0 {
			all.thresholds[i].below = all.thresholds[i].below || t.below
			all.thresholds[i].above = all.thresholds[i].above || t.above
		} else {
			all.thresholds = append(all.thresholds, t)
		}
		all.exact = len(all.thresholds) > maxThresholds
	}
	if all.exact {
		all = exactly
	}
	us[column] = all
}

// narrowGroups is the rule that spares Group stages from listing their values:
//
//	an aggregate that is never used       => is dropped
//	a lone one that is only ever compared => has one value for each range
//
// The stage's rows for one range are exclusive, and are merged into one row with
// a value from that range. That is sound because no SELECT can tell it from the
// true value: each either hands it on unchanged, or compares it with a threshold
// that is the same for the whole group, and no threshold lies inside a range. So
// every SELECT gives the same rows in every world, but for the value itself, and
// that reaches no stage which would show, merge, group or add it.
//
// The uses of a stage that is read twice are pooled, so both readers see one value.
// NULL keeps a row of its own. An aggregate has no affinity, so a number is compared
// with it as it stands; if either is text, the executor lists the values after all.
func (r *rewriter) narrowGroups(p *plan.Plan) {
	if !slices.ContainsFunc(p.Stages, func(stage *plan.Stage) bool { return stage.Rule == plan.Group || stage.Rule == plan.Window }) {
		return
	}
	t := tracer{}
	for _, stage := range p.Stages {
		t[stage.Name] = &readers{uses: uses{}}
	}
	for _, stage := range slices.Backward(p.AllStages()) { // so that all its readers come before a stage
		if stage.Rule == plan.Group && stage != p.Answer {
			r.groupings[stage].narrow(t[stage.Name])
		} else if stage.Rule == plan.Window {
			r.narrowWindow(p, stage, t[stage.Name].uses)
		}
		for _, in := range r.inputs[stage] {
			s, wanted := in.selecting(in.columns), uses{}
			if stage.Rule == plan.Scalar { // which hands on the row that is present
				wanted = t[stage.Name].uses.over(s, false)
			} else {
				for _, item := range s.Items {
					wanted[item.Name] = exactly
				}
			}
			t.trace(s, wanted)
		}
	}
}

// readers are the entries of FROM that read a stage, and their uses of its columns.
type readers struct {
	sources []*ast.Source
	uses    uses
}

// tracer holds the readers of each stage, by its name.
type tracer map[string]*readers

// trace notes the uses that a SELECT makes of stages, given those of its items.
func (t tracer) trace(s *ast.Select, wanted uses) {
	from := tableUses{}
	for _, item := range s.Items {
		if u, used := wanted[item.Name]; used {
			from.note(item.Expr, u)
		}
	}
	for _, e := range s.Where {
		from.note(e, exactly)
	}
	for _, source := range s.From {
		for _, e := range slices.Concat(source.On, source.Args) {
			from.note(e, exactly)
		}
	}
	for _, source := range s.From {
		for _, arm := range source.Union {
			t.trace(arm, from[source.Alias].over(arm, len(source.Union) == 1))
		}
		if stage := t[stageRead(source)]; stage != nil {
			stage.sources = append(stage.sources, source)
			for column, u := range from[source.Alias] {
				stage.uses.add(column, u)
			}
		}
	}
}

// tableUses holds the uses of the tables in one FROM, by alias.
type tableUses map[string]uses

// note adds the uses that e makes of columns, given that of its own value.
func (from tableUses) note(e *ast.Expr, u use) {
	if isAligned(e) {
		e = e.Args[2]
	}
	if e.Kind == ast.Column {
		table := e.Path[0]
		if u.dependsOn(func(column *ast.Expr) bool { return column.Path[0] != table }) {
			u = exactly // another table's column may differ among the rows that meet this one
		}
		if from[table] == nil {
			from[table] = uses{}
		}
		from[table].add(e.Path[1], u)
	}
	for i, arg := range e.Args {
		if thresholds, compared := thresholdsOf(e, i); compared {
			from.note(arg, use{thresholds: thresholds})
		} else if handsOn(e, i) {
			from.note(arg, u)
		} else {
			from.note(arg, exactly)
		}
	}
}

// dependsOn reports whether a threshold has a column that matches.
func (u use) dependsOn(match func(column *ast.Expr) bool) bool {
	return slices.ContainsFunc(u.thresholds, func(t threshold) bool {
		return t.at.Find(func(e *ast.Expr) bool { return e.Kind == ast.Column && match(e) }) != nil
	})
}

// handsOn reports whether e does nothing with argument i but to have its value,
// or to see that it is NULL.
func handsOn(e *ast.Expr, i int) bool {
	switch e.Kind {
	case ast.Bare, ast.Collate:
		return true
	case ast.Prefix:
		return e.Text == "+"
	case ast.Call:
		return isCoalesce(e)
	}
	return isCase(e) && (e.Parts[i] == " THEN " || e.Parts[i] == " ELSE ")
}

// over returns the uses of a table's columns with their thresholds written over
// the FROM of a SELECT that gives its rows, alone or with others.
//
// Inside a larger threshold a column's affinity and collation count, and an item
// is sure to have the same ones only if it is a column too, in the only SELECT.
func (us uses) over(s *ast.Select, alone bool) uses {
	written := uses{}
	for name, u := range us {
		u.thresholds = slices.Clone(u.thresholds)
		for i, t := range u.thresholds {
			u.thresholds[i].at = t.at.Replace(func(e *ast.Expr) *ast.Expr {
				if e.Kind != ast.Column {
					return nil
				}
				item := itemNamed(s.Items, e.Path[1])
				whole := e == t.at || isDigits(t.at) && e == t.at.Args[0]
				u.exact = u.exact || item == nil || !whole && !(alone && item.Kind == ast.Column)
				return item
			})
		}
		written.add(name, u)
	}
	return written
}

// itemNamed returns the item of a rewritten SELECT that has a name, or nil.
func itemNamed(items []ast.Item, name string) *ast.Expr {
	if i := slices.IndexFunc(items, func(item ast.Item) bool { return item.Name == name }); i >= 0 {
		return items[i].Expr
	}
	return nil
}

// narrow applies the rule to one stage.
func (g *grouping) narrow(read *readers) {
	own := g.stage.Keys + len(g.fixed)
	var used []int
	for i := range g.calls {
		if _, ok := read.uses[plan.ColumnName(own+i)]; ok {
			used = append(used, i)
		}
	}
	if len(used) < len(g.calls) {
		g.keepOnly(used, read.sources)
	}
	if len(used) != 1 {
		return
	}
	u := read.uses[plan.ColumnName(own+used[0])]
	fixed := map[string]bool{}
	for i := range own {
		fixed[plan.ColumnName(i)] = true
	}
	if !u.exact && !u.dependsOn(func(column *ast.Expr) bool { return !fixed[column.Path[1]] }) {
		g.stage.Compared, _ = g.comparing(g.calls[0], u.thresholds)
	}
}

// keepOnly drops all but some of the stage's aggregates. The sources that read it
// keep their columns, with NULL for those that are gone.
func (g *grouping) keepOnly(kept []int, sources []*ast.Source) {
	own, input := g.stage.Keys+len(g.fixed), g.inputs[g.stage][0].arm
	shown := make([]*ast.Expr, own)
	for i := range shown {
		shown[i] = g.side.column(i)
	}
	shown = padded(shown, own+len(g.calls))

	calls, aggregates, args := g.calls, g.stage.Aggregates, input.columns[own:]
	g.calls, g.stage.Aggregates, input.columns = nil, nil, input.columns[:own:own]
	keep := func(arg int) int {
		input.columns = append(input.columns, args[arg])
		return len(input.columns) - 1 - own
	}
	for at, i := range kept {
		a := aggregates[i]
		if a.Arg != plan.NoArg {
			a.Arg = keep(a.Arg)
		}
		if a.Filter != 0 {
			a.Filter = keep(a.Filter)
		}
		g.calls, g.stage.Aggregates, shown[own+i] = append(g.calls, calls[i]), append(g.stage.Aggregates, a), g.side.column(own+at)
	}

	var b block
	b.add(g.side, ast.Inner)
	s := b.selecting(shown)
	s.Items = append(s.Items, ast.Item{Expr: g.side.factors[0].columns[0], Name: plan.LineageColumn, Aliased: true})
	for _, source := range sources {
		source.Path, source.Union = nil, []*ast.Select{s}
	}
}
