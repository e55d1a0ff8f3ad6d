package eval

import (
	"fmt"
	"math/rand/v2"
	"testing"

	"github.com/pqsh/pqsh/internal/dist"
	"github.com/pqsh/pqsh/internal/dtree"
	"github.com/pqsh/pqsh/internal/fault"
)

var defaults = dist.Options{Cutoff: dist.DefaultCutoff}

// maker builds nodes from a seed.
type maker struct{ *rand.Rand }

func newMaker(seed uint64) maker { return maker{rand.New(rand.NewPCG(seed, 2))} }

// between draws codes from lo to hi inclusive.
func (m maker) between(lo, hi int64) func() int64 {
	return func() int64 { return lo + m.Int64N(hi-lo+1) }
}

// below draws probabilities in (0, limit].
func (m maker) below(limit float64) func() float64 {
	return func() float64 { return (1 - m.Float64()) * limit }
}

func always(p float64) func() float64 { return func() float64 { return p } }

func rows(op *dtree.Monoid, n int, code func() int64, prob func() float64) *dtree.Node {
	node := &dtree.Node{Kind: dtree.Combine, Monoid: op}
	for range n {
		node.Values, node.Probs = append(node.Values, code()), append(node.Probs, prob())
	}
	return node
}

// blocks returns n blocks of four rows, whose probabilities must be at most 1/4.
func blocks(op *dtree.Monoid, n int, code func() int64, prob func() float64) *dtree.Node {
	all := rows(op, 4*n, code, prob)
	b := dtree.Blocks{Values: all.Values, Probs: all.Probs}
	for i := range n {
		p := b.Probs[4*i:]
		b.Ends, b.Rest = append(b.Ends, int32(4*i+4)), append(b.Rest, 1-p[0]-p[1]-p[2]-p[3])
	}
	return &dtree.Node{Kind: dtree.Combine, Monoid: op, More: &dtree.More{Blocks: b}}
}

// join returns the aggregate over n uncertain parents with ten rows each.
func (m maker) join(op *dtree.Monoid, n int, code func() int64) *dtree.Node {
	node := &dtree.Node{Kind: dtree.Combine, Monoid: op}
	for range n {
		p := 0.01 + 0.98*m.Float64()
		node.Kids = append(node.Kids, &dtree.Node{Kind: dtree.Mix, Monoid: op, Probs: []float64{p, 1 - p},
			Kids: []*dtree.Node{rows(op, 10, code, m.below(1)), {Kind: dtree.Combine, Monoid: op}}})
	}
	return node
}

// guardedJoin is join as package compile builds it: each parent is the event of a
// Branch, and has ten rows on average.
func (m maker) guardedJoin(op *dtree.Monoid, n int, code func() int64) *dtree.Node {
	node := &dtree.Node{Kind: dtree.Combine, Monoid: op}
	for range n {
		parent := &dtree.Node{Kind: dtree.Any, Probs: []float64{m.below(1)()}}
		node.Kids = append(node.Kids, &dtree.Node{Kind: dtree.Branch, Monoid: op,
			Kids: []*dtree.Node{parent, rows(op, 5+m.IntN(11), code, m.below(1)), {Kind: dtree.Combine, Monoid: op}}})
	}
	return node
}

// mix returns n equally likely branches of two rows each.
func (m maker) mix(op *dtree.Monoid, n int, code func() int64) *dtree.Node {
	node := &dtree.Node{Kind: dtree.Mix, Monoid: op}
	for range n {
		node.Kids, node.Probs = append(node.Kids, rows(op, 2, code, m.below(1))), append(node.Probs, 1/float64(n))
	}
	return node
}

// joint returns COUNT and SUM together over n rows, with codes numbered by salt.
func joint(n int, code func() int64, prob func() float64, salt int64) (*dtree.Node, *pairs) {
	names, op := newPairs(salt)
	return rows(op, n, func() int64 { return names.code(1, code()) }, prob), names
}

type workload struct {
	name string
	make func(m maker) *dtree.Node
}

func sumOf(n int, lo, hi int64, limit float64) func(maker) *dtree.Node {
	return func(m maker) *dtree.Node { return rows(sumOp, n, m.between(lo, hi), m.below(limit)) }
}

func maxOf(n int, lo, hi int64, limit float64) func(maker) *dtree.Node {
	return func(m maker) *dtree.Node { return rows(maxOp, n, m.between(lo, hi), m.below(limit)) }
}

func jointOf(n int, hi int64) func(maker) *dtree.Node {
	return func(m maker) *dtree.Node {
		node, _ := joint(n, m.between(1, hi), m.below(1), 0)
		return node
	}
}

