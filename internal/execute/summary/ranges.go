package summary

import (
	"cmp"
	"math"
	"slices"
	"strings"

	"github.com/pqsh/pqsh/internal/dist"
	"github.com/pqsh/pqsh/internal/execute/aggregate"
	"github.com/pqsh/pqsh/internal/fault"
	"github.com/pqsh/pqsh/internal/plan"
	"github.com/pqsh/pqsh/internal/value"
)

// Cuts returns the places at which a condition may change, in order. It returns
// false if a threshold is text, which SQLite may convert before comparing.
func Cuts(thresholds []plan.Threshold, params []value.Value) (cuts []aggregate.Cut, ok bool) {
	for _, t := range thresholds {
		switch v := params[t.Param]; {
		case v.IsNull():
		case !v.IsNumber():
			return nil, false
		default:
			if t.Below {
				cuts = append(cuts, aggregate.Cut{Value: v})
			}
			if t.Above {
				cuts = append(cuts, aggregate.Cut{Value: v, Above: true})
			}
		}
	}
	slices.SortFunc(cuts, aggregate.Cut.Compare)
	return slices.CompactFunc(cuts, func(a, b aggregate.Cut) bool { return a.Compare(b) == 0 }), true
}

// Inside returns a number in range i of those that cuts make, or NULL after the last.
func Inside(cuts []aggregate.Cut, i int) value.Value {
	if i > len(cuts) {
		return value.Value{}
	}
	lo, hi := aggregate.Cut{Value: value.Float(math.Inf(-1))}, aggregate.Cut{Value: value.Float(math.Inf(1)), Above: true}
	if i > 0 {
		lo = cuts[i-1]
	}
	if i < len(cuts) {
		hi = cuts[i]
	}
	switch {
	case !lo.Above:
		return lo.Value
	case hi.Above:
		return hi.Value
	}
	if next := value.Int(lo.Value.Int() + 1); value.Compare(lo.Value, next, value.Binary) < 0 && value.Compare(next, hi.Value, value.Binary) < 0 {
		return next
	}
	return value.Float(math.Nextafter(lo.Value.Float(), math.Inf(1)))
}

// Describe spells range i.
func Describe(cuts []aggregate.Cut, i int) string {
	var sides []string
	if i > 0 {
		sides = append(sides, map[bool]string{true: "> ", false: ">= "}[cuts[i-1].Above]+cuts[i-1].Value.SQL())
	}
	if i < len(cuts) {
		sides = append(sides, map[bool]string{true: "<= ", false: "< "}[cuts[i].Above]+cuts[i].Value.SQL())
	}
	return cmp.Or(strings.Join(sides, " and "), "IS NOT NULL")
}

// Ranges is a condition that holds or fails all over each range between some cuts.
type Ranges struct {
	Cuts []aggregate.Cut
	// Holds says which for each range, and last for NULL.
	Holds []bool
}

// Chance returns the probability that the condition holds of a value, if that is numeric.
func (r *Ranges) Chance(v Value) (_ dist.Estimate, numeric bool, err error) {
	if kinds, err := v.Kinds(dist.Relative); err != nil || !kinds.Numeric {
		return dist.Estimate{}, false, err
	}
	need := dist.Need{Margin: v.Margin(), Tails: true, Wanted: r.Holds}
	bins, err := v.Bins(r.Cuts, need)
	if err != nil {
		return dist.Estimate{}, true, err
	}
	return need.Chance(bins), true, nil
}

// Between returns the bin from lo to hi, with the digits of a tail.
func Between(v Value, lo, hi value.Value) (Row, error) {
	wrong := fault.New(fault.Invalid, "a range needs numbers, and ends in ascending order")
	if lo.IsNull() || hi.IsNull() || lo.Float() > hi.Float() {
		return Row{}, wrong
	}
	r := Ranges{[]aggregate.Cut{{Value: lo}, {Value: hi}}, []bool{false, true, false, false}}
	chance, numeric, err := r.Chance(v)
	if err == nil && !numeric {
		err = wrong
	}
	return Row{[2]value.Value{lo, hi}, chance}, err
}
