package bounds

import (
	"cmp"
	"errors"
	"math"
	"slices"

	"github.com/pqsh/pqsh/internal/dist"
	"github.com/pqsh/pqsh/internal/fault"
)

const (
	// relativeError is the error that each of Between's three sources may add:
	// the laws that it lists, the cases that it skips, and the model.
	relativeError = 2.5e-7
	// leastTail is the probability below which no digits are promised.
	leastTail = 1e-300
	// smallSum is the size up to which one direct convolution is cheaper than a
	// tilted law for each of several cases.
	smallSum = 512
	// tailCases limits those cases.
	tailCases = 64
)

// Between returns P(lo ≤ S ≤ hi) to a relative 1e-6, or to within 1e-306 if it
// is below 1e-300. It is exactly 0 if no such sum is possible. The sum must be
// narrow enough for its law to be listed.
//
// An exact law has an absolute error, which swamps its tails. So the law is
// tilted until its mean is at the near end of the range, listed there, and
// tilted back. The error is then checked, since a law with gaps may have little
// mass near its mean, and direct convolution takes over if it is too large.
func (s *Sum) Between(lo, hi int64) (float64, error) {
	if err := s.begin(); err != nil {
		return 0, err
	}
	var tails []*tail
	if err := s.addTails(&tails, s.model, 1, lo, hi, tailCases); err != nil {
		return 0, err
	}
	slices.SortStableFunc(tails, func(a, b *tail) int { return cmp.Compare(b.weight*b.bound, a.weight*a.bound) })
	var total float64
	for i, t := range tails {
		// An error in this case is harmless if it is small beside the others.
		harmless := relativeError / 2 * max(total, leastTail) / float64(len(tails)) / t.weight
		if t.bound <= harmless {
			continue
		}
		p, err := s.probability(t, harmless)
		if errors.Is(err, errSpent) || fault.Is(err, fault.TooLarge) {
			most := total
			for _, t := range tails[i:] {
				most += t.weight * t.bound
			}
			return 0, tailRefusal(total*(1-1e-6), most)
		}
		if err != nil {
			return 0, err
		}
		total += t.weight * p
	}
	doubt, err := s.tailDoubt(total)
	if err != nil {
		return 0, err
	}
	if doubt > relativeError*max(total, leastTail) {
		return 0, tailRefusal(total*(1-1e-6)-doubt, total+doubt)
	}
	return min(total, 1), nil
}

func tailRefusal(lo, hi float64) error {
	return fault.New(fault.TooLarge, "a probability of the sum is between %.6g and %.6g, and finding its first six digits "+
		"would take too long; a larger tolerance would help", max(lo, 0), min(hi*(1+1e-5), 1))
}

// tail is the event that a sum is in a range, in one case of the model.
type tail struct {
	sum    *sum
	weight float64 // of the case
	lo, hi int64   // on the sum's lattice, and within its support
	z      float64 // the tilt, which is 0 if the range holds the mean
	edge   int64   // the end of the range nearer the mean
	bound  float64 // Chernoff's
}

// addTails appends the cases of a sum that can reach the range. No one tilt
// suits all the alternatives of a large choice or a whale, so each is a case.
func (s *Sum) addTails(tails *[]*tail, m *sum, weight float64, lo, hi int64, room int) error {
	if lo, hi = max(lo, m.lo), min(hi, m.hi); lo > hi || weight == 0 {
		return nil
	}
	if m.step > 1 {
		lo, hi = lo+int64((m.step-uint64(lo-m.lo)%m.step)%m.step), hi-int64(uint64(hi-m.lo)%m.step)
		if lo > hi {
			return nil
		}
	}
	t := &tail{sum: m, weight: weight, lo: lo, hi: hi, bound: 1}
	if !t.certain() && m.size > smallSum {
		i := m.scenario(room)
		if cut := m.narrower(whaleRatio); i < 0 && cut <= fewWhales && !m.terms[0].large() {
			i = 0
		}
		if i >= 0 && len(m.terms[i].alts()) <= room {
			for _, a := range m.terms[i].alts() {
				if err := s.addTails(tails, m.given(i, a), weight*a.weight, lo, hi, room/len(m.terms[i].alts())); err != nil {
					return err
				}
			}
			return nil
		}
	}
	*tails = append(*tails, t)
	return s.aim(t)
}

