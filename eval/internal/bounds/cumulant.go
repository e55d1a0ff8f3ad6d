package bounds

import (
	"context"
	"math"
	"sort"
)

const (
	// order is the highest cumulant kept.
	order = 8
	// reach is the largest |z|·width at which a term is replaced by its
	// cumulants in E e^(zX). The series then errs by under 4e-9·|z|²·variance.
	reach = 1.0 / 16
	// realReach is the same for a Chernoff bound, which needs few digits.
	realReach = 1.0 / 5
	// stride is the number of terms between the stored tails of a sum.
	stride = 16
)

// cumulants is the start of the series log E e^(zX) = z·mean + Σ k[m]·z^m. The
// mean is whole + part, so that it keeps its digits however far from 0 it is.
type cumulants struct {
	whole int64
	part  float64
	k     [order + 1]float64 // cumulant m over m!, from m = 2
}

func (c *cumulants) variance() float64 { return 2 * c.k[2] }

func (c *cumulants) shift(by float64) {
	c.part += by
	carry := math.Round(max(-0x1p62, min(c.part, 0x1p62)))
	c.whole, c.part = c.whole+int64(carry), c.part-carry
}

func (c *cumulants) add(d *cumulants) {
	c.whole += d.whole
	c.shift(d.part)
	for m := 2; m <= order; m++ {
		c.k[m] += d.k[m]
	}
}

// addRow adds a row. The cumulants of a coin are polynomials in u = pq, from
// the recurrence κ[m+1] = pq·dκ[m]/dp.
func (c *cumulants) addRow(value int64, p float64) {
	v, u := float64(value), p*(1-p)
	if p > 0.5 {
		c.whole += value
		c.shift((p - 1) * v)
	} else {
		c.shift(p * v)
	}
	v2 := v * v
	even, odd := u*v2, u*(1-2*p)*v2*v
	c.k[2] += even * (1.0 / 2)
	c.k[3] += odd * (1.0 / 6)
	even, odd = even*v2, odd*v2
	c.k[4] += even * (1 - 6*u) * (1.0 / 24)
	c.k[5] += odd * (1 - 12*u) * (1.0 / 120)
	even, odd = even*v2, odd*v2
	c.k[6] += even * (1 + u*(120*u-30)) * (1.0 / 720)
	c.k[7] += odd * (1 + u*(360*u-60)) * (1.0 / 5040)
	c.k[8] += even * v2 * (1 + u*(u*(1680-5040*u)-126)) * (1.0 / 40320)
}

// last returns the cumulants of the last n terms, in constant time.
func (s *sum) last(n int) cumulants {
	var c cumulants
	stored := min(n/stride, len(s.tails))
	if stored > 0 {
		c = s.tails[stored-1]
	}
	for _, t := range s.terms[len(s.terms)-n : len(s.terms)-stored*stride] {
		if t.choice != nil {
			c.add(&t.choice.cumulants)
		} else {
			c.addRow(t.value, t.p)
		}
	}
	return c
}

// mixCumulants returns the cumulants of a choice whose least value is lo.
// Moments mix where cumulants do not, so it takes the exponential of each
// alternative's series about the common mean, and the logarithm of their mean.
func mixCumulants(ctx context.Context, alts []alt, lo int64) (cumulants, error) {
	above := func(a alt) float64 {
		if a.sum == nil {
			return distance(a.offset, lo)
		}
		return distance(a.offset+a.sum.whole, lo) + a.sum.part
	}
	var mean float64
	for _, a := range alts {
		mean += a.weight * above(a)
	}
	var moments [order + 1]float64 // central, each over m!
	for i, a := range alts {
		if err := poll(ctx, i); err != nil {
			return cumulants{}, err
		}
		own := [order + 1]float64{a.weight}
		d := above(a) - mean
		for m := 1; m <= order; m++ {
			next := d * own[m-1]
			for j := 2; j <= m && a.sum != nil; j++ {
				next += float64(j) * a.sum.k[j] * own[m-j]
			}
			own[m] = next * reciprocals[m]
			moments[m] += own[m]
		}
	}
	c := cumulants{whole: lo}
	c.shift(mean)
	c.shift(0) // a mean beyond 2^62 is carried in two steps
	for m := 2; m <= order; m++ {
		var lower float64
		for j := 2; j <= m-2; j++ {
			lower += float64(j) * c.k[j] * moments[m-j]
		}
		c.k[m] = moments[m] - lower*reciprocals[m]
	}
	return c, nil
}

var reciprocals = [order + 1]float64{0, 1, 1.0 / 2, 1.0 / 3, 1.0 / 4, 1.0 / 5, 1.0 / 6, 1.0 / 7, 1.0 / 8}

// remainder bounds what the series leaves out at a real or imaginary z of
// modulus r, for terms no wider than width, where r·width ≤ 1/5.
//
// A centred term of variance σ² and width w has |E e^(zX) - 1| ≤ (e-2)·σ²/w² on
// the circle |z| = 1/w, and σ² ≤ w²/4, so its logarithm is at most 0.8·σ²/w²
// there. Cauchy's estimate gives |k[m]| ≤ 0.8·σ²·w^(m-2), a geometric series.
func (c *cumulants) remainder(r, width float64) float64 {
	x := r * width
	x3 := x * x * x
	return c.variance() * r * r * x3 * x3 * x
}

// atReal returns the series, without its mean, at z.
func (c *cumulants) atReal(z float64) float64 {
	var total float64
	for m := order; m >= 2; m-- {
		total = total*z + c.k[m]
	}
	return total * z * z
}

// atImaginary returns the series, without its mean, at iθ.
func (c *cumulants) atImaginary(theta float64) (re, im float64) {
	y := -theta * theta
	return y * (c.k[2] + y*(c.k[4]+y*(c.k[6]+y*c.k[8]))), theta * y * (c.k[3] + y*(c.k[5]+y*c.k[7]))
}

// splitAt parts a sum into its widest terms, a constant, and stored cumulants
// that stand for the other terms at a z of modulus r. Those are nil if there are
// no such terms.
func (s *sum) splitAt(r, reach float64) (wide []term, offset int64, tail *cumulants) {
	if len(s.terms) > 0 && r*s.terms[0].width() <= reach {
		return nil, 0, &s.cumulants
	}
	n := sort.Search(len(s.tails), func(i int) bool { return r*s.terms[len(s.terms)-(i+1)*stride].width() > reach })
	if n == 0 {
		return s.terms, s.offset, nil
	}
	return s.terms[:len(s.terms)-n*stride], s.offset, &s.tails[n-1]
}
