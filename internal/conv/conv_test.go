package conv

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/dsp/fourier"
)

// shapes are the vectors on which an FFT's error is tried: cell i of n.
var shapes = []func(r *rand.Rand, i, n int) float64{
	func(r *rand.Rand, i, n int) float64 { return r.Float64() },
	func(r *rand.Rand, i, n int) float64 { return 1 },
	func(r *rand.Rand, i, n int) float64 { return float64(1 - i%2) },
	func(r *rand.Rand, i, n int) float64 { return float64(i % 64 / 63) },
	func(r *rand.Rand, i, n int) float64 { return math.Pow(r.Float64(), 200) },
	func(r *rand.Rand, i, n int) float64 { return math.Exp(-float64(i) / 3) },
	func(r *rand.Rand, i, n int) float64 { return math.Exp(-math.Pow(20*float64(i-n/2)/float64(n), 2) / 2) },
	func(r *rand.Rand, i, n int) float64 {
		if i == n/3 {
			return 1
		}
		return 1e-17 * float64(r.IntN(2))
	},
}

// vector returns n cells of a shape that sum to mass.
func vector(r *rand.Rand, shape, n int, mass float64) []float64 {
	a, sum := make([]float64, n), 1e-300
	for i := range a {
		a[i] = shapes[shape](r, i, n)
		sum += a[i]
	}
	for i := range a {
		a[i] = a[i] / sum * mass
	}
	return a
}

// plainly convolves with compensated sums.
func plainly(a, b []float64) []float64 {
	out, carry := make([]float64, len(a)+len(b)-1), make([]float64, len(a)+len(b)-1)
	for i, x := range a {
		for j, y := range b {
			term := x*y + carry[i+j]
			sum := out[i+j] + term
			out[i+j], carry[i+j] = sum, term-(sum-out[i+j])
		}
	}
	return out
}

func TestDirectKeepsRelativeAccuracy(t *testing.T) { withEachKernel(t, tryDirect) }

func tryDirect(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 1))
	for trial := range 200 {
		size := []int{5, 20, 300, 3000}[trial%4]
		a, b := vector(r, 4, 1+r.IntN(size), 1), vector(r, 0, 1+r.IntN(size), 1)
		got := make([]float64, len(a)+len(b)-1)
		if err := direct(t.Context(), got, a, b); err != nil {
			t.Fatal(err)
		}
		for k, want := range plainly(a, b) {
			if math.Abs(got[k]-want) > 1e-13*want+1e-300 {
				t.Fatalf("%d by %d: cell %d is %g, want %g", len(a), len(b), k, got[k], want)
			}
		}
	}
}

func TestFFTErrorIsWellUnderNoise(t *testing.T) { withEachKernel(t, tryFFT) }

func tryFFT(t *testing.T) {
	r := rand.New(rand.NewPCG(2, 1))
	worst := 0.0
	try := func(a, b, want []float64) {
		ma, mb := measure(a), measure(b)
		x, err := product(context.Background(), a, b, ma.scale, mb.scale)
		if err != nil {
			t.Fatal(err)
		}
		for k, p := range want {
			worst = max(worst, math.Abs(x.Cells[k]-p*ma.scale*mb.scale)/(noise*ma.norm*mb.norm))
		}
	}
	for i := range len(shapes) * len(shapes) {
		for _, size := range []int{64, 256, 1024} {
			a, b := vector(r, i/len(shapes), 64+r.IntN(size), 1), vector(r, i%len(shapes), 64+r.IntN(size), 1)
			try(a, b, plainly(a, b))
		}
	}
	// A long vector against a shifted unit needs no slow oracle.
	for shape := range shapes {
		a, unit := vector(r, shape, 1<<17, 1), make([]float64, 1+r.IntN(1<<17))
		unit[len(unit)-1] = 1
		try(a, unit, append(make([]float64, len(unit)-1), a...))
	}
	if t.Logf("the worst error is %.2f of the bound", worst); !(worst < 0.4) {
		t.Fail()
	}
}

func TestDenseMeetsItsToleranceAndInventsNothing(t *testing.T) { withEachKernel(t, tryDense) }

func tryDense(t *testing.T) {
	r := rand.New(rand.NewPCG(3, 1))
	for i := range len(shapes) * len(shapes) {
		mass := []float64{1, 1, 1e-200}[i%3]
		a, b := vector(r, i/len(shapes), 1000+r.IntN(3000), mass), vector(r, i%len(shapes), 1000+r.IntN(3000), 1)
		got, tolerance := make([]float64, len(a)+len(b)-1), 1e-15*noiseShare*mass
		if _, err := dense(t.Context(), got, a, b, tolerance); err != nil {
			t.Fatal(err)
		}
		for k, want := range plainly(a, b) {
			if got[k] < 0 || want == 0 && got[k] != 0 || !(math.Abs(got[k]-want) <= 1.4*tolerance+1e-13*want) {
				t.Fatalf("shapes %d: cell %d is %g, want %g", i, k, got[k], want)
			}
		}
	}
}

func BenchmarkKernels(b *testing.B) {
	for _, n := range []int{64, 128, 256, 512, 4096, 1 << 16} {
		x, out := vector(rand.New(rand.NewPCG(4, 1)), 0, n, 1), make([]float64, 2*n)
		if n <= 4096 {
			b.Run(fmt.Sprint("direct/", n), func(b *testing.B) {
				for b.Loop() {
					_ = direct(b.Context(), out, x, x)
				}
			})
		}
		b.Run(fmt.Sprint("fft/", n), func(b *testing.B) {
			for b.Loop() {
				_, _, _ = addByFFT(b.Context(), out, x, x, measure(x), measure(x), false)
			}
		})
		// The three transforms alone, with the plan and all buffers made beforehand.
		b.Run(fmt.Sprint("gonum/", n), func(b *testing.B) {
			plan, padded, spectrum := fourier.NewFFT(2*n), append(x[:n:n], make([]float64, n)...), make([]complex128, n+1)
			for b.Loop() {
				plan.Coefficients(spectrum, padded)
				plan.Coefficients(spectrum, padded)
				plan.Sequence(out, spectrum)
			}
		})
	}
}
