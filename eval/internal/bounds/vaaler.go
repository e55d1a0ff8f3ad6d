package bounds

import (
	"math"
	"math/bits"
	"math/cmplx"

	"github.com/pqsh/pqsh/internal/meter"
	"github.com/pqsh/pqsh/internal/parallel"
)

const (
	// maxBand is the number of frequencies computed together. A spectrum of this
	// length takes 17 MB.
	maxBand = 1 << 16
	// jobAngles is the number of frequencies in one parallel job.
	jobAngles = 128
	// fewAtoms is the number of atoms up to which summing beats a spectrum.
	fewAtoms = 64
	// tableWork is the work of tabulating, for each frequency.
	tableWork = 100
)

// fourierPart bounds the distribution function of the part of a law that no list of
// atoms holds: the measure (head - shifts) * rest - atoms, which is not negative.
//
// Wrapped on a circle of length 1, the indicator of [0, x) is x + ψ(s-x) - ψ(s),
// where ψ(s) = s - ⌊s⌋ - 1/2 is the sawtooth. Vaaler's theorem gives a polynomial
// ψ* of degree below K with |ψ - ψ*| ≤ δ everywhere, where 2K·δ is the Fejér
// kernel. In terms of e(t) = e^(2πit), and summing over 0 < |k| < K,
//
//	ψ*(s) = -Σ J(|k|/K)·e(ks) / (2πik),   J(t) = πt(1-t)·cot(πt) + t,
//	δ(s)  = (1 + Σ (1 - |k|/K)·e(ks)) / 2K.
//
// Their means need only K values of the characteristic function, and the bounds
// differ by about the mass within 1/K of x.
type fourierPart struct {
	head, rest    *sum // rest is nil if head is the whole sum
	shifts, atoms []atom
	mass          float64
	drop          float64
	slack         float64 // the rounding error of any one coefficient

	origin int64  // the code at 0 on the circle
	unit   uint64 // the angle between neighbouring codes

	coefficients []complex128 // of the first K frequencies
	radii        float64      // the sum of their errors
	weighted     float64      // the same, each over its k
	table        []complex128 // the means of ψ*(s-x) + i·δ(s-x) at 2K places x
	margin       float64      // the error of a bound from the table

	blame float64 // its share in the width of the bounds last found
}

func (w *fourierPart) size() float64 {
	if w.rest == nil {
		return w.head.size
	}
	return w.head.size + w.rest.size
}

// wrap lays the codes from lo to hi around the circle, with room to spare so
// that mass at either end stays clear of the sawtooth's jump at 0.
func (w *fourierPart) wrap(lo, hi int64) {
	width := uint64(hi - lo)
	spare := width/32 + 1
	w.origin, w.unit = lo-int64(spare), math.MaxUint64/(width+2*spare)
}

// below bounds the mass that wraps to below x, which is between lo and hi.
func (w *fourierPart) below(x int64) (lo, hi float64) {
	n := len(w.table)
	if n == 0 {
		return 0, w.mass
	}
	bound := func(j int, sign float64) float64 {
		here, zero := w.table[place(j&(n-1), n)], w.table[0]
		return w.mass*float64(j)/float64(n) + real(here) - real(zero) + sign*(imag(here)+imag(zero)+w.margin)
	}
	// The mass below x is that below x - 1/2, where no value lies, and that is
	// between the masses below the places on either side.
	j := int((uint64(x-w.origin)*w.unit - w.unit/2) >> (64 - bits.TrailingZeros(uint(n))))
	return max(bound(j, -1), 0), min(bound(j+1, 1), w.mass)
}

// refine raises the number of frequencies to a power of two.
func (w *fourierPart) refine(p *plan, frequencies int) (err error) {
	if w.coefficients, err = grow(p.budget.ctx, w.coefficients, frequencies-len(w.coefficients)); err != nil {
		return err
	}
	for n := len(w.coefficients); n < frequencies; n = len(w.coefficients) {
		if err := w.extend(p, band{w.unit, n, min(frequencies-n, maxBand)}); err != nil {
			return err
		}
	}
	return w.tabulate(p.budget)
}

