package aggregate

import (
	"encoding/binary"
	"math"
	"slices"

	"github.com/pqsh/pqsh/internal/dtree"
	"github.com/pqsh/pqsh/internal/value"
)

// Pairs is an argument's rows as pairs of a sum and a count, in floating point.
// It serves the moments of AVG, which never need two sums to be told equal.
type Pairs struct {
	Terms
	// Centre is taken off every value, so that a variance does not cancel.
	Centre float64
	// Least and Most are the extremes of the values.
	Least, Most float64

	own    []pair // the rows'; later codes are merged's
	merged *interner[pair]
}

type pair struct{ sum, count float64 }

// NewPairs returns the pairs of an argument.
func NewPairs(arg int, rows *Rows) (*Pairs, error) {
	n, err := readNumbers(&rows.Args[arg])
	if err != nil {
		return nil, err
	}
	p := &Pairs{Least: math.Inf(1), Most: math.Inf(-1), merged: newInterner(func(x pair) string {
		return string(binary.LittleEndian.AppendUint64(binary.LittleEndian.AppendUint64(nil, math.Float64bits(x.sum)), math.Float64bits(x.count)))
	})}
	codes := make([]int64, len(rows.Conds))
	for i, kind := range n.kinds {
		if codes[i] = absent; kind == value.Null {
			continue
		}
		x := float64(n.digits[i]) * math.Pow10(max(0, n.exponent(i))) / math.Pow10(max(0, -n.exponent(i)))
		codes[i], p.own = int64(len(p.own)), append(p.own, pair{x, float64(rows.weight(i))})
		p.Least, p.Most = min(p.Least, x), max(p.Most, x)
	}
	// The median is a centre that an unlikely outlier cannot move.
	if len(p.own) > 0 {
		values := make([]float64, 0, 101)
		for i := 0; i < len(p.own); i += len(p.own)/100 + 1 {
			values = append(values, p.own[i].sum)
		}
		slices.Sort(values)
		p.Centre = values[len(values)/2]
	}
	for i, x := range p.own {
		p.own[i].sum = (x.sum - p.Centre) * x.count
	}
	p.Terms = termsOf(&dtree.Monoid{Op: dtree.Other, Add: func(a, b int64) int64 {
		sumA, countA := p.At(a)
		sumB, countB := p.At(b)
		return int64(len(p.own)) + p.merged.code(pair{sumA + sumB, countA + countB})
	}}, rows.Conds, codes)
	p.Show = func(code int64) string {
		sum, count := p.At(code)
		return value.Float(value.Round(sum+p.Centre*count)).SQL() + "/" + value.Int(int64(count)).SQL()
	}
	return p, nil
}

// At returns the pair that a code stands for.
func (p *Pairs) At(code int64) (sum, count float64) {
	if code < int64(len(p.own)) {
		return p.own[code].sum, p.own[code].count
	}
	x := p.merged.at(code - int64(len(p.own)))
	return x.sum, x.count
}
