// Package summary answers EXPECTED, HISTOGRAM and the other summaries for one
// group, in SQL values, on top of package eval's answers in codes.
package summary

import (
	"cmp"
	"math"
	"slices"

	"github.com/pqsh/pqsh/eval"
	"github.com/pqsh/pqsh/internal/dist"
	"github.com/pqsh/pqsh/internal/dtree"
	"github.com/pqsh/pqsh/internal/execute/aggregate"
	"github.com/pqsh/pqsh/internal/execute/solver"
	"github.com/pqsh/pqsh/internal/fault"
	"github.com/pqsh/pqsh/internal/plan"
	"github.com/pqsh/pqsh/internal/value"
	"github.com/pqsh/pqsh/lineage"
)

// Variable is a group's random value.
type Variable interface {
	// kinds reports whether all values are numbers, and whether all are integers.
	kinds() (numeric, integer bool)
	moments(withVariance bool) (dist.Moments, error)
	quantile(q float64) (value.Value, error)
	// histogram takes ascending cuts.
	histogram(cuts []aggregate.Cut, need dist.Need) (bins, error)
	// span returns values between which nearly all the mass lies, or NULLs.
	span() (lo, hi value.Value, err error)
	// cursor lists the values but NULL, and null gives the chance of that.
	cursor(order dist.Order) (Cursor, error)
	null() (dist.Bounded, error)
}

// bins are the probabilities of the ranges that cuts make, and of NULL.
type bins struct {
	of   []dist.Bounded
	null dist.Bounded
}

func shareOf(need dist.Need) float64 { return cmp.Or(need.Share, 1) }

// Outcome is a value and its probability.
type Outcome struct {
	Value value.Value
	dist.Bounded
}

// ErrRounded says that a question needs more digits than a sum's rounded codes
// have. Listing its outcomes keeps them all.
var ErrRounded = fault.New(fault.TooLarge, "the values need more than 18 digits between them to be added exactly: round them")

// coded is a Variable that is one sum or maximum of codes.
type coded struct {
	*aggregate.Quantity
	worker *solver.Worker
	// zero is set if having no rows counts as code 0, and not as NULL.
	zero     bool
	variable *eval.Variable
	// tolerance, if above 0, takes the place of the query's.
	tolerance float64
	// slack is the error of a tree that was sampled, or compiled in part, and
	// share the fraction of the tolerance that it was allowed.
	slack, share float64
}

// New returns the variable for an expression over a group's aggregates, or nil
// if its outcomes must be listed instead.
func New(w *solver.Worker, l *plan.Linear, aggregates []plan.Aggregate, params []value.Value, rows *aggregate.Rows) (Variable, error) {
	if l != nil && l.Op == plan.IsAggregate && aggregates[l.Index].Func == plan.Avg {
		return newAverage(w, aggregates[l.Index], rows)
	}
	q, err := aggregate.NewQuantity(l, aggregates, params, rows)
	switch {
	case q == nil || q.Slack > 0 && len(q.Conds) <= fewRows:
		return nil, err
	case !q.IsSum():
		return newMaximum(&coded{Quantity: q, worker: w})
	}
	return &coded{Quantity: q, worker: w, zero: true}, nil
}

// fewRows is how many rows have few enough outcomes to list at no cost. That is
// preferred to rounding their codes.
const fewRows = 10

// Listed returns the variable that has the given exclusive outcomes, whose
// probabilities have the given slack.
func Listed(w *solver.Worker, values *value.Column, probs []float64, slack float64) Variable {
	q, codes := aggregate.Ranked(values, value.Binary, false)
	blocks := dtree.Blocks{Rest: []float64{0}}
	for i, code := range codes {
		if aggregate.IsAbsent(code) {
			blocks.Rest[0] += probs[i]
		} else {
			blocks.Values, blocks.Probs = append(blocks.Values, code), append(blocks.Probs, probs[i])
		}
	}
	tree := &dtree.Node{Kind: dtree.Combine, Monoid: q.Monoid}
	if blocks.Ends = []int32{int32(len(blocks.Values))}; blocks.Values != nil {
		tree.More = &dtree.More{Blocks: blocks}
	}
	// The method has had its say in finding the outcomes.
	return &coded{Quantity: q, worker: w, slack: slack, variable: eval.New(w.Ctx, dist.Options{}).Variable(tree, dist.View{})}
}

// compiled returns the variable, whose tree may use a share of the tolerance.
func (c *coded) compiled(share float64) (*eval.Variable, error) {
	w := c.worker
	if c.tolerance > 0 {
		share *= c.tolerance / w.Tolerance()
	}
	if c.variable != nil && (c.slack == 0 || c.share <= share && share > 0) {
		return c.variable, nil
	}
	if c.Conds == nil && c.variable != nil || share == solver.Exact && w.Options.Method == dist.Sample {
		return nil, fault.New(fault.TooLarge, "a mean or variance must be exact, so it cannot be sampled or come from lineage that is only partly compiled")
	}
	tree, slack, err := w.Tree(c.Terms, share)
	if err != nil {
		return nil, err
	}
	evaluator := w.Evaluator
	if c.tolerance > 0 {
		evaluator = w.NewEvaluator(c.tolerance)
	}
	c.variable, c.slack, c.share = evaluator.Variable(tree, dist.View{EmptyIsZero: c.zero, Slack: c.Slack}), slack, share
	if slack > 0 { // as much again is left for evaluating it
		c.variable = w.NewEvaluator(share*w.Tolerance()).Variable(tree, dist.View{EmptyIsZero: c.zero, Slack: c.Slack})
	}
	return c.variable, nil
}

