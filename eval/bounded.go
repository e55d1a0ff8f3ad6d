package eval

import (
	"github.com/pqsh/pqsh/eval/internal/bounds"
	"github.com/pqsh/pqsh/internal/dist"
	"github.com/pqsh/pqsh/internal/dtree"
	"github.com/pqsh/pqsh/internal/fault"
)

// This file puts questions to package bounds, which serves the sums that are too
// wide to be exact and too lumpy to be normal. It counts the empty outcome as 0.

// exactParts gives package bounds what it needs of an Evaluator.
type exactParts struct {
	e        *Evaluator
	listings *int // counts the laws
}

func (x exactParts) Alternatives(n *dtree.Node) ([]*dtree.Node, []float64, error) {
	kids, weights, _, err := x.e.alternatives(n)
	return kids, weights, err
}

func (x exactParts) Law(n *dtree.Node) (*dist.Law, error) {
	*x.listings++
	return x.e.law(n)
}

func (v *Variable) bounds() *bounds.Sum {
	if v.bounder == nil {
		v.bounder = bounds.New(v.e.ctx, v.tree, exactParts{v.e, &v.listings})
	}
	return v.bounder
}

// boundedBins returns bounds on the non-empty outcomes in each bin, as the
// difference of bounds on the mass below its edges.
func (v *Variable) boundedBins(edges []int64, need dist.Need) ([]dist.Estimate, error) {
	v.e.note(v.tree, "bounds")
	slack := v.view.Slack
	xs := withSlack(edges, slack)
	// A bin has two edges and its estimate is midway, so each gap may take the
	// whole tolerance, but for a little that is left to rounding and slack.
	gap := 0.99 * need.Margin.Absolute
	if need.Tails { // a few ranges, which boundedRange can take further
		gap = max(gap, fineTolerance)
	}
	if len(edges) == 1 || need.Cumulative {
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
	bins := make([]dist.Estimate, len(edges)+1)
	var before dist.Estimate
	for i := range bins {
		upTo := dist.Exactly(v.extent.chance.P)
		if i < len(edges) {
			upTo.Lo, upTo.Hi = nonEmpty(lo, nudge(edges[i], -slack)), nonEmpty(hi, nudge(edges[i], slack))
			upTo.P = (upTo.Lo + upTo.Hi) / 2
		}
		if need.Cumulative || v.possible(edges, i) {
			bins[i] = upTo.Minus(before)
			bins[i].Lo, bins[i].Hi = bins[i].Lo-roundoff, min(bins[i].Hi+roundoff, v.extent.chance.P*(1+roundoff))
			bins[i] = bins[i].Clamped()
		}
		if !need.Cumulative {
			before = upTo
		}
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

// boundedRange bounds the non-empty outcomes in one bin, within a margin if it can.
func (v *Variable) boundedRange(edges []int64, bin int, margin dist.Margin) (dist.Estimate, error) {
	v.e.note(v.tree, "tilted bounds")
	widened := func(by int64) (dist.Estimate, error) {
		lo, hi := codesOf(edges, bin, by)
		if lo > hi {
			return dist.Estimate{}, nil
		}
		return v.bounds().Range(lo, hi, margin.Absolute, margin.Relative)
	}
	if v.view.Slack > 0 {
		margin = margin.Scaled(0.8)
	}
	outer, err := widened(v.view.Slack)
	if outer.How |= dist.Approximated; err != nil || v.view.Slack == 0 {
		return outer, err
	}
	inner, err := widened(-v.view.Slack)
	outer.Lo, outer.P = inner.Lo, (inner.Lo+outer.Hi)/2
	return outer, err
}

// boundedQuantile returns a code whose rank is near r, within the margin if it can.
func (v *Variable) boundedQuantile(r rank, margin dist.Margin) (dist.Quantile, error) {
	v.e.note(v.tree, "bounds")
	code, reached, err := v.bounds().Rank(r.share*v.mass(), margin.At(r.share)*v.mass(), r.fromTop, v.view.EmptyIsZero)
	if reached /= v.mass(); err == nil && reached > margin.Absolute*(1+dist.ExactWithin) {
		err = fault.New(fault.TooLarge, "the quantile's rank is known only within %.3g; raise the tolerance", reached)
	}
	return dist.Quantile{Code: code, Error: reached}, err
}
