package rewrite

import (
	"slices"
	"strings"

	"github.com/pqsh/pqsh/internal/ast"
	"github.com/pqsh/pqsh/internal/plan"
	"github.com/pqsh/pqsh/sql"
)

// A recursion by UNION gives the least set of rows that its steps add nothing to. It is
// grounded once, over all stored rows, as a stage whose inputs read the stage itself.

// recurrence is the stage of a recursive CTE, with the names of its columns.
type recurrence struct {
	stage *plan.Stage
	names []string
}

// recursive is scope.table for a recursive CTE, whether inside it or not.
func (s *scope) recursive(cte *ast.CTE, level *withLevel, t *named) (*side, error) {
	id := &cte.Body[0]
	if _, met := s.world.recurrences[id]; !met {
		if s.world.recurrences[id] = nil; s.ground(cte, env{with: level, inView: s.inView}) != nil {
			s.world.recurrences[id] = nil
		}
	}
	known := s.world.recurrences[id]
	if known == nil {
		return nil, errUnlifted
	}
	rows := s.reading(known.stage)
	for i, name := range known.names {
		t.columns = append(t.columns, plainColumn(name, rows.column(i)))
	}
	return rows, nil
}

func (r *rewriter) ground(cte *ast.CTE, e env) error {
	q, err := sql.ParseQuery(cte.Body)
	if err != nil {
		return err
	}
	first := slices.IndexFunc(q.Arms, func(a ast.Arm) bool { return reads(a.Tokens, e.with, cte) })
	if first < 1 || q.With != nil || q.OrderBy != nil || q.Limit != nil {
		return errUnlifted
	}
	base, err := r.compound(q.Arms[:first], true, func(i int) (*relation, error) { return r.arm(q.Arms[i].Tokens, e) })
	if err != nil {
		return err
	}
	stage, names := r.newStage(plan.Reach, cte.Name.Pos, len(base.names), base.arms...), cte.Columns
	if names == nil {
		names = base.tableNames()
	}
	r.world.recurrences[&cte.Body[0]] = &recurrence{stage, names}
	isOwn := func(source *ast.Source) bool { return stageRead(source) == stage.Name }
	for _, step := range q.Arms[first:] {
		rel, err := r.arm(step.Tokens, e)
		if err != nil {
			return err
		}
		a := rel.arms[0]
		others := slices.DeleteFunc(slices.Clone(a.stages), func(other *plan.Stage) bool { return other == stage })
		if step.Op != "union" || len(rel.names) != stage.Keys || len(names) != stage.Keys || !slices.ContainsFunc(a.from, isOwn) ||
			len(others) != len(a.stages)-1 || slices.Contains(r.beneath(others...), stage) {
			return errUnlifted
		}
		r.inputs[stage] = append(r.inputs[stage], input{arm: a})
	}

	var arms []string
	for _, in := range r.inputs[stage] {
		selected := in.selecting(in.columns)
		if i := slices.IndexFunc(in.from, isOwn); i >= 0 {
			own := *in.from[i]
			own.Path, selected.From = own.Path[1:], slices.Clone(in.from)
			selected.From[i] = &own
		}
		arms = append(arms, sql.PrintSelect(selected))
	}
	stage.Closure = "WITH RECURSIVE " + stage.Name + " AS (" + strings.Join(arms, " UNION ") + ") SELECT * FROM " + stage.Name
	return nil
}
