package sample

import (
	"math"
	"slices"

	"github.com/pqsh/pqsh/lineage"
)

// union is a disjunction of clauses, each a conjunction of atoms and negated coins.
type union struct {
	roots      []Wire
	clauses    [][]literal
	cumulative []float64 // of the clauses' probabilities
}

// literal is a wire, with the nodes of all its variable's outcomes.
type literal struct {
	wire            Wire
	first, outcomes int
}

// newUnion returns nil unless the formulas are such clauses.
func newUnion(c *Circuit, conds []lineage.Expr, roots []Wire) *union {
	u, sum := &union{roots: roots}, 0.0
	for _, cond := range conds {
		parts, p := []lineage.Expr{cond}, 1.0
		if cond.Is(lineage.Conjunction) {
			parts = c.store.Parts(cond)
		}
		var clause []literal
		for i, wire := range c.connect(parts) {
			e := parts[i]
			if e.Kind() != lineage.Atom {
				return nil
			}
			unit := c.store.Unit(e)
			outcomes := len(c.store.Law(unit))
			switch {
			case !e.Negated():
				p *= c.store.Prob(e)
			case outcomes == 1:
				p *= 1 - c.store.Prob(e)
			default:
				return nil
			}
			clause = append(clause, literal{wire, c.nodes[unit].node(), outcomes})
		}
		sum += p
		u.clauses, u.cumulative = append(u.clauses, clause), append(u.cumulative, sum)
	}
	if u.clauses == nil {
		return nil
	}
	return u
}

func (u *union) total() float64 { return u.cumulative[len(u.cumulative)-1] }

// chosenIsFirst is a trial of Karp and Luby's estimator. Each world is drawn
// given one clause, chosen by its probability, and counts if no earlier clause
// holds. The share that count, times the clauses' total, is the probability of
// their union. So a rare event needs no more worlds than a common one.
func (u *union) chosenIsFirst(w *Worlds, word int64) (counted uint64, err error) {
	var chosen [Lanes]int
	random := newStream(wordKey(w.seed, word), math.MaxUint32) // which is no variable's
	for lane := range chosen {
		chosen[lane] = pick(u.cumulative, random.fraction())
	}
	slices.Sort(chosen[:])
	w.drawVariables(wordKey(w.seed, word))
	for lane, clause := range chosen {
		for _, x := range u.clauses[clause] {
			for node := x.first; node < x.first+x.outcomes; node++ {
				w.masks[node] &^= 1 << lane
			}
			w.masks[x.wire.node()] |= uint64(^x.wire&1) << lane
		}
	}
	err = w.evaluate()
	earlier, next := uint64(0), 0
	for lane, clause := range chosen {
		earlier, next = earlier|w.Any(u.roots[next:clause]), clause
		counted |= 1 << lane &^ earlier
	}
	return counted, err
}
