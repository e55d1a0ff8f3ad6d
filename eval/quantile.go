package eval

import (
	"slices"

	"github.com/pqsh/pqsh/internal/dist"
	"github.com/pqsh/pqsh/internal/fault"
)

const (
	// outsideSpan is the share of the mass that a span leaves out on each side.
	outsideSpan = 4e-10
	// farTail is the rank, from either end, beyond which a quantile needs more
	// digits than a trimmed law has.
	farTail = 1e-7
)

// rank is a place in a distribution, measured from the nearer end, where it has the
// most digits.
type rank struct {
	share   float64 // of the mass, at most 1/2
	fromTop bool
	strict  bool // whether the mass from that end must pass the share, or only reach it
}

func rankOf(q float64, fromTop bool) rank {
	if q > 0.5 {
		return rank{1 - q, !fromTop, true}
	}
	return rank{q, fromTop, false}
}

// reachedBy reports whether so much of the mass, from the rank's end up to and
// including a code, takes in the rank. What is within rounding of a tie is a tie:
// that of the sums, and that of a q or a probability near 1.
func (r rank) reachedBy(share float64) bool {
	rounding := 1e-11*r.share + min(0x1p-53, 1e-6*r.share)
	if r.strict {
		return share > r.share+rounding
	}
	return share >= r.share-rounding
}

// fromBelow returns the share of the mass that lies below the rank.
func (r rank) fromBelow() float64 {
	if r.fromTop {
		return 1 - r.share
	}
	return r.share
}

// in returns the code of a law at the rank. The law must have one.
func (r rank) in(law *dist.Law, mass float64) int64 {
	codes, probs := law.Slices()
	i, step := 0, 1
	if r.fromTop {
		i, step = len(codes)-1, -1
	}
	var sum total
	for range len(codes) - 1 {
		if sum.add(probs[i]); r.reachedBy(sum.sum / mass) {
			break
		}
		i += step
	}
	return codes[i]
}

// Quantile returns the least code with P(X ≤ code) ≥ q or, fromTop, the greatest
// with P(X ≥ code) ≥ q, given that X is not empty. Rounding does not break a tie.
// At 0 and 1 it returns the true extremes, however unlikely.
func (v *Variable) Quantile(q float64, fromTop bool) (dist.Quantile, error) {
	return v.QuantileWithin(q, fromTop, dist.MarginOf(v.e.tolerance))
}

// QuantileWithin is Quantile with a margin for the rank, from the nearer end, in
// the place of the tolerance. The relative part is met if it can be.
func (v *Variable) QuantileWithin(q float64, fromTop bool, margin dist.Margin) (dist.Quantile, error) {
	if !(0 <= q && q <= 1) {
		return dist.Quantile{}, fault.New(fault.Invalid, "a quantile must be from 0 to 1, not %g", q)
	}
	r := rankOf(q, fromTop)
	err := v.ask(askBins)
	if err == nil && r.share*v.mass() < leastSure {
		v, err = v.withSureWeights()
	}
	if err != nil {
		return dist.Quantile{}, err
	}
	lo, hi, ok := v.ends()
	switch {
	case !ok:
		return dist.Quantile{Exact: true}, nil
	case lo == hi, r.share == 0 && r.fromTop:
		return dist.Quantile{Code: hi, Exact: true, Mass: v.mass(), OK: true}, nil
	case r.share == 0:
		return dist.Quantile{Code: lo, Exact: true, Mass: v.mass(), OK: true}, nil
	case r.share*v.mass() < 1e-300:
		return dist.Quantile{}, tooFarOut(q)
	}
	return firstThatServes(v.quantileWays(margin.Absolute), func(w way) (found dist.Quantile, err error) {
		switch w {
		case byNormal:
			found, err = v.normalQuantile(r, margin)
		case byBounds:
			found, err = v.boundedQuantile(r, margin)
		default:
			found.Code, err = v.exactQuantile(w, r)
		}
		found.Code, found.Exact, found.Mass, found.OK = min(max(found.Code, lo), hi), w.exact(), v.mass(), err == nil
		return found, err
	})
}

func tooFarOut(q float64) error {
	return fault.New(fault.TooLarge, "the quantile %g lies too far out in the tail of this distribution to be found", q)
}

