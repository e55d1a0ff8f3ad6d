package eval

import (
	"math"
	"slices"

	"github.com/pqsh/pqsh/internal/dist"
	"github.com/pqsh/pqsh/internal/dtree"
	"github.com/pqsh/pqsh/internal/fault"
)

// Moments returns the mean and variance of number(code), given that the aggregate
// is not empty. A nil number means the code itself, and for a sum then takes linear
// time, builds no distribution and holds under any method.
func (v *Variable) Moments(number func(code int64) float64) (dist.Moments, error) {
	if number == nil && v.tree.Monoid != nil && v.isSum() {
		return v.sumMoments()
	} else if v.view.Factors {
		return v.productMoments(number)
	}
	err := v.ask(askLaw)
	if err == nil && (v.isSum() || v.extent.trimmedWeights) {
		v, err = v.untrimmed()
	}
	if err != nil {
		return dist.Moments{}, err
	}
	law, err := v.law()
	if err != nil {
		return dist.Moments{}, err
	}
	if number == nil {
		number = func(code int64) float64 { return float64(code) }
	}
	if law = v.viewed(law); law.Len() == 0 && v.extent.some {
		return dist.Moments{}, tooUnlikely()
	}
	return lawMoments(law, number), nil
}

func tooUnlikely() error {
	return fault.New(fault.TooLarge, "the aggregate is too unlikely to have a value for its moments to be found")
}

// lawMoments measures from the likeliest value, which keeps a large offset out of
// the sums.
func lawMoments(law *dist.Law, number func(code int64) float64) dist.Moments {
	codes, probs := law.Slices()
	if len(codes) == 0 {
		return dist.Moments{}
	}
	origin := number(codes[slices.Index(probs, slices.Max(probs))])
	var mass, mean, shift, variance total
	for _, p := range probs {
		mass.add(p)
	}
	for code, p := range law.All() {
		x := number(code)
		mean.add(p / mass.sum * x)
		shift.add(p / mass.sum * (x - origin))
	}
	for code, p := range law.All() {
		d := number(code) - origin - shift.sum
		variance.add(p / mass.sum * d * d)
	}
	return dist.Moments{Mean: mean.sum, Variance: variance.sum, OK: true}
}

func (v *Variable) sumMoments() (dist.Moments, error) {
	var start moments
	if v.view.EmptyIsZero {
		start.chance.P = 1 // a certain 0
	} else {
		start.chance.Q = 1
	}
	m, err := v.e.addMoments(start, v.tree)
	if err == nil && (m.chance.P < leastSure || v.e.trimmedSelector.Load()) {
		if err := v.prepare(); err != nil {
			return dist.Moments{}, err
		}
		// The mass that trimming took from a weight may lie a whole range from the mean.
		lo, hi, _ := v.ends()
		width := float64(hi) - float64(lo)
		if v.extent.trimmedWeights && m.chance.P*m.variance <= leastSure*width*width {
			m, err = v.e.untrimmed().addMoments(start, v.tree)
		}
		if err == nil && m.chance.P < dist.LeastNormal && v.extent.some {
			err = tooUnlikely()
		}
	}
	if err != nil || m.chance.P == 0 {
		return dist.Moments{}, err
	}
	return dist.Moments{Mean: m.mean.float(), Variance: m.variance, OK: true}, nil
}

// moments are the mean and variance of a sum given that it is not empty (thesis
// Appendix A). Every rule adds terms that are not negative to the variance, and the
// mean has twice the usual digits, so that a large offset cancels nothing.
type moments struct {
	chance   dist.Chance // that it is not empty
	mean     double
	variance float64
}

func constant(code int64, p float64) moments {
	return moments{chance: rowChance(p), mean: doubleOf(code)}
}

// orZero returns the mean and variance with the empty outcome as 0.
func (m *moments) orZero() (mean double, variance float64) {
	if m.chance.Q == 0 {
		return m.mean, m.variance
	}
	p, q, size := m.chance.P, m.chance.Q, m.mean.float()
	if mean = m.mean.times(p); q < 0.5 && q != 1-p { // then q has more digits
		mean = m.mean.plus(m.mean.times(-q))
	}
	return mean, p * (m.variance + q*size*size)
}

// mix takes in an alternative of the given probability, weighing it against
// m.chance.P. The variance includes the spread between the two means, which thesis
// Equation A.7 leaves out.
func (m *moments) mix(p float64, mean double, variance float64) {
	if p == 0 {
		return
	}
	mass := m.chance.P + p
	old, young := m.chance.P/mass, p/mass
	apart := mean.plus(m.mean.times(-1))
	if young < old {
		m.mean = m.mean.plus(apart.times(young))
	} else {
		m.mean = mean.plus(apart.times(-old))
	}
	d := apart.float()
	m.chance.P, m.variance = mass, old*m.variance+young*variance+old*d*young*d
}

