package bounds

import (
	"cmp"
	"math"
	"sort"

	"github.com/pqsh/pqsh/internal/conv"
	"github.com/pqsh/pqsh/internal/dist"
	"github.com/pqsh/pqsh/internal/meter"
)

// maxKept limits the values in the laws of shared sums: 128 MB of them.
const maxKept = 1 << 23

// convolve lists a law by direct convolution. Nothing is subtracted, so an
// impossible value gets 0, and the only absolute error is the mass trimmed, which
// is far below the cutoff. That must be under 1e-16. The time is quadratic in the
// width.
func convolve(b *budget, s *sum, cutoff float64) (listing, error) {
	c := convolver{budget: b, adder: conv.NewAdder(cutoff), depth: -logTiny(cutoff + underflow)}
	law := c.ofSum(s)
	law.cutoff = cutoff
	return law, c.err
}

type convolver struct {
	budget *budget
	adder  conv.Adder
	depth  float64 // minus the logarithm of the cutoff
	memo   memo[listing]
	kept   int
	err    error // once set, results mean nothing
}

// listing is a law that lacks some mass.
type listing struct {
	atoms   []atom // of the outcomes that are not empty
	empty   float64
	trimmed float64
	cutoff  float64 // to which it was convolved
}

// within returns the mean of e^(-z(x-edge)) over the atoms from lo to hi.
func (l *listing) within(b *budget, lo, hi int64, z float64, edge int64) (mass float64, err error) {
	atoms := l.atoms[:sort.Search(len(l.atoms), func(i int) bool { return l.atoms[i].code > hi })]
	atoms = atoms[sort.Search(len(atoms), func(i int) bool { return atoms[i].code >= lo }):]
	if z == 0 {
		return massOf(atoms), b.spend(float64(len(atoms)))
	}
	for i, a := range atoms {
		if err := poll(b.ctx, i); err != nil {
			return 0, err
		}
		mass += a.p * math.Exp(-z*distance(a.code, edge))
	}
	return mass, b.spend(float64(len(atoms)) * altWork)
}

// spend counts some work, and reports whether to go on.
func (c *convolver) spend(work float64) bool {
	if c.err == nil {
		c.err = c.budget.spend(work)
	}
	return c.err == nil
}

func (c *convolver) ofSum(s *sum) listing {
	law := &dist.Law{Empty: 1}
	if len(s.terms) > 0 {
		series := c.ofTerms(s.terms)
		if c.err = cmp.Or(c.err, meter.Reserve(c.budget.ctx, 32*series.Size())); c.err != nil {
			return listing{}
		}
		law = series.Law(1)
	}
	// The constant fills some of the worlds that the terms leave empty.
	empty := law.Empty * s.filled.Q
	law.Empty *= s.filled.P
	atoms := atomsOf(law)
	if s.shared {
		if c.kept += len(atoms); c.kept > maxKept && c.err == nil {
			c.err = dist.TooWide(maxKept)
		}
	}
	return listing{atoms: appendMoved(atoms[:0], atoms, s.offset, 1), empty: empty, trimmed: law.Trimmed}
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
			series, c.err = c.adder.Add(c.budget.ctx, &a, &b)
		}
		return series
	}
	if terms[0].choice != nil {
		return c.ofChoice(terms[0].choice)
	}
	// A count of n rows keeps about √(2n·depth) cells, at each of log n levels.
	if n := float64(len(terms)); c.spend(n * min(n, c.depth*math.Log2(n+1)) / 4) {
		series, c.err = c.adder.Count(c.budget.ctx, probsOf(terms))
	}
	return series.Scaled(terms[0].value)
}

func (c *convolver) ofChoice(ch *choice) conv.Series {
	var all listing
	for _, a := range ch.alts {
		own := listing{empty: 1}
		if a.sum != nil {
			own = c.memo.get(a.sum, c.ofSum)
		}
		if !c.spend(float64(len(own.atoms)+1) * sortWork) {
			return conv.Series{}
		}
		if all.atoms, c.err = grow(c.budget.ctx, all.atoms, len(own.atoms)+1); c.err != nil {
			return conv.Series{}
		}
		all.atoms = appendMoved(all.atoms, own.atoms, a.offset, a.weight)
		if a.filled {
			all.atoms = append(all.atoms, atom{a.offset, a.weight * own.empty})
		} else {
			all.empty += a.weight * own.empty
		}
		all.trimmed += a.weight * own.trimmed
		if len(all.atoms) > 2*dist.MaxValues {
			if all.atoms, c.err = merge(c.budget.ctx, all.atoms, 0); len(all.atoms) > dist.MaxValues {
				c.err = dist.TooWide(dist.MaxValues)
			}
		}
	}
	atoms, err := merge(c.budget.ctx, all.atoms, math.SmallestNonzeroFloat64)
	if c.err = cmp.Or(c.err, err); c.err != nil {
		return conv.Series{}
	}
	codes, probs := make([]int64, len(atoms)), make([]float64, len(atoms))
	for i, a := range atoms {
		codes[i], probs[i] = a.code, a.p
	}
	series := conv.Sparse(codes, probs, all.empty)
	series.Trimmed = all.trimmed
	return series
}
