// Package conv adds independent integer random variables, by convolving their
// distributions.
//
// A Series holds a distribution as runs of evenly spaced cells, so that one
// form serves a dense bell, a few far-apart values, and clusters of either. An
// Adder convolves two series run by run, directly or by FFT, and trims the
// result. Results do not depend on the number of cores.
//
// On amd64 the inner loops are AVX2 and FMA kernels, if the processor has those
// and the noasm build tag is not set. They round differently from the portable
// loops, and are as accurate.
package conv

import (
	"context"
	"math"
	"math/bits"

	"github.com/pqsh/pqsh/internal/meter"
)

// costs are in nanoseconds, as the benchmarks of this package measured them on
// one core of an AMD EPYC.
type costs struct {
	product  float64 // one product of the direct kernel
	lanes    float64 // the cells that it wastes on each tap
	scaled   float64 // one cell of AddScaled
	fft      float64 // one point at one level, for all three transforms
	fftSetup float64
}

var (
	portableCosts = costs{0.27, lanes, 0.5, 2.5, 300}
	vectorCosts   = costs{0.045, wideLanes, 0.2, 0.6, 200}
)

func cost() *costs {
	if vectorized {
		return &vectorCosts
	}
	return &portableCosts
}

// noise bounds the error of a cell of an FFT convolution, as a multiple of the
// product of the inputs' Euclidean norms. It is measured, not proven: six
// times the worst error that the tests find on spikes, combs, bells and noise.
const noise = 0x1p-48

// gapMargin is how much finer an FFT must resolve a result that has
// unresolved cells in its midst. What is lost from the tails of a bell is soon
// swamped by the terms added later, but a comb may stay a comb, and the losses
// between its teeth then add up.
const gapMargin = 8

func directTime(n, m float64) float64 {
	c := cost()
	if min(n, m) <= fewTaps {
		return n * m * c.scaled
	}
	return (max(n, m) + c.lanes) * (min(n, m) + lanes) * c.product
}

func fftTime(n, m float64) float64 {
	points := fftPoints(int(n + m - 1))
	return cost().fftSetup + cost().fft*float64(points*bits.Len(uint(points)))
}

// denseTime estimates the time that dense takes on n and m cells.
func denseTime(n, m, tolerance float64) float64 {
	if tolerance == 0 {
		return directTime(n, m)
	}
	return min(directTime(n, m), fftTime(n, m))
}

// dense adds the convolution of a and b, whose cells are not negative, to out.
// No cell errs by more than tolerance, beyond a relative rounding error, and a
// cell that should gain nothing gains nothing. It returns the mass that it
// could not tell from noise.
func dense(ctx context.Context, out, a, b []float64, tolerance float64) (lost float64, err error) {
	n, m := float64(len(a)), float64(len(b))
	if tolerance == 0 || directTime(n, m) <= fftTime(n, m) {
		return 0, direct(ctx, out, a, b)
	}
	ma, mb := measure(a), measure(b)
	strict := tolerance / gapMargin
	if level := noiseLevel(ma, mb); level <= tolerance {
		lost, ok, err := addByFFT(ctx, out, a, b, ma, mb, level <= strict)
		if ok || err != nil {
			return lost, err
		}
	}
	// A few tall cells make most of the noise. Take ever more of them out of
	// the FFT, until it is quiet enough or no longer pays.
	for share := 0.25; share > noise; share /= 4 {
		if err := ctx.Err(); err != nil {
			return 0, err
		}
		la, lb := measureUpTo(a, share*ma.peak), measureUpTo(b, share*mb.peak)
		if (float64(la.tall)*m+float64(lb.tall)*n)*cost().scaled+fftTime(n, m) >= directTime(n, m) {
			break
		}
		if noiseLevel(la, lb) <= strict {
			if a, err = takeTall(ctx, out, a, b, la.peak); err != nil {
				return 0, err
			}
			if b, err = takeTall(ctx, out, b, a, lb.peak); err != nil {
				return 0, err
			}
			lost, _, err = addByFFT(ctx, out, a, b, la, lb, true)
			return lost, err
		}
	}
	return 0, direct(ctx, out, a, b)
}

// magnitude describes the cells of a vector that are not above some limit.
type magnitude struct {
	peak  float64 // the largest of them
	scale float64 // a power of two that brings peak near 1, against underflow
	norm  float64 // their Euclidean norm, times scale
	tall  int     // the number of other cells
}

// measure describes all the cells of a, of which there must be one at least.
func measure(a []float64) magnitude {
	_, _, peak := summarize(a)
	scale := scaleFor(peak)
	return magnitude{peak: peak, scale: scale, norm: math.Sqrt(squares(a, scale))}
}

func scaleFor(peak float64) float64 {
	_, exp := math.Frexp(peak)
	return math.Ldexp(1, min(-exp, 1000))
}

func measureUpTo(a []float64, limit float64) magnitude {
	var m magnitude
	for _, p := range a {
		if p > limit {
			m.tall++
		} else if p > m.peak {
			m.peak = p
		}
	}
	m.scale = scaleFor(m.peak)
	for _, p := range a {
		if p <= limit {
			m.norm += (p * m.scale) * (p * m.scale)
		}
	}
	m.norm = math.Sqrt(m.norm)
	return m
}

func noiseLevel(a, b magnitude) float64 { return noise * (a.norm / a.scale) * (b.norm / b.scale) }

// takeTall convolves the cells of a that are above limit with b, adds that to out,
// and returns a copy of a without them.
func takeTall(ctx context.Context, out, a, b []float64, limit float64) ([]float64, error) {
	if err := meter.Reserve(ctx, len(a)*cellBytes); err != nil {
		return nil, err
	}
	rest := make([]float64, len(a))
	for i, p := range a {
		if p <= limit {
			rest[i] = p
			continue
		}
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		AddScaled(out[i:], b, p)
	}
	return rest, nil
}

// addByFFT adds to out the cells of the convolution that stand above the
// noise, and returns the mass of the others, or the noise level if that is
// more. Unless gapsOK is set, it declines a result with gaps and leaves out alone.
func addByFFT(ctx context.Context, out, a, b []float64, ma, mb magnitude, gapsOK bool) (lost float64, ok bool, err error) {
	result, err := product(ctx, a, b, ma.scale, mb.scale)
	if err != nil {
		return 0, false, err
	}
	defer result.Release()
	x := result.Cells
	floor := noise * ma.norm * mb.norm
	if !gapsOK && hasGaps(x, floor) {
		return 0, false, nil
	}
	unscale := 1 / ma.scale / mb.scale
	return max(addAbove(out, x, floor, unscale), floor) * unscale, true, nil
}

// hasGaps reports whether a cell under the floor lies between two that are well
// above it.
func hasGaps(x []float64, floor float64) bool {
	from, to := core(x, 4*floor)
	_, least, _ := summarize(x[from:to])
	return least <= floor
}
