package eval

import (
	"math"
	"slices"

	"github.com/pqsh/pqsh/internal/dist"
	"github.com/pqsh/pqsh/internal/dtree"
)

const (
	// berryEsseen is Shevtsova's constant for terms that are not alike.
	berryEsseen = 0.56
	// Neammanee's bound is one of two constants over the variance, by its size.
	leastVariance, smallNeammanee = 25, 0.3056
	largeVariance, largeNeammanee = 100, 0.1618
	// blurShare bounds the rounding error of a mean, as a share of the sum's width.
	blurShare = 1e-14
)

// normal is the Normal Approximation Algorithm (thesis Algorithms 17 and 21) for
// one sum, with the empty outcome as 0. It takes linear time to build and constant
// time for each bin. Its unit is one step of the sum's lattice, counted from the
// least outcome.
type normal struct {
	lo, hi      int64
	step        uint64
	mean, sigma float64
	count       bool    // whether every term takes two neighbouring values
	skew        float64 // the factor of the second term of Neammanee's expansion, if it is used
	kappa       float64
	blur        float64 // the error of the mean

	// The error of an estimate is at most the first, plus the second for each end
	// of the range that lies within the sum's own.
	perRange, perEnd float64
}

func newNormal(s *shape, step uint64) *normal {
	step = max(step, 1)
	unit := float64(step)
	variance := s.m2 / unit / unit
	a := &normal{
		lo: s.lo, hi: s.hi, step: step, mean: s.mean / unit, sigma: math.Sqrt(variance),
		count: s.widest == step, kappa: s.kappa / unit / unit, blur: blurShare * float64(distance(s.lo, s.hi)) / unit,
	}
	lyapunov := func(third float64) float64 { return third / s.m2 / math.Sqrt(s.m2) }
	switch {
	case variance < dist.LeastNormal:
		a.sigma, a.perRange = 1e-100, 1
	case a.count && variance >= largeVariance:
		a.skew, a.perRange = lyapunov(s.m3)/6, largeNeammanee/variance
	case a.count && variance >= leastVariance:
		a.skew, a.perRange = lyapunov(s.m3)/6, smallNeammanee/variance
	default:
		a.perEnd = min(1, berryEsseen*lyapunov(s.rho))
	}
	a.perRange = min(1, a.perRange+a.blur/a.sigma+1e-9)
	return a
}

// between bounds the probability of the codes from lo to hi.
func (a *normal) between(lo, hi int64) dist.Estimate {
	if lo, hi = max(lo, a.lo), min(hi, a.hi); lo > hi {
		return dist.Estimate{}
	}
	from, to := (distance(lo, a.lo)+a.step-1)/a.step, distance(hi, a.lo)/a.step
	if from > to {
		return dist.Estimate{}
	}
	first, last := float64(from), float64(to)
	// Each point of the lattice stands for half a step on either side.
	below, upTo, radius, outside := 0.0, 1.0, a.perRange, 0.0
	if a.perEnd == 0 { // Neammanee's bound is for both ends as they are
		below, upTo = a.cdf(first-0.5), a.cdf(last+0.5)
	}
	if from > 0 {
		below, radius, outside = a.cdf(first-0.5), radius+a.perEnd, a.atMost(first-1)
	}
	if to < distance(a.hi, a.lo)/a.step {
		upTo, radius, outside = a.cdf(last+0.5), radius+a.perEnd, outside+a.atLeast(last+1)
	}
	p := upTo - below
	return dist.Estimate{P: p, Lo: max(p-radius, 1-outside), Hi: min(p+radius, a.atMost(last), a.atLeast(first))}.Clamped()
}

// cdf is Φ, plus the skew term of thesis Equation 4.7 with its sign put right.
func (a *normal) cdf(x float64) float64 {
	z := min(max((x-a.mean)/a.sigma, -40), 40)
	return math.Erfc(-z/math.Sqrt2)/2 + a.skew*(1-z*z)*math.Exp(-z*z/2)/math.Sqrt(2*math.Pi)
}

// atMost bounds P(S ≤ x) from above, by Hoeffding's inequality and, for a count,
// by Chernoff's.
func (a *normal) atMost(x float64) float64 { return a.tail(a.mean-x, 0) }

// atLeast does the same for P(S ≥ x).
func (a *normal) atLeast(x float64) float64 { return a.tail(x-a.mean, 1.0/3) }

