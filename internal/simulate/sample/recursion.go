package sample

import (
	"slices"

	"github.com/pqsh/pqsh/lineage"
)

// recursion is rows that are present only if a chain of rules leads to them.
type recursion struct {
	seeds []rule   // which need no row
	from  [][]rule // by the row that they need
}

// rule makes a row present where its guard holds.
type rule struct {
	row   int32
	guard Wire
}

// Recur defines rows in terms of each other. They are coins that were made one
// after another, and are not to be tossed. Row i is present if one of conds[i]
// holds, each of which may be a conjunction with one of the rows.
func (c *Circuit) Recur(rows []lineage.Expr, conds [][]lineage.Expr) error {
	if len(rows) == 0 {
		return nil
	}
	isRow := func(e lineage.Expr) bool { return e.Is(lineage.Atom) && rows[0] <= e && e <= rows[len(rows)-1] }
	r := &recursion{from: make([][]rule, len(rows))}
	for row := range conds {
		for _, cond := range conds[row] {
			parts, rules := []lineage.Expr{cond}, &r.seeds
			if cond.Is(lineage.Conjunction) {
				parts = slices.Clone(c.store.Parts(cond))
			}
			if at := slices.IndexFunc(parts, isRow); at >= 0 {
				rules = &r.from[parts[at].Index()-rows[0].Index()]
				cond = c.store.And(slices.Delete(parts, at, at+1)...)
			}
			*rules = append(*rules, rule{int32(row), c.connect([]lineage.Expr{cond})[0]})
		}
	}
	c.gates = append(c.gates, gate{node: c.size, recursion: r})
	for _, row := range rows {
		c.reserve(row, 1)
	}
	return c.tab.Charge(0)
}

// close finds the least fixed point in all worlds at once. A row is queued while
// it has worlds that its rules have not been tried in.
func (w *Worlds) close(node int, r *recursion) {
	present := w.masks[node:][:len(r.from)]
	if clear(present); len(w.fresh) < len(present) {
		w.fresh, w.queue = make([]uint64, len(present)), make([]int32, len(present))
	}
	head, queued := 0, 0
	for rules, worlds := r.seeds, w.Holds(Always); ; queued-- {
		for _, rule := range rules {
			gained := worlds & w.Holds(rule.guard) &^ present[rule.row]
			if gained != 0 && w.fresh[rule.row] == 0 {
				w.queue[(head+queued)%len(w.queue)] = rule.row
				queued++
			}
			present[rule.row] |= gained
			w.fresh[rule.row] |= gained
		}
		if queued == 0 || w.tab.Charge(len(rules)) != nil {
			return
		}
		row := w.queue[head]
		rules, worlds, w.fresh[row], head = r.from[row], w.fresh[row], 0, (head+1)%len(w.queue)
	}
}
