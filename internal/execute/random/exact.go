package random

import (
	"math"
	"math/big"
	"slices"

	"github.com/pqsh/pqsh/internal/execute/aggregate"
	"github.com/pqsh/pqsh/internal/plan"
	"github.com/pqsh/pqsh/internal/value"
)

// This file proves that rounding does not touch a straight step. Only then do the ends of a
// piece show that two parallel lines never cross, or that their difference is constant.

// exactLines reports whether two steps are one and the same in a piece, or neither is rounded.
func (f *function) exactLines(p piece, a, b int) bool {
	return f.source(p, a) == f.source(p, b) || f.decimals(p, a) <= maxDecimals && f.decimals(p, b) <= maxDecimals
}

// exactlyLevel reports whether arithmetic on two lines is constant, given that it is the same at both ends.
func (f *function) exactlyLevel(p piece, i int) bool {
	step := f.steps[i]
	a, b := step.Args[0], step.Args[1]
	if step.Kind == plan.Divides && f.at(p.first)[i].Kind() == value.Integer { // which is monotone as it is
		return true
	}
	return f.source(p, a) == f.source(p, b) || step.Kind != plan.Divides && f.decimals(p, i) <= maxDecimals
}

// source returns the earliest step that another, which moves, is known to pass on unchanged.
func (f *function) source(p piece, i int) int {
	step, first, last := f.steps[i], f.at(p.first), f.at(p.last)
	if step.Kind != plan.Picks && step.Kind != plan.Limits {
		return i
	}
	var sources []int
	for _, arg := range step.Args {
		if first[arg] == first[i] && last[arg] == last[i] {
			sources = append(sources, f.source(p, arg))
		}
	}
	if sources = slices.Compact(sources); len(sources) != 1 {
		return i
	}
	return sources[0]
}

// Decimal arithmetic is exact on numbers with up to maxDecimals places, and digits below maxDigits.
const maxDecimals, maxDigits = 22, 1e15

// decimals returns the decimal places that hold every value of a straight step in a piece,
// or more than maxDecimals if any may have been rounded.
func (f *function) decimals(p piece, i int) (places int) {
	const rounded = maxDecimals + 1
	of := func(r *big.Rat) int {
		if places, exact := r.FloatPrec(); exact {
			return places
		}
		return rounded
	}
	i = f.source(p, i)
	step, first, last := f.steps[i], f.at(p.first)[i], f.at(p.last)[i]
	switch {
	case first.Kind() == value.Integer:
		return 0
	case i < len(p.courses) && p.courses[i] != straight, !first.IsNumber(), !(f.size(p, i) < maxDigits):
		return rounded
	case i < len(p.courses) && first == last && value.Round(first.Float()) == first.Float():
		places = of(aggregate.Exact(first))
	case i < len(p.courses) && first == last:
		return rounded
	case step.Kind == plan.IsSubject && f.sum != nil:
		unit, offset := f.sum.Grid()
		places = max(of(unit), of(offset))
	case step.Kind == plan.Scales:
		places = f.decimals(p, step.Args[0])
	case step.Kind < plan.Adds || step.Kind > plan.Divides || !(f.size(p, step.Args...) < maxDigits):
		return rounded
	default:
		a, b := f.decimals(p, step.Args[0]), f.decimals(p, step.Args[1])
		if places = max(a, b); places > maxDecimals || !(f.size(p, step.Args...)*math.Pow10(places) < maxDigits) {
			return rounded
		} else if step.Kind == plan.Multiplies {
			places = a + b
		} else if step.Kind == plan.Divides { // by a constant, since the step is straight
			places = a + of(new(big.Rat).Inv(aggregate.Exact(f.at(p.first)[step.Args[1]])))
		}
		if !step.Decimal && max(places, b) > 0 {
			return rounded
		}
	}
	if !(f.size(p, i)*math.Pow10(places) < maxDigits) {
		return rounded
	}
	return places
}
