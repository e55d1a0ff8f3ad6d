package eval

import (
	"cmp"
	"math"
	"slices"

	"github.com/pqsh/pqsh/internal/dist"
	"github.com/pqsh/pqsh/internal/dtree"
	"github.com/pqsh/pqsh/internal/fault"
)

const (
	// leastSure is the least probability that keeps nine digits
	// when it is summed from a trimmed law.
	leastSure = 1e-5
	// negligibleDoubt is the mass that rounded codes may leave in doubt in a
	// histogram that is called exact.
	negligibleDoubt = 1e-12
)

// Histogram returns the probability of each bin that the edges mark off. They
// must be ascending, and may repeat. The result is exact or within the
// tolerance, except that Normal under AutoTolerance reports whatever bounds it has.
func (v *Variable) Histogram(edges []int64, need dist.Shares) (dist.Histogram, error) {
	return v.HistogramWithin(edges, dist.Need{Margin: dist.MarginOf(v.e.tolerance).Scaled(cmp.Or(need.Share, 1)), Tails: need.Tails})
}

// HistogramWithin is Histogram with a margin in the place of the tolerance. The
// relative part is met if it can be.
func (v *Variable) HistogramWithin(edges []int64, need dist.Need) (dist.Histogram, error) {
	if !slices.IsSorted(edges) {
		return dist.Histogram{}, fault.New(fault.Invalid, "the edges of a histogram must be in ascending order")
	}
	err := v.ask(askBins)
	if err == nil && need.Tails {
		v, err = v.withSureWeights()
	}
	if err != nil {
		return dist.Histogram{}, err
	}
	return firstThatServes(v.ways(len(edges), need.Margin.Absolute/max(v.mass(), 1e-300), need.Probe), func(w way) (dist.Histogram, error) {
		h, err := v.histogramBy(w, edges, need)
		if err == nil && !w.exact() && v.e.method == dist.Auto && !need.Cumulative && (w == byBounds || meetsAbsolute(h.Bins, need)) {
			err = v.narrow(&h, edges, need)
		}
		if err == nil {
			err = v.holdToMargin(&h, w, need)
		}
		if err == nil && w == byNormal {
			v.noteNormal()
		}
		return h, err
	})
}

// histogramBy finds the bins in one way, and adds the empty outcome.
func (v *Variable) histogramBy(w way, edges []int64, need dist.Need) (h dist.Histogram, err error) {
	how := dist.Approximated
	switch w {
	case byNormal:
		h.Bins, h.Exact, err = v.normalHistogram(edges, need)
	case byBounds:
		h.Bins, err = v.boundedBins(edges, need)
	default:
		how = dist.Rounded
		h, err = v.exactHistogram(w, edges, need)
	}
	if err != nil {
		return dist.Histogram{}, err
	}
	if !v.view.EmptyIsZero {
		h.Empty = v.extent.chance.Q
	}
	for i, bin := range h.Bins {
		if !h.Exact {
			bin.How |= how
		}
		if need.Cumulative && i > binOf(edges, 0) {
			bin = bin.Plus(dist.Exactly(v.zero()))
		}
		h.Bins[i] = v.withZero(edges, i, bin)
	}
	return h, nil
}

// withZero adds the empty outcome to a bin, if it counts as a code of that bin.
func (v *Variable) withZero(edges []int64, i int, bin dist.Estimate) dist.Estimate {
	if i == binOf(edges, 0) {
		bin = bin.Plus(dist.Exactly(v.zero()))
	}
	return bin.Clamped()
}

// narrow works again on the bins whose bounds are too far apart for their size: one by
// one, and then exactly if that leaves one with no digit and is within reach.
func (v *Variable) narrow(h *dist.Histogram, edges []int64, need dist.Need) error {
	for i := range h.Bins {
		margin, short := need.Short(h.Bins, i)
		if !short {
			continue
		}
		bin, err := v.boundedRange(edges, i, margin)
		if err == nil {
			h.Bins[i] = h.Bins[i].Narrowed(v.withZero(edges, i, bin))
		} else if !fault.Is(err, fault.TooLarge) {
			return err
		}
	}
	if w, ok := v.wayToDigits(*h, need); ok {
		if exact, err := v.histogramBy(w, edges, need); !fault.Is(err, fault.TooLarge) {
			*h = exact
			return err
		}
	}
	return nil
}

