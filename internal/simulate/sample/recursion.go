package sample

import (
	"github.com/pqsh/pqsh/internal/frontier"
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

// Recur defines rows in terms of each other, by the arcs that lead to them. They are
// coins that are not to be tossed.
func (c *Circuit) Recur(rows []lineage.Expr, arcs []frontier.Arc[lineage.Expr]) error {
	if len(rows) == 0 {
		return nil
	}
	r := &recursion{from: make([][]rule, len(rows))}
	for _, arc := range arcs {
		rules := &r.seeds
		if arc.From != frontier.Source {
			rules = &r.from[arc.From]
		}
		*rules = append(*rules, rule{arc.To, c.connect([]lineage.Expr{arc.Guard})[0]})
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
