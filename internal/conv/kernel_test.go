package conv

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"
	"testing"
)

// withEachKernel runs a test on the portable code, and on the vector kernels if
// there are any.
func withEachKernel(t *testing.T, test func(*testing.T)) {
	if vectorized {
		t.Run("vector", test)
	}
	portably(func() { t.Run("portable", test) })
}

func portably(do func()) {
	defer func(was bool) { vectorized = was }(vectorized)
	vectorized = false
	do()
}

// TestKernelsMatchPortableCode tries every length around the kernels' strides. Each
// output lies between cells that must stay as they are, and each input between NaNs.
func TestKernelsMatchPortableCode(t *testing.T) {
	if !vectorized {
		t.Skip("no vector kernels")
	}
	const fence = 40
	for _, k := range []struct {
		name  string
		slack float64 // relative
		run   func(out, a, b []float64)
	}{
		{"AddScaled", 1e-15, func(out, a, b []float64) { AddScaled(out, a, b[0]) }},
		{"Gather", 1e-15, func(out, a, b []float64) {
			Gather(out[:len(a)-len(a)/3], a, []Tap{{len(a) / 3, b[0]}, {0, 0.25}, {len(a) / 5, 0.1}})
		}},
		{"summarize", 1e-14, func(out, a, _ []float64) { out[0], out[1], out[2] = summarize(a) }},
		{"squares", 1e-14, func(out, a, _ []float64) { out[0] = squares(a, 8) }},
		{"addAbove", 1e-14, func(out, a, _ []float64) { out[len(a)] = addAbove(out, a, a[len(a)/2], 3) }},
		{"direct", 1e-14, directSerial},
		{"product", 1e-12, func(out, a, b []float64) {
			x, _ := product(context.Background(), a, b, 2, 4)
			AddScaled(out, x.Cells, 1)
		}},
	} {
		r := rand.New(rand.NewPCG(5, 1))
		input := func(n int) []float64 {
			nans := slices.Repeat([]float64{math.NaN()}, fence+r.IntN(4))
			return slices.Concat(nans, vector(r, 0, n, 1), nans)[len(nans):][:n]
		}
		for trial := range 1200 {
			a, b := input(1+trial/4), input(1+r.IntN(1+trial/4))
			got := vector(r, 0, len(a)+len(b)+1+2*fence, 1)
			want := slices.Clone(got)
			k.run(got[fence:len(got)-fence], a, b)
			portably(func() { k.run(want[fence:len(want)-fence], a, b) })
			for i := range want {
				if !(math.Abs(got[i]-want[i]) <= k.slack*want[i]+1e-17) {
					t.Fatalf("%s of %d and %d cells: cell %d is %g, want %g", k.name, len(a), len(b), i-fence, got[i], want[i])
				}
			}
		}
	}
}

func TestGatherChecksItsBounds(t *testing.T) {
	withEachKernel(t, func(t *testing.T) {
		for _, from := range []int{-1, 5, 99} {
			func() {
				defer func() {
					if recover() == nil {
						t.Errorf("a tap from %d was let through", from)
					}
				}()
				Gather(make([]float64, 16), make([]float64, 20, 200), []Tap{{from, 1}})
			}()
		}
	})
}

func TestCountAgainstTheRecurrence(t *testing.T) { withEachKernel(t, tryCount) }

func tryCount(t *testing.T) {
	r := rand.New(rand.NewPCG(6, 1))
	draws := []func() float64{
		r.Float64,
		func() float64 { return 1e-30 * r.Float64() },
		func() float64 { return 1 - 1e-9*r.Float64() },
		func() float64 { return []float64{1, 1e-12, 0.5, 0}[r.IntN(4)] },
		func() float64 { return 1 },
	}
	for n := range 1100 {
		probs, want := make([]float64, n), make([]float64, n+1)
		want[0] = 1
		for i := range probs {
			p := draws[n%len(draws)]()
			for k := i + 1; k > 0; k-- {
				want[k] = want[k]*(1-p) + want[k-1]*p
			}
			probs[i], want[0] = p, want[0]*(1-p)
		}
		some, _, _ := summarize(want[1:])
		for _, cutoff := range []float64{0, 1e-15} {
			count, err := NewAdder(cutoff).Count(t.Context(), probs)
			if err != nil || math.Abs(count.Total()-1) > 1e-12 {
				t.Fatalf("%d rows: the total is %v, %v", n, count.Total(), err)
			}
			got := make([]float64, n+1)
			got[0] = count.Empty
			for code, p := range count.Law(1).All() {
				got[code] = p
			}
			count.Release()
			for k, p := range want {
				allowed := 1e-12*p + 1e-300
				if k > 0 && p > 0 {
					allowed += 1e-5 * cutoff * some
				}
				if !(math.Abs(got[k]-p) <= allowed) {
					t.Fatalf("%d rows, cutoff %g: count %d has %g, want %g", n, cutoff, k, got[k], p)
				}
			}
		}
	}
}