func meetsAbsolute(bins []dist.Estimate, need dist.Need) bool {
	need.Tails = false
	return need.Met(bins)
}

// holdToMargin returns an error unless a histogram is within the absolute margin.
func (v *Variable) holdToMargin(h *dist.Histogram, w way, need dist.Need) error {
	var worst dist.Estimate
	for _, bin := range h.Bins {
		if bin.Radius() > worst.Radius() {
			worst = bin
		}
	}
	switch h.Exact = h.Exact || worst.Radius() == 0; {
	case w == byNormal && v.e.tolerance == 0 && !h.Exact:
		return tooLoose(worst.Radius(), 0)
	case meetsAbsolute(h.Bins, need), v.e.method == dist.Normal && v.e.tolerance == dist.AutoTolerance:
		return nil
	case w == byNormal:
		return tooLoose(worst.Radius(), need.Margin.Absolute)
	}
	for i, bin := range h.Bins { // the estimate may move, though the bounds may not
		h.Bins[i].P = (bin.Lo + bin.Hi) / 2
	}
	switch {
	case meetsAbsolute(h.Bins, need):
		return nil
	case v.view.Slack == 0:
		return fault.New(fault.TooLarge, "the sum's bounds leave a probability between %.6g and %.6g; raise the tolerance", worst.Lo, worst.Hi)
	}
	return fault.Because(fault.TooFine, fault.TooLarge, "the values have too many digits to add exactly, and rounding them leaves "+
		"a probability between %.6g and %.6g; round the values or raise the tolerance", worst.Lo, worst.Hi)
}

func tooLoose(radius, tolerance float64) error {
	return fault.Because(fault.TooLoose, fault.Invalid, "method normal cannot meet the tolerance of %g: its bounds here are within %.6g; "+
		"raise the tolerance, or use method auto", tolerance, radius)
}

// binOf returns the bin of a code: the number of edges that are not above it.
func binOf(edges []int64, code int64) int {
	lo, hi := 0, len(edges)
	for lo < hi {
		if mid := int(uint(lo+hi) / 2); edges[mid] <= code {
			lo = mid + 1
		} else {
			hi = mid
		}
	}
	return lo
}

// codesOf returns the first and last code of a bin, widened on each side by a
// margin that may be negative. It has none if lo > hi.
func codesOf(edges []int64, bin int, margin int64) (lo, hi int64) {
	lo, hi = math.MinInt64, math.MaxInt64
	if bin > 0 {
		lo = nudge(edges[bin-1], -margin)
	}
	if bin < len(edges) {
		hi = nudge(edges[bin], margin-1)
	}
	return lo, hi
}

// nudge returns code + by, or the end of int64 that it would pass.
func nudge(code, by int64) int64 {
	switch sum := code + by; {
	case by > 0 && sum < code:
		return math.MaxInt64
	case by < 0 && sum > code:
		return math.MinInt64
	default:
		return sum
	}
}

// withSlack returns the edges, and the codes that lie slack to either side of them,
// in ascending order.
func withSlack(edges []int64, slack int64) []int64 {
	if slack == 0 {
		return edges
	}
	fine := slices.Clone(edges)
	for _, edge := range edges {
		fine = append(fine, nudge(edge, -slack), nudge(edge, slack))
	}
	slices.Sort(fine)
	return fine
}

