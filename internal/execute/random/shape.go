package random

import (
	"math"
	"slices"

	"github.com/pqsh/pqsh/internal/fault"
	"github.com/pqsh/pqsh/internal/plan"
	"github.com/pqsh/pqsh/internal/value"
)

// This file divides a function's domain into pieces in which each of its steps is NULL, or
// else monotone. A step's kind says when that follows from its arguments being so. The
// values at the two ends of a piece, which SQLite gives, then tell all that is needed.

// piece is some neighbouring places, whose ends have been visited.
type piece struct {
	first, last int64
	courses     []course // of the steps that are known to be monotone in it
}

// course is what is known of a step in a piece, besides that.
type course uint8

const (
	straight course = iota
	curved
	// rough is for a step that would be constant but for rounding.
	rough
)

func (p piece) course() course { return p.courses[len(p.courses)-1] }

// parts returns the piece divided before each of some ascending places.
func (p piece) parts(places []int64) (parts []piece) {
	p.courses = slices.Clip(p.courses)
	for _, place := range places {
		parts, p.first = append(parts, piece{p.first, place - 1, p.courses}), place
	}
	return append(parts, p)
}

// errShape is of the cause that gives way to the refusal of a list, which says what can be asked.
var errShape = fault.Because(fault.TooWide, fault.TooLarge, "the expression is not known to be monotone between a few points")

const (
	maxPieces = 2000
	// rounding is the share of its operands by which a result may be rough.
	rounding = 1e-12
)

// shape finds the pieces, and the function's value when its subject is NULL.
func (f *function) shape() (err error) {
	if f.pieces != nil || f.shapeless != nil {
		return f.shapeless
	}
	defer func() { f.shapeless = err }()
	null, err := f.evaluate([]value.Value{{}})
	if err != nil {
		return err
	} else if f.null = null[0].result(); !f.null.IsNumber() && !f.null.IsNull() {
		return errShape
	}
	pieces := []piece{{first: f.first, last: f.last}}
	if err := f.visit(f.first, f.last); err != nil {
		return err
	}
	for i, step := range f.steps {
		for _, pair := range step.Tests {
			if pieces, err = f.settle(pieces, pair, step.Kind == plan.Limits); err != nil {
				return err
			}
		}
		for k, p := range pieces {
			own, err := f.courseOf(p, i)
			if err != nil {
				return err
			}
			pieces[k].courses = append(p.courses, own)
		}
	}
	if slices.ContainsFunc(pieces, func(p piece) bool { return f.at(p.first).result().Kind() >= value.Text }) {
		return errShape
	}
	f.pieces = pieces
	return nil
}

// direction returns 1 if a step rises in a piece, -1 if it falls, and 0 if it does neither.
func (f *function) direction(p piece, step int) int {
	if step < len(p.courses) && p.courses[step] == rough {
		return 0
	}
	return order(f.at(p.last)[step], f.at(p.first)[step])
}

// size returns the most that some steps are in size, in a piece.
func (f *function) size(p piece, steps ...int) (size float64) {
	for _, step := range steps {
		size = max(size, math.Abs(f.at(p.first)[step].Float()), math.Abs(f.at(p.last)[step].Float()))
	}
	return size
}

// settle divides pieces so that two steps are in one order all over each part.
func (f *function) settle(pieces []piece, pair [2]int, continuous bool) (parts []piece, _ error) {
	a, b := pair[0], pair[1]
	sides := func(p point) (_, _ value.Value) { return p[a], p[b] }
	for _, p := range pieces {
		first, last := f.at(p.first), f.at(p.last)
		from, to := order(sides(first)), order(sides(last))
		near := func(at point) bool { return math.Abs(at[a].Float()-at[b].Float()) <= rounding*f.size(p, a, b) }
		switch together := f.direction(p, a)*f.direction(p, b) > 0; {
		case first[a].IsNull() || first[b].IsNull():
		case !first[a].IsNumber() || !first[b].IsNumber(), together && max(p.courses[a], p.courses[b]) != straight:
			return nil, errShape
		case continuous:
		case max(p.courses[a], p.courses[b]) == rough && (from != to || f.withinRounding(p, first[a], first[b])):
			return nil, errShape
		case together && near(first) && near(last) && !f.exactLines(p, a, b):
			return nil, errShape
		}
		var crossings []crossing
		for next := from; next != to; { // through a tie, if it may come to one
			sign := max(min(to-from, 1), -1)
			next += sign
			crossings = append(crossings, crossing{p.first, p.last, sides, sign, next * sign})
		}
		places, err := f.find(crossings)
		if parts = append(parts, p.parts(places)...); err != nil {
			return nil, err
		} else if len(parts) > maxPieces {
			return nil, errShape
		}
	}
	return parts, nil
}

