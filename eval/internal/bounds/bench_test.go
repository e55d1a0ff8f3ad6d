//go:build unix

package bounds_test

import (
	"context"
	"fmt"
	"math"
	"runtime"
	"runtime/debug"
	"syscall"
	"testing"

	"github.com/pqsh/pqsh/eval/internal/bounds"
	"github.com/pqsh/pqsh/internal/dtree"
)

// cpuTime returns the processor time used so far, in ms. It depends less than the
// clock does on what else the machine is running.
func cpuTime(b *testing.B) float64 {
	var r syscall.Rusage
	if err := syscall.Getrusage(syscall.RUSAGE_SELF, &r); err != nil {
		b.Fatal(err)
	}
	return float64(r.Utime.Nano()+r.Stime.Nano()) / 1e6
}

// reportCPU returns a function that reports the processor time used since.
func reportCPU(b *testing.B) func() {
	start := cpuTime(b)
	return func() { b.ReportMetric((cpuTime(b)-start)/float64(b.N), "cpu-ms/op") }
}

// ask finds the span, and then bounds on a histogram of 100 bins.
func ask(b *testing.B, tree *dtree.Node, gap float64) {
	defer reportCPU(b)()
	for b.Loop() {
		s := newSum(tree)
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

// farTails finds quantiles far out in both tails, and then asks a fresh Sum for
// the probability beyond each. The slowest question and the worst bounds are
// reported, the latter as a share of the 1% that was asked.
func farTails(b *testing.B, tree *dtree.Node) {
	var ranks, ranges, slowest, worst float64
	timed := func(total *float64, ask func(*bounds.Sum) (off float64)) {
		start := cpuTime(b)
		worst = max(worst, ask(newSum(tree)))
		took := cpuTime(b) - start
		*total, slowest = *total+took, max(slowest, took)
	}
	all, err := newSum(tree).Range(math.MinInt64, math.MaxInt64, 1e-3, 0.01)
	if err != nil {
		b.Fatal(err)
	}
	questions := []struct {
		share   float64
		fromTop bool
	}{{1.1e-4, true}, {1.1e-9, true}, {1.1e-100, true}, {1.1e-4, false}, {1.1e-12, false}}
	for b.Loop() {
		for _, q := range questions {
			lo, hi, mass := int64(math.MinInt64), int64(math.MaxInt64), q.share*all.P
			timed(&ranks, func(s *bounds.Sum) float64 {
				v, reached, err := s.Rank(mass, mass/100, q.fromTop, false)
				if err != nil {
					b.Fatal(err)
				}
				if q.fromTop {
					lo = v
				} else {
					hi = v
				}
				return reached / (mass / 100)
			})
			timed(&ranges, func(s *bounds.Sum) float64 {
				p, err := s.Range(lo, hi, 1e-3, 0.01)
				if err != nil {
					b.Fatal(err)
				}
				return p.Radius() / (p.Lo / 100)
			})
		}
	}
	asked := float64(b.N * len(questions))
	b.ReportMetric(ranges/asked, "cpu-ms/range")
	b.ReportMetric(ranks/asked, "cpu-ms/rank")
	b.ReportMetric(slowest, "cpu-ms-slowest")
	b.ReportMetric(worst, "worst")
}

func BenchmarkFarTails(b *testing.B) {
	run := func(name string, shape shape, n int, amounts, chances []named) {
		for _, amount := range amounts {
			for _, chance := range chances {
				b.Run(fmt.Sprint(name, n, "/", amount.name, "/", chance.name), func(b *testing.B) {
					farTails(b, shape(seeded(1), n, amount.draw, chance.draw, 1e6))
				})
			}
		}
	}
	for _, n := range []int{20, 200, 10_000} {
		run("rows", rows, n, amounts, tailChances)
	}
	someAmounts, someChances := []named{amounts[0], amounts[2], amounts[4]}, []named{chances[0], chances[3]}
	run("blocks", blocks, 3000, someAmounts, someChances)
	run("join", join, 3000, someAmounts, someChances)
	run("scenarios", scenarios, 10_000, someAmounts, someChances)
	run("whales", whales(12), 10_000, someAmounts, someChances)
	run("rows", rows, 1_000_000, someAmounts, someChances[:1])
}

// BenchmarkOneValue asks for the probability of the median alone, which is mostly
// too small to bound to 1%.
func BenchmarkOneValue(b *testing.B) {
	for _, amount := range amounts[:4] {
		for _, chance := range chances[:3] {
			b.Run(amount.name+"/"+chance.name, func(b *testing.B) {
				tree := rows(seeded(1), 10_000, amount.draw, chance.draw, 1e6)
				v, _, err := newSum(tree).Rank(0.5, 1e-3, true, false)
				defer reportCPU(b)()
				for b.Loop() && err == nil {
					_, err = newSum(tree).Range(v, v, 1e-3, 0.01)
				}
				if err != nil {
					b.Fatal(err)
				}
			})
		}
	}
}

// stopwatch is a context that notes the most processor time between two looks at it.
type stopwatch struct {
	context.Context
	b             *testing.B
	last, longest float64
}

func (s *stopwatch) Err() error {
	now := cpuTime(s.b)
	s.last, s.longest = now, max(s.longest, now-s.last)
	return nil
}

// BenchmarkLooks reports the longest stretch of work without a look at the context.
// It runs on one core and without the collector, whose time would count too.
func BenchmarkLooks(b *testing.B) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1))
	defer debug.SetGCPercent(debug.SetGCPercent(-1))
	for name, tree := range map[string]func() *dtree.Node{
		"rows":   func() *dtree.Node { return rows(seeded(1), 4_000_000, lognormal, uniform, 1e6) },
		"rare":   func() *dtree.Node { return rows(seeded(1), 1_000_000, uniform, fixed(1e-6), 1e6) },
		"blocks": func() *dtree.Node { return blocks(seeded(1), 300_000, pareto(1.5), fixed(1e-4), 1e6) },
		"round":  func() *dtree.Node { return rows(seeded(1), 100_000, mostlyRound, fixed(1e-4), 1e6) },
	} {
		b.Run(name, func(b *testing.B) {
			tree := tree()
			ctx := &stopwatch{Context: b.Context(), b: b}
			for b.Loop() {
				runtime.GC()
				ctx.last = cpuTime(b)
				s := bounds.New(ctx, tree, newExact(ctx))
				all, err := s.Range(math.MinInt64, math.MaxInt64, 1e-3, 0.01)
				if err == nil {
					_, _, err = s.Rank(all.P*1e-3, all.P*1e-5, true, false)
				}
				if err != nil {
					b.Fatal(err)
				}
			}
			b.ReportMetric(ctx.longest, "cpu-ms-longest")
		})
	}
}
