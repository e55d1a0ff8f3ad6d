// Package eval computes the probabilities that a d-tree stands for: the chance
// of an event, the law of an aggregate and, through a Variable, its histograms,
// quantiles, moments and top values. Each algorithm has a file, and choose.go
// picks among them.
//
// Chances, laws and cursors are exact. Their probabilities are multiplied and
// added, so small ones keep their digits and an impossible outcome gets exactly
// 0. The one exception is a law of more than a few thousand values. There tails
// far below the cutoff are trimmed and an FFT may be used, so that the error of
// each value is absolute. The law says so, and a question that needs those digits
// is worked out again with nothing trimmed. A histogram or quantile says whether
// it is exact, and otherwise keeps to its margin.
//
// Results are the same, bit for bit, on every run and any number of cores, and
// whatever the Evaluator was asked before.
package eval

import (
	"context"
	"sync"
	"sync/atomic"

	"github.com/pqsh/pqsh/internal/dist"
	"github.com/pqsh/pqsh/internal/dtree"
	"github.com/pqsh/pqsh/internal/fault"
	"github.com/pqsh/pqsh/internal/meter"
	"github.com/pqsh/pqsh/internal/tuning"
)

// Evaluator evaluates nodes. It remembers the results of shared nodes and of
// the selectors of Switch nodes. It is cheap to make, and not for concurrent use.
type Evaluator struct {
	ctx       context.Context
	cutoff    float64
	method    dist.Method
	tolerance float64
	budget    float64 // see dist.Options
	adds      int     // see other
	tuning    *tuning.Thresholds
	tracer    *tracer

	chances   memo[dist.Chance]
	laws      memo[*dist.Law]
	selectors memo[*selector]
	moments   memo[moments]
	shapes    memo[shape]
	trimmings memo[bool]
	twin      *Evaluator // see untrimmed
	// trimmedSelector is set once the law of a selector has been trimmed. Until then
	// no tree need be searched for one.
	trimmedSelector atomic.Bool
}

// New returns an Evaluator that gives up, with the context's error, once ctx
// is done.
func New(ctx context.Context, opts dist.Options) *Evaluator {
	e := &Evaluator{ctx: ctx, method: opts.Method, tolerance: opts.Tolerance, budget: opts.Budget, adds: maxAdds, tuning: tuning.Of(ctx), tracer: newTracer(opts.Trace)}
	if e.budget == 0 {
		e.budget = meter.Share(e.tuning, 1, 1, 0).Evaluate
	}
	if opts.Cutoff > 0 {
		e.cutoff = min(opts.Cutoff, dist.DefaultCutoff)
	}
	return e
}

// withCutoff returns a new Evaluator that differs from e only in its cutoff.
func (e *Evaluator) withCutoff(cutoff float64) *Evaluator {
	return &Evaluator{ctx: e.ctx, cutoff: cutoff, method: e.method, tolerance: e.tolerance, budget: e.budget, adds: e.adds, tuning: e.tuning, tracer: e.tracer}
}

// untrimmed returns an Evaluator like e, but with a cutoff of 0.
func (e *Evaluator) untrimmed() *Evaluator {
	if e.cutoff == 0 {
		return e
	}
	if e.twin == nil {
		e.twin = e.withCutoff(0)
	}
	return e.twin
}

// Chance returns the probabilities that an event holds and that it does not.
func (e *Evaluator) Chance(event *dtree.Node) (dist.Chance, error) {
	c, err := e.chance(event)
	if err != nil || c.P >= leastSure || !e.trimmedSelector.Load() {
		return c, err
	}
	if trimmed, err := e.computeTrimming(event); err != nil || !trimmed {
		return c, err
	}
	return e.untrimmed().chance(event)
}

func (e *Evaluator) chance(event *dtree.Node) (dist.Chance, error) {
	if err := e.ctx.Err(); err != nil {
		return dist.Chance{}, err
	}
	return e.chances.ifShared(event, e.computeChance)
}

