package eval

import (
	"context"
	"errors"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/pqsh/pqsh/internal/dist"
	"github.com/pqsh/pqsh/internal/dtree"
	"github.com/pqsh/pqsh/internal/fault"
)

var (
	automatic = dist.Options{Cutoff: dist.DefaultCutoff, Tolerance: dist.AutoTolerance}
	asCount   = dist.View{EmptyIsZero: true}
)

func forced(method dist.Method) dist.Options {
	return dist.Options{Cutoff: dist.DefaultCutoff, Tolerance: dist.AutoTolerance, Method: method}
}

func coins(n int, p float64) *dtree.Node {
	return rows(sumOp, n, func() int64 { return 1 }, always(p))
}

func combine(op *dtree.Monoid, values []int64, probs []float64, kids ...*dtree.Node) *dtree.Node {
	return &dtree.Node{Kind: dtree.Combine, Monoid: op, Values: values, Probs: probs, Kids: kids}
}

// binomialFrom returns the probability that at least k of n coins come up.
func binomialFrom(n int, p float64, k int) (tail float64) {
	logFactorial := func(n int) float64 { x, _ := math.Lgamma(float64(n + 1)); return x }
	for ; k <= n; k++ {
		tail += math.Exp(logFactorial(n) - logFactorial(k) - logFactorial(n-k) + float64(k)*math.Log(p) + float64(n-k)*math.Log1p(-p))
	}
	return tail
}

func TestQuantileAtATie(t *testing.T) {
	for _, method := range []dist.Method{dist.Auto, dist.DP, dist.FFT, dist.Deferred, dist.Early, dist.Grid} {
		v := New(t.Context(), forced(method)).Variable(coins(65, 0.5), asCount)
		for fromTop, want := range map[bool]int64{false: 32, true: 33} {
			if got, err := v.Quantile(0.5, fromTop); err != nil || got.Code != want {
				t.Errorf("%v, from top %t: %+v, %v", method, fromTop, got, err)
			}
		}
	}
	for _, c := range []struct {
		n    int
		p, q float64
		want int64
	}{{100001, 0.5, 0.5, 50000}, {1, 0.1, 0.9, 0}, {1, 0.9999999, 1e-7, 0}, {1, 1e-7, 0.9999999, 0}, {1e5, 0.5, 1, 1e5}, {1e5, 0.5, 0, 0}} {
		if got, err := New(t.Context(), automatic).Variable(coins(c.n, c.p), asCount).Quantile(c.q, false); err != nil || got.Code != c.want {
			t.Errorf("%+v: %+v, %v", c, got, err)
		}
	}
}

func TestFarTails(t *testing.T) {
	t.Parallel()
	for _, n := range []int{5000, 40000} {
		v := New(t.Context(), automatic).Variable(coins(n, 0.3), asCount)
		for _, deviations := range []float64{3, 6, 15, 36} {
			k := int(0.3*float64(n) + deviations*math.Sqrt(0.21*float64(n)))
			h, err := v.Histogram([]int64{int64(k), int64(n) + 1}, dist.Shares{Tails: true})
			if want := binomialFrom(n, 0.3, k); err != nil || !h.Exact || math.Abs(h.Bins[1].P/want-1) > 1e-7 || h.Bins[2].Hi != 0 {
				t.Errorf("%d of %d: %+v, %v, want %g", k, n, h, err, want)
			}
		}
		got, err := v.Quantile(1e-30, true)
		if k := int(got.Code); err != nil || binomialFrom(n, 0.3, k) < 1e-30 || binomialFrom(n, 0.3, k+1) >= 1e-30 {
			t.Errorf("the quantile of %d is %+v, %v", n, got, err)
		}
	}
}

func TestFarTailsBeyondTheBudget(t *testing.T) {
	t.Parallel()
	v := New(t.Context(), automatic).Variable(sumOf(200, 1, 1e9, 1)(newMaker(1)), asCount)
	if got, err := v.Quantile(1e-4, false); err != nil || got.Exact || !got.OK {
		t.Errorf("%+v, %v", got, err)
	}
	if got, err := v.Quantile(1e-30, false); err != nil || got.Exact || got.Error > 1e-32 {
		t.Errorf("%+v, %v", got, err)
	}
}

func TestWeightsFromFarTails(t *testing.T) {
	tree := &dtree.Node{Kind: dtree.Switch, Monoid: maxOp, More: &dtree.More{Cells: []dtree.Cell{{Lo: 2000, Hi: 5000}}},
		Kids: []*dtree.Node{coins(5000, 0.3), combine(maxOp, []int64{9}, []float64{1}), combine(maxOp, []int64{1}, []float64{1})}}
	h, err := New(t.Context(), automatic).Variable(tree, dist.View{}).Histogram([]int64{5}, dist.Shares{Tails: true})
	if want := binomialFrom(5000, 0.3, 2000); err != nil || math.Abs(h.Bins[1].P/want-1) > 1e-7 {
		t.Errorf("%+v, %v, want %g", h, err, want)
	}
}

