package simulate

import (
	"math"
	"slices"

	"github.com/pqsh/pqsh/internal/execute/aggregate"
	"github.com/pqsh/pqsh/internal/fault"
	"github.com/pqsh/pqsh/internal/plan"
	"github.com/pqsh/pqsh/internal/simulate/sample"
	"github.com/pqsh/pqsh/internal/value"
)

// count is the kernel of COUNT: what each row adds.
type count []int64

func newCount(rows *aggregate.Rows, arg int) count {
	c := make(count, len(rows.Conds))
	for i := range c {
		switch {
		case arg != plan.NoArg && rows.Args[arg].Kinds[i] == value.Null:
		case rows.Weights != nil:
			c[i] = rows.Weights[i]
		default:
			c[i] = 1
		}
	}
	return c
}

func (c count) fill(masks []uint64, _ uint64, out cells) error {
	var counts [sample.Lanes]int64
	sample.Add(&counts, masks, c)
	for lane, n := range counts {
		out.kinds[lane], out.bits[lane] = value.Integer, uint64(n)
	}
	return nil
}

// sum is the kernel of SUM, TOTAL and AVG, which it adds exactly, in decimal. A row's
// value is a whole number divided by scale. If the sum might pass 63 bits, that number
// is written in several limbs, each a digit in some base, which are added apart.
type sum struct {
	of    plan.Func
	limbs [][]int64 // the least first
	base  float64
	scale pair
	count count
	// kinds are those of the rows, if they are not all of one kind.
	kinds []value.Kind
	real  bool
}

// mostDigits limits the span from a sum's first digit to its last, so that a REAL can hold it.
const mostDigits = 200

func newSum(rows *aggregate.Rows, a plan.Aggregate) (*sum, error) {
	kinds, digits, exponents, err := aggregate.Decimals(&rows.Args[a.Arg])
	if err != nil {
		return nil, err
	}
	s := &sum{of: a.Func, count: newCount(rows, a.Arg), scale: pair{1, 0}, real: exponents != nil}
	if slices.ContainsFunc(kinds, func(k value.Kind) bool { return k == value.Null || k != kinds[0] }) {
		s.kinds = kinds
	}
	places := 0
	if exponents == nil {
		exponents = make([]int16, len(digits))
	} else {
		places = max(0, -int(slices.Min(exponents)))
	}
	var size, copies float64
	for i, d := range digits {
		size += math.Abs(float64(d)) * math.Pow10(int(exponents[i])+places) * float64(s.count[i])
		copies += float64(s.count[i])
	}
	width := 18 - int(math.Ceil(math.Log10(copies+1))) // of a limb, in digits
	if !(size < math.Pow10(mostDigits)) || places > mostDigits || width < 1 {
		return nil, errInEachWorld
	}
	for range places {
		s.scale = s.scale.times(10)
	}
	s.base, s.limbs = math.Pow10(width), [][]int64{make([]int64, len(digits))}
	for i, d := range digits {
		if shift := int(exponents[i]) + places; size >= 1<<62 {
			s.split(i, d, shift, width)
		} else if d != 0 {
			s.limbs[0][i] = d * power(shift) * s.count[i]
		}
	}
	return s, nil
}

func power(n int) int64 { return int64(math.Pow10(n)) }

// split writes a row's digits, with some zeros after them, in limbs of a width.
func (s *sum) split(row int, digits int64, zeros, width int) {
	for limb, offset := zeros/width, zeros%width; digits != 0; limb, offset = limb+1, 0 {
		for len(s.limbs) <= limb {
			s.limbs = append(s.limbs, make([]int64, len(s.count)))
		}
		room := power(width - offset)
		s.limbs[limb][row], digits = digits%room*power(offset)*s.count[row], digits/room
	}
}

var errOverflow = fault.New(fault.Invalid, "integer overflow")

func (s *sum) fill(masks []uint64, some uint64, out cells) error {
	var reals uint64
	if s.kinds != nil {
		some = 0
		for i, kind := range s.kinds {
			if kind != value.Null {
				some |= masks[i]
			}
			if kind == value.Real {
				reals |= masks[i]
			}
		}
	}
	if s.of != plan.Sum || s.real && s.kinds == nil {
		reals = math.MaxUint64
	}
	if s.of == plan.Total {
		some = math.MaxUint64
	}
	var last, counts [sample.Lanes]int64
	var totals [sample.Lanes]pair // of the limbs but the last, times the base
	for _, limb := range slices.Backward(s.limbs[1:]) {
		var sums [sample.Lanes]int64
		sample.Add(&sums, masks, limb)
		for lane, n := range sums {
			totals[lane] = totals[lane].plus(n).times(s.base)
		}
	}
	if sample.Add(&last, masks, s.limbs[0]); s.of == plan.Avg {
		sample.Add(&counts, masks, s.count)
	}
	simple := len(s.limbs) == 1 && s.scale.lo == 0 && s.of != plan.Avg
	for lane, n := range last {
		kind, bits := value.Real, uint64(0)
		switch {
		case some>>lane&1 == 0:
			kind = value.Null
		case reals>>lane&1 == 0:
			whole, ok := s.whole(totals[lane], n)
			if kind, bits = value.Integer, uint64(whole); !ok {
				return errOverflow
			}
		case simple && -1<<53 < n && n < 1<<53:
			bits = math.Float64bits(float64(n) / s.scale.hi)
		default:
			bits = math.Float64bits(totals[lane].plus(n).over(s.scale.times(float64(max(counts[lane], 1)))))
		}
		out.kinds[lane], out.bits[lane] = kind, bits
	}
	return nil
}

// whole returns the sum of a world that has only integers.
func (s *sum) whole(upper pair, last int64) (n int64, ok bool) {
	if len(s.limbs) == 1 && !s.real {
		return last, true
	}
	total := upper.plus(last)
	rough := math.Round(total.over(s.scale))
	product := s.scale.times(rough)
	rest := math.Round((total.hi - product.hi + (total.lo - product.lo)) / s.scale.hi)
	// The halves keep a sum that rounds up to 2^63 within range.
	half := math.Trunc(rough / 2)
	return int64(half) + int64(rough-half) + int64(rest), math.Abs(rough) < 1<<63 || rough == 1<<63 && rest < 0 || rough == -1<<63 && rest >= 0
}

// pair is a number of about 32 digits: the sum of a REAL and what that has lost by rounding.
type pair struct{ hi, lo float64 }

func (p pair) plus(n int64) pair {
	const low = 1<<32 - 1
	return p.add(float64(n &^ low)).add(float64(n & low))
}

func (p pair) add(x float64) pair {
	hi := p.hi + x
	back := hi - p.hi
	lo := p.lo + (p.hi - (hi - back)) + (x - back)
	sum := hi + lo
	return pair{sum, lo - (sum - hi)}
}

func (p pair) times(x float64) pair {
	hi := float64(p.hi * x) // which the conversion keeps from being fused
	return pair{hi, math.FMA(p.hi, x, -hi) + p.lo*x}
}

// over returns the REAL nearest to a quotient.
func (p pair) over(d pair) float64 {
	q := p.hi / d.hi
	return q + (math.FMA(-q, d.hi, p.hi)+p.lo-q*d.lo)/d.hi
}
