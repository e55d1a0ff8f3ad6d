package execute

import (
	"errors"
	"slices"
	"sync/atomic"

	"github.com/pqsh/pqsh/internal/dist"
	"github.com/pqsh/pqsh/internal/execute/aggregate"
	"github.com/pqsh/pqsh/internal/execute/pctable"
	"github.com/pqsh/pqsh/internal/execute/solver"
	"github.com/pqsh/pqsh/internal/execute/summary"
	"github.com/pqsh/pqsh/internal/fault"
	"github.com/pqsh/pqsh/internal/plan"
	"github.com/pqsh/pqsh/internal/storage"
	"github.com/pqsh/pqsh/internal/value"
)

// summarising answers a query with summaries, in three passes.
//
// The first answers all that it can from codes. What is left needs an
// expression evaluated on each outcome of a group, which the second pass has
// SQLite do for all groups at once. The third sums up the results.
type summarising struct {
	*Query
	stage *plan.Stage
	table *pctable.Table
	// types are those of the stage's keys and fixed columns.
	types  []storage.Type
	rowsOf []func(g int) *aggregate.Rows // by quantity
	groups []summarised
	// outcomes counts those waiting for SQLite, and then the result's rows.
	outcomes atomic.Int64
}

// summarised is the work on one group.
type summarised struct {
	params  []value.Value
	exists  dist.Bounded
	answers []summary.Answer
	waiting []*outcomeList // for each summary that codes did not answer
	shown   int            // the rows of TOPK given so far
}

// outcomeList is exclusive outcomes of a group, with an expression to evaluate on each.
type outcomeList struct {
	sql     string
	values  [][]value.Value // for the aggregates' columns of plan.OutcomeTable
	chances []dist.Bounded
	slack   float64 // of the law that they came from
	results value.Column
}

func (q *Query) summarise(t *pctable.Table) ([][]value.Value, error) {
	s := &summarising{Query: q, stage: q.Plan.Answer, table: t, groups: make([]summarised, t.Groups())}
	q.summaries = s
	if err := s.prepare(); err != nil {
		return nil, err
	}
	size := func(g int) int { return len(t.Conds(g)) }
	if err := q.solver.Each(len(s.groups), size, s.answerFromCodes); err != nil {
		return nil, err
	}
	if err := s.evaluateOutcomes(); err != nil {
		return nil, err
	}
	if err := q.solver.Each(len(s.groups), size, s.answerFromOutcomes); err != nil {
		return nil, err
	}
	return s.finish()
}

func (s *summarising) prepare() error {
	types, err := stageTypes(s.stage, s.table)
	if err != nil {
		return err
	}
	s.types = slices.Clip(types[:s.stage.Keys+len(s.stage.Fixed)])
	if err := checkFixed(s.stage, s.table); err != nil {
		return err
	}
	for _, call := range s.stage.Summaries {
		if s.slack > 0 && call.Func <= plan.Stddev {
			return fault.At(fault.TooLarge, call.Pos, "a mean or variance must be exact, but a HAVING beneath it could only be approximated")
		}
	}
	for _, quantity := range s.stage.Quantities {
		s.rowsOf = append(s.rowsOf, s.groupRows(s.aggregatesOf(quantity), s.table))
	}
	params, err := s.groupParams(s.stage, s.table)
	for g := range params {
		s.groups[g].params = params[g]
	}
	if err == nil && len(params) == 0 {
		err = s.checkConstants()
	}
	return err
}

// checkConstants checks the arguments when there is no group to check them for.
// Those that depend on the group are then NULL, and are let pass.
func (s *summarising) checkConstants() error {
	if s.stage.Params == "" {
		return nil
	}
	params, err := s.evaluate(s.stage.Params, plan.GroupTable, s.types, [][]value.Value{make([]value.Value, len(s.types))})
	if err != nil {
		return err
	}
	for _, call := range s.stage.Summaries {
		if args := arguments(call, params[0]); !slices.Contains(args, value.Value{}) {
			if err := summary.Check(call.Func, args); err != nil {
				return fault.Place(err, call.Pos)
			}
		}
	}
	return nil
}

func (s *summarising) aggregatesOf(quantity plan.Quantity) (aggregates []plan.Aggregate) {
	for _, i := range quantity.Aggregates {
		aggregates = append(aggregates, s.stage.Aggregates[i])
	}
	return aggregates
}

func arguments(call plan.Summary, params []value.Value) (args []value.Value) {
	for _, i := range call.Params {
		args = append(args, params[i])
	}
	return args
}

