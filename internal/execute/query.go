// Package execute carries out a plan: it runs the stages, and turns the lineage of
// the last into answers.
package execute

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"
	"sync/atomic"

	"github.com/pqsh/pqsh/catalog"
	"github.com/pqsh/pqsh/internal/dist"
	"github.com/pqsh/pqsh/internal/dtree"
	"github.com/pqsh/pqsh/internal/execute/evidence"
	"github.com/pqsh/pqsh/internal/execute/pctable"
	"github.com/pqsh/pqsh/internal/execute/unlisted"
	"github.com/pqsh/pqsh/internal/fault"
	"github.com/pqsh/pqsh/internal/meter"
	"github.com/pqsh/pqsh/internal/plan"
	"github.com/pqsh/pqsh/internal/simulate"
	"github.com/pqsh/pqsh/internal/storage"
	"github.com/pqsh/pqsh/internal/value"
)

// Request is a plan, and what carrying it out takes.
type Request struct {
	DB       storage.Store
	Catalog  *catalog.Catalog
	Plan     *plan.Plan
	Args     []value.Value
	Settings Settings
	// Drawing is "tree" or "dot" if EXPLAIN is to draw the d-trees.
	Drawing string
	// Stored is set if the answers are for Store.
	Stored bool
	// Inner is set if they are for Table, which needs their types in full.
	Inner bool
	// Worlds is how many a simulation is to draw, or 0 for as many as the tolerance needs.
	Worlds int64
	// Spent is the meter of a query that failed, if this one takes over with the time that is left.
	Spent *meter.Meter
	// Warn, if set, is given each warning at once, before the work that it is about.
	Warn func(string)
}

// Query is a plan being carried out.
type Query struct {
	Request
	limited
	ctx       context.Context // the meter
	reader    *pctable.Reader
	temp      temporaries
	page      *page
	summaries *summarising // if it has any
	notices   notices
	report    *report
	formulas  *formulas // set if lineage is to be shown
	// strictness divides the margin that stages hope will do, and hoped is set once
	// one has used more than the safe margin. See stageNeed.
	strictness float64
	hoped      atomic.Bool
	// domains holds the number of rows of each Domain stage.
	domains  map[*plan.Stage]int
	listings []*listing // the stages that have many rows for each group
	// groundings holds the rows of each Ground stage, until its Reach has used them.
	groundings map[*plan.Stage]*grounding
	// families counts the stages whose groups are independent.
	families int
	// types are those of the result's columns, once it is known.
	types []storage.Type
	// simulation is set once a simulation has begun to read its rows.
	simulation *simulate.Run
	// evidence is set once the plan's has been read.
	evidence *evidence.Set
	// unlisted holds the inner aggregates that are not listed, and isEvidence is set if the plan is a condition's.
	unlisted   *unlisted.Values
	isEvidence bool
	// ready are answers that have been worked out before they were asked for.
	ready [][]value.Value
}

// New returns a query that has not begun.
func New(r Request) *Query {
	if r.Plan.Influence { // which has its own methods, and samples nothing
		r.Settings.Confidence, r.Settings.Method = 1, dist.Auto
	}
	q := &Query{Request: r, strictness: 1}
	q.reset(cmp.Or(r.Spent, r.Settings.newMeter()))
	// A second try would draw on the confidence again, and a held value's questions are not known.
	if r.Settings.Confidence < 1 || slices.ContainsFunc(r.Plan.Answer.Summaries, func(call plan.Summary) bool { return call.Func == plan.Hold }) {
		q.strictness = math.MaxInt32
	} else if r.Plan.Influence { // which needs to know only what is possible
		q.strictness = 1e-3
	}
	return q
}

// reset forgets all work but the time that it took.
func (q *Query) reset(m *meter.Meter) {
	reader := pctable.NewReader(m, q.DB, q.Catalog, q.Args)
	q.limited, q.ctx, q.reader = q.Settings.limit(m, reader.Store), m, reader
	q.temp, q.domains, q.listings = temporaries{ctx: m, db: q.DB}, map[*plan.Stage]int{}, nil
	q.groundings = map[*plan.Stage]*grounding{}
	if q.Plan.Influence {
		reader.Phantoms = &pctable.Phantoms{}
	}
	if q.Plan.Lineage != nil || q.Drawing != "" {
		q.formulas = &formulas{aggregates: map[*dtree.Cell]*aggregateText{}}
	}
}

// Meter returns the query's meter. A nil Query has none.
func (q *Query) Meter() *meter.Meter {
	if q == nil {
		return nil
	}
	return q.meter
}

// Entangled returns a function with which any goroutine can tell whether hard lineage is being compiled.
func (q *Query) Entangled() func() bool {
	solver := q.solver
	return func() bool { return solver.Reached() != "" }
}

// Columns returns the names of the result's columns.
func (q *Query) Columns() []string {
	if q.Plan.Influence {
		return influenceNames
	}
	return q.Plan.Names
}

