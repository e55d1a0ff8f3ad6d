package eval

import (
	"maps"
	"math"
	"math/bits"
	"slices"

	"github.com/pqsh/pqsh/internal/conv"
	"github.com/pqsh/pqsh/internal/dist"
	"github.com/pqsh/pqsh/internal/dtree"
)

// Costs are in nanoseconds on one core of an AMD EPYC, with the vector kernels.
// They are the same on every machine, so that a query takes the same way on all.
// BenchmarkForecast prints how far they are from the time taken.
const (
	termCost    = 25   // one term of a sum, however narrow
	levelCost   = 16   // one cell at one level of recursive convolution
	directCost  = 0.1  // one pair of cells, where no FFT may be used
	sparseCost  = 300  // one value of a sum whose values lie far apart
	listCost    = 30   // the same, for a few small terms
	mergeCost   = 20   // one value of a branch of a union
	sweepCost   = 6    // one value of a half at one edge, in Deferred Binning
	outcomeCost = 1000 // one value that is listed in SQL values, and handed to SQLite
	fewCodes    = 1024 // the most distinct codes that a forecast counts
)

// forecast predicts the size and cost of the law of a sum. It steers the chooser
// and has no part in whether an answer is right.
type forecast struct {
	values float64 // in the law
	time   float64 // to compute it, in ns

	// For Deferred Binning, at a Combine node only.
	half     float64 // the values in the law of half the terms
	halfTime float64 // to compute the laws of both halves
}

// bulk describes the sum of some independent terms.
type bulk struct {
	terms    float64 // that can vary
	leaves   float64 // of those, the ones that are not rows
	step     uint64
	width    float64
	widest   float64 // the width of one term
	variance float64
	doubling float64 // the base-2 logarithm of the number of combinations
	largest  float64 // that logarithm for one term
	expected float64 // the number of terms that are not empty, on average
}

func (b *bulk) addRow(code int64, p float64) {
	if b.expected += p; p == 1 {
		return
	}
	size := float64(conv.Abs(code))
	b.terms, b.doubling = b.terms+1, b.doubling+1
	b.step = conv.GCD(b.step, conv.Abs(code))
	b.width += size
	b.variance += size * size * p * (1 - p)
	if size > b.widest {
		b.widest = size
	}
}

func termBulk(x *extent) bulk {
	outcomes := x.values
	if x.none {
		outcomes++
	}
	doubling, width := math.Log2(outcomes), x.width()
	// A wide bell spreads a sum no further than its own values reach.
	widest := min(width, max(x.values*float64(x.step), 8*math.Sqrt(x.variance)))
	return bulk{1, 1, x.step, width, widest, x.variance, doubling, doubling, x.chance.P}
}

func (b *bulk) add(c bulk) {
	*b = bulk{
		b.terms + c.terms, b.leaves + c.leaves, conv.GCD(b.step, c.step), b.width + c.width, max(b.widest, c.widest),
		b.variance + c.variance, b.doubling + c.doubling, max(b.largest, c.largest), b.expected + c.expected,
	}
}

// combinations returns the number of combinations of outcomes, up to a limit
// that keeps the arithmetic finite.
func (b *bulk) combinations() float64 { return math.Exp2(min(b.doubling, 200)) }

// valueCost returns the time for each value of a sparse sum of some of the terms,
// given the logarithm of their combinations.
func (b *bulk) valueCost(doubling float64) float64 {
	if doubling <= mergedDoublings && b.largest <= math.Log2(mergedCodes+1) {
		return listCost
	}
	return sparseCost
}

