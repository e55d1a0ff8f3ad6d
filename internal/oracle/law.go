package oracle

import (
	"cmp"
	"fmt"
	"math"
	"slices"
)

// law is a distribution: its values in ascending order, and the chance of NULL.
type law struct {
	atoms []atom
	null  float64
}

type atom struct{ v, p float64 }

// lawOf returns the law of a quantity in a summary.
func lawOf(x quantity, g group) (l law) {
	chances := map[float64]float64{}
	for _, s := range g.subsets {
		if v := x.of(s.rows); v.null {
			l.null += s.p
		} else {
			chances[v.f] += s.p
		}
	}
	for v, p := range chances {
		l.atoms = append(l.atoms, atom{v, p})
	}
	slices.SortFunc(l.atoms, func(a, b atom) int { return cmp.Compare(a.v, b.v) })
	return l
}

// within returns the chance of a value from lo up to hi.
func (l law) within(lo, hi float64) (p float64) {
	for _, a := range l.atoms {
		if lo <= a.v && a.v < hi {
			p += a.p
		}
	}
	return p
}

// mass returns the chance that there is a value.
func (l law) mass() float64 { return l.within(math.Inf(-1), math.Inf(1)) }

// mayLack reports whether the result may know of no value of a law.
func (r Result) mayLack(l law) bool {
	return l.atoms == nil || r.Worlds > 0 && r.mayOmit(l.mass(), Event)
}

// mean returns that of f, given that there is a value.
func (l law) mean(f func(float64) float64) float64 {
	var sum, mass float64
	for _, a := range l.atoms {
		sum, mass = sum+a.p*f(a.v), mass+a.p
	}
	return sum / mass
}

// deviation measures from the likeliest value, so that nothing cancels.
func (l law) deviation() float64 {
	mode := slices.MaxFunc(l.atoms, func(a, b atom) int { return cmp.Compare(a.p, b.p) }).v
	shift := l.mean(func(v float64) float64 { return v - mode })
	return math.Sqrt(l.mean(func(v float64) float64 { return (v - mode - shift) * (v - mode - shift) }))
}

// fromEnd returns the value at which a share of the mass is passed, counting from
// the top or the bottom.
func (l law) fromEnd(top bool, share float64) (v float64) {
	left, atoms, before := share*l.mass(), slices.All(l.atoms), math.Inf(-1)
	if top {
		atoms, before = slices.Backward(l.atoms), math.Inf(1)
	}
	if share < 0 {
		return before
	} else if share > 1 {
		return -before
	}
	for _, a := range atoms {
		if v, left = a.v, left-a.p; left < 0 {
			break
		}
	}
	return v
}

// truth is what a summary with one value must be. A nil truth is NULL.
type truth func(r Result) (lo, hi float64)

// check holds a summary, and its lower and upper bound if they follow it, against the truth.
func (t truth) check(r Result, got []scalar) error {
	if t == nil {
		// A value may lurk in what was left out, and bounds that allow for it are infinite.
		if !got[0].null || slices.ContainsFunc(got, func(s scalar) bool { return !s.null && !(r.OnlyBounds() && math.IsInf(s.f, 0)) }) {
			return fmt.Errorf("got %v, want NULL", got)
		}
		return nil
	}
	s := got[0]
	if s.null && r.Worlds == 0 && (r.Margin > 0 || r.OnlyBounds()) {
		return nil // that there is a value at all may be lost within the margin
	}
	if lo, hi := t(r); s.null || !(lo <= s.f && s.f <= hi) {
		return fmt.Errorf("got %v, want from %v to %v", s, lo, hi)
	}
	if len(got) == 1 {
		return nil
	}
	lower, upper := got[1], got[2]
	switch lo, hi := t(r.forBounds()); {
	case lower.null || upper.null || !(lower.f <= hi && lo <= upper.f):
		return fmt.Errorf("the bounds %v and %v miss the truth, from %v to %v", lower, upper, lo, hi)
	case !(lower.f <= s.f && s.f <= upper.f) || r.Exact() && lower != upper:
		return fmt.Errorf("%v has the bounds %v and %v", s, lower, upper)
	}
	return nil
}

// summary is the truth of a summary in one group.
type summary struct {
	truth
	given *law // if it is of the values that are not NULL
}

// check allows NULL if a simulation may have drawn no value.
func (s summary) check(r Result, got []scalar) error {
	if s.given != nil && got[0].null && r.mayLack(*s.given) {
		s.truth = nil
	}
	return s.truth.check(r, got)
}

func chanceIs(p float64) truth {
	return func(r Result) (lo, hi float64) { return max(0, p-r.Slack(p, Event)), min(1, p+r.Slack(p, Event)) }
}

// around allows a moment its relative error, beside the noise that floats put in it.
func around(moment, noise float64) truth {
	return func(r Result) (lo, hi float64) {
		share := tolerance
		if r.OnlyBounds() {
			return math.Inf(-1), math.Inf(1)
		} else if !r.Exact() {
			share = max(autoMargin, r.Margin) * (1 + autoShare)
		}
		return moment - share*math.Abs(moment) - noise, moment + share*math.Abs(moment) + noise
	}
}

// moment allows what a law has with or without the values at each end that may be unseen.
func (l law) moment(of func(law) truth) truth {
	return func(r Result) (lo, hi float64) {
		if lo, hi = of(l)(r); r.unseen == 0 {
			return lo, hi
		} else if l.mass() <= 3*r.unseen {
			return math.Inf(-1), math.Inf(1)
		}
		place := func(top bool) int {
			v := l.fromEnd(top, r.unseen/l.mass())
			return slices.IndexFunc(l.atoms, func(a atom) bool { return a.v == v })
		}
		first, end := place(false), place(true)+1
		for _, seen := range [][]atom{l.atoms[first:], l.atoms[:end], l.atoms[first:end]} {
			a, b := of(law{atoms: seen})(r)
			lo, hi = min(lo, a), max(hi, b)
		}
		return lo, hi
	}
}

func (l law) expected() truth {
	return l.moment(func(l law) truth {
		// Where values of both signs cancel, their own rounding is all that is left.
		return around(l.mean(func(v float64) float64 { return v }), 1e-13*l.mean(math.Abs))
	})
}

func (l law) stddev() truth {
	return l.moment(func(l law) truth {
		// The values were rounded to floats, and an answer may be of the exact ones.
		return around(l.deviation(), 0x1p-52*math.Sqrt(l.mean(func(v float64) float64 { return v * v })))
	})
}

func (l law) variance() truth {
	stddev := l.stddev()
	return func(r Result) (lo, hi float64) {
		lo, hi = stddev(r)
		return max(lo, 0) * max(lo, 0), hi * hi
	}
}

// quantile allows any value whose rank, from the nearer end, is as good as a probability must be.
func (l law) quantile(q float64) truth {
	return func(r Result) (lo, hi float64) {
		if r.Worlds > 0 { // only those with a value count
			r.Worlds = max(1, int(float64(r.Worlds)*(l.mass()-r.Slack(l.mass(), Event))))
		}
		share := min(q, 1-q)
		slack := r.Slack(share, Event)
		if share == 0 && r.Margin == 0 && !r.OnlyBounds() {
			slack = 0
		}
		a, b := l.fromEnd(q > 0.5, share-slack), l.fromEnd(q > 0.5, share+slack)
		return min(a, b), max(a, b)
	}
}
