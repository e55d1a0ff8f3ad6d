package bounds_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"testing"

	"github.com/pqsh/pqsh/eval/internal/bounds"
	"github.com/pqsh/pqsh/internal/dist"
	"github.com/pqsh/pqsh/internal/dtree"
	"github.com/pqsh/pqsh/internal/tuning"
)

// holds reports whether bounds hold a truth that has its own rounding.
func holds(b dist.Estimate, want float64) bool {
	return b.Lo <= want*(1+oracleError)+1e-315 && want*(1-oracleError) <= b.Hi && 0 <= b.Lo && b.Lo <= b.P && b.P <= b.Hi && b.Hi <= 1
}

func isClose(b dist.Estimate) bool {
	return b.Radius() <= max(min(1e-3, 0.01*b.Lo), 2e-306)*(1+oracleError)
}

func checkRange(t *testing.T, s *bounds.Sum, lo, hi int64, want float64) {
	t.Helper()
	if b, err := s.Range(lo, hi, 1e-3, 0.01); err != nil || !holds(b, want) || !isClose(b) {
		t.Errorf("P(%d ≤ S ≤ %d) is %+v, %v; want %v", lo, hi, b, err, want)
	}
}

// checkRank asks for a rank to 1% of itself.
func checkRank(t *testing.T, s *bounds.Sum, law outcomes, mass float64, fromTop, emptyIsZero bool) {
	t.Helper()
	if emptyIsZero {
		law = law.withEmptyAsZero()
	}
	margin := min(1e-3, mass/100)
	v, reached, err := s.Rank(mass, margin, fromTop, emptyIsZero)
	beyond, from := law.within(math.MinInt64, v-1), law.within(math.MinInt64, v)
	if fromTop {
		beyond, from = law.within(v+1, math.MaxInt64), law.within(v, math.MaxInt64)
	}
	rounding := mass * oracleError
	if err != nil || reached > margin || beyond > mass+reached+rounding || from < mass-reached-rounding {
		t.Errorf("rank %v from the top %v is %d within %v, %v, but that has ranks %v to %v", mass, fromTop, v, reached, err, beyond, from)
	}
}

// checkTails asks about both tails of a law at many depths, about ranges within
// them, and about the outcomes next to the empty one.
func checkTails(t *testing.T, s *bounds.Sum, law outcomes) {
	t.Helper()
	check := func(lo, hi int64) {
		t.Helper()
		checkRange(t, s, lo, hi, law.within(lo, hi))
	}
	total := law.within(math.MinInt64, math.MaxInt64)
	for _, share := range []float64{0.3, 1e-3, 1e-9, 1e-40, 1e-280} {
		mass := max(share*total, 1e-299)
		check(law.at(mass, true), math.MaxInt64)
		check(math.MinInt64, law.at(mass, false))
		if share == 1e-9 {
			check(law.at(mass, true), law.at(mass/3, true))
			check(law.at(mass/3, false), law.at(mass, false))
		}
	}
	check(0, math.MaxInt64)
	check(1, math.MaxInt64)
	check(math.MinInt64, 0)
	for i, share := range []float64{0.4321, 1.234e-4, 1.234e-12} {
		checkRank(t, s, law, share*total, true, i == 1)
		checkRank(t, s, law, share*total, false, false)
	}
}

var tailChances = []named{chances[0], chances[2], chances[3], chances[4], {"1e-7", fixed(1e-7)}, {"1e-13", fixed(1e-13)}}

func TestTailsOfFewRowsOfManyDigits(t *testing.T) {
	t.Parallel()
	for i, amount := range amounts {
		for j, chance := range tailChances {
			if (i+j)%2 == 0 {
				tree := rows(seeded(10*i+j), 14, amount.draw, chance.draw, 1e12)
				checkTails(t, newSumWithoutLaws(tree), enumerate(tree).outcomes())
			}
		}
	}
}

func TestTailsInEveryShape(t *testing.T) {
	t.Parallel()
	shapes := []struct {
		n    int
		make shape
	}{{150, rows}, {60, blocks}, {40, join}, {240, scenarios}, {60, whales(3)}}
	for i, amount := range amounts {
		for j, chance := range tailChances {
			// Every amount meets every shape, and so does every chance.
			k := (i + j) % len(shapes)
			t.Run(fmt.Sprint(amount.name, "/", chance.name, "/", k), func(t *testing.T) {
				t.Parallel()
				capped := func(r *rand.Rand) float64 { return max(-30, min(amount.draw(r), 30)) }
				units := 50.0
				if amount.name == "uniform" {
					units = 500
				}
				tree := shapes[k].make(seeded(10*i+j), shapes[k].n, capped, chance.draw, units)
				checkTails(t, newSumWithoutLaws(tree), dynamic(tree))
			})
		}
	}
}

func TestFarTailsOfAWideSum(t *testing.T) {
	tree := combine()
	for i := int64(1); i <= 50; i++ {
		tree.Values, tree.Probs = append(tree.Values, 10000+i*i*7919%400000), append(tree.Probs, 0.01)
	}
	s := newSum(tree)
	checkRange(t, s, 2e6, math.MaxInt64, 2.7537854168416254e-08)
	checkRange(t, s, 3e6, math.MaxInt64, 1.5343667146477145e-13)
}

