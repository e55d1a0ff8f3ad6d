package simulate

import (
	"math"

	"github.com/pqsh/pqsh/internal/dist"
)

// moments are a sample's mean, and the sums of the powers of its distances from that.
type moments struct {
	n, mean, m2, m3, m4 float64
	least, most         float64
}

// add takes in some copies of a number, by Pébay's formulas.
func (m *moments) add(x, copies float64) {
	if m.n == 0 {
		*m = moments{n: copies, mean: x, least: x, most: x}
		return
	}
	old, n := m.n, m.n+copies
	step := (x - m.mean) / n
	gain := step * step * n * old * copies
	m.m4 += gain*step*step*(old*old-old*copies+copies*copies) + 6*step*step*copies*copies*m.m2 - 4*step*copies*m.m3
	m.m3 += gain*step*(old-copies) - 3*step*copies*m.m2
	m.n, m.mean, m.m2, m.least, m.most = n, m.mean+step*copies, m.m2+gain, min(m.least, x), max(m.most, x)
}

// radius is Maurer and Pontil's empirical Bernstein bound, for a sample with some squares
// and span. It would be sure if no value could lie outside the span that was seen.
func (m *moments) radius(squares, span, risk float64) float64 {
	log := math.Log(2 / risk)
	if r := math.Sqrt(2*max(squares, 0)/(m.n-1)*log/m.n) + 7*span*log/(3*(m.n-1)); r >= 0 {
		return r
	}
	return math.Inf(1)
}

// estimates bounds the mean and the variance, each side of each with a risk.
func (m *moments) estimates(risk float64) (mean, variance dist.Estimate) {
	off, far := m.radius(m.m2, m.most-m.least, risk), max(m.most-m.mean, m.mean-m.least)
	spread, unbiased := m.radius(m.m4-m.m2*m.m2/m.n, far*far, risk), m.m2/max(m.n-1, 1)
	return dist.Estimate{P: m.mean, Lo: m.mean - off, Hi: m.mean + off, How: dist.Sampled},
		dist.Estimate{P: unbiased, Lo: max(m.m2/m.n-spread, 0), Hi: unbiased + spread + off*off, How: dist.Sampled}
}

// fewWorlds is too few to carry a sample's spread.
const fewWorlds = 30

// thin reports whether the spread comes from few worlds, or there is none. If k worlds
// are equally far from the mean and the others at it, m2²/m4 is k.
func (m *moments) thin() bool { return m.n > 0 && !(m.m2/m.m4*m.m2 >= fewWorlds) }
