package eval

import (
	"github.com/pqsh/pqsh/eval/internal/bounds"
	"github.com/pqsh/pqsh/internal/dist"
	"github.com/pqsh/pqsh/internal/dtree"
)

// This file puts questions to package bounds, which serves the sums that are too
// wide to be exact and too lumpy to be normal. It counts the empty outcome as 0.

// exactParts gives package bounds what it needs of an Evaluator.
type exactParts struct{ e *Evaluator }

func (x exactParts) Alternatives(n *dtree.Node) ([]*dtree.Node, []float64, error) {
	kids, weights, _, err := x.e.alternatives(n)
	return kids, weights, err
}

func (x exactParts) Law(n *dtree.Node) (*dist.Law, error) { return x.e.law(n) }

func (v *Variable) bounds() *bounds.Sum {
	if v.bounder == nil {
		v.bounder = bounds.New(v.e.ctx, v.tree, exactParts{v.e})
	}
	return v.bounder
}

// boundedBins returns bounds on the non-empty outcomes in each bin, as the
// difference of bounds on the mass below its edges.
func (v *Variable) boundedBins(edges []int64, tolerance float64) ([]dist.Bounded, error) {
	v.e.note(v.tree, "bounds")
	slack := v.view.Slack
	xs := withSlack(edges, slack)
	// A bin has two edges and its estimate is midway, so each gap may take the
	// whole tolerance, but for a little that is left to rounding and slack.
	gap := 0.99 * tolerance
	if len(edges) == 1 {
		gap *= 2
	}
	if slack > 0 {
		gap *= 0.8
	}
	lo, hi, err := v.bounds().Below(xs, gap)
	if err != nil {
		return nil, err
	}
	nonEmpty := func(below []float64, x int64) float64 {
		i := binOf(xs, x) - 1
		if x > 0 {
			return below[i] - v.extent.chance.Q
		}
		return below[i]
	}
	bins := make([]dist.Bounded, len(edges)+1)
	var before dist.Bounded
	for i := range bins {
		upTo := dist.Exactly(v.extent.chance.P)
		if i < len(edges) {
			upTo.Lo, upTo.Hi = nonEmpty(lo, nudge(edges[i], -slack)), nonEmpty(hi, nudge(edges[i], slack))
			upTo.P = (upTo.Lo + upTo.Hi) / 2
		}
		if v.possible(edges, i) {
			bins[i] = upTo.Minus(before)
			bins[i].Lo, bins[i].Hi = bins[i].Lo-roundoff, min(bins[i].Hi+roundoff, v.extent.chance.P*(1+roundoff))
			bins[i] = bins[i].Clamped()
		}
		before = upTo
	}
	return bins, nil
}

// roundoff covers the error of a few operations on probabilities.
const roundoff = 1e-15

// possible reports whether a bin meets the range of the non-empty outcomes.
func (v *Variable) possible(edges []int64, bin int) bool {
	if lo, hi := codesOf(edges, bin, 0); lo > hi {
		return false
	}
	lo, hi := codesOf(edges, bin, v.view.Slack)
	return v.extent.some && lo <= v.extent.largest && hi >= v.extent.least
}

// tilted returns the probability of the non-empty outcomes from lo to hi, with its
// digits, by exponential tilting.
func (v *Variable) tilted(lo, hi int64) (float64, error) {
	twin, err := v.untrimmed()
	if err != nil {
		return 0, err
	}
	v.e.note(v.tree, "tilting")
	p, err := twin.bounds().Between(lo, hi)
	if err != nil || lo > 0 || hi < 0 {
		return p, err
	}
	// What is lost in subtracting the empty outcome is negligible if it is to be
	// added again, or is the smaller part.
	if empty := v.extent.chance.Q; v.view.EmptyIsZero || empty <= p/2 {
		return max(0, p-empty), nil
	}
	return 0, dist.TooSlow()
}

// boundedQuantile returns a code whose rank is within the tolerance of q.
func (v *Variable) boundedQuantile(q, tolerance float64) (int64, error) {
	v.e.note(v.tree, "bounds")
	mass := v.mass()
	tolerance *= mass
	empty := v.extent.chance.Q
	if v.view.EmptyIsZero || empty == 0 {
		return v.bounds().Quantile(q, tolerance)
	}
	if empty < tolerance/16 {
		return v.bounds().Quantile(q, tolerance-2*empty)
	}
	// The empty outcome lies among the codes, and adds to the rank of those from 0 on.
	if v.extent.least < 0 {
		if code, err := v.bounds().Quantile(q*mass, tolerance); err != nil || code < 0 {
			return code, err
		}
	}
	code, err := v.bounds().Quantile(min(1, empty+q*mass), tolerance)
	return max(code, 0), err
}
