package eval

import (
	"context"
	"errors"
	"math"
	"runtime"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/pqsh/pqsh/internal/dist"
	"github.com/pqsh/pqsh/internal/dtree"
	"github.com/pqsh/pqsh/internal/fault"
	"github.com/pqsh/pqsh/internal/tuning"
)

// agree checks a law against the truth: no impossible value, every value that
// reaches the cutoff, and errors within slack beyond rounding.
func agree(t *testing.T, got *dist.Law, want map[outcome]float64, cutoff, slack float64) {
	t.Helper()
	have := map[outcome]float64{nothing: got.Empty}
	for code, p := range got.All() {
		if have[outcome{code: code}] = p; want[outcome{code: code}] == 0 && p > 1e-290 {
			t.Fatalf("impossible value %d has %g", code, p)
		}
	}
	for o, p := range want {
		allowed := 1e-10*p + 1e-290
		if !o.empty {
			allowed += slack
		}
		if have[o] == 0 && p > cutoff+1e-290 || have[o] > 0 && math.Abs(have[o]-p) > allowed {
			t.Fatalf("%+v has %g, want %g", o, have[o], p)
		}
	}
}

// mostly draws from usual, but from rare once in every n.
func mostly[T int64 | float64](n int, usual, rare func() T) func() T {
	i := 0
	return func() T {
		if i++; i%n == 0 {
			return rare()
		}
		return usual()
	}
}

func scaled(by int64, code func() int64) func() int64 { return func() int64 { return by * code() } }

func TestTunedAgainstReference(t *testing.T) {
	for _, w := range []workload{
		{"signs", func(m maker) *dtree.Node { return rows(sumOp, 250, m.between(-40, 40), m.below(1)) }},
		{"stride", func(m maker) *dtree.Node { return rows(sumOp, 200, scaled(1e12, m.between(1, 60)), m.below(1)) }},
		{"cents", sumOf(14, 1, 1e9, 1)},
		{"huge", sumOf(13, 1<<55, 1<<55+1000, 1)},
		{"clusters", sumOf(80, 1e9, 1e9+9, 1)},
		{"rare", sumOf(100, 1, 600, 1e-4)},
		{"tiny", sumOf(200, 1, 1000, 1e-30)},
		{"tinier", sumOf(200, 1, 1000, 1e-200)},
		{"nearly certain", func(m maker) *dtree.Node { return rows(sumOp, 60, m.between(1, 1000), always(1-1e-5)) }},
		{"some certain", func(m maker) *dtree.Node {
			return rows(sumOp, 200, m.between(-20, 80), mostly(3, m.below(1), always(1)))
		}},
		{"comb", func(m maker) *dtree.Node {
			return rows(sumOp, 150, mostly(70, scaled(7, m.between(1, 60)), m.between(1, 1)), m.below(1))
		}},
		{"faint comb", func(m maker) *dtree.Node {
			return rows(sumOp, 150, mostly(5, scaled(2, m.between(1, 60)), m.between(1, 9)), mostly(5, m.below(1), always(1e-14)))
		}},
		{"outliers", func(m maker) *dtree.Node {
			return rows(sumOp, 130, mostly(60, m.between(1, 90), m.between(-1e15, 1e15)), m.below(1))
		}},
		{"blocks", func(m maker) *dtree.Node { return blocks(sumOp, 120, m.between(-10, 40), m.below(0.25)) }},
		{"wide blocks", func(m maker) *dtree.Node { return blocks(sumOp, 25, m.between(0, 900), m.below(0.25)) }},
		{"full blocks", func(m maker) *dtree.Node {
			return blocks(sumOp, 100, func() int64 { return 1 + 3*m.Int64N(60) }, always(0.25))
		}},
		{"join", func(m maker) *dtree.Node { return m.join(sumOp, 22, m.between(1, 40)) }},
		{"mix", func(m maker) *dtree.Node { return m.mix(sumOp, 2000, m.between(1, 5000)) }},
		{"max", maxOf(6000, -100, 100, 1)},
		{"max rare", maxOf(1000, -1e18, 1e18, 1e-3)},
		{"max blocks", func(m maker) *dtree.Node { return blocks(maxOp, 4200, m.between(1, 30), m.below(0.25)) }},
		{"max join", func(m maker) *dtree.Node { return m.join(maxOp, 200, m.between(1, 500)) }},
		{"joint", jointOf(60, 10)},
		{"product", func(m maker) *dtree.Node { return rows(modOp, 300, m.between(1, 9), m.below(0.05)) }},
	} {
		t.Run(w.name, func(t *testing.T) {
			t.Parallel()
			againstDP(t, w.make(newMaker(3)))
		})
	}
}

