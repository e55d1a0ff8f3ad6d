package compile

import (
	"context"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/pqsh/pqsh/eval"
	"github.com/pqsh/pqsh/internal/dist"
	"github.com/pqsh/pqsh/internal/dtree"
	"github.com/pqsh/pqsh/internal/simulate/sample"
	"github.com/pqsh/pqsh/internal/tuning"
	"github.com/pqsh/pqsh/lineage"
)

// problem is random terms of one of three kinds, with their true law.
type problem struct {
	*universe
	monoid *dtree.Monoid
	conds  []lineage.Expr
	codes  []int64
	law    map[outcome]float64
}

func newProblem(seed uint64) problem {
	p := problem{universe: newUniverse(seed, 6+int(seed%4)), monoid: []*dtree.Monoid{sum, maximum}[seed/3%2]}
	switch seed % 3 {
	case 0:
		p.conds = p.many(2+p.IntN(6), 3)
	case 1:
		p.conds = p.clauses(4+p.IntN(40), seed%2 == 0)
	default: // with private parts, so that no clause absorbs another
		p.conds = p.clauses(26, seed%2 == 0)
		for i := range 2 {
			p.variables = append(p.variables, []lineage.Expr{p.store.Coin(0.3)})
			p.conds[i] = p.store.And(p.conds[i], p.variables[len(p.variables)-1][0], p.formula(1))
		}
	}
	p.codes = p.universe.codes(len(p.conds))
	p.law = p.enumerate(p.monoid, p.conds, p.codes)
	return p
}

func (p problem) chance() float64 { return 1 - p.law[outcome{}] }

func evaluator() *eval.Evaluator { return eval.New(context.Background(), dist.Options{}) }

func chanceOf(t *testing.T, c *Compiler, conds []lineage.Expr) (*dtree.Node, float64) {
	t.Helper()
	tree, err := c.Any(slices.Clone(conds))
	if err != nil {
		t.Fatal(err)
	}
	chance, err := evaluator().Chance(tree)
	if err != nil {
		t.Fatal(err)
	}
	return tree, chance.P
}

// distance returns the most by which a tree's law and the true one differ on
// any set of outcomes.
func distance(t *testing.T, tree *dtree.Node, want map[outcome]float64) (d float64) {
	t.Helper()
	law, err := evaluator().Law(tree)
	if err != nil {
		t.Fatal(err)
	}
	d = max(0, law.Empty-want[outcome{}])
	for code, p := range law.All() {
		d += max(0, p-want[outcome{code, true}])
	}
	return d
}

func TestTreesMatchPossibleWorlds(t *testing.T) {
	kinds := map[string]bool{}
	for seed := range uint64(900) {
		p := newProblem(seed)
		c := New(t.Context(), p.store)
		event, chance := chanceOf(t, c, p.conds)
		if math.Abs(chance-p.chance()) > 1e-12 {
			t.Fatalf("seed %d: the chance is %v, want %v", seed, chance, p.chance())
		}
		tree, err := c.Aggregate(p.monoid, p.conds, p.codes)
		if err != nil {
			t.Fatal(err)
		}
		if d := distance(t, tree, p.law); d > 1e-12 {
			t.Fatalf("seed %d: the law is off by %v", seed, d)
		}
		var shape dtree.Shape
		shape.Add(event)
		shape.Add(tree)
		for _, word := range strings.FieldsFunc(shape.String(), func(r rune) bool { return r < 'a' }) {
			kinds[word] = true
		}
	}
	for _, kind := range []string{"any", "all", "not", "mix", "branch", "switch"} {
		if !kinds[kind] {
			t.Errorf("no tree had a %s node", kind)
		}
	}
}

