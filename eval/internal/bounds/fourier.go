package bounds

import (
	"context"
	"iter"
	"math"
	"math/bits"

	"github.com/pqsh/pqsh/internal/meter"
	"github.com/pqsh/pqsh/internal/parallel"
)

// An angle is a uint64: a fraction of a turn, in units of 2^-64. Multiplying a
// code by an angle then wraps as angles do, and so every phase is exact.
const (
	radians  = 2 * math.Pi / (1 << 64) // in one unit
	halfTurn = 1 << 63
)

const circleBits = 11

var circle = func() (points [1 << circleBits]complex128) {
	const quarter = len(points) / 4
	for i := range quarter {
		sin, cos := math.Sincos(2 * math.Pi * float64(i) / float64(len(points)))
		points[i], points[i+quarter] = complex(cos, sin), complex(-sin, cos)
		points[i+2*quarter], points[i+3*quarter] = complex(-cos, -sin), complex(sin, -cos)
	}
	return points
}()

// cis returns the point of the unit circle at an angle, to within 2^-50: the
// nearest of a table, turned by a short Taylor series.
func cis(angle uint64) complex128 {
	const shift = 64 - circleBits
	x := float64(int64(angle<<circleBits)) * (radians / (1 << circleBits))
	y := x * x
	return circle[(angle+1<<(shift-1))>>shift] * complex(1+y*(y*(1.0/24)-0.5), x-x*y*(1.0/6))
}

func scale(z complex128, by float64) complex128 { return complex(real(z)*by, imag(z)*by) }

func norm(z complex128) float64 { return real(z)*real(z) + imag(z)*imag(z) }

// fftError bounds the error of an output of fft, as a share of the sum of the
// inputs' moduli. An input passes through at most 24 levels, each of which
// errs by under 2^-49.
const fftError = 24 * 0x1p-49

// parallelFFT is the length from which the halves are worth a core each.
const parallelFFT = 1 << 16

// fft replaces the n coefficients of a polynomial, for a power of two n ≥ 4, by
// its values at the n-th roots of unity. That at e^(2πi·j/n) goes to place(j, n).
// With several lanes it transforms as many polynomials, which are interleaved.
//
// The transform of package conv is private to its convolutions, and the error
// of gonum's rests on how it makes its roots. Here each is computed afresh, so
// that fftError is a bound.
func fft(ctx context.Context, x []complex128, lanes int) error { return splitLarge(ctx, x, lanes, 0) }

func place(j, n int) int { return int(bits.Reverse64(uint64(j)) >> (64 - bits.TrailingZeros(uint(n)))) }

func splitLarge(ctx context.Context, x []complex128, lanes int, angle uint64) error {
	if len(x) < parallelFFT {
		split(x, lanes, angle)
		return ctx.Err()
	}
	if err := ctx.Err(); err != nil {
		return err
	}
	butterflies(x, cis(angle/2))
	return parallel.Each(2, func(i int) error {
		return splitLarge(ctx, x[i*len(x)/2:][:len(x)/2], lanes, angle/2+uint64(i)*halfTurn)
	})
}

// split takes a remainder modulo y^n - r², where r² is at the angle, to those
// modulo y^(n/2) - r and y^(n/2) + r, and so on down to numbers.
func split(x []complex128, lanes int, angle uint64) {
	if len(x) == 4 && lanes == 1 {
		r := cis(angle / 4)
		r2 := r * r
		c, d := x[2]*r2, x[3]*r2
		s, t, u, v := x[0]+c, x[0]-c, (x[1]+d)*r, (x[1]-d)*complex(-imag(r), real(r))
		x[0], x[1], x[2], x[3] = s+u, s-u, t+v, t-v
		return
	}
	butterflies(x, cis(angle/2))
	if len(x) > 2*lanes {
		split(x[:len(x)/2], lanes, angle/2)
		split(x[len(x)/2:], lanes, angle/2+halfTurn)
	}
}

func butterflies(x []complex128, r complex128) {
	lower := x[:len(x)/2]
	upper := x[len(lower):][:len(lower)]
	for i, u := range lower {
		v := upper[i] * r
		lower[i], upper[i] = u+v, u-v
	}
}

// band is the angles unit·k, for k from first up to first+count.
type band struct {
	unit         uint64
	first, count int
}

func (b band) angle(i int) uint64 { return b.unit * uint64(b.first+i) }

const (
	// taylorTerms is the length of the series in spectrum, and taylorError what
	// it leaves out: (π/2)^16 / 16!.
	taylorTerms = 16
	taylorError = 6.6e-11

	pointWork    = 30  // to spread one point
	spectrumWork = 250 // for one angle of a band
)

// spectrum returns Σ weight·cis(code·angle) over the points, for each angle of a
// band, and a bound on the error of each. It takes time linear in the points,
// plus that of sixteen FFTs as long as the band.
//
// Each point moves to the nearest of a regular grid, and a Taylor series in the
// distance moved makes up for that: a non-uniform FFT whose error is plain.
func spectrum(m *budget, points iter.Seq2[int64, float64], b band) (sums []complex128, bound float64, err error) {
	logN := max(bits.Len(uint(b.count-1)), 2)
	n := 1 << logN
	if err := m.spend(float64(n) * spectrumWork); err != nil {
		return nil, 0, err
	}
	if err := meter.Reserve(m.ctx, 16*n*taylorTerms); err != nil {
		return nil, 0, err
	}
	grid := make([]complex128, n*taylorTerms)
	cellAt := func(i int) *[taylorTerms]complex128 { return (*[taylorTerms]complex128)(grid[i*taylorTerms:]) }
	middle := b.angle(n / 2)
	var count int
	var mass float64
	for code, weight := range points {
		if count++; count%pollEvery == 0 {
			if err := m.spend(pollEvery * pointWork); err != nil {
				return nil, 0, err
			}
		}
		mass += math.Abs(weight)
		at := uint64(code) * b.unit
		moved := float64(int64(at<<logN)) * 0x1p-64
		z, cell := scale(cis(uint64(code)*middle), weight), cellAt(int((at+halfTurn>>logN)>>(64-logN)))
		for j := range cell {
			cell[j] += z
			z = scale(z, moved)
		}
	}
	if err := fft(m.ctx, grid, taylorTerms); err != nil {
		return nil, 0, err
	}
	var rates [taylorTerms]float64
	for j := range rates {
		rates[j] = 2 * math.Pi / float64(n*(j+1))
	}
	sums = make([]complex128, b.count)
	for i := range sums {
		var z complex128
		cell := cellAt(place((i+n/2)&(n-1), n))
		for j := taylorTerms - 1; j >= 0; j-- { // Horner's rule
			x := rates[j] * float64(i-n/2)
			z = cell[j] + complex(-x*imag(z), x*real(z))
		}
		sums[i] = z
	}
	// The moduli of the series add up to e^(π/2) < 5.
	return sums, mass * (taylorError + 5*(float64(count+64)*0x1p-53+fftError)), nil
}
