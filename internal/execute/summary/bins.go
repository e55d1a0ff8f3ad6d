package summary

import (
	"math"
	"math/big"
	"slices"

	"github.com/pqsh/pqsh/internal/dist"
	"github.com/pqsh/pqsh/internal/execute/aggregate"
	"github.com/pqsh/pqsh/internal/fault"
	"github.com/pqsh/pqsh/internal/plan"
	"github.com/pqsh/pqsh/internal/value"
)

const (
	// DefaultBins is how many bins a histogram has unless it says.
	DefaultBins = 20
	// maxBins limits the bins of one group's histogram.
	maxBins = 100_000
)

func errTooManyBins(f plan.SummaryFunc) error {
	return fault.Because(fault.Final, fault.TooLarge, "%s would have more than %d bins", name(f), maxBins)
}

func checkHistogram(f plan.SummaryFunc, args []value.Value) error {
	edges := args
	if f != plan.HistogramEdges && len(args) > 0 {
		size := value.Canonical(args[0], value.Binary)
		switch edges = args[1:]; {
		case f == plan.HistogramWidth && (aggregate.Exact(size) == nil || size.Float() <= 0):
			return badArgument(f, "a width above 0", args[0])
		case f == plan.Histogram && (size.Kind() != value.Integer || size.Int() < 1):
			return badArgument(f, "a whole number of bins, at least 1", args[0])
		case f == plan.Histogram && size.Int() > maxBins:
			return errTooManyBins(f)
		}
	}
	for i, edge := range edges {
		if !edge.IsNumber() || f != plan.HistogramEdges && aggregate.Exact(edge) == nil {
			return badArgument(f, "numbers for its edges", edge)
		}
		if i > 0 && value.Compare(edges[i-1], edge, value.Binary) >= 0 {
			return fault.New(fault.Invalid, "%s needs its edges in ascending order, but %s comes before %s", name(f), edges[i-1].SQL(), edge.SQL())
		}
	}
	return nil
}

// histogram returns a row for NULL, if it can occur, and one for each bin.
func histogram(f plan.SummaryFunc, v Value, args []value.Value) (rows []Row, err error) {
	kinds, err := numbers(f, v, dist.Absolute)
	if err != nil {
		return nil, err
	}
	edges := args
	if f != plan.HistogramEdges {
		if edges, err = equalEdges(f, v, args, kinds.Integer); err != nil {
			return nil, err
		}
	}
	cuts := make([]aggregate.Cut, len(edges))
	for i, edge := range edges {
		cuts[i].Value = edge
	}
	bins, err := v.Bins(cuts, dist.Need{Margin: v.Margin()})
	if err != nil {
		return nil, err
	}
	if null := bins[len(bins)-1]; null.Possible() {
		rows = append(rows, Row{Estimate: null})
	}
	for i := 1; i < len(edges); i++ {
		rows = append(rows, Row{[2]value.Value{edges[i-1], edges[i]}, bins[i]})
	}
	return rows, nil
}

// equalEdges returns the edges of bins of one width. They are worked out as
// fractions, so that a tenth is a tenth.
func equalEdges(f plan.SummaryFunc, v Value, args []value.Value, integer bool) ([]value.Value, error) {
	var lo, hi, width *big.Rat
	if len(args) == 3 {
		lo, hi, width = aggregate.Exact(args[1]), aggregate.Exact(args[2]), aggregate.Exact(args[0])
		if integer = args[1].Kind() == value.Integer && args[2].Kind() == value.Integer; f == plan.Histogram {
			width.Quo(new(big.Rat).Sub(hi, lo), width)
		}
	} else {
		span, err := v.Span()
		if err != nil || span.Lo.IsNull() {
			return nil, err
		}
		if lo, hi = shortest(span.Lo), shortest(span.Hi); lo == nil || hi == nil {
			return nil, fault.New(fault.Invalid, "%s cannot cover an infinite value: give it a range", name(f))
		}
		bins := int64(DefaultBins)
		if len(args) > 0 {
			bins = args[0].Int()
		}
		if f == plan.HistogramWidth {
			width = aggregate.Exact(args[0])
		} else {
			width = roundWidth(lo, hi, max(bins, 2), integer)
		}
		lo, hi = floorTo(lo, width), floorTo(hi, width)
		if hi.Add(hi, width); f == plan.Histogram && bins == 1 { // one bin need not start at a multiple of its width
			width.Sub(hi, lo)
		}
	}

	if count, _ := new(big.Rat).Quo(new(big.Rat).Sub(hi, lo), width).Float64(); count > maxBins {
		return nil, errTooManyBins(f)
	}
	var edges []value.Value
	for edge := new(big.Rat).Set(lo); edge.Cmp(hi) < 0; edge.Add(edge, width) {
		edges = append(edges, edgeValue(edge, integer && width.IsInt()))
	}
	edges = append(edges, edgeValue(hi, integer && width.IsInt()))
	if len(slices.Compact(slices.Clone(edges))) < len(edges) || len(edges) < 2 {
		return nil, fault.New(fault.Invalid, "the bins of %s are too narrow for a REAL to tell their edges apart", name(f))
	}
	return edges, nil
}

// shortest returns a number as the decimal that it is printed as, or nil for an infinity.
func shortest(v value.Value) *big.Rat {
	if math.IsInf(v.Float(), 0) {
		return nil
	}
	r, _ := new(big.Rat).SetString(v.SQL())
	return r
}

func edgeValue(edge *big.Rat, integer bool) value.Value {
	if integer && edge.Num().IsInt64() {
		return value.Int(edge.Num().Int64())
	}
	f, _ := edge.Float64()
	return value.Float(f)
}

// floorTo returns the largest multiple of width that is at most x.
func floorTo(x, width *big.Rat) *big.Rat {
	r := new(big.Rat).Quo(x, width)
	return r.Mul(r.SetInt(new(big.Int).Div(r.Num(), r.Denom())), width)
}

// roundWidth returns the least of 1, 2, 2.5 and 5 times a power of ten whose
// multiples cover lo to hi in at most so many bins, which are at least 2.
func roundWidth(lo, hi *big.Rat, bins int64, integer bool) *big.Rat {
	a, _ := lo.Float64()
	b, _ := hi.Float64()
	size := max(math.Abs(a), math.Abs(b))
	least := max((b/2-a/2)/float64(bins), size*1e-13, 1e-300)
	if lo.Cmp(hi) == 0 {
		least = max(least, size/10, map[bool]float64{true: 1}[size == 0])
	}
	if integer && (size > 1<<52 || lo.Cmp(hi) == 0) {
		least = 1
	}
	exponent := int(math.Floor(math.Log10(least)))
	power := aggregate.Exact(value.Float(math.Pow10(exponent)))
	for ; ; power.Mul(power, big.NewRat(10, 1)) {
		for _, halves := range []int64{2, 4, 5, 10} {
			width := new(big.Rat).Mul(power, big.NewRat(halves, 2))
			covered := new(big.Rat).Sub(floorTo(hi, width), floorTo(lo, width))
			if (width.IsInt() || !integer) && covered.Quo(covered, width).Cmp(big.NewRat(bins, 1)) < 0 {
				return width
			}
		}
	}
}
