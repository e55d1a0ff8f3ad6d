package bounds

import (
	"math"

	"github.com/pqsh/pqsh/internal/meter"
)

// inexact is a complex number known to within a radius.
type inexact struct {
	z      complex128
	radius float64
}

// times returns the product with a factor whose true modulus is at most 1.
func (a inexact) times(b inexact) inexact {
	if b.radius > 0 {
		a.radius += b.radius * math.Sqrt(norm(a.z))
	}
	return inexact{a.z * b.z, a.radius}
}

const (
	rowWork  = 4  // to multiply by one row
	altWork  = 10 // to add one alternative
	sumWork  = 60 // to reach a sum within it, which is seldom in the cache
	tailWork = 50 // to multiply by a series
)

// walk evaluates characteristic functions, E cis(angle·X), one angle at a time.
// Its radii leave out rounding, which is at most roundoff times a sum's size.
//
// Few terms are ever visited. No factor has a modulus above 1, so a product
// that has fallen below drop is abandoned, and that becomes its radius. At an
// angle too small for that to happen, most terms are narrow, and their stored
// cumulants stand for them. What is left is sums of rare terms: see series.
type walk struct {
	drop    float64
	spectra map[*sum]*logSpectrum // over the band in hand
	work    float64
	tab     meter.Tab // once it has an error, results mean nothing

	index int // in that band
	angle uint64
	theta float64 // the angle in radians, from -π to π
	memo  memo[inexact]
}

func (w *walk) turnTo(b band, index int) {
	w.index, w.angle = index, b.angle(index)
	w.theta = float64(int64(w.angle)) * radians
	clear(w.memo)
}

func (w *walk) ofSum(s *sum) inexact { return w.times(inexact{z: 1}, s) }

// times returns a times the characteristic function of s.
func (w *walk) times(a inexact, s *sum) inexact {
	if len(s.terms) >= longSum {
		if l := w.spectra[s]; l != nil {
			w.work += tailWork
			// Where the series is too coarse, the terms are walked after all.
			if rare := l.at(w.index, w.angle); l.fine[w.index] || rare.radius*math.Sqrt(norm(a.z)) <= w.drop {
				return w.timesTerms(a.times(rare), l.common)
			}
		}
	}
	return w.timesTerms(a, s)
}

func (w *walk) timesTerms(a inexact, s *sum) inexact {
	wide, offset := s.terms, s.offset
	if s.size > fewParts {
		// The narrow terms go first, since they alone may end the walk.
		var tail *cumulants
		if wide, offset, tail = s.splitAt(math.Abs(w.theta), reach); tail != nil {
			a = a.times(w.ofTail(tail, s.terms[len(wide)].width()))
		}
	}
	angle, dead := w.angle, w.drop*w.drop
	for i, t := range wide {
		if i%pollEvery == pollEvery-1 && w.tab.Charge(pollEvery) != nil {
			break
		}
		if n := norm(a.z); n < dead {
			w.work += float64(i) * rowWork
			return inexact{0, a.radius + math.Sqrt(n)}
		}
		if t.choice != nil {
			a = a.times(w.ofChoice(t.choice))
		} else {
			z := cis(angle * uint64(t.value))
			a.z *= complex(1-t.p+t.p*real(z), t.p*imag(z))
		}
	}
	w.work += float64(len(wide)) * rowWork
	if offset != 0 {
		a.z *= cis(angle * uint64(offset))
	}
	return a
}

func (w *walk) ofTail(c *cumulants, width float64) inexact {
	w.work += tailWork
	re, im := c.atImaginary(w.theta)
	return exponential(re, im+w.theta*c.part, c.remainder(math.Abs(w.theta), width), w.angle*uint64(c.whole))
}

// exponential returns cis(angle)·e^(re + i·im), whose exponent may err by bound.
func exponential(re, im, bound float64, angle uint64) inexact {
	if re+bound < -50 {
		return inexact{0, 2e-22}
	}
	modulus := math.Exp(re)
	sin, cos := math.Sincos(im)
	// e^x - 1 ≤ x·e^x
	return inexact{cis(angle) * complex(modulus*cos, modulus*sin), bound * math.Exp(re+bound)}
}

func (w *walk) ofChoice(c *choice) inexact {
	w.work += float64(len(c.alts)) * altWork
	var total inexact
	for _, a := range c.alts {
		z := complex(a.weight, 0)
		if a.offset != 0 {
			z = scale(cis(w.angle*uint64(a.offset)), a.weight)
		}
		if a.sum != nil {
			if w.work += sumWork; w.tab.Charge(1) != nil {
				break
			}
			own := w.memo.get(a.sum, w.ofSum)
			z *= own.z
			total.radius += a.weight * own.radius
		}
		total.z += z
	}
	return total
}