func (c *coded) kinds() (numeric, integer bool) { return c.Numeric, c.Integer }

// blurred reports whether rounding the codes could show in a result of this size.
func (c *coded) blurred(size float64) bool { return float64(c.Slack)*c.Unit > 1e-10*math.Abs(size) }

func (c *coded) moments(withVariance bool) (dist.Moments, error) {
	if c.IsSum() && !withVariance && (c.worker.Options.Method == dist.Auto || c.Slack > 0) {
		return c.linearMean()
	}
	v, err := c.compiled(solver.Exact)
	if err != nil {
		return dist.Moments{}, err
	}
	if !c.IsSum() {
		return v.Moments(func(code int64) float64 { return c.Value(code).Float() })
	}
	m, err := v.Moments(nil)
	m.Mean, m.Variance = m.Mean*c.Unit+c.Offset, m.Variance*c.Unit*c.Unit
	if err == nil && m.Variance > 0 && c.blurred(math.Sqrt(m.Variance)) {
		err = ErrRounded
	}
	return m, err
}

// linearMean adds up each row's share times its probability. Expectation is
// linear, so how the rows depend on each other does not matter.
func (c *coded) linearMean() (dist.Moments, error) {
	c.worker.Options.Trace.Count("sum", "linear expectation")
	sum, lost := c.Offset, 0.0 // Knuth's two-sum keeps what rounding loses
	for i := range c.Conds {
		chance, err := c.worker.Chance(c.Conds[i:i+1], solver.Exact)
		if err != nil {
			return dist.Moments{}, err
		}
		term := chance.P * c.Share(i)
		next := sum + term
		back := next - sum
		sum, lost = next, lost+(sum-(next-back))+(term-back)
	}
	return dist.Moments{Mean: sum + lost, OK: true}, nil
}

func (c *coded) quantile(q float64) (value.Value, error) {
	share := 0.25
	if c.zero { // there is no NULL to leave room for
		share = 0.5
	}
	v, err := c.compiled(share)
	if err != nil {
		return value.Value{}, err
	}
	// Ranks are shares of the chance of having a value, so errors in it count for more.
	if null, err := v.Empty(); err != nil {
		return value.Value{}, err
	} else if !c.zero && c.slack > 0 && 2*c.slack > (1-null-c.slack)*c.worker.Tolerance() {
		return value.Value{}, fault.New(fault.TooLarge, "the lineage is too entangled, and NULL too likely, for a QUANTILE within the tolerance: ask for a HISTOGRAM")
	}
	found, err := v.Quantile(q, c.Reversed)
	if err != nil || !found.OK {
		return value.Value{}, err
	}
	if !found.Exact {
		c.worker.NoteInexact()
	}
	result := c.Value(found.Code)
	if c.Slack > 0 && found.Code != 0 {
		if c.blurred(result.Float()) {
			return value.Value{}, ErrRounded
		}
		result = value.Float(value.Round(result.Float()))
	}
	return result, nil
}

// edges returns the codes at which ascending cuts fall, in ascending order.
func (c *coded) edges(cuts []aggregate.Cut) []int64 {
	edges := make([]int64, len(cuts))
	for i, cut := range cuts {
		edges[i] = c.Edge(cut)
	}
	if c.Reversed {
		slices.Reverse(edges)
	}
	return edges
}

func (c *coded) histogram(cuts []aggregate.Cut, need dist.Need) (b bins, err error) {
	v, err := c.compiled(shareOf(need) / 2)
	if err != nil {
		return b, err
	}
	if c.slack > 0 {
		need = dist.Need{} // the variable has its share already, and tails have no digits to keep
	}
	h, err := v.Histogram(c.edges(cuts), need)
	if err == nil && !h.Exact {
		c.worker.NoteInexact()
	}
	for _, bin := range h.Bins {
		b.of = append(b.of, solver.Widen(bin, c.slack))
	}
	if c.Reversed {
		slices.Reverse(b.of)
	}
	if b.null = dist.Exactly(h.Empty); !c.zero && !slices.Contains(c.Conds, lineage.True) {
		b.null = solver.Widen(b.null, c.slack)
	}
	return b, err
}

func (c *coded) span() (lo, hi value.Value, err error) {
	v, err := c.compiled(0.5)
	if err != nil {
		return lo, hi, err
	}
	least, most, ok, err := v.Span()
	if err != nil || !ok {
		return lo, hi, err
	}
	if c.Reversed {
		least, most = most, least
	}
	if least != 0 { // which is the sum of no rows, and exact
		least -= c.Slack
	}
	return c.Value(least), c.Value(most + c.Slack), nil
}

func (c *coded) cursor(order dist.Order) (Cursor, error) {
	if c.Slack > 0 {
		return nil, ErrRounded
	}
	v, err := c.compiled(0.5)
	if err != nil {
		return nil, err
	}
	if c.Reversed && order != dist.Likeliest {
		order = dist.Least + dist.Largest - order
	}
	cursor, err := v.Cursor(order)
	return func() (Outcome, error) {
		code, p, ok, err := cursor.Next()
		if !ok {
			return Outcome{}, err
		}
		return Outcome{c.Value(code), solver.Widen(dist.Exactly(value.Round(p)), c.slack)}, nil
	}, err
}

func (c *coded) null() (dist.Bounded, error) {
	v, err := c.compiled(0.5)
	if err != nil {
		return dist.Bounded{}, err
	}
	p, err := v.Empty()
	return solver.Widen(dist.Exactly(value.Round(p)), c.slack), err
}