func TestMomentsKeepTheirDigits(t *testing.T) {
	const big = 1e18
	sure := func(code int64) *dtree.Node { return combine(sumOp, []int64{code}, []float64{1}) }
	for i, c := range []struct {
		tree           *dtree.Node
		mean, variance float64
	}{
		{combine(sumOp, []int64{big}, []float64{0.3}), big, 0},
		{combine(sumOp, []int64{1, big}, []float64{0.5, 1}), big, 0.25},
		{union(sure(big), sure(big+1), sure(big+2)), big, 2.0 / 3},
		{combine(sumOp, []int64{-big}, []float64{1}, union(sure(big), sure(big+1))), 0.5, 0.25},
		{combine(sumOp, []int64{2, 4}, []float64{1e-200, 1e-200}), 3, 1},
	} {
		got, err := New(t.Context(), automatic).Variable(c.tree, dist.View{}).Moments(nil)
		if err != nil || math.Abs(got.Mean/c.mean-1) > 1e-14 || math.Abs(got.Variance-c.variance) > 1e-14 {
			t.Errorf("case %d: %+v, %v", i, got, err)
		}
	}
	// Code 0 stands for -1e30, and is the maximum with probability 1e-20.
	tree := rows(maxOp, 5000, func() int64 { return 1 }, always(-math.Expm1(math.Log(1e-20)/5000)))
	tree.Values, tree.Probs = append(tree.Values, 0), append(tree.Probs, 1)
	got, err := New(t.Context(), automatic).Variable(tree, dist.View{}).Moments(func(code int64) float64 { return float64(code-1) * 1e30 })
	if err != nil || math.Abs(got.Mean/-1e10-1) > 1e-9 {
		t.Errorf("%+v, %v", got, err)
	}
}

func TestTrueExtremesOfAWideSum(t *testing.T) {
	tree := sumOf(200, 1, 1e9, 1)(newMaker(1))
	all, p := int64(0), 1.0
	for i, code := range tree.Values {
		all, p = all+code, p*tree.Probs[i]
	}
	c, err := New(t.Context(), dist.Options{}).Variable(tree, dist.View{}).Cursor(dist.Largest)
	if err != nil {
		t.Fatal(err)
	}
	for i := range 300 {
		code, got, ok, err := c.Next()
		if !ok || err != nil || i == 0 && (code != all || !near(got, p)) || i > 0 && code >= all {
			t.Fatalf("value %d is %d with %g, %v", i, code, got, err)
		}
		all = code
	}
}

func TestChooser(t *testing.T) {
	t.Parallel()
	chain := coins(1, 0.5)
	for range 300 {
		chain.Shared = true
		chain = union(chain, combine(sumOp, []int64{1}, []float64{0.5}, chain))
	}
	for _, c := range []struct {
		workload
		tolerance float64
		want      string
	}{
		{workload{"count", sumOf(1e4, 1, 1, 1)}, dist.AutoTolerance, "sum: fft"},
		{workload{"loose count", sumOf(1e5, 1, 1, 1)}, 0.01, "sum: normal"},
		{workload{"few cents", sumOf(28, 1, 1e9, 1)}, dist.AutoTolerance, "sum: deferred"},
		{workload{"cents", sumOf(200, 1, 1e9, 1)}, dist.AutoTolerance, "sum: bounds"},
		{workload{"loose cents", sumOf(1e5, 1, 1e9, 1)}, 0.01, "sum: normal"},
		{workload{"three prices", func(m maker) *dtree.Node {
			return rows(sumOp, 90, func() int64 { return []int64{1999999, 35000050, 987654321}[m.IntN(3)] }, m.below(1))
		}}, dist.AutoTolerance, "sum: fft"},
		{workload{"outliers", func(m maker) *dtree.Node {
			return rows(sumOp, 1000, mostly(400, m.between(1, 9), m.between(1e12, 2e12)), m.below(1))
		}}, dist.AutoTolerance, "sum: fft"},
		{workload{"shared", func(maker) *dtree.Node { return chain }}, dist.AutoTolerance, "mix: bin union"},
		{workload{"max", maxOf(1000, 1, 1e9, 1)}, dist.AutoTolerance, "max: bca"},
	} {
		var trace dist.Trace
		v := New(t.Context(), dist.Options{Cutoff: dist.DefaultCutoff, Tolerance: c.tolerance, Trace: &trace}).Variable(c.make(newMaker(1)), dist.View{})
		m, _ := New(t.Context(), automatic).Variable(v.tree, v.view).Moments(nil)
		h, err := v.Histogram([]int64{int64(m.Mean)}, dist.Shares{})
		lines := trace.Lines()
		exact := !strings.Contains(c.want, "normal") && !strings.Contains(c.want, "bounds")
		if err != nil || h.Exact != exact || !slices.ContainsFunc(lines, func(line string) bool { return strings.HasPrefix(line, c.want) }) {
			t.Errorf("%s: %+v, %v by %q, want %s", c.name, h, err, lines, c.want)
		}
	}
}

