package execute

import (
	"slices"
	"strings"

	"github.com/pqsh/pqsh/internal/dist"
	"github.com/pqsh/pqsh/internal/execute/aggregate"
	"github.com/pqsh/pqsh/internal/execute/pctable"
	"github.com/pqsh/pqsh/internal/execute/solver"
	"github.com/pqsh/pqsh/internal/fault"
	"github.com/pqsh/pqsh/internal/plan"
	"github.com/pqsh/pqsh/internal/value"
)

// A batch is the groups that are answered together when answers stream: enough
// to keep the cores busy, few enough that their answers take little memory.
const (
	batchGroups = 1 << 13
	batchRows   = 1 << 17
)

// list returns a function that gives the answers in order. If that is the
// order of their groups, each batch is worked out only when it is asked for.
func (q *Query) list(t *pctable.Table) (func() ([][]value.Value, error), error) {
	stage := q.Plan.Answer
	answers := func(w *solver.Worker, g int) ([][]value.Value, error) { return q.merged(w, t, g) }
	leading := q.Plan.Columns // those that come from the group's tuple
	if stage.Rule == plan.Group {
		if err := checkFixed(stage, t); err != nil {
			return nil, err
		}
		rowsOf, collations := q.groupRows(stage.Aggregates, t), q.collations(t)
		answers = func(w *solver.Worker, g int) ([][]value.Value, error) {
			tuple, err := possibleSpelling(w, t, g, nil)
			if err != nil {
				return nil, err
			}
			return q.outcomes(w, tuple, rowsOf(g), collations)
		}
		if at := slices.IndexFunc(leading, func(c int) bool { return c >= stage.Keys+len(stage.Fixed) }); at >= 0 {
			leading = leading[:at]
		}
	}
	groups := t.Sorted(leading)
	streams := q.Plan.Order == nil && q.Plan.Finish == "" && q.Plan.Lineage == nil
	for key := range stage.Keys {
		streams = streams && slices.Contains(leading, key)
	}
	next := func() (rows [][]value.Value, err error) {
		for len(rows) == 0 && len(groups) > 0 && err == nil {
			n := len(groups)
			for i, size := 0, 0; streams && i < n; i++ {
				if size += len(t.Conds(int(groups[i]))); size >= batchRows || i+1 == batchGroups {
					n = i + 1
				}
			}
			batch, lists := groups[:n], make([][][]value.Value, n)
			err = q.solver.Each(n, func(i int) int { return len(t.Conds(int(batch[i]))) }, func(w *solver.Worker, i int) (err error) {
				w.Group = int(batch[i])
				lists[i], err = answers(w, w.Group)
				return err
			})
			rows, groups = slices.Concat(lists...), groups[n:]
		}
		if err != nil {
			return nil, err
		}
		return rows, nil
	}
	if streams {
		return next, nil
	}
	rows, err := next()
	if err == nil {
		rows, err = q.finish(t, rows)
	}
	return once(rows), err
}

// merged returns the answer that a group of equal rows makes, if it is possible.
func (q *Query) merged(w *solver.Worker, t *pctable.Table, g int) ([][]value.Value, error) {
	chance, err := w.Chance(t.Conds(g), 1)
	if err != nil || chance.Hi == 0 {
		return nil, err
	}
	row, err := possibleSpelling(w, t, g, make([]value.Value, 0, len(q.Plan.Names)))
	if err != nil {
		return nil, err
	}
	for _, c := range q.Plan.Lineage {
		store := q.reader.Store.Fork()
		row[c] = value.String(q.formulas.text(store, store.Or(t.Conds(g)...)))
	}
	return [][]value.Value{q.appendChance(row, chance)}, nil
}

// possibleSpelling appends a group's tuple. If its rows spell it in several
// ways, such as 'a' and 'A', it is the first way that can occur.
func possibleSpelling(w *solver.Worker, t *pctable.Table, g int, dst []value.Value) ([]value.Value, error) {
	if t.Uniform() {
		return t.Tuple(dst, g), nil
	}
	variants, _ := t.Variants(g)
	for len(variants) > 1 {
		if chance, err := w.Chance(variants[0].Conds, 1); err != nil {
			return nil, err
		} else if chance.Hi > 0 {
			break
		}
		variants = variants[1:]
	}
	return append(dst, variants[0].Tuple...), nil
}

func probability(p float64) value.Value { return value.Float(min(value.Round(p), 1)) }

// appendChance appends prob and, if the result has them, its bounds.
func (q *Query) appendChance(row []value.Value, chance dist.Bounded) []value.Value {
	if len(q.Plan.Names) == len(q.Plan.Columns)+1 {
		return append(row, probability(chance.P))
	}
	return q.appendBounds(row, chance)
}

func (q *Query) appendBounds(row []value.Value, chance dist.Bounded) []value.Value {
	return append(row, probability(chance.P), probability(max(0, chance.Lo-q.slack)), probability(chance.Hi+q.slack))
}

// answerRow appends the answer for one outcome of a group.
func (q *Query) answerRow(row, values []value.Value, p float64) []value.Value {
	for _, c := range q.Plan.Columns {
		row = append(row, values[c])
	}
	return q.appendChance(row, dist.Exactly(p))
}