// TestRandomSums mixes scales, signs and kinds of term, so that the choices
// between sparse and dense fall every way.
func TestRandomSums(t *testing.T) {
	for seed := range uint64(40) {
		m := newMaker(seed)
		base, stride := []int64{0, 0, 1e4, -1e12}[m.IntN(4)], []int64{1, 1, 3, 1000}[m.IntN(4)]
		small := m.between(-m.Int64N(20), m.Int64N(30))
		code := mostly(30+m.IntN(30), func() int64 { return base + stride*small() }, m.between(-1e5, 1e5))
		prob := mostly(2+m.IntN(9), m.below([]float64{1, 1, 1e-3, 1e-12}[m.IntN(4)]), always([]float64{1, 0.5, 1e-18}[m.IntN(3)]))
		node := rows(sumOp, m.IntN(40), code, prob)
		node.More = blocks(sumOp, m.IntN(6), code, func() float64 { return prob() / 4 }).More
		node.Kids = m.join(sumOp, m.IntN(2), code).Kids
		want := outcomes(t, node, dist.Options{Method: dist.DP})
		agree(t, mustLaw(t, node, defaults), want, 1e-15, 1e-16)
		agree(t, mustLaw(t, node, dist.Options{}), want, 0, 0)
	}
}

// binomial returns the law of code times a binomial count, by the ratios of
// neighbouring terms outwards from the mode.
func binomial(n int, p float64, code int64) map[outcome]float64 {
	mode := int(float64(n) * p)
	terms, sum := map[int]float64{mode: 1}, 1.0
	for k := mode; k < n && terms[k] > 1e-305; k++ {
		terms[k+1] = terms[k] * float64(n-k) / float64(k+1) * p / (1 - p)
		sum += terms[k+1]
	}
	for k := mode; k > 0 && terms[k] > 1e-305; k-- {
		terms[k-1] = terms[k] * float64(k) / float64(n-k+1) * (1 - p) / p
		sum += terms[k-1]
	}
	law := map[outcome]float64{}
	for k, term := range terms {
		law[outcome{int64(k) * code, k == 0}] = term / sum
	}
	return law
}

func TestBinomial(t *testing.T) {
	for _, c := range []struct {
		n             int
		p             float64
		code          int64
		cutoff, slack float64
	}{
		{1e6, 0.3, 1, 1e-15, 1e-17},
		{1e6, 1e-6, -1 << 40, 1e-15, 1e-18},
		{1e5, 1 - 1e-9, 7, 1e-15, 1e-18},
		{1e6, 1e-17, 1, 1e-15, 1e-30},
		{1e5, 1e-30, 1, 1e-15, 0},
		{2e4, 0.3, 1, 0, 0},
		{3000, 0.5, 3, 1e-15, 0},
	} {
		law := mustLaw(t, rows(sumOp, c.n, func() int64 { return c.code }, always(c.p)), dist.Options{Cutoff: c.cutoff})
		cutoff := c.cutoff * min(1, float64(c.n)*c.p)
		if c.n <= tuning.Default.SmallLaw {
			cutoff = 0
		}
		agree(t, law, binomial(c.n, c.p, c.code), cutoff, c.slack)
	}
}

