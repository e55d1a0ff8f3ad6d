package random

import (
	"errors"
	"math"
	"slices"

	"github.com/pqsh/pqsh/internal/dist"
	"github.com/pqsh/pqsh/internal/fault"
	"github.com/pqsh/pqsh/internal/plan"
	"github.com/pqsh/pqsh/internal/value"
)

// Spread gives the moments of a·X + b·Y, given that neither X nor Y is NULL.
type Spread func(a, b float64) (Moments, error)

// Joint is the variances and the covariance of two values, given that neither is NULL.
type Joint struct {
	X, Y       Moments
	Covariance dist.Estimate
}

// Joint finds the covariance as (Var(X + kY) - Var(X - kY)) / 4k. With k near the ratio of
// the deviations, neither value drowns the other. A power of ten keeps decimals short.
func (spread Spread) Joint() (j Joint, err error) {
	if j.X, err = spread(1, 0); err != nil || !j.X.OK {
		return j, err
	}
	if j.Y, err = spread(0, 1); err != nil || j.X.Variance.Hi == 0 || j.Y.Variance.Hi == 0 {
		return j, err
	}
	k := 1.0
	if ratio := j.X.Variance.P / j.Y.Variance.P; 1e-200 < ratio && ratio < 1e200 {
		k = math.Pow10(int(math.Round(math.Log10(ratio) / 2)))
	}
	sum, err := spread(1, k)
	if err != nil {
		return j, err
	}
	difference, err := spread(1, -k)
	j.Covariance = sum.Variance.Plus(difference.Variance.Scaled(-1)).Scaled(0.25 / k)
	if j.Covariance.Lo == j.Covariance.Hi && math.Abs(sum.Variance.P-difference.Variance.P) < 1e-13*sum.Variance.P { // which is rounding
		j.Covariance = dist.Estimate{}
	}
	return j, err
}

// Joint returns that of two values of the group. This one must have the aggregates of both.
func (v *Value) Joint(x, y *Value) (j Joint, refusal error) {
	for _, spreadOf := range []func(x, y *Value) (Spread, error){v.spreadOfSums, v.spreadOfFunctions, v.spreadOfList} {
		spread, err := spreadOf(x, y)
		if spread != nil {
			j, err = spread.Joint()
		}
		if spread != nil && err == nil || err != nil && (errors.Is(err, ErrUnevaluated) || !fault.Is(err, fault.TooLarge)) {
			return j, err
		} else if refusal == nil || fault.DetailOf(refusal).Cause == fault.TooWide {
			refusal = err
		}
	}
	return j, refusal
}

// spreadOfSums returns the Spread of two linear combinations, which is one too.
func (v *Value) spreadOfSums(x, y *Value) (Spread, error) {
	for _, own := range []*Value{x, y} {
		if err := own.prepare(); err != nil || own.coded == nil || !own.coded.IsSum() {
			return nil, err
		}
	}
	times := func(param int, l *plan.Linear) *plan.Linear {
		return &plan.Linear{Op: '*', Left: &plan.Linear{Op: plan.IsParam, Index: len(v.Params) + param}, Right: l}
	}
	sum := &plan.Linear{Op: '+', Left: times(0, x.Quantity.Linear), Right: times(1, y.Quantity.Linear)}
	return func(a, b float64) (Moments, error) {
		return New(v.w, Spec{
			Aggregates: v.Aggregates, Quantity: &plan.Quantity{Aggregates: v.Quantity.Aggregates, Linear: sum},
			Params: slices.Concat(v.Params, []value.Value{value.Float(a), value.Float(b)}), Rows: v.Rows, Summarised: true,
		}).Moments(true)
	}, nil
}

// spreadOfFunctions returns the Spread of two functions of one subject, which is one too.
func (v *Value) spreadOfFunctions(x, y *Value) (Spread, error) {
	f, err := x.asFunction()
	if f == nil {
		return nil, err
	}
	g, err := y.asFunction()
	if g == nil || f.subject != g.subject || f.domain != g.domain || f.subject.product != nil || f.subject.isShort() {
		return nil, err
	}
	steps := slices.Clone(f.steps)
	for _, step := range g.steps {
		step.Args, step.Tests = slices.Clone(step.Args), slices.Clone(step.Tests)
		for i := range step.Args {
			step.Args[i] += len(f.steps)
		}
		for i, test := range step.Tests {
			step.Tests[i] = [2]int{test[0] + len(f.steps), test[1] + len(f.steps)}
		}
		steps = append(steps, step)
	}
	n := len(steps)
	steps = append(steps, plan.Step{Kind: plan.Scales, Args: []int{len(f.steps) - 1}}, plan.Step{Kind: plan.Scales, Args: []int{n - 1}}, plan.Step{Kind: plan.Adds, Args: []int{n, n + 1}})
	return func(a, b float64) (Moments, error) {
		sum := &function{subject: f.subject, domain: f.domain, steps: steps, mistyped: f.mistyped.Plus(g.mistyped), points: map[int64]point{}}
		sum.evaluate = func(subjects []value.Value) ([]point, error) {
			points, err := f.evaluate(subjects)
			if err != nil {
				return nil, err
			}
			others, err := g.evaluate(subjects)
			for i, other := range others {
				first, second := a*number(points[i].result()), b*number(other.result())
				points[i] = slices.Concat(points[i], other, point{value.Float(first), value.Float(second), value.Float(first + second)})
			}
			return points, err
		}
		m, err := sum.momentsWithin(true, v.meanShare()/2)
		if v.w.Missing.Absolute > 0 {
			m = m.unbounded()
		}
		return m, err
	}, nil
}

// spreadOfList returns the Spread of any two values, from a list of their joint outcomes.
func (v *Value) spreadOfList(x, y *Value) (Spread, error) {
	l, err := v.newList(dist.Moment, dist.Margin{})
	if err != nil {
		return nil, err
	}
	var columns [2][]float64
	for i, own := range []*Value{x, y} {
		results, err := v.Evaluate(own.Quantity.SQL, l.pending)
		if err != nil {
			return nil, err
		}
		for _, row := range results {
			if row[0].Kind() >= value.Text {
				return nil, ErrNotNumeric
			}
			columns[i] = append(columns[i], number(row[0]))
		}
	}
	return func(a, b float64) (Moments, error) {
		var results value.Column
		for i := range l.probs {
			results.Append(value.Float(a*columns[0][i] + b*columns[1][i]))
		}
		m, err := l.with(results).moments(v, true)
		if v.w.Missing.Absolute > 0 {
			m = m.unbounded()
		}
		return m, err
	}, nil
}

// ErrNotNumeric refuses the covariance of what is not a number.
var ErrNotNumeric = fault.New(fault.Invalid, "COVARIANCE and CORRELATION need numbers, but an argument can be text or a blob")
