package execute

import (
	"cmp"
	"slices"
	"time"

	"github.com/pqsh/pqsh/eval"
	"github.com/pqsh/pqsh/internal/dist"
	"github.com/pqsh/pqsh/internal/dtree"
	"github.com/pqsh/pqsh/internal/execute/aggregate"
	"github.com/pqsh/pqsh/internal/execute/pctable"
	"github.com/pqsh/pqsh/internal/execute/solver"
	"github.com/pqsh/pqsh/internal/fault"
	"github.com/pqsh/pqsh/internal/meter"
	"github.com/pqsh/pqsh/internal/plan"
	"github.com/pqsh/pqsh/internal/storage"
	"github.com/pqsh/pqsh/internal/value"
	"github.com/pqsh/pqsh/lineage"
)

// output is the pc-table that a stage gives.
type output struct {
	store *lineage.Store
	rows  [][]value.Value
	tab   meter.Tab
	err   error // once set, no more rows are added
}

// add adds a row, unless it is impossible.
func (o *output) add(cond lineage.Expr, parts ...[]value.Value) {
	if o.err = o.tab.Charge(32); o.err == nil && cond != lineage.False {
		o.rows = append(o.rows, slices.Concat(append(parts, []value.Value{value.Int(int64(cond))})...))
	}
}

// representatives returns, for each variant of a group, the condition that it
// is the first that is present. SQLite shows one of the equal keys in a group,
// and which one depends on the world.
func (o *output) representatives(variants []pctable.Variant) []lineage.Expr {
	conds, earlier := make([]lineage.Expr, len(variants)), []lineage.Expr{}
	for i, v := range variants {
		if o.err = o.tab.Charge(len(v.Conds) + i); o.err != nil {
			break
		}
		present := o.store.Or(v.Conds...)
		conds[i], earlier = o.store.And(present, o.store.Or(earlier...).Not()), append(earlier, present)
	}
	return conds
}

// read reads a stage's inputs. The function that it returns is to be called
// once the stage is done.
func (q *Query) read(stage *plan.Stage) (t *pctable.Table, done func(), err error) {
	start := time.Now()
	if err := q.checkJoins(stage); err != nil {
		return nil, nil, err
	}
	if t, err = q.reader.Read(stage); err != nil {
		return nil, nil, err
	}
	q.solver.Rows = t.Len()
	if q.formulas != nil {
		q.formulas.atoms = q.reader.Names()
	}
	if q.noteText(stage, t); q.report == nil {
		return t, func() {}, nil
	}
	r := &stageReport{table: t, inputRows: t.InputRows(), groups: t.Groups(), reading: time.Since(start)}
	q.report.stages[stage], q.report.current, q.solver.Options.Trace = r, r, &r.trace
	return t, func() { r.rest = time.Since(start) - r.reading }, nil
}

// materialise runs a stage and stores its rows for later inputs to read.
func (q *Query) materialise(stage *plan.Stage) error {
	if stage.Rule == plan.CheckCollation {
		return q.checkCollation(stage)
	} else if stage.Rule == plan.Ground {
		return q.ground(stage)
	} else if stage.Rule == plan.Reach {
		return q.reach(stage)
	}
	t, done, err := q.read(stage)
	if err != nil {
		return err
	}
	defer done()
	types, err := stageTypes(stage, t)
	if err != nil {
		return err
	}
	out, options := &output{store: q.reader.Store, tab: meter.NewTab(q.ctx)}, &tableOptions{lineage: true}
	if stage.Domain != nil {
		options.index = []int{0}
	}
	switch stage.Rule {
	case plan.Domain:
		return q.domain(stage, t, append([]storage.Type{numeric}, types...))
	case plan.Group:
		err = q.group(stage, t, out)
	case plan.Compare:
		options.index = []int{0}
		types, err = q.compare(t, out)
	case plan.Window:
		types, err = q.windows(stage, t, types, out)
	case plan.Collect:
		options.converts = true
		if types, err = q.DB.Types(q.ctx, stage.Inputs[0].SQL, stage.Keys, stage.Keys); err == nil {
			for g := range t.Groups() {
				out.add(out.store.Or(t.Conds(g)...), t.Tuple(nil, g))
			}
		}
	case plan.Membership:
		types[0] = numeric
		q.eachAsked(stage, t, func(key []value.Value, variants []pctable.Variant) {
			out.membership(key, q.unlisted.Contested(variants))
		})
	case plan.Scalar:
		if types[0], err = numeric, q.checkScalar(stage, t); err == nil {
			q.eachAsked(stage, t, func(key []value.Value, variants []pctable.Variant) { out.scalar(stage, key, variants) })
		}
	default:
		for g := range t.Groups() {
			variants, right := t.Variants(g)
			out.setOperation(stage.Rule, variants, right)
		}
	}
	if err = cmp.Or(err, out.err); err != nil {
		return err
	}
	q.noteListing(stage, t.Groups(), append(types, numeric), out.rows, options)
	return q.temp.create(stage.Name, append(types, numeric), out.rows, options)
}