func TestLargeSumsHaveTheirMoments(t *testing.T) {
	for _, w := range []workload{
		{"rows", sumOf(2e5, -3, 10, 1)},
		{"cents", sumOf(18, 1, 1e9, 1)},
		{"clusters", sumOf(1000, 1e9, 1e9+9, 1)},
		{"blocks", func(m maker) *dtree.Node { return blocks(sumOp, 2e4, m.between(1, 10), m.below(0.25)) }},
	} {
		node := w.make(newMaker(4))
		var mean, variance, first, second float64
		for _, part := range partsOf(node) {
			var m, square float64
			for _, w := range part {
				m, square = m+w.p*float64(w.code), square+w.p*float64(w.code)*float64(w.code)
			}
			mean, variance = mean+m, variance+square-m*m
		}
		law := mustLaw(t, node, defaults)
		first, second = -law.Empty*mean, law.Empty*mean*mean
		for code, p := range law.All() {
			d := float64(code) - mean
			first, second = first+p*d, second+p*d*d
		}
		if math.Abs(first) > 1e-9*math.Sqrt(variance) || math.Abs(second/variance-1) > 1e-9 {
			t.Errorf("%s: the mean is off by %g, and the variance by a factor %v", w.name, first, second/variance)
		}
	}
}

func TestLargeMax(t *testing.T) {
	const n = 200000
	for _, p := range []float64{0.3, 1e-3, 1e-17, 1e-30} {
		node := rows(maxOp, n, func() int64 { return 0 }, always(p))
		want := map[outcome]float64{nothing: math.Exp(n * math.Log1p(-p))}
		for i, above := range newMaker(5).Perm(n) {
			node.Values[i] = 1<<60 - int64(above)*int64(above)*int64(above)
			want[outcome{code: node.Values[i]}] = p * math.Exp(float64(above)*math.Log1p(-p))
		}
		law := mustLaw(t, node, defaults)
		agree(t, law, want, 1e-15*min(1, n*p), 0)
		if p == 0.3 && law.Len() > 200 {
			t.Errorf("the law has %d values, so it was not cut", law.Len())
		}
	}
}

func TestChanceKeepsItsDigits(t *testing.T) {
	event := func(kind dtree.Kind, n int, p float64) *dtree.Node {
		return &dtree.Node{Kind: kind, Probs: slices.Repeat([]float64{p}, n)}
	}
	// The maximum of 5,000 coins is among the lowest 4,500 of them.
	next := int64(0)
	lowMax := &dtree.Node{Kind: dtree.Switch, More: &dtree.More{Cells: []dtree.Cell{{Lo: 1, Hi: 4500}}}, Kids: []*dtree.Node{
		rows(maxOp, 5000, func() int64 { next++; return next }, always(0.5)), {Kind: dtree.All}, {Kind: dtree.Any}}}
	for i, c := range []struct {
		event *dtree.Node
		p, q  float64
	}{
		{event(dtree.Any, 100, 1e-30), 1e-28, 1},
		{event(dtree.Any, 1e6, 1e-17), -math.Expm1(-1e-11), math.Exp(-1e-11)},
		{event(dtree.Any, 1e6, 1e-5), -math.Expm1(1e6 * math.Log1p(-1e-5)), math.Exp(1e6 * math.Log1p(-1e-5))},
		{event(dtree.Any, 500, 0.5), 1, 0x1p-500},
		{event(dtree.Any, 1e4, 0.3), 1, 0},
		{event(dtree.All, 3, 1e-30), 1e-90, 1},
		{&dtree.Node{Kind: dtree.All, Kids: slices.Repeat([]*dtree.Node{event(dtree.Any, 200, 0.5)}, 1024)}, 1, 0x1p-190},
		{lowMax, 0x1p-500, 1},
	} {
		got, err := New(t.Context(), defaults).Chance(c.event)
		if err != nil || math.Abs(got.P-c.p) > 1e-14*c.p || math.Abs(got.Q-c.q) > 1e-14*c.q {
			t.Errorf("case %d: got %v, %v; want {%v %v}", i, got, err, c.p, c.q)
		}
	}
}

