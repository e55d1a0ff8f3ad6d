package eval

import (
	"slices"
	"strings"

	"github.com/pqsh/pqsh/internal/dist"
	"github.com/pqsh/pqsh/internal/dtree"
	"github.com/pqsh/pqsh/internal/fault"
)

// Times are forecasts in nanoseconds, never readings of a clock, so that a query
// takes the same way on every run. docs/algorithms.md has the measurements, and
// package tuning the thresholds that tests shrink.
const (
	// largeTime is that of a large law, and hopelessTime of one that is sure to be refused.
	largeTime, hopelessTime = 500e6, 50e9
	// tailBudgets is how many times its budget an exact answer may take when nothing
	// else gives any digit of it.
	tailBudgets = 6
	// tiltedCost is about how many times as long a tilted law takes as the law itself.
	tiltedCost = 8
	// fineTolerance is that below which bounds take longer as it falls.
	fineTolerance = 1e-4
	// quantileSweeps is about how many edges a quantile by bisection tries.
	quantileSweeps = 30
)

// boundsTime is about what package bounds takes to reach a tolerance. Below it,
// exact is also the cheapest.
func (e *Evaluator) boundsTime(tolerance float64) float64 {
	return min(10*e.tuning.BoundsTime, e.budget) * max(1, fineTolerance/tolerance)
}

// patience returns the time that a law may take for the sake of some digits.
func (e *Evaluator) patience(digits dist.Digits) float64 {
	switch {
	case e.tolerance == 0:
		return 20 * largeTime
	case digits == dist.Moment:
		return tailBudgets * e.tuning.ExactTime / 4
	case digits == dist.Cheap:
		return 2 * e.budget
	}
	return e.budget
}

// question is a kind of request.
type question uint8

const (
	askLaw    question = iota // every value, or the moments of a maximum
	askBins                   // a histogram, a range or a quantile
	askCursor                 // values in some order
)

// serves reports whether a method can answer a question about a monoid. Grid and
// Threshold also need a tree of the right form.
func serves(m dist.Method, op dtree.Op, q question) bool {
	switch m {
	case dist.Auto, dist.DP:
		return true
	case dist.FFT, dist.Grid:
		return op == dtree.Sum
	case dist.Heap:
		return op == dtree.Max
	case dist.BCA:
		return op == dtree.Max && q == askBins
	case dist.Normal, dist.Deferred, dist.Early:
		return op == dtree.Sum && q == askBins
	case dist.Threshold:
		return op != dtree.Other && q == askCursor
	}
	return false
}

var purposes = [...]string{
	dist.FFT:       "COUNT and SUM",
	dist.Heap:      "MIN and MAX",
	dist.BCA:       "histograms, ranges and quantiles of MIN and MAX",
	dist.Normal:    "histograms, ranges and quantiles of COUNT and SUM",
	dist.Deferred:  "histograms, ranges and quantiles of COUNT and SUM",
	dist.Early:     "histograms, ranges and quantiles of COUNT and SUM",
	dist.Grid:      "a COUNT whose independent parts each add 0 or 1",
	dist.Threshold: "the top values of a COUNT, SUM, MIN or MAX over correlated rows",
	dist.Sample:    "estimates",
}

// admit returns an error unless the method serves the question.
func (e *Evaluator) admit(op dtree.Op, q question) error {
	if serves(e.method, op, q) {
		return nil
	}
	return e.misfit(op, q)
}

// misfit returns the error for a method that is not for a question or a tree.
func (e *Evaluator) misfit(op dtree.Op, q question) error {
	var others []string
	for m := dist.Auto; m < dist.Grid; m++ {
		if serves(m, op, q) {
			others = append(others, m.String())
		}
	}
	last := len(others) - 1
	return fault.New(fault.Invalid, "method %s cannot serve this query: it is only for %s; use method %s or %s",
		e.method, purposes[e.method], strings.Join(others[:last], ", "), others[last])
}

// way is how to find the bins of an aggregate.
type way uint8

const (
	byLaw      way = iota // bin the law of each branch
	byBCA                 // Bin Convolution
	byDeferred            // Deferred Binning
	byEarly               // Early Binning
	byNormal              // Normal Approximation
	byBounds              // package bounds
)

func (w way) exact() bool { return w < byNormal }

// ways returns the ways to answer a question that takes so many edges within a
// tolerance, in the order to try them. A way is passed over if it proves too large,
// or if its bounds are too far apart.
func (v *Variable) ways(edges int, tolerance float64, probe bool) []way {
	switch v.e.method {
	case dist.DP, dist.FFT, dist.Heap, dist.Grid:
		return []way{byLaw}
	case dist.BCA:
		return []way{byBCA}
	case dist.Deferred:
		return []way{byDeferred}
	case dist.Early:
		return []way{byEarly}
	case dist.Normal:
		return []way{byNormal}
	}
	if !v.isSum() {
		return []way{byBCA}
	}
	exact, time := v.cheapestExact(edges)
	switch auto := v.e.tolerance == dist.AutoTolerance && !probe; {
	case v.e.tolerance == 0 && exact == byDeferred:
		return []way{byDeferred, byLaw}
	case v.e.tolerance == 0:
		return []way{byLaw}
	case time <= v.e.tuning.QuickTime, auto && time <= v.e.budget:
		return []way{exact, byNormal, byBounds}
	case time >= hopelessTime: // which takes time to find out
		return []way{byNormal, byBounds}
	case time <= v.e.boundsTime(tolerance):
		return []way{byNormal, exact, byBounds}
	}
	return []way{byNormal, byBounds, exact}
}

