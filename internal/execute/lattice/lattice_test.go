package lattice

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/pqsh/pqsh/internal/dist"
	"github.com/pqsh/pqsh/internal/dtree"
)

// randomCase returns rows and a block that are lumpy, heavy-tailed or signed, and their worlds but for the empty one.
func randomCase(r *rand.Rand) (*dtree.Node, map[int64]float64) {
	code := []func() int64{
		func() int64 { return 1000 * r.Int64N(4) },
		func() int64 { return int64(math.Exp(6 + 3*r.NormFloat64())) },
		func() int64 { return r.Int64N(200_000) - 100_000 },
	}[r.IntN(3)]
	n := &dtree.Node{Kind: dtree.Combine, More: &dtree.More{Blocks: dtree.Blocks{
		Values: []int64{code(), code()}, Probs: []float64{0.3, 0.6}, Ends: []int32{2}, Rest: []float64{0.1},
	}}}
	worlds, empty := map[int64]float64{}, 0.1
	for i, v := range n.More.Blocks.Values {
		worlds[v] += n.More.Blocks.Probs[i]
	}
	for range 9 {
		v, p, next := code(), math.Pow(r.Float64(), 4), map[int64]float64{}
		n.Values, n.Probs, next[v] = append(n.Values, v), append(n.Probs, p), empty*p
		for sum, chance := range worlds {
			next[sum] += chance * (1 - p)
			next[sum+v] += chance * p
		}
		worlds, empty = next, empty*(1-p)
	}
	return n, worlds
}

func TestBoundsHoldEveryWorld(t *testing.T) {
	t.Parallel()
	for seed := range uint64(200) {
		r := rand.New(rand.NewPCG(seed, 0))
		first, worlds := randomCase(r)
		second, others := randomCase(r)
		s := Of(&dtree.Node{Kind: dtree.Mix, Kids: []*dtree.Node{first, second}, Probs: []float64{0.25, 0.75}})
		edges := []int64{0, 1, first.Values[0], first.Values[0] + 1, second.Values[1] + second.Values[2], r.Int64N(100_000)}
		slices.Sort(edges)
		check := func(got dist.Estimate, lo, hi int64) {
			want := 0.0
			for i, own := range []map[int64]float64{worlds, others} {
				for sum, p := range own {
					if lo <= sum && sum < hi {
						want += p * (0.25 + 0.5*float64(i))
					}
				}
			}
			if want < got.Lo*(1-1e-12) || want > got.Hi*(1+1e-12) {
				t.Errorf("seed %d: from %d up to %d is %+v, want %g", seed, lo, hi, got, want)
			}
		}
		cells := 1 << r.IntN(13)
		h, err := s.Bins(t.Context(), edges, cells)
		tails, tailsErr := s.Tails(t.Context(), edges, 0, cells)
		if err != nil || tailsErr != nil {
			t.Fatal(err, tailsErr)
		}
		ends := slices.Concat([]int64{math.MinInt64}, edges, []int64{math.MaxInt64})
		for i, bin := range h.Bins {
			check(bin, ends[i], ends[i+1])
		}
		for i, tail := range tails {
			check(tail, edges[i], math.MaxInt64)
		}
	}
}
