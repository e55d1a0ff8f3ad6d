package aggregate

import (
	"math"
	"math/big"
	"strconv"

	"github.com/pqsh/pqsh/internal/fault"
	"github.com/pqsh/pqsh/internal/grow"
	"github.com/pqsh/pqsh/internal/value"
)

// powersOfTen are those that a float64 holds exactly.
var powersOfTen = [...]float64{
	1, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15, 1e16, 1e17, 1e18, 1e19, 1e20, 1e21, 1e22,
}

// numbers are a column as decimals: digits[i] × 10^exponents[i].
type numbers struct {
	kinds     []value.Kind // Null, Integer or Real
	digits    []int64
	exponents []int16 // nil if all are integers

	anyInteger, anyReal bool
}

func (n *numbers) exponent(i int) int {
	if n.exponents == nil {
		return 0
	}
	return int(n.exponents[i])
}

// readNumbers reads a column as SUM does, with a REAL counting for its first
// fifteen digits.
func readNumbers(c *value.Column) (*numbers, error) {
	n := &numbers{kinds: c.Kinds, digits: grow.Make[int64](len(c.Kinds))}
	places, copied := 0, false
	for i, kind := range c.Kinds {
		if kind == value.Integer {
			n.digits[i], n.anyInteger = int64(c.Bits[i]), true
			continue
		}
		v := c.At(i)
		if kind >= value.Text {
			if !copied {
				n.kinds, copied = append([]value.Kind(nil), c.Kinds...), true
			}
			v = value.NumberIn(v)
			n.kinds[i] = v.Kind()
		}
		switch f := v.Float(); {
		case v.Kind() == value.Integer:
			n.digits[i], n.anyInteger = v.Int(), true
		case math.IsInf(f, 0):
			return nil, fault.New(fault.Unsupported, "an infinite value cannot be added or multiplied over uncertain rows")
		case v.Kind() == value.Real:
			if !n.anyReal {
				n.anyReal, n.exponents = true, make([]int16, len(c.Kinds))
			}
			digits, exponent := decimal(f, places)
			n.digits[i], n.exponents[i] = digits, int16(exponent)
			if -exponent > places && -exponent <= 8 {
				places = -exponent
			}
		}
	}
	return n, nil
}

// Decimals reads a column as SUM does. Each value is NULL, or an INTEGER or REAL that
// is its digits times ten to the power of its exponent. Integers may have no exponents.
func Decimals(c *value.Column) (kinds []value.Kind, digits []int64, exponents []int16, err error) {
	n, err := readNumbers(c)
	if err != nil {
		return nil, nil, nil, err
	}
	return n.kinds, n.digits, n.exponents, nil
}

// decimal rounds f to fifteen digits, with no trailing zeros. It is quick if f
// has at most the given number of decimal places.
func decimal(f float64, places int) (digits int64, exponent int) {
	if scaled := math.Round(f * powersOfTen[places]); math.Abs(scaled) < 1e15 && scaled/powersOfTen[places] == f {
		digits, exponent = int64(scaled), -places
	} else {
		var buffer [32]byte
		text := strconv.AppendFloat(buffer[:0], math.Abs(f), 'e', 14, 64) // d.dddddddddddddde±dd
		for _, c := range text[:16] {
			if c != '.' {
				digits = 10*digits + int64(c-'0')
			}
		}
		if exponent, _ = strconv.Atoi(string(text[17:])); f < 0 {
			digits = -digits
		}
		exponent -= 14
	}
	if digits == 0 {
		return 0, 0
	}
	for digits%10 == 0 {
		digits, exponent = digits/10, exponent+1
	}
	return digits, exponent
}

// bigDecimal is digits × 10^exponent.
type bigDecimal struct {
	digits   *big.Int
	exponent int
}

func bigPowerOfTen(n int) *big.Int {
	return new(big.Int).Exp(big.NewInt(10), big.NewInt(int64(n)), nil)
}

func (d bigDecimal) rat() *big.Rat {
	if d.exponent < 0 {
		return new(big.Rat).SetFrac(d.digits, bigPowerOfTen(-d.exponent))
	}
	return new(big.Rat).SetInt(new(big.Int).Mul(d.digits, bigPowerOfTen(d.exponent)))
}

func (d bigDecimal) key() string {
	return strconv.Itoa(2*d.exponent+max(0, d.digits.Sign())) + " " + string(d.digits.Bytes())
}

// neighbours returns the nearest fractions below and above x whose denominators
// are at most limit, by its continued fraction. Both are x if it is one of them.
func neighbours(x *big.Rat, limit int64) (lo, hi *big.Rat) {
	most := big.NewInt(limit)
	if x.Denom().Cmp(most) <= 0 {
		return new(big.Rat).Set(x), new(big.Rat).Set(x)
	}
	step := func(before, last, times *big.Int) *big.Int {
		return new(big.Int).Add(before, new(big.Int).Mul(times, last))
	}
	p0, q0, p1, q1 := big.NewInt(0), big.NewInt(1), big.NewInt(1), big.NewInt(0)
	for n, d := x.Num(), x.Denom(); ; {
		whole, rest := new(big.Int).DivMod(n, d, new(big.Int))
		if step(q0, q1, whole).Cmp(most) > 0 {
			break
		}
		p0, q0, p1, q1, n, d = p1, q1, step(p0, p1, whole), step(q0, q1, whole), d, rest
	}
	times := new(big.Int).Sub(most, q0)
	times.Quo(times, q1)
	lo, hi = new(big.Rat).SetFrac(p1, q1), new(big.Rat).SetFrac(step(p0, p1, times), step(q0, q1, times))
	if lo.Cmp(hi) > 0 {
		return hi, lo
	}
	return lo, hi
}
