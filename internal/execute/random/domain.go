package random

import (
	"math"

	"github.com/pqsh/pqsh/internal/conv"
	"github.com/pqsh/pqsh/internal/execute/aggregate"
	"github.com/pqsh/pqsh/internal/value"
)

// domain numbers, in their order, the values that a function's subject can have. The
// places are the codes of a sum, the whole parts of a ratio, or else the floats.
type domain struct {
	first, last int64
	sum         *coded
	whole       bool
}

// domainOf returns the domain of a prepared value, or false if it has none.
func domainOf(v *Value) (_ domain, ok bool) {
	floats := func(lo, hi float64) (domain, bool) { // whose rounding may have moved the ends
		return domain{first: aggregate.Place(lo) - 2, last: aggregate.Place(hi) + 2}, lo <= hi && hi-lo < 1e300
	}
	switch c, a := v.coded, v.average; {
	case a != nil && a.fill.IsNumber():
		return floats(min(a.pairs.Least, a.fill.Float()), max(a.pairs.Most, a.fill.Float()))
	case a != nil:
		return floats(a.pairs.Least, a.pairs.Most)
	case v.product != nil:
		return floats(-min(v.product.Reach, 1e100), min(v.product.Reach, 1e100))
	case c == nil || !c.IsSum():
		return domain{}, false
	}
	least, most := conv.Extent(v.coded.Codes)
	d := domain{first: least - v.coded.Slack, last: most + v.coded.Slack, sum: v.coded}
	if d.sum.Slack > 0 { // and the true sums lie between the codes
		d, ok = floats(d.at(d.first).Float(), d.at(d.last).Float())
		return d, ok && !v.coded.Integer
	}
	return d, true
}

// wholeParts returns the domain of the floats' whole parts, if a float holds each.
func (d domain) wholeParts() (_ domain, ok bool) {
	lo, hi := d.coordinate(d.first), d.coordinate(d.last)
	return domain{first: int64(lo), last: int64(hi), whole: true}, max(-lo, hi) < 1<<52
}

func (d domain) at(place int64) value.Value {
	switch {
	case d.sum != nil:
		return d.sum.Value(place)
	case d.whole:
		return value.Int(place)
	}
	return value.Float(aggregate.AtPlace(place))
}

// seen returns a value of the subject as the function sees it.
func (d domain) seen(v value.Value) value.Value {
	if d.whole && !v.IsNull() {
		return value.Int(int64(v.Float()))
	}
	return v
}

// cut returns the cut among the subject's values that is just before a place.
func (d domain) cut(place int64) aggregate.Cut {
	if d.whole && place <= 0 { // a division of integers rounds towards 0
		return aggregate.Cut{Value: value.Int(place - 1), Above: true}
	}
	return aggregate.Cut{Value: d.at(place)}
}

// place returns one that is near a value of the subject.
func (d domain) place(v value.Value) int64 {
	if d.sum != nil {
		return min(max(d.sum.Edge(aggregate.Cut{Value: v}), d.first), d.last)
	}
	return d.near(v.Float())
}

// coordinate is a measure of places in which the values are evenly spaced.
func (d domain) coordinate(place int64) float64 {
	if d.sum != nil || d.whole {
		return float64(place)
	}
	return aggregate.AtPlace(place)
}

// near is the inverse of coordinate, within the domain.
func (d domain) near(x float64) int64 {
	switch {
	case !(x > d.coordinate(d.first)):
		return d.first
	case x >= d.coordinate(d.last):
		return d.last
	case d.sum != nil || d.whole:
		return int64(math.Round(x))
	}
	return aggregate.Place(x)
}

// between returns the place that is a share of the way from one to another.
func (d domain) between(from, to int64, share float64) int64 {
	x := d.coordinate(from)
	return min(max(d.near(x+share*(d.coordinate(to)-x)), from), to)
}
