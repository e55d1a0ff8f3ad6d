package eval

import (
	"cmp"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/pqsh/pqsh/internal/dist"
	"github.com/pqsh/pqsh/internal/dtree"
	"github.com/pqsh/pqsh/internal/fault"
)

// truth is the law of a tree by Standard DP, as a view has it.
type truth struct {
	entries     []entry // ascending
	empty, mass float64
}

func truthOf(t testing.TB, tree *dtree.Node, view dist.View) truth {
	t.Helper()
	law, err := New(t.Context(), dist.Options{Method: dist.DP}).Law(tree)
	if err != nil {
		t.Fatal(err)
	}
	all, tr := appendAscending(nil, lawTerm(law)), truth{empty: law.Empty}
	if view.EmptyIsZero && law.Empty > 0 {
		all, tr.empty = append(all, entry{0, law.Empty}), 0
	}
	codes, probs := merged(all)
	for i, code := range codes {
		tr.entries, tr.mass = append(tr.entries, entry{code, probs[i]}), tr.mass+probs[i]
	}
	return tr
}

func (tr truth) between(lo, hi int64) (p float64) {
	for _, en := range tr.entries {
		if lo <= en.code && en.code <= hi {
			p += en.p
		}
	}
	return p
}

// edges returns a few edges at and beside codes, some of them repeated.
func (tr truth) edges(r *rand.Rand) []int64 {
	edges := []int64{r.Int64N(3) - 1}[:r.IntN(2)]
	for range min(r.IntN(7), 2*len(tr.entries)) {
		edges = append(edges, tr.entries[r.IntN(len(tr.entries))].code+r.Int64N(3)-1)
	}
	slices.Sort(edges)
	return edges
}

// checkBins checks that exact bins have their digits and that bounds hold the truth.
func (tr truth) checkBins(h dist.Histogram, edges []int64, tolerance, absolute float64) error {
	if len(h.Bins) != len(edges)+1 || math.Abs(h.Empty-tr.empty) > 1e-9*tr.empty+1e-290 {
		return fmt.Errorf("%d bins and empty %g, want %g", len(h.Bins), h.Empty, tr.empty)
	}
	for i, bin := range h.Bins {
		want := tr.between(codesOf(edges, i, 0))
		margin := 1e-9*want + absolute
		if h.Exact {
			margin += 1e-7 * want
		}
		if bin != bin.Clamped() || want < bin.Lo-margin || want > bin.Hi+margin || bin.Radius() > tolerance || h.Exact && bin.Lo != bin.Hi {
			return fmt.Errorf("bin %d of %v is %+v, want %g (exact: %t)", i, edges, bin, want, h.Exact)
		}
	}
	return nil
}

func (tr truth) checkQuantile(got dist.Quantile, q float64, fromTop bool, tolerance float64) error {
	if got.OK != (len(tr.entries) > 0) {
		return fmt.Errorf("quantile %+v of %d codes", got, len(tr.entries))
	}
	if !got.OK {
		return nil
	}
	before, after := tr.between(math.MinInt64, got.Code-1)/tr.mass, tr.between(got.Code+1, math.MaxInt64)/tr.mass
	if fromTop {
		before, after = after, before
	}
	here := tr.between(got.Code, got.Code) / tr.mass
	if got.Exact {
		tolerance = 0
	}
	wrong := before > q*(1+1e-6)+tolerance || before+here < q*(1-1e-6)-tolerance
	if q > 0.5 {
		wrong = after > (1-q)*(1+1e-6)+tolerance || after+here < (1-q)*(1-1e-6)-tolerance
	}
	if wrong || got.Exact && here == 0 && 0 < q && q < 1 {
		return fmt.Errorf("quantile %g (from top: %t) is %+v, with %g before, %g at and %g after it", q, fromTop, got, before, here, after)
	}
	return nil
}

