package aggregate

import (
	"math"
	"math/big"
	"sync"

	"github.com/pqsh/pqsh/internal/dtree"
	"github.com/pqsh/pqsh/internal/fault"
	"github.com/pqsh/pqsh/internal/value"
)

// maxSum is what the magnitudes of a Sum monoid's codes may add up to, with a
// margin for the rounding of that check.
const maxSum = 0.999 * (1 << 62)

// scale returns the exponent of the finest digit among the numbers, at most 0,
// and the sum of their magnitudes.
func (n *numbers) scale(rows *Rows) (exponent int, magnitude float64) {
	for i, digits := range n.digits {
		size := math.Abs(float64(digits)) * float64(rows.weight(i))
		if e := n.exponent(i); e != 0 {
			exponent, size = min(exponent, e), size*math.Pow10(e)
		}
		magnitude += size
	}
	return exponent, magnitude
}

// sumOf codes numbers as multiples of their finest digit. If their sum could
// then pass 62 bits, it falls back on big integers. It uses up n.digits.
func sumOf(n *numbers, rows *Rows) total {
	exponent, magnitude := n.scale(rows)
	t := total{part: part{sumMonoid, n.digits}, exponent: exponent}
	if exponent < -300 || magnitude*math.Pow10(-exponent) > maxSum {
		t.wide = newInterner(bigDecimal.key)
		t.monoid = t.wide.monoid(func(a, b bigDecimal) bigDecimal { return bigDecimal{new(big.Int).Add(a.digits, b.digits), exponent} })
	}
	for i, digits := range n.digits {
		switch shift := n.exponent(i) - exponent; {
		case n.kinds[i] == value.Null:
			t.codes[i] = absent
		case t.wide != nil:
			scaled := bigPowerOfTen(shift)
			scaled.Mul(scaled, big.NewInt(digits)).Mul(scaled, big.NewInt(rows.weight(i)))
			t.codes[i] = t.wide.code(bigDecimal{scaled, exponent})
		case digits != 0:
			t.codes[i] = digits * int64(powersOfTen[shift]) * rows.weight(i)
		}
	}
	return t
}

// maxProductDigits limits the digits of an exact product.
const maxProductDigits = 200_000

// productOf codes numbers for multiplying exactly.
func productOf(n *numbers, rows *Rows) (total, error) {
	t := total{part: part{codes: n.digits}, wide: newInterner(bigDecimal.key)}
	t.monoid = t.wide.monoid(func(a, b bigDecimal) bigDecimal {
		return reduced(new(big.Int).Mul(a.digits, b.digits), a.exponent+b.exponent)
	})
	var length float64
	for i, digits := range n.digits {
		if n.kinds[i] == value.Null {
			t.codes[i] = absent
			continue
		}
		copies := rows.weight(i)
		length += float64(copies) * (math.Log10(max(1, math.Abs(float64(digits)))) + math.Abs(float64(n.exponent(i))))
		if length > maxProductDigits {
			return t, fault.New(fault.TooLarge, "the product could need more than %d digits; sum logarithms instead", maxProductDigits)
		}
		t.codes[i] = t.wide.code(reduced(new(big.Int).Exp(big.NewInt(digits), big.NewInt(copies), nil), n.exponent(i)*int(copies)))
	}
	return t, nil
}

// reduced returns a decimal with no trailing zeros, so that it has one form.
func reduced(digits *big.Int, exponent int) bigDecimal {
	if digits.Sign() == 0 {
		return bigDecimal{digits, 0}
	}
	for ten := big.NewInt(10); digits.Bit(0) == 0; exponent++ {
		quotient, remainder := new(big.Int).QuoRem(digits, ten, new(big.Int))
		if remainder.Sign() != 0 {
			break
		}
		digits = quotient
	}
	return bigDecimal{digits, exponent}
}

// interner gives codes to the elements of a monoid that an int64 cannot hold.
// It is safe for concurrent use.
type interner[T any] struct {
	mu       sync.Mutex
	key      func(T) string
	codes    map[string]int64
	elements []T
}

func newInterner[T any](key func(T) string) *interner[T] {
	return &interner[T]{key: key, codes: map[string]int64{}}
}

func (in *interner[T]) code(element T) int64 {
	key := in.key(element)
	in.mu.Lock()
	defer in.mu.Unlock()
	code, ok := in.codes[key]
	if !ok {
		code = int64(len(in.elements))
		in.codes[key], in.elements = code, append(in.elements, element)
	}
	return code
}

func (in *interner[T]) at(code int64) T {
	in.mu.Lock()
	defer in.mu.Unlock()
	return in.elements[code]
}

func (in *interner[T]) monoid(add func(a, b T) T) *dtree.Monoid {
	return &dtree.Monoid{Op: dtree.Other, Add: func(a, b int64) int64 { return in.code(add(in.at(a), in.at(b))) }}
}