func (t *tail) certain() bool { return t.lo == t.sum.lo && t.hi == t.sum.hi }

// aim finds the tilt that gives the least Chernoff bound, which is the one that
// moves the mean to the edge.
func (s *Sum) aim(t *tail) error {
	m := t.sum
	sign, away := 1.0, distance(t.lo, m.whole)-m.part
	if t.edge = t.lo; away <= 0 {
		sign, away, t.edge = -1, distance(m.whole, t.hi)+m.part, t.hi
	}
	if away <= 0 || t.certain() {
		return s.meter.ctx.Err()
	}
	logBound := func(r float64) float64 { return (&generator{z: sign * r}).ofSum(m).at(sign*r, t.edge) }
	start := min(away/m.variance(), 4/m.terms[0].width())
	r, least, err := minimize(s.meter.ctx, logBound, start, m.steepest(), func(least float64) float64 {
		return max(0.02, (-least-800)/4) // a bound that underflows need not be the best
	})
	t.z, t.bound = sign*r, min(1, math.Exp(least+logMargin))
	return err
}

// probability returns that of a tail, to within harmless or a small share of itself.
func (s *Sum) probability(t *tail, harmless float64) (float64, error) {
	if t.z == 0 {
		lo, hi, err := window(s.meter.ctx, t.sum, 0x1p-54)
		if err != nil || t.lo <= lo && hi <= t.hi {
			return 1, err
		}
	}
	accurate := func(p, bound float64) bool { return bound <= max(harmless, relativeError*p) }
	if t.sum.tiltable() {
		p, bound, err := s.byTilting(t)
		if err == nil && accurate(p, bound) {
			if p <= bound {
				return 0, nil // it may be nothing but noise
			}
			return p, nil
		}
		if err != nil && !fault.Is(err, fault.TooLarge) {
			return 0, err
		}
	}
	// The first cutoff serves unless the Chernoff bound is far too high.
	deepest := max(harmless/16, 1e-307)
	for cutoff := max(t.bound*1e-30, deepest); ; cutoff = deepest {
		p, bound, err := byConvolution(&s.meter, t, min(cutoff, 1e-17))
		if err != nil || accurate(p, bound) {
			return p, err
		}
		if cutoff == deepest {
			return 0, dist.TooSlow()
		}
	}
}

// byTilting returns the probability of a tail, and a bound on its error. If Q is
// the tilted law, P(X = x) = E e^(z(X-edge)) · e^(-z(x-edge)) · Q(x). Within the
// range the middle factor is at most 1, so the errors of Q do not grow.
func (s *Sum) byTilting(t *tail) (p, bound float64, err error) {
	if err := s.meter.spend(t.sum.size * lawWork); err != nil {
		return 0, 0, err
	}
	tree, g := tilt(t.sum, t.z)
	law, err := s.exact.Law(tree)
	if err != nil {
		return 0, 0, err
	}
	if err := s.meter.spend(float64(law.Len()) * lawWork); err != nil {
		return 0, 0, err
	}
	for _, a := range atomsOf(law) {
		if t.lo <= a.code && a.code <= t.hi {
			p += a.p * math.Exp(-t.z*distance(a.code, t.edge))
		}
	}
	step := float64(t.sum.step)
	cells := min(distance(t.hi, t.lo)/step+1, 1/math.Abs(math.Expm1(-math.Abs(t.z)*step)))
	factor := math.Exp(g.at(t.z, t.edge))
	return p * factor, (law.Trimmed + min(cells*cellError, exactError)) * factor, nil
}
