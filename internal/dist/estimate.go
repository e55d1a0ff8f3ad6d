package dist

import (
	"fmt"
	"math"
)

// Estimate is a number P that is sure to lie from Lo to Hi, with how that doubt
// arose. Its methods are interval arithmetic (thesis Algorithms 4 to 6).
type Estimate struct {
	P, Lo, Hi float64
	How       How
}

// How is a set of reasons why a number may be off.
type How uint8

// The reasons.
const (
	Approximated How = 1 << iota // by bounds on a sum, or on lineage compiled in part
	Trimmed                      // unlikely values were left out of a law
	Rounded                      // values were rounded to be added
	Sampled
	Inherited // from a stage beneath
)

// OnlyTrimmed reports whether trimming, here or in a stage beneath, is the one reason.
func (h How) OnlyTrimmed() bool { return h&^Inherited == Trimmed }

// ExactWithin is the share of itself by which a number may be off and be exact.
const ExactWithin = 1e-9

// Exactly returns the estimate of a known number.
func Exactly(p float64) Estimate { return Estimate{P: p, Lo: p, Hi: p} }

// Plus bounds a sum, such as the probability of either of two disjoint events.
func (a Estimate) Plus(b Estimate) Estimate {
	return Estimate{a.P + b.P, a.Lo + b.Lo, a.Hi + b.Hi, a.How | b.How}
}

// Minus bounds the probability of an event less that of a part of it.
func (a Estimate) Minus(b Estimate) Estimate {
	return Estimate{a.P - b.P, a.Lo - b.Hi, a.Hi - b.Lo, a.How | b.How}.Clamped()
}

// Times bounds the probability of both of two independent events.
func (a Estimate) Times(b Estimate) Estimate {
	return Estimate{a.P * b.P, a.Lo * b.Lo, a.Hi * b.Hi, a.How | b.How}
}

// Product is Times for numbers of either sign.
func (a Estimate) Product(b Estimate) Estimate {
	lo, hi := a.Scaled(b.Lo), a.Scaled(b.Hi)
	return Estimate{a.P * b.P, min(lo.Lo, hi.Lo), max(lo.Hi, hi.Hi), a.How | b.How}
}

// Divided bounds the number divided by one that is above 0.
func (a Estimate) Divided(b Estimate) Estimate {
	return Estimate{a.P / b.P, min(a.Lo/b.Lo, a.Lo/b.Hi), max(a.Hi/b.Lo, a.Hi/b.Hi), a.How | b.How}
}

// Over bounds the probability of a part of an event given that event, whose Lo is above 0.
func (a Estimate) Over(whole Estimate) Estimate { return a.Divided(whole).Clamped() }

// Root bounds the square root.
func (a Estimate) Root() Estimate {
	return Estimate{math.Sqrt(a.P), math.Sqrt(a.Lo), math.Sqrt(a.Hi), a.How}
}

// Widened returns the bounds on a number that may be off by some more.
func (a Estimate) Widened(off float64, how How) Estimate {
	return a.Plus(Estimate{Lo: -off, Hi: off, How: how})
}

// Scaled bounds the number times a factor of either sign.
func (a Estimate) Scaled(factor float64) Estimate {
	lo, hi := a.Lo*factor, a.Hi*factor
	return Estimate{a.P * factor, min(lo, hi), max(lo, hi), a.How}
}

// Among bounds the probability of an event given that it holds or a disjoint one
// does. The rarer those are, the more their errors count.
func (a Estimate) Among(other Estimate) Estimate {
	share := func(part, rest, ofNothing float64) float64 {
		if part+rest == 0 {
			return ofNothing
		}
		return part / (part + rest)
	}
	return Estimate{share(a.P, other.P, 0), share(a.Lo, other.Hi, 1), share(a.Hi, other.Lo, 0), a.How | other.How}
}

// Narrowed returns what two estimates of one probability say together.
func (a Estimate) Narrowed(b Estimate) Estimate {
	if b.Radius() < a.Radius() {
		a, b = b, a
	}
	if lo, hi := max(a.Lo, b.Lo), min(a.Hi, b.Hi); lo <= hi { // or else they differ by rounding
		a.Lo, a.Hi = lo, hi
	}
	return a.Clamped()
}

