// Package bounds answers questions about a sum whose distribution is too wide
// to list, with bounds that are guaranteed to hold, and finds the far tails of
// any sum to a small relative error.
//
// A d-tree is first rewritten as a sum of independent terms, widest first. Its
// law is then split into layers, each of one scale. A layer has atoms, which
// are listed, and a Fourier part: what remains, bounded from its characteristic
// function by Vaaler's polynomials. It takes in more frequencies until the
// bounds are as close as was asked.
//
// Those bounds have an absolute error. For a relative one the sum is first
// tilted, so that the range in question becomes likely, and where no one tilt
// does that, its worlds are split into parts. docs/bounds.md has the whole
// argument.
//
// The same questions in the same order get the same answers, bit for bit, on
// any number of cores.
package bounds

import (
	"cmp"
	"context"
	"errors"

	"github.com/pqsh/pqsh/internal/dist"
	"github.com/pqsh/pqsh/internal/dtree"
	"github.com/pqsh/pqsh/internal/fault"
)

// Exact evaluates the parts of a tree that are narrow enough. It is called from
// one goroutine at a time.
type Exact interface {
	// Alternatives returns the kids that a Mix, Branch or Switch can take, and
	// the probability of each, to a small relative error.
	Alternatives(n *dtree.Node) (kids []*dtree.Node, weights []float64, err error)
	// Law returns the law of any tree, down to a cutoff of dist.DefaultCutoff or
	// less, or an error of kind fault.TooLarge.
	Law(n *dtree.Node) (*dist.Law, error)
}

// exactError is the most by which a law from Exact may miss the probability of
// an event. Its weights may move a probability by this share of itself.
const exactError = 1e-9

// Sum answers questions about one tree of the Sum monoid, and keeps its work
// for later ones. It is not for concurrent use.
type Sum struct {
	tree   *dtree.Node
	exact  Exact
	budget budget

	model     *sum    // nil until the first question
	doubt     float64 // the mass that laws built into the model may have misplaced
	triedDeep bool    // to lessen that
	whole     refiner // of the model, for Below
	root      *part   // all the worlds, for Range
	held      float64 // the terms, or their like, that root and its parts have copied
}

// New returns a Sum that gives up, with the context's error, once ctx is done.
// It does no work itself.
func New(ctx context.Context, tree *dtree.Node, exact Exact) *Sum {
	return &Sum{tree: tree, exact: exact, budget: budget{ctx: ctx}}
}

// begin starts a question, with a fresh budget.
func (s *Sum) begin() error {
	s.budget.spent.Store(0)
	if s.model == nil {
		return s.build(false)
	}
	return s.budget.ctx.Err()
}

func (s *Sum) build(deep bool) error {
	model, doubt, err := build(&s.budget, s.tree, s.exact, deep)
	if err == nil {
		s.model, s.doubt, s.root = model, doubt, nil
		s.whole = refiner{budget: &s.budget, exact: s.exact, sum: model}
	}
	return cmp.Or(err, s.budget.ctx.Err())
}

// lessenDoubt makes the model again, if its doubt is above a mass that matters,
// and reports whether it did. It tries only once.
func (s *Sum) lessenDoubt(matters float64) (bool, error) {
	if s.doubt <= matters || s.triedDeep {
		return false, nil
	}
	err := s.build(true)
	if err != nil && !errors.Is(err, errSpent) && !fault.Is(err, fault.TooLarge) {
		return false, err
	}
	s.triedDeep = true
	s.budget.spent.Store(0)
	return err == nil, nil
}

// Span returns lo and hi such that P(S < lo) + P(S > hi) ≤ outside. They lie
// within the least and greatest possible sums, and are those if outside is 0.
// The empty outcome counts as 0.
func (s *Sum) Span(outside float64) (lo, hi int64, err error) {
	if !(outside >= 0 && outside < 1) {
		return 0, 0, fault.New(fault.Invalid, "the mass left out of a range must be at least 0 and below 1, not %v", outside)
	}
	if err := s.begin(); err != nil {
		return 0, 0, err
	}
	if s.doubt > outside/2 {
		return 0, 0, fault.New(fault.TooLarge, "the range of the sum is known only up to a probability of %.3g; "+
			"a larger tolerance would help", 2*s.doubt)
	}
	return window(s.budget.ctx, s.model, outside-s.doubt)
}
