package aggregate

import (
	"math"
	"math/big"
	"slices"

	"github.com/pqsh/pqsh/internal/grow"
	"github.com/pqsh/pqsh/internal/plan"
	"github.com/pqsh/pqsh/internal/value"
)

// Exact returns a finite number as a fraction, a REAL counting for its first
// fifteen digits. It returns nil for any other value.
func Exact(v value.Value) *big.Rat {
	if v.Kind() == value.Integer {
		return big.NewRat(v.Int(), 1)
	}
	if v.Kind() != value.Real || math.IsInf(v.Float(), 0) {
		return nil
	}
	digits, exponent := decimal(v.Float(), 0)
	return bigDecimal{big.NewInt(digits), exponent}.rat()
}

// constantOf is Exact, but takes a REAL that is no short decimal for a small
// fraction if it is the nearest to one. So three times 1.0/3 is 1, as in SQLite.
func constantOf(v value.Value) *big.Rat {
	const smallDenominator = 1 << 16
	exact := Exact(v)
	if f := v.Float(); exact != nil && v.Kind() == value.Real && value.Round(f) != f {
		lo, hi := neighbours(new(big.Rat).SetFloat64(f), smallDenominator)
		for _, fraction := range []*big.Rat{lo, hi} {
			if nearest, _ := fraction.Float64(); nearest == f {
				return fraction
			}
		}
	}
	return exact
}

// combination is constant + Σ factor × (the sum of numbers).
type combination struct {
	terms    []weighted
	constant *big.Rat
	// The classes that SQLite may give the result, depending on the world.
	mayBeInteger, mayBeReal bool
}

type weighted struct {
	factor  *big.Rat
	numbers *numbers
}

func (c *combination) scale(factor *big.Rat) {
	for _, t := range c.terms {
		t.factor.Mul(t.factor, factor)
	}
	c.constant.Mul(c.constant, factor)
}

// combine evaluates a Linear as far as it can be without a world. It returns
// nil if, with these constants, it is not linear after all.
func combine(l *plan.Linear, aggregates []plan.Aggregate, params []value.Value, rows *Rows) (*combination, error) {
	switch l.Op {
	case plan.IsParam:
		v := params[l.Index]
		if constant := constantOf(v); constant != nil {
			return &combination{constant: constant, mayBeInteger: v.Kind() == value.Integer, mayBeReal: v.Kind() == value.Real}, nil
		}
		return nil, nil
	case plan.IsAggregate:
		return sumAlone(aggregates[l.Index], rows)
	}
	left, err := combine(l.Left, aggregates, params, rows)
	if left == nil {
		return nil, err
	}
	right, err := combine(l.Right, aggregates, params, rows)
	if right == nil {
		return nil, err
	}
	integer, real := left.mayBeInteger && right.mayBeInteger, left.mayBeReal || right.mayBeReal
	switch l.Op {
	case '/':
		if integer || right.constant.Sign() == 0 {
			return nil, nil
		}
		left.scale(right.constant.Inv(right.constant))
	case '*':
		if left.terms == nil {
			left, right = right, left
		}
		left.scale(right.constant)
	case '-':
		right.scale(big.NewRat(-1, 1))
		fallthrough
	default:
		left.terms = append(left.terms, right.terms...)
		left.constant.Add(left.constant, right.constant)
	}
	left.mayBeInteger, left.mayBeReal = integer, real
	return left, nil
}

func sumAlone(a plan.Aggregate, rows *Rows) (_ *combination, err error) {
	var n *numbers
	if a.Func == plan.Count {
		n = ones(a.Arg, rows)
	} else if n, err = readNumbers(&rows.Args[a.Arg]); err != nil {
		return nil, err
	}
	c := &combination{terms: []weighted{{big.NewRat(1, 1), n}}, constant: new(big.Rat)}
	c.mayBeReal = n.anyReal || a.Func == plan.Total
	c.mayBeInteger = a.Func != plan.Total && (n.anyInteger || !n.anyReal)
	return c, nil
}

// ones returns a 1 for each row where an argument is not NULL.
func ones(arg int, rows *Rows) *numbers {
	n := &numbers{kinds: make([]value.Kind, len(rows.Conds)), digits: grow.Make[int64](len(rows.Conds)), anyInteger: true}
	for i := range n.digits {
		if arg == plan.NoArg || rows.Args[arg].Kinds[i] != value.Null {
			n.kinds[i], n.digits[i] = value.Integer, 1
		}
	}
	return n
}

