package execute

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/pqsh/pqsh/internal/dist"
	"github.com/pqsh/pqsh/internal/dtree"
	"github.com/pqsh/pqsh/internal/execute/pctable"
	"github.com/pqsh/pqsh/internal/fault"
	"github.com/pqsh/pqsh/internal/plan"
	"github.com/pqsh/pqsh/internal/value"
)

// report is what EXPLAIN ANALYZE learns by running a query. A nil report
// learns nothing.
type report struct {
	stages  map[*plan.Stage]*stageReport
	mu      sync.Mutex
	current *stageReport
	draws   bool
	// simulating is the time that a simulation spent on its worlds.
	simulating time.Duration
}

type stageReport struct {
	table         *pctable.Table
	trees         []watched // if they are to be drawn
	inputRows     []int
	groups        int
	shape         dtree.Shape
	trace         dist.Trace
	reading, rest time.Duration
}

type watched struct {
	group int
	tree  *dtree.Node
	show  func(int64) string
}

// attach has a query's solver show its trees.
func (r *report) attach(q *Query) {
	if r == nil {
		return
	}
	if q.solver.Watch = r.watch; r.draws {
		q.solver.Label = q.formulas.text
	}
}

func (r *report) watch(group int, tree *dtree.Node, show func(int64) string) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.current.shape.Add(tree); r.draws {
		r.current.trees = append(r.current.trees, watched{group, tree, show})
	}
}

// observe runs the query for its report, and returns how many rows it gave.
func (q *Query) observe(ctx context.Context) (rows int, err error) {
	q.report = &report{stages: map[*plan.Stage]*stageReport{}, draws: q.Drawing != ""}
	if err := q.Start(ctx); err != nil {
		return 0, err
	}
	start := time.Now() // lazy answers do their work now
	all, err := q.rest(ctx)
	if q.report.current != nil {
		q.report.current.rest += time.Since(start)
	}
	q.ready = all
	return len(all), err
}

// draw returns the lines of EXPLAIN TREE or EXPLAIN DOT.
func (q *Query) draw() Explanation {
	var drawing dtree.Drawing
	for _, stage := range q.Plan.AllStages() {
		r := cmp.Or(q.report.stages[stage], &stageReport{})
		slices.SortStableFunc(r.trees, func(a, b watched) int { return a.group - b.group })
		for _, w := range r.trees {
			title := q.stageName(stage)
			if stage.Rule != plan.Scalar && stage.Keys > 0 {
				title += " " + value.Tuple(r.table.Tuple(nil, w.group))
			}
			drawing.Add(title, w.tree, w.show)
		}
	}
	lines := drawing.Text
	if q.Drawing == "dot" {
		lines = drawing.DOT
	}
	var rows [][]value.Value
	for _, line := range lines() {
		rows = append(rows, []value.Value{value.String(line)})
	}
	return Explanation{Columns: []string{q.Drawing}, Rows: rows}
}

func (q *Query) stageName(stage *plan.Stage) string {
	if stage == q.Plan.Answer {
		return "answer"
	}
	return stage.Name
}

// Explain describes the plan. If analyze is set, or there is a drawing to make,
// it runs the plan first.
func (q *Query) Explain(ctx context.Context, analyze bool) (_ Explanation, err error) {
	rows := 0
	if q.Drawing != "" && q.Plan.Simulation != nil {
		return Explanation{}, fault.New(fault.Invalid, "a simulation has no d-trees to draw: use EXPLAIN or EXPLAIN ANALYZE")
	} else if !analyze && q.Drawing == "" {
		q.warnOfMemory()
	} else if rows, err = q.observe(ctx); err != nil {
		return Explanation{}, err
	}
	if q.Drawing != "" {
		return q.draw(), nil
	}
	e := newExplanation(analyze)
	e.Notices = q.Notices()
	if err := q.explainEvidence(ctx, &e); err != nil {
		return Explanation{}, err
	}
	if err := q.explainStages(ctx, &e); err != nil {
		return Explanation{}, err
	}
	if q.Plan.Finish != "" {
		e.add("answer", "finish", q.Plan.Finish, sizes{})
	}
	if q.Plan.Influence {
		e.add("answer", "influence", "one pass back from the number to every row", sizes{})
	}
	if analyze {
		e.add("answer", "result", strings.Join(q.Columns(), ", "), sizes{rows: value.Int(int64(rows))})
	}
	return e, nil
}

func (q *Query) explainStages(ctx context.Context, e *Explanation) error {
	for _, stage := range q.Plan.AllStages() {
		if stage.Inputs == nil { // that of the answers of each world
			continue
		}
		if err := q.explainStage(ctx, e, stage); err != nil {
			return err
		}
	}
	q.explainSimulation(e)
	return nil
}

// ExplainCertain is EXPLAIN ANALYZE of a query that SQLite ran as it stood.
func ExplainCertain(query string, rows int, took time.Duration) Explanation {
	e := newExplanation(true)
	e.add("answer", "result", query, sizes{rows: value.Int(int64(rows)), ms: milliseconds(took)})
	return e
}

