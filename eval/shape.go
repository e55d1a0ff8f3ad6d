package eval

import (
	"math"

	"github.com/pqsh/pqsh/internal/conv"
	"github.com/pqsh/pqsh/internal/dtree"
)

// shape is what the Normal Approximation needs to know of a sum, with the empty
// outcome as 0 (thesis Appendix A).
//
// The thesis carries the absolute third moment ρ up the tree by rules that do not
// hold. Here the central moments up to the fourth are carried, by rules that are
// exact, and a term that is not a row or a block has ρ ≤ √(m₂·m₄), by the
// Cauchy-Schwarz inequality. Sums within sums count as their terms.
type shape struct {
	lo, hi     int64   // the extreme outcomes
	mean       float64 // less lo, which keeps a large offset out of it
	m2, m3, m4 float64

	// Over its independent terms:
	rho    float64 // the sum of the absolute third central moments, or more
	kappa  float64 // the sum of the squared widths
	widest uint64
}

func (e *Evaluator) shapeOf(n *dtree.Node) (shape, error) {
	if err := e.ctx.Err(); err != nil {
		return shape{}, err
	}
	return e.shapes.ifShared(n, e.computeShape)
}

func (e *Evaluator) computeShape(n *dtree.Node) (shape, error) {
	switch n.Kind {
	case dtree.Combine:
		return e.sumShape(n)
	case dtree.Times:
		k, err := e.shapeOf(n.Kids[0])
		if err != nil {
			return shape{}, err
		}
		x, err := e.shapeOf(n.Kids[1])
		return productShape(&k, &x), err
	}
	kids, weights, _, err := e.alternatives(n)
	if err != nil {
		return shape{}, err
	}
	parts := make([]shape, len(kids))
	for i, kid := range kids {
		if parts[i], err = e.shapeOf(kid); err != nil {
			return shape{}, err
		}
	}
	return mixedShape(parts, weights), nil
}

func (e *Evaluator) sumShape(n *dtree.Node) (shape, error) {
	var s shape
	var mean total
	add := func(x *shape) {
		s.lo, s.hi = s.lo+x.lo, s.hi+x.hi
		mean.add(x.mean)
		s.m2, s.m3, s.m4 = s.m2+x.m2, s.m3+x.m3, s.m4+x.m4+6*s.m2*x.m2
		s.rho, s.kappa, s.widest = s.rho+x.rho, s.kappa+x.kappa, max(s.widest, x.widest)
	}
	for i, code := range n.Values {
		x := rowShape(code, n.Probs[i])
		add(&x)
	}
	t := ownTerms(n)
	var parts []shape
	var weights []float64
	for i := t.rows(); i < t.len(); i++ {
		block := t.at(i)
		parts, weights = parts[:0], append(weights[:0], block.probs...)
		for _, code := range block.codes {
			parts = append(parts, shape{lo: code, hi: code})
		}
		if block.empty > 0 {
			parts, weights = append(parts, shape{}), append(weights, block.empty)
		}
		x := mixedShape(parts, weights)
		x.rho = 0
		for j := range parts {
			d := math.Abs(float64(distance(parts[j].lo, x.lo)) - x.mean)
			x.rho += weights[j] * d * d * d
		}
		add(&x)
	}
	for _, kid := range n.Kids {
		x, err := e.shapeOf(kid)
		if err != nil {
			return shape{}, err
		}
		add(&x)
	}
	s.mean = mean.sum
	return s, nil
}

func rowShape(code int64, p float64) shape {
	if p == 1 {
		return shape{lo: code, hi: code}
	}
	q, size := 1-p, float64(conv.Abs(code))
	if code < 0 {
		p, q = q, p
	}
	m2 := size * size * p * q
	return shape{
		lo: min(code, 0), hi: max(code, 0), mean: size * p,
		m2: m2, m3: m2 * size * (q - p), m4: m2 * size * size * (1 - 3*p*q),
		rho: m2 * size * (p*p + q*q), kappa: size * size, widest: conv.Abs(code),
	}
}

// mixedShape returns the shape of one of several alternatives. Each central moment
// takes in how far their means lie from the whole's.
func mixedShape(parts []shape, weights []float64) shape {
	s := shape{lo: parts[0].lo, hi: parts[0].hi}
	for i := range parts {
		s.lo, s.hi = min(s.lo, parts[i].lo), max(s.hi, parts[i].hi)
	}
	var mean total
	for i := range parts {
		mean.add(weights[i] * (float64(distance(parts[i].lo, s.lo)) + parts[i].mean))
	}
	s.mean = mean.sum
	for i := range parts {
		x, w := &parts[i], weights[i]
		d := float64(distance(x.lo, s.lo)) + x.mean - s.mean
		s.m2 += w * (x.m2 + d*d)
		s.m3 += w * (x.m3 + d*(3*x.m2+d*d))
		s.m4 += w * (x.m4 + d*(4*x.m3+d*(6*x.m2+d*d)))
	}
	return s.asOneTerm()
}

// productShape returns the shape of K·X. Given K = μ + a, that is a multiple of X,
// whose moments about the whole's mean are polynomials in a.
func productShape(k, x *shape) shape {
	s := shape{lo: min(k.lo*x.lo, k.hi*x.lo), hi: max(k.lo*x.hi, k.hi*x.hi)}
	s.mean = float64(distance(k.lo*x.lo, s.lo)) + float64(k.lo)*x.mean + float64(x.lo)*k.mean + k.mean*x.mean
	mu, nu := float64(k.lo)+k.mean, float64(x.lo)+x.mean
	ofK, ofX := [...]float64{1, 0, k.m2, k.m3, k.m4}, [...]float64{1, 0, x.m2, x.m3, x.m4}
	// power[i][j] is the coefficient of aⁱbʲ in a power of KX - μν = νa + μb + ab.
	power := [5][5]float64{{1}}
	var central [5]float64
	for n := 1; n <= 4; n++ {
		var next [5][5]float64
		for i := range n {
			for j := range n {
				next[i+1][j] += nu * power[i][j]
				next[i][j+1] += mu * power[i][j]
				next[i+1][j+1] += power[i][j]
			}
		}
		power = next
		for i := range n + 1 {
			for j := range n + 1 {
				central[n] += power[i][j] * ofK[i] * ofX[j]
			}
		}
	}
	s.m2, s.m3, s.m4 = central[2], central[3], central[4]
	return s.asOneTerm()
}

// asOneTerm completes the shape of a term that has no independent parts.
func (s shape) asOneTerm() shape {
	s.m2 = max(s.m2, 0)
	s.m4 = max(s.m4, s.m2*s.m2)
	s.widest = distance(s.lo, s.hi)
	width := float64(s.widest)
	s.rho, s.kappa = min(math.Sqrt(s.m2)*math.Sqrt(s.m4), width*s.m2), width*width
	return s
}
