package random

import (
	"math"

	"github.com/pqsh/pqsh/internal/dist"
	"github.com/pqsh/pqsh/internal/fault"
	"github.com/pqsh/pqsh/internal/value"
)

// TailMean returns the mean of the highest 1 - q of the mass, for q strictly between 0 and
// 1, as that of Moments. The values must be numbers.
//
// It is the least, over all a, of a + E[(X - a)⁺] / (1 - q), and any quantile at q gives
// that (Rockafellar and Uryasev, 2002). This is convex in a, and its slope is the error of
// a's rank over 1 - q. So an inexact quantile adds only the product of two small errors.
func (v *Value) TailMean(q float64) (Moments, error) {
	margin, share := v.Margin(), v.meanShare()
	for tries := 1; ; tries++ {
		found, err := v.quantile(q, margin)
		if err != nil || found.Value.IsNull() {
			return Moments{}, err
		}
		a := found.Value.Float()
		if math.IsInf(a, 0) {
			return Moments{}, ErrInfinite
		}
		var excess float64
		if !found.Rank.Exact() {
			lo, hi, err := enclose(func(q float64) (Quantile, error) { return v.quantile(q, margin) }, q, found)
			if err != nil {
				return Moments{}, err
			}
			excess = found.Rank.Radius() / (1 - q) * max(a-lo.Float(), hi.Float()-a)
		}
		m, err := v.weighed(weight{at: func(x float64) float64 { return a + max(x-a, 0)/(1-q) }, turn: a}, 0.8*share)
		if err != nil {
			return m, err
		}
		if excess > 0 {
			m.Mean.Lo, m.Mean.How = m.Mean.Lo-excess, m.Mean.How|found.Rank.How
		}
		if excess <= 0.2*share*math.Abs(m.Mean.P) || tries == 3 || !margin.Holds(found.Rank) {
			return m, nil
		}
		margin = margin.Scaled(0.1)
	}
}

// weighed returns the mean of a weight of the value.
func (v *Value) weighed(w weight, share float64) (Moments, error) {
	return v.askMoments(askWeighed, false, share, func(m method) (found Moments, err error) {
		switch m := m.(type) {
		case listed:
			return m.weighed(w)
		case *function:
			found.Mean, found.OK, err = m.mean(w, relative(share))
		}
		return found, err
	})
}

func (m listed) weighed(w weight) (Moments, error) {
	l, err := m.v.list(m.digits, m.margin)
	if err != nil {
		return Moments{}, err
	}
	var results value.Column
	for i := range l.probs {
		results.Append(value.Float(w.at(number(l.results.At(i)))))
	}
	return l.with(results).moments(m.v, false)
}

// Enclose returns values between which the true quantile is sure to lie, given the one that was found.
func (v *Value) Enclose(q float64, found Quantile) (lo, hi value.Value, err error) {
	return enclose(v.Quantile, q, found)
}

func enclose(quantile func(float64) (Quantile, error), q float64, found Quantile) (lo, hi value.Value, err error) {
	if lo, err = beyond(quantile, q, -1, found); err == nil {
		hi, err = beyond(quantile, q, 1, found)
	}
	if err == nil && hi.IsNumber() && found.Value.Kind() >= value.Text {
		err = fault.New(fault.TooLarge, "the quantile has no upper bound that is sure to hold")
	}
	return lo, hi, err
}

// beyond returns a value that is sure to be on one side of the true quantile: that
// of a rank which is farther from q than it can be off.
func beyond(quantile func(float64) (Quantile, error), q, side float64, found Quantile) (value.Value, error) {
	for off := found.Rank.Radius(); ; {
		off = max(2.2*off, 0x1p-52*q)
		rank := min(max(q+side*off, 0), 1)
		other, err := quantile(rank)
		if err != nil {
			return value.Value{}, err
		}
		if radius := other.Rank.Radius(); other.Rank.Exact() || radius < math.Abs(rank-q) {
			if float64(order(other.Value, found.Value))*side < 0 && other.Value.IsNumber() {
				return found.Value, nil
			}
			return other.Value, nil
		} else if off = max(off, radius/2); 0 < rank && rank < 1 {
			continue
		}
		return value.Float(math.Inf(int(side))), nil
	}
}

// meanShare returns the share of itself by which a mean may be off. Its work grows in
// proportion, so a finer margin is heeded only so far.
func (v *Value) meanShare() float64 { return dist.MeanRelative * max(v.share(), 0.25) }
