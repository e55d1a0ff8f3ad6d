package eval

import (
	"fmt"
	"math"
	"slices"
	"testing"
	"time"

	"github.com/pqsh/pqsh/internal/conv"
	"github.com/pqsh/pqsh/internal/dist"
	"github.com/pqsh/pqsh/internal/dtree"
)

// The benchmarks here redo chapter 7 of the thesis. Each reports how many times
// faster it is than the two forms of Standard DP below, as x-map and x-dense. Both
// code the empty outcome as 0, as the thesis does, and need positive codes.

const thesisBins, thesisK = 25, 10

// outcomesOf returns the terms of a Combine node without kids, with the empty outcome as 0.
func outcomesOf(n *dtree.Node) [][]entry {
	t := ownTerms(n)
	all := make([][]entry, t.len())
	for i := range all {
		if x := t.at(i); x.empty > 0 {
			all[i] = []entry{{0, x.empty}}
		}
		all[i] = appendAscending(all[i], t.at(i))
	}
	return all
}

// mapDP is Standard DP as Algorithm 3 gives it.
func mapDP(n *dtree.Node) map[int64]float64 {
	x := map[int64]float64{}
	if n.Kind == dtree.Mix {
		for i, kid := range n.Kids {
			for v, p := range mapDP(kid) {
				x[v] += n.Probs[i] * p
			}
		}
		return x
	}
	x[0] = 1
	for _, y := range outcomesOf(n) {
		z := map[int64]float64{}
		for vx, px := range x {
			for _, vy := range y {
				z[n.Monoid.Plus(vx, vy.code)] += px * vy.p
			}
		}
		x = z
	}
	return x
}

// denseDP is Standard DP on two arrays indexed by code, with the inner loops that
// one would write for each monoid.
func denseDP(n *dtree.Node) []float64 {
	if n.Kind == dtree.Mix {
		var x []float64
		for i, kid := range n.Kids {
			y := denseDP(kid)
			x = append(x, make([]float64, max(0, len(y)-len(x)))...)
			conv.AddScaled(x, y, n.Probs[i])
		}
		return x
	}
	x, z := []float64{1}, []float64(nil)
	for _, y := range outcomesOf(n) {
		size := int(n.Monoid.Plus(int64(len(x)-1), y[len(y)-1].code)) + 1
		z = slices.Grow(z[:0], size)[:size]
		clear(z)
		for _, vy := range y {
			if n.Monoid.Op == dtree.Sum {
				conv.AddScaled(z[vy.code:], x, vy.p)
				continue
			}
			below, mass := min(int(vy.code), len(x)), 0.0
			for _, p := range x[:below] {
				mass += p
			}
			z[vy.code] += mass * vy.p
			conv.AddScaled(z[below:], x[below:], vy.p)
		}
		x, z = z, x
	}
	return x
}

// experiment is a tree with its baselines, which are timed once, when first needed.
type experiment struct {
	tree           *dtree.Node
	edges          []int64
	law            []float64
	byMap, byDense time.Duration
}

func (x *experiment) baselines() {
	if x.law != nil {
		return
	}
	start := time.Now()
	mapDP(x.tree)
	x.byMap, start = time.Since(start), time.Now()
	x.law = denseDP(x.tree)
	x.byDense = time.Since(start)
}

// variable gives every run a fresh Evaluator, so that nothing is cached.
func (x *experiment) variable(b *testing.B, method dist.Method) *Variable {
	return New(b.Context(), forced(method)).Variable(x.tree, dist.View{EmptyIsZero: x.tree.Monoid.Op == dtree.Sum})
}

func (x *experiment) score(b *testing.B) {
	each := float64(b.Elapsed()) / float64(b.N)
	b.ReportMetric(float64(x.byMap)/each, "x-map")
	b.ReportMetric(float64(x.byDense)/each, "x-dense")
}

// histogram times equal bins over the span of the mass, unless edges were given. For
// Normal it also reports the thesis's Δbound and Δerror (Equations 7.3 and 7.4).
func (x *experiment) histogram(b *testing.B, name string, methods ...dist.Method) {
	for _, method := range methods {
		b.Run(fmt.Sprintf("%s/%v", name, method), func(b *testing.B) {
			if x.baselines(); x.edges == nil {
				lo, hi, _, _ := x.variable(b, dist.Auto).Span()
				x.edges = equalEdges(lo, hi+1)
			}
			var h dist.Histogram
			var err error
			for b.Loop() {
				if h, err = x.variable(b, method).Histogram(x.edges, dist.Shares{}); err != nil {
					b.Fatal(err)
				}
			}
			if x.score(b); method != dist.Normal {
				return
			}
			truth := make([]float64, len(h.Bins))
			for code, p := range x.law {
				truth[binOf(x.edges, int64(code))] += p
			}
			var bound, miss float64
			for i, bin := range h.Bins {
				bound, miss = bound+(bin.Hi-bin.Lo)/2, miss+math.Abs(bin.P-truth[i])
			}
			b.ReportMetric(100*bound, "%bound")
			b.ReportMetric(100*miss, "%error")
		})
	}
}

