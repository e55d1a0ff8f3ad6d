package bounds_test

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/pqsh/pqsh/eval/internal/bounds"
	"github.com/pqsh/pqsh/internal/dtree"
	"github.com/pqsh/pqsh/internal/fault"
)

// oracleError covers the rounding of a truth.
const oracleError = 1e-12

// check tests Below, Rank and Span against a truth that holds up to limit.
// It asks about the given thresholds, and on both sides of some quantiles,
// which is where the heavy atoms are.
func check(t *testing.T, s *bounds.Sum, below truth, gap float64, limit int64, xs ...int64) {
	t.Helper()
	xs = append(slices.Clone(xs), 0, 1)
	for _, q := range []float64{0.001, 0.1, 0.5, 0.8, 0.95, 0.995} {
		lo, hi := int64(-1<<62), min(limit, 1<<62)
		for lo < hi {
			if mid := lo + int64(uint64(hi-lo)/2); below(mid+1) >= q {
				hi = mid
			} else {
				lo = mid + 1
			}
		}
		xs = append(xs, lo, lo+1)
	}
	if q, margin := 0.8, max(gap, 1e-3); below(limit) > q+margin {
		v, reached, err := s.Rank(1-q, margin, true, true)
		if err != nil || reached > margin || below(v+1) < q-reached-oracleError || below(v) > q+reached+oracleError {
			t.Fatalf("quantile %v is %d within %v, %v, which has ranks %v to %v", q, v, reached, err, below(v), below(v+1))
		}
	}
	for _, outside := range []float64{1e-9, 0.01} {
		from, to, err := s.Span(outside)
		if err != nil {
			t.Fatal(err)
		}
		out := below(min(from, limit))
		if to < limit {
			out += 1 - below(to+1)
		}
		if out > outside+oracleError || from > to {
			t.Fatalf("span %d to %d leaves out %v, more than %v", from, to, out, outside)
		}
		xs = append(xs, thresholds(from, max(from, min(to, limit)), 20)...)
	}
	xs = slices.DeleteFunc(xs, func(x int64) bool { return x > limit })
	slices.Sort(xs)
	lo, hi, err := s.Below(xs, gap)
	if err != nil {
		t.Fatal(err)
	}
	for i, x := range xs {
		if p := below(x); !(lo[i]-oracleError <= p && p <= hi[i]+oracleError && hi[i]-lo[i] <= gap && 0 <= lo[i] && hi[i] <= 1) {
			t.Fatalf("P(S < %d) = %v, but the bounds for gap %v are %v and %v", x, p, gap, lo[i], hi[i])
		}
	}
	if !slices.IsSorted(lo) || !slices.IsSorted(hi) {
		t.Fatal("the bounds do not ascend")
	}
}

func eachInMatrix(t *testing.T, run func(t *testing.T, r *rand.Rand, amount, chance named)) {
	for i, amount := range amounts {
		for j, chance := range chances {
			t.Run(amount.name+"/"+chance.name, func(t *testing.T) {
				t.Parallel()
				run(t, seeded(10*i+j), amount, chance)
			})
		}
	}
}

func TestFewRowsOfManyDigits(t *testing.T) {
	eachInMatrix(t, func(t *testing.T, r *rand.Rand, amount, chance named) {
		for _, n := range []int{20, 25} {
			a, b := rows(r, 10, amount.draw, chance.draw, 1e13), rows(r, n-10, amount.draw, chance.draw, 1e13)
			xs := []int64{a.Values[0], a.Values[0] + 1, b.Values[0] + a.Values[1]}
			check(t, newSumWithoutLaws(combine(a, b)), meet(a, b), 1e-3, math.MaxInt64, xs...)
		}
	})
}

func TestSmallerGaps(t *testing.T) {
	for i, chance := range chances {
		t.Run(chance.name, func(t *testing.T) {
			t.Parallel()
			r := seeded(i)
			a, b := rows(r, 8, lognormal, chance.draw, 1e9), rows(r, 12, signed(lognormal), chance.draw, 1e9)
			s, below := newSum(combine(a, b)), meet(a, b)
			for _, gap := range []float64{0.05, 1e-4, 1e-5, 1e-3} {
				check(t, s, below, gap, math.MaxInt64, a.Values[0], a.Values[0]+1)
			}
		})
	}
}

