package bounds

import (
	"cmp"
	"math"
	"slices"

	"github.com/pqsh/pqsh/internal/dist"
	"github.com/pqsh/pqsh/internal/fault"
)

// Rank returns a code v that has about so much mass from it to the top, or to
// the bottom: the mass strictly beyond v is at most mass + reached, and that from
// v on is at least mass - reached. The mass is unconditional, and leaves out the
// empty outcome unless that is zero. Reached is above margin only if the budget
// ran out.
//
// An atom that holds the rank well inside it is returned exactly. Otherwise v
// need not be a possible sum.
func (s *Sum) Rank(mass, margin float64, fromTop, emptyIsZero bool) (v int64, reached float64, err error) {
	if !(mass >= 0 && mass <= 1) {
		return 0, 0, fault.New(fault.Invalid, "a quantile must be between 0 and 1, not %v", mass)
	}
	if err = checkTolerance(margin); err == nil {
		err = s.begin()
	}
	if err == nil {
		_, err = s.lessenDoubt(margin / 16)
	}
	if err != nil {
		return 0, 0, err
	}
	r := newRanker(s, mass, margin, fromTop, emptyIsZero)
	if err = r.locate(); err != nil {
		return 0, 0, err
	}
	// The estimates give v. Where they are too loose for that, one of the bounds may do.
	err = r.bisect(r.likelyWithin, margin/8)
	for _, within := range []func(dist.Estimate) bool{r.surelyWithin, r.perhapsWithin} {
		if _, reached := r.result(); err == nil && reached > margin {
			err = r.bisect(within, margin/2)
		}
	}
	v, reached = r.result()
	return v, reached, err
}

// ranker searches for a rank. It numbers the places on the lattice from 0, at the
// far end of the support, to that at which the rank is measured from.
type ranker struct {
	*Sum
	goal
	margin               float64
	fromTop, emptyIsZero bool
	lo, hi               int64
	step                 uint64
	probes               []probe // by place; the last is just past the support
}

// probe bounds the mass from a place on.
type probe struct {
	place uint64
	dist.Estimate
}

func newRanker(s *Sum, mass, margin float64, fromTop, emptyIsZero bool) *ranker {
	m := s.model
	r := &ranker{Sum: s, margin: margin, fromTop: fromTop, emptyIsZero: emptyIsZero, lo: m.loSome, hi: m.hiSome, step: max(m.step, 1)}
	r.goal = goal{absolute: 0.75 * margin, relative: 0.75 * margin / mass, target: mass, methods: byBounds}
	total := m.nonEmpty.P
	if emptyIsZero {
		r.lo, r.hi, total = m.lo, m.hi, 1
	}
	all := widened(dist.Exactly(total), s.rounding())
	r.probes = []probe{
		{0, dist.Estimate{P: total, Lo: all.Lo - s.doubt, Hi: all.Hi + s.doubt}},
		{uint64(r.hi-r.lo)/r.step + 1, dist.Estimate{Hi: s.doubt}},
	}
	return r
}

func (r *ranker) code(place uint64) int64 {
	if r.fromTop {
		return r.lo + int64(place*r.step)
	}
	return r.hi - int64(place*r.step)
}

// probe bounds the mass from a new place on.
func (r *ranker) probe(place uint64) (b dist.Estimate, err error) {
	lo, hi := int64(math.MinInt64), r.code(place)
	if r.fromTop {
		lo, hi = hi, math.MaxInt64
	}
	if b, err = r.search(lo, hi, r.emptyIsZero, r.goal); err == nil {
		i, _ := slices.BinarySearchFunc(r.probes, place, func(p probe, place uint64) int { return cmp.Compare(p.place, place) })
		r.probes = slices.Insert(r.probes, i, probe{place, b})
	}
	return b, err
}

func (r *ranker) spent() bool { return r.budget.spent.Load() > maxWork }

// These report whether a place with so much mass from it on is not past the rank.
func (r *ranker) surelyWithin(b dist.Estimate) bool  { return b.Lo > r.target }
func (r *ranker) likelyWithin(b dist.Estimate) bool  { return b.P >= r.target }
func (r *ranker) perhapsWithin(b dist.Estimate) bool { return b.Hi >= r.target }

// locate brackets the rank, in growing strides inward from Chernoff's bound on
// it. The first strides are short, so that one tilt serves the whole search.
func (r *ranker) locate() error {
	m := r.model
	outside := 0.9 * r.target
	lo, hi, err := window(r.budget.ctx, m, outside)
	if err != nil {
		return err
	}
	end, place := lo, uint64(r.hi-min(max(lo, r.lo), r.hi))/r.step+1
	if r.fromTop {
		end, place = hi, uint64(min(max(hi, r.lo), r.hi)-r.lo)/r.step+1
	}
	if last := r.probes[1]; place < last.place {
		r.probes = slices.Insert(r.probes, 1, probe{place, dist.Estimate{Hi: outside + r.doubt}})
	}
	stride := max(math.Abs(distance(end, m.whole)), math.Sqrt(m.variance()))/float64(r.step)/16 + 1
	for ; stride < float64(place/2) && !r.spent(); stride *= 2 {
		place -= uint64(stride)
		if b, err := r.probe(place); err != nil || r.likelyWithin(b) {
			return err
		}
	}
	return nil
}

// last returns the last probe whose bounds pass a test, or else the first. It is
// never the one past the support.
func (r *ranker) last(passes func(dist.Estimate) bool) int {
	i := len(r.probes) - 2
	for i > 0 && !passes(r.probes[i].Estimate) {
		i--
	}
	return i
}

// bisect closes in on the place from which the bounds fail a test, until the mass
// between two probes is about so small.
func (r *ranker) bisect(passes func(dist.Estimate) bool, small float64) error {
	for !r.spent() {
		i := r.last(passes)
		a, b := r.probes[i], r.probes[i+1]
		if b.place-a.place == 1 || max(math.Abs(a.P-b.P), a.Hi-b.Lo-2*r.margin) <= small {
			break
		}
		if _, err := r.probe(a.place + (b.place-a.place)/2); err != nil {
			return err
		}
	}
	return nil
}

// miss returns the most by which the rank of a probe's place may be off.
func (r *ranker) miss(i int) float64 {
	here, next := r.probes[i], r.probes[i+1]
	beyond := here.Hi
	if next.place == here.place+1 {
		beyond = min(beyond, next.Hi)
	}
	return max(beyond-r.target, r.target-here.Lo, 0)
}

func (r *ranker) result() (v int64, reached float64) {
	best := r.last(r.likelyWithin)
	for i := range len(r.probes) - 1 {
		if r.miss(best) > r.margin && r.miss(i) < r.miss(best) {
			best = i
		}
	}
	return r.code(r.probes[best].place), r.miss(best)
}