func TestSharedNodesAreEvaluatedOnce(t *testing.T) {
	event, sum := &dtree.Node{Kind: dtree.Any, Probs: []float64{0.25}}, sumOf(3, 1, 9, 1)(newMaker(6))
	for range 200 { // 2^200 paths
		event = &dtree.Node{Kind: dtree.Mix, Shared: true, Probs: []float64{0.5, 0.5}, Kids: []*dtree.Node{event, event}}
		sum = &dtree.Node{Kind: dtree.Branch, Shared: true, Monoid: sumOp, Kids: []*dtree.Node{event, sum, sum}}
	}
	mustLaw(t, sum, defaults)
}

func TestSameBitsOnAnyCoresAndNumbering(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(0))
	var first []float64
	for _, cores := range []int{1, 2, 7} {
		runtime.GOMAXPROCS(cores)
		m := newMaker(7)
		named, _ := joint(70, m.between(1, 10), m.below(1), int64(cores)*0x155)
		var all []float64
		for _, node := range []*dtree.Node{sumOf(1e5, 1, 10, 1)(m), m.join(sumOp, 2000, m.between(1, 5)), m.guardedJoin(sumOp, 5000, m.between(1, 1)),
			m.mix(maxOp, 3000, m.between(1, 99)), named} {
			law := mustLaw(t, node, defaults)
			_, probs := law.Slices()
			all = append(append(all, law.Empty, law.Trimmed), probs...)
		}
		if first == nil {
			first = all
		} else if !slices.Equal(all, first) {
			t.Errorf("the result on %d cores differs", cores)
		}
	}
}

func TestCodesAtTheLimit(t *testing.T) {
	for _, op := range []*dtree.Monoid{sumOp, maxOp} {
		for _, small := range []int{0, 12} {
			node := sumOf(small, -9, 9, 1)(newMaker(8))
			edge := int64(1<<62 - 9*small)
			node.Monoid, node.Values, node.Probs = op, append(node.Values, edge, -edge), append(node.Probs, 0.5, 0.25)
			want := map[outcome]float64{}
			for _, w := range enumerate(node) {
				want[w.outcome] += w.p
			}
			agree(t, mustLaw(t, node, defaults), want, 0, 0)
		}
	}
}

func TestTooWide(t *testing.T) {
	for _, w := range []workload{
		{"cents", sumOf(100, 1, 1e7, 1)},
		{"many rows", sumOf(1e5, 1, 5e4, 1)},
		{"joint", jointOf(100, 1e7)},
	} {
		_, err := New(t.Context(), defaults).Law(w.make(newMaker(9)))
		if !fault.Is(err, fault.TooLarge) || !strings.HasPrefix(err.Error(), "the distribution is too wide to list: ") {
			t.Errorf("%s: got %v", w.name, err)
		}
	}
}

// countdown is a context that is cancelled after so many looks at it.
type countdown struct {
	context.Context
	cancel func()
	looks  atomic.Int64
}

func (c *countdown) Err() error {
	if c.looks.Add(-1) < 0 {
		c.cancel()
	}
	return c.Context.Err()
}

func TestCancelling(t *testing.T) {
	m := newMaker(10)
	for i, node := range []*dtree.Node{
		sumOf(1e4, 1, 10, 1)(m), maxOf(1e4, 1, 1e9, 1e-9)(m), jointOf(60, 10)(m), m.join(sumOp, 500, m.between(1, 5)), m.mix(sumOp, 500, m.between(1, 5)),
		sumOf(3e4, 1, 10, 1)(m), m.guardedJoin(sumOp, tuning.Default.ManyKids, m.between(1, 1)),
	} {
		for looks := range int64(3) {
			ctx := new(countdown)
			ctx.Context, ctx.cancel = context.WithCancel(t.Context())
			ctx.looks.Store(looks)
			law, err := New(ctx, defaults).Law(node)
			if ctx.Context.Err() != nil && !errors.Is(err, context.Canceled) || looks == 0 && law != nil {
				t.Errorf("node %d after %d looks: got %v", i, looks, err)
			}
			ctx.cancel()
		}
	}
}
