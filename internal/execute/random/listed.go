package random

import (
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
)

// ErrUnevaluated says that a question needs SQLite to evaluate the expression on
// the outcomes of a new List. It is to be asked again once that has been done.
var ErrUnevaluated = fault.New(fault.TooLarge, "the question needs more outcomes of the expression than were listed: ask it in SQL")

// Lists are those that have been made of one Value.
type Lists struct {
	all []*List
	// Closed is set once no more can be evaluated, so that the best there is must serve.
	Closed bool
}

// Pending returns the outcomes on which the expression is to be evaluated. Each has
// a value for each of the stage's aggregates.
func (ls *Lists) Pending() (outcomes [][]value.Value) {
	for _, l := range ls.all {
		outcomes = append(outcomes, l.pending...)
	}
	return outcomes
}

// Evaluated takes the expression's values on them.
func (ls *Lists) Evaluated(results *value.Column) {
	from := 0
	for _, l := range ls.all {
		if n := len(l.pending); n > 0 {
			l.pending, l.results, from = nil, results.Slice(from, from+n), from+n
		}
	}
}

// List is exclusive outcomes of a Value.
type List struct {
	// pending is nil once results has the expression's value on each outcome.
	pending [][]value.Value
	results value.Column

	digits  dist.Digits // that it serves
	probs   []float64
	trimmed bool
	own     dist.Doubt // of compiling and trimming
	doubt   dist.Doubt // with what it inherited
}

// list returns a List that has some digits.
func (v *Value) list(digits dist.Digits, margin dist.Margin) (*List, error) {
	for _, l := range slices.Backward(v.Lists.all) {
		serves := l.digits == digits || l.digits != dist.Extreme && digits != dist.Extreme && (l.digits > digits || l.own.Absolute == 0 || v.Lists.Closed)
		if serves && l.pending != nil {
			return nil, ErrUnevaluated
		} else if serves {
			return l, nil
		}
	}
	if v.Quantity.SQL == "" && !v.isAggregate() { // as for one that a covariance makes up
		return nil, dist.TooSlow()
	}
	l, err := v.newList(digits, margin)
	if err != nil {
		return nil, err
	}
	// A list that lacks no outcome has the extremes too.
	if at := slices.IndexFunc(v.Lists.all, func(other *List) bool { return digits == dist.Extreme && len(other.probs) == len(l.probs) }); at >= 0 {
		l.pending, l.results = nil, v.Lists.all[at].results
		if v.Lists.all[at].pending != nil {
			return nil, ErrUnevaluated
		}
		l.probs = slices.Repeat([]float64{1}, len(l.probs))
	}
	if v.Lists.all = append(v.Lists.all, l); l.pending != nil {
		return nil, ErrUnevaluated
	}
	return l, nil
}

// newList returns a List whose outcomes are pending, unless they are the value itself.
func (v *Value) newList(digits dist.Digits, margin dist.Margin) (*List, error) {
	if digits == dist.Extreme {
		margin = dist.Margin{}
	}
	o, err := v.Outcomes(Computed, digits, dist.Within(margin.Absolute/4))
	if fault.DetailOf(err).Cause == fault.TooWide && !v.isAggregate() {
		return nil, fault.Because(fault.TooWide, fault.TooLarge, "%v. This expression needs that list. One aggregate does not, "+
			"nor do sums and counts combined by +, - and constant factors, nor most summaries of a ratio or a piecewise monotone function of those", err)
	} else if err != nil {
		return nil, err
	}
	own := o.Compiled.Plus(o.Law.Doubt())
	l := &List{digits: digits, trimmed: o.Law.Trimmed > 0, own: own, doubt: own.Plus(o.Inherited)}
	add := func(_ int64, values []value.Value, p float64) {
		if l.probs = append(l.probs, p); v.isAggregate() {
			l.results.Append(values[0])
			return
		}
		row := make([]value.Value, len(v.Aggregates))
		for k, i := range v.Quantity.Aggregates {
			row[i] = values[k]
		}
		l.pending = append(l.pending, row)
	}
	if o.Law.Empty > 0 {
		add(0, o.EmptyValues(nil), o.Law.Empty)
	}
	if err := o.Each(make([]value.Value, 0, len(v.Aggregates)), 0, 2*len(v.Aggregates), add); err != nil {
		return nil, err
	}
	return l, nil
}

func (v *Value) isAggregate() bool {
	return v.Quantity.Linear != nil && v.Quantity.Linear.Op == plan.IsAggregate
}

// Prepare makes the List that any question would need, if there is one.
func (v *Value) Prepare() error {
	if err := v.prepare(); err != nil || v.isAggregate() || v.coded != nil && v.coded.Slack == 0 {
		return err
	}
	_, err := v.list(dist.Relative, v.Margin())
	if (v.coded != nil || v.average != nil) && fault.DetailOf(err).Cause == fault.TooWide {
		return nil
	}
	return err
}

func (l *List) truth() dist.Estimate {
	var holds, fails float64
	for i, p := range l.probs {
		if value.IsTrue(l.results.At(i)) {
			holds += p
		} else {
			fails += p
		}
	}
	if fails < holds { // so that what is sure is exactly 1
		holds = 1 - fails
	}
	return l.doubt.Widen(dist.Exactly(holds))
}

// listed is the method that goes by a List.
type listed struct {
	v      *Value
	digits dist.Digits
	margin dist.Margin
}