// exactHistogram returns the bins of the non-empty outcomes by an exact way. With
// slack, it finds the mass near each edge too, which may belong on either side.
func (v *Variable) exactHistogram(w way, edges []int64, need dist.Need) (dist.Histogram, error) {
	slack := v.view.Slack
	fine := withSlack(edges, slack)
	if slack > 0 {
		need.Wanted = nil // they are not those of the finer bins
	}
	probs, trimmed, err := v.exactBins(w, fine, need)
	if err != nil {
		return dist.Histogram{}, err
	}
	bins := make([]dist.Estimate, len(edges)+1)
	if slack == 0 {
		var sum total
		for i, p := range probs {
			if sum.add(p); need.Cumulative {
				p = sum.sum
			}
			bins[i] = dist.Exactly(p)
		}
		return dist.Histogram{Bins: bins, Exact: true, Trimmed: trimmed}, nil
	}
	sums := newRangeSums(probs)
	mass := func(bin int, margin int64) float64 {
		lo, hi := codesOf(edges, bin, margin)
		if need.Cumulative {
			lo = math.MinInt64
		}
		if lo <= hi {
			return sums.mass(binOf(fine, lo), binOf(fine, hi)+1)
		}
		return 0
	}
	exact := true
	for i := range bins {
		if lo, hi := codesOf(edges, i, 0); lo <= hi || need.Cumulative {
			bins[i] = dist.Estimate{P: mass(i, 0), Lo: mass(i, -slack), Hi: mass(i, slack)}
		}
		doubt := bins[i].Hi - bins[i].Lo
		exact = exact && doubt < negligibleDoubt && (!need.Tails || bins[i].Exact())
	}
	for i, bin := range bins {
		if exact {
			bins[i] = dist.Exactly(bin.P)
		} else {
			bins[i].Lo, bins[i].Hi = bin.Lo*(1-negligibleDoubt), bin.Hi*(1+negligibleDoubt)
		}
	}
	return dist.Histogram{Bins: bins, Exact: exact, Trimmed: trimmed}, nil
}

// exactBins returns the probability of the non-empty outcomes in each bin. With
// Tails, the small bins that matter keep their digits. Otherwise it returns the mass
// that the bins lack.
func (v *Variable) exactBins(w way, edges []int64, need dist.Need) (bins []float64, trimmed float64, err error) {
	bins = make([]float64, len(edges)+1)
	var binner *binner
	if w == byBCA {
		binner = v.e.newBinner(edges)
	}
	trimmed, err = v.binUnion(func(b *branch) (float64, error) {
		switch {
		case w == byBCA:
			return 0, binner.addBins(bins, b)
		case w == byDeferred && b.node.Kind == dtree.Combine:
			return v.deferredBins(bins, edges, b)
		case w == byEarly && b.node.Kind == dtree.Combine:
			return v.e.earlyBins(bins, edges, b)
		}
		law, err := v.branchLaw(b)
		if err != nil {
			return 0, err
		}
		addLawBins(bins, edges, law, b.weight)
		return law.Trimmed, nil
	})
	if err != nil || !need.Tails || trimmed == 0 {
		return bins, trimmed, err
	}
	sure, wanted := max(leastSure*v.extent.chance.P, trimmed/dist.ExactWithin), 0.0
	for i := range need.Wanted {
		if need.Wanted[i] {
			wanted += bins[i]
		}
	}
	if wanted >= sure {
		return bins, 0, nil
	}
	bins, err = v.sharpen(w, edges, bins, sure, need)
	return bins, 0, err
}

// addLawBins adds the probabilities of a law, times a weight, to their bins.
func addLawBins(bins []float64, edges []int64, law *dist.Law, weight float64) {
	codes, probs := law.Slices()
	for i := 0; i < len(codes); {
		bin := binOf(edges, codes[i])
		var sum total
		for ; i < len(codes) && (bin == len(edges) || codes[i] < edges[bin]); i++ {
			sum.add(probs[i])
		}
		bins[bin] += weight * sum.sum
	}
}

// sharpen finds again the bins that are below sure, where trimming or the noise of
// an FFT may have taken their digits.
func (v *Variable) sharpen(w way, edges []int64, bins []float64, sure float64, need dist.Need) ([]float64, error) {
	for i, p := range bins {
		lo, hi := codesOf(edges, i, 0)
		if lo, hi = max(lo, v.extent.least), min(hi, v.extent.largest); p >= sure || lo > hi || !need.Wants(i) {
			continue
		}
		twin, err := v.untrimmed()
		if err != nil || twin == v {
			return bins, err
		}
		if v.tailsByTilting(w, twin) {
			if v.tiredOfTilting(twin, need) {
				return nil, dist.TooSlow()
			}
			bins[i], err = v.tilted(lo, hi)
			if err == nil {
				continue
			} else if !fault.Is(err, fault.TooLarge) || twin.lawTime() > 20*largeTime {
				return nil, err
			}
		}
		bins, _, err = twin.exactBins(w, edges, dist.Need{})
		return bins, err
	}
	return bins, nil
}