func TestRangesOfRandomTrees(t *testing.T) {
	t.Parallel()
	for seed := range 60 {
		r := seeded(seed)
		made := new([]*dtree.Node)
		units := []float64{2, 1e4, 1e15}[seed%3]
		tree := combine(randomTree(r, 2, units, made), randomTree(r, 2, units, made), rows(r, seed%4, signed(uniform), fixed(1e-9), units))
		law := enumerate(tree).outcomes()
		ctx := tuning.With(t.Context(), tuning.Shrunk(uint64(seed)))
		if s := bounds.New(ctx, tree, newExact(t.Context())); len(law.codes) > 0 {
			checkTails(t, s, law)
			for _, r := range [][2]int64{{math.MinInt64, law.codes[0] - 1}, {law.codes[len(law.codes)-1] + 1, math.MaxInt64}, {1, 0}} {
				if b, err := s.Range(r[0], r[1], 1e-3, 0.01); err != nil || b.Hi != 0 {
					t.Errorf("beyond the support the bounds are %+v, %v", b, err)
				}
			}
		}
		if t.Failed() {
			t.Fatal("seed", seed)
		}
	}
}

// The only small sums are of one row, beside an empty outcome that is far likelier.
func TestLowerTailOfManyRareRows(t *testing.T) {
	t.Parallel()
	const n = 30_000
	for _, p := range []float64{1e-4, 1e-9, 1e-200} {
		r := seeded(1)
		tree := combine(rows(r, n, pareto(1.5), fixed(p), 1e8), row(0, p), row(7e7, p), row(9e7, p))
		s, alone := newSum(tree), p*math.Exp((n+2)*math.Log1p(-p))
		checkRange(t, s, math.MinInt64, -1, 0)
		checkRange(t, s, math.MinInt64, 0, alone)
		checkRange(t, s, math.MinInt64, 8e7, alone+alone/(1-p))
		checkRange(t, s, 1, 9e7, 2*alone/(1-p))
	}
}

// AVG(x) ≥ c is a sum of x - c that is not empty and not below 0.
func TestAverageOfRareRowsNearTheirTop(t *testing.T) {
	t.Parallel()
	const n = 20_000
	below := func(r *rand.Rand) float64 { return -1 - uniform(r) }
	for _, p := range []float64{1e-5, 1e-15} {
		tree := combine(rows(seeded(1), n, below, fixed(p), 1e7), row(0, p), row(12345, p), row(678, p))
		checkRange(t, newSum(tree), 0, math.MaxInt64, -math.Expm1(3*math.Log1p(-p))*math.Exp(n*math.Log1p(-p)))
	}
}

// Between two counts of rows, no tilt puts mass near the threshold.
func TestTailBetweenOneRareRowAndTwo(t *testing.T) {
	t.Parallel()
	const n, p, x = 300, 1e-15, 1_050_000_000
	tree := rows(seeded(1), n, uniform, fixed(p), 1e9)
	var pairs float64
	for i, a := range tree.Values {
		for _, b := range tree.Values[:i] {
			if a+b >= x {
				pairs++
			}
		}
	}
	checkRange(t, newSum(tree), x, math.MaxInt64, pairs*p*p)
}

func TestTailsThatRestOnSmallWeights(t *testing.T) {
	t.Parallel()
	r := seeded(1)
	usual, crash := rows(r, 100, uniform, uniform, 300), rows(r, 100, uniform, uniform, 1500)
	tree := mix([]float64{1, 1e-60}, usual, crash)
	checkTails(t, newSum(tree), dynamic(tree))

	// Only a count far above its mean can take the product so high.
	const n = 20_000
	times := &dtree.Node{Kind: dtree.Times, Monoid: plus, Kids: []*dtree.Node{alike(n, 1, 0.001), rows(r, 30, pareto(3), fixed(0.9), 1e6)}}
	all := int64(0)
	for _, v := range times.Kids[1].Values {
		all += v
	}
	b, err := newSum(times).Range(150*all, math.MaxInt64, 1e-3, 0.01)
	if most := binomial(n, 0.001, 150, n); err != nil || !isClose(b) || b.Lo > most || b.Hi < most*math.Pow(0.9, 30) {
		t.Errorf("got %+v, %v; the count alone has %v", b, err, most)
	}
}

// One value among many is too fine for Fourier parts, but its bounds must hold.
func TestNarrowRangeInTheBody(t *testing.T) {
	t.Parallel()
	tree := rows(seeded(1), 100, uniform, uniform, 20000)
	law := dynamic(tree)
	x := law.at(0.4, true)
	if b, err := newSumWithoutLaws(tree).Range(x, x, 1e-3, 0.01); err != nil || !holds(b, law.within(x, x)) || b.Radius() > 1e-3 {
		t.Errorf("got %+v, %v; want %v", b, err, law.within(x, x))
	}
	checkRange(t, newSum(tree), x, x, law.within(x, x))
}
