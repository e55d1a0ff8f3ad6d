package solver

import (
	"github.com/pqsh/pqsh/internal/dist"
	"github.com/pqsh/pqsh/internal/dtree"
	"github.com/pqsh/pqsh/internal/execute/aggregate"
	"github.com/pqsh/pqsh/lineage"
)

// The methods here take the fraction of the tolerance that they may use. With
// Exact they give an exact answer or an error.

// Exact is the share of the tolerance for what must not be approximated.
const Exact = 0

func (w *Worker) finish(tree *dtree.Node, slack float64, show func(int64) string) {
	if slack > 0 {
		w.inexact.Store(true)
	}
	if w.Watch != nil {
		w.Watch(w.Group, tree, show)
	}
}

// Chance returns the probability that one of conds holds.
func (w *Worker) Chance(conds []lineage.Expr, share float64) (dist.Bounded, error) {
	if p, ok := w.compiler.Row(conds); ok && w.Watch == nil {
		return dist.Exactly(p), nil
	}
	compile := func() (*dtree.Node, error) { return w.compiler.Any(conds) }
	return w.chance(task{compile, true, share, true}, func() []lineage.Expr { return conds })
}

// OnlySilent returns the probability that a group exists but its aggregates are
// empty. Taking it as a difference would cancel its digits.
func (w *Worker) OnlySilent(t aggregate.Terms, share float64) (dist.Bounded, error) {
	if len(t.Silent) == 0 {
		return dist.Bounded{}, nil
	}
	conds := func() []lineage.Expr { // made anew for each try, since the compiler forgets
		store := w.compiler.Store()
		return []lineage.Expr{store.And(store.Or(t.Silent...), store.Or(t.Conds...).Not())}
	}
	return w.chance(task{func() (*dtree.Node, error) { return w.compiler.Any(conds()) }, true, share, true}, conds)
}

func (w *Worker) chance(t task, conds func() []lineage.Expr) (dist.Bounded, error) {
	tree, slack, err := w.solve(t)
	if err != nil {
		return dist.Bounded{}, err
	}
	if tree == nil {
		return w.request(t.share).Chance(conds())
	}
	w.finish(tree, slack, nil)
	chance, err := w.Evaluator.Chance(tree)
	return Widen(dist.Exactly(chance.P), slack), err
}

// Widen moves bounds apart by slack on each side.
func Widen(b dist.Bounded, slack float64) dist.Bounded {
	return dist.Bounded{P: b.P, Lo: b.Lo - slack, Hi: b.Hi + slack}.Clamped()
}

func (w *Worker) aggregateTask(t aggregate.Terms, share float64, samples bool) task {
	return task{func() (*dtree.Node, error) { return w.compiler.Aggregate(t.Monoid, t.Conds, t.Codes) }, false, share, samples}
}

// Tree compiles an aggregate. The slack bounds the error in the probability of
// any one value or range of values of it, or of an expression over it.
func (w *Worker) Tree(t aggregate.Terms, share float64) (tree *dtree.Node, slack float64, err error) {
	return w.tree(t, w.aggregateTask(t, share, true))
}

// CompiledTree is Tree with no sampling. The slack then holds for any set of values.
func (w *Worker) CompiledTree(t aggregate.Terms, share float64) (tree *dtree.Node, slack float64, err error) {
	return w.tree(t, w.aggregateTask(t, share, false))
}

func (w *Worker) tree(t aggregate.Terms, job task) (tree *dtree.Node, slack float64, err error) {
	if tree, slack, err = w.solve(job); tree == nil && err == nil {
		request := w.request(job.share)
		tree, err = request.Tree(t.Monoid, t.Conds, t.Codes)
		slack = request.Error
	}
	if err == nil {
		w.finish(tree, slack, t.Show)
	}
	return tree, slack, err
}

// EasyTree compiles an aggregate exactly, or returns no tree if that is hard.
func (w *Worker) EasyTree(t aggregate.Terms) (tree *dtree.Node, err error) {
	budget := easyWork
	if w.hard > 0 {
		budget = autoWork / 5 / w.hard
	}
	if tree, err = w.exact(w.aggregateTask(t, Exact, false), budget); tree != nil {
		w.finish(tree, 0, t.Show)
	} else if err == nil && w.hard == 0 {
		err = errHard
	}
	return tree, err
}

// Law returns the distribution of an aggregate, and its slack as for Tree.
func (w *Worker) Law(t aggregate.Terms, share float64) (*dist.Law, float64, error) {
	return w.LawOf(w.Tree(t, share))
}

// LawOf evaluates what Tree or CompiledTree returned.
func (w *Worker) LawOf(tree *dtree.Node, slack float64, err error) (*dist.Law, float64, error) {
	if err != nil {
		return nil, 0, err
	}
	law, err := w.Evaluator.Law(tree)
	return law, slack, err
}
