package simulate

import (
	"math"
	"math/rand/v2"
	"slices"
	"sort"
	"testing"

	"gonum.org/v1/gonum/stat"

	"github.com/pqsh/pqsh/internal/dist"
	"github.com/pqsh/pqsh/internal/execute/aggregate"
	"github.com/pqsh/pqsh/internal/plan"
	"github.com/pqsh/pqsh/internal/value"
)

// A law that has joined its values in buckets answers as the whole sample would, but for their width.
func TestALawKeepsLittleAndLosesLittle(t *testing.T) {
	const n, zeros = 300_000, 50_000
	l := &Law{resolution: resolutionFor(n), confidence: newConfidence(0.001, n, 1, 1), risk: 1e-4}
	l.serve(plan.Quantile)
	l.serve(plan.Variance)
	r, all := rand.New(rand.NewPCG(1, 2)), make([]float64, zeros, n)
	for len(all) < n {
		all = append(all, math.Exp(r.NormFloat64())-1)
		l.add(value.Float(all[len(all)-1]), 1)
	}
	l.add(value.Float(0), zeros)
	if slices.Sort(all); len(l.entries()) > 3*l.resolution {
		t.Errorf("%d buckets are kept", len(l.entries()))
	}

	for _, q := range []float64{0, 1e-4, 0.1, 0.3, 0.5, 0.9, 0.9999, 1} {
		found, _ := l.Quantile(q)
		lo, hi := l.Around(q)
		below, above := l.ranksAround(q)
		if below >= 1 && lo.Float() > all[below-1] || above <= n && hi.Float() < all[above-1] {
			t.Errorf("at %g: %s and %s are within their order statistics", q, lo.SQL(), hi.SQL())
		}
		x, width := found.Value.Float(), 1+math.Sqrt(n*q*(1-q))
		first, last := sort.SearchFloat64s(all, x)+1, sort.SearchFloat64s(all, math.Nextafter(x, math.Inf(1)))
		if q*n < float64(first)-width || q*n > float64(last) {
			t.Errorf("at %g: %g has the ranks from %d to %d", q, x, first, last)
		}
	}

	cuts := []float64{-0.5, 0, 3}
	bins, _ := l.Bins([]aggregate.Cut{{Value: value.Float(cuts[0])}, {Value: value.Float(cuts[1])}, {Value: value.Float(cuts[2])}}, dist.Need{})
	for i := 1; i < len(cuts); i++ {
		whole := l.confidence.share(int64(sort.SearchFloat64s(all, cuts[i]) - sort.SearchFloat64s(all, cuts[i-1])))
		if bin := bins[i]; bin.Lo > whole.Lo || bin.Hi < whole.Hi || bin.Radius() > 1.3*whole.Radius() {
			t.Errorf("bin %d is %+v, and %+v in the whole sample", i, bin, whole)
		}
	}

	m, _ := l.Moments(true)
	mean, variance := stat.MeanVariance(all, nil)
	for i, pair := range [][2]float64{{m.Mean.P, mean}, {m.Variance.P, variance}, {l.moments.m4 / n, stat.Moment(4, all, nil)}} {
		if math.Abs(pair[0]/pair[1]-1) > 1e-9 {
			t.Errorf("moment %d is %g, want %g", i, pair[0], pair[1])
		}
	}
}

func TestTheWorldsThatAreWantedMeetTheTolerance(t *testing.T) {
	for _, tolerance := range []float64{0.3, 0.05, 0.02} {
		for _, widest := range []int{1, 20, 5000} {
			n, err := worldsFor(tolerance, 0.001, widest, 3)
			if err != nil {
				t.Fatal(err)
			}
			c, radius := newConfidence(0.001, n, widest, 3), 0.0
			for hits := int64(0); hits <= n; hits += 1 + n/500 {
				radius = max(radius, c.share(hits).Radius())
			}
			if radius > tolerance || radius < 0.85*tolerance {
				t.Errorf("%d worlds of %d answers are within %g, for a tolerance of %g", n, widest, radius, tolerance)
			}
		}
	}
}
