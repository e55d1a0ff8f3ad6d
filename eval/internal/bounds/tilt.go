package bounds

import (
	"context"
	"math"

	"github.com/pqsh/pqsh/internal/meter"
)

const (
	// leastTilted is the least probability in a tilted sum, so that it keeps the
	// support and the order of the terms.
	leastTilted = 1e-60
	// certainWithin is how near to certain a tilted term must be to become a constant.
	certainWithin = 1e-16
)

// tilted is the law Q that gives x the probability P(X = x)·e^(zx) / E e^(zX),
// and the work done on it so far. Undoing the tilt gives
//
//	P(X = x) = E e^(z(X-edge)) · e^(-z(x-edge)) · Q(x).
//
// The first factor is Chernoff's bound. The second is at most 1 in a range that
// starts at edge and runs the way of z, so the errors of Q do not grow.
type tilted struct {
	z float64
	growth
	refiner
	doubt float64  // the mass that its sum misplaces
	law   *listing // nil unless Exact has listed it

	// pivot is the widest term of the untilted sum that adds much to the variance
	// of Q. If that term is as wide as the deviation, Q is lumpy: no bell.
	pivot     int
	lumpy     bool
	dominated bool // whether one term makes a large share of the variance
}

// tilt returns a sum tilted by z. Tilting a sum tilts each of its terms, and
// tilting a choice reweighs its alternatives, so the sum keeps its shape.
func tilt(ctx context.Context, s *sum, z float64) (*tilted, error) {
	q := &tilted{z: z}
	if q.sum = s; z == 0 {
		q.findPivot(s.terms)
		return q, nil
	}
	t := tilter{z: z, roomy: s.lo >= -1<<60 && s.hi <= 1<<60, draft: newDraft(ctx), tab: meter.NewTab(ctx)}
	terms, offset, g := t.ofTerms(s)
	if t.err != nil {
		return nil, t.err
	}
	q.growth = g
	q.findPivot(terms)
	var err error
	q.sum, q.doubt, err = withoutRare(ctx, offset, terms, func(_ term, chance float64) bool { return chance < certainWithin })
	return q, err
}

// withoutRare returns a sum of terms, which it takes over, with some of them held
// at their usual value, and the chance that this misplaces a world. The test is
// given a term and its chance of departing from that value.
func withoutRare(ctx context.Context, offset int64, terms []term, hold func(term, float64) bool) (s *sum, doubt float64, err error) {
	kept := terms[:0]
	for i, term := range terms {
		if err := poll(ctx, i); err != nil {
			return nil, 0, err
		}
		if usual, others := term.usual(); usual.sum == nil && hold(term, others) {
			offset, doubt = offset+usual.offset, doubt+others
		} else {
			kept = append(kept, term)
		}
	}
	s, err = newSum(ctx, constant{offset, always}, kept, nil)
	return s, doubt, err
}

func (q *tilted) findPivot(terms []term) {
	var total, most float64
	for _, t := range terms {
		v := t.variance()
		total, most = total+v, max(most, v)
	}
	for i, t := range terms {
		if t.variance() >= most/16 {
			q.pivot, q.lumpy, q.dominated = i, t.width() >= math.Sqrt(total), most >= total/8
			return
		}
	}
}

// fits reports whether a code is so near the mean that a new tilt would gain little.
func (q *tilted) fits(code int64) bool {
	return math.Abs(distance(code, q.sum.whole)-q.sum.part) <= math.Sqrt(q.sum.variance())+0.5
}

type tiltedPart struct {
	sum *sum
	growth
}

type tilter struct {
	z     float64
	roomy bool // whether the codes leave room to count rows from the top
	draft      // for its context and error
	tab   meter.Tab
	memo  memo[tiltedPart]
}

func (t *tilter) ofSum(s *sum) tiltedPart {
	terms, offset, g := t.ofTerms(s)
	if t.err != nil {
		return tiltedPart{}
	}
	own, err := newSum(t.ctx, constant{offset, always}, terms, nil)
	if t.check(err); err == nil {
		own.shared = s.shared
	}
	return tiltedPart{own, g}
}

// ofTerms returns the terms of a sum tilted, each in its place, and the constant
// that goes with them.
func (t *tilter) ofTerms(s *sum) (terms []term, offset int64, g growth) {
	terms, err := grow(t.ctx, terms, len(s.terms))
	t.check(err)
	offset, anchor, product := s.offset, s.offset, newLogProduct()
	for _, term := range s.terms {
		if t.check(t.tab.Charge(1)); t.err != nil {
			break
		}
		if term.choice != nil {
			term.choice, g = t.ofAlts(term.choice.alts)
			terms, anchor = append(terms, term), anchor+g.anchor
			product.addLog(g.log)
			continue
		}
		p, q := term.p, 1-term.p
		if x := t.z * float64(term.value); x > 0 {
			anchor, q = anchor+term.value, q*math.Exp(-x)
		} else {
			p *= math.Exp(x)
		}
		product.times(p + q)
		// A row keeps only p, and near 1 that would lose the digits of 1 - p. So
		// such a row is made certain, and an unlikely one takes it away.
		switch p, q = max(p/(p+q), leastTilted), max(q/(p+q), leastTilted); {
		case q >= 0x1p-10:
			term.p = p
		case t.roomy:
			offset, term.value, term.p = offset+term.value, -term.value, q
		default:
			term.choice, err = newChoice(t.ctx, []alt{{weight: p, offset: term.value, filled: true}, {weight: q}})
			t.check(err)
		}
		terms = append(terms, term)
	}
	return terms, offset, growth{anchor, product.total()}
}

func (t *tilter) ofAlts(untilted []alt) (*choice, growth) {
	alts, err := grow[alt](t.ctx, nil, len(untilted))
	t.check(err)
	var few [fewParts]growth
	growths := few[:0]
	var b weightedGrowth
	for _, a := range untilted {
		var own tiltedPart
		if a.sum != nil {
			own = t.memo.get(a.sum, t.ofSum)
		}
		if t.check(t.tab.Charge(1)); t.err != nil {
			return nil, growth{}
		}
		a.sum, own.anchor = own.sum, own.anchor+a.offset
		b.add(t.z, a.weight, own.growth)
		alts, growths = append(alts, a), append(growths, own.growth)
	}
	for i, g := range growths {
		alts[i].weight = max(alts[i].weight*math.Exp(g.at(t.z, b.top.anchor)-b.top.log)/b.total, leastTilted)
	}
	c, err := newChoice(t.ctx, alts)
	t.check(err)
	return c, b.growth()
}
