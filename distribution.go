package pqsh

import (
	"context"
	"math"
	"sync"

	"github.com/pqsh/pqsh/internal/dist"
	"github.com/pqsh/pqsh/internal/execute"
	"github.com/pqsh/pqsh/internal/execute/random"
	"github.com/pqsh/pqsh/internal/execute/summary"
	"github.com/pqsh/pqsh/internal/fault"
	"github.com/pqsh/pqsh/internal/plan"
	"github.com/pqsh/pqsh/internal/session"
	"github.com/pqsh/pqsh/internal/value"
)

// Distribution is the distribution of an aggregate, ready for any number of
// questions. They mean what the summaries of the same names mean in SQL: a
// COUNT or SUM of no rows is 0, and the other aggregates are then NULL.
//
// A Distribution holds no connection and never reads a table again. It is safe
// for concurrent use.
type Distribution struct {
	mu   sync.Mutex
	held *execute.Distribution
}

// Distributions runs a query whose last item is an aggregate, or an expression
// over aggregates, and returns its distribution for each group. The
// connection's settings stay in force for them.
func (c *Conn) Distributions(ctx context.Context, query string, args ...Value) (all []*Distribution, err error) {
	err = c.use(ctx, func(s *session.Session) error {
		held, err := s.Distributions(ctx, query, unwrap(nil, args))
		for _, d := range held {
			all = append(all, &Distribution{held: d})
		}
		return err
	})
	return all, err
}

// Aggregate is an aggregate function, for NewDistribution.
type Aggregate uint8

// The aggregates.
const (
	Count = Aggregate(plan.Count)
	Sum   = Aggregate(plan.Sum)
	Min   = Aggregate(plan.Min)
	Max   = Aggregate(plan.Max)
	Avg   = Aggregate(plan.Avg)
)

// NewDistribution returns the distribution of an aggregate over independent
// rows, under the default settings. Row i has values[i] and is present with
// probability probs[i]. For Count, values may be nil.
func NewDistribution(a Aggregate, values, probs []float64) (_ *Distribution, err error) {
	defer guard(&err)
	switch {
	case a != Count && a != Sum && a != Min && a != Max && a != Avg:
		return nil, fault.New(fault.Invalid, "there is no aggregate %d", a)
	case a == Count && values == nil:
		values = make([]float64, len(probs))
	case len(values) != len(probs):
		return nil, fault.New(fault.Invalid, "there are %d values for %d probabilities", len(values), len(probs))
	}
	whole := true
	for i, v := range values {
		if whole = whole && v == math.Trunc(v) && math.Abs(v) < 1<<53; math.IsNaN(v) || math.IsInf(v, 0) {
			return nil, fault.New(fault.BadData, "row %d: the value %v is not finite", i, v)
		}
	}
	var column value.Column
	for _, v := range values {
		if whole {
			column.Append(value.Int(int64(v)))
		} else {
			column.Append(value.Float(v))
		}
	}
	held, err := execute.Independent(plan.Func(a), &column, probs)
	if err != nil {
		return nil, err
	}
	return &Distribution{held: held}, nil
}

// Group returns the items of the query that came before the aggregate.
func (d *Distribution) Group() []Value { return wrap(nil, d.held.Group) }

// Exact reports whether every answer so far has been exact. The others are
// within the tolerance.
func (d *Distribution) Exact() bool { return d.held.Exact() }

func (d *Distribution) summary(ctx context.Context, f plan.SummaryFunc, args ...value.Value) (summary.Answer, error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	a, err := d.held.Summary(ctx, f, args...)
	return a, public(err)
}

// Expected returns the mean, given that the value is not NULL. It is NULL if
// the value always is.
func (d *Distribution) Expected(ctx context.Context) (Value, error) {
	a, err := d.summary(ctx, plan.Expected)
	return Value(a.Value), err
}

// Variance returns the variance, given that the value is not NULL.
func (d *Distribution) Variance(ctx context.Context) (Value, error) {
	a, err := d.summary(ctx, plan.Variance)
	return Value(a.Value), err
}

// Quantile returns the least v with P(X ≤ v) ≥ q, given that X is not NULL.
func (d *Distribution) Quantile(ctx context.Context, q float64) (Value, error) {
	a, err := d.summary(ctx, plan.Quantile, value.Float(q))
	return Value(a.Value), err
}

// Bin is the values from Lo up to but not including Hi, or NULL if both are.
// Its probability is sure to lie from ProbLo to ProbHi.
type Bin struct {
	Lo, Hi               Value
	Prob, ProbLo, ProbHi float64
}

func binOf(row summary.Row) Bin {
	a := summary.Chance(row.Estimate)
	return Bin{Value(row.Values[0]), Value(row.Values[1]), a.Value.Float(), a.Lo.Float(), a.Hi.Float()}
}

func (d *Distribution) bins(a summary.Answer, err error) (bins []Bin, _ error) {
	for _, row := range a.Rows {
		bins = append(bins, binOf(row))
	}
	return bins, err
}

// Histogram returns at most so many equal bins with round edges, over where the
// mass is. If the value can be NULL, a bin for that comes first.
func (d *Distribution) Histogram(ctx context.Context, bins int) ([]Bin, error) {
	return d.bins(d.summary(ctx, plan.Histogram, value.Int(int64(bins))))
}

// Zoom is Histogram with exactly so many bins, from lo to hi.
func (d *Distribution) Zoom(ctx context.Context, bins int, lo, hi float64) ([]Bin, error) {
	return d.bins(d.summary(ctx, plan.Histogram, value.Int(int64(bins)), value.Float(lo), value.Float(hi)))
}

// Probability returns the one bin from lo to hi, either of which may be
// infinite. An exact answer keeps its digits even far out in a tail.
func (d *Distribution) Probability(ctx context.Context, lo, hi float64) (bin Bin, err error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	row, err := d.held.Between(ctx, value.Float(lo), value.Float(hi))
	return binOf(row), public(err)
}

// Order is an order in which to list values.
type Order uint8

// The orders.
const (
	Likeliest = Order(dist.Likeliest)
	Least     = Order(dist.Least)
	Largest   = Order(dist.Largest)
)

// Cursor lists the values of a distribution, apart from NULL. It works out each
// only when asked, where the algorithms allow.
type Cursor struct {
	of    *Distribution
	order Order
	next  func(context.Context) (random.Outcome, error)
}

// Cursor returns a cursor at the start of an order.
func (d *Distribution) Cursor(order Order) *Cursor {
	return &Cursor{d, order, d.held.Cursor(dist.Order(order))}
}

// Next returns the next value and its probability. At the end it returns NULL
// and 0. After an error, it returns that error again.
func (c *Cursor) Next(ctx context.Context) (v Value, prob float64, err error) {
	if c.order > Largest {
		return v, 0, public(fault.New(fault.Invalid, "there is no order %d", c.order))
	}
	c.of.mu.Lock()
	defer c.of.mu.Unlock()
	o, err := c.next(ctx)
	return Value(o.Value), o.P, public(err)
}