func TestHundredsOfRowsInEveryShape(t *testing.T) {
	shapes := []struct {
		name string
		n    int
		make shape
	}{{"rows", 300, rows}, {"blocks", 120, blocks}, {"join", 100, join}, {"scenarios", 300, scenarios}, {"whales", 100, whales(3)}}
	eachInMatrix(t, func(t *testing.T, r *rand.Rand, amount, chance named) {
		capped := func(r *rand.Rand) float64 { return max(-50, min(amount.draw(r), 50)) }
		units := 100.0
		if amount.name == "uniform" {
			units = 600
		}
		for _, shape := range shapes {
			t.Run(shape.name, func(t *testing.T) {
				tree := shape.make(r, shape.n, capped, chance.draw, units)
				below, x := onGrid(tree, 1<<40), int64(units)
				check(t, newSum(tree), below, 1e-3, 1<<40, x, x+1)
				check(t, newSumWithoutLaws(tree), below, 2e-2, 1<<40, x, x+1)
			})
		}
	})
}

// Rare rows with a heavy tail have many scales, and a product that never dies.
func TestThousandsOfRareRows(t *testing.T) {
	const limit = 20000
	for i, shape := range []shape{rows, blocks, join, scenarios} {
		for _, p := range []float64{1e-4, 3e-3} {
			t.Run(fmt.Sprint(i, "/", p), func(t *testing.T) {
				t.Parallel()
				tree := shape(seeded(i), 1200, pareto(0.8), fixed(p), 100)
				s, below := newSumWithoutLaws(tree), onGrid(tree, limit)
				check(t, s, below, 1e-3, limit, 100, 101)
			})
		}
	}
}

// The sum is a count times a large step, plus a few odd amounts.
func TestThresholdsOnTheAtomsOfALattice(t *testing.T) {
	const n, step = 2000, 100_000
	odd := rows(seeded(1), 6, uniform, fixed(0.05), 3*step)
	law := enumerate(odd).list()
	counts := make([]float64, n+2)
	for k := range int64(n + 1) {
		counts[k+1] = counts[k] + binomial(n, 0.3, k, k)
	}
	below := func(x int64) (p float64) {
		for i, code := range law.codes {
			p += law.probs[i] * counts[max(0, min((x-code+step-1)/step, n+1))] / counts[n+1]
		}
		return p
	}
	check(t, newSum(combine(alike(n, step, 0.3), odd)), below, 1e-3, math.MaxInt64, 600*step, 600*step+1)
}

// Each atom is the total of many worlds, none of them likely.
func TestRoundAmountsAmongRareOddOnes(t *testing.T) {
	for i, shape := range []shape{rows, blocks, join} {
		t.Run(fmt.Sprint(i), func(t *testing.T) {
			t.Parallel()
			tree := shape(seeded(i), 300, mostlyRound, fixed(0.005), 1000)
			check(t, newSum(tree), onGrid(tree, 40000), 1e-3, 40000, 5000, 5001, 12000, 12001)
		})
	}
}

func TestWhalesBesideANarrowBell(t *testing.T) {
	for _, count := range []int{1, 4, 9, 13} {
		r := seeded(count)
		big, small := rows(r, count, signed(uniform), uniform, 1e15), rows(r, 300, uniform, uniform, 100)
		law, bell := enumerate(big).list(), onGrid(small, 1<<40)
		below := func(x int64) (p float64) {
			for i, code := range law.codes {
				p += law.probs[i] * bell(x-code)
			}
			return p
		}
		check(t, newSumWithoutLaws(combine(big, small)), below, 1e-3, math.MaxInt64, 7500)
	}
}

