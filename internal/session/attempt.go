package session

import (
	"cmp"
	"context"
	"errors"
	"time"

	"github.com/pqsh/pqsh/internal/execute"
	"github.com/pqsh/pqsh/internal/fault"
	"github.com/pqsh/pqsh/internal/meter"
	"github.com/pqsh/pqsh/internal/plan"
	"github.com/pqsh/pqsh/internal/simulate"
	"github.com/pqsh/pqsh/internal/token"
	"github.com/pqsh/pqsh/internal/tuning"
	"github.com/pqsh/pqsh/internal/value"
)

// A query is tried exactly, unless SIMULATE stands before it. If it is out of reach it is
// simulated, where the settings allow that, and is otherwise refused with that advice.

// task is what a statement does with its query.
type task func(context.Context, *execute.Query) error

// countWorlds reads the number of SIMULATE n WORLDS.
func (st *statement) countWorlds() error {
	if st.Worlds == nil {
		return nil
	}
	var n value.Value
	if kind := st.Worlds[0].Kind; len(st.Worlds) == 1 && (kind == token.Number || kind == token.Param) {
		rows, err := st.db.Query(st.ctx, "SELECT "+st.Worlds.String(), st.args...)
		if err != nil {
			return fault.Move(err, st.Worlds[0].Pos)
		}
		n = value.Canonical(rows[0][0], value.Binary)
	}
	if st.worlds = n.Int(); n.Kind() != value.Integer || st.worlds < 1 || st.worlds > simulate.MaxWorlds {
		given := st.Worlds.String()
		if st.Worlds[0].Kind == token.Param {
			given = n.SQL()
		}
		return fault.At(fault.Invalid, st.Worlds[0].Pos, "SIMULATE needs a whole number of worlds from 1 to %.0g, not %.40s", float64(simulate.MaxWorlds), given)
	}
	return nil
}

// maySample reports whether the settings allow a simulation that was not asked for.
func (st *statement) maySample() bool {
	return st.settings.Confidence < 1 && st.settings.Tolerance != 0 && !st.Influence
}

// outOfReach reports whether an error refuses a query that a simulation might answer.
func outOfReach(err error) bool {
	return (fault.Is(err, fault.Unsupported) || fault.Is(err, fault.TooLarge)) && fault.DetailOf(err).Cause != fault.Final
}

func adviseSimulating(err error) error {
	return fault.Extend(err, ". For an answer from sampled worlds, put SIMULATE before the query")
}

// attempt does some work on the statement's query, by the first way that can answer it.
// It returns no query if the work failed, or if the query is certain.
func (st *statement) attempt(work task) (*execute.Query, error) {
	if !st.settings.uncertainty || !st.catalog.AnyUncertain() {
		return nil, nil
	}
	if err := st.checkSyntax(); err != nil {
		return nil, err
	}
	if err := st.answerInner(); err != nil {
		return nil, err
	}
	return st.answer(work)
}

// answer is attempt for a query that has no summaries but its own.
func (st *statement) answer(work task) (*execute.Query, error) {
	if st.Simulate {
		return st.simulate(nil, work)
	}
	q, err := st.try(plan.Options{}, nil, work)
	if err == nil {
		return q, nil
	}
	if !outOfReach(err) || st.Drawing != "" || st.Influence || !st.db.InTransaction() {
		return nil, st.locate(err)
	}
	if _, obstacle := st.rewrite(plan.Options{Simulate: true, Lifting: plan.Tuned}); q == nil && obstacle != nil && fault.DetailOf(obstacle).Cause != fault.Final {
		return nil, st.locate(obstacle)
	} else if obstacle != nil {
		return nil, err
	} else if !st.maySample() {
		return nil, adviseSimulating(err)
	}
	return st.simulate(q.Meter(), work)
}

// simulate lifts as much out of the worlds as it can. Some rows turn out not to allow
// that, and a fault in the query is best reported from the query as it was written.
func (st *statement) simulate(spent *meter.Meter, work task) (*execute.Query, error) {
	for lifting := plan.Lifting(tuning.Of(st.ctx).Lifting); ; lifting-- {
		q, err := st.try(plan.Options{Simulate: true, Lifting: lifting}, spent, work)
		if st.simulated = st.simulated || q != nil; err == nil {
			if q != nil && !st.Simulate {
				q.NoteLastResort()
			}
			return q, nil
		}
		again := fault.Is(err, fault.Unsupported) || fault.Is(err, fault.Invalid)
		if spent = cmp.Or(q.Meter(), spent); !again || fault.DetailOf(err).Cause == fault.Final || lifting == plan.Whole || !st.db.InTransaction() {
			return nil, st.locate(err)
		}
	}
}

// try does the work on one plan, and leaves no temporary table if it fails.
func (st *statement) try(options plan.Options, spent *meter.Meter, work task) (*execute.Query, error) {
	p, err := st.rewrite(options)
	if p == nil || err != nil {
		return nil, err
	}
	q, err := st.query(p, spent)
	if err != nil {
		return nil, err
	}
	ctx, cancel := context.WithCancelCause(st.ctx)
	defer cancel(nil)
	if timeout := st.settings.Timeout; timeout > 0 && st.maySample() && !options.Simulate && p.Lineage == nil && st.Drawing == "" {
		entangled := q.Entangled()
		defer time.AfterFunc(timeout/3*2-st.inner.elapsed(), func() {
			if entangled() { // other work is likelier to end than a simulation is
				cancel(errSlow)
			}
		}).Stop()
	}
	err = st.db.Atomically(st.ctx, func() error { return work(ctx, q) })
	if errors.Is(err, context.Canceled) && context.Cause(ctx) == errSlow {
		err = errSlow
	}
	return q, err
}

// errSlow ends exact work that no forecast has, so as to leave a simulation a third of the time.
var errSlow = fault.New(fault.TooLarge, "the query has taken most of its timeout: SET timeout higher")