// checkFixed refuses a column beside GROUP BY that a group does not fix.
func checkFixed(stage *plan.Stage, t *pctable.Table) error {
	for g := 0; g < t.Groups() && len(stage.Fixed) > 0; g++ {
		variants, _ := t.Variants(g)
		for _, v := range variants[1:] {
			for i, fixed := range stage.Fixed {
				if a, b := variants[0].Tuple[stage.Keys+i], v.Tuple[stage.Keys+i]; a != b && !fixed.RepeatsKey {
					return fault.At(fault.Unsupported, fixed.Pos, "the bare column %s beside GROUP BY is not supported over uncertain rows "+
						"unless the group fixes it, but one has both %.40s and %.40s: group by it, or aggregate it", fixed.Name, a.SQL(), b.SQL())
				}
			}
		}
	}
	return nil
}

// groupRows returns the rows of each group, ready for the given aggregates.
func (q *Query) groupRows(aggregates []plan.Aggregate, t *pctable.Table) func(g int) *aggregate.Rows {
	if !slices.ContainsFunc(aggregates, func(a plan.Aggregate) bool { return a.Distinct }) {
		return t.Rows
	}
	rows := make([]*aggregate.Rows, t.Groups())
	for g := range rows {
		rows[g] = aggregate.Deduplicate(aggregates, t.Rows(g), q.reader.Store)
	}
	return func(g int) *aggregate.Rows { return rows[g] }
}

// outcomes lists one group's answers.
func (q *Query) outcomes(w *solver.Worker, tuple []value.Value, rows *aggregate.Rows, collations []value.Collation) ([][]value.Value, error) {
	stage := q.Plan.Answer
	e, err := aggregate.Build(stage.Aggregates, rows, 0)
	if err != nil {
		return nil, err
	}
	share := 1.0
	if e.Silent != nil && !stage.OneRow {
		share = 0.5
	}
	law, slack, err := w.Law(e.Terms, share)
	if err != nil {
		return nil, tooWide(err, stage)
	}
	if slack > 0 {
		q.listedInPart.Store(true)
	}
	empty := law.Empty
	if !stage.OneRow {
		// This outcome can be the same answer as one of the law's, and share its slack.
		silent, err := w.OnlySilent(e.Terms, share)
		if err != nil {
			return nil, err
		}
		empty, slack = silent.P, slack+silent.Radius()
	}
	// The cutoff is relative to the chance of any value, so that an unlikely
	// group still shows its likeliest ones.
	var mass float64
	for _, p := range law.All() {
		mass += p
	}
	cutoff := q.settings.Cutoff * min(mass, 1)

	var list [][]value.Value
	var cells []value.Value
	add := func(values []value.Value, p float64) {
		width := len(q.Plan.Names)
		if len(cells)+width > cap(cells) {
			cells = make([]value.Value, 0, width*min(law.Len()+1, 256))
		}
		for _, c := range q.Plan.Columns {
			cells = append(cells, values[c])
		}
		from := len(cells) - len(q.Plan.Columns)
		cells = append(cells, value.Float(p))[:from+width]
		list = append(list, cells[from:len(cells):len(cells)])
	}
	values := slices.Grow(tuple, len(stage.Aggregates))
	if empty > 0 {
		add(e.EmptyValues(values), empty)
	}
	for code, p := range law.All() {
		if p < cutoff*1e-6 { // several codes can be one value, as with AVG, so the cutoff comes later
			continue
		}
		outcome, err := e.Values(values, code)
		if err != nil {
			return nil, err
		}
		add(outcome, p)
	}
	last := len(collations)
	list = slices.DeleteFunc(addUp(list, collations), func(row []value.Value) bool { return row[last].Float() < cutoff })
	for _, row := range list {
		q.appendChance(row[:last], solver.Widen(dist.Exactly(row[last].Float()), slack)) // in place
	}
	return list, nil
}

// addUp sorts exclusive answers and joins those that are equal.
func addUp(rows [][]value.Value, collations []value.Collation) [][]value.Value {
	compare := func(a, b []value.Value) int { return compareRows(a, b, collations) }
	slices.SortFunc(rows, compare)
	kept, last := rows[:0], len(collations)
	for _, row := range rows {
		if n := len(kept); n > 0 && compare(kept[n-1], row) == 0 {
			kept[n-1][last] = value.Float(kept[n-1][last].Float() + row[last].Float())
		} else {
			kept = append(kept, row)
		}
	}
	return kept
}

func isTooWide(err error) bool {
	return fault.Is(err, fault.TooLarge) && strings.Contains(err.Error(), "too wide to list")
}

// tooWide places the refusal of a distribution at its aggregate.
func tooWide(err error, stage *plan.Stage) error {
	if len(stage.Aggregates) == 0 || !fault.Is(err, fault.TooLarge) {
		return err
	}
	if isTooWide(err) {
		err = fault.New(fault.TooLarge, "%v. Ask for a summary, such as HISTOGRAM, QUANTILE or PROBABILITY, or round the values", err)
	}
	return fault.Place(err, stage.Aggregates[0].Pos)
}
