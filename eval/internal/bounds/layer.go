package bounds

import (
	"context"
	"math"
	"slices"
	"sort"

	"github.com/pqsh/pqsh/internal/dist"
	"github.com/pqsh/pqsh/internal/fault"
)

// layer is the law of a sum, as a total of measures that are not negative:
//
//	atoms + fourier + shifts * rest + the weighted cases
//
// Shifts are likely values of the sum's widest terms, and rest is the law of the
// others. That is far narrower, and so is resolved far more finely by as many
// frequencies. Cases are the alternatives of a large choice.
type layer struct {
	lo, hi  int64   // a window on the law
	outside float64 // bounds the mass outside it
	slack   float64 // bounds the error from rounding and from Exact

	atoms   cumulative
	fourier *fourierPart
	shifts  cumulative
	rest    *layer
	cases   []weighted
}

type weighted struct {
	weight float64
	*layer
}

const (
	// scaleRatio is how much narrower than a layer its rest must be. A lower
	// ratio makes more layers, and a higher one needs more frequencies in each.
	scaleRatio = 16
	// whaleRatio is the same where only fewWhales terms need be split off.
	whaleRatio = 4
	fewWhales  = 4
	// layerWork and lawWork are the work of a window and of an exact law, for
	// each row.
	layerWork = 60
	lawWork   = 500
)

// spread estimates the width of the window on the terms from i on.
func (s *sum) spread(i int) float64 {
	if i == len(s.terms) {
		return 0
	}
	c := s.last(len(s.terms) - i)
	return 8*math.Sqrt(c.variance()) + s.terms[i].width()
}

// narrower returns the first place from which the terms are narrower than the
// sum by a ratio. That may be their end.
func (s *sum) narrower(ratio float64) int {
	limit := s.spread(0) / ratio
	return sort.Search(len(s.terms), func(i int) bool { return i > 0 && s.spread(i) <= limit })
}

// cut returns the number of terms to split from a narrower layer, or all of them.
func (s *sum) cut() int {
	cut := s.narrower(whaleRatio)
	if cut <= fewWhales {
		return cut
	}
	cut = s.narrower(scaleRatio)
	for i := cut + 1; i <= min(cut+fewParts, len(s.terms)-1); i++ {
		if s.spread(i) <= s.spread(i-1)/scaleRatio {
			return i // the last few whales belong with the others
		}
	}
	return cut
}

// layerOf splits up the law of a sum, for bounds about gap apart and in at most
// room cases. None of these choices affects whether the bounds hold.
func (p *plan) layerOf(s *sum, gap float64, room int) (l *layer, err error) {
	if err := p.budget.spend(s.size * layerWork); err != nil {
		return nil, err
	}
	l = &layer{lo: s.lo, hi: s.hi, slack: (s.size + 64) * roundoff, atoms: newCumulative(nil)}
	if s.lo == s.hi {
		return l, nil
	}
	if i := s.scenario(room); i >= 0 {
		return l, p.addCases(l, s, i, gap, room)
	}
	l.outside = p.noise * p.negligible
	if l.lo, l.hi, err = window(p.budget.ctx, s, l.outside); err != nil {
		return nil, err
	}
	if l.lo == l.hi {
		return l, nil
	}
	if distance(l.hi, l.lo)/float64(s.step) <= min(p.cells/gap, dist.MaxValues/2) {
		if err := p.addLaw(l, s); !fault.Is(err, fault.TooLarge) {
			return l, err
		}
	}
	return l, p.addFourier(l, s, gap, room)
}

func (p *plan) addCases(l *layer, s *sum, i int, gap float64, room int) error {
	alts := s.terms[i].choice.alts
	for _, a := range alts {
		share := room / len(alts)
		if s.cases <= float64(room) {
			share = room
		}
		given, err := s.given(p.budget.ctx, i, a)
		if err != nil {
			return err
		}
		c, err := p.layerOf(given, gap, share)
		if err != nil {
			return err
		}
		l.cases = append(l.cases, weighted{a.weight, c})
	}
	return nil
}

// addLaw lists the whole law of a sum that lies on a coarse lattice. Its atoms
// are too heavy for a Fourier part, and few enough to find.
func (p *plan) addLaw(l *layer, s *sum) (err error) {
	// Terms so rare that the window leaves them out could still make the law huge.
	var doubt float64
	if width, room := distance(l.hi, l.lo), l.outside; s.terms[0].width() > width {
		s, doubt, err = withoutRare(p.budget.ctx, s.offset, slices.Clone(s.terms), func(t term, chance float64) bool {
			if t.width() <= width || chance > room {
				return false
			}
			room -= chance
			return true
		})
		if err != nil {
			return err
		}
	}
	law, err := lawOf(p.budget, p.exact, s)
	if err != nil {
		return err
	}
	l.atoms = newCumulative(atomsOf(law))
	l.slack += exactError + law.Trimmed + doubt
	return p.hold(law.Len() / 2)
}

