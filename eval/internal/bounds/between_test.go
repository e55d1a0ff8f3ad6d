package bounds_test

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/pqsh/pqsh/eval/internal/bounds"
	"github.com/pqsh/pqsh/internal/dtree"
)

func checkBetween(t *testing.T, s *bounds.Sum, lo, hi int64, want float64) {
	t.Helper()
	got, err := s.Between(lo, hi)
	if err != nil || !(math.Abs(got-want) <= 1e-6*max(want, 1e-300)) || want == 0 && got != 0 || got < 0 || got > 1 {
		t.Fatalf("P(%d ≤ S ≤ %d) = %v, %v; want %v", lo, hi, got, err, want)
	}
}

func TestBinomialTails(t *testing.T) {
	t.Parallel()
	for _, c := range []struct {
		n  int
		p  float64
		ks []int64
	}{
		{5000, 0.3, []int64{1, 450, 1400, 1500, 1700, 2000, 2600, 2750, 5000}},
		{50000, 0.5, []int64{21000, 25100, 29000}},
		{20000, 1e-4, []int64{0, 1, 3, 50, 180}},
		{20000, 1 - 1e-6, []int64{19910, 19999, 20000}},
		{100, 1e-30, []int64{1, 2, 10}},
		{900, 0.5, []int64{0, 899, 900}},
	} {
		for _, v := range []int64{1, -7} {
			s := newSum(alike(c.n, v, c.p))
			for _, k := range c.ks {
				atLeast, atMost := binomial(c.n, c.p, k, math.MaxInt64), binomial(c.n, c.p, 0, k)
				if v < 0 {
					atLeast, atMost = atMost, atLeast
					checkBetween(t, s, k*v+1, k*v+6, 0)
				}
				checkBetween(t, s, k*v, math.MaxInt64, atLeast)
				checkBetween(t, s, math.MinInt64, k*v, atMost)
				checkBetween(t, s, k*v, k*v, binomial(c.n, c.p, k, k))
			}
		}
	}
}

func TestTailsOfIntegerSums(t *testing.T) {
	t.Parallel()
	gappy := func(r *rand.Rand) float64 { return float64(100 + r.IntN(2)) }
	r := seeded(1)
	for name, tree := range map[string]*dtree.Node{
		"rows":       rows(r, 1500, uniform, uniform, 10),
		"both signs": rows(r, 1000, signed(uniform), fixed(0.02), 20),
		"blocks":     blocks(r, 700, signed(uniform), uniform, 10),
		"join":       join(r, 400, uniform, uniform, 6),
		"gappy":      rows(r, 150, gappy, fixed(0.1), 1),
		"whales":     combine(rows(r, 800, uniform, uniform, 3), row(5000, 1e-40), row(-3000, 0.5), row(9000, 1e-200)),
		"lone odd":   combine(alike(3000, 2, 0.5), row(1, 1e-100)),
	} {
		t.Run(name, func(t *testing.T) {
			first, cells := convolve(tree, 1<<40, 1e-320)
			s := newSum(tree)
			for _, i := range thresholds(0, int64(len(cells)-1), 9) {
				var atLeast, atMost float64
				for j, p := range cells {
					if int64(j) >= i {
						atLeast += p
					}
					if int64(j) <= i {
						atMost += p
					}
				}
				checkBetween(t, s, first+i, math.MaxInt64, atLeast)
				checkBetween(t, s, math.MinInt64, first+i, atMost)
				checkBetween(t, s, first+i, first+i, cells[i])
			}
		})
	}
}

// Between two scenarios, no tilt puts mass near the threshold.
func TestTailsOfMixtures(t *testing.T) {
	t.Parallel()
	const n = 8000
	for _, w := range []float64{0.5, 1e-20, 1e-250} {
		s := newSum(mix([]float64{1 - w, w}, alike(n, 1, 0.1), alike(n, 1, 0.6)))
		for _, r := range [][2]int64{{1100, n}, {1700, n}, {1700, 3600}, {0, 500}, {5200, n}, {1500, 1500}} {
			checkBetween(t, s, r[0], r[1], (1-w)*binomial(n, 0.1, r[0], r[1])+w*binomial(n, 0.6, r[0], r[1]))
		}
	}
}