// add adds an independent sum. The result is not empty if m is not, whatever x is,
// or else if x is not.
func (m *moments) add(x *moments) {
	mean, variance := x.orZero()
	m.mean, m.variance = m.mean.plus(mean), m.variance+variance
	if m.chance.Q > 0 {
		m.mix(m.chance.Q*x.chance.P, x.mean, x.variance)
		if m.chance.Q *= x.chance.Q; m.chance.Q < dist.LeastNormal {
			m.chance = dist.Chance{P: 1}
		}
	}
}

// addMoments returns the moments of m plus an independent node.
func (e *Evaluator) addMoments(m moments, n *dtree.Node) (moments, error) {
	if err := e.ctx.Err(); err != nil {
		return moments{}, err
	}
	if n.Kind == dtree.Combine && !n.Shared {
		return e.addTerms(m, n)
	}
	x, err := e.momentsOf(n)
	m.add(&x)
	return m, err
}

func (e *Evaluator) addTerms(m moments, n *dtree.Node) (_ moments, err error) {
	t := ownTerms(n)
	if t.len()+len(n.Kids) > 0 {
		e.note(n, "moments")
	}
	for i, code := range t.values {
		row := constant(code, t.probs[i])
		m.add(&row)
	}
	for i := t.rows(); i < t.len(); i++ {
		x := t.at(i)
		block := moments{chance: dist.Chance{Q: x.empty}}
		for j, code := range x.codes {
			block.mix(x.probs[j], doubleOf(code), 0)
		}
		m.add(&block)
	}
	for _, kid := range n.Kids {
		if m, err = e.addMoments(m, kid); err != nil {
			return moments{}, err
		}
	}
	return m, nil
}

func (e *Evaluator) momentsOf(n *dtree.Node) (moments, error) {
	if err := e.ctx.Err(); err != nil {
		return moments{}, err
	}
	return e.moments.ifShared(n, e.computeMoments)
}

func (e *Evaluator) computeMoments(n *dtree.Node) (moments, error) {
	if n.Kind == dtree.Combine {
		return e.addTerms(moments{chance: dist.Chance{Q: 1}}, n)
	}
	e.note(n, "moments")
	if n.Kind == dtree.Times {
		k, err := e.momentsOf(n.Kids[0])
		if err != nil {
			return moments{}, err
		}
		x, err := e.momentsOf(n.Kids[1])
		mu, nu := k.mean.float(), x.mean.float()
		return moments{
			chance:   dist.Chance{P: k.chance.P * x.chance.P, Q: k.chance.Q + k.chance.P*x.chance.Q},
			mean:     x.mean.times(k.mean.hi).plus(x.mean.times(k.mean.lo)),
			variance: k.variance*(x.variance+nu*nu) + x.variance*mu*mu,
		}, err
	}
	return e.mixMoments(n, e.momentsOf)
}

// mixMoments returns the moments of a node's alternatives together.
func (e *Evaluator) mixMoments(n *dtree.Node, of func(*dtree.Node) (moments, error)) (moments, error) {
	kids, weights, _, err := e.alternatives(n)
	if err != nil {
		return moments{}, err
	}
	var m moments
	for i, kid := range kids {
		x, err := of(kid)
		if err != nil {
			return moments{}, err
		}
		m.mix(weights[i]*x.chance.P, x.mean, x.variance)
		m.chance.Q += weights[i] * x.chance.Q
	}
	return m, nil
}

// double is a number of about 32 digits, held as the sum of two floats.
type double struct{ hi, lo float64 }

func doubleOf(code int64) double {
	low := code & 0x7ff // what is left has at most 53 bits
	return twoSum(float64(code-low), float64(low))
}

func (a double) float() float64 { return a.hi + a.lo }

// twoSum returns a + b exactly.
func twoSum(a, b float64) double {
	sum := a + b
	fromB := sum - a
	return double{sum, (a - (sum - fromB)) + (b - fromB)}
}

func (a double) plus(b double) double {
	sum := twoSum(a.hi, b.hi)
	return twoSum(sum.hi, sum.lo+a.lo+b.lo)
}

func (a double) times(x float64) double {
	product := float64(a.hi * x) // the conversion forbids fusing it into a later sum
	return double{product, math.FMA(a.hi, x, -product) + a.lo*x}
}