// withinRounding reports whether a value that is rough in a piece may be on either side of another.
func (f *function) withinRounding(p piece, a, b value.Value) bool {
	size := 0.0
	for step := range p.courses {
		size = max(size, f.size(p, step))
	}
	return math.Abs(a.Float()-b.Float()) <= rounding*size
}

// courseOf shows that a step is monotone in a piece in which its tests are settled.
func (f *function) courseOf(p piece, i int) (course, error) {
	step, first, last := f.steps[i], f.at(p.first), f.at(p.last)
	worst, moving, stepped := straight, 0, false
	for _, arg := range step.Args {
		if step.Kind == plan.Picks || step.Kind == plan.Limits {
			if first[arg] != first[i] && last[arg] != last[i] { // it is not the one that was picked
				continue
			}
		} else if first[arg].Kind() >= value.Text && step.Kind != plan.Opaque {
			return 0, errShape
		}
		if worst = max(worst, p.courses[arg]); f.direction(p, arg) != 0 {
			moving, stepped = moving+1, stepped || p.courses[arg] == curved
		}
	}
	switch {
	case first[i].Kind() != last[i].Kind(): // as when an integer overflows
		return 0, errShape
	case p.first == p.last, step.Kind == plan.IsSubject, step.Kind == plan.Decides, moving == 0 && worst != rough:
		return straight, nil
	case step.Kind == plan.Opaque, step.Kind == plan.Curves && worst == rough:
		return 0, errShape
	case worst == rough && moving == 0:
		return rough, nil
	case worst == rough && stepped: // and so may be rough in places
		return 0, errShape
	case worst == rough: // which is slight beside an argument that moves
		worst = curved
	case step.Kind == plan.Curves, math.IsInf(f.size(p, i), 0):
		worst = curved
	case step.Kind == plan.Divides && (first[i].Kind() == value.Integer || f.direction(p, step.Args[1]) != 0):
		worst = curved
	}
	if moving > 1 && plan.Adds <= step.Kind && step.Kind <= plan.Divides {
		return f.courseOfBoth(p, i)
	} else if f.direction(p, i) == 0 {
		return straight, nil
	}
	return worst, nil
}

// courseOfBoth is courseOf for arithmetic on two steps that both move.
func (f *function) courseOfBoth(p piece, i int) (course, error) {
	kind, a, b := f.steps[i].Kind, f.steps[i].Args[0], f.steps[i].Args[1]
	agree, own := f.direction(p, a)*f.direction(p, b), max(p.courses[a], p.courses[b])
	lines, size := own == straight, f.size(p, a, b)
	if kind == plan.Multiplies || kind == plan.Divides { // which go by the sizes of their arguments
		agree *= order(f.at(p.first)[a], value.Int(0)) * order(f.at(p.first)[b], value.Int(0))
		own, lines, size = curved, lines && kind == plan.Divides, f.size(p, i)
	}
	if kind == plan.Subtracts || kind == plan.Divides {
		agree = -agree
	}
	first, last := f.at(p.first)[i], f.at(p.last)[i]
	switch {
	case agree > 0 && !math.IsInf(f.size(p, i), 0):
		return own, nil
	case agree > 0:
		return curved, nil
	case !lines: // a sum of straight lines is one, and a ratio of them is monotone
		return 0, errShape
	case math.Abs(last.Float()-first.Float()) > rounding*size:
		return own, nil
	case first == last && f.exactlyLevel(p, i):
		return straight, nil
	case first.Kind() == value.Integer:
		return 0, errShape
	}
	return rough, nil
}

// results returns the function at places in a piece, given it at the ends. A line is
// measured from the nearer end, which keeps the digits that cancel at the other.
func (f *function) results(p piece, from, to float64, places []int64) ([]float64, error) {
	results := make([]float64, len(places))
	if start, end := f.coordinate(p.first), f.coordinate(p.last); p.course() != curved {
		slope := 0.0
		if from != to && start != end {
			slope = (to - from) / (end - start)
		}
		for i, place := range places {
			if x := f.coordinate(place); x-start < end-x {
				results[i] = from + slope*(x-start)
			} else {
				results[i] = to - slope*(end-x)
			}
		}
		return results, nil
	}
	const batch = 1 << 12
	for from := 0; from < len(places); from += batch {
		points, err := f.evaluateAt(places[from:min(from+batch, len(places))])
		if err != nil {
			return nil, err
		}
		for i, at := range points {
			results[from+i] = at.result().Float()
		}
	}
	return results, nil
}