// randomTree returns a tree of every kind of node, some of them shared.
func randomTree(r *rand.Rand, depth int, units float64, made *[]*dtree.Node) (n *dtree.Node) {
	kid := func() *dtree.Node { return randomTree(r, depth-1, units, made) }
	chance := chances[r.IntN(len(chances))].draw
	switch kind := r.IntN(8); {
	case depth == 0 && kind < 2 && len(*made) > 0:
		n = (*made)[r.IntN(len(*made))]
		n.Shared = true
		return n
	case depth == 0 && kind == 2:
		n = blocks(r, 1, signed(uniform), chance, units)
	case depth == 0 && kind == 3:
		n = row(int64(uniform(r)*units), 1)
	case depth == 0:
		n = rows(r, r.IntN(3), signed(uniform), chance, units)
	case kind == 0:
		p := chance(r)
		n = mix([]float64{p / 2, 1 - p, p / 2}, kid(), kid(), kid())
	case kind == 1:
		n = branch(chance(r), kid(), kid())
	case kind == 2:
		cells := []dtree.Cell{{Lo: 1, Hi: 0, Empty: true}, {Lo: 0, Hi: math.MaxInt64}}
		n = &dtree.Node{Kind: dtree.Switch, Monoid: plus, Kids: []*dtree.Node{kid(), kid(), kid(), kid()}, More: &dtree.More{Cells: cells}}
	case kind == 3:
		n = &dtree.Node{Kind: dtree.Times, Monoid: plus, Kids: []*dtree.Node{alike(1+r.IntN(3), 1+r.Int64N(2), chance(r)), kid()}}
	default:
		n = combine(kid(), kid())
	}
	if depth <= 1 {
		*made = append(*made, n)
	}
	return n
}

func TestRandomTrees(t *testing.T) {
	t.Parallel()
	for seed := range 300 {
		r := seeded(seed)
		tree := randomTree(r, 3, []float64{5, 1e4, 1e15}[seed%3], new([]*dtree.Node))
		law := enumerate(tree).list()
		first, last := law.codes[0], law.codes[len(law.codes)-1]
		some := law.codes[r.IntN(len(law.codes))]
		s := newSum(tree)
		check(t, s, law.below, 1e-3, math.MaxInt64, some, some+1)
		lo, hi, err := s.Below([]int64{math.MinInt64, first, last + 1, math.MaxInt64}, 1e-3)
		if want := []float64{0, 0, 1, 1}; err != nil || !slices.Equal(lo, want) || !slices.Equal(hi, want) {
			t.Fatalf("seed %d: beyond the support the bounds are %v and %v, %v", seed, lo, hi, err)
		}
		for _, r := range [][2]int64{{some, some}, {some + 1, some + 1}, {last, math.MaxInt64}, {math.MinInt64, some}} {
			checkBetween(t, s, r[0], r[1], law.between(r[0], r[1]))
		}
	}
}

// A chain of shared nodes has 2^n paths.
func TestSharedNodesAreVisitedOnce(t *testing.T) {
	r := seeded(1)
	tree, flat := combine(), combine()
	for range 200 {
		v, p := 1+r.Int64N(300), uniform(r)
		tree.Shared = true
		tree, flat = mix([]float64{p, 1 - p}, combine(row(v, 1), tree), tree), combine(flat, row(v, p))
	}
	s := newSumWithoutLaws(tree)
	check(t, s, onGrid(flat, 1<<40), 1e-2, math.MaxInt64)
}

func TestCodesAtTheLimits(t *testing.T) {
	r := seeded(1)
	noise := rows(r, 12, signed(uniform), uniform, 1<<50)
	for _, tree := range []*dtree.Node{
		combine(row(1<<62, 0.5), row(-1<<62, 0.25)),
		mix([]float64{0.999, 0.001}, row(1<<62, 1), row(-1<<62, 1)),
		combine(row(1<<62-1<<55, 0.9), row(1<<55-1<<62, 0.3), noise),
		combine(row(1<<62-1<<20, 1), rows(r, 12, uniform, uniform, 1000)),
		rows(r, 14, signed(uniform), uniform, 1<<58),
	} {
		law := enumerate(tree).list()
		s := newSum(tree)
		check(t, s, law.below, 1e-3, math.MaxInt64, -1<<62, 1<<62)
		last := law.codes[len(law.codes)-1]
		checkBetween(t, s, last, math.MaxInt64, law.between(last, last))
	}
}

func TestQuantileOnAnAtomIsThatAtom(t *testing.T) {
	deals := rows(seeded(1), 500, lognormal, fixed(1e-4), 1e8)
	s := newSum(combine(deals, row(123456789, 0.3)))
	for q, want := range map[float64]int64{0: 0, 0.3: 0, 0.9: 123456789} {
		if v, _, err := s.Rank(q, 1e-3, false, true); v != want || err != nil {
			t.Errorf("quantile %v is %d, %v; want %d", q, v, err, want)
		}
	}
}

