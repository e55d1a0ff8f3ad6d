package bounds_test

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/pqsh/pqsh/eval/internal/bounds"
	"github.com/pqsh/pqsh/internal/dist"
	"github.com/pqsh/pqsh/internal/dtree"
)

// holds reports whether bounds hold a truth that has its own rounding.
func holds(b dist.Bounded, want float64) bool {
	return b.Lo <= want*(1+oracleError)+1e-315 && want*(1-oracleError) <= b.Hi && 0 <= b.Lo && b.Lo <= b.P && b.P <= b.Hi && b.Hi <= 1
}

func isClose(b dist.Bounded) bool { return b.Radius() <= max(min(1e-3, 0.01*b.Lo), 2e-306)*(1+oracleError) }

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
	v, least, most, reached, err := s.Rank(mass, margin, fromTop, emptyIsZero)
	beyond, from := law.within(math.MinInt64, v-1), law.within(math.MinInt64, v)
	if fromTop {
		beyond, from = law.within(v+1, math.MaxInt64), law.within(v, math.MaxInt64)
	}
	rounding := mass * oracleError
	if err != nil || reached > margin || beyond > mass+reached+rounding || from < mass-reached-rounding {
		t.Errorf("rank %v from the top %v is %d within %v, %v, but that has ranks %v to %v", mass, fromTop, v, reached, err, beyond, from)
	}
	// The ends must hold the quantile, and be no farther off than a few margins.
	want, a, b := law.at(mass, fromTop), law.at(mass-4*margin, fromTop), law.at(mass+4*margin, fromTop)
	if least > min(v, want) || most < max(v, want) || least < min(a, b) && law.within(least+1, min(a, b)) > margin ||
		most > max(a, b) && law.within(max(a, b), most-1) > margin {
		t.Errorf("rank %v from the top %v is %d, but the answer is %d, from %d to %d", mass, fromTop, want, v, least, most)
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

var tailChances = []named{chances[0], chances[2], chances[3], chances[4], {"1e-13", fixed(1e-13)}}

func eachInTailMatrix(t *testing.T, run func(t *testing.T, r *rand.Rand, amount, chance named)) {
	for i, amount := range amounts {
		for j, chance := range tailChances {
			t.Run(amount.name+"/"+chance.name, func(t *testing.T) {
				t.Parallel()
				run(t, seeded(10*i+j), amount, chance)
			})
		}
	}
}

func TestTailsOfFewRowsOfManyDigits(t *testing.T) {
	eachInTailMatrix(t, func(t *testing.T, r *rand.Rand, amount, chance named) {
		tree := rows(r, 16, amount.draw, chance.draw, 1e12)
		checkTails(t, newSumWithoutLaws(tree), enumerate(tree).outcomes())
	})
}

func TestTailsInEveryShape(t *testing.T) {
	shapes := []struct {
		name string
		n    int
		make shape
	}{{"rows", 150, rows}, {"blocks", 60, blocks}, {"join", 40, join}, {"scenarios", 240, scenarios}, {"whales", 60, whales(3)}}
	eachInTailMatrix(t, func(t *testing.T, r *rand.Rand, amount, chance named) {
		capped := func(r *rand.Rand) float64 { return max(-100, min(amount.draw(r), 100)) }
		units := 100.0
		if amount.name == "uniform" {
			units = 1000
		}
		for _, shape := range shapes {
			t.Run(shape.name, func(t *testing.T) {
				tree := shape.make(r, shape.n, capped, chance.draw, units)
				checkTails(t, newSumWithoutLaws(tree), dynamic(tree))
			})
		}
	})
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
	for seed := range 300 {
		r := seeded(seed)
		made := new([]*dtree.Node)
		units := []float64{2, 1e4, 1e15}[seed%3]
		tree := combine(randomTree(r, 3, units, made), randomTree(r, 2, units, made), rows(r, seed%7, signed(uniform), fixed(1e-9), units))
		law := enumerate(tree).outcomes()
		if s := newSum(tree); len(law.codes) > 0 {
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
