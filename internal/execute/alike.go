package execute

import (
	"bytes"
	"slices"

	"github.com/pqsh/pqsh/internal/execute/aggregate"
	"github.com/pqsh/pqsh/internal/execute/random"
	"github.com/pqsh/pqsh/internal/execute/solver"
	"github.com/pqsh/pqsh/internal/plan"
	"github.com/pqsh/pqsh/internal/tuning"
	"github.com/pqsh/pqsh/internal/value"
)

// A join with a table of thresholds or layers makes groups that all have the same rows.
// One random value then serves them all, as it does the summaries of one group.

// findAlike returns the groups in sets that have the same rows. Small groups stay alone.
func (s *summarising) findAlike() (sets [][]int) {
	few, byHash, all := tuning.Of(s.ctx).FewRows, map[uint64]int{}, make([]int, len(s.groups))
	for g := range all {
		if all[g] = g; len(s.table.Conds(g)) > few && len(all) > 1 && !s.holds() {
			rows := s.table.Rows(g)
			hash := hashOf(rows)
			if set, seen := byHash[hash]; seen && sameRows(rows, s.table.Rows(sets[set][0])) {
				sets[set] = append(sets[set], g)
				continue
			}
			byHash[hash] = len(sets)
		}
		sets = append(sets, all[g:g+1:g+1])
	}
	return sets
}

func hashOf(rows *aggregate.Rows) (hash uint64) {
	const prime = 0x100000001b3
	for _, cond := range rows.Conds {
		hash = (hash ^ uint64(cond)) * prime
	}
	for _, arg := range rows.Args {
		for i, kind := range arg.Kinds {
			if kind == value.Integer || kind == value.Real {
				hash = (hash ^ arg.Bits[i]) * prime
			}
		}
	}
	return hash
}

func sameRows(a, b *aggregate.Rows) bool {
	return slices.Equal(a.Conds, b.Conds) && slices.Equal(a.Weights, b.Weights) && slices.EqualFunc(a.Args, b.Args, func(x, y value.Column) bool {
		for i, kind := range x.Kinds {
			if kind != y.Kinds[i] || kind >= value.Text && !bytes.Equal(x.Raw(i), y.Raw(i)) || kind < value.Text && x.At(i) != y.At(i) {
				return false
			}
		}
		return true
	})
}

// holds reports whether a distribution is to be kept, for questions when there is no database.
func (s *summarising) holds() bool {
	return slices.ContainsFunc(s.stage.Summaries, func(call plan.Summary) bool { return call.Func == plan.Hold })
}

// sameConstants reports whether a linear form has the same ones in two groups.
func sameConstants(l *plan.Linear, a, b []value.Value) bool {
	switch {
	case l.Op == plan.IsParam:
		return a[l.Index] == b[l.Index]
	case l.Left == nil:
		return true
	}
	return sameConstants(l.Left, a, b) && sameConstants(l.Right, a, b)
}

// answerAlike answers what it can for a set of groups, and returns how many outcomes await SQLite.
func (s *summarising) answerAlike(w *solver.Worker, set []int, ask request) (pending int, _ error) {
	valuesOf := func(g int, shared func(int) *random.Value) (valueOf func(int) *random.Value) {
		values := make([]*random.Value, len(s.stage.Quantities))
		return func(quantity int) *random.Value {
			if l := s.stage.Quantities[quantity].Linear; shared != nil && l != nil && sameConstants(l, s.groups[set[0]].params, s.groups[g].params) {
				return shared(quantity)
			} else if values[quantity] == nil {
				if values[quantity] = s.value(w, g, quantity); !s.holds() {
					values[quantity].Other, values[quantity].Evaluate = valueOf, s.evaluator(g)
				}
			}
			return values[quantity]
		}
	}
	first := valuesOf(set[0], nil)
	for _, g := range set {
		valueOf := first
		if w.Group = g; g != set[0] {
			valueOf = valuesOf(g, first)
		}
		if err := s.answerGroup(w, g, valueOf, ask); err != nil {
			return 0, err
		}
	}
	for _, g := range set {
		for i := range s.groups[g].lists {
			pending += len(s.groups[g].lists[i].Pending())
		}
	}
	for _, g := range set {
		if pending == 0 && !slices.ContainsFunc(s.stage.Summaries, func(call plan.Summary) bool { return call.Func >= plan.Hold }) {
			s.groups[g].lists = nil
		}
	}
	return pending, nil
}