// extend appends the coefficients of a band.
func (w *fourierPart) extend(p *plan, b band) error {
	roots := []*sum{w.head}
	if w.rest != nil {
		roots = append(roots, w.rest)
	}
	spectra, err := p.spectraFor(roots, b, w.drop)
	if err != nil {
		return err
	}
	shifts, err := transformOf(p.budget, w.shifts, b)
	if err != nil {
		return err
	}
	atoms, err := transformOf(p.budget, w.atoms, b)
	if err != nil {
		return err
	}
	out := w.coefficients[b.first : b.first+b.count]
	errs := make([]struct{ radii, weighted float64 }, (b.count+jobAngles-1)/jobAngles)
	if err := parallel.Each(len(errs), func(job int) error {
		walk := walk{drop: w.drop, spectra: spectra, tab: meter.NewTab(p.budget.ctx)}
		var radii, weighted float64
		for i := job * jobAngles; i < min(b.count, (job+1)*jobAngles); i++ {
			walk.turnTo(b, i)
			c := walk.ofSum(w.head)
			if w.rest != nil {
				c = walk.times(c.minus(shifts(i)), w.rest)
			}
			c = c.minus(atoms(i))
			out[i] = c.z * cis(-walk.angle*uint64(w.origin))
			radii += c.radius + w.slack
			weighted += (c.radius + w.slack) / float64(max(b.first+i, 1))
			if walk.work > 1e5 {
				if err := p.budget.spend(walk.work); err != nil {
					return err
				}
				walk.work = 0
			}
		}
		errs[job].radii, errs[job].weighted = radii, weighted
		return p.budget.spend(walk.work + jobAngles*rowWork*float64(min(len(w.shifts), fewAtoms)+min(len(w.atoms), fewAtoms)))
	}); err != nil {
		return err
	}
	for _, e := range errs {
		w.radii, w.weighted = w.radii+e.radii, w.weighted+e.weighted
	}
	w.coefficients = w.coefficients[:b.first+b.count]
	return nil
}

func (a inexact) minus(b inexact) inexact { return inexact{a.z - b.z, a.radius + b.radius} }

// transformOf returns the characteristic function of some atoms over a band.
func transformOf(m *budget, atoms []atom, b band) (func(i int) inexact, error) {
	if len(atoms) > fewAtoms {
		sums, bound, err := spectrum(m, pointsOf(atoms), b)
		return func(i int) inexact { return inexact{sums[i], bound} }, err
	}
	return func(i int) (total inexact) {
		angle := b.angle(i)
		for _, a := range atoms {
			total.z += scale(cis(angle*uint64(a.code)), a.p)
		}
		return total
	}, nil
}

// tabulate evaluates the means of ψ* and δ around the circle. Both are real, so
// one FFT finds them together.
func (w *fourierPart) tabulate(m *budget) error {
	n := len(w.coefficients)
	if err := m.spend(float64(n) * tableWork); err != nil {
		return err
	}
	w.table = nil // so that the old one can be collected first
	if err := meter.Reserve(m.ctx, 32*n); err != nil {
		return err
	}
	table, size := make([]complex128, 2*n), float64(n)
	table[0] = complex(0, w.mass/(2*size))
	for k := 1; k < n; k++ {
		if err := poll(m.ctx, k); err != nil {
			return err
		}
		c := w.coefficients[k]
		if c == 0 {
			continue
		}
		t := float64(k) / size
		sin, cos := math.Sincos(math.Pi * min(t, 1-t))
		j := math.Pi*t*(1-t)*math.Copysign(cos/sin, 0.5-t) + t
		saw, fejer := j/(2*math.Pi*float64(k)), (1-t)/(2*size)
		table[2*n-k] = c * complex(0, fejer+saw)
		table[k] = cmplx.Conj(c) * complex(0, fejer-saw)
	}
	if err := fft(m.ctx, table, 1); err != nil {
		return err
	}
	// A coefficient counts at k and -k, at x and 0, with weights of at most
	// 1/2πk and 1/2K. The moduli of the FFT's inputs add up to less than 8.
	w.table, w.margin = table, 2*w.weighted/math.Pi+2*w.radii/size+64*fftError
	return nil
}
