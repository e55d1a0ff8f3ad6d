package execute

import (
	"context"
	"slices"

	"github.com/pqsh/pqsh/internal/dist"
	"github.com/pqsh/pqsh/internal/execute/aggregate"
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
	slack    float64
	make     func(*solver.Worker) (summary.Variable, error)
	variable summary.Variable
}

// Ask puts a question to the variable, within the limits of time and memory.
func (d *Distribution) Ask(ctx context.Context, question func(summary.Variable) error) (err error) {
	defer fault.Recover(&err)
	d.meter.Restart()
	return d.during(ctx, nil, func() (err error) {
		if d.variable == nil {
			if d.variable, err = d.make(d.solver.Alone()); err != nil {
				return err
			}
		}
		if err = question(d.variable); err != nil { // it may be half done
			d.variable = nil
		}
		return err
	})
}

// Exact reports whether every answer so far has been exact.
func (d *Distribution) Exact() bool {
	inexact, _ := d.solver.Inexact()
	return !inexact && d.slack == 0
}

// Widen adds to bounds the error that earlier stages of the query passed on.
func (d *Distribution) Widen(b dist.Bounded) dist.Bounded { return solver.Widen(b, d.slack) }

// Distributions runs a plan that holds an expression over aggregates, and
// returns that expression's distribution for each group.
func (q *Query) Distributions(ctx context.Context) (all []*Distribution, err error) {
	rows, err := q.all(ctx)
	held := slices.IndexFunc(q.Plan.Answer.Summaries, func(call plan.Summary) bool { return call.Func == plan.Hold })
	for _, row := range rows {
		last := q.Plan.Held
		g := int(row[last].Int())
		d := &Distribution{Group: row[:last], limited: q.settings.limit(q.settings.newMeter(), q.reader.Store), slack: q.slack}
		d.solver.Options.Tolerance = q.solver.Options.Tolerance
		d.make = func(w *solver.Worker) (summary.Variable, error) { return q.summaries.variable(w, g, held) }
		all = append(all, d)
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
	d, call := &Distribution{limited: DefaultSettings.limit(DefaultSettings.newMeter(), store)}, plan.Aggregate{Func: f}
	d.make = func(w *solver.Worker) (summary.Variable, error) {
		v, err := summary.New(w, &plan.Linear{Op: plan.IsAggregate}, []plan.Aggregate{call}, nil, rows)
		if v == nil && err == nil {
			return summary.Enumerate(w, call, rows)
		}
		return v, err
	}
	return d, nil
}