func BenchmarkLaw(b *testing.B) {
	for _, w := range []workload{
		{"count", sumOf(1e6, 1, 1, 1)},
		{"count1e7", sumOf(1e7, 1, 1, 1)},
		{"count1000", sumOf(1000, 1, 1, 1)},
		{"sum", sumOf(1e6, 1, 10, 1)},
		{"sum1e7", sumOf(1e7, 1, 10, 1)},
		{"sum100", sumOf(1e6, 1, 100, 1)},
		{"sumTiny", sumOf(1e6, 1, 1e12, 1e-30)},
		{"sumRare", sumOf(1e4, 1, 5e4, 1e-4)},
		{"sumCents20", sumOf(20, 1, 1e9, 1)},
		{"sumCents100", sumOf(100, 1, 1e4, 1)},
		{"sumClusters", sumOf(1000, 1e9, 1e9+9, 1)},
		{"sumWideClusters", sumOf(1000, 1e9, 1e9+99, 1)},
		{"blocks", func(m maker) *dtree.Node { return blocks(sumOp, 250e3, m.between(1, 10), m.below(0.25)) }},
		{"guardedCount", func(m maker) *dtree.Node { return m.guardedJoin(sumOp, 1e5, m.between(1, 1)) }},
		{"joinCount", func(m maker) *dtree.Node { return m.join(sumOp, 1e5, m.between(1, 1)) }},
		{"joinSum", func(m maker) *dtree.Node { return m.join(sumOp, 1e5, m.between(1, 10)) }},
		{"joinMax", func(m maker) *dtree.Node { return m.join(maxOp, 1e5, m.between(1, 5e4)) }},
		{"mix", func(m maker) *dtree.Node { return m.mix(sumOp, 1e5, m.between(1, 1e9)) }},
		{"max", maxOf(1e6, 1, 5e4, 1)},
		{"maxTiny", maxOf(1e6, -1e18, 1e18, 1e-30)},
		{"joint", jointOf(200, 10)},
		{"threeCounted", sumOf(3, 1, 1, 1)},
		{"threeSummed", sumOf(3, 1, 1e9, 1)},
		{"tenSummed", sumOf(10, 1, 10, 1)},
		{"threeMax", maxOf(3, 1, 1e9, 1)},
	} {
		b.Run(w.name, func(b *testing.B) {
			node := w.make(newMaker(1))
			b.ReportAllocs()
			for b.Loop() {
				if _, err := New(b.Context(), defaults).Law(node); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}

func BenchmarkRefusal(b *testing.B) {
	for _, w := range []workload{
		{"100x1e5", sumOf(100, 1, 1e5, 1)},
		{"100x3e5", sumOf(100, 1, 3e5, 1)},
		{"100x1e6", sumOf(100, 1, 1e6, 1)},
		{"100x1e7", sumOf(100, 1, 1e7, 1)},
		{"100x1e12", sumOf(100, 1, 1e12, 1)},
		{"1e3x1e5", sumOf(1000, 1, 1e5, 1)},
		{"1e4x1e5", sumOf(1e4, 1, 1e5, 1)},
		{"1e4x1e7", sumOf(1e4, 1, 1e7, 1)},
		{"1e6x2e3", sumOf(1e6, 1, 2e3, 1)},
		{"1e6x5e4", sumOf(1e6, 1, 5e4, 1)},
		{"1e6x1e6", sumOf(1e6, 1, 1e6, 1)},
		{"1e6x1e9", sumOf(1e6, 1, 1e9, 1)},
		{"1e6x1e5to1e6", sumOf(1e6, 1e5, 1e6, 1)},
		{"30x1e7", sumOf(30, 1, 1e7, 1)},
		{"rarer", sumOf(1e4, 1, 1e7, 1e-5)},
		{"rare", sumOf(1e4, 1, 1e7, 1e-3)},
		{"clusters", sumOf(1e6, 1e9, 1e9+9, 1)},
		{"blocks", func(m maker) *dtree.Node { return blocks(sumOp, 250e3, m.between(1, 5e4), m.below(0.25)) }},
		{"join", func(m maker) *dtree.Node { return m.join(sumOp, 1e5, m.between(1, 5e4)) }},
		{"joint", jointOf(1000, 10)},
		{"jointCents", jointOf(100, 1e7)},
	} {
		b.Run(w.name, func(b *testing.B) {
			b.ReportAllocs()
			for b.Loop() {
				b.StopTimer()
				node := w.make(newMaker(1))
				b.StartTimer()
				if _, err := New(b.Context(), defaults).Law(node); !fault.Is(err, fault.TooLarge) {
					b.Error(err)
				}
			}
		})
	}
}

// BenchmarkForecast reports the time that a law takes over its forecast.
func BenchmarkForecast(b *testing.B) {
	for _, w := range []workload{
		{"count1e4", sumOf(1e4, 1, 1, 1)},
		{"count1e6", sumOf(1e6, 1, 1, 1)},
		{"1e6x10", sumOf(1e6, 1, 10, 1)},
		{"1e6x100", sumOf(1e6, 1, 100, 1)},
		{"1e4x1e3", sumOf(1e4, 1, 1e3, 1)},
		{"1e3x1e4", sumOf(1e3, 1, 1e4, 1)},
		{"100x1e4", sumOf(100, 1, 1e4, 1)},
		{"rare", sumOf(1e4, 1, 5e4, 1e-4)},
		{"tiny", sumOf(1e5, 1, 1e12, 1e-30)},
		{"cents20", sumOf(20, 1, 1e9, 1)},
		{"clusters", sumOf(1000, 1e9, 1e9+9, 1)},
		{"outliers", func(m maker) *dtree.Node {
			return rows(sumOp, 1e4, mostly(2000, m.between(1, 90), m.between(1e12, 1e15)), m.below(1))
		}},
		{"blocks", func(m maker) *dtree.Node { return blocks(sumOp, 250e3, m.between(1, 10), m.below(0.25)) }},
		{"joinSum", func(m maker) *dtree.Node { return m.join(sumOp, 2e4, m.between(1, 10)) }},
	} {
		b.Run(w.name, func(b *testing.B) {
			v := New(b.Context(), defaults).Variable(w.make(newMaker(1)), dist.View{})
			if err := v.prepare(); err != nil {
				b.Fatal(err)
			}
			for b.Loop() {
				if _, err := New(b.Context(), defaults).Law(v.tree); err != nil {
					b.Fatal(err)
				}
			}
			b.ReportMetric(float64(b.Elapsed())/float64(b.N)/v.lawTime(), "x-forecast")
		})
	}
}

// BenchmarkQuestions asks each kind of question of a fresh Variable, by default.
func BenchmarkQuestions(b *testing.B) {
	for _, w := range []workload{
		{"tenSummed", sumOf(10, 1, 10, 1)},
		{"tenCents", sumOf(10, 1, 1e7, 1)},
		{"tenMax", maxOf(10, 1, 1e7, 1)},
		{"cents36", sumOf(36, 1, 1e7, 1)},
		{"cents1e3", sumOf(1e3, 1, 1e7, 1)},
		{"cents1e6", sumOf(1e6, 1, 1e7, 1)},
		{"count1e6", sumOf(1e6, 1, 1, 1)},
		{"max1e6", maxOf(1e6, 1, 1e7, 1)},
	} {
		tree := w.make(newMaker(1))
		view := dist.View{EmptyIsZero: tree.Monoid == sumOp}
		m, _ := New(b.Context(), automatic).Variable(tree, view).Moments(nil)
		for _, q := range []struct {
			name string
			ask  func(v *Variable) error
		}{
			{"moments", func(v *Variable) error { _, err := v.Moments(nil); return err }},
			{"range", func(v *Variable) error {
				_, err := v.Histogram([]int64{int64(m.Mean)}, dist.Shares{Tails: true})
				return err
			}},
			{"quantile", func(v *Variable) error { _, err := v.Quantile(0.995, false); return err }},
			{"histogram", func(v *Variable) error {
				lo, hi, _, err := v.Span()
				if err == nil {
					_, err = v.Histogram(equalEdges(lo, hi+1), dist.Shares{})
				}
				return err
			}},
		} {
			b.Run(w.name+"/"+q.name, func(b *testing.B) {
				for b.Loop() {
					if err := q.ask(New(b.Context(), automatic).Variable(tree, view)); err != nil {
						b.Fatal(err)
					}
				}
			})
		}
	}
}

// BenchmarkLikeliestOfAUnion finds where merging the laws of the branches overtakes
// the Threshold Algorithm.
func BenchmarkLikeliestOfAUnion(b *testing.B) {
	for _, branches := range []int{8, 32, 128, 512} {
		tree := newMaker(1).typeTwo(sumOp, 8, 1000, branches-1)
		for _, name := range []string{"threshold", "merged"} {
			b.Run(fmt.Sprint(branches, "/", name), func(b *testing.B) {
				for b.Loop() {
					v := New(b.Context(), forced(dist.Threshold)).Variable(tree, dist.View{})
					var next stream
					if name == "threshold" {
						c, _ := v.Cursor(dist.Likeliest)
						next = c.next
					} else {
						law, _ := v.law()
						next = lawSource(law, dist.Likeliest).next
					}
					for range thesisK {
						if _, _, err := next(); err != nil {
							b.Fatal(err)
						}
					}
				}
			})
		}
	}
}