// addFourier splits a law into heavy atoms, a narrower layer, and a Fourier part.
func (p *plan) addFourier(l *layer, s *sum, gap float64, room int) (err error) {
	f := atomFinder{budget: p.budget, floor: gap * p.atom / p.gap * p.floor, pairs: p.pairs}
	w := &fourierPart{head: s, drop: p.noise * p.negligible}
	head, cut := s, s.cut()
	if cut < len(s.terms) {
		if head, err = newSum(p.budget.ctx, s.constant, s.terms[:cut], nil); err != nil {
			return err
		}
	}
	heavy := p.heavyAtoms(&f, head, gap)
	if head != s && len(heavy) > 0 {
		w.head = head
		if w.rest, err = s.from(p.budget.ctx, cut, nothing); err != nil {
			return err
		}
		var share float64
		if w.shifts, heavy, share, err = thinOut(p.budget.ctx, heavy, s.spread(cut), p.crowd); err != nil {
			return err
		}
		if len(heavy) > 0 {
			heavy = f.product(heavy, p.heavyAtoms(&f, w.rest, gap))
		}
		// Only shifts near a threshold pass the gap of the rest on to it.
		rest, err := p.layerOf(w.rest, gap/share, room)
		if err != nil {
			return err
		}
		l.shifts, l.rest = newCumulative(w.shifts), rest
	}
	if f.err != nil {
		return f.err
	}
	l.atoms, l.fourier, w.atoms = newCumulative(heavy), w, heavy
	l.slack += float64(len(heavy)+len(w.shifts)) * 0x1p-52
	if p.round {
		l.slack += 4 * exactError
	}
	w.mass, w.slack = max(0, 1-massOf(w.shifts)-massOf(heavy)), l.slack
	w.wrap(l.lo, l.hi)
	l.slack *= 4 // the lists, the mass, and how far below 0 rounding may take w
	return p.hold((len(heavy) + len(w.shifts)) / 2)
}

// thinOut parts atoms into the heaviest, of which no range of the given width
// holds more than crowd, and the others. That limits the lookups that one
// threshold sets off in a narrower layer. It also returns the most mass that
// such a range holds.
func thinOut(ctx context.Context, atoms []atom, width float64, crowd int) (kept, others []atom, share float64, err error) {
	byWeight := slices.Clone(atoms)
	if err := sortFunc(ctx, byWeight, heaviestFirst); err != nil {
		return nil, nil, 0, err
	}
	for n := len(atoms); ; n = (n + 1) / 2 {
		if kept, err = merge(ctx, slices.Clone(byWeight[:n]), 0); err != nil {
			return nil, nil, 0, err
		}
		s := newCumulative(kept)
		most, from := 0, 0
		share = byWeight[0].p
		for i, a := range s.atoms {
			for distance(a.code, s.atoms[from].code) > width {
				from++
			}
			most, share = max(most, i+1-from), max(share, s.before[i+1]-s.before[from])
		}
		if most <= crowd {
			others, err = merge(ctx, byWeight[n:], 0)
			return kept, others, share, err
		}
	}
}

// lookupWork is the work of one visit to a layer.
const lookupWork = 40

// lookup is the search for bounds at one threshold.
type lookup struct {
	budget *budget
	blamed []*fourierPart // the Fourier parts that widen the bounds
	err    error
}

// below bounds P(X < x) for the law of a layer that counts with a weight.
func (k *lookup) below(l *layer, x int64, weight float64) (lo, hi float64) {
	switch {
	case x <= l.lo:
		return 0, l.outside
	case x > l.hi:
		return 1 - l.outside, 1
	case k.err != nil:
		return 0, 1
	}
	lo = l.atoms.before[l.atoms.rank(0, x)]
	hi = lo
	visits := 1 + len(l.cases)
	for _, c := range l.cases {
		a, b := k.below(c.layer, x, weight*c.weight)
		lo, hi = lo+c.weight*a, hi+c.weight*b
	}
	if w := l.fourier; w != nil {
		a, b := w.below(x)
		// Mass outside the window may have wrapped to either side of x.
		lo, hi = lo+max(a-l.outside, 0), hi+min(b+l.outside, w.mass)
		if blame := weight * (b - a); blame > 0 {
			if w.blame == 0 {
				k.blamed = append(k.blamed, w)
			}
			w.blame += blame
		}
	}
	if r, s := l.rest, &l.shifts; r != nil {
		from, to := s.rank(r.hi, x), s.rank(r.lo, x)
		lo += s.before[from] * (1 - r.outside)
		hi += s.before[from] + (s.mass()-s.before[to])*r.outside
		for _, shift := range s.atoms[from:to] {
			a, b := k.below(r, x-shift.code, weight*shift.p)
			lo, hi = lo+shift.p*a, hi+shift.p*b
		}
		visits += to - from
	}
	if k.err == nil {
		k.err = k.budget.spend(float64(visits) * lookupWork)
	}
	return max(lo-l.slack, 0), min(hi+l.slack, 1)
}