func (s *summarising) answerFromCodes(w *solver.Worker, g int) (err error) {
	group, calls := &s.groups[g], s.stage.Summaries
	if group.exists = dist.Exactly(1); !s.stage.OneRow {
		if group.exists, err = w.Chance(s.table.Conds(g), 1); err != nil || group.exists.Hi == 0 {
			return err
		}
	}
	group.answers, group.waiting = make([]summary.Answer, len(calls)), make([]*outcomeList, len(calls))
	// Summaries of one quantity share its tree, and its list of outcomes.
	variables, lists := make([]summary.Variable, len(s.stage.Quantities)), make([]*outcomeList, len(s.stage.Quantities))
	variable := func(i int) (_ summary.Variable, err error) {
		if variables[i] == nil {
			variables[i], err = summary.New(w, s.stage.Quantities[i].Linear, s.stage.Aggregates, group.params, s.rowsOf[i](g))
		}
		return variables[i], err
	}
	for i, call := range calls {
		done, err := s.tryCodes(g, i, variable)
		if !done && (err == nil || errors.Is(err, summary.ErrRounded)) {
			if lists[call.Quantity] == nil {
				var listErr error
				if lists[call.Quantity], listErr = s.listOutcomes(w, g, call.Quantity); err == nil || !fault.Is(listErr, fault.TooLarge) {
					err = listErr
				}
			} else {
				err = nil
			}
			group.waiting[i] = lists[call.Quantity]
		}
		if err != nil {
			return fault.Place(err, call.Pos)
		}
	}
	return nil
}

// tryCodes deals with a summary without listing all outcomes, if it can.
func (s *summarising) tryCodes(g, i int, variable func(quantity int) (summary.Variable, error)) (done bool, err error) {
	group, call := &s.groups[g], s.stage.Summaries[i]
	if err := summary.Check(call.Func, arguments(call, group.params)); err != nil {
		return false, err
	}
	if call.Func != plan.Probability {
		v, err := variable(call.Quantity)
		if v == nil || call.Func == plan.Hold {
			group.answers[i].Value = value.Int(int64(g))
			return v != nil, err
		}
		group.answers[i], err = summary.Compute(call.Func, v, arguments(call, group.params))
		return err == nil, s.count(len(group.answers[i].Rows), err)
	}
	if call.Compared == nil {
		return false, nil
	}
	cuts, ok := summary.Cuts(call.Compared.Thresholds, group.params)
	v, err := variable(call.Compared.Quantity)
	if !ok || v == nil {
		return false, err
	}
	ranges, err := summary.Ranges(v, cuts)
	if ranges == nil || err != nil {
		return false, err
	}
	list := &outcomeList{sql: call.Compared.SQL}
	for _, o := range ranges {
		list.values, list.chances = append(list.values, []value.Value{o.Value}), append(list.chances, o.Bounded)
	}
	group.waiting[i] = list
	return true, nil
}

// count adds rows to those held in memory, and returns err or else that they are too many.
func (s *summarising) count(rows int, err error) error {
	if err == nil && s.outcomes.Add(int64(rows)) > maxOutcomes {
		return fault.New(fault.TooLarge, "the groups have more than %d bins or values between them", maxOutcomes)
	}
	return err
}

// listOutcomes lists the joint distribution of a quantity's aggregates.
func (s *summarising) listOutcomes(w *solver.Worker, g, index int) (*outcomeList, error) {
	quantity := s.stage.Quantities[index]
	e, err := aggregate.Build(s.aggregatesOf(quantity), s.rowsOf[index](g), aggregate.Typed|aggregate.ZeroSums)
	if err != nil {
		return nil, err
	}
	law, slack, err := w.Law(e.Terms, 0.25)
	if isTooWide(err) {
		return nil, fault.New(fault.TooLarge, "%v. This expression needs that list. One aggregate does not, "+
			"nor do sums and counts combined by +, - and constant factors: use such a form, or round the values", err)
	} else if err != nil {
		return nil, err
	}
	list := &outcomeList{sql: quantity.SQL, slack: slack}
	add := func(values []value.Value, p float64) {
		row := make([]value.Value, len(s.stage.Aggregates))
		for k, i := range quantity.Aggregates {
			row[i] = values[k]
		}
		list.values, list.chances = append(list.values, row), append(list.chances, dist.Exactly(p))
	}
	if err := s.count(law.Len(), nil); err != nil {
		return nil, err
	}
	if law.Empty > 0 {
		add(e.EmptyValues(nil), law.Empty)
	}
	var values []value.Value
	for code, p := range law.All() {
		if values, err = e.Values(values[:0], code); err != nil {
			return nil, err
		}
		add(values, p)
	}
	return list, nil
}

// evaluateOutcomes has SQLite evaluate each waiting list's expression.
func (s *summarising) evaluateOutcomes() error {
	var queries []string
	rows, lists := map[string][][]value.Value{}, map[string][]*outcomeList{}
	for g, group := range s.groups {
		for i, list := range group.waiting {
			if list == nil || slices.Index(group.waiting, list) < i {
				continue
			}
			if lists[list.sql] == nil {
				queries = append(queries, list.sql)
			}
			lists[list.sql] = append(lists[list.sql], list)
			tuple := s.table.Tuple(nil, g)
			for _, values := range list.values {
				rows[list.sql] = append(rows[list.sql], slices.Concat(tuple, values, make([]value.Value, len(s.stage.Aggregates)-len(values))))
			}
		}
	}
	for _, query := range queries {
		results, err := s.evaluate(query, plan.OutcomeTable, append(s.types, make([]storage.Type, len(s.stage.Aggregates))...), rows[query])
		if err != nil {
			return err
		}
		for _, list := range lists[query] {
			for _, result := range results[:len(list.values)] {
				list.results.Append(result[0])
			}
			results, list.values = results[len(list.values):], nil
		}
	}
	return nil
}