// The chooser keeps networks for larger components, so make one of each here.
func TestNetworksMatchPossibleWorlds(t *testing.T) {
	built := 0
	for seed := range uint64(300) {
		p := newProblem(seed)
		c := New(t.Context(), p.store)
		conds := slices.DeleteFunc(slices.Clone(p.conds), func(e lineage.Expr) bool { return e == lineage.False })
		c.start(conds)
		g := c.survey(conds).graph(conds)
		if g == nil {
			continue
		}
		if tree := c.network(conds, g); tree != nil {
			built++
			if got, err := evaluator().Chance(tree); err != nil || math.Abs(got.P-p.chance()) > 1e-12 {
				t.Fatalf("seed %d: the chance is %v (%v), want %v", seed, got.P, err, p.chance())
			}
		}
	}
	if built < 200 {
		t.Errorf("only %d networks were built", built)
	}
}

func TestPartialTreesKeepTheirBounds(t *testing.T) {
	inexact := 0
	for seed := range uint64(600) {
		p := newProblem(seed)
		for _, floor := range []float64{math.Inf(1), 0.03, 0.003} {
			c := New(t.Context(), p.store)
			c.Floor = floor
			_, chance := chanceOf(t, c, p.conds)
			if _, slack := c.Spent(); math.Abs(chance-p.chance()) > slack+1e-12 {
				t.Fatalf("seed %d, floor %v: %v is not within %v of %v", seed, floor, chance, slack, p.chance())
			} else if slack > 1e-6 {
				inexact++
			}
			tree, err := c.Aggregate(p.monoid, p.conds, p.codes)
			if err != nil {
				t.Fatal(err)
			}
			if _, slack := c.Spent(); distance(t, tree, p.law) > slack+1e-12 {
				t.Fatalf("seed %d, floor %v: the law is off by %v, more than %v", seed, floor, distance(t, tree, p.law), slack)
			}
		}
	}
	if inexact < 300 {
		t.Errorf("only %d trees were partial", inexact)
	}
}

func TestSamplesKeepTheirBounds(t *testing.T) {
	trace := &dist.Trace{}
	for seed := range uint64(60) {
		p := newProblem(seed)
		r := sample.Request{Ctx: t.Context(), Store: p.store, Seed: seed, Margin: dist.Within(0.04), Risk: 1e-5, Trace: trace}
		got, err := r.Chance(p.conds)
		if want := p.chance(); err != nil || want < got.Lo-1e-12 || want > got.Hi+1e-12 || got.Radius() > r.Margin.Absolute {
			t.Fatalf("seed %d: got %v (%v), want %v", seed, got, err, want)
		}
		tree, err := r.Tree(p.monoid, p.conds, p.codes)
		if err != nil {
			t.Fatal(err)
		}
		if d := distance(t, tree, p.law); d > r.Margin.Absolute {
			t.Fatalf("seed %d: the sampled law is off by %v", seed, d)
		}
	}
	if used := strings.Join(trace.Lines(), "; "); !strings.Contains(used, "karp-luby") || !strings.Contains(used, "any: world sampling") {
		t.Errorf("not both estimators ran: %s", used)
	}
}

// star returns the lineage of r(x), s(x, y), t(x, z), which is hierarchical.
func star(store *lineage.Store, keys, fan int, p float64) (conds []lineage.Expr) {
	for range keys {
		r, ss, ts := store.Coin(p), []lineage.Expr{}, []lineage.Expr{}
		for range fan {
			ss, ts = append(ss, store.Coin(p)), append(ts, store.Coin(p))
		}
		for _, s := range ss {
			for _, t := range ts {
				conds = append(conds, store.And(r, s, t))
			}
		}
	}
	return conds
}

func TestHierarchicalJoinsNeedNoExpansion(t *testing.T) {
	const keys, fan, p = 3, 40, 0.05
	store := lineage.NewStore()
	conds := star(store, keys, fan, p)
	c := New(t.Context(), store)
	c.Budget = 0
	event, chance := chanceOf(t, c, conds)
	some := 1 - math.Pow(1-p, fan)
	if want := 1 - math.Pow(1-p*some*some, keys); math.Abs(chance-want) > 1e-12 {
		t.Errorf("the chance is %v, want %v", chance, want)
	}
	count, err := c.Aggregate(sum, conds, slices.Repeat([]int64{1}, len(conds)))
	if err != nil {
		t.Fatal(err)
	}
	m, err := evaluator().Variable(count, dist.View{EmptyIsZero: true}).Moments(nil)
	if want := keys * fan * fan * p * p * p; err != nil || math.Abs(m.Mean-want) > 1e-12 {
		t.Errorf("the mean count is %v (%v), want %v", m.Mean, err, want)
	}
	var shape dtree.Shape
	shape.Add(event)
	shape.Add(count)
	if text := shape.String(); strings.Contains(text, "mix") || !strings.Contains(text, "times") {
		t.Errorf("the trees are %s", text)
	}
}

