package eval

import (
	"math"
	"slices"
	"testing"

	"github.com/pqsh/pqsh/internal/dist"
)

func TestRunningTotalsHoldTheTruth(t *testing.T) {
	t.Parallel()
	for seed := range uint64(40) {
		m := newMaker(seed)
		tree := sumOf(12, -2000, 9000, 1)(m)
		view, actual := dist.View{EmptyIsZero: seed%2 == 0}, *tree
		if seed%4 < 2 {
			view.Slack, actual.Values = 12, slices.Clone(tree.Values)
			for i := range actual.Values {
				actual.Values[i] += m.Int64N(3) - 1
			}
		}
		tr := truthOf(t, &actual, view)
		edges := tr.edges(m.Rand)
		v := New(t.Context(), automatic).Variable(tree, view)
		if err := v.prepare(); err != nil {
			t.Fatal(err)
		}
		for _, w := range []way{byLaw, byDeferred, byNormal, byBounds} {
			h, err := v.histogramBy(w, edges, dist.Need{Margin: dist.Within(0.01), Cumulative: true})
			if err != nil || len(h.Bins) != len(edges)+1 {
				t.Fatalf("seed %d, way %d: %+v, %v", seed, w, h, err)
			}
			for i, total := range h.Bins {
				_, hi := codesOf(edges, i, 0)
				want := tr.between(math.MinInt64, hi)
				if want < total.Lo-1e-12 || want > total.Hi+1e-12 || w != byNormal && view.Slack == 0 && total.Radius() > 0.01 {
					t.Errorf("seed %d, way %d: total %d of %v is %+v, want %g", seed, w, i, edges, total, want)
				}
			}
		}
	}
}