func (s *summarising) answerFromOutcomes(w *solver.Worker, g int) (err error) {
	group := &s.groups[g]
	for i, list := range group.waiting {
		call := s.stage.Summaries[i]
		if list == nil || call.Func == plan.Hold {
			continue
		}
		if call.Func == plan.Probability {
			chance := summary.Total(list.chances, func(k int) bool { return value.IsTrue(list.results.At(k)) })
			group.answers[i].Value = probability(chance.P)
			continue
		}
		group.answers[i], err = summary.Compute(call.Func, list.variable(w), arguments(call, group.params))
		if err = s.count(len(group.answers[i].Rows), err); err != nil {
			return fault.Place(err, call.Pos)
		}
	}
	return nil
}

func (list *outcomeList) variable(w *solver.Worker) summary.Variable {
	probs := make([]float64, len(list.chances))
	for k, chance := range list.chances {
		probs[k] = chance.P
	}
	return summary.Listed(w, &list.results, probs, list.slack)
}

// variable makes anew what answered one of a group's summaries.
func (s *summarising) variable(w *solver.Worker, g, i int) (summary.Variable, error) {
	if list := s.groups[g].waiting[i]; list != nil {
		return list.variable(w), nil
	}
	quantity := s.stage.Summaries[i].Quantity
	return summary.New(w, s.stage.Quantities[quantity].Linear, s.stage.Aggregates, s.groups[g].params, s.rowsOf[quantity](g))
}

func (s *summarising) several() int {
	return slices.IndexFunc(s.stage.Summaries, func(call plan.Summary) bool { return call.Func >= plan.TopK })
}

// redo answers the summary with several rows again, and returns the result.
func (s *summarising) redo(ask request) ([][]value.Value, error) {
	i := s.several()
	s.outcomes.Store(0)
	err := s.solver.Each(len(s.groups), func(g int) int { return len(s.table.Conds(g)) }, func(w *solver.Worker, g int) error {
		group := &s.groups[g]
		f, args, skip := ask(group)
		if err := summary.Check(f, args); err != nil || group.answers == nil {
			return err
		}
		v, err := s.variable(w, g, i)
		if err != nil {
			return err
		}
		answer, err := summary.Compute(f, v, args)
		group.answers[i].Rows = answer.Rows[min(skip, len(answer.Rows)):]
		return s.count(len(answer.Rows), err)
	})
	if err != nil {
		return nil, err
	}
	return s.finish()
}

// finish fills the table of summaries, and runs the user's SELECT over it.
func (s *summarising) finish() ([][]value.Value, error) {
	var rows [][]value.Value
	several, width := s.several(), len(s.stage.Summaries)
	if several >= 0 && s.stage.Summaries[several].Func != plan.TopK {
		width++
	}
	for g, group := range s.groups {
		if group.answers == nil {
			continue
		}
		own := []summary.Row{{Bounded: group.exists}}
		if several >= 0 {
			own = group.answers[several].Rows
			s.groups[g].shown += len(own)
		}
		for _, r := range own {
			row := s.table.Tuple(make([]value.Value, 0, len(s.types)+width+4), g)
			for i, answer := range group.answers {
				if i == several {
					row = append(row, r.Values[:1+width-len(group.answers)]...)
				} else {
					row = append(row, answer.Value)
				}
			}
			rows = append(rows, s.appendBounds(row, r.Bounded))
		}
	}
	types := slices.Concat(s.types, make([]storage.Type, width+3))
	s.Query.types = make([]storage.Type, len(s.Plan.Names))
	return s.filterInSQL(types, rows)
}

// groupParams evaluates a stage's Params for each group.
func (q *Query) groupParams(stage *plan.Stage, t *pctable.Table) ([][]value.Value, error) {
	if stage.Params == "" {
		return make([][]value.Value, t.Groups()), nil
	}
	types, err := stageTypes(stage, t)
	if err != nil {
		return nil, err
	}
	rows := make([][]value.Value, t.Groups())
	for g := range rows {
		rows[g] = t.Tuple(nil, g)
	}
	return q.evaluate(stage.Params, plan.GroupTable, types[:stage.Keys+len(stage.Fixed)], rows)
}

// evaluate puts numbered rows in a table, and returns what SQL gives for each.
func (q *Query) evaluate(sql, table string, types []storage.Type, rows [][]value.Value) ([][]value.Value, error) {
	temp := temporaries{ctx: q.ctx, db: q.DB}
	if err := temp.createNumbered(table, types, rows); err != nil {
		return nil, err
	}
	results, err := q.DB.Query(q.ctx, sql, q.Args...)
	if err != nil {
		return nil, fault.Move(err, fault.Nowhere)
	}
	ordered := make([][]value.Value, len(rows))
	for _, result := range results {
		ordered[result[len(result)-1].Int()] = result
	}
	return ordered, temp.drop()
}
