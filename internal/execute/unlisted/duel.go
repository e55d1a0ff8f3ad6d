package unlisted

import (
	"fmt"
	"maps"
	"slices"

	"github.com/pqsh/pqsh/internal/execute/pctable"
	"github.com/pqsh/pqsh/lineage"
)

// duel is a comparison of two values: that a rival is ahead of a runner.
type duel struct {
	rival, runner *number
	ties          ties
}

func (vs *Values) noteDuel(exceeds Truth, a, b *number) {
	vs.duels[exceeds.True], vs.duels[exceeds.False] = duel{a, b, shared}, duel{b, a, mutual}
	delete(vs.duels, lineage.True)
	delete(vs.duels, lineage.False)
}

// Contested returns the rows that a subquery finds. If each says that another value is ahead of
// one and the same, as in a NOT EXISTS for the largest, a test of their contest stands for them
// all. Nil Values have none.
func (vs *Values) Contested(variants []pctable.Variant) []pctable.Variant {
	for i := 0; vs != nil && i < len(variants); i++ {
		variants[i].Conds = vs.contested(variants[i].Conds)
	}
	return variants
}

func (vs *Values) contested(conds []lineage.Expr) []lineage.Expr {
	var duels []duel
	for _, cond := range conds {
		parts := []lineage.Expr{cond}
		if _, whole := vs.duels[cond]; !whole && cond.Is(lineage.Conjunction) {
			parts = vs.store.Parts(cond)
		}
		for _, part := range parts {
			d, ok := vs.duels[part]
			if ok && d.rival.identity() != d.runner.identity() && !slices.ContainsFunc(parts, func(e lineage.Expr) bool {
				return e != part && len(vs.needs(e, joined(d.rival.guards, d.runner.guards))) > 0
			}) {
				duels = append(duels, d)
				break
			}
		}
	}
	for _, least := range []bool{false, true} {
		if len(duels) < max(len(conds), 2) {
			break
		}
		field, own := map[string]*number{}, ""
		for i, d := range duels {
			if least {
				d.rival, d.runner = d.runner, d.rival
			}
			if i == 0 {
				own = d.runner.identity()
			} else if d.runner.identity() != own || d.ties != duels[0].ties {
				field = nil
				break
			}
			field[own], field[d.rival.identity()] = d.runner, d.rival
		}
		if field == nil {
			continue
		}
		members, at := vs.field(field, own)
		if c, err := vs.contest(members, rules{least: least, ties: duels[0].ties, bounds: []int{1}}); err == nil {
			return c[at][1:2:2]
		}
	}
	return conds
}

// field returns the one list of members for some numbers, by identity, and the place of one in it.
func (vs *Values) field(numbers map[string]*number, own string) ([]member, int) {
	names := slices.Sorted(maps.Keys(numbers))
	key := fmt.Sprintf("%q", names)
	for i := len(vs.fields[key]); i < len(names); i++ {
		vs.fields[key] = append(vs.fields[key], member{numbers[names[i]], lineage.True})
	}
	return vs.fields[key], slices.Index(names, own)
}