func (a *normal) tail(beyond, growth float64) float64 {
	if beyond -= a.blur; beyond <= 0 {
		return 1
	}
	exponent := 2 * beyond * beyond / a.kappa
	if a.count {
		exponent = max(exponent, beyond*beyond/(2*(a.mean+a.blur+growth*beyond)))
	}
	return math.Exp(-exponent * (1 - 1e-9))
}

// normalBins bounds the non-empty outcomes in each bin. It is the Bin Union
// Algorithm in interval arithmetic, over the normal approximation of each branch.
func (v *Variable) normalBins(edges []int64) (bins []dist.Estimate, exact bool, err error) {
	v.noteUnions("bin union")
	bins, exact = make([]dist.Estimate, len(edges)+1), v.view.Slack == 0
	for i := range v.branches {
		b := &v.branches[i]
		if !b.extent.some {
			continue
		}
		between, isExact, err := v.rangesOf(b)
		if err != nil {
			return nil, false, err
		}
		exact = exact && isExact
		slack := v.view.Slack
		for bin := binOf(edges, nudge(b.extent.least, -slack)); bin <= binOf(edges, nudge(b.extent.largest, slack)); bin++ {
			lo, hi := codesOf(edges, bin, 0)
			if lo > hi {
				continue
			}
			p := between(lo, hi)
			if slack > 0 {
				p.Lo, p.Hi = between(codesOf(edges, bin, -slack)).Lo, between(codesOf(edges, bin, slack)).Hi
			}
			bins[bin] = bins[bin].Plus(p.Times(dist.Exactly(b.weight)))
		}
	}
	return bins, exact, v.e.ctx.Err()
}

// normalHistogram is normalBins, or the running totals of those bins. It stops at the
// first total that is too loose, and leaves the others unknown.
func (v *Variable) normalHistogram(edges []int64, need dist.Need) (bins []dist.Estimate, exact bool, err error) {
	if !need.Cumulative {
		return v.normalBins(edges)
	}
	bins, exact = slices.Repeat([]dist.Estimate{{P: 0.5, Hi: 1}}, len(edges)+1), true
	bins[len(edges)] = dist.Exactly(v.extent.chance.P)
	for n := range edges {
		i := (n + len(edges)/2) % len(edges)
		sides, isExact, err := v.normalBins(edges[i : i+1])
		if err != nil {
			return nil, false, err
		}
		if bins[i], exact = sides[0], exact && isExact; v.e.method != dist.Normal && bins[i].Radius() > need.Margin.Absolute {
			return bins, false, nil
		}
	}
	return bins, exact, nil
}

// rangesOf returns a function that bounds the non-empty outcomes of a branch from
// lo to hi. A constant, or a product with a small law, has nothing normal about it
// and is exact. So is any small branch, unless the method was forced.
func (v *Variable) rangesOf(b *branch) (between func(lo, hi int64) dist.Estimate, exact bool, err error) {
	x := &b.extent
	if b.node.Kind == dtree.Times && x.time <= largeTime || x.least == x.largest ||
		v.e.method == dist.Auto && x.time <= v.e.tuning.QuickTime/100 {
		law, err := v.branchLaw(b)
		if err != nil {
			return nil, false, err
		}
		codes, probs := law.Slices()
		sums, doubt := newRangeSums(probs), law.Doubt()
		return func(lo, hi int64) dist.Estimate {
			return doubt.Widen(dist.Exactly(sums.mass(binOf(codes, nudge(lo, -1)), binOf(codes, hi))))
		}, law.Trimmed == 0, nil
	}
	if b.normal == nil {
		s, err := v.e.shapeOf(b.node)
		if err != nil {
			return nil, false, err
		}
		b.normal = newNormal(&s, x.step)
	}
	return func(lo, hi int64) dist.Estimate {
		p := b.normal.between(lo, hi)
		if lo <= 0 && 0 <= hi && x.none {
			p = p.Minus(dist.Exactly(x.chance.Q))
			p.Lo, p.Hi = p.Lo-roundoff, p.Hi+roundoff*x.chance.Q
		}
		p.Hi = min(p.Hi, x.chance.P*(1+roundoff))
		return p.Clamped()
	}, false, nil
}

// noteNormal records the approximations that were built, once they have proved
// good enough to be used.
func (v *Variable) noteNormal() {
	for i := range v.branches {
		if b := &v.branches[i]; b.normal != nil {
			v.e.note(b.node, "normal")
		}
	}
}
