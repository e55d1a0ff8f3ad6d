package compile

import (
	"cmp"
	"slices"

	"github.com/pqsh/pqsh/lineage"
)

// This file bounds a disjunction of clauses that hang together, without
// expanding it. Most of it rests on Harris's inequality (1960): events that all
// grow with the same independent variables are positively correlated.

// clause is a term of a disjunction that is being estimated.
type clause struct {
	cond lineage.Expr
	interval
	// atoms are its conjuncts, if it has no other kind, and hub is the one that
	// most other clauses have too, or else True.
	atoms []lineage.Expr
	hub   lineage.Expr
}

func (c *Compiler) entangledBounds(clauses []clause) (x interval) {
	c.work += 8 * len(clauses)
	slices.SortStableFunc(clauses, func(a, b clause) int { return cmp.Compare(b.lo, a.lo) })
	unate := c.unate(clauses)
	if c.findHubs(clauses); unate {
		x.lo = c.sequential(clauses)
		// Pretending that they share nothing but their hubs overstates the union.
		x.hi = c.stars(clauses, func(cl clause) float64 { return cl.hi })
	} else {
		for _, cl := range clauses {
			x.hi = min(1, x.hi+cl.hi)
		}
	}
	return between(max(x.lo, c.lower(clauses)), x.hi)
}

// unate reports whether all the clauses grow with the same independent events.
func (c *Compiler) unate(clauses []clause) bool {
	var grows func(e lineage.Expr) bool
	grows = func(e lineage.Expr) bool {
		unit, sense := c.store.Unit(e), 2*c.store.Outcome(e)+int(e&1)
		if before, ok := c.marks.get(unit); ok {
			return before == sense
		}
		c.marks.set(unit, sense)
		return (e.Kind() != lineage.Test || c.sealed) &&
			!slices.ContainsFunc(c.parts(unit), func(part lineage.Expr) bool { return !grows(part ^ e&1) })
	}
	c.marks.reset()
	return !slices.ContainsFunc(clauses, func(cl clause) bool { return !grows(cl.cond) })
}

// findHubs leaves each atom marked with the number of clauses that have it.
func (c *Compiler) findHubs(clauses []clause) {
	c.marks.reset()
	for i, cl := range clauses {
		if p, _ := c.row(cl.cond); p > 0 {
			clauses[i].atoms = c.conjuncts([]lineage.Expr{cl.cond}, 0)
		}
		for _, atom := range clauses[i].atoms {
			uses, _ := c.marks.get(atom)
			c.marks.set(atom, uses+1)
		}
	}
	for i, cl := range clauses {
		most := 1
		for _, atom := range cl.atoms {
			if uses, _ := c.marks.get(atom); uses > most {
				most, clauses[i].hub = uses, atom
			}
		}
	}
}

// sequential is a lower bound for unate clauses, by the argument with which
// Boppana and Spencer (1989) prove Janson's inequality. Given that no earlier
// clause holds, clause i holds with at least its own probability times
// Π (1 - P(j | i)) over the earlier clauses j that share atoms with it. That
// product is kept for each set of shared atoms. It must follow findHubs.
func (c *Compiler) sequential(clauses []clause) (p float64) {
	const most = 3 // shared atoms in a clause; those with more are left out
	misses := make(map[[most]lineage.Expr]float64, 2*len(clauses))
	for _, cl := range clauses {
		shared := make([]lineage.Expr, 0, 8)
		for _, atom := range cl.atoms {
			if uses, _ := c.marks.get(atom); uses > 1 {
				shared = append(shared, atom)
			}
		}
		if cl.atoms == nil || len(shared) > most || c.stopped() {
			continue
		}
		chance := cl.lo
		for subset := 1; subset < 1<<len(shared); subset++ {
			var key [most]lineage.Expr
			given, n := cl.lo, 0
			for k, atom := range shared {
				if subset>>k&1 == 1 {
					key[n], n, given = atom, n+1, given/c.store.Prob(atom)
				}
			}
			before := misses[key] // 1 minus the product, so that it starts at 0
			chance, misses[key] = chance*(1-before), either(before, min(given, 1))
		}
		c.work += 2 << len(shared)
		p = either(p, chance)
	}
	return p
}

// stars returns the probability of a disjunction if clauses share nothing but
// their hubs. Each has the probability that chance gives.
func (c *Compiler) stars(clauses []clause, chance func(clause) float64) (p float64) {
	var hubs []lineage.Expr
	var spokes []float64
	c.marks.reset()
	for _, cl := range clauses {
		if cl.hub == lineage.True {
			p = either(p, chance(cl))
			continue
		}
		at, ok := c.marks.get(cl.hub)
		if !ok {
			at, hubs, spokes = len(hubs), append(hubs, cl.hub), append(spokes, 0)
			c.marks.set(cl.hub, at)
		}
		spokes[at] = either(spokes[at], min(1, chance(cl)/c.store.Prob(cl.hub)))
	}
	for at, hub := range hubs {
		p = either(p, c.store.Prob(hub)*spokes[at])
	}
	return p
}

// lower keeps the first clauses that share nothing but their hubs.
func (c *Compiler) lower(clauses []clause) float64 {
	// A unit's mark is even if one clause has it, and odd if it is a hub.
	// Marks left by a clause that was then turned down do no harm.
	var take func(e, hub lineage.Expr, own int) bool
	take = func(e, hub lineage.Expr, own int) bool {
		unit, mark := c.store.Unit(e), 2*own
		if e == hub {
			mark = 2*c.store.Outcome(e) + 1
		}
		if taken, ok := c.marks.get(unit); ok || unit == lineage.True {
			return taken == mark || unit == lineage.True
		}
		c.marks.set(unit, mark)
		return !slices.ContainsFunc(c.parts(unit), func(part lineage.Expr) bool { return !take(part, hub, own) })
	}
	free := func(cl clause) bool {
		return !slices.ContainsFunc(cl.atoms, func(atom lineage.Expr) bool {
			taken, ok := c.marks.get(c.store.Unit(atom))
			return ok && (atom != cl.hub || taken != 2*c.store.Outcome(atom)+1)
		})
	}
	var kept []clause
	c.marks.reset()
	for i, cl := range clauses {
		if free(cl) && take(cl.cond, cl.hub, i) {
			kept = append(kept, cl)
		}
	}
	return c.stars(kept, func(cl clause) float64 { return cl.lo })
}