func TestSpanIsNotMuchWiderThanNeeded(t *testing.T) {
	bell := rows(seeded(1), 500, uniform, uniform, 50)
	for name, tree := range map[string]*dtree.Node{
		"bell":          bell,
		"rare rows":     rows(seeded(1), 500, uniform, fixed(1e-3), 1000),
		"too rare":      combine(bell, row(1e6, 1e-12)),
		"rare scenario": mix([]float64{1 - 1e-12, 1e-12}, bell, alike(100, -1000, 0.5)),
		"whale":         combine(bell, row(1e5, 1e-6)),
	} {
		below := onGrid(tree, 1<<40)
		lo, hi, err := newSum(tree).Span(1e-9)
		if inset := (hi - lo) / 4; err != nil || below(lo+inset) < 1e-9 || 1-below(hi-inset) < 1e-9 {
			t.Errorf("%s: the span from %d to %d is too wide, %v", name, lo, hi, err)
		}
	}
}

func TestAnswersDoNotDependOnCores(t *testing.T) {
	tree := rows(seeded(1), 20000, pareto(0.8), fixed(1e-3), 1e6)
	answer := func(cores int) []float64 {
		defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(cores))
		lo, hi, err := newSum(tree).Below(thresholds(0, 1e9, 50), 1e-3)
		if err != nil {
			t.Fatal(err)
		}
		return append(lo, hi...)
	}
	if !slices.Equal(answer(1), answer(4)) {
		t.Error("the bounds differ")
	}
}

func TestRefusalGivesTheBoundsReached(t *testing.T) {
	t.Parallel()
	s := newSum(rows(seeded(1), 200, uniform, fixed(0.5), 1e12))
	_, _, err := s.Below([]int64{50e12}, 1e-9)
	if !fault.Is(err, fault.TooLarge) || !strings.Contains(err.Error(), "between 0.") || !strings.Contains(err.Error(), "larger tolerance") {
		t.Fatalf("got %v", err)
	}
	if _, _, err := s.Below([]int64{50e12}, 1e-3); err != nil {
		t.Fatalf("after a refusal: %v", err)
	}
}

func TestBadArguments(t *testing.T) {
	s := newSum(alike(10, 3, 0.5))
	_, _, noGap := s.Below([]int64{1}, 0)
	_, _, unsorted := s.Below([]int64{2, 1}, 0.1)
	_, _, pastOne := s.Rank(1.5, 0.1, false, true)
	_, _, notANumber := s.Rank(0.5, math.NaN(), false, true)
	_, _, everything := s.Span(1)
	_, noShare := s.Range(0, 1, 0.1, 0)
	for i, err := range []error{noShare, noGap, unsorted, pastOne, notANumber, everything} {
		if !fault.Is(err, fault.Invalid) {
			t.Errorf("case %d: got %v", i, err)
		}
	}
}

// countdown is a context that is cancelled after some looks at it.
type countdown struct {
	context.Context
	looks chan struct{}
}

func (c countdown) Err() error {
	select {
	case <-c.looks:
		return nil
	default:
		return context.Canceled
	}
}

func TestCancellingAtAnyPointGivesNoAnswer(t *testing.T) {
	wide, narrow := join(seeded(1), 300, lognormal, fixed(0.01), 1e6), combine(alike(600, 1, 0.3), row(1e6, 1e-30))
	rare := blocks(seeded(1), 30, signed(lognormal), fixed(1e-13), 1e6)
	for _, ask := range []func(context.Context) error{
		func(ctx context.Context) error {
			_, _, err := bounds.New(ctx, wide, newExact(ctx)).Below([]int64{5e6}, 1e-2)
			return err
		},
		func(ctx context.Context) error {
			_, err := bounds.New(ctx, narrow, newExact(ctx)).Between(400, math.MaxInt64)
			return err
		},
		func(ctx context.Context) error {
			_, _, err := bounds.New(ctx, rare, newExact(ctx)).Rank(1e-20, 1e-22, true, false)
			return err
		},
	} {
		for looks := 0; ; looks += 1 + looks/8 {
			ctx := countdown{context.Background(), make(chan struct{}, looks)}
			for range looks {
				ctx.looks <- struct{}{}
			}
			err := ask(ctx)
			if err == nil && looks > 0 {
				break
			}
			if !errors.Is(err, context.Canceled) {
				t.Fatalf("after %d looks: got %v", looks, err)
			}
		}
	}
}