// steps returns the step of which each term is a whole multiple, the exponent of its
// finest digit, and the sum of the sizes of all that the rows add.
func (c *combination) steps(rows *Rows) (steps []*big.Rat, exponents []int, magnitude float64) {
	for _, t := range c.terms {
		exponent, own := t.numbers.scale(rows)
		factor, _ := t.factor.Float64()
		steps = append(steps, new(big.Rat).Mul(t.factor, bigDecimal{big.NewInt(1), exponent}.rat()))
		exponents, magnitude = append(exponents, exponent), magnitude+math.Abs(factor)*own
	}
	return steps, exponents, magnitude
}

// CommonUnit returns the largest fraction that divides every step, or 1 if all are 0.
func CommonUnit(steps []*big.Rat) *big.Rat {
	numerator, denominator := new(big.Int), big.NewInt(1)
	for _, step := range steps {
		numerator.GCD(nil, nil, numerator, step.Num())
		shared := new(big.Int).GCD(nil, nil, denominator, step.Denom())
		denominator.Mul(denominator, shared.Quo(step.Denom(), shared))
	}
	if numerator.Sign() == 0 {
		return big.NewRat(1, 1)
	}
	return new(big.Rat).SetFrac(numerator, denominator)
}

// codes gives each row its share of the combination, as a multiple of a unit.
// If those would not fit in 62 bits they are rounded: reals then has the shares
// themselves, and slack bounds the error of any sum of codes. It returns no
// unit if the shares are beyond the range of a float64.
func (c *combination) codes(rows *Rows) (codes []int64, unit *big.Rat, reals []float64, slack int64) {
	steps, exponents, magnitude := c.steps(rows)
	unit = CommonUnit(steps)
	codes = grow.Make[int64](len(rows.Conds))
	if size, _ := unit.Float64(); size > 1e-290 && magnitude/size <= maxSum {
		for k, t := range c.terms {
			multiple := steps[k].Quo(steps[k], unit).Num().Int64()
			for i, digits := range t.numbers.digits {
				if digits != 0 && multiple != 0 {
					codes[i] += digits * int64(powersOfTen[t.numbers.exponent(i)-exponents[k]]) * multiple * rows.weight(i)
				}
			}
		}
		return codes, unit, nil, 0
	}
	if !(magnitude > 1e-280 && magnitude < 1e300) {
		return nil, nil, nil, 0
	}

	reals, _ = c.shares(rows)
	exponent := int(math.Ceil(math.Log10(magnitude / (maxSum / 2))))
	for i, share := range reals {
		codes[i] = int64(math.Round(share / math.Pow10(exponent)))
	}
	// Half a unit for each row, and a few float roundings of up to 2^61 units in all.
	return codes, bigDecimal{big.NewInt(1), exponent}.rat(), reals, int64(len(codes)/2 + 1 + 256*(10+len(c.terms)))
}

// shares returns what each row adds, in floating point, and how far off that may be.
func (c *combination) shares(rows *Rows) (shares, errors []float64) {
	shares, errors = make([]float64, len(rows.Conds)), make([]float64, len(rows.Conds))
	for _, t := range c.terms {
		factor, _ := t.factor.Float64()
		for i, digits := range t.numbers.digits {
			part := factor * float64(digits) * math.Pow10(t.numbers.exponent(i)) * float64(rows.weight(i))
			shares[i], errors[i] = shares[i]+part, errors[i]+1e-14*math.Abs(part)
		}
	}
	return shares, errors
}

// capped returns a combination in which no row adds more than it takes to carry the
// sum past a distance from 0, whatever the other rows do. The two sums are equal
// wherever either is within that distance. It reports false if no row is so large.
func (c *combination) capped(rows *Rows, distance float64) (_ *combination, ok bool) {
	shares, errors := c.shares(rows)
	up, down := distance, distance
	for i, share := range shares {
		up, down = up+max(errors[i]-share, 0), down+max(errors[i]+share, 0)
	}
	// Only the rows of one sign can be that large.
	limit := 2 * min(up, down)
	exponent := int(math.Ceil(math.Log10(max(limit, 1e-200))))
	caps := &numbers{kinds: make([]value.Kind, len(shares)), digits: make([]int64, len(shares)), exponents: make([]int16, len(shares))}
	capped := *c
	capped.terms = []weighted{{big.NewRat(1, 1), caps}}
	for _, t := range c.terms {
		own := *t.numbers
		own.digits, own.exponents = slices.Clone(own.digits), slices.Clone(own.exponents)
		capped.terms = append(capped.terms, weighted{t.factor, &own})
	}
	for i, share := range shares {
		if math.Abs(share)-errors[i] <= 10*math.Pow10(exponent)*float64(rows.weight(i)) {
			continue
		}
		ok, caps.digits[i], caps.exponents[i] = true, int64(math.Copysign(1, share)), int16(exponent)
		for _, t := range capped.terms[1:] {
			if t.numbers.digits[i] = 0; t.numbers.exponents != nil {
				t.numbers.exponents[i] = 0
			}
		}
	}
	return &capped, ok
}
