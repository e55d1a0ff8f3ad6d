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
	// Enclose returns values between which the true quantile lies, given the one that was found.
	Enclose(q float64, found random.Quantile) (lo, hi value.Value, err error)
	// TailMean takes a q strictly between 0 and 1.
	TailMean(q float64) (random.Moments, error)
	Span() (random.Span, error)
	Bins([]aggregate.Cut, dist.Need) ([]dist.Estimate, error)
	Cursor(dist.Order) (random.Cursor, error)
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
	case plan.Quantile, plan.TailMean:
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
	case plan.TailMean:
		return tailMean(v, args[0].Float())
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

// Number returns the answer that is a number of 15 digits.
func Number(e dist.Estimate) Answer {
	a := Answer{Value: value.Float(value.Round(e.P)), Number: e}
	if a.Lo, a.Hi = a.Value, a.Value; !e.Exact() {
		a.Lo, a.Hi = value.Float(value.Round(e.Lo-1e-14*math.Abs(e.Lo))), value.Float(value.Round(e.Hi+1e-14*math.Abs(e.Hi)))
	}
	return a
}

// Chance returns the answer that is a probability.
func Chance(e dist.Estimate) Answer {
	a := Number(e.Clamped())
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
	switch {
	case err != nil || !m.OK:
		return Answer{}, err
	case f == plan.Expected:
		return Number(m.Mean), nil
	case f == plan.Stddev:
		return Number(m.Variance.Root()), nil
	}
	return Number(m.Variance), nil
}

func quantile(v Value, q float64, bounded bool) (Answer, error) {
	found, err := v.Quantile(q)
	a := Answer{Value: found.Value, Lo: found.Value, Hi: found.Value, Number: found.Rank}
	if err != nil || !bounded || found.Rank.Exact() {
		return a, err
	}
	a.Lo, a.Hi, err = v.Enclose(q, found)
	return a, err
}

// tailMean is the mean at 0, and at 1 the greatest value, which it tends to.
func tailMean(v Value, q float64) (Answer, error) {
	_, err := numbers(plan.TailMean, v, dist.Moment)
	var m random.Moments
	switch {
	case err != nil:
	case q == 0:
		m, err = v.Moments(false)
	case q < 1:
		m, err = v.TailMean(q)
	default:
		most, err := quantile(v, 1, true)
		if err != nil || most.Value.IsNull() {
			return Answer{}, err
		}
		e := dist.Estimate{P: most.Value.Float(), Lo: most.Lo.Float(), Hi: most.Hi.Float(), How: most.Number.How}
		return Answer{Value: value.Float(e.P), Lo: value.Float(e.Lo), Hi: value.Float(e.Hi), Number: e}, nil
	}
	if err != nil || !m.OK {
		return Answer{}, err
	}
	return Number(m.Mean), nil
}

// Joint answers COVARIANCE or CORRELATION. A value that cannot vary has no correlation.
func Joint(f plan.SummaryFunc, j random.Joint) Answer {
	switch {
	case !j.X.OK:
		return Answer{}
	case f == plan.Covariance:
		return Number(j.Covariance)
	case j.X.Variance.P == 0 || j.Y.Variance.P == 0:
		return Answer{}
	}
	scale := j.X.Variance.Root().Times(j.Y.Variance.Root())
	e := j.Covariance.Divided(scale)
	if !(scale.Lo > 0 && e.Lo <= e.Hi) {
		e.Lo, e.Hi = -1, 1
	}
	e.Lo, e.Hi = min(max(e.Lo, -1), 1), min(max(e.Hi, -1), 1)
	e.P = min(max(e.P, e.Lo), e.Hi)
	a := Number(e)
	a.Lo, a.Hi = value.Float(max(a.Lo.Float(), -1)), value.Float(min(a.Hi.Float(), 1))
	return a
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
