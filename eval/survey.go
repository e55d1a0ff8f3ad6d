package eval

import (
	"math"

	"github.com/pqsh/pqsh/internal/conv"
	"github.com/pqsh/pqsh/internal/dist"
)

// survey is what one pass over the terms tells about their sum.
type survey struct {
	step     uint64  // divides the distance between any two sums, empty as 0
	width    float64 // from the least sum to the greatest
	widest   float64 // the greatest width of one term
	worlds   float64 // the number of combinations of outcomes
	variance float64
}

func surveyOf(groups []rowGroup, t *terms) survey {
	s := survey{worlds: 1}
	for _, g := range groups {
		if size := math.Abs(float64(g.code)); g.uncertain > 0 {
			s.step = conv.GCD(s.step, conv.Abs(g.code))
			s.width += size * g.uncertain
			s.widest = max(s.widest, size)
			s.worlds *= g.uncertain + 1
			s.variance += size * size * g.spread
		}
	}
	for i := t.rows(); i < t.len(); i++ {
		s.add(t.at(i))
	}
	s.step = max(s.step, 1)
	return s
}

func (s *survey) add(x term) {
	if len(x.codes) == 0 {
		return
	}
	origin, outcomes := x.codes[0], len(x.codes)
	if x.empty > 0 {
		origin, outcomes = 0, outcomes+1
	}
	lo, hi := origin, origin
	var mean, square float64
	for i, code := range x.codes {
		lo, hi = min(lo, code), max(hi, code)
		if s.step != 1 {
			s.step = conv.GCD(s.step, distance(code, origin))
		}
		d := float64(code) - float64(origin)
		mean += x.probs[i] * d
		square += x.probs[i] * d * d
	}
	width := float64(uint64(hi - lo))
	s.width += width
	if width > s.widest {
		s.widest = width
	}
	s.worlds *= float64(outcomes)
	if variance := square - mean*mean; variance > 0 {
		s.variance += variance
	}
}

// values bounds the number of values of the sum.
func (s *survey) values() float64 { return min(s.worlds, s.width/float64(s.step)+1) }

// hopeless reports whether the sum of some of the terms shows that the sum of
// all will be too wide, which saves growing it to the limit to find out.
//
// A sum that deviates by more than the width of any term is roughly a bell,
// and is twelve deviations wide. That alone settles nothing, since most codes
// in that range may be impossible. But the other terms either stretch the part,
// by the ratio of the deviations, or else lay separate copies of it, at least
// four for each term's width in the deviation. This is an estimate, and errs
// towards trying.
func (s *survey) hopeless(part *conv.Series) bool {
	deviation := math.Sqrt(s.variance)
	if deviation <= s.widest || 12*deviation/float64(s.step) <= dist.MaxValues {
		return false
	}
	copies := 4 * min(deviation/s.widest, 8)
	if float64(part.Size())*copies <= dist.MaxValues {
		return false
	}
	values, variance := part.Spread(dist.DefaultCutoff)
	return float64(values)*min(copies, math.Sqrt(s.variance/variance)) > dist.MaxValues
}
