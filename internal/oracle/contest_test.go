package oracle_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"sort"
	"strings"
	"testing"

	"github.com/pqsh/pqsh"
	"github.com/pqsh/pqsh/internal/oracle/pqtest"
	"github.com/pqsh/pqsh/internal/tuning"
)

// wideGroup is rows of cents, with the law of their sum by the recurrence.
type wideGroup struct {
	cents []int
	probs []float64
}

// law returns the probability of each sum of some amounts from the least on, and that of no rows apart.
func (g wideGroup) law(amount func(cents int) int) (least int, law []float64, empty float64) {
	law, empty = []float64{0}, 1
	for i, cents := range g.cents {
		v, p := amount(cents), g.probs[i]
		next, shift := make([]float64, len(law)+max(v, -v)), max(-v, 0)
		for at, chance := range law {
			next[at+shift] += chance * (1 - p)
			next[at+shift+v] += chance * p
		}
		least -= shift
		next[v-least] += empty * p
		law, empty = next, empty*(1-p)
	}
	return least, law, empty
}

// wideGroups makes a table t(id, g, x) whose sums are lumpy, heavy-tailed or signed.
func wideGroups(t *testing.T, seed uint64, sizes ...int) (*pqsh.Conn, []wideGroup) {
	r, groups, rows := rand.New(rand.NewPCG(seed, 11)), make([]wideGroup, len(sizes)), []string{}
	for g, size := range sizes {
		for range size {
			cents := []int{500*r.IntN(4) + r.IntN(20)/19, int(math.Exp(5 + 1.5*r.NormFloat64())), r.IntN(2000) - 900}[seed%3]
			p := math.Round(100*(0.01+0.9*r.Float64()*20/float64(max(size, 20)))) / 100
			rows = append(rows, fmt.Sprintf("(%d, %d, %d / 100.0, %g)", len(rows), g, cents, p))
			groups[g].cents, groups[g].probs = append(groups[g].cents, cents), append(groups[g].probs, p)
		}
	}
	return pqtest.Open(t, "", "CREATE TABLE t (id, g, x, p); INSERT INTO t VALUES "+strings.Join(rows, ", ")+"; ALTER TABLE t SET PROBABILITY p; SET tolerance = 0.001"), groups
}

// holdAnswers checks the answers of a query, with no budget for exact ones, against the truth by their columns.
func holdAnswers(t *testing.T, conn *pqsh.Conn, query string, want map[string]float64) {
	t.Helper()
	thresholds := tuning.Default
	thresholds.ExactTime, thresholds.BoundsTime, thresholds.QuickTime, thresholds.ListOutcomes = 0, 0, 0, 0
	rows, err := pqtest.Fetch(tuning.With(t.Context(), &thresholds), conn, query)
	if err != nil {
		t.Fatalf("%s: %v", query, err)
	}
	listed := map[string]bool{}
	for _, row := range rows {
		key, lo, hi := "", row[len(row)-2].Float(), row[len(row)-1].Float()
		for _, v := range row[:len(row)-3] {
			key += v.SQL() + " "
		}
		if listed[key] = true; want[key] < lo-1e-13 || want[key] > hi+1e-13 || hi-lo > 0.002 {
			t.Errorf("%s: %s is from %g to %g, want %g", query, key, lo, hi, want[key])
		}
	}
	for key, p := range want {
		if !listed[key] && p > 1e-13 {
			t.Errorf("%s: %s is missing, want %g", query, key, p)
		}
	}
}

