package conv

import (
	"context"
	"math"
	"math/bits"
	"math/cmplx"

	"github.com/pqsh/pqsh/internal/meter"
	"github.com/pqsh/pqsh/internal/parallel"
)

// The transform here serves convolution only, which lets it skip the
// reordering and the unpacking that a general real FFT needs. BenchmarkKernels
// compares it with gonum's.
//
// A real polynomial of degree below 2m is known from its remainder modulo
// x^m - i, whose real and imaginary parts are its lower and upper halves. So its
// cells, as they lie, are m complex points with the real parts first. A
// remainder modulo x^m - r² splits into those modulo x^(m/2) - r and
// x^(m/2) + r, and so on down a binary tree to m numbers, which multiply one
// by one.

const (
	// leastPoints is the size of the smallest transform: one rootGroup of nodes.
	leastPoints = 16
	// parallelFFT is the number of points from which the two forward transforms
	// are worth a core each.
	parallelFFT = 1 << 16
)

// fftPoints returns the number of complex points that hold n real cells.
func fftPoints(n int) int { return max(leastPoints, 1<<bits.Len(uint(n-1))/2) }

// product returns the convolution of sa·a and sb·b, in O(m log m) time for m
// points. The error of a cell is absolute: see noise.
func product(ctx context.Context, a, b []float64, sa, sb float64) (*Buffer, error) {
	n := len(a) + len(b) - 1
	m := fftPoints(n)
	if err := meter.Reserve(ctx, 4*m*cellBytes); err != nil {
		return nil, err
	}
	result, other := NewBuffer(2*m), NewBuffer(2*m)
	defer other.Release()
	x, y := result.Cells, other.Cells
	unscaled := sb / float64(m) // the way back multiplies by m
	if m < parallelFFT {
		transform(ctx, x, a, sa)
		transform(ctx, y, b, unscaled)
	} else if err := parallel.Each(2, func(i int) error {
		if i == 0 {
			transform(ctx, x, a, sa)
		} else {
			transform(ctx, y, b, unscaled)
		}
		return ctx.Err()
	}); err != nil {
		return nil, err
	}
	multiply(x, y)
	inverse(ctx, x)
	result.Cells = x[:n]
	return result, ctx.Err()
}

// cancelled reports whether a transform is long, and should be left unfinished.
func cancelled(ctx context.Context, x []float64) bool {
	return len(x) >= 2*parallelFFT && ctx.Err() != nil
}

// levels returns the depth of the tree for x, whose length must be a power of
// two that holds leastPoints or more. The kernels' bounds rest on that.
func levels(x []float64) int {
	if len(x) < 2*leastPoints || len(x)&(len(x)-1) != 0 {
		panic("conv: a transform of a size that is not allowed")
	}
	return bits.TrailingZeros(uint(len(x))) - 1
}

// transform fills a blank x with the remainders of scale·a, down to nodes of four points.
// Levels go two at a time, after a single one if their number is odd.
func transform(ctx context.Context, x, a []float64, scale float64) {
	AddScaled(x, a, scale)
	last := levels(x) - 2
	if last%2 == 1 {
		splitRoot(x)
	}
	for depth := last % 2; depth < last && !cancelled(ctx, x); depth += 2 {
		split(x, len(x)>>(depth+3), rootsAt(depth))
	}
}

// inverse undoes transform, but for a factor of a quarter of the points.
func inverse(ctx context.Context, x []float64) {
	last := levels(x) - 2
	for depth := last - 2; depth >= 0 && !cancelled(ctx, x); depth -= 2 {
		join(x, len(x)>>(depth+3), rootsAt(depth))
	}
	if last%2 == 1 {
		joinRoot(x)
	}
}

// halfRoot2 is both parts of the root of the top node, √i.
const halfRoot2 = math.Sqrt2 / 2

// splitRoot takes the top node to its two children.
func splitRoot(x []float64) {
	if vectorized {
		splitRootAVX(x, halfRoot2)
		return
	}
	ur, vr, ui, vi := quarters(x, len(x)/4)
	for i := range ur {
		re, im := (vr[i]-vi[i])*halfRoot2, (vr[i]+vi[i])*halfRoot2
		ur[i], ui[i], vr[i], vi[i] = ur[i]+re, ui[i]+im, ur[i]-re, ui[i]-im
	}
}