// A path of n coins has no two neighbours up with a Fibonacci number's chance.
func TestNarrowFormulasTakeLinearWork(t *testing.T) {
	const n, p = 4000, 0.01
	store := lineage.NewStore()
	var conds []lineage.Expr
	down, up := 1-p, p
	for i, last := 1, store.Coin(p); i < n; i++ {
		next := store.Coin(p)
		conds, last, down, up = append(conds, store.And(last, next)), next, (down+up)*(1-p), down*p
	}
	c := New(t.Context(), store)
	c.Budget = 200 * n
	if _, chance := chanceOf(t, c, conds); math.Abs(chance-(1-down-up)) > 1e-12 {
		t.Errorf("the chance is %v, want %v", chance, 1-down-up)
	}
	c.Budget = 1000 * n
	tree, err := c.Aggregate(sum, conds, slices.Repeat([]int64{1}, len(conds)))
	if err != nil {
		t.Fatal(err)
	}
	if law, err := evaluator().Law(tree); err != nil || math.Abs(law.Empty-down-up) > 1e-12 {
		t.Errorf("the count is empty with %v (%v), want %v", law, err, down+up)
	}
}

func TestBudgetAndContextStopCompiling(t *testing.T) {
	store := lineage.NewStore()
	var rs, conds []lineage.Expr
	for range 40 {
		rs = append(rs, store.Coin(0.5))
	}
	for range 40 {
		own := store.Coin(0.5)
		for _, r := range rs {
			conds = append(conds, store.And(r, own, store.Coin(0.5)))
		}
	}
	c := New(t.Context(), store)
	c.Budget = 1000
	if _, err := c.Any(conds); err != ErrBudget {
		t.Errorf("got %v, want ErrBudget", err)
	}
	if _, chance := chanceOf(t, c, conds[:2]); math.Abs(chance-0.5*(1-0.75*0.75)) > 1e-15 {
		t.Errorf("after a failure the chance is %v", chance)
	}
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := New(ctx, store).Any(conds); err != context.Canceled {
		t.Errorf("got %v, want context.Canceled", err)
	}
}

func TestWorkFarBeyondTheBudgetIsGivenUpEarly(t *testing.T) {
	complete := func(store *lineage.Store, n int) (conds []lineage.Expr) {
		rs := store.Coins(nil, slices.Repeat([]float64{0.3}, n))
		for _, own := range store.Coins(nil, slices.Repeat([]float64{0.3}, n)) {
			for _, r := range rs {
				conds = append(conds, store.And(r, own, store.Coin(0.5)))
			}
		}
		return conds
	}
	thresholds := tuning.Default
	thresholds.TrialWork = 10_000
	spend := func(n, budget int) (int, error) {
		store := lineage.NewStore()
		conds := complete(store, n)
		c := New(tuning.With(t.Context(), &thresholds), store)
		c.Budget = budget
		_, err := c.Aggregate(sum, conds, slices.Repeat([]int64{1}, len(conds)))
		work, _ := c.Spent()
		return work, err
	}
	const budget = 20_000_000
	if work, err := spend(30, budget); err != ErrBudget || work > budget/4 {
		t.Errorf("gave %v after %d of a budget of %d", err, work, budget)
	}
	needed, _ := spend(10, budget)
	if work, err := spend(10, needed); err != nil || work != needed {
		t.Errorf("with just the budget of %d, gave %v after %d", needed, err, work)
	}
}