func TestPlacesOfWideSumsAreWithinTheirBounds(t *testing.T) {
	t.Parallel()
	for seed := range uint64(3) {
		conn, groups := wideGroups(t, seed, 3, 25, 110)
		const zero, size = 1 << 17, 1 << 19
		var mass, from [3][]float64 // at each sum, and from it on
		for g, group := range groups {
			least, law, _ := group.law(func(cents int) int { return cents })
			mass[g], from[g] = make([]float64, size), make([]float64, size+1)
			copy(mass[g][zero+least:], law)
			for at := size - 1; at >= 0; at-- {
				from[g][at] = from[g][at+1] + mass[g][at]
			}
		}
		ranks, top, first, beats := map[string]float64{}, map[string]float64{}, map[string]float64{}, map[string]float64{}
		for g := range groups {
			a, b := (g+1)%3, (g+2)%3
			var places [3]float64
			var wins, above float64
			ahead := func(other, at int) float64 {
				if other < g {
					return from[other][at]
				}
				return from[other][at+1]
			}
			for at, p := range mass[g] {
				x, y := from[a][at+1], from[b][at+1]
				places[0], places[2] = places[0]+p*(1-x)*(1-y), places[2]+p*x*y
				places[1] += p * (x*(1-y) + y*(1-x))
				wins, above = wins+p*(1-ahead(a, at))*(1-ahead(b, at)), above+p*(from[a][0]-from[a][at])
			}
			for k, p := range places {
				ranks[fmt.Sprint(g, k+1, " ")] = p
			}
			key := fmt.Sprint(g, " ")
			top[key], first[key], beats[key] = places[0], wins, above
		}
		const sums = "WITH s AS (SELECT g, SUM(x) AS x FROM t GROUP BY g) "
		holdAnswers(t, conn, sums+"SELECT g, RANK() OVER (ORDER BY x DESC) FROM s", ranks)
		holdAnswers(t, conn, sums+"SELECT g FROM s WHERE x = (SELECT MAX(x) FROM s)", top)
		holdAnswers(t, conn, sums+"SELECT g FROM s WHERE NOT EXISTS (SELECT 1 FROM s o WHERE o.x > s.x)", top)
		holdAnswers(t, conn, sums+"SELECT g FROM (SELECT g FROM s ORDER BY x DESC, g LIMIT 1)", first)
		holdAnswers(t, conn, sums+"SELECT s.g FROM s JOIN s o ON o.g = (s.g + 1) % 3 WHERE s.x > o.x", beats)

		reaches := func(at int) float64 { return 1 - (1-from[0][at])*(1-from[1][at])*(1-from[2][at]) }
		var mean, square float64
		for at := range size {
			p, x := (reaches(at)-reaches(at+1))/reaches(0), float64(at-zero)/100
			mean, square = mean+p*x, square+p*x*x
		}
		ninth := sort.Search(size, func(at int) bool { return reaches(at+1) <= 0.1*reaches(0) })
		for summary, want := range map[string]float64{
			"EXPECTED(MAX(x))": mean, "-EXPECTED(MIN(-x))": mean, "VARIANCE(MAX(x))": square - mean*mean,
			"QUANTILE(MAX(x), 0.9)": float64(ninth-zero) / 100, "-QUANTILE(MIN(-x), 0.1)": float64(ninth-zero) / 100,
			"PROBABILITY(MAX(x) > 60)": reaches(zero + 6001), "PROBABILITY(MIN(-x) <= -60)": reaches(zero + 6000),
		} {
			summary, negated := strings.CutPrefix(summary, "-")
			if negated {
				want = -want
			}
			got := pqtest.Ask(t, conn, fmt.Sprintf("%sSELECT LOWER_BOUND(%s), UPPER_BOUND(%[2]s) FROM s", sums, summary))[0]
			if slack := 1e-9 * math.Abs(want); want < got[0].Float()-slack || want > got[1].Float()+slack || got[1].Float()-got[0].Float() > 0.01*max(1, math.Abs(want)) {
				t.Errorf("seed %d: %s is from %s to %s, want %g", seed, summary, got[0].SQL(), got[1].SQL(), want)
			}
		}
	}
}

func TestRowsAboveAWideAverageAreWithinTheirBounds(t *testing.T) {
	t.Parallel()
	for seed := range uint64(3) {
		conn, groups := wideGroups(t, seed, 40)
		want, all := map[string]float64{}, groups[0]
		for i, own := range all.cents {
			others := wideGroup{slices.Delete(slices.Clone(all.cents), i, i+1), slices.Delete(slices.Clone(all.probs), i, i+1)}
			least, law, _ := others.law(func(cents int) int { return cents - own })
			for _, p := range law[:-least] {
				want[fmt.Sprint(i, " ")] += p * all.probs[i]
			}
		}
		holdAnswers(t, conn, "SELECT id FROM t WHERE x > (SELECT AVG(x) FROM t)", want)
	}
}