// checkCursor checks the first so many codes. Only those below skippable may be missing.
func (tr truth) checkCursor(c *Cursor, order dist.Order, count int, skippable float64) error {
	want := slices.Clone(tr.entries)
	switch order {
	case dist.Largest:
		slices.Reverse(want)
	case dist.Likeliest:
		slices.SortStableFunc(want, func(a, b entry) int { return cmp.Compare(b.p, a.p) })
	}
	seen := map[int64]bool{}
	for range count {
		code, p, ok, err := c.Next()
		for len(want) > 0 && want[0].p < skippable && (!ok || order != dist.Likeliest && want[0].code != code) {
			want = want[1:]
		}
		if err != nil || !ok && len(want) == 0 {
			return err
		}
		same := func(q float64) bool { return math.Abs(p-q) <= 1e-9*q+skippable/8 }
		if !ok || len(want) == 0 || seen[code] || !same(want[0].p) || !same(tr.between(code, code)) || order != dist.Likeliest && code != want[0].code {
			return fmt.Errorf("order %d lists %d with %g (%t), want %v", order, code, p, ok, want[:min(1, len(want))])
		}
		seen[code], want = true, want[1:]
	}
	return nil
}

func (tr truth) checkMoments(got dist.Moments) error {
	if got.OK != (len(tr.entries) > 0) {
		return fmt.Errorf("moments %+v of %d codes", got, len(tr.entries))
	}
	if !got.OK {
		return nil
	}
	origin := slices.MaxFunc(tr.entries, func(a, b entry) int { return cmp.Compare(a.p, b.p) }).code
	var mean, size, variance float64
	for _, en := range tr.entries {
		mean += en.p / tr.mass * float64(en.code-origin)
		size += en.p / tr.mass * math.Abs(float64(en.code))
	}
	for _, en := range tr.entries {
		d := float64(en.code-origin) - mean
		variance += en.p / tr.mass * d * d
	}
	if mean += float64(origin); math.Abs(got.Mean-mean) > 1e-11*size+1e-18 || math.Abs(got.Variance-variance) > 1e-9*variance+1e-30 {
		return fmt.Errorf("moments %+v, want %g and %g", got, mean, variance)
	}
	return nil
}

func (tr truth) checkSpan(lo, hi int64, ok bool) error {
	if ok != (len(tr.entries) > 0) || ok && tr.between(math.MinInt64, lo-1)+tr.between(hi+1, math.MaxInt64) > 1e-9*tr.mass {
		return fmt.Errorf("span %d to %d (%t) leaves out too much of %v", lo, hi, ok, tr.entries[:min(20, len(tr.entries))])
	}
	return nil
}

// interrogate puts every kind of question to a tree, and returns how many were
// served. An exact bin may err by absolute unless its tails were asked for.
func interrogate(t *testing.T, tree *dtree.Node, view dist.View, tr truth, opts dist.Options, r *rand.Rand, absolute float64) (served int) {
	t.Helper()
	v := New(t.Context(), opts).Variable(tree, view)
	judge := func(q question, err error, check func() error) {
		t.Helper()
		fits, picky := serves(opts.Method, tree.Monoid.Op, q), opts.Method == dist.Grid || opts.Method == dist.Threshold || opts.Method == dist.Normal
		if fault.Is(err, fault.Invalid) && (!fits || picky) {
			return
		}
		if served++; err == nil {
			err = check()
		}
		if err != nil {
			t.Fatalf("%+v, %+v: %v", opts, view, err)
		}
	}
	tolerance := v.tolerance()
	for _, tails := range []bool{false, true} {
		edges := tr.edges(r)
		h, err := v.Histogram(edges, dist.Shares{Tails: tails})
		judge(askBins, err, func() error {
			switch {
			case opts.Method == dist.Normal && opts.Tolerance == dist.AutoTolerance:
				return tr.checkBins(h, edges, 1, 1e-15)
			case tails && h.Exact:
				return tr.checkBins(h, edges, tolerance, 1e-290)
			}
			return tr.checkBins(h, edges, tolerance, max(absolute, 1e-15))
		})
	}
	for _, q := range []float64{r.Float64(), []float64{0, 1, 0.5, 1e-30, 1 - 1e-12}[r.IntN(5)]} {
		fromTop := r.IntN(2) == 0
		got, err := v.Quantile(q, fromTop)
		judge(askBins, err, func() error { return tr.checkQuantile(got, q, fromTop, tolerance) })
	}
	for order := range dist.Largest + 1 {
		c, err := v.Cursor(order)
		judge(askCursor, err, func() error { return tr.checkCursor(c, order, 80, max(absolute/100, 1e-290)) })
	}
	m, err := v.Moments(nil)
	judge(askLaw, err, func() error { return tr.checkMoments(m) })
	lo, hi, ok, err := v.Span()
	judge(askBins, err, func() error { return tr.checkSpan(lo, hi, ok) })
	return served
}

