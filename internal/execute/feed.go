package execute

import (
	"slices"
	"strings"

	"github.com/pqsh/pqsh/internal/plan"
	"github.com/pqsh/pqsh/internal/value"
)

// This file does the work of a simulation that is the same in all worlds, and explains it.

func (q *Query) readFeed(feed *plan.Feed) error {
	t, done, err := q.read(feed.Stage)
	if err != nil {
		return err
	}
	defer done()
	if !feed.Grouped {
		return q.simulation.AddRows(feed, t)
	}
	types, err := stageTypes(feed.Stage, t)
	if err != nil {
		return err
	}
	var unanswered [][]value.Value
	if feed.Domain != nil {
		unanswered = q.unanswered(feed.Stage, t)
	}
	return q.simulation.AddGroups(feed, t, types, unanswered)
}

// describeFeed says what is done with a stage's rows, if it is a feed.
func (q *Query) describeFeed(stage *plan.Stage, r *stageReport) (step, detail string, rows int) {
	if q.Plan.Simulation == nil {
		return "", "", 0
	}
	i := slices.IndexFunc(q.Plan.Simulation.Feeds, func(f *plan.Feed) bool { return f.Stage == stage })
	if i < 0 {
		return "", "", 0
	}
	switch feed := q.Plan.Simulation.Feeds[i]; {
	case feed.Grouped:
		detail = describe(stage)
		for _, rank := range feed.Ranks {
			detail += "; " + plan.RankNames[rank.Func]
		}
		return "kernels", detail, r.groups
	case feed.Of != "":
		return "draw", "the rows of " + feed.Of, r.inputRows[0]
	}
	return "draw", "its rows", r.inputRows[0]
}

// explainSimulation says what is run in each world, and what is not.
func (q *Query) explainSimulation(e *Explanation) {
	sim := q.Plan.Simulation
	if sim == nil {
		return
	}
	for _, view := range sim.Views {
		e.add(view.Name, "each world", view.SQL, sizes{})
	}
	var ways []string
	has := func(is func(*plan.Feed) bool) bool { return slices.ContainsFunc(sim.Feeds, is) }
	if sim.SQL == "" || has(func(f *plan.Feed) bool { return f.Of == "" }) {
		ways = append(ways, "scans, filters and joins once")
	}
	if slices.ContainsFunc(q.Plan.Stages, func(stage *plan.Stage) bool { return stage.Rule == plan.Reach }) {
		ways = append(ways, "recursion 64 worlds to a word")
	}
	if has(func(f *plan.Feed) bool { return f.Grouped }) {
		ways = append(ways, "aggregates by kernels")
	}
	switch {
	case sim.SQL == "":
		ways = append(ways, "answers 64 worlds to a word")
	case ways == nil:
		ways = append(ways, "the whole query in each world")
	default:
		ways = append(ways, "the rest in each world")
	}
	if sim.SQL != "" {
		e.add("answer", "each world", sim.SQL, sizes{})
	}
	var s sizes
	if e.analyzed {
		worlds, _ := q.simulation.Drawn()
		s = sizes{rows: value.Int(worlds), ms: milliseconds(q.report.simulating)}
	}
	e.add("answer", "simulate", strings.Join(ways, "; "), s)
}
