package bounds

import (
	"math"

	"github.com/pqsh/pqsh/eval/internal/conv"
	"github.com/pqsh/pqsh/internal/dist"
)

// maxKept limits the values in the laws of shared sums: 128 MB of them.
const maxKept = 1 << 23

// byConvolution returns the probability of a tail from a law that is convolved
// directly, and a bound on its error. Nothing is subtracted, so an impossible
// value gets 0, and the only absolute error is the mass trimmed, which is far
// below the cutoff. That must be under 1e-16. The time is quadratic in the width.
func byConvolution(m *meter, t *tail, cutoff float64) (p, bound float64, err error) {
	c := convolver{meter: m, adder: conv.NewAdder(cutoff), depth: -math.Log(cutoff)}
	law := c.ofSum(t.sum)
	for _, a := range law.atoms {
		if t.lo <= a.code && a.code <= t.hi {
			p += a.p
		}
	}
	return p, law.trimmed, c.err
}

type convolver struct {
	meter *meter
	adder conv.Adder
	depth float64 // minus the logarithm of the cutoff
	memo  memo[listing]
	kept  int
	err   error // once set, results mean nothing
}

// listing is a law that lacks some mass.
type listing struct {
	atoms   []atom
	trimmed float64
}

// spend counts some work, and reports whether to go on.
func (c *convolver) spend(work float64) bool {
	if c.err == nil {
		c.err = c.meter.spend(work)
	}
	return c.err == nil
}

func (c *convolver) ofSum(s *sum) listing {
	series := c.ofTerms(s.terms)
	atoms := atomsOf(series.Law(1))
	if s.shared {
		if c.kept += len(atoms); c.kept > maxKept && c.err == nil {
			c.err = dist.TooWide(maxKept)
		}
	}
	return listing{appendMoved(atoms[:0], atoms, s.offset, 1), series.Trimmed}
}

func (c *convolver) ofTerms(terms []term) (series conv.Series) {
	if c.err != nil {
		return series
	}
	if mid := halve(terms); mid > 0 {
		a, b := c.ofTerms(terms[:mid]), c.ofTerms(terms[mid:])
		if c.err != nil {
			return series
		}
		var work float64
		if work, c.err = c.adder.Time(&a, &b); c.spend(work + lawWork) {
			series, c.err = c.adder.Add(c.meter.ctx, &a, &b)
		}
		return series
	}
	if terms[0].choice != nil {
		return c.ofChoice(terms[0].choice)
	}
	// A count of n rows keeps about √(2n·depth) cells, at each of log n levels.
	if n := float64(len(terms)); c.spend(n * min(n, c.depth*math.Log2(n+1)) / 4) {
		series, c.err = c.adder.Count(c.meter.ctx, probsOf(terms))
	}
	return series.Scaled(terms[0].value)
}

func (c *convolver) ofChoice(ch *choice) conv.Series {
	var all listing
	for _, a := range ch.alts {
		own := listing{atoms: []atom{{0, 1}}}
		if a.sum != nil {
			own = c.memo.get(a.sum, c.ofSum)
		}
		if !c.spend(float64(len(own.atoms)) * sortWork) {
			return conv.Series{}
		}
		all.atoms = appendMoved(all.atoms, own.atoms, a.offset, a.weight)
		all.trimmed += a.weight * own.trimmed
		if len(all.atoms) > 2*dist.MaxValues {
			if all.atoms = merge(all.atoms, 0); len(all.atoms) > dist.MaxValues {
				c.err = dist.TooWide(dist.MaxValues)
			}
		}
	}
	atoms := merge(all.atoms, math.SmallestNonzeroFloat64)
	codes, probs := make([]int64, len(atoms)), make([]float64, len(atoms))
	for i, a := range atoms {
		codes[i], probs[i] = a.code, a.p
	}
	series := conv.Sparse(codes, probs, 0)
	series.Trimmed = all.trimmed
	return series
}