func TestEveryMethodOnRandomTrees(t *testing.T) {
	t.Parallel()
	for seed := range uint64(1500) {
		g := grower{rand.New(rand.NewPCG(seed, 3)), map[*dtree.Monoid]*dtree.Node{}}
		m := []*dtree.Monoid{sumOp, maxOp, countOp}[seed%3]
		tree, view := g.tree(m, g.IntN(3)), dist.View{EmptyIsZero: m != maxOp && g.IntN(2) == 0}
		if seed%5 == 0 {
			tree = &dtree.Node{Kind: dtree.Combine, Monoid: m, Values: []int64{g.code(m)}, Probs: []float64{1}, Kids: []*dtree.Node{tree}}
		}
		tr := truthOf(t, tree, view)
		for method := range dist.Sample {
			opts := dist.Options{Method: method, Tolerance: []float64{dist.AutoTolerance, 0, 0.3}[g.IntN(3)]}
			interrogate(t, tree, view, tr, opts, g.Rand, 0)
		}
	}
}

// union returns an even choice among trees.
func union(kids ...*dtree.Node) *dtree.Node {
	n := &dtree.Node{Kind: dtree.Mix, Monoid: kids[0].Monoid, Kids: kids}
	for range kids {
		n.Probs = append(n.Probs, 1/float64(len(kids)))
	}
	return n
}

func TestEveryMethodOnLargerTrees(t *testing.T) {
	for _, w := range []workload{
		{"count", sumOf(500, 1, 1, 1)},
		{"rare count", sumOf(500, 1, 1, 1e-3)},
		{"trimmed", sumOf(100, 1, 150, 1)},
		{"signs", sumOf(100, -90, 90, 1)},
		{"cents", sumOf(15, 1, 1e9, 1)},
		{"tiny", sumOf(40, 1, 400, 1e-30)},
		{"blocks", func(m maker) *dtree.Node { return blocks(sumOp, 60, m.between(-10, 90), m.below(0.25)) }},
		{"join", func(m maker) *dtree.Node { return m.join(sumOp, 12, m.between(1, 40)) }},
		{"counts", func(m maker) *dtree.Node { return union(sumOf(300, 1, 1, 1)(m), sumOf(300, 1, 1, 0.9)(m)) }},
		{"valley", func(m maker) *dtree.Node { return union(sumOf(70, 1, 200, 1)(m), sumOf(70, -200, -1, 1)(m)) }},
		{"many branches", func(m maker) *dtree.Node { return m.mix(sumOp, 100, m.between(1, 50)) }},
		{"max", maxOf(300, -1e18, 1e18, 0.5)},
		{"maxima", func(m maker) *dtree.Node { return union(maxOf(200, 1, 90, 0.1)(m), maxOf(200, 1, 70, 1e-9)(m)) }},
		{"max join", func(m maker) *dtree.Node { return m.join(maxOp, 40, m.between(1, 500)) }},
	} {
		t.Run(w.name, func(t *testing.T) {
			t.Parallel()
			m := newMaker(4)
			tree := w.make(m)
			view := dist.View{EmptyIsZero: tree.Monoid == sumOp && w.name != "tiny" && w.name != "signs"}
			tr := truthOf(t, tree, view)
			for method := range dist.Sample {
				if method != dist.DP {
					interrogate(t, tree, view, tr, dist.Options{Cutoff: dist.DefaultCutoff, Method: method, Tolerance: dist.AutoTolerance}, m.Rand, 1e-13)
				}
			}
			interrogate(t, tree, view, tr, dist.Options{}, m.Rand, 0)
			interrogate(t, tree, view, tr, dist.Options{Cutoff: dist.DefaultCutoff, Tolerance: 0.01}, m.Rand, 1e-13)
		})
	}
}

