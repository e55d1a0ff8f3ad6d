package summary

import (
	"cmp"
	"math"
	"slices"
	"strings"

	"github.com/pqsh/pqsh/internal/dist"
	"github.com/pqsh/pqsh/internal/dtree"
	"github.com/pqsh/pqsh/internal/execute/aggregate"
	"github.com/pqsh/pqsh/internal/execute/solver"
	"github.com/pqsh/pqsh/internal/plan"
	"github.com/pqsh/pqsh/internal/value"
)

// Cuts returns the places at which a condition may change, in order. It returns
// false if a threshold is text, which SQLite may convert before comparing.
func Cuts(thresholds []plan.Threshold, params []value.Value) (cuts []aggregate.Cut, ok bool) {
	for _, t := range thresholds {
		switch v := params[t.Param]; {
		case v.IsNull():
		case !v.IsNumber():
			return nil, false
		default:
			if t.Below {
				cuts = append(cuts, aggregate.Cut{Value: v})
			}
			if t.Above {
				cuts = append(cuts, aggregate.Cut{Value: v, Above: true})
			}
		}
	}
	slices.SortFunc(cuts, aggregate.Cut.Compare)
	return slices.CompactFunc(cuts, func(a, b aggregate.Cut) bool { return a.Compare(b) == 0 }), true
}

// inside returns a number in range i of those that cuts make.
func inside(cuts []aggregate.Cut, i int) value.Value {
	lo, hi := aggregate.Cut{Value: value.Float(math.Inf(-1))}, aggregate.Cut{Value: value.Float(math.Inf(1)), Above: true}
	if i > 0 {
		lo = cuts[i-1]
	}
	if i < len(cuts) {
		hi = cuts[i]
	}
	switch {
	case !lo.Above:
		return lo.Value
	case hi.Above:
		return hi.Value
	}
	if next := value.Int(lo.Value.Int() + 1); value.Compare(lo.Value, next, value.Binary) < 0 && value.Compare(next, hi.Value, value.Binary) < 0 {
		return next
	}
	return value.Float(math.Nextafter(lo.Value.Float(), math.Inf(1)))
}

func describeRange(cuts []aggregate.Cut, i int) string {
	var sides []string
	if i > 0 {
		sides = append(sides, map[bool]string{true: "> ", false: ">= "}[cuts[i-1].Above]+cuts[i-1].Value.SQL())
	}
	if i < len(cuts) {
		sides = append(sides, map[bool]string{true: "<= ", false: "< "}[cuts[i].Above]+cuts[i].Value.SQL())
	}
	return cmp.Or(strings.Join(sides, " and "), "IS NOT NULL")
}

// Ranges returns the possible ranges between cuts, each as one value in it, and
// NULL. Any sum of their probabilities is within the tolerance. It returns
// nothing if the variable is not numeric.
func Ranges(v Variable, cuts []aggregate.Cut) (outcomes []Outcome, err error) {
	if numeric, _ := v.kinds(); !numeric {
		return nil, nil
	}
	h, err := v.histogram(cuts, rangeNeed(cuts))
	for i, bin := range h.of {
		if bin.Hi > 0 {
			outcomes = append(outcomes, Outcome{inside(cuts, i), bin})
		}
	}
	if h.null.Hi > 0 {
		outcomes = append(outcomes, Outcome{Bounded: h.null})
	}
	return outcomes, err
}

// rangeNeed shares the tolerance among the bins and NULL. Those for which a
// condition holds, or else those for which it fails, are at most half of them.
func rangeNeed(cuts []aggregate.Cut) dist.Need {
	return dist.Need{Share: 1 / float64((len(cuts)+2)/2), Tails: true}
}

// Total returns the probability of the outcomes for which holds is true, given
// that they are all there are.
func Total(outcomes []dist.Bounded, holds func(i int) bool) dist.Bounded {
	var yes, no dist.Bounded
	for i, b := range outcomes {
		if holds(i) {
			yes = yes.Plus(b)
		} else {
			no = no.Plus(b)
		}
	}
	if no.Hi == 0 {
		return dist.Exactly(1)
	}
	if no.Radius() < yes.Radius() {
		return dist.Exactly(1).Minus(no)
	}
	return yes.Clamped()
}

// Coarse is an aggregate divided into the ranges that a HAVING tells apart.
type Coarse struct {
	aggregate.Terms
	Cells  []dtree.Cell
	Law    []float64
	Values []value.Value // one in each cell
	Ranges []string      // the cells, in words
	// Error bounds that of the probability of any set of cells.
	Error float64
}

// Coarsen divides an aggregate at cuts, using up to a fraction of the tolerance.
// The empty outcome is left for the caller to add; its probability is returned.
// It returns nil if the aggregate's values must be listed instead.
func Coarsen(w *solver.Worker, a plan.Aggregate, rows *aggregate.Rows, cuts []aggregate.Cut, fraction float64) (_ *Coarse, empty float64, err error) {
	var q *aggregate.Quantity
	own := cuts
	if a.Func != plan.Avg {
		q, err = aggregate.NewQuantity(&plan.Linear{Op: plan.IsAggregate}, []plan.Aggregate{a}, nil, rows)
	} else if len(cuts) > 0 && cuts[0].Value == cuts[len(cuts)-1].Value && aggregate.Exact(cuts[0].Value) != nil {
		q, err = aggregate.Excess(a.Arg, aggregate.Exact(cuts[0].Value), rows)
		own = slices.Clone(cuts)
		for i := range own {
			own[i].Value = value.Int(0)
		}
	}
	if q == nil || !q.Numeric || len(q.Conds) <= fewRows && (q.Slack > 0 || a.Func == plan.Avg) {
		return nil, 0, err
	}
	v := &coded{Quantity: q, worker: w}
	h, err := v.histogram(own, dist.Need{Share: fraction / float64(len(cuts)+2), Tails: true})
	if err != nil {
		return nil, 0, err
	}
	c, edges := &Coarse{Terms: q.Terms}, slices.Concat([]int64{math.MinInt64}, v.edges(own))
	for i, bin := range h.of {
		at := i
		if q.Reversed {
			at = len(cuts) - i
		}
		cell := dtree.Cell{Lo: edges[at], Hi: math.MaxInt64}
		if at < len(cuts) {
			cell.Hi = edges[at+1] - 1
		}
		if bin.Hi > 0 {
			// A range that may be possible must not get probability 0.
			c.Cells, c.Law = append(c.Cells, cell), append(c.Law, max(bin.P, min(bin.Hi, math.SmallestNonzeroFloat64)))
			c.Ranges = append(c.Ranges, describeRange(own, i))
			c.Values, c.Error = append(c.Values, inside(cuts, i)), c.Error+bin.Radius()
		}
	}
	c.Error += h.null.Radius()
	return c, h.null.P, nil
}
