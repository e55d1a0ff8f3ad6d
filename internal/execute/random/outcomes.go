package random

import (
	"slices"

	"github.com/pqsh/pqsh/internal/dist"
	"github.com/pqsh/pqsh/internal/execute/aggregate"
	"github.com/pqsh/pqsh/internal/meter"
	"github.com/pqsh/pqsh/internal/plan"
	"github.com/pqsh/pqsh/internal/value"
	"github.com/pqsh/pqsh/lineage"
)

// Outcomes is the joint law of a Value's aggregates. It is the one place where a
// law becomes SQL values.
type Outcomes struct {
	*aggregate.Expression
	Law *dist.Law
	// Compiled is the doubt of a tree that is not exact, and Inherited that of the
	// stages beneath. That of trimming is the Law's.
	Compiled, Inherited dist.Doubt

	v *Value
}

// Use is what the outcomes are for.
type Use uint8

const (
	// Shown outcomes are answers, and may be sampled.
	Shown Use = iota
	// Computed outcomes go into an expression, which may tell 1 from 1.0.
	Computed
	// Staged outcomes are Computed, but any set of them may be asked about.
	Staged
)

// Outcomes lists them, with the unlikely ones that digits asks for if it can.
func (v *Value) Outcomes(use Use, digits dist.Digits, margin dist.Margin) (*Outcomes, error) {
	var style aggregate.Style
	if use != Shown {
		style |= aggregate.Typed
	}
	if v.Summarised {
		style |= aggregate.ZeroSums
	}
	e, err := aggregate.Build(v.ownAggregates(), v.Rows, style)
	if err != nil {
		return nil, err
	}
	if use == Shown && e.Silent != nil { // the rest is for the outcome of those rows alone
		margin.Absolute /= 2
	}
	tree := v.w.Aggregate(e.Terms)
	if err := tree.Reach(margin.Absolute, use != Staged); err != nil {
		return nil, err
	}
	law, err := v.w.Evaluator.Outcomes(tree.Node, digits)
	return &Outcomes{e, law, tree.Own, tree.Inherited, v}, err
}

// ownAggregates returns those of the stage's that the value rests on.
func (v *Value) ownAggregates() (own []plan.Aggregate) {
	for _, i := range v.Quantity.Aggregates {
		own = append(own, v.Aggregates[i])
	}
	return own
}

// Each calls visit with the code, values and probability of each outcome that is
// not the empty one and not below a probability. The values follow those in dst,
// and last only for the call. It reserves so many values for each.
func (o *Outcomes) Each(dst []value.Value, least float64, kept int, visit func(code int64, values []value.Value, p float64)) error {
	const valueBytes, steps = 32, 64
	if err := meter.Reserve(o.v.w.Ctx, o.Law.Len()*kept*valueBytes); err != nil {
		return err
	}
	tab := meter.NewTab(o.v.w.Ctx)
	for code, p := range o.Law.All() {
		if p < least {
			continue
		}
		values, err := o.Values(dst, code)
		if err == nil {
			err = tab.Charge(steps)
		}
		if err != nil {
			return err
		}
		visit(code, values, p)
	}
	return nil
}

// Lacking returns the doubt of the outcomes that the list may lack. That of a tree
// counts once for the law, and once for the values that it is without.
func (o *Outcomes) Lacking() dist.Doubt { return o.Compiled.Plus(o.Compiled).Plus(o.Law.Doubt()) }

// Underflows reports whether the list seems to lack outcomes that are too unlikely
// for a float64, since some that it has come near to that.
func (o *Outcomes) Underflows() bool {
	const nearUnderflow, fewRows = 1e-200, 50
	_, probs := o.Law.Slices()
	return len(probs) > 0 && slices.Min(probs) < nearUnderflow ||
		o.Law.Empty < nearUnderflow && len(o.Conds) > fewRows && !slices.Contains(o.Conds, lineage.True)
}
