package bounds

import (
	"errors"
	"math"
	"slices"

	"github.com/pqsh/pqsh/internal/dist"
	"github.com/pqsh/pqsh/internal/fault"
)

const (
	// leastRadius is how near to a probability is always near enough.
	leastRadius = 1e-306
	// deepestCutoff is that of a convolution that loses nothing that matters.
	deepestCutoff = leastRadius / 16
	// maxTails limits the parts in one search.
	maxTails = 1 << 12
	// maxKeptTerms limits the terms, or their like, that parts hold beyond a few
	// copies of the model: 200 MB of them.
	maxKeptTerms = 1 << 23
)

// Range bounds the probability that the sum is not empty and lies from lo to hi.
// It aims to have P within min(absolute, relative·Lo) of both bounds, or within
// 1e-306. If that is beyond its budget it returns the bounds that it reached. Hi
// is exactly 0 if the range misses the support or its lattice.
func (s *Sum) Range(lo, hi int64, absolute, relative float64) (dist.Estimate, error) {
	if err := checkTolerance(min(absolute, relative)); err != nil {
		return dist.Estimate{}, err
	}
	return s.answer(lo, hi, false, goal{absolute: absolute, relative: relative, methods: byBounds})
}

// Between returns P(lo ≤ S ≤ hi) to a relative 1e-6, or to within 1e-306 if it
// is below 1e-300. The empty outcome counts as 0. It is exactly 0 if no such sum
// is possible. The sum must be narrow enough for its law to be listed.
func (s *Sum) Between(lo, hi int64) (float64, error) {
	g := goal{absolute: 1, relative: 5e-7, methods: byListing}
	b, err := s.answer(lo, hi, true, g)
	if err == nil && !g.met(b) {
		return 0, fault.New(fault.TooLarge, "a probability of the sum is between %.6g and %.6g, and finding its first six digits "+
			"would take too long; a larger tolerance would help", b.Lo, b.Hi)
	}
	return b.P, err
}

// answer is a search as a question of its own.
func (s *Sum) answer(lo, hi int64, emptyIsZero bool, g goal) (dist.Estimate, error) {
	if err := s.begin(); err != nil {
		return dist.Estimate{}, err
	}
	for {
		b, err := s.search(lo, hi, emptyIsZero, g)
		if err != nil || g.met(b) {
			return b, err
		}
		if again, err := s.lessenDoubt(g.width(b.Lo) / 16); !again {
			return b, err
		}
	}
}

// goal says how close the bounds on a probability should be, and how to get there.
type goal struct {
	absolute, relative float64
	// target, unless 0, is a probability to compare with. The farther from it, the
	// wider the bounds may be.
	target  float64
	methods []method
}

// width returns how far apart the bounds on a probability near p may be.
func (g *goal) width(p float64) float64 {
	radius := leastRadius
	if p > 0 {
		radius = max(radius, min(g.absolute, g.relative*p))
	}
	if g.target > 0 {
		radius = max(radius, math.Abs(p-g.target)/4)
	}
	return 2 * radius
}

func (g *goal) met(b dist.Estimate) bool { return b.Hi-b.Lo <= min(g.width(b.Lo), g.width(b.Hi)) }

// search is the work on one range. Its tails share out the worlds, and the one
// whose bounds are widest is always the next to be improved or split.
type search struct {
	*Sum
	goal
	from, to int64
	tails    []*tail
	known    dist.Estimate // what no tail stands for
	others   dist.Estimate // all but the tail in hand
	doubtful bool          // whether the relative goal has seemed out of reach
}

// search bounds the probability of a range. It fails only if it is cancelled.
func (s *Sum) search(lo, hi int64, emptyIsZero bool, g goal) (dist.Estimate, error) {
	if s.root == nil || s.holds(maxKeptTerms/2) {
		s.root, s.held = &part{weight: 1, sum: s.model}, 0
	}
	r := search{Sum: s, goal: g, from: lo, to: hi}
	if emptyIsZero && lo <= 0 && 0 <= hi {
		r.known = dist.Exactly(s.model.nonEmpty.Q)
	}
	r.add(s.root)
	best := dist.Estimate{Hi: 1}
	for err := error(nil); ; {
		t, total := r.widest()
		best.Lo = max(best.Lo, total.Lo*(1-s.rounding())-s.doubt)
		best.Hi = min(best.Hi, total.Hi*(1+s.rounding())+s.doubt)
		if t == nil || r.met(best) || err != nil || r.givesUp(best) {
			break
		}
		if err = r.improve(t); err != nil && !errors.Is(err, errSpent) {
			return dist.Estimate{}, err
		}
	}
	if best.Lo > 0 || best.Hi > leastRadius {
		best.P = (best.Lo + best.Hi) / 2
	}
	return best.Clamped(), s.budget.ctx.Err()
}

