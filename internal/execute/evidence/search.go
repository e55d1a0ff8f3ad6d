package evidence

import (
	"math"
	"slices"

	"github.com/pqsh/pqsh/internal/tuning"
	"github.com/pqsh/pqsh/lineage"
)

// found is some worlds that meet a part. They exclude each other.
type found struct {
	*Part
	worlds []world
	// complete is set if there are no others.
	complete bool
}

// world has an outcome for each of a part's variables, or unset if any will do.
type world []int32

// The search of a part may take stepsEach times a pass over it, and stepsAnyway more.
const stepsEach, stepsAnyway = 30, 200_000

// law returns the probabilities of a variable's outcomes. A coin's second is that it fails.
func (s *Set) law(variable lineage.Expr) []float64 {
	law := s.store.Law(variable)
	if len(law) == 1 {
		return []float64{law[0], 1 - law[0]}
	}
	return law
}

// search lists the worlds that meet a part, until they are too many to absorb.
func (s *Set) search(part *Part) found {
	c, f := newCircuit(s.store, part.Conjuncts), found{Part: part}
	most, budget := tuning.Of(s.ctx).EvidenceWorlds, stepsEach*c.steps+stepsAnyway
	variables := make([]*node, len(part.variables))
	for i, variable := range part.variables {
		variables[i] = c.nodes[variable]
	}
	if s.absorbing == Never {
		most = 0
	} else if len(variables) == 1 { // whose place the new variable takes, value for value
		most, budget = math.MaxInt, budget+stepsEach*len(s.law(part.variables[0]))
	}

	type choice struct{ variable, outcome, trail int }
	var path []choice
	for next := 0; len(f.worlds) <= most && c.steps < budget && s.tab.Charge(8) == nil; {
		truth := c.root.conjunction()
		for s.absorbing != Wholly && truth == open && !c.matters(variables[next]) {
			next++
		}
		if truth == open || truth == holds && s.absorbing == Wholly && next < len(variables) {
			path = append(path, choice{next, unset, len(c.trail)})
		} else if truth == holds {
			w := make(world, len(variables))
			for i, variable := range variables {
				w[i] = int32(variable.outcome)
			}
			f.worlds, c.steps = append(f.worlds, w), c.steps+len(w)
		}
		for ; len(path) > 0; path = path[:len(path)-1] { // on to the last choice's next outcome
			last := &path[len(path)-1]
			c.retract(variables[last.variable], last.trail)
			law := s.law(part.variables[last.variable])
			if skipped := slices.IndexFunc(law[last.outcome+1:], func(p float64) bool { return p > 0 }); skipped >= 0 {
				last.outcome, next = last.outcome+1+skipped, last.variable+1
				c.assign(variables[last.variable], last.outcome)
				break
			}
		}
		if f.complete = len(path) == 0; f.complete {
			break
		}
	}
	return f
}

// leastWeight keeps a world's weight from losing digits, since later evidence may leave little else.
const leastWeight = 1e-290

// weigh returns the probabilities of some worlds given one of them, and the logarithm of that of one.
func (s *Set) weigh(f found) (weights []float64, logTotal float64) {
	weights = make([]float64, len(f.worlds))
	for v, variable := range f.variables {
		law := s.law(variable)
		for i, w := range f.worlds {
			if w[v] != unset {
				weights[i] += math.Log(law[w[v]])
			}
		}
	}
	heaviest, total := slices.Max(weights), 0.0
	for i := range weights {
		weights[i] = math.Exp(weights[i] - heaviest)
		total += weights[i]
	}
	for i := range weights {
		weights[i] /= total
	}
	return weights, heaviest + math.Log(total)
}

// absorb makes a variable of a part's worlds, and notes what its atoms are in terms of that.
func (s *Set) absorb(f found, weights []float64, change map[lineage.Expr]lineage.Expr) {
	chosen := s.store.Variable(nil, weights, 0)

	// anyOf is True for all the worlds, so that what the evidence makes sure is seen to be.
	anyOf := func(worlds []lineage.Expr) lineage.Expr {
		if len(worlds) == len(chosen) {
			return lineage.True
		}
		return s.store.Or(worlds...)
	}
	for v, variable := range f.variables {
		having := map[int32][]lineage.Expr{}
		for i, w := range f.worlds {
			having[w[v]] = append(having[w[v]], chosen[i])
		}
		free := anyOf(having[unset])
		for outcome := range s.store.Law(variable) {
			atom := variable.Sibling(outcome)
			change[atom] = s.store.Or(anyOf(having[int32(outcome)]), s.store.And(free, atom))
		}
	}
}
