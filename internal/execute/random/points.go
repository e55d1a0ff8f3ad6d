package random

import (
	"math"
	"slices"

	"github.com/pqsh/pqsh/internal/value"
)

// point is the value of each step of a function, for one value of its subject.
type point []value.Value

// result is the value of the whole function.
func (p point) result() value.Value { return p[len(p)-1] }

// at returns the point of a place that has been visited.
func (f *function) at(place int64) point { return f.points[place] }

// visit has the function evaluated at some places.
func (f *function) visit(places ...int64) error {
	places = slices.DeleteFunc(slices.Compact(slices.Sorted(slices.Values(places))), func(place int64) bool { return f.points[place] != nil })
	points, err := f.evaluateAt(places)
	for i, p := range points {
		f.points[places[i]] = p
	}
	return err
}

func (f *function) evaluateAt(places []int64) ([]point, error) {
	if err := f.subject.w.Ctx.Err(); err != nil || len(places) == 0 {
		return nil, err
	}
	subjects := make([]value.Value, len(places))
	for i, place := range places {
		subjects[i] = f.domain.at(place)
	}
	return f.evaluate(subjects)
}

// crossing is the search for the first place at which one value is beyond another. That is
// known to be after lo, and at hi or before. The order of the two changes one way only.
type crossing struct {
	lo, hi int64
	sides  func(point) (a, b value.Value)
	// a is beyond b if their order, times sign, is at least least.
	sign, least int
}

// tries returns the places to look at next: some evenly spaced, and some around where
// straight lines would cross.
func (c *crossing) tries(f *function) (places []int64) {
	const even = 12
	step := max(uint64(c.hi-c.lo)/even, 1)
	for offset := step; offset < uint64(c.hi-c.lo) && len(places) <= even; offset += step {
		places = append(places, c.lo+int64(offset))
	}
	gap := func(place int64) float64 {
		a, b := c.sides(f.at(place))
		return a.Float() - b.Float()
	}
	if share := gap(c.lo) / (gap(c.lo) - gap(c.hi)); !math.IsNaN(share) {
		guess := f.between(c.lo, c.hi, share)
		for _, off := range []int64{-4, -1, 0, 1, 4} {
			places = append(places, min(max(guess+off, c.lo), c.hi))
		}
	}
	slices.Sort(places)
	return places
}

// find narrows some crossings together, until the hi of each is its place.
func (f *function) find(crossings []crossing) ([]int64, error) {
	for {
		tries := make([][]int64, len(crossings))
		for i := range crossings {
			if c := &crossings[i]; c.lo+1 < c.hi {
				tries[i] = c.tries(f)
			}
		}
		all := slices.Concat(tries...)
		if len(all) == 0 {
			break
		} else if err := f.visit(all...); err != nil {
			return nil, err
		}
		for i := range crossings {
			c := &crossings[i]
			for _, place := range tries[i] {
				if a, b := c.sides(f.at(place)); order(a, b)*c.sign >= c.least {
					c.hi = place
					break
				}
				c.lo = place
			}
		}
	}
	places := make([]int64, len(crossings))
	for i, c := range crossings {
		places[i] = c.hi
	}
	slices.Sort(places)
	return slices.Compact(places), nil
}

func order(a, b value.Value) int { return value.Compare(a, b, value.Binary) }
