package solver

import (
	"github.com/pqsh/pqsh/internal/dist"
	"github.com/pqsh/pqsh/internal/dtree"
	"github.com/pqsh/pqsh/internal/execute/aggregate"
	"github.com/pqsh/pqsh/lineage"
)

// Shortcut answers for the lineage of a stage that knows more of it than compiling could find.
// Its answers leave aside the evidence, and the doubt of the stages beneath. It reports false
// for what it cannot answer, and must be safe for concurrent use.
type Shortcut interface {
	// Chance returns the probability that one of some formulas of a store holds.
	Chance(w *Worker, store *lineage.Store, conds []lineage.Expr) (dist.Estimate, bool, error)
	// Aggregate returns the tree of some terms, and how far off its probabilities may be. Unless it
	// is to be exact, it may leave out what is all but impossible.
	Aggregate(w *Worker, store *lineage.Store, t aggregate.Terms, exact bool) (*dtree.Node, dist.Doubt, bool, error)
}

// Offer gives the solver a shortcut to try before it compiles. No worker may be running.
func (s *Solver) Offer(shortcut Shortcut) { s.shortcuts = append(s.shortcuts, shortcut) }

// eachShortcut tries them until one applies. Their own questions take none, and no evidence.
func (w *Worker) eachShortcut(try func(Shortcut) (bool, error)) (ok bool, err error) {
	if w.inShortcut || w.Label != nil {
		return false, nil
	}
	defer func(prior bool) { w.prior, w.inShortcut = prior, false }(w.prior)
	w.prior, w.inShortcut = true, true
	for i := 0; i < len(w.shortcuts) && !ok && err == nil; i++ {
		ok, err = try(w.shortcuts[i])
	}
	return ok, err
}

// shortChance is chance by a shortcut, if one is exact or within the margin that answers have.
func (w *Worker) shortChance(conds func() []lineage.Expr) (chance dist.Estimate, ok bool, err error) {
	ok, err = w.eachShortcut(func(s Shortcut) (ok bool, err error) {
		chance, ok, err = s.Chance(w, w.compiler.Store(), conds())
		return ok && w.Serves(chance), err
	})
	return chance, ok, err
}

// Serves reports whether a probability that a stage has found is good enough to stand for compiling.
// A difference that has cancelled is not, since compiling might show it to be impossible.
func (s *Solver) Serves(chance dist.Estimate) bool {
	return chance.Exact() || chance.Radius() <= s.Margin().Absolute && (chance.P > 0 || chance.Hi < 1e-100)
}

// cut gives a tree of terms its Node, if a shortcut has one. It is not then refined, but one
// that has left something out is asked for again if it must be exact.
func (t *Tree) cut(exact bool) (ok bool, err error) {
	if !t.mayCut || !exact && t.Node != nil {
		return false, nil
	}
	t.mayCut = false
	return t.w.eachShortcut(func(s Shortcut) (bool, error) {
		node, doubt, ok, err := s.Aggregate(t.w, t.w.compiler.Store(), *t.terms, exact)
		if ok = ok && doubt.Absolute <= t.w.Margin().Absolute; ok {
			t.Node, t.Own, t.refined, t.mayCut = node, doubt, 3*t.w.tuning.RefineWork, !exact && doubt.How.OnlyTrimmed()
		}
		return ok, err
	})
}
