package random

import (
	"github.com/pqsh/pqsh/internal/dist"
	"github.com/pqsh/pqsh/internal/execute/aggregate"
	"github.com/pqsh/pqsh/internal/execute/solver"
	"github.com/pqsh/pqsh/lineage"
)

// search finds a quantile from the mass on one side of some cuts. It works from
// the nearer end, where ranks have their digits.
type search struct {
	q      float64
	margin dist.Margin
	some   dist.Estimate // the probability that the value is not NULL
	// missing is the mass that may lie beyond every value that the rows have.
	missing dist.Estimate
}

// newSearch returns the search for a value that is NULL unless one of conds holds.
func newSearch(w *solver.Worker, conds []lineage.Expr, q float64, margin dist.Margin) (search, error) {
	// Ranks are shares of this, so it must be known to a like share of itself.
	some, err := w.Chance(conds, dist.Margin{Absolute: margin.Absolute / 4, Relative: margin.Absolute / 4})
	return search{q, margin, some, w.Missing.Widen(dist.Estimate{})}, err
}

// null is the answer if no world that is known has a value. Should one that is not
// known have one, any rank may be its.
func (s search) null() Quantile {
	if rank := dist.Exactly(min(s.q, 1-s.q)); s.some.Hi == 0 {
		return Quantile{Rank: rank}
	}
	return Quantile{Rank: dist.Estimate{P: min(s.q, 1-s.q), Hi: 1, How: s.some.How}}
}

func (s search) fromTop() bool { return s.q > 0.5 }

// tailMargin is that for the mass between a cut and the nearer end.
func (s search) tailMargin() dist.Margin {
	m := s.margin.Scaled(0.4)
	m.Absolute *= s.some.P
	return m
}

// off returns how far the rank of a cut is beyond q, given that mass.
func (s search) off(tail dist.Estimate) dist.Estimate {
	share := tail.Among(s.some.Minus(tail))
	if s.fromTop() {
		return share.Scaled(-1).Plus(dist.Exactly(1 - s.q))
	}
	return share.Plus(dist.Exactly(-s.q))
}

// offAt is off for a cut that a method can find the bins of. Rough bounds do if they
// show that the quantile is well to one side.
func (s search) offAt(m method, cut aggregate.Cut) (off dist.Estimate, err error) {
	const rough = 10 // times the margin
	for _, margin := range []dist.Margin{dist.Within(rough * s.tailMargin().Absolute), s.tailMargin()} {
		need := dist.Need{Margin: margin, Tails: true, Wanted: []bool{!s.fromTop(), s.fromTop(), false}, Probe: true}
		bins, err := m.bins([]aggregate.Cut{cut}, need)
		if err != nil {
			return off, err
		}
		tail := need.Total(bins)
		if off = s.off(tail); tail.Exact() || off.Lo > 0 || off.Hi < 0 {
			break
		}
	}
	return off, nil
}

// tie is the rounding within which a rank is q.
func (s search) tie() float64 { return 1e-11*min(s.q, 1-s.q) + min(0x1p-53, 1e-6*min(s.q, 1-s.q)) }

// reached reports whether the quantile lies below a cut.
func (s search) reached(off dist.Estimate) bool { return off.P >= -s.tie() && (s.q > 0 || off.P > 0) }

// rank bounds that of a value, given the cuts just before it and just after.
func (s search) rank(before, after dist.Estimate) dist.Estimate {
	rank, off := dist.Exactly(min(s.q, 1-s.q)), max(before.Hi, -after.Lo)
	if s.q == 0 && after.Lo <= 0 { // an extreme must be sure to occur
		off = max(off, after.Hi)
	} else if s.q == 1 && before.Hi >= 0 {
		off = max(off, -before.Lo)
	}
	if off > s.tie() {
		return dist.Doubt{Margin: dist.Within(off), How: before.How | after.How | dist.Approximated}.Widen(rank)
	}
	return rank
}

// bisect finds the first of some places, from lo to hi, after which the rank is
// reached. middle returns one from lo up to but not including hi, or false if lo is
// as good as hi. If it may, it stops at any place whose rank is within the margin.
func (s search) bisect(lo, hi int64, approximate bool, middle func(lo, hi int64) (int64, bool),
	offAfter func(place int64) (dist.Estimate, error)) (place int64, rank dist.Estimate, err error) {
	beyond := s.missing.Among(s.some)
	before, after := beyond.Plus(dist.Exactly(-s.q)), beyond.Scaled(-1).Plus(dist.Exactly(1-s.q))
	for lo < hi {
		at, ok := middle(lo, hi)
		if !ok {
			break
		}
		off, err := offAfter(at)
		switch {
		case err != nil:
			return 0, rank, err
		case approximate && s.margin.Holds(s.rank(off, off)) && !s.rank(off, off).Exact():
			return at, s.rank(off, off), nil
		case s.reached(off):
			hi, after = at, off
		default:
			lo, before = at+1, off
		}
	}
	return lo, s.rank(before, after), nil
}
