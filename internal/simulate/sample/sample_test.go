package sample

import (
	"fmt"
	"math"
	"math/bits"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/pqsh/pqsh/lineage"
)

func randomTerms(n int) (masks []uint64, values []int64) {
	r := rand.New(rand.NewPCG(uint64(n), 1))
	for i := range n {
		masks, values = append(masks, []uint64{r.Uint64(), r.Uint64() & r.Uint64(), r.Uint64() | r.Uint64(), 0, math.MaxUint64}[i%5]), append(values, r.Int64N(1<<50)-1<<49)
	}
	return masks, values
}

var kernels = map[string]func(*[Lanes]int64, []uint64, []int64){"chosen": Add, "portable": addBits}

func TestKernelsAddWhatALoopDoes(t *testing.T) {
	for _, n := range []int{0, 1, 2, 7, 1000} {
		masks, values := randomTerms(n)
		want := [Lanes]int64{63: 5}
		for i, mask := range masks {
			for lane := range want {
				want[lane] += int64(mask>>lane&1) * values[i]
			}
		}
		for name, add := range kernels {
			got := [Lanes]int64{63: 5}
			if add(&got, masks, values); got != want {
				t.Errorf("%s, %d terms: got %v, want %v", name, n, got, want)
			}
		}
	}
}

// Each way of drawing gives every event its probability, in every lane, and independently of the others.
func TestEventsHaveTheirProbabilities(t *testing.T) {
	const words = 20_000
	store := lineage.NewStore()
	probs := []float64{0.5, 0.3, 0.999, 0.004, 0.003, 1e-4}
	events := store.Coins(nil, probs)
	few, many := []float64{0.2, 0.5, 0.001}, make([]float64, 2*fewOutcomes)
	for i := range many {
		many[i] = float64(2*i+1) / float64(len(many)*len(many))
	}
	events, probs = store.Variable(store.Variable(events, few, 0.299), many, 0), append(append(probs, few...), many...)
	events = append(events, store.And(events[0], events[1].Not()), store.And(events[0], events[7]), store.And(events[4], events[len(events)-1].Not()))
	probs = append(probs, 0.5*0.7, 0.5*0.5, 0.003*(1-many[len(many)-1]))

	c := NewCircuit(t.Context(), store)
	wires, err := c.Connect(events)
	if err != nil {
		t.Fatal(err)
	}
	// The halves of a word are counted apart, and so are neighbours that both have the event.
	w, hits := c.Worlds(t.Context(), 7), make([][3]int64, len(wires))
	for word := range int64(words) {
		if err := w.Draw(word); err != nil {
			t.Fatal(err)
		}
		for i, x := range wires {
			mask := w.Holds(x)
			for k, part := range []uint64{mask << 32, mask >> 32, mask & (mask >> 1) & 0x5555555555555555} {
				hits[i][k] += int64(bits.OnesCount64(part))
			}
		}
	}
	for i, p := range probs {
		for k, p := range []float64{p, p, p * p} {
			if e := Share(hits[i][k], words*32, func(float64) float64 { return 1e-7 }); p < e.Lo || p > e.Hi {
				t.Errorf("event %d, count %d: the share is %s, want %g", i, k, e.Between(), p)
			}
		}
	}
}

func TestTailIsAboveTheBinomialsAndNearIt(t *testing.T) {
	for _, n := range []int64{1, 10, 300, 5000} {
		for _, p := range []float64{1e-4, 0.03, 0.5, 0.97} {
			tails := make([]float64, n+2)
			for k := n; k >= 0; k-- {
				tails[k] = tails[k+1] + distuv.Binomial{N: float64(n), P: p}.Prob(float64(k))
			}
			for k := range n + 1 {
				bound := Tail(k, n, p)
				if tails[k] > 1e-290 && (bound < tails[k]*(1-1e-9) || float64(k-1) > p*float64(n) && bound > tails[k-1]*(1+1e-9)) {
					t.Fatalf("%d of %d at %g: got %g, want from %g to %g", k, n, p, bound, tails[k], tails[k-1])
				}
			}
		}
	}
}

func BenchmarkAdd(b *testing.B) {
	masks, values := randomTerms(5000)
	for name, add := range kernels {
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				add(new([Lanes]int64), masks, values)
			}
			b.ReportMetric(float64(b.Elapsed())/float64(b.N*len(masks)*Lanes), "ns/row-world")
		})
	}
}

func BenchmarkDraw(b *testing.B) {
	for _, p := range []float64{0.3, 0.001} {
		b.Run(fmt.Sprint(p), func(b *testing.B) {
			store, coins := lineage.NewStore(), make([]lineage.Expr, 5000)
			for i := range coins {
				coins[i] = store.Coin(p)
			}
			c := NewCircuit(b.Context(), store)
			_, err := c.Connect(coins)
			for w, word := c.Worlds(b.Context(), 1), int64(0); err == nil && b.Loop(); word++ {
				err = w.Draw(word)
			}
			if err != nil {
				b.Fatal(err)
			}
			b.ReportMetric(float64(b.Elapsed())/float64(b.N*len(coins)*Lanes), "ns/row-world")
		})
	}
}
