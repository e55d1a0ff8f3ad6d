// Package dist defines what package eval takes and returns: its options, the
// chance of an event, and the law of an aggregate and its summaries.
package dist

import (
	"iter"

	"github.com/pqsh/pqsh/internal/fault"
)

// DefaultCutoff is the default of the cutoff setting.
const DefaultCutoff = 1e-15

// AutoTolerance asks for an exact answer where that fits a budget of work, and
// otherwise for one within DefaultTolerance and within DefaultRelative of itself.
// A mean is then within MeanRelative of itself.
const (
	AutoTolerance    = -1
	DefaultTolerance = 0.001
	DefaultRelative  = 0.01
	MeanRelative     = 0.001
)

// MaxValues is the most values that a Law, or any step towards it, may hold.
// A law of this size takes 64 MB, and its last convolution a few times that.
const MaxValues = 1 << 22

// Options control evaluation.
type Options struct {
	// Cutoff is the probability below which a value may be left out of a large
	// law. At 0, only underflow loses a value. Raising it above DefaultCutoff
	// changes nothing, since the values that stay must stay exact.
	Cutoff float64
	// Method forces an algorithm at the nodes that it is for. DP is for every
	// node: it is slow and trims nothing.
	Method Method
	// Tolerance is how far the bounds on a probability may lie from it: 0 for
	// an exact answer or an error, or AutoTolerance.
	Tolerance float64
	// Budget is the forecast time, in ns, that an exact answer may take under
	// AutoTolerance. At 0 it is that of a query's only group.
	Budget float64
	// Trace, unless nil, counts the nodes that each algorithm served.
	Trace *Trace
}

// Chance is the probability P that an event holds and Q that it does not.
// Both are kept because 1 - P has no digits left when P is near 1.
type Chance struct {
	P, Q float64
}

// Not returns the chance of the opposite event.
func (c Chance) Not() Chance { return Chance{P: c.Q, Q: c.P} }

// Law is the distribution of an aggregate. It is immutable.
type Law struct {
	// Empty is the probability that no row contributed.
	Empty float64
	// Trimmed is the mass that was left out as negligible. Where an FFT was
	// used it is an estimate, not a bound, and is never 0.
	Trimmed float64

	codes []int64
	probs []float64
}

// NewLaw returns the law that gives probs[i] to codes[i]. The codes must be
// distinct. It takes over both slices, drops the codes of probability 0, and
// lowers to 1 a probability that rounding has taken past it.
func NewLaw(codes []int64, probs []float64, empty, trimmed float64) *Law {
	n := 0
	for i, p := range probs {
		if p > 0 {
			codes[n], probs[n] = codes[i], min(p, 1)
			n++
		}
	}
	return &Law{Empty: min(empty, 1), Trimmed: trimmed, codes: codes[:n], probs: probs[:n]}
}

// Len returns the number of codes that All yields.
func (l *Law) Len() int { return len(l.codes) }

// All yields the codes of positive probability: ascending for sums and maxima,
// and otherwise in an order that depends only on the tree.
func (l *Law) All() iter.Seq2[int64, float64] {
	return func(yield func(int64, float64) bool) {
		for i, code := range l.codes {
			if !yield(code, l.probs[i]) {
				return
			}
		}
	}
}

// Slices returns what All yields, as slices that the caller must not change.
func (l *Law) Slices() (codes []int64, probs []float64) { return l.codes, l.probs }

// Mass returns the probability of all the codes.
func (l *Law) Mass() (mass float64) {
	for _, p := range l.probs {
		mass += p
	}
	return min(mass, 1)
}

// Doubt returns how far off the probability of a set of codes may be. An FFT's
// noise is below a sixteenth of the cutoff in each.
func (l *Law) Doubt() Doubt {
	if l.Trimmed == 0 {
		return Doubt{}
	}
	return Doubt{Within(l.Trimmed + l.Mass()*float64(l.Len())*DefaultCutoff/16), Trimmed}
}

// TooWide returns the error for a law that needs more than limit values.
func TooWide(limit int) error {
	return fault.Because(fault.TooWide, fault.TooLarge, "the distribution is too wide to list: it needs more than %d values", limit)
}

// TooSlow returns the error for a law whose values would take too long to find.
func TooSlow() error {
	return fault.Because(fault.TooWide, fault.TooLarge, "the distribution is too wide to list: its values combine in too many ways")
}