// TestNormalBoundsHold tries every place for an edge, where the bounds are at
// their tightest against the truth.
func TestNormalBoundsHold(t *testing.T) {
	t.Parallel()
	times := func(m maker) *dtree.Node {
		n := &dtree.Node{Kind: dtree.Combine, Monoid: sumOp}
		for range 150 {
			n.Kids = append(n.Kids, &dtree.Node{Kind: dtree.Times, Monoid: sumOp, Kids: []*dtree.Node{sumOf(2, 1, 1, 1)(m), sumOf(2, -2, 3, 1)(m)}})
		}
		return n
	}
	alike := func(n int, code int64, p float64) func(maker) *dtree.Node {
		return func(m maker) *dtree.Node { return rows(sumOp, n, m.between(code, code), always(p)) }
	}
	for i, c := range []struct {
		make   func(maker) *dtree.Node
		radius float64
	}{
		{alike(12000, 1, 0.01), 0.0014}, {alike(12000, 1, 0.99), 0.0014}, {alike(2600, 1, 0.01), 0.012},
		{alike(100, 1, 0.5), 0.013}, {alike(400, -7, 0.5), 0.0017}, {alike(2400, 1, 0.01), 0.23}, {alike(30, 1, 1e-9), 1},
		{sumOf(3000, -1, 1, 0.1), 0.004}, {sumOf(1500, 1, 5, 1), 0.06}, {sumOf(3000, 1, 9, 0.02), 0.3},
		{func(m maker) *dtree.Node { return m.join(sumOp, 400, m.between(1, 1)) }, 0.1},
		{func(m maker) *dtree.Node { return blocks(sumOp, 900, m.between(-3, 9), m.below(0.25)) }, 0.08},
		{times, 0.25},
	} {
		m := newMaker(5)
		tree := c.make(m)
		law := mustLaw(t, tree, dist.Options{})
		v := New(t.Context(), dist.Options{Method: dist.Normal, Tolerance: c.radius}).Variable(tree, dist.View{})
		codes, probs := law.Slices()
		sums := newRangeSums(probs)
		for from, code := range codes {
			to := min(from+m.IntN(40), len(codes)-1)
			h, err := v.Histogram([]int64{code, codes[to] + 1}, dist.Shares{})
			if err != nil {
				t.Fatalf("case %d: %v", i, err)
			}
			for bin, want := range []float64{sums.mass(0, from), sums.mass(from, to+1), sums.mass(to+1, len(codes))} {
				if got := h.Bins[bin]; want < got.Lo-1e-11 || want > got.Hi*(1+1e-9)+1e-300 {
					t.Fatalf("case %d: bin %d from %d is %+v, want %g", i, bin, code, got, want)
				}
			}
		}
	}
}

func TestShapesHaveTheMomentsOfTheLaw(t *testing.T) {
	for seed := range uint64(500) {
		g := grower{rand.New(rand.NewPCG(seed, 4)), map[*dtree.Monoid]*dtree.Node{}}
		tree := g.tree(countOp, 2)
		s, err := New(t.Context(), dist.Options{}).shapeOf(tree)
		if err != nil {
			t.Fatal(err)
		}
		var got [5]float64
		for _, en := range truthOf(t, tree, dist.View{EmptyIsZero: true}).entries {
			for n := range got {
				got[n] += en.p * math.Pow(float64(en.code-s.lo)-s.mean, float64(n))
			}
		}
		for n, want := range []float64{1, 0, s.m2, s.m3, s.m4} {
			if math.Abs(got[n]-want) > 1e-9*(1+s.m4) {
				t.Fatalf("seed %d: central moment %d is %g, not %g", seed, n, got[n], want)
			}
		}
	}
}

// TestSlackIsCovered rounds the codes of a sum and asks about the true one.
func TestSlackIsCovered(t *testing.T) {
	t.Parallel()
	for seed := range uint64(60) {
		m := newMaker(seed)
		rounded := sumOf(9, -2000, 9000, 1)(m)
		actual := *rounded
		actual.Values = slices.Clone(rounded.Values)
		for i := range actual.Values {
			actual.Values[i] += m.Int64N(3) - 1
		}
		view := dist.View{EmptyIsZero: seed%2 == 0, Slack: 9}
		tr := truthOf(t, &actual, view)
		edges := tr.edges(m.Rand)
		for _, method := range []dist.Method{dist.Auto, dist.Deferred, dist.Early, dist.Normal} {
			v := New(t.Context(), dist.Options{Method: method, Tolerance: 1}).Variable(rounded, view)
			h, err := v.Histogram(edges, dist.Shares{})
			if err == nil {
				err = tr.checkBins(h, edges, 1, 1e-12)
			}
			if err == nil && method == dist.Auto {
				if h, err = v.histogramBy(byBounds, edges, dist.Need{Margin: dist.Within(0.01)}); err == nil {
					err = tr.checkBins(h, edges, 1, 1e-12)
				}
			}
			if err != nil {
				t.Fatalf("seed %d, %v: %v", seed, method, err)
			}
		}
	}
}
