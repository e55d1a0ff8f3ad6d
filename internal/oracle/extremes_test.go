package oracle_test

import (
	"fmt"
	"math"
	"slices"
	"sort"
	"strings"
	"testing"

	"github.com/pqsh/pqsh"
	"github.com/pqsh/pqsh/internal/oracle/pqtest"
	"github.com/pqsh/pqsh/internal/tuning"
)

// holdSummaries checks the bounds on summaries of the groups' sums x, which may not be listed.
func holdSummaries(t *testing.T, conn *pqsh.Conn, wants map[string]float64) {
	t.Helper()
	thresholds := tuning.Default
	thresholds.ListOutcomes = 0
	for summary, want := range wants {
		query := fmt.Sprintf("SELECT LOWER_BOUND(%s), UPPER_BOUND(%[1]s) FROM (SELECT SUM(x) AS x FROM t GROUP BY g)", summary)
		rows, err := pqtest.Fetch(tuning.With(t.Context(), &thresholds), conn, query)
		if err != nil {
			t.Fatalf("%s: %v", summary, err)
		}
		lo, hi, slack := rows[0][0].Float(), rows[0][1].Float(), 1e-9*math.Abs(want)
		if want < lo-slack || want > hi+slack || hi-lo > 0.01*max(1, math.Abs(want)) {
			t.Errorf("%s is from %g to %g, want %g", summary, lo, hi, want)
		}
	}
}

// The sums of these tests lie in so many cents, of which 0 is one.
const centsWide, centsZero = 1 << 18, 1 << 16

// reaching returns the probability that a group is there with each sum or more.
func (g wideGroup) reaching() []float64 {
	least, law, _ := g.law(func(cents int) int { return cents })
	from := make([]float64, centsWide+1)
	copy(from[centsZero+least:], law)
	for at := centsWide - 1; at >= 0; at-- {
		from[at] += from[at+1]
	}
	return from
}

func TestTailMeansAndFillsOfAnExtremeAreWithinTheirBounds(t *testing.T) {
	t.Parallel()
	for seed := range uint64(3) {
		_, groups := wideGroups(t, seed, 30, 30, 30)
		var rows []string
		for g, group := range groups {
			for i := range group.probs {
				group.probs[i] = 0.01 + 0.001*float64(i%7) // so that all are often absent
				rows = append(rows, fmt.Sprintf("(%d, %d / 100.0, %g)", g, group.cents[i], group.probs[i]))
			}
		}
		conn := pqtest.Open(t, "", "CREATE TABLE t (g, x, p); INSERT INTO t VALUES "+strings.Join(rows, ", ")+"; ALTER TABLE t SET PROBABILITY p")
		for _, f := range []string{"MAX", "MIN"} {
			none, all := 1.0, slices.Repeat([]float64{1}, centsWide+1)
			for _, group := range groups {
				from := group.reaching()
				none *= 1 - from[0]
				for at := range all {
					if f == "MAX" {
						all[at] *= 1 - from[at]
					} else {
						all[at] *= 1 - from[0] + from[at]
					}
				}
			}
			reaches := func(at int) float64 {
				if f == "MAX" {
					return 1 - all[at]
				}
				return all[at] - none
			}
			tailMean := func(reaches func(int) float64, mass float64) (mean float64) {
				for at := range centsWide {
					mean += (min(reaches(at)/mass, 1) - min(reaches(at+1)/mass, 1)) * float64(at-centsZero) / 100
				}
				return mean
			}
			wants := map[string]float64{"EXPECTED(" + f + "(x))": tailMean(reaches, 1-none), "TAIL_MEAN(" + f + "(x), 0.95)": tailMean(reaches, 0.05*(1-none))}
			for _, fill := range []int{0, -500} {
				filled := func(at int) float64 {
					if at <= centsZero+100*fill {
						return reaches(at) + none
					}
					return reaches(at)
				}
				e := fmt.Sprintf("COALESCE(%s(x), %d)", f, fill)
				wants["EXPECTED("+e+")"], wants["TAIL_MEAN("+e+", 0.1)"] = tailMean(filled, 1), tailMean(filled, 0.9)
				wants["PROBABILITY("+e+" >= 0)"] = filled(centsZero)
				wants["QUANTILE("+e+", 0.3)"] = float64(sort.Search(centsWide, func(at int) bool { return filled(at+1) <= 0.7 })-centsZero) / 100
			}
			holdSummaries(t, conn, wants)
		}
	}
}

func TestTheTopOfACrowdIsWithinItsBounds(t *testing.T) {
	t.Parallel()
	// The groups are of two kinds, so that two laws serve for all.
	const each = 20
	_, kinds := wideGroups(t, 1, 100, 110)
	var rows []string
	for g := range 2 * each {
		for i, cents := range kinds[g%2].cents {
			rows = append(rows, fmt.Sprintf("(%d, %d / 100.0, %g)", g, cents, kinds[g%2].probs[i]))
		}
	}
	conn := pqtest.Open(t, "", "CREATE TABLE t (g, x, p); INSERT INTO t VALUES "+strings.Join(rows, ", ")+"; ALTER TABLE t SET PROBABILITY p; SET tolerance = 0.001")
	from, want := [][]float64{kinds[0].reaching(), kinds[1].reaching()}, map[string]float64{}
	for kind, own := range from {
		top := 0.0
		for at := range centsWide {
			top += (own[at] - own[at+1]) * math.Pow(1-own[at+1], each-1) * math.Pow(1-from[1-kind][at+1], each)
		}
		for g := kind; g < 2*each; g += 2 {
			want[fmt.Sprint(g, " ")] = top
		}
	}
	holdAnswers(t, conn, "WITH s AS (SELECT g, SUM(x) AS x FROM t GROUP BY g) SELECT g FROM s WHERE x = (SELECT MAX(x) FROM s)", want)
}

func TestLikelyTiesAmongWideSumsArePartedExactly(t *testing.T) {
	t.Parallel()
	likely := []struct {
		g, cents int
		p        float64
	}{{0, 100010, 0.3}, {0, 200020, 0.4}, {1, 300030, 0.2}, {1, -100010, 0.3}, {2, 50000, 0.5}}
	var rows []string
	for _, row := range likely {
		rows = append(rows, fmt.Sprintf("(%d, %d / 100.0, %g)", row.g, row.cents, row.p))
	}
	const rare = 90
	for i := range rare {
		rows = append(rows, fmt.Sprintf("(%d, %d / 100.0, 1e-7)", i%3, 500000+i*i*7919%6000000))
	}
	conn := pqtest.Open(t, "", "CREATE TABLE t (g, x, p); INSERT INTO t VALUES "+strings.Join(rows, ", ")+"; ALTER TABLE t SET PROBABILITY p")
	var want [3]float64
	for world := range 1 << len(likely) {
		p, sums, least := 1.0, map[int]int{}, math.MaxInt
		for i, row := range likely {
			if world>>i&1 == 0 {
				p *= 1 - row.p
			} else {
				p, sums[row.g] = p*row.p, sums[row.g]+row.cents
			}
		}
		for _, sum := range sums {
			least = min(least, sum)
		}
		for g, sum := range sums {
			if sum == least {
				want[g] += p
			}
		}
	}
	got := pqtest.Ask(t, conn, "WITH s AS (SELECT g, SUM(x) AS x FROM t GROUP BY g) SELECT g FROM s WHERE x = (SELECT MIN(x) FROM s) ORDER BY g")
	for g, p := range want {
		if len(got) != len(want) || math.Abs(got[g][1].Float()-p) > 0.001+rare*1e-7 {
			t.Fatalf("got %v, want %v", got, want)
		}
	}
}