func equalEdges(lo, hi int64) (edges []int64) {
	for i := range int64(thesisBins + 1) {
		edges = append(edges, lo+(hi-lo)*i/thesisBins)
	}
	return edges
}

func (x *experiment) topK(b *testing.B, name string, methods ...dist.Method) {
	for _, method := range methods {
		b.Run(fmt.Sprintf("%s/top-%v", name, method), func(b *testing.B) {
			x.baselines()
			for b.Loop() {
				c, err := x.variable(b, method).Cursor(dist.Likeliest)
				for i := 0; i < thesisK && err == nil; i++ {
					_, _, _, err = c.Next()
				}
				if err != nil {
					b.Fatal(err)
				}
			}
			x.score(b)
		})
	}
}

// typeTwo returns the same n values under each value, 0 to depth, of one variable.
func (m maker) typeTwo(op *dtree.Monoid, n int, r int64, depth int) *dtree.Node {
	kids := make([]*dtree.Node, depth+1)
	for i := range kids {
		kids[i] = rows(op, n, m.between(1, r), m.below(1))
		kids[i].Values = kids[0].Values
	}
	return union(kids...)
}

// skewedMax returns 250 variables of 25 values each, whose least value is about
// 10^skew times as likely as their largest.
func (m maker) skewedMax(skew float64) *dtree.Node {
	var b dtree.Blocks
	for range 250 {
		codes := rows(maxOp, 25, m.between(1, 5000), always(1)).Values
		slices.Sort(codes)
		var weights []float64
		var sum float64
		for i, code := range codes {
			weights = append(weights, m.Float64()*math.Pow(10, -skew*float64(code-codes[0])/float64(codes[24]-codes[0])))
			sum += weights[i]
		}
		for _, w := range weights {
			b.Probs = append(b.Probs, w/sum)
		}
		b.Values = append(b.Values, codes...)
		b.Ends, b.Rest = append(b.Ends, int32(len(b.Values))), append(b.Rest, 0)
	}
	return &dtree.Node{Kind: dtree.Combine, Monoid: maxOp, More: &dtree.More{Blocks: b}}
}

func BenchmarkThesis(b *testing.B) {
	m := newMaker(7)
	compare := func(name string, top, count, sum *dtree.Node, unions ...dist.Method) {
		x := experiment{tree: top}
		x.histogram(b, name+"/max", dist.BCA)
		x.topK(b, name+"/max", dist.Heap)
		x = experiment{tree: count}
		x.histogram(b, name+"/count", dist.Normal, dist.FFT, dist.Deferred)
		x.topK(b, name+"/count", append(unions, dist.FFT, dist.Grid)...)
		x = experiment{tree: sum}
		x.histogram(b, name+"/sum", dist.Normal, dist.FFT, dist.Deferred, dist.Early)
		x.topK(b, name+"/sum", dist.FFT)
	}
	for _, n := range []int{1000, 10000} {
		compare(fmt.Sprint("I/N=", n), maxOf(n, 1, 50000, 1)(m), sumOf(n, 1, 1, 1)(m), sumOf(n, 1, 10, 1)(m))
	}
	for _, d := range []int{1, 4} {
		compare(fmt.Sprint("II/D=", d), m.typeTwo(maxOp, 2500, 50000, d), m.typeTwo(sumOp, 2500, 1, d), m.typeTwo(sumOp, 2500, 10, d), dist.Threshold)
	}
	zoom := experiment{tree: sumOf(200, 1, 1000, 1)(m)}
	for _, from := range []int64{4500, 24500, 49500, 74500, 89500} {
		zoom.edges = equalEdges(from, from+1000)
		zoom.histogram(b, fmt.Sprint("zoom/", from), dist.Early)
	}
	for _, skew := range []float64{-6, 0, 6} {
		x := experiment{tree: m.skewedMax(skew)}
		x.topK(b, fmt.Sprint("skew/max/s=", skew), dist.Heap)
	}
	for _, p := range []float64{0.01, 0.5, 0.99} {
		x := experiment{tree: coins(5000, p)}
		x.topK(b, fmt.Sprint("skew/count/p=", p), dist.Grid)
	}
}
