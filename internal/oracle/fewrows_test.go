package oracle_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"testing"
)

func TestMeansOverAFewDozenRowsKeepToTheirBounds(t *testing.T) {
	for name, draw := range map[string]func(*rand.Rand) (int, float64){
		"lumpy":  func(r *rand.Rand) (int, float64) { return 50000*r.IntN(4) + r.IntN(30), 0.05 },
		"heavy":  func(r *rand.Rand) (int, float64) { return int(5000 / (0.005 + r.Float64())), 0.2 * r.Float64() },
		"signed": func(r *rand.Rand) (int, float64) { return r.IntN(150000) - 60000, 0.1 * r.Float64() },
	} {
		t.Run(name, func(t *testing.T) {
			b := newBook(t, 30, draw)
			at := b.exceeded(0.2)
			for summary, want := range map[string]float64{
				"TAIL_MEAN(SUM(x), 0.99)":                                 b.top(0.01).mean(unchanged),
				"TAIL_MEAN(SUM(x), 0.99999999)":                           b.top(1 - 0.99999999).mean(unchanged),
				fmt.Sprintf("EXPECTED(min(max(SUM(x) - %v, 0), 90))", at): b.mean(func(v float64) float64 { return min(max(v-at, 0), 90) }),
				"EXPECTED(abs(SUM(x) - 70))":                              b.mean(func(v float64) float64 { return math.Abs(v - 70) }),
				"EXPECTED(max(20 - SUM(x), 0))":                           b.mean(func(v float64) float64 { return max(20-v, 0) }),
			} {
				expectWithin(t, b.conn, unlisted(), summary, want, 0.001)
			}
		})
	}
}