// Clamped returns the bounds with 0 ≤ Lo ≤ P ≤ Hi ≤ 1.
func (a Estimate) Clamped() Estimate {
	hi := min(max(a.Hi, 0), 1)
	lo := min(max(a.Lo, 0), hi)
	return Estimate{min(max(a.P, lo), hi), lo, hi, a.How}
}

// Radius returns the distance from P to the farther bound.
func (a Estimate) Radius() float64 { return max(a.P-a.Lo, a.Hi-a.P) }

// least returns the least size that the number can have.
func (a Estimate) least() float64 { return max(a.Lo, -a.Hi, 0) }

// underflow is the size below which a number has no digits to be wrong in.
const underflow = 1e-300

// Exact reports whether the number passes for exact.
func (a Estimate) Exact() bool {
	return a.Lo == a.Hi || a.Radius() <= max(ExactWithin*a.least(), underflow)
}

// Possible reports whether an event is to be listed. One that no listed outcome
// leads to is not, though a trimmed one might.
func (a Estimate) Possible() bool {
	return a.P > 0 || a.Hi > 0 && a.How&(Approximated|Rounded|Sampled) != 0
}

// Between spells the bounds, rounded outwards to six digits.
func (a Estimate) Between() string {
	scale := math.Pow10(5 - int(math.Floor(math.Log10(max(-a.Lo, a.Hi, underflow)))))
	return fmt.Sprintf("between %.6g and %.6g", math.Floor(a.Lo*scale)/scale, math.Ceil(a.Hi*scale)/scale)
}

// Doubt returns how far off the estimate may be.
func (a Estimate) Doubt() Doubt {
	if radius := a.Radius(); radius > 0 {
		return Doubt{Margin{radius, radius / a.P}, a.How}
	}
	return Doubt{}
}

// Margin is how far off a number may be: by no more than Absolute, and by no
// more than Relative times itself. The zero Margin is for exact numbers.
type Margin struct{ Absolute, Relative float64 }

// Within returns the margin that is only absolute.
func Within(absolute float64) Margin {
	if absolute == 0 {
		return Margin{}
	}
	return Margin{absolute, math.Inf(1)}
}

// MarginOf returns the margin that a tolerance gives a probability or a rank.
func MarginOf(tolerance float64) Margin {
	if tolerance == AutoTolerance {
		return Margin{DefaultTolerance, DefaultRelative}
	}
	return Within(tolerance)
}

// Scaled returns a share of the margin, which must be above 0.
func (m Margin) Scaled(share float64) Margin { return Margin{m.Absolute * share, m.Relative * share} }

// At returns how far off a number of the given size may be.
func (m Margin) At(size float64) float64 {
	if math.IsInf(m.Relative, 1) {
		return m.Absolute
	}
	return min(m.Absolute, m.Relative*size)
}

// Aim returns the radius to try for next, for an estimate that is not within the margin.
func (m Margin) Aim(e Estimate) float64 { return 0.9 * m.At(max(e.Lo, e.Hi/8)) }

// Holds reports whether an estimate is exact or within the margin.
func (m Margin) Holds(e Estimate) bool {
	return e.Exact() || e.Radius() <= m.At(e.least())*(1+ExactWithin)
}

// Doubt is how far off every probability from some source may be, and why.
type Doubt struct {
	Margin
	How How
}

// Plus returns the doubt of what rests on two sources. A probability is linear
// in the law of each, with no negative coefficient, so absolute errors add up and
// relative ones compound.
func (d Doubt) Plus(other Doubt) Doubt {
	switch {
	case d.Absolute == 0:
		return other
	case other.Absolute == 0:
		return d
	}
	relative := d.Relative + other.Relative
	if !math.IsInf(relative, 1) {
		relative += d.Relative * other.Relative
	}
	return Doubt{Margin{d.Absolute + other.Absolute, relative}, d.How | other.How}
}

// Widen returns the bounds on a probability that rests on the source.
func (d Doubt) Widen(e Estimate) Estimate {
	if d.Absolute == 0 {
		return e
	}
	return Estimate{e.P, e.Lo - d.At(e.Lo), e.Hi + d.At(e.Hi), e.How | d.How}.Clamped()
}

// LeastNormal is the least float64 of full precision. Below it a product can stick at a value that is far too large.
const LeastNormal = 0x1p-1022