// within does a spell of work on the query, within the limits that the settings give.
func (q *Query) within(ctx context.Context, work func() error) error {
	return q.during(ctx, func() string {
		if status := q.progress.Status(); status != "" {
			return status
		}
		rows, reading := q.reader.Progress()
		if reading {
			return fmt.Sprintf("reading rows: %d so far", rows)
		}
		return fmt.Sprintf("working out the probabilities of %d rows", rows)
	}, work)
}

// Start runs the plan, as far as is needed to start giving rows.
func (q *Query) Start(ctx context.Context) error {
	q.warnOfMemory()
	q.noteNames()
	err := q.within(ctx, q.run)
	if q.listInstead(err) {
		if err = q.temp.drop(); err == nil {
			q.reset(q.meter)
			err = q.within(ctx, q.run)
		}
	}
	for q.hoped.Swap(false) && (fault.DetailOf(err).Cause == fault.TooLoose || err == nil && q.accuracy.excess() > 0) {
		if err = q.temp.drop(); err == nil {
			q.strictness *= min(max(1.5*q.accuracy.excess(), 3), 1000)
			q.reset(q.meter)
			err = q.within(ctx, q.run)
		}
	}
	if err == nil {
		err = q.temp.drop()
	}
	return q.withWarnings(err)
}

// Next returns the next answers, or none at the end.
func (q *Query) Next(ctx context.Context) (rows [][]value.Value, err error) {
	if rows, q.ready = q.ready, nil; rows != nil {
		return rows, nil
	}
	err = q.within(ctx, func() (err error) {
		rows, err = q.page.next()
		return err
	})
	return rows, q.withWarnings(err)
}

// Complete is Start, but leaves no work that Next could fail at, unless the answers are too many to hold.
func (q *Query) Complete(ctx context.Context) error {
	const mostHeld = 1 << 18
	var rows [][]value.Value
	err := q.Start(ctx)
	for err == nil && len(rows) < mostHeld {
		var more [][]value.Value
		if more, err = q.Next(ctx); len(more) == 0 {
			break
		}
		rows = append(rows, more...)
	}
	q.ready = rows
	return err
}

// all runs the plan and returns every answer.
func (q *Query) all(ctx context.Context) (rows [][]value.Value, err error) {
	if err := q.Start(ctx); err != nil {
		return nil, err
	}
	return q.rest(ctx)
}

func (q *Query) rest(ctx context.Context) (rows [][]value.Value, err error) {
	for {
		more, err := q.Next(ctx)
		if err != nil || len(more) == 0 {
			return rows, err
		}
		rows = append(rows, more...)
	}
}

// Store runs the plan and puts the answers in a temporary table, which the
// function that it returns drops.
func (q *Query) Store(ctx context.Context, table string) (drop func() error, err error) {
	rows, err := q.all(ctx)
	if err != nil {
		return nil, err
	}
	return q.temp.drop, q.temp.create(table, q.types, rows, nil)
}

// once returns a source of rows that are already in memory.
func once(rows [][]value.Value) func() ([][]value.Value, error) {
	return func() (all [][]value.Value, _ error) {
		all, rows = rows, nil
		return all, nil
	}
}

func (q *Query) run() (err error) {
	if err := q.checkMethod(); err != nil {
		return err
	}
	if err := q.beginSimulation(); err != nil {
		return err
	}
	q.report.attach(q)
	q.page = &page{}
	if q.page.limit, q.page.offset, err = q.limitAndOffset(q.Plan.Limit); err != nil {
		return err
	}
	for _, step := range []func() error{q.readEvidence, q.runStages, q.conditionAnswers} {
		if err := step(); err != nil {
			return err
		}
	}
	if q.page.source, err = q.answers(); err == nil && (q.hoped.Load() || q.solver.Unlisted) { // the first answers show whether the hope held
		q.page.rest, err = q.page.source()
	}
	return err
}

// answers runs the last stage, and returns a function that gives its rows in order.
func (q *Query) answers() (func() ([][]value.Value, error), error) {
	if q.simulation != nil {
		rows, err := q.simulate()
		return once(rows), err
	}
	table, done, err := q.read(q.Plan.Answer)
	if err != nil {
		return nil, err
	}
	defer done()
	if q.Plan.Influence {
		rows, err := q.influence(table)
		return once(rows), err
	}
	if q.Plan.Answer.Summaries != nil {
		rows, err := q.summarise(table)
		return once(rows), err
	}
	if err := q.learnTypes(table); err != nil {
		return nil, err
	}
	return q.list(table)
}

// checkMethod refuses a forced method when the query gives it nothing to do.
func (q *Query) checkMethod() error {
	aggregates := func(stage *plan.Stage) bool { return stage.Aggregates != nil }
	switch m := q.settings.Method; {
	case q.Plan.Simulation != nil:
	case m == dist.Sample && (q.settings.Confidence == 1 || q.settings.Tolerance == 0):
		return fault.New(fault.Invalid, "method sample needs a confidence below 1 and a tolerance above 0: SET confidence = 0.999")
	case m != dist.Auto && m != dist.DP && m != dist.Sample && !aggregates(q.Plan.Answer) && !slices.ContainsFunc(q.Plan.Stages, aggregates):
		return fault.New(fault.Invalid, "method %s cannot serve a query with no aggregate: SET method = auto", m)
	}
	return nil
}