// joinRoot undoes splitRoot, but for a factor of 2.
func joinRoot(x []float64) {
	if vectorized {
		joinRootAVX(x, halfRoot2)
		return
	}
	ur, vr, ui, vi := quarters(x, len(x)/4)
	for i := range ur {
		re, im := ur[i]-vr[i], ui[i]-vi[i]
		ur[i], ui[i], vr[i], vi[i] = ur[i]+vr[i], ui[i]+vi[i], (im+re)*halfRoot2, (im-re)*halfRoot2
	}
}

func quarters(x []float64, q int) (a, b, c, d []float64) {
	return x[:q], x[q:][:q], x[2*q:][:q], x[3*q:][:q]
}

// split takes each node of 4q points, where q is 4 or more, to its grandchildren.
func split(x []float64, q int, roots []rootGroup) {
	m := len(x) / 2
	if vectorized {
		splitAVX(x, q, roots[:(m/(4*q)+3)/4])
		return
	}
	for j := range m / (4 * q) {
		r1, r2, r3 := rootsOf(roots, j)
		ar, br, cr, dr := quarters(x[4*q*j:], q)
		ai, bi, ci, di := quarters(x[m+4*q*j:], q)
		for i := range ar {
			a, b, c, d := spread(complex(ar[i], ai[i]), complex(br[i], bi[i])*r1, complex(cr[i], ci[i])*r2, complex(dr[i], di[i])*r3)
			ar[i], br[i], cr[i], dr[i] = real(a), real(b), real(c), real(d)
			ai[i], bi[i], ci[i], di[i] = imag(a), imag(b), imag(c), imag(d)
		}
	}
}

// join undoes split, but for a factor of 4.
func join(x []float64, q int, roots []rootGroup) {
	m := len(x) / 2
	if vectorized {
		joinAVX(x, q, roots[:(m/(4*q)+3)/4])
		return
	}
	for j := range m / (4 * q) {
		r1, r2, r3 := rootsOf(roots, j)
		r1, r2, r3 = cmplx.Conj(r1), cmplx.Conj(r2), cmplx.Conj(r3)
		ar, br, cr, dr := quarters(x[4*q*j:], q)
		ai, bi, ci, di := quarters(x[m+4*q*j:], q)
		for i := range ar {
			a, b, c, d := collect(complex(ar[i], ai[i]), complex(br[i], bi[i]), complex(cr[i], ci[i]), complex(dr[i], di[i]))
			b, c, d = b*r1, c*r2, d*r3
			ar[i], br[i], cr[i], dr[i] = real(a), real(b), real(c), real(d)
			ai[i], bi[i], ci[i], di[i] = imag(a), imag(b), imag(c), imag(d)
		}
	}
}

// multiply sets each node of four points in x to four times its product with
// that in y.
func multiply(x, y []float64) {
	m, roots := len(x)/2, rootsAt(levels(x)-2)
	if vectorized {
		multiplyAVX(x, y[:len(x)], roots[:m/leastPoints])
		return
	}
	for j := range m / 4 {
		r1, r2, r3 := rootsOf(roots, j)
		xr, xi, yr, yi := (*[4]float64)(x[4*j:]), (*[4]float64)(x[m+4*j:]), (*[4]float64)(y[4*j:]), (*[4]float64)(y[m+4*j:])
		a, b, c, d := spread(complex(xr[0], xi[0]), complex(xr[1], xi[1])*r1, complex(xr[2], xi[2])*r2, complex(xr[3], xi[3])*r3)
		e, f, g, h := spread(complex(yr[0], yi[0]), complex(yr[1], yi[1])*r1, complex(yr[2], yi[2])*r2, complex(yr[3], yi[3])*r3)
		a, b, c, d = collect(a*e, b*f, c*g, d*h)
		b, c, d = b*cmplx.Conj(r1), c*cmplx.Conj(r2), d*cmplx.Conj(r3)
		xr[0], xr[1], xr[2], xr[3] = real(a), real(b), real(c), real(d)
		xi[0], xi[1], xi[2], xi[3] = imag(a), imag(b), imag(c), imag(d)
	}
}

// spread returns the values of a + bx + cx² + dx³ at 1, -1, i and -i.
func spread(a, b, c, d complex128) (_, _, _, _ complex128) {
	s, t, u, v := a+c, a-c, b+d, timesI(b-d)
	return s + u, s - u, t + v, t - v
}

// collect undoes spread, but for a factor of 4.
func collect(a, b, c, d complex128) (_, _, _, _ complex128) {
	s, u, t, v := a+b, a-b, c+d, timesI(d-c)
	return s + t, u + v, s - t, u - v
}

func timesI(z complex128) complex128 { return complex(-imag(z), real(z)) }