// cheapestExact returns the faster exact way to the bins of a sum, and its time.
// Deferred Binning wins where values lie far apart: two halves of 2^(n/2) values
// stand for a law of 2^n.
func (v *Variable) cheapestExact(edges int) (way, float64) {
	var lawTime, deferredTime float64
	for i := range v.branches {
		b := &v.branches[i]
		whole := b.lawTime()
		lawTime += whole
		if x := &b.extent; b.node.Kind == dtree.Times {
			deferredTime += whole
		} else if deferredTime += x.half * sweepCost * float64(edges); b.halves == nil {
			deferredTime += fitting(x.half, x.halfTime)
		}
	}
	if deferredTime < lawTime/2 {
		return byDeferred, deferredTime
	}
	return byLaw, lawTime
}

// lawTime forecasts the time that the law of a branch of a sum will take.
func (b *branch) lawTime() float64 {
	if b.law != nil {
		return 0
	}
	return fitting(b.extent.values, b.extent.time)
}

// fitting returns time, or more than any budget if a law of so many values would
// be refused as too wide.
func fitting(values, time float64) float64 {
	if values > dist.MaxValues {
		return max(time, hopelessTime)
	}
	return time
}

// lawTime forecasts the time that the law of the whole tree will take.
func (v *Variable) lawTime() (time float64) {
	if v.whole != nil {
		return 0
	}
	for i := range v.branches {
		b := &v.branches[i]
		if time += b.lawTime(); v.unions != nil {
			time += b.extent.values * mergeCost
		}
	}
	return fitting(v.extent.values, time)
}

// spanByLaw reports whether to read the span of the mass from the law, rather than
// bound it. The span serves a histogram, which then reuses the law.
func (v *Variable) spanByLaw() bool {
	if !v.isSum() || v.lawTime() <= v.e.tuning.QuickTime {
		return true
	}
	return v.ways(quantileSweeps, v.tolerance(), false)[0] == byLaw && v.lawTime() < hopelessTime
}

// quantileWays is ways for a quantile, which the law gives without a search.
func (v *Variable) quantileWays(tolerance float64) []way {
	ways := v.ways(quantileSweeps, tolerance, false)
	if v.e.method == dist.Auto && (!v.isSum() || v.lawTime() <= v.e.tuning.QuickTime/100) {
		return slices.Concat([]way{byLaw}, ways)
	}
	return ways
}

// wayToDigits returns an exact way to try after all, if bounds leave a bin that
// matters and may or may not be 0, and the work is within reason.
func (v *Variable) wayToDigits(h dist.Histogram, need dist.Need) (w way, ok bool) {
	for i, bin := range h.Bins {
		if _, short := need.Short(h.Bins, i); short && bin.Lo == 0 && v.e.tolerance == dist.AutoTolerance && !need.Probe {
			w, time := v.cheapestExact(len(h.Bins) - 1)
			return w, v.e.budget < time && time <= tailBudgets*v.e.budget
		}
	}
	return 0, false
}

// tailsByTilting reports whether to find the small bins of a sum one by one, by
// exponential tilting, rather than all at once with nothing trimmed.
func (v *Variable) tailsByTilting(w way, untrimmed *Variable) bool {
	return w == byLaw && v.isSum() && (v.e.method == dist.Auto || v.e.method == dist.FFT) &&
		untrimmed.lawTime() > 10*v.e.tuning.BoundsTime
}

// tiredOfTilting reports whether to bound a small probability rather than list one more
// tilted law for it. Each takes longer than the law itself, so they share a budget.
func (v *Variable) tiredOfTilting(untrimmed *Variable, need dist.Need) bool {
	return v.e.method == dist.Auto && need.Margin.Absolute > 0 && v.e.tolerance != 0 &&
		(need.Probe || tiltedCost*float64(untrimmed.listings)*v.extent.time > v.e.tuning.ExactTime/4)
}

// endsByWindow reports whether to find the least or largest values of a branch of
// a sum without its law: when no tail may be trimmed, or the law is too large.
func (v *Variable) endsByWindow(b *branch) bool {
	if v.e.method != dist.Auto && v.e.method != dist.Threshold || b.lawTime() <= v.e.tuning.QuickTime {
		return false
	}
	return v.e.cutoff == 0 || b.lawTime() > 5*v.e.tuning.ExactTime
}

// mergesLazily reports whether a cursor reads each branch of a union by itself,
// rather than the law of the whole.
func (v *Variable) mergesLazily(order dist.Order) bool {
	switch v.e.method {
	case dist.DP:
		return false
	case dist.Threshold:
		return true
	}
	return order != dist.Likeliest || len(v.branches) <= v.e.tuning.FewBranches
}

// tolerance returns how far a bound may lie from its estimate, unless a question says.
func (v *Variable) tolerance() float64 { return dist.MarginOf(v.e.tolerance).Absolute }

// firstThatServes tries each way until one is neither too large nor too loose,
// and otherwise returns the error of the first that was too large.
func firstThatServes[T any](ways []way, try func(way) (T, error)) (result T, refusal error) {
	for _, w := range ways {
		var err error
		result, err = try(w)
		loose := len(ways) > 1 && fault.DetailOf(err).Cause == fault.TooLoose
		if !loose && !fault.Is(err, fault.TooLarge) {
			return result, err
		}
		if !loose && refusal == nil {
			refusal = err
		}
	}
	return result, refusal
}
