package random

import (
	"slices"

	"github.com/pqsh/pqsh/internal/dist"
	"github.com/pqsh/pqsh/internal/execute/aggregate"
	"github.com/pqsh/pqsh/internal/value"
	"github.com/pqsh/pqsh/lineage"
)

// filled is the method for COALESCE(AVG(x), c). It is the average's, with the mass
// of NULL moved to c.
type filled struct{ *average }

func (f filled) bins(cuts []aggregate.Cut, need dist.Need) ([]dist.Estimate, error) {
	if len(cuts) == 0 {
		return []dist.Estimate{dist.Exactly(1), {}}, nil
	}
	at, null := aggregate.BinOf(cuts, f.fill), len(cuts)+1
	if need.Margin = need.Margin.Scaled(0.5); need.Wanted != nil {
		need.Wanted = append(slices.Clone(need.Wanted[:null]), need.Wanted[at])
	}
	bins, err := f.average.bins(cuts, need)
	if err != nil {
		return nil, err
	}
	bins[at], bins[null] = bins[at].Plus(bins[null]).Clamped(), dist.Estimate{}
	return bins, nil
}

func (f filled) quantile(q float64, margin dist.Margin) (Quantile, error) {
	if q == 0 || q == 1 {
		return f.extreme(q, margin)
	}
	s := search{q, margin, dist.Exactly(1), f.w.Missing.Widen(dist.Estimate{})}
	before, err := s.offAt(f, aggregate.Cut{Value: f.fill})
	if err != nil {
		return Quantile{}, err
	}
	after, err := s.offAt(f, aggregate.Cut{Value: f.fill, Above: true})
	if err != nil || s.reached(after) && !s.reached(before) {
		return Quantile{f.fill, s.rank(before, after)}, err
	}
	found, err := f.bisect(s, f)
	// The search does not know of c, which may lie between its last cut and the value.
	switch order := value.Compare(found.Value, f.fill, value.Binary); {
	case order < 0:
		before, after = dist.Exactly(-1), before
	case order > 0:
		before, after = after, dist.Exactly(1)
	}
	if rank := s.rank(before, after); rank.Radius() > found.Rank.Radius() {
		found.Rank = rank
	}
	return found, err
}

// extreme is the average's own, unless c lies beyond that and NULL can occur.
func (f filled) extreme(q float64, margin dist.Margin) (Quantile, error) {
	found, err := f.average.quantile(q, margin)
	order := value.Compare(f.fill, found.Value, value.Binary)
	if err != nil || !found.Value.IsNull() && (order > 0) == (q == 0) || slices.Contains(f.pairs.Conds, lineage.True) {
		return found, err
	}
	_, none, err := f.presence(margin)
	if err == nil && none.Lo == 0 { // it may have underflowed
		err = dist.TooSlow()
	}
	return Quantile{f.fill, found.Rank}, err
}

// presence returns the probabilities that the average has a value, and that it has none.
func (f filled) presence(margin dist.Margin) (some, none dist.Estimate, err error) {
	bins, err := nullBins(f.w, f.pairs.Conds, dist.Need{Margin: margin, Tails: true})
	if err != nil {
		return some, none, err
	}
	return bins[0], bins[1], nil
}

func (f filled) moments(withVariance bool) (Moments, error) {
	m, err := f.average.moments(withVariance)
	if err != nil {
		return Moments{}, err
	}
	some, none, err := f.presence(dist.Margin{})
	return m.filled(f.fill.Float(), some, none), err
}

// negligibleNull is the probability of NULL below which a span leaves out what fills it.
const negligibleNull = 1e-10

func (f filled) span() (Span, error) {
	s, err := f.average.span()
	if err != nil {
		return s, err
	}
	_, none, err := f.presence(f.w.Margin())
	switch {
	case s.Lo.IsNull():
		s = Span{f.fill, f.fill}
	case none.P > negligibleNull:
		s = Span{value.Float(min(s.Lo.Float(), f.fill.Float())), value.Float(max(s.Hi.Float(), f.fill.Float()))}
	}
	return s, err
}
