//go:build unix

package bounds_test

import (
	"fmt"
	"math"
	"syscall"
	"testing"

	"github.com/pqsh/pqsh/internal/dtree"
)

// reportCPU returns a function that reports the processor time used since, which
// depends less than the clock does on what else the machine is running.
func reportCPU(b *testing.B) func() {
	used := func() float64 {
		var r syscall.Rusage
		if err := syscall.Getrusage(syscall.RUSAGE_SELF, &r); err != nil {
			b.Fatal(err)
		}
		return float64(r.Utime.Nano()+r.Stime.Nano()) / 1e6
	}
	start := used()
	return func() { b.ReportMetric((used()-start)/float64(b.N), "cpu-ms/op") }
}

// ask finds the median, and then bounds on a histogram of 100 bins.
func ask(b *testing.B, tree *dtree.Node, gap float64) {
	defer reportCPU(b)()
	for b.Loop() {
		s := newSum(tree)
		if _, err := s.Quantile(0.5, gap); err != nil {
			b.Skip(err)
		}
		lo, hi, err := s.Span(1e-9)
		if err != nil {
			b.Fatal(err)
		}
		if _, _, err := s.Below(thresholds(lo, hi, 100), gap); err != nil {
			b.Skip(err)
		}
	}
}

func matrix(b *testing.B, shape shape, n int, gap float64) {
	for _, amount := range amounts {
		for _, chance := range chances {
			b.Run(fmt.Sprint(n, "/", amount.name, "/", chance.name), func(b *testing.B) {
				ask(b, shape(seeded(1), n, amount.draw, chance.draw, 1e6), gap)
			})
		}
	}
}

func BenchmarkRows(b *testing.B) {
	for _, n := range []int{20, 1000, 30_000, 1_000_000} {
		matrix(b, rows, n, 1e-3)
	}
}

func BenchmarkBlocks(b *testing.B)    { matrix(b, blocks, 100_000, 1e-3) }
func BenchmarkJoin(b *testing.B)      { matrix(b, join, 100_000, 1e-3) }
func BenchmarkScenarios(b *testing.B) { matrix(b, scenarios, 300_000, 1e-3) }
func BenchmarkWhales(b *testing.B)    { matrix(b, whales(12), 300_000, 1e-3) }
func BenchmarkGap4(b *testing.B)      { matrix(b, rows, 30_000, 1e-4) }
func BenchmarkGap5(b *testing.B)      { matrix(b, rows, 30_000, 1e-5) }

func BenchmarkBetween(b *testing.B) {
	const n = 1_000_000
	for _, c := range []struct {
		name  string
		tree  func() *dtree.Node
		least int64
	}{
		{"count5000", func() *dtree.Node { return alike(5000, 1, 0.3) }, 2600},
		{"count", func() *dtree.Node { return alike(n, 1, 0.3) }, 316_500},
		{"sum", func() *dtree.Node { return rows(seeded(1), n, uniform, uniform, 100) }, 25_800_000},
		{"scenarios", func() *dtree.Node { return mix([]float64{1, 1e-100}, alike(n/2, 1, 0.1), alike(n/2, 1, 0.6)) }, 54_600},
		{"whale", func() *dtree.Node { return combine(alike(n, 1, 0.3), row(1e9, 1e-100)) }, 309_800},
		{"join", func() *dtree.Node { return join(seeded(1), 100_000, fixed(1), uniform, 1) }, 85_000},
	} {
		b.Run(c.name, func(b *testing.B) {
			tree := c.tree()
			defer reportCPU(b)()
			var p float64
			for b.Loop() {
				var err error
				if p, err = newSum(tree).Between(c.least, math.MaxInt64); err != nil {
					b.Fatal(err)
				}
			}
			b.ReportMetric(-math.Log10(p), "zeros")
		})
	}
}
