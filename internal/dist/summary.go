package dist

import "slices"

// View says how the outcomes of a sum's tree stand for those of an aggregate.
type View struct {
	// EmptyIsZero makes the empty outcome count as code 0.
	EmptyIsZero bool
	// Slack is how far the true sum may lie from the tree's, because codes were
	// rounded. A histogram's bounds cover it.
	Slack int64
	// Factors says that the tree is no sum, but multiplies the numbers that its codes stand
	// for. It can then be asked only for its moments.
	Factors bool
}

// Shares is a Need that goes by the tolerance.
type Shares struct {
	// Share, if above 0, is the fraction of the tolerance that each bin may use.
	Share float64
	Tails bool
}

// Need is what a histogram is wanted for.
type Need struct {
	// Margin is how far off a bin may be.
	Margin Margin
	// Tails asks that small bins keep their digits: down to 1e-300 if the answer is
	// exact, and otherwise as the margin's relative part says, if that can be had.
	Tails bool
	// Wanted, unless nil, marks the bins that are to be added up. The margin is
	// then that of their total, and the other bins may be farther off.
	Wanted []bool
	// Probe is set for one of many questions that lead to an inexact answer anyway.
	// The cheapest way is then better than an exact one.
	Probe bool
	// Cumulative asks package eval for running totals: each bin then takes in those
	// before it, and the absolute margin is that of a total. It excludes Tails and Wanted.
	Cumulative bool
}

// Wants reports whether a bin matters.
func (n Need) Wants(bin int) bool { return n.Wanted == nil || n.Wanted[bin] }

// Parts returns the number of bins that are to be added up.
func (n Need) Parts() (parts int) {
	for _, wanted := range n.Wanted {
		if wanted {
			parts++
		}
	}
	return parts
}

// Total returns the sum of the bins that matter.
func (n Need) Total(bins []Estimate) (total Estimate) {
	for i, bin := range bins {
		if n.Wants(i) {
			total = total.Plus(bin)
		}
	}
	return total.Clamped()
}

// Chance is Total for bins that hold all the mass. It goes by the others if they have
// more digits, so that what is sure is exactly 1.
func (n Need) Chance(bins []Estimate) Estimate {
	var fails Estimate
	for i, bin := range bins {
		if !n.Wants(i) {
			fails = fails.Plus(bin)
		}
	}
	holds := n.Total(bins)
	if fails.Hi == 0 || fails.P < holds.P && fails.Radius() < holds.Radius() {
		return Exactly(1).Minus(fails)
	}
	return holds
}

// Short returns the margin that a bin is to be brought within, and whether it
// falls short of it.
func (n Need) Short(bins []Estimate, i int) (Margin, bool) {
	m := n.margin()
	if n.Wanted == nil || m.Absolute == 0 {
		return m, n.Wants(i) && !m.Holds(bins[i])
	} else if !n.Wanted[i] || bins[i].Exact() {
		return m, false
	}
	own := Margin{m.Absolute / float64(n.Parts()), m.Relative}
	return own, !own.Holds(bins[i]) && !m.Holds(n.Total(bins))
}

func (n Need) margin() Margin {
	if n.Tails {
		return n.Margin
	}
	return Within(n.Margin.Absolute)
}

// Met reports whether the bins, or their total, are within the margin.
func (n Need) Met(bins []Estimate) bool {
	if n.Wanted != nil {
		return n.margin().Holds(n.Total(bins))
	}
	return !slices.ContainsFunc(bins, func(bin Estimate) bool { return !n.margin().Holds(bin) })
}

// Digits says which of a law's unlikely values matter to whoever lists it.
type Digits uint8

// The needs of a list, from the least to the most.
const (
	// Cheap is Absolute, but only if the list fits the budget for exact answers.
	Cheap Digits = iota
	// Absolute needs no value that is less likely than the cutoff.
	Absolute
	// Relative needs all the values, with their digits, if the budget allows.
	Relative
	// Moment is Relative with more patience, since a mean can live in a far tail.
	Moment
	// Extreme needs every possible value, however unlikely, but no probabilities.
	Extreme
)

// Histogram is the probability of each bin of an aggregate.
type Histogram struct {
	// Bins has one more entry than there are edges: the codes below the first
	// edge, those from each edge up to but not including the next, and the rest.
	Bins []Estimate
	// Empty is the probability of the empty outcome, which is in no bin.
	Empty float64
	// Exact reports that every bin has Lo = P = Hi.
	Exact bool
	// Trimmed is how far off an exact bin may be all the same, if Tails were not needed.
	Trimmed float64
}

// Quantile is a quantile of an aggregate, given that it is not empty.
type Quantile struct {
	Code  int64
	Exact bool
	Mass  float64 // the probability that the aggregate is not empty
	Error float64 // the most by which its rank is off, if it is not exact
	OK    bool    // false if the aggregate is always empty
}

// Moments are those of an aggregate, given that it is not empty.
type Moments struct {
	Mean, Variance float64
	OK             bool // false if the aggregate is always empty
}

// Order is the order in which a cursor lists codes.
type Order uint8

// The orders.
const (
	Likeliest Order = iota // descending probability
	Least                  // ascending code
	Largest                // descending code
)
