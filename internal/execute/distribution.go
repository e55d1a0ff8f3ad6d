package execute

import (
	"cmp"
	"context"
	"slices"

	"github.com/pqsh/pqsh/internal/dist"
	"github.com/pqsh/pqsh/internal/execute/aggregate"
	"github.com/pqsh/pqsh/internal/execute/random"
	"github.com/pqsh/pqsh/internal/execute/solver"
	"github.com/pqsh/pqsh/internal/execute/summary"
	"github.com/pqsh/pqsh/internal/fault"
	"github.com/pqsh/pqsh/internal/plan"
	"github.com/pqsh/pqsh/internal/value"
	"github.com/pqsh/pqsh/lineage"
)

// Distribution is one group's random value, held for any number of questions.
// It needs no connection, and is not safe for concurrent use.
type Distribution struct {
	// Group is the other items of the select list.
	Group []value.Value

	limited
	make  func(*solver.Worker) summary.Value
	value summary.Value
}

// ask puts a question to the value, within the limits of time and memory.
func (d *Distribution) ask(ctx context.Context, question func() error) (err error) {
	defer fault.Recover(&err)
	d.meter.Restart()
	return d.during(ctx, nil, func() (err error) {
		if d.value == nil {
			d.value = d.make(d.solver.Alone())
		}
		if err = question(); err != nil { // it may be half done
			d.value = nil
		}
		return err
	})
}

// Exact reports whether every answer so far has been exact. It may be called at any time.
func (d *Distribution) Exact() bool { return d.accuracy.exact() }

// Summary answers a summary.
func (d *Distribution) Summary(ctx context.Context, f plan.SummaryFunc, args ...value.Value) (a summary.Answer, err error) {
	err = d.ask(ctx, func() (err error) {
		if err = summary.Check(f, args); err == nil {
			a, err = summary.Compute(f, d.value, args, false)
		}
		return cmp.Or(err, d.accuracy.judgeAnswer(f, a))
	})
	return a, err
}

// Between returns the bin from lo to hi, with the digits of a tail.
func (d *Distribution) Between(ctx context.Context, lo, hi value.Value) (row summary.Row, err error) {
	err = d.ask(ctx, func() (err error) {
		row, err = summary.Between(d.value, lo, hi)
		return cmp.Or(err, d.accuracy.judge(ofProbability, row.Estimate))
	})
	return row, err
}

// Cursor returns a function that gives each value but NULL, and then NULL. After an
// error, it returns that error again.
func (d *Distribution) Cursor(order dist.Order) func(context.Context) (random.Outcome, error) {
	var cursor random.Cursor
	var failure error
	return func(ctx context.Context) (o random.Outcome, err error) {
		err = d.ask(ctx, func() error {
			if cursor.Next == nil && failure == nil {
				cursor, failure = d.value.Cursor(order)
			}
			if failure == nil {
				o, failure = cursor.Next()
			}
			return cmp.Or(failure, d.accuracy.judge(ofProbability, o.Estimate))
		})
		return o, err
	}
}

// Distributions runs a plan that holds an expression over aggregates, and
// returns that expression's distribution for each group.
func (q *Query) Distributions(ctx context.Context) (all []*Distribution, err error) {
	rows, err := q.all(ctx)
	calls := q.Plan.Answer.Summaries
	quantity := calls[slices.IndexFunc(calls, func(call plan.Summary) bool { return call.Func == plan.Hold })].Quantity
	for _, row := range rows {
		g := int(row[q.Plan.Held].Int())
		d := &Distribution{Group: row[:q.Plan.Held], limited: q.settings.limit(q.settings.newMeter(), q.reader.Store)}
		if all = append(all, d); q.simulation != nil {
			d.accuracy.simulated, d.accuracy.inexact[ofProbability] = true, true
			d.make = func(*solver.Worker) summary.Value { return q.summaries.sampled[g].Laws[quantity].Alone() }
			continue
		}
		q.summaries.groups[g].lists[quantity].Closed, d.solver.Inheritance = true, q.solver.Inheritance
		d.accuracy.lacks(q.solver.Missing)
		d.make = func(w *solver.Worker) summary.Value { return q.summaries.value(w, g, quantity) }
	}
	return all, err
}

// Independent returns the distribution of an aggregate over independent rows.
func Independent(f plan.Func, values *value.Column, probs []float64) (*Distribution, error) {
	store := lineage.NewStore()
	rows := &aggregate.Rows{Args: make([]value.Column, 1), Collations: make([]value.Collation, 1)}
	for i, p := range probs {
		if !(p >= 0 && p <= 1) {
			return nil, fault.New(fault.BadData, "row %d: the probability %v is outside [0, 1]", i, p)
		}
		if p > 0 {
			rows.Conds = append(rows.Conds, store.Coin(p))
			rows.Args[0].AppendFrom(values, i)
		}
	}
	spec := random.Spec{Aggregates: []plan.Aggregate{{Func: f}}, Rows: rows, Summarised: true}
	return &Distribution{
		limited: DefaultSettings.limit(DefaultSettings.newMeter(), store),
		make:    func(w *solver.Worker) summary.Value { return random.New(w, spec) },
	}, nil
}