func (s *Sum) holds(terms float64) bool { return s.held > terms+2*s.model.size }

// rounding is the share by which the weights and chances of parts may be off.
func (s *Sum) rounding() float64 { return exactError + s.model.size*roundoff }

// givesUp reports whether to settle for the absolute goal. A narrow range among
// many values would otherwise use the whole budget, and seldom gain by it.
func (r *search) givesUp(b dist.Estimate) bool {
	return r.doubtful && b.Hi-b.Lo <= 2*r.absolute && float64(r.budget.spent.Load()) > maxWork/32+16*boundWork*r.model.size
}

// widest returns the tail to improve next, or nil if none is worth it, and the
// bounds on the whole.
func (r *search) widest() (widest *tail, total dist.Estimate) {
	var open float64
	for _, t := range r.tails {
		if t.method == len(r.methods) || t.width() <= 4*underflow {
			continue
		}
		if open += t.width(); widest == nil || t.width() > widest.width() {
			widest = t
		}
	}
	r.others = r.known
	for _, t := range r.tails {
		if t != widest {
			r.others = r.others.Plus(t.Estimate)
		}
	}
	if total = r.others; widest != nil {
		total = total.Plus(widest.Estimate)
	}
	if fixed := total.Hi - total.Lo - open + r.doubt; open <= fixed/64 {
		return nil, total
	}
	return widest, total
}

// improve works on a tail by its present method, or moves it on to the next.
func (r *search) improve(t *tail) error {
	if err := r.budget.spend(float64(len(r.tails)) * altWork); err != nil {
		return err
	}
	var err error
	if t.several == nil {
		err = r.methods[t.method](r, t)
	} else if t.method == 0 {
		err = r.boundSeveral(t)
	} else {
		err = r.split(t, 0)
	}
	if errors.Is(err, errStuck) || fault.Is(err, fault.TooLarge) {
		t.method++
		return nil
	}
	return err
}

// wanted returns how far apart to bring the bounds on a tail, which are b: what
// the others leave of the goal, or else a fair share of it.
func (r *search) wanted(b dist.Estimate) float64 {
	own := max(b.Lo, b.Hi/4)
	p := r.others.Lo + own
	width := r.goal.width(p)
	return max(0.97*width-(r.others.Hi-r.others.Lo), width*own/p/2, width/float64(4*len(r.tails)))
}

// split replaces a tail by those of its parts.
func (r *search) split(t *tail, pivot int) error {
	if len(r.tails) >= maxTails {
		return errStuck
	}
	parts, ok := t.splits[pivot]
	if !ok {
		if r.holds(maxKeptTerms) {
			return errStuck
		}
		var err error
		if parts, err = t.part.split(r.budget.ctx, pivot); err != nil {
			return err
		}
		if t.splits == nil {
			t.splits = make(map[int][]*part)
		}
		t.splits[pivot] = parts
		copied := float64(len(t.several))
		for _, p := range parts {
			copied += float64(len(p.sum.terms)) + stride
		}
		r.held += copied
		if len(t.sum.terms) > 0 && t.sum.terms[pivot].choice != nil {
			copied += float64(len(t.sum.terms[pivot].choice.alts)) * sortWork / layerWork
		}
		if err := r.budget.spend(copied * layerWork); err != nil {
			return err
		}
	}
	r.replace(t, parts...)
	return nil
}

func (r *search) replace(t *tail, parts ...*part) {
	r.tails = slices.DeleteFunc(r.tails, func(other *tail) bool { return other == t })
	for _, p := range parts {
		r.add(p)
	}
}

// add adds the tail of a part, unless its support decides it.
func (r *search) add(p *part) {
	s := p.sum
	t := &tail{part: p, from: r.from, to: r.to}
	if p.several != nil {
		r.addSeveral(t)
		return
	}
	if t.from, t.to = max(t.from, s.loSome), min(t.to, s.hiSome); t.from > t.to || s.nonEmpty.P == 0 {
		return
	}
	if s.step > 1 {
		t.from += int64((s.step - uint64(t.from-s.lo)%s.step) % s.step)
		if t.to -= int64(uint64(t.to-s.lo) % s.step); t.from > t.to {
			return
		}
	}
	all := widened(dist.Exactly(p.weight*s.nonEmpty.P), 0)
	if t.from == s.loSome && t.to == s.hiSome {
		r.known = r.known.Plus(all)
		return
	}
	t.Hi = all.Hi
	r.tails = append(r.tails, t)
}

// widened returns bounds that allow for a relative error, and for underflow.
func widened(b dist.Estimate, by float64) dist.Estimate {
	return dist.Estimate{Lo: max(0, b.Lo*(1-by)-underflow), Hi: b.Hi*(1+by) + underflow}
}
