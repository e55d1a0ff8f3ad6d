package random

import (
	"cmp"
	"slices"

	"github.com/pqsh/pqsh/internal/dist"
	"github.com/pqsh/pqsh/internal/execute/aggregate"
	"github.com/pqsh/pqsh/internal/value"
)

// This file finds the quantiles of a function: from its subject's if it is monotone, and
// otherwise by a search.

// trend returns 1 if the function never falls, -1 if it never rises, and otherwise 0. It
// passes over the places where the function is NULL, and reports whether there are any.
func (f *function) trend() (sign int, gaps bool) {
	var rises, falls bool
	var last piece
	for _, p := range f.pieces {
		from := f.at(p.first).result()
		if from.IsNull() {
			gaps = true
			continue
		}
		moves := []int{f.direction(p, len(f.steps)-1)}
		if last.courses != nil {
			before := f.at(last.last).result()
			if !(last.course() == rough && f.withinRounding(last, before, from) || p.course() == rough && f.withinRounding(p, before, from)) {
				moves = append(moves, order(from, before))
			}
		}
		rises, falls, last = rises || slices.Max(moves) > 0, falls || slices.Min(moves) < 0, p
	}
	switch {
	case !falls:
		return 1, gaps
	case !rises:
		return -1, gaps
	}
	return 0, gaps
}

func (f *function) quantile(q float64, margin dist.Margin) (Quantile, error) {
	if err := f.shape(); err != nil {
		return Quantile{}, err
	}
	sign, gaps := f.trend()
	extreme, mapped := min(q, 1-q) == 0, sign != 0 && (!f.nullable() || f.null.IsNull())
	switch {
	case mapped && extreme && sign < 0:
		q = 1 - q
	case mapped && (extreme || sign > 0 && !gaps):
	case extreme:
		return Quantile{}, errShape
	default:
		return f.bisect(q, margin)
	}
	found, err := f.subject.quantile(q, margin)
	if err != nil || found.Value.IsNull() {
		return found, err
	}
	at, err := f.evaluate([]value.Value{f.seen(found.Value)})
	if err != nil {
		return Quantile{}, err
	} else if at[0].result().IsNull() {
		return Quantile{}, errShape
	}
	return Quantile{at[0].result(), f.mistyped.Widen(found.Rank)}, nil
}

// bisect searches the function's own values for a quantile.
func (f *function) bisect(q float64, margin dist.Margin) (Quantile, error) {
	some, err := f.mass(dist.Margin{Absolute: margin.Absolute / 4, Relative: margin.Absolute / 4})
	s := search{q, margin, some, f.subject.w.Missing.Widen(dist.Estimate{})}
	if err != nil || some.P == 0 {
		return s.null(), err
	}
	likely, err := f.span()
	all := spanOf(f.ends(f.pieces))
	if err != nil {
		return Quantile{}, err
	} else if all.Lo.Kind() == value.Integer && all.Lo.Int() < -1<<53 || all.Hi.Kind() == value.Integer && all.Hi.Int() > 1<<53 {
		return Quantile{}, errShape // since the search is among floats
	}
	approximate := f.subject.w.Options.Tolerance != 0
	if approximate && f.subject.coded != nil { // if its quantiles are exact, the search can be
		median, err := f.subject.quantile(0.5, margin)
		if approximate = !median.Rank.Exact(); err != nil {
			return Quantile{}, err
		}
	}
	// beside returns the function's values on either side of a cut.
	beside := func(cut aggregate.Cut) (below, above value.Value) {
		parts, failure := f.divided([]aggregate.Cut{cut})
		var sides [3][]value.Value
		for _, v := range f.ends(parts) {
			bin := aggregate.BinOf([]aggregate.Cut{cut}, v)
			sides[bin] = append(sides[bin], v)
		}
		err = cmp.Or(err, failure)
		return spanOf(sides[0]).Hi, spanOf(sides[1]).Lo
	}
	from := func(place int64) value.Value {
		_, next := beside(aggregate.Cut{Value: value.Float(aggregate.AtPlace(place))})
		return next
	}
	tries := 0
	middle := func(lo, hi int64) (int64, bool) {
		next := from(lo)
		if lo = aggregate.Place(next.Float()); lo >= hi || err != nil {
			return 0, false
		}
		// Halving the values is quickest as a rule, and halving the places is sure to end.
		guess := aggregate.Place(next.Float()/2 + aggregate.AtPlace(hi)/2)
		if tries++; tries <= 2 {
			guess = aggregate.Place([]value.Value{likely.Hi, likely.Lo}[tries-1].Float())
		} else if tries > 24 && tries%2 == 0 {
			guess = lo + int64(uint64(hi-lo)/2)
		}
		at, _ := beside(aggregate.Cut{Value: value.Float(aggregate.AtPlace(min(max(guess, lo), hi-1))), Above: true})
		return aggregate.Place(at.Float()), err == nil
	}
	at, rank, failure := s.bisect(aggregate.Place(all.Lo.Float()), aggregate.Place(all.Hi.Float()), approximate, middle,
		func(place int64) (dist.Estimate, error) {
			return s.offAt(f, aggregate.Cut{Value: value.Float(aggregate.AtPlace(place)), Above: true})
		})
	if failure != nil {
		return Quantile{}, failure
	}
	found := Quantile{from(at), rank}
	return found, err
}