// Law returns the distribution of an aggregate. It has every value whose
// probability reaches the cutoff, and may have less likely ones. A law that is
// too wide to hold is an error of kind fault.TooLarge, and a method that
// cannot list it one of kind fault.Invalid.
func (e *Evaluator) Law(aggregate *dtree.Node) (*dist.Law, error) {
	if aggregate.Monoid == nil {
		return nil, misplaced(aggregate, "an aggregate")
	}
	if err := e.admit(aggregate.Monoid.Op, askLaw); err != nil {
		return nil, err
	}
	if e.method == dist.Grid {
		return e.Variable(aggregate, dist.View{}).law()
	}
	// Only here, where nothing else is built on it, is a maximum cut short.
	if aggregate.Kind == dtree.Combine && !aggregate.Shared && e.method != dist.DP && aggregate.Monoid.Op == dtree.Max {
		e.note(aggregate, "heap")
		t, err := e.termsOf(aggregate)
		if err != nil {
			return nil, err
		}
		return e.maximum(t, e.cutoff)
	}
	return e.law(aggregate)
}

func (e *Evaluator) law(n *dtree.Node) (*dist.Law, error) {
	if err := e.ctx.Err(); err != nil {
		return nil, err
	}
	return e.laws.ifShared(n, e.computeLaw)
}

// computeLaw chooses the algorithm for a node.
func (e *Evaluator) computeLaw(n *dtree.Node) (*dist.Law, error) {
	if n.Monoid == nil {
		return nil, misplaced(n, "an aggregate")
	}
	switch n.Kind {
	case dtree.Mix, dtree.Branch, dtree.Switch:
		e.note(n, "weighted sum")
		return e.mixture(n)
	case dtree.Times:
		e.note(n, "dp")
		return e.times(n)
	case dtree.Combine:
		if n.Monoid.Op == dtree.Sum && len(n.Kids) >= e.tuning.ManyKids && e.method != dist.DP {
			e.note(n, "fft")
			return e.batchedSum(n)
		}
		t, err := e.termsOf(n)
		switch {
		case err != nil:
			return nil, err
		case t.len() == 0:
			return alwaysEmpty, nil
		case e.method == dist.DP:
			e.note(n, "dp")
			return e.standardDP(n.Monoid, t)
		case n.Monoid.Op == dtree.Sum:
			law, algorithm, err := e.sum(t)
			e.note(n, algorithm)
			return law, err
		case n.Monoid.Op == dtree.Max:
			e.note(n, "heap")
			return e.maximum(t, 0)
		}
		e.note(n, "dp")
		return e.other(n.Monoid, t)
	}
	return nil, misplaced(n, "an aggregate")
}

var alwaysEmpty = dist.NewLaw(nil, nil, 1, 0)

func misplaced(n *dtree.Node, want string) error {
	return fault.New(fault.Internal, "internal error, please report it: a node of kind %d is not %s", n.Kind, want)
}

// memo keeps results by node. It is locked because the kids of a large node are
// evaluated in parallel. Two of them may compute the same result, which wastes
// some time but never makes one wait.
type memo[T any] struct {
	mu      sync.Mutex
	results map[*dtree.Node]T
}

// ifShared is get, but keeps only the result of a shared node.
func (m *memo[T]) ifShared(n *dtree.Node, compute func(*dtree.Node) (T, error)) (T, error) {
	if n.Shared {
		return m.get(n, compute)
	}
	return compute(n)
}

func (m *memo[T]) get(n *dtree.Node, compute func(*dtree.Node) (T, error)) (T, error) {
	m.mu.Lock()
	result, ok := m.results[n]
	m.mu.Unlock()
	if ok {
		return result, nil
	}
	result, err := compute(n)
	if err != nil {
		return result, err
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.results == nil {
		m.results = make(map[*dtree.Node]T)
	}
	m.results[n] = result
	return result, nil
}