// Explanation is the result of EXPLAIN.
type Explanation struct {
	Columns  []string
	Rows     [][]value.Value
	Notices  []string
	analyzed bool
}

func newExplanation(analyzed bool) Explanation {
	e := Explanation{Columns: []string{"stage", "step", "detail", "estimate"}, analyzed: analyzed}
	if analyzed {
		e.Columns = append(e.Columns, "rows", "ms")
	}
	return e
}

// sizes are the numbers in a row of EXPLAIN. Those that do not apply are NULL.
type sizes struct{ estimate, rows, ms value.Value }

func (e *Explanation) add(stage, step, detail string, s sizes) {
	row := []value.Value{value.String(stage), value.String(step), value.String(detail), s.estimate}
	if e.analyzed {
		row = append(row, s.rows, s.ms)
	}
	e.Rows = append(e.Rows, row)
}

func milliseconds(d time.Duration) value.Value { return value.Float(float64(d.Microseconds()) / 1000) }

// wholeRows returns an estimate to the nearest row, or NULL for NaN.
func wholeRows(estimate float64) value.Value {
	return value.Canonical(value.Float(math.Round(estimate)), value.Binary)
}

func (q *Query) explainStage(ctx context.Context, e *Explanation, stage *plan.Stage) error {
	name, r := q.stageName(stage), &stageReport{inputRows: make([]int, len(stage.Inputs))}
	if e.analyzed {
		r = cmp.Or(q.report.stages[stage], r)
	}
	if stage.Rule == plan.Ground {
		e.add(name, stage.Rule.String(), groundSQL(stage), sizes{rows: value.Int(int64(r.groups)), ms: milliseconds(r.rest)})
		return nil
	}
	for i, input := range stage.Inputs {
		read := sizes{estimate: wholeRows(input.Join.Rows), rows: value.Int(int64(r.inputRows[i]))}
		if i == len(stage.Inputs)-1 {
			read.ms = milliseconds(r.reading)
		}
		e.add(name, "read", input.SQL, read)
		if err := q.explainJoin(ctx, e, name, input.Join, read.rows); err != nil {
			return err
		}
	}
	if step, detail, rows := q.describeFeed(stage, r); step != "" {
		e.add(name, step, detail, sizes{rows: value.Int(int64(rows)), ms: milliseconds(r.rest)})
		return nil
	}
	e.add(name, stage.Rule.String(), describe(stage), sizes{rows: value.Int(int64(r.groups)), ms: milliseconds(r.rest)})
	if r.shape.Trees > 0 {
		e.add(name, "d-tree", r.shape.String(), sizes{})
	}
	for _, line := range r.trace.Lines() {
		e.add(name, "algorithm", line, sizes{})
	}
	return nil
}

// explainJoin lists a join's tables in order. For EXPLAIN ANALYZE it counts the
// rows after each but the last, whose count is given.
func (q *Query) explainJoin(ctx context.Context, e *Explanation, stage string, join *plan.Join, all value.Value) error {
	for _, notice := range join.Notices {
		if !slices.Contains(e.Notices, notice) {
			e.Notices = append(e.Notices, notice)
		}
	}
	if len(join.Steps) < 2 {
		return nil
	}
	order := "SQLite's own"
	if join.Gain > 0 {
		order = fmt.Sprintf("forced: SQLite's own is estimated to cost %.1f times as much", join.Gain)
	}
	e.add(stage, "order", order, sizes{})
	for i, step := range join.Steps {
		s := sizes{estimate: wholeRows(step.Rows)}
		switch {
		case !e.analyzed || step.Count == "":
		case i == len(join.Steps)-1:
			s.rows = all
		default:
			err := q.within(ctx, func() error {
				counted, err := q.DB.Query(q.ctx, step.Count, q.Args...)
				if err == nil {
					s.rows = counted[0][0]
				}
				return err
			})
			if err != nil && !fault.Is(err, fault.Invalid) { // a condition may fail on rows that the join never gave it
				return err
			}
		}
		e.add(stage, "join", step.Access, s)
	}
	return nil
}

// describe says what a stage does with the columns of its inputs.
func describe(stage *plan.Stage) string {
	var keys, calls []string
	if stage.Ordering != nil {
		for _, call := range stage.Ordering.Calls {
			calls = append(calls, call.Name)
		}
		return strings.Join(calls, ", ")
	}
	for c := range stage.Keys {
		keys = append(keys, plan.ColumnName(c))
	}
	for _, a := range stage.Aggregates {
		arg := "*"
		if a.Arg != plan.NoArg {
			arg = plan.ColumnName(stage.Keys + len(stage.Fixed) + a.Arg)
		}
		if a.Distinct {
			arg = "DISTINCT " + arg
		}
		calls = append(calls, fmt.Sprintf("%s(%s)", plan.FuncNames[a.Func], arg))
	}
	text := strings.Join(calls, ", ")
	if keys != nil {
		text += " by " + strings.Join(keys, ", ")
	}
	for _, call := range stage.Summaries {
		text += "; " + plan.SummaryNames[call.Func]
	}
	return strings.TrimSpace(text)
}