// viaList puts a question to the list.
func viaList[T any](m listed, put func(*coded, *List) (T, error)) (none T, _ error) {
	l, err := m.v.list(m.digits, m.margin)
	if err != nil {
		return none, err
	}
	if m.v.viaLists[l] == nil {
		if m.v.viaLists == nil {
			m.v.viaLists = map[*List]*coded{}
		}
		m.v.viaLists[l] = l.coded(m.v.w)
	}
	return put(m.v.viaLists[l], l)
}

// coded returns the list as a maximum of one block of its outcomes.
func (l *List) coded(w *solver.Worker) *coded {
	q, codes := aggregate.Ranked(&l.results, value.Binary, false)
	blocks, scale := dtree.Blocks{Rest: []float64{0}}, 1.0
	if l.digits == dist.Extreme {
		scale /= float64(len(codes))
	}
	for i, code := range codes {
		if aggregate.IsAbsent(code) {
			blocks.Rest[0] += scale * l.probs[i]
		} else {
			blocks.Values, blocks.Probs = append(blocks.Values, code), append(blocks.Probs, scale*l.probs[i])
		}
	}
	tree := &dtree.Node{Kind: dtree.Combine, Monoid: q.Monoid}
	if blocks.Ends = []int32{int32(len(blocks.Values))}; blocks.Values != nil {
		tree.More = &dtree.More{Blocks: blocks}
	}
	// The method setting has had its say in finding the outcomes.
	return &coded{Quantity: q, w: w, tree: w.Given(tree, l.doubt), evaluator: eval.New(w.Ctx, dist.Options{})}
}

func (m listed) kinds() (Kinds, error) {
	return viaList(m, func(c *coded, _ *List) (Kinds, error) { return c.kinds() })
}

func (m listed) bins(cuts []aggregate.Cut, need dist.Need) ([]dist.Estimate, error) {
	return viaList(m, func(c *coded, _ *List) ([]dist.Estimate, error) { return c.bins(cuts, need) })
}

func (m listed) quantile(q float64, margin dist.Margin) (Quantile, error) {
	return viaList(m, func(c *coded, l *List) (Quantile, error) {
		found, err := c.quantile(q, margin)
		if err != nil || l.digits != dist.Extreme || found.Rank.Exact() || found.Value.IsNull() {
			return found, err
		}
		// A rank is a share of the mass, which a list of extremes does not know.
		bins, err := listed{m.v, dist.Relative, m.margin}.bins(nil, dist.Need{Margin: m.margin, Tails: true})
		if err == nil {
			found.Rank = l.doubt.Widen(dist.Estimate{}).Among(bins[0])
			found.Rank.P, found.Rank.Lo = 0, 0
		}
		return found, err
	})
}

func (m listed) span() (Span, error) {
	return viaList(m, func(c *coded, _ *List) (Span, error) { return c.span() })
}

func (m listed) cursor(order dist.Order) (Cursor, error) {
	return viaList(m, func(c *coded, _ *List) (Cursor, error) { return c.cursor(order) })
}

func (m listed) moments(withVariance bool) (Moments, error) {
	l, err := m.v.list(m.digits, m.margin)
	if err != nil {
		return Moments{}, err
	}
	return l.moments(m.v, withVariance)
}

// with returns a list of other results for the same outcomes.
func (l *List) with(results value.Column) *List {
	other := *l
	other.pending, other.results = nil, results
	return &other
}

// moments returns those of a list of a value's rows.
func (l *List) moments(v *Value, withVariance bool) (Moments, error) {
	if l.own.How&^dist.Trimmed != 0 && l.own.Absolute > 0 {
		return Moments{}, fault.New(fault.TooLarge, "a mean or variance must be exact, so it cannot be sampled or come from lineage that is only partly compiled")
	}
	sure, edge, err := l.finite()
	if err != nil {
		return Moments{}, err
	}
	found, err := sure.coded(v.w).treeMoments(v.w.LawDoubt(v.Rows.Conds))
	share := dist.ExactWithin
	if l.trimmed && v.w.Options.Tolerance == 0 { // what was trimmed is far less than what is at the edge
		share *= 100
	} else if l.trimmed {
		share = dist.MeanRelative / 10
	}
	if err == nil && found.OK && sure.restsBelow(edge, share, found, withVariance) {
		err = errUnlisted
	}
	if l.trimmed {
		found = found.unbounded()
	}
	return found, err
}

// finite returns the list without its NULLs and the unlikely outcomes that overflow,
// and the probability below which it may lack outcomes.
func (l *List) finite() (_ *List, edge float64, err error) {
	kept := &List{trimmed: l.trimmed}
	var mass, overflow float64
	for i, p := range l.probs {
		if v := l.results.At(i); math.IsInf(v.Float(), 0) {
			overflow = max(overflow, p)
		} else if !v.IsNull() {
			kept.results.Append(v)
			kept.probs, mass = append(kept.probs, p), mass+p
		}
	}
	if edge = max(1e-280, 1e20*overflow); l.trimmed {
		edge = max(edge, mass*dist.DefaultCutoff)
	}
	if overflow > mass*1e-35 {
		err = ErrInfinite
	}
	return kept, edge, err
}

// restsBelow reports whether moments owe more than a share to the outcomes less
// likely than the edge of the list. They may then owe more to those beyond it.
func (l *List) restsBelow(edge, share float64, m Moments, withVariance bool) bool {
	var all, atEdge float64
	for i, p := range l.probs {
		part := p * math.Abs(l.results.Float(i))
		if off := l.results.Float(i) - m.Mean.P; withVariance {
			part = p * off * off
		}
		if all += part; p < edge {
			atEdge += part
		}
	}
	return atEdge > share*all && atEdge > 1e-260 || l.trimmed && all == 0
}
