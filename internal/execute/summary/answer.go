// Package summary answers EXPECTED, HISTOGRAM and the other summaries for one
// group, by questions to its random value.
package summary

import (
	"cmp"
	"math"
	"slices"
	"strings"

	"github.com/pqsh/pqsh/internal/dist"
	"github.com/pqsh/pqsh/internal/execute/aggregate"
	"github.com/pqsh/pqsh/internal/execute/random"
	"github.com/pqsh/pqsh/internal/fault"
	"github.com/pqsh/pqsh/internal/plan"
	"github.com/pqsh/pqsh/internal/value"
)

// Value is what a summary asks its questions of: a random.Value, or the law of a sample.
type Value interface {
	Margin() dist.Margin
	Kinds(dist.Digits) (random.Kinds, error)
	Null(listed bool) (dist.Estimate, error)
	Truth() (dist.Estimate, error)
	Moments(withVariance bool) (random.Moments, error)
	Quantile(q float64) (random.Quantile, error)
	Span() (random.Span, error)
	Bins([]aggregate.Cut, dist.Need) ([]dist.Estimate, error)
	Cursor(dist.Order) (random.Cursor, error)
}

// ordered is a Value that has its own way to bound a quantile.
type ordered interface {
	Around(q float64) (lo, hi value.Value)
}

// Answer is what a summary gives for one group.
type Answer struct {
	// Value is that of a summary with one row, and Lo and Hi its bounds if they
	// were asked for.
	Value, Lo, Hi value.Value
	// Number is what says how good Value is: the number itself, or a quantile's rank.
	Number dist.Estimate
	// Rows are those of TOPK or a histogram.
	Rows []Row
	// Lacking is the doubt of values that might belong among those of TOPK.
	Lacking dist.Doubt
}

// Row is a value, or the two edges of a bin, and its probability.
type Row struct {
	Values [2]value.Value
	dist.Estimate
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

// Compute answers a summary whose arguments have passed Check.
func Compute(f plan.SummaryFunc, v Value, args []value.Value, bounded bool) (a Answer, err error) {
	switch f {
	case plan.Expected, plan.Variance, plan.Stddev:
		return moment(f, v)
	case plan.Quantile:
		return quantile(v, args[0].Float(), bounded)
	case plan.Probability:
		chance, err := v.Truth()
		return Chance(chance), err
	case plan.TopK:
		return top(v, int(args[0].Int()))
	}
	a.Rows, err = histogram(f, v, args)
	return a, err
}

// number returns the answer that is a number of 15 digits.
func number(e dist.Estimate) Answer {
	a := Answer{Value: value.Float(value.Round(e.P)), Number: e}
	if a.Lo, a.Hi = a.Value, a.Value; !e.Exact() {
		a.Lo, a.Hi = value.Float(value.Round(e.Lo-1e-14*math.Abs(e.Lo))), value.Float(value.Round(e.Hi+1e-14*math.Abs(e.Hi)))
	}
	return a
}

// Chance returns the answer that is a probability.
func Chance(e dist.Estimate) Answer {
	a := number(e.Clamped())
	a.Hi = value.Float(min(a.Hi.Float(), 1))
	return a
}

// numbers returns the kinds of a value, which must be numeric.
func numbers(f plan.SummaryFunc, v Value, digits dist.Digits) (random.Kinds, error) {
	kinds, err := v.Kinds(digits)
	if err == nil && !kinds.Numeric {
		err = fault.New(fault.Invalid, "%s needs numbers, but its argument can be text or a blob", name(f))
	}
	return kinds, err
}

func moment(f plan.SummaryFunc, v Value) (Answer, error) {
	if _, err := numbers(f, v, dist.Moment); err != nil {
		return Answer{}, err
	}
	m, err := v.Moments(f != plan.Expected)
	switch e := m.Variance; {
	case err != nil || !m.OK:
		return Answer{}, err
	case f == plan.Expected:
		return number(m.Mean), nil
	case f == plan.Stddev:
		return number(dist.Estimate{P: math.Sqrt(e.P), Lo: math.Sqrt(e.Lo), Hi: math.Sqrt(e.Hi), How: e.How}), nil
	}
	return number(m.Variance), nil
}

func quantile(v Value, q float64, bounded bool) (Answer, error) {
	found, err := v.Quantile(q)
	a := Answer{Value: found.Value, Lo: found.Value, Hi: found.Value, Number: found.Rank}
	if err != nil || !bounded || found.Rank.Exact() {
		return a, err
	}
	if sample, ok := v.(ordered); ok {
		a.Lo, a.Hi = sample.Around(q)
	} else if a.Lo, err = beyond(v, q, -1, found); err == nil {
		a.Hi, err = beyond(v, q, 1, found)
	}
	if err == nil && a.Hi.IsNumber() && found.Value.Kind() >= value.Text {
		err = fault.New(fault.TooLarge, "the quantile has no upper bound that is sure to hold")
	}
	return a, err
}

// beyond returns a value that is sure to be on one side of the true quantile: that
// of a rank which is farther from q than it can be off.
func beyond(v Value, q, side float64, found random.Quantile) (value.Value, error) {
	for off := found.Rank.Radius(); ; {
		off = max(2.2*off, 0x1p-52*q)
		rank := min(max(q+side*off, 0), 1)
		other, err := v.Quantile(rank)
		if err != nil {
			return value.Value{}, err
		}
		if radius := other.Rank.Radius(); other.Rank.Exact() || radius < math.Abs(rank-q) {
			if float64(value.Compare(other.Value, found.Value, value.Binary))*side < 0 && other.Value.IsNumber() {
				return found.Value, nil
			}
			return other.Value, nil
		} else if off = max(off, radius/2); 0 < rank && rank < 1 {
			continue
		}
		return value.Float(math.Inf(int(side))), nil
	}
}

// top returns the k likeliest values. Among equally likely ones it takes the least.
func top(v Value, k int) (Answer, error) {
	var rows []Row
	cursor, err := v.Cursor(dist.Likeliest)
	for err == nil {
		var o random.Outcome
		if o, err = cursor.Next(); o.Value.IsNull() || len(rows) >= k && o.P < rows[k-1].P {
			break
		}
		rows = append(rows, Row{[2]value.Value{o.Value}, o.Estimate})
	}
	if err != nil {
		return Answer{}, err
	}
	null, err := v.Null(true)
	if null.P = value.Round(null.P); null.P > 0 {
		rows = append(rows, Row{Estimate: null.Clamped()})
	}
	slices.SortFunc(rows, func(a, b Row) int {
		return cmp.Or(cmp.Compare(value.Round(b.P), value.Round(a.P)), value.Compare(a.Values[0], b.Values[0], value.Binary))
	})
	a := Answer{Rows: rows[:min(k, len(rows))]}
	if lacking := cursor.Lacking.Widen(dist.Estimate{}); lacking.Hi > 0 && (len(rows) < k || rows[k-1].P <= lacking.Hi) {
		a.Lacking = cursor.Lacking
	}
	return a, err
}