func (q *Query) checkCollation(stage *plan.Stage) error {
	types, err := q.DB.Types(q.ctx, stage.Inputs[0].SQL, 1, 1)
	if err == nil && types[0].Collation != value.Binary {
		err = fault.At(fault.Unsupported, stage.Pos, "a set operator that brings the collation %s to those before it is not supported "+
			"over uncertain rows: put that COLLATE in the first SELECT", types[0].Collation)
	}
	return err
}

func (o *output) setOperation(rule plan.Rule, variants []pctable.Variant, right []lineage.Expr) {
	kept := lineage.True
	switch rule {
	case plan.Except:
		kept = o.store.Or(right...).Not()
	case plan.Intersect:
		kept = o.store.Or(right...)
	}
	for i, first := range o.representatives(variants) {
		o.add(o.store.And(first, kept), variants[i].Tuple)
	}
}

func (q *Query) domain(stage *plan.Stage, t *pctable.Table, types []storage.Type) error {
	rows := make([][]value.Value, t.Groups())
	for g := range rows {
		rows[g] = t.Tuple([]value.Value{value.Int(int64(g))}, g)
	}
	var index []int
	for c := 1; c < len(types); c++ {
		index = append(index, c)
	}
	q.domains[stage] = len(rows)
	return q.temp.create(stage.Name, types, rows, &tableOptions{index: index})
}

// unanswered returns the numbers of the domain's rows that no group has.
func (q *Query) unanswered(stage *plan.Stage, t *pctable.Table) (keys [][]value.Value) {
	answered := make([]bool, 1)
	if stage.Domain != nil {
		answered = make([]bool, q.domains[stage.Domain])
	}
	for g := range t.Groups() {
		answered[t.At(g, 0).Int()] = true
	}
	for n, done := range answered {
		if !done {
			keys = append(keys, []value.Value{value.Int(int64(n))})
		}
	}
	return keys
}

// eachAsked visits a subquery's rows for each row of its domain.
func (q *Query) eachAsked(stage *plan.Stage, t *pctable.Table, visit func(key []value.Value, variants []pctable.Variant)) {
	for g := range t.Groups() {
		variants, _ := t.Variants(g)
		visit(variants[0].Tuple[:1], variants)
	}
	for _, key := range q.unanswered(stage, t) {
		visit(key, nil)
	}
}

func (o *output) membership(key []value.Value, variants []pctable.Variant) {
	found, unknown := lineage.False, lineage.False
	for _, v := range variants {
		if v.Tuple[1].IsNull() {
			unknown = o.store.Or(v.Conds...)
		} else {
			found = o.store.Or(v.Conds...)
		}
	}
	o.add(found, key, []value.Value{value.Int(1)})
	o.add(o.store.And(found.Not(), unknown), key, []value.Value{{}})
	o.add(o.store.And(found.Not(), unknown.Not()), key, []value.Value{value.Int(0)})
}

func (o *output) scalar(stage *plan.Stage, key []value.Value, variants []pctable.Variant) {
	var present []lineage.Expr
	for _, v := range variants {
		present = append(present, o.store.Or(v.Conds...))
		o.add(present[len(present)-1], v.Tuple)
	}
	if !stage.OneRow {
		o.add(o.store.Or(present...).Not(), key, make([]value.Value, stage.Inputs[0].Width-1))
	}
}

// checkScalar refuses a scalar subquery that has different rows in one world.
func (q *Query) checkScalar(stage *plan.Stage, t *pctable.Table) error {
	var rivals [][]lineage.Expr
	for g := 0; g < t.Groups() && !stage.OneRow; g++ {
		if variants, _ := t.Variants(g); len(variants) > 1 {
			var present []lineage.Expr
			for _, v := range variants {
				present = append(present, q.reader.Store.Or(v.Conds...))
			}
			rivals = append(rivals, present)
		}
	}
	return q.refuseTogether(rivals, fault.At(fault.Unsupported, stage.Pos, "a scalar subquery that can have several different rows at once is not supported "+
		"over uncertain rows, since SQLite would take whichever came first: use an aggregate such as MIN"))
}

// refuseTogether returns a refusal if two formulas of one list can hold in the same world.
func (q *Query) refuseTogether(rivals [][]lineage.Expr, refusal error) error {
	return q.solver.Each(len(rivals), func(i int) int { return len(rivals[i]) }, func(w *solver.Worker, i int) error {
		tree := w.Aggregate(aggregate.Terms{Monoid: &dtree.Monoid{Op: dtree.Sum}, Conds: rivals[i], Codes: slices.Repeat([]int64{1}, len(rivals[i]))})
		if err := tree.Reach(0, false); err != nil {
			return err
		}
		most, err := eval.New(q.ctx, dist.Options{}).Variable(tree.Node, dist.View{}).Quantile(1, false)
		if err == nil && most.Code > 1 {
			return refusal
		}
		return err
	})
}
