package aggregate

import (
	"encoding/binary"
	"math"

	"github.com/pqsh/pqsh/internal/value"
)

// Factors is an argument's rows as factors in floating point. It serves the moments of
// PROD, which never need two products to be told equal.
type Factors struct {
	Terms
	// Reach is the most that a product can be in size.
	Reach float64
	// Wild is set if a product may underflow on its way to a size that matters, and Integer
	// if it may be an INTEGER.
	Wild, Integer bool
	codes         *interner[float64]
}

// NewFactors returns the factors of an argument.
func NewFactors(arg int, rows *Rows) (*Factors, error) {
	n, err := readNumbers(&rows.Args[arg])
	if err != nil {
		return nil, err
	}
	f := &Factors{Reach: 1, codes: newInterner(func(x float64) string { return string(binary.LittleEndian.AppendUint64(nil, math.Float64bits(x))) })}
	codes, least := make([]int64, len(rows.Conds)), 1.0
	for i, kind := range n.kinds {
		if codes[i] = absent; kind != value.Null {
			x := math.Pow(floatOf(n.digits[i], n.exponent(i)), float64(rows.weight(i)))
			if codes[i], f.Reach = f.codes.code(x), f.Reach*max(1, math.Abs(x)); n.digits[i] != 0 {
				least *= min(1, math.Abs(x))
			}
		}
	}
	f.Wild, f.Integer = least < 1e-150 && f.Reach > 1e30, n.anyInteger
	f.Terms = termsOf(f.codes.monoid(func(a, b float64) float64 { return a * b }), rows.Conds, codes)
	f.Show = func(code int64) string { return value.Float(value.Round(f.At(code))).SQL() }
	return f, nil
}

// At returns the factor that a code stands for.
func (f *Factors) At(code int64) float64 { return f.codes.at(code) }
