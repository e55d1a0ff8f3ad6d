package bounds_test

import (
	"context"
	"math"
	"math/rand/v2"

	"github.com/pqsh/pqsh/eval"
	"github.com/pqsh/pqsh/eval/internal/bounds"
	"github.com/pqsh/pqsh/internal/dist"
	"github.com/pqsh/pqsh/internal/dtree"
)

// exact is a bounds.Exact. If it has no laws, the Fourier parts must do all the work.
type exact struct {
	*eval.Evaluator
	noLaws bool
}

func newExact(ctx context.Context) exact {
	return exact{Evaluator: eval.New(ctx, dist.Options{Cutoff: dist.DefaultCutoff})}
}

func (e exact) Law(n *dtree.Node) (*dist.Law, error) {
	if e.noLaws {
		return nil, dist.TooSlow()
	}
	return e.Evaluator.Law(n)
}

func (e exact) Alternatives(n *dtree.Node) ([]*dtree.Node, []float64, error) {
	switch n.Kind {
	case dtree.Mix:
		return n.Kids, n.Probs, nil
	case dtree.Branch:
		c, err := e.Chance(n.Kids[0])
		return n.Kids[1:], []float64{c.P, c.Q}, err
	}
	law, err := e.Evaluator.Law(n.Kids[0])
	if err != nil {
		return nil, nil, err
	}
	weights := make([]float64, len(n.Kids)-1)
	weights[cellOf(n, outcome{empty: true})] = law.Empty
	for code, p := range law.All() {
		weights[cellOf(n, outcome{code: code})] += p
	}
	return n.Kids[1:], weights, nil
}

func newSum(tree *dtree.Node) *bounds.Sum {
	return bounds.New(context.Background(), tree, newExact(context.Background()))
}

func newSumWithoutLaws(tree *dtree.Node) *bounds.Sum {
	e := newExact(context.Background())
	e.noLaws = true
	return bounds.New(context.Background(), tree, e)
}

var plus = &dtree.Monoid{Op: dtree.Sum}

func seeded(seed int) *rand.Rand { return rand.New(rand.NewPCG(uint64(seed), 7)) }

func combine(kids ...*dtree.Node) *dtree.Node {
	return &dtree.Node{Kind: dtree.Combine, Monoid: plus, Kids: kids}
}

func row(value int64, p float64) *dtree.Node { return alike(1, value, p) }

func alike(n int, value int64, p float64) *dtree.Node {
	return rows(nil, n, func(*rand.Rand) float64 { return float64(value) }, fixed(p), 1)
}

func mix(weights []float64, kids ...*dtree.Node) *dtree.Node {
	return &dtree.Node{Kind: dtree.Mix, Monoid: plus, Probs: weights, Kids: kids}
}

func branch(p float64, then, otherwise *dtree.Node) *dtree.Node {
	event := &dtree.Node{Kind: dtree.Any, Probs: []float64{p}}
	return &dtree.Node{Kind: dtree.Branch, Monoid: plus, Kids: []*dtree.Node{event, then, otherwise}}
}

// draw is a source of amounts, typically near 1, or of probabilities.
type draw func(*rand.Rand) float64

func fixed(x float64) draw { return func(*rand.Rand) float64 { return x } }

func uniform(r *rand.Rand) float64 { return 1 - r.Float64() }

func lognormal(r *rand.Rand) float64 { return math.Exp(2 * r.NormFloat64()) }

func pareto(alpha float64) draw {
	return func(r *rand.Rand) float64 { return math.Pow(max(uniform(r), 1e-7), -1/alpha) }
}

func signed(d draw) draw {
	return func(r *rand.Rand) float64 { return d(r) * float64(2*r.IntN(2)-1) }
}

// mostlyRound gives multiples of 1, but for one amount in twenty.
func mostlyRound(r *rand.Rand) float64 {
	if r.IntN(20) == 0 {
		return 10 * uniform(r)
	}
	return float64(1 + r.IntN(10))
}

type named struct {
	name string
	draw draw
}

var amounts = []named{
	{"uniform", uniform}, {"lognormal", lognormal}, {"pareto1.5", pareto(1.5)}, {"pareto0.8", pareto(0.8)},
	{"signed", signed(pareto(0.8))}, {"round", mostlyRound},
}

var chances = []named{
	{"uniform", uniform}, {"half", fixed(0.5)}, {"0.02", fixed(0.02)}, {"1e-4", fixed(1e-4)},
	{"near1", func(r *rand.Rand) float64 { return 1 - 1e-3*r.Float64() }},
}

// rows returns n independent rows, whose amounts are counted in units.
func rows(r *rand.Rand, n int, amount, chance draw, units float64) *dtree.Node {
	node := combine()
	for range n {
		node.Values = append(node.Values, int64(math.Round(amount(r)*units)))
		node.Probs = append(node.Probs, chance(r))
	}
	return node
}

// blocks returns n blocks of three rows, each holding a row with a chance.
func blocks(r *rand.Rand, n int, amount, chance draw, units float64) *dtree.Node {
	var b dtree.Blocks
	for range n {
		p, cut := chance(r), uniform(r)
		b.Values = append(b.Values, rows(r, 3, amount, chance, units).Values...)
		b.Probs = append(b.Probs, p*cut/2, p/2, p*(1-cut)/2)
		b.Ends, b.Rest = append(b.Ends, int32(len(b.Values))), append(b.Rest, 1-p)
	}
	return &dtree.Node{Kind: dtree.Combine, Monoid: plus, More: &dtree.More{Blocks: b}}
}

// join returns n customers, each there with a chance and with up to five orders.
func join(r *rand.Rand, n int, amount, chance draw, units float64) *dtree.Node {
	node := combine()
	for range n {
		node.Kids = append(node.Kids, branch(chance(r), rows(r, 1+r.IntN(5), amount, uniform, units), combine()))
	}
	return node
}

// scenarios returns n rows in all, of which a third apply in each of three cases.
func scenarios(r *rand.Rand, n int, amount, chance draw, units float64) *dtree.Node {
	return mix([]float64{0.6, 0.3, 0.1}, rows(r, n/3, amount, chance, units),
		rows(r, n/3, amount, chance, 1.5*units), rows(r, n/3, amount, chance, 3*units))
}

// whales returns n rows, of which a few are as large as all the others together.
func whales(count int) shape {
	return func(r *rand.Rand, n int, amount, chance draw, units float64) *dtree.Node {
		return combine(rows(r, n-count, amount, chance, units), rows(r, count, uniform, uniform, 10*float64(n)*units))
	}
}

type shape func(r *rand.Rand, n int, amount, chance draw, units float64) *dtree.Node

// thresholds returns n+1 values evenly spaced from lo to hi.
func thresholds(lo, hi int64, n int) []int64 {
	xs := make([]int64, n+1)
	for i := range xs {
		xs[i] = lo + int64(uint64(hi-lo)/uint64(n)*uint64(i))
	}
	return xs
}