func TestForcedMethodsRunOrRefuse(t *testing.T) {
	m := newMaker(1)
	count, sum, top := sumOf(300, 1, 1, 1)(m), sumOf(300, 1, 9, 1)(m), maxOf(300, 1, 99, 1)(m)
	shifted := combine(sumOp, []int64{5}, []float64{1}, union(sumOf(300, 1, 1, 1)(m), sumOf(300, 1, 1, 1)(m)))
	bins := func(v *Variable) error { _, err := v.Histogram([]int64{50, 150}, dist.Shares{}); return err }
	likeliest := func(v *Variable) error { _, err := v.Cursor(dist.Likeliest); return err }
	law := func(v *Variable) error { _, err := v.e.Law(v.tree); return err }
	for _, c := range []struct {
		method dist.Method
		tree   *dtree.Node
		ask    func(*Variable) error
		want   string // in the trace, or nothing for a refusal
	}{
		{dist.DP, sum, bins, "sum: dp"}, {dist.FFT, coins(3, 0.5), law, "sum: fft"}, {dist.Heap, top, bins, "max: heap"},
		{dist.Heap, top, likeliest, "extended heap"}, {dist.BCA, top, bins, "bca"}, {dist.Normal, shifted, bins, "normal (2 nodes)"},
		{dist.Deferred, sum, bins, "deferred"}, {dist.Early, sum, bins, "early"}, {dist.Grid, count, likeliest, "grid"},
		{dist.Grid, shifted, law, "grid (2 nodes)"}, {dist.Threshold, shifted, likeliest, "mix: threshold"},
		{dist.FFT, top, law, ""}, {dist.Heap, sum, bins, ""}, {dist.BCA, sum, bins, ""}, {dist.BCA, top, likeliest, ""},
		{dist.Normal, sum, law, ""}, {dist.Early, sum, likeliest, ""}, {dist.Grid, sum, likeliest, ""}, {dist.Threshold, sum, likeliest, ""},
	} {
		opts := forced(c.method)
		opts.Trace = new(dist.Trace)
		err := c.ask(New(t.Context(), opts).Variable(c.tree, dist.View{}))
		trace := strings.Join(opts.Trace.Lines(), "\n")
		if c.want == "" && (!fault.Is(err, fault.Invalid) || !strings.Contains(err.Error(), "method "+c.method.String())) ||
			c.want != "" && (err != nil || !strings.Contains(trace, c.want)) {
			t.Errorf("%v: %v, by %q, want %q", c.method, err, trace, c.want)
		}
	}
	for _, tolerance := range []float64{0, 1e-6} {
		if err := bins(New(t.Context(), dist.Options{Method: dist.Normal, Tolerance: tolerance}).Variable(count, asCount)); !fault.Is(err, fault.Invalid) {
			t.Errorf("normal within %g: %v", tolerance, err)
		}
	}
}

func TestBoundedQuantilesLeaveOutTheEmptySum(t *testing.T) {
	t.Parallel()
	for seed := range uint64(12) {
		m := newMaker(seed)
		tree := sumOf(12, []int64{1, -1e6, -1e6}[seed%3], []int64{1e6, 1e6, -1}[seed%3], 0.1)(m)
		v, q := New(t.Context(), automatic).Variable(tree, dist.View{}), m.Float64()
		err := v.prepare()
		found, failure := v.boundedQuantile(rankOf(q, false), dist.Within(dist.DefaultTolerance))
		err = errors.Join(err, failure, truthOf(t, tree, dist.View{}).checkQuantile(dist.Quantile{Code: found.Code, OK: true}, q, false, dist.DefaultTolerance))
		if err != nil {
			t.Fatalf("seed %d: %v", seed, err)
		}
	}
}

func TestCancelledQuestions(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	v := New(ctx, automatic).Variable(coins(100, 0.5), asCount)
	c, _ := v.Cursor(dist.Likeliest)
	cancel()
	_, _, _, next := c.Next()
	_, histogram := v.Histogram(nil, dist.Shares{})
	_, moments := v.Moments(nil)
	for _, err := range []error{next, histogram, moments} {
		if !errors.Is(err, context.Canceled) {
			t.Error(err)
		}
	}
}
