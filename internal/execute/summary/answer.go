package summary

import (
	"cmp"
	"math"
	"slices"
	"strings"

	"github.com/pqsh/pqsh/internal/dist"
	"github.com/pqsh/pqsh/internal/execute/aggregate"
	"github.com/pqsh/pqsh/internal/fault"
	"github.com/pqsh/pqsh/internal/plan"
	"github.com/pqsh/pqsh/internal/value"
)

// Answer is what a summary gives for one group.
type Answer struct {
	// Value is that of a summary with one row.
	Value value.Value
	// Rows are those of TOPK or a histogram.
	Rows []Row
}

// Row is a value, or the two edges of a bin, and its probability.
type Row struct {
	Values [2]value.Value
	dist.Bounded
}

func name(f plan.SummaryFunc) string { return strings.ToUpper(plan.SummaryNames[f]) }

func badArgument(f plan.SummaryFunc, wanted string, got value.Value) error {
	return fault.New(fault.Invalid, "%s needs %s, not %.40s", name(f), wanted, got.SQL())
}

// Check reports what is wrong with a summary's arguments after the first.
func Check(f plan.SummaryFunc, args []value.Value) error {
	switch f {
	case plan.Quantile:
		if q := args[0]; !q.IsNumber() || q.Float() < 0 || q.Float() > 1 {
			return badArgument(f, "a fraction from 0 to 1", q)
		}
	case plan.TopK:
		if k := value.Canonical(args[0], value.Binary); k.Kind() != value.Integer || k.Int() < 1 {
			return badArgument(f, "a whole number of values, at least 1", args[0])
		}
	case plan.Histogram, plan.HistogramWidth, plan.HistogramEdges:
		return checkHistogram(f, args)
	}
	return nil
}

// Compute answers a summary other than PROBABILITY, whose arguments have passed Check.
func Compute(f plan.SummaryFunc, v Variable, args []value.Value) (a Answer, err error) {
	if numeric, _ := v.kinds(); !numeric && f != plan.Quantile && f != plan.TopK {
		return a, fault.New(fault.Invalid, "%s needs numbers, but its argument can be text or a blob", name(f))
	}
	switch f {
	case plan.Expected, plan.Variance, plan.Stddev:
		m, err := v.moments(f != plan.Expected)
		if err != nil || !m.OK {
			return a, err
		}
		moment := [...]float64{plan.Expected: m.Mean, plan.Variance: m.Variance, plan.Stddev: math.Sqrt(m.Variance)}[f]
		return Answer{Value: value.Float(value.Round(moment))}, nil
	case plan.Quantile:
		a.Value, err = v.quantile(args[0].Float())
		return a, err
	case plan.TopK:
		outcomes, err := top(v, int(args[0].Int()))
		for _, o := range outcomes {
			a.Rows = append(a.Rows, Row{[2]value.Value{o.Value}, o.Bounded})
		}
		return a, err
	}
	a.Rows, err = histogram(f, v, args)
	return a, err
}

// Cursor gives the next value, or NULL at the end.
type Cursor func() (Outcome, error)

// NewCursor lists a variable's values, apart from NULL.
func NewCursor(v Variable, order dist.Order) (Cursor, error) { return v.cursor(order) }

// top returns the k likeliest values. Among equally likely ones it takes the least.
func top(v Variable, k int) (outcomes []Outcome, err error) {
	next, err := v.cursor(dist.Likeliest)
	for err == nil {
		var o Outcome
		if o, err = next(); o.Value.IsNull() || len(outcomes) >= k && o.P < outcomes[k-1].P {
			break
		}
		outcomes = append(outcomes, o)
	}
	if err != nil {
		return nil, err
	}
	null, err := v.null()
	if null.P > 0 {
		outcomes = append(outcomes, Outcome{Bounded: null})
	}
	slices.SortFunc(outcomes, func(a, b Outcome) int {
		return cmp.Or(cmp.Compare(b.P, a.P), value.Compare(a.Value, b.Value, value.Binary))
	})
	return outcomes[:min(k, len(outcomes))], err
}

// Between returns the bin from lo to hi, with the digits of a tail.
func Between(v Variable, lo, hi value.Value) (Row, error) {
	if numeric, _ := v.kinds(); !numeric || lo.IsNull() || hi.IsNull() || lo.Float() > hi.Float() {
		return Row{}, fault.New(fault.Invalid, "a range needs numbers, and ends in ascending order")
	}
	h, err := v.histogram([]aggregate.Cut{{Value: lo}, {Value: hi}}, dist.Need{Tails: true})
	if err != nil {
		return Row{}, err
	}
	return Row{[2]value.Value{lo, hi}, h.of[1]}, nil
}
