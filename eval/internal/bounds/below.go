package bounds

import (
	"errors"
	"slices"

	"github.com/pqsh/pqsh/internal/dist"
	"github.com/pqsh/pqsh/internal/fault"
)

// Below returns lo[i] ≤ P(S < xs[i]) ≤ hi[i], each pair at most gap apart. The
// thresholds must ascend, and so do both bounds. At or below the least possible
// sum both are 0, and above the greatest both are 1. The empty outcome counts as 0.
//
// The cost is about linear in the rows plus 1/gap, and small for each threshold.
func (s *Sum) Below(xs []int64, gap float64) (lo, hi []float64, err error) {
	if err := checkTolerance(gap); err != nil {
		return nil, nil, err
	}
	if !slices.IsSorted(xs) {
		return nil, nil, fault.New(fault.Invalid, "the thresholds must be in ascending order")
	}
	if err := s.begin(); err != nil {
		return nil, nil, err
	}
	lo, hi = make([]float64, len(xs)), make([]float64, len(xs))
	// The middle goes first: it tends to need the most frequencies, and one leap
	// to those is cheaper than many steps.
	for n := range xs {
		i := (n + len(xs)/2) % len(xs)
		if lo[i], hi[i], err = s.settle(xs[i], gap); err != nil {
			return nil, nil, err
		}
	}
	for i := 1; i < len(xs); i++ {
		j := len(xs) - 1 - i
		lo[i], hi[j] = max(lo[i], lo[i-1]), min(hi[j], hi[j+1])
	}
	return lo, hi, nil
}

func checkTolerance(tolerance float64) error {
	if tolerance > 0 {
		return nil
	}
	return fault.New(fault.Invalid, "the tolerance of a bound must be above 0, not %v", tolerance)
}

// leastGap is the gap below which rounding and exactError leave no room.
const leastGap = 16 * exactError

// settle returns bounds on P(S < x) that are at most gap apart.
func (s *Sum) settle(x int64, gap float64) (lo, hi float64, err error) {
	if s.doubt == 0 && x <= s.model.lo {
		return 0, 0, nil
	}
	if s.doubt == 0 && x > s.model.hi {
		return 1, 1, nil
	}
	if gap < leastGap {
		if lo, hi, err = s.settle(x, dist.DefaultTolerance); err == nil {
			err = refusal(lo, hi, gap)
		}
		return lo, hi, err
	}
	// The weights of mixtures come from Exact.
	doubt, aim := exactError+s.doubt, min(gap, 0.1)
	lo, hi = 0, 1
	err = s.whole.settle(precision{aim, aim, aim}, noLimit, func(k *lookup, root *layer) (width, wanted float64) {
		a, b := k.below(root, x, 1)
		if lo, hi = max(lo, a-doubt), min(hi, b+doubt); hi-lo <= gap {
			return 0, 0
		}
		return b - a, gap - 2*doubt
	})
	if err == nil {
		return lo, hi, nil
	}
	if errors.Is(err, errStuck) || errors.Is(err, errSpent) {
		err = refusal(lo, hi, gap)
	}
	return 0, 0, err
}

func refusal(lo, hi, gap float64) error {
	return fault.New(fault.TooLarge, "a probability of the sum is between %.9g and %.9g, and bringing the bounds within %g "+
		"of each other would take too long; a larger tolerance would help", lo, hi, gap)
}