func (v *Variable) exactQuantile(w way, r rank) (int64, error) {
	far := r.share*v.mass() < farTail*v.extent.chance.P
	var hints []int64
	if w == byLaw {
		law, err := v.law()
		if err == nil {
			code := r.in(v.viewed(law), v.mass())
			if !far || law.Trimmed == 0 {
				return code, nil
			}
			hints = []int64{code, code + 1, code - 64, code + 64} // the trimmed law is seldom far off
		}
		// The laws of the branches may fit where that of the whole does not.
		if err != nil && (v.unions == nil || !fault.Is(err, fault.TooLarge)) {
			return 0, err
		}
	}
	return v.bisect(r, hints, func(edge int64) (below, rest float64, err error) {
		bins, _, err := v.exactBins(w, []int64{edge}, dist.Need{Tails: far})
		if err != nil {
			return 0, 0, err
		}
		return bins[0], bins[1], nil
	})
}

// bisect finds the code at a rank, given the non-empty mass on either side of any edge.
// It tries the hinted edges first.
func (v *Variable) bisect(r rank, hints []int64, split func(edge int64) (below, rest float64, err error)) (int64, error) {
	lo, hi, _ := v.ends()
	for lo < hi {
		edge := lo + int64(uint64(hi-lo)/2) + 1
		if hints = slices.DeleteFunc(hints, func(hint int64) bool { return hint <= lo || hint > hi }); len(hints) > 0 {
			edge = hints[0]
		}
		below, rest, err := split(edge)
		if err != nil {
			return 0, err
		}
		if edge > 0 {
			below += v.zero()
		} else {
			rest += v.zero()
		}
		if r.fromTop && r.reachedBy(rest/v.mass()) || !r.fromTop && !r.reachedBy(below/v.mass()) {
			lo = edge
		} else {
			hi = edge - 1
		}
	}
	return lo, nil
}

// normalQuantile returns the code at a rank by the normal approximation, if the
// bounds put its true rank within the margin.
func (v *Variable) normalQuantile(r rank, margin dist.Margin) (dist.Quantile, error) {
	code, err := v.bisect(r, nil, func(edge int64) (below, rest float64, err error) {
		bins, _, err := v.normalBins([]int64{edge})
		if err != nil {
			return 0, 0, err
		}
		return bins[0].P, bins[1].P, nil
	})
	if err != nil {
		return dist.Quantile{}, err
	}
	var beyond [2]float64 // at most so much lies below the code, and above it
	for side, edge := range []int64{code, code + 1} {
		bins, _, err := v.normalBins([]int64{edge})
		if err != nil {
			return dist.Quantile{}, err
		}
		if beyond[side] = bins[side].Hi; binOf([]int64{edge}, 0) == side {
			beyond[side] += v.zero()
		}
	}
	q, tolerance := r.fromBelow(), margin.At(r.share)
	if v.e.method == dist.Normal {
		tolerance = margin.Absolute
	}
	radius := max(beyond[0]/v.mass()-q, beyond[1]/v.mass()-(1-q), 0)
	if radius > tolerance || tolerance == 0 || r.share < farTail {
		return dist.Quantile{}, tooLoose(radius, tolerance)
	}
	v.noteNormal()
	return dist.Quantile{Code: code, Error: radius}, nil
}

// Span returns codes between which all but 1e-9 of the non-empty mass lies, and
// not much more. It reports false if the aggregate is always empty.
func (v *Variable) Span() (lo, hi int64, ok bool, err error) {
	if err = v.prepare(); err == nil && v.mass() < leastSure {
		v, err = v.withSureWeights()
	}
	if err != nil {
		return 0, 0, false, err
	}
	least, largest, ok := v.ends()
	if !ok {
		return 0, 0, false, nil
	}
	lo, hi = least, largest
	if least < largest && v.mass() > 1e-290 {
		if lo, hi, err = v.span(); err != nil {
			return 0, 0, false, err
		}
	}
	lo, hi = min(max(lo, least), largest), max(min(hi, largest), least)
	return nudge(lo, -v.view.Slack), nudge(hi, v.view.Slack), true, nil
}

func (v *Variable) span() (lo, hi int64, err error) {
	bottom, top := rank{share: outsideSpan}, rank{share: outsideSpan, fromTop: true}
	if v.spanByLaw() {
		law, err := v.law()
		if err == nil {
			law = v.viewed(law)
			return bottom.in(law, v.mass()), top.in(law, v.mass()), nil
		}
		if !fault.Is(err, fault.TooLarge) {
			return 0, 0, err
		}
	}
	if v.isSum() {
		return v.bounds().Span(2 * outsideSpan * v.mass())
	}
	if lo, err = v.exactQuantile(byBCA, bottom); err == nil {
		hi, err = v.exactQuantile(byBCA, top)
	}
	return lo, hi, err
}