// dense forecasts a law that fills its lattice, as far as trimming leaves it.
func (e *Evaluator) dense(b *bulk) (values, time float64) {
	step := float64(max(b.step, 1))
	full, bell := b.width/step+1, (18*math.Sqrt(b.variance)+4*b.widest)/step+1
	if e.cutoff < dist.DefaultCutoff {
		values = min(full, 4*bell)
		return values, values * (values*directCost + levelCost)
	}
	// Each level down has twice the laws, each narrower by √2.
	level := bell
	for leaves := b.leaves + min(b.terms-b.leaves, b.widest/step); leaves > 1; leaves /= 2 {
		time += levelCost * min(full, level)
		level *= math.Sqrt2
	}
	return min(full, bell), time
}

// predict forecasts the law of a Combine node, given the bulk of all its terms,
// that of each block and kid, and the time that the laws of its kids take.
func (e *Evaluator) predict(n *dtree.Node, all bulk, others []bulk, kidTime float64) forecast {
	var f forecast
	consider := func(values, time float64) {
		if f.values == 0 || time < f.time {
			f.values, f.time = values, time
		}
	}
	sparse := all.combinations()
	if all.expected < 1e-3 && e.cutoff > 0 { // trimming leaves only the sums of a few terms
		few := 1 + math.Floor(math.Log(conv.NewAdder(e.cutoff).Floor())/math.Log(all.expected))
		sparse = min(sparse, math.Pow(all.terms*math.Exp2(all.largest)+1, few))
	}
	consider(sparse, sparse*all.valueCost(all.doubling))
	consider(e.dense(&all))
	if f.time > e.tuning.QuickTime {
		e.considerScales(n, others, consider)
		if len(others) == 0 && len(n.Values) > 0 {
			e.considerClusters(n, consider)
		}
	}
	fixed := kidTime + termCost*float64(len(n.Values)+len(others))
	f.time += fixed
	f.half = max(math.Sqrt(all.combinations()), math.Exp2(all.largest))
	f.halfTime = fixed + 2*f.half*all.valueCost(all.doubling/2)
	return f
}

// considerScales forecasts a sum whose narrow terms make a dense law, of which
// each combination of a few wide terms lays one copy. Rows of one code combine
// as their count does.
func (e *Evaluator) considerScales(n *dtree.Node, others []bulk, consider func(values, time float64)) {
	var scales [65]bulk
	groups := map[int64]*bulk{}
	for i, code := range n.Values {
		scales[bits.Len64(conv.Abs(code))].addRow(code, n.Probs[i])
		if len(groups) <= fewCodes {
			if groups[code] == nil {
				groups[code] = new(bulk)
			}
			groups[code].addRow(code, n.Probs[i])
		}
	}
	if len(groups) <= fewCodes {
		for i := range scales {
			scales[i].doubling = 0
		}
		for _, code := range slices.Sorted(maps.Keys(groups)) {
			counts, _ := e.dense(groups[code])
			scales[bits.Len64(conv.Abs(code))].doubling += math.Log2(counts)
		}
	}
	for _, b := range others {
		scales[bits.Len64(uint64(b.width))].add(b)
	}
	var wide [len(scales) + 1]bulk
	for i := len(scales) - 1; i >= 0; i-- {
		wide[i] = wide[i+1]
		wide[i].add(scales[i])
	}
	var narrow bulk
	for i, scale := range scales {
		if scale.terms > 0 {
			values, time := e.dense(&narrow)
			copies := wide[i].combinations()
			consider(values*copies, time+copies*(sparseCost+values*levelCost*3))
		}
		narrow.add(scale)
	}
}

// considerClusters forecasts rows whose codes are near each other and far from
// 0. Their sum has a cluster for each count.
func (e *Evaluator) considerClusters(n *dtree.Node, consider func(values, time float64)) {
	base := slices.Min(n.Values)
	var counts, excess bulk
	for i, code := range n.Values {
		counts.addRow(1, n.Probs[i])
		excess.addRow(int64(distance(code, base)&math.MaxInt64), n.Probs[i])
	}
	clusters, _ := e.dense(&counts)
	values, time := e.dense(&excess)
	consider(clusters*values, clusters*(time+values*levelCost))
}
