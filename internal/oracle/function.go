package oracle

import (
	"fmt"
	"math"
	"math/big"
	"slices"
	"strings"
)

// This file has the quantities and summaries that the engine need not list: functions of a
// sum, ratios, tail means, covariances, and summaries inside others.

// shortSum returns a SUM whose values have few digits, so that arithmetic on it is decimal.
func (q quantities) shortSum() quantity { return q.aggregate("SUM", q.IntN(2)) }

// ratio divides two sums, which inside a summary is decimal too.
func (q quantities) ratio() quantity {
	a, b := q.aggregate("TOTAL", q.IntN(2)), q.aggregate(q.oneOf("SUM", "SUM", "*", "COUNT"), q.IntN(2))
	format, whole, shift := q.oneOf("(%s / %s)", "(%s / NULLIF(%s, 0))"), q.percent(20), int64(0)
	if whole {
		a, b = q.aggregate("SUM", 0), q.aggregate(q.oneOf("SUM", "*"), 0)
	} else if q.percent(20) {
		format, shift = "(%s / (%s + 3))", 3
	}
	return exactly(fmt.Sprintf(format, a.sql, b.sql), func(rows []int) *big.Rat {
		x, y := a.exact(rows), b.exact(rows)
		if y.Add(y, big.NewRat(shift, 1)).Sign() == 0 {
			return nil
		} else if x.Quo(x, y); whole {
			return x.SetInt(new(big.Int).Quo(x.Num(), x.Denom()))
		}
		return x
	})
}

// roundConstant returns a whole number near a value that x can have.
func (q quantities) roundConstant(x quantity) float64 {
	return math.Round(x.of(pick(q.dice, q.t.whole().subsets).rows).f) + 0
}

// function returns a piecewise monotone function of a sum or a ratio, or a sum of two such.
func (q quantities) function() quantity {
	switch n := q.IntN(20); {
	case n < 2:
		return q.ratio()
	case n < 3:
		a, b := q.shortSum(), q.shortSum()
		return exactly("("+a.sql+" * "+b.sql+")", func(rows []int) *big.Rat { return new(big.Rat).Mul(a.exact(rows), b.exact(rows)) })
	case n < 5:
		a, b := q.layered(q.shortSum()), q.layered(q.shortSum())
		return exactly("("+a.sql+" - "+b.sql+")", func(rows []int) *big.Rat {
			if x, y := a.exact(rows), b.exact(rows); x != nil && y != nil {
				return x.Sub(x, y)
			}
			return nil
		})
	case n < 13:
		return q.layered(q.shortSum())
	case n < 16:
		return q.curved(q.shortSum())
	case n < 17:
		sum := q.aggregate("SUM", 0)
		return exactly("("+sum.sql+" / 3)", func(rows []int) *big.Rat { return big.NewRat(sum.exact(rows).Num().Int64()/3, 1) })
	}
	return q.curved(pick(q.dice, []quantity{q.ratio(), q.aggregate("AVG", q.IntN(2)), q.aggregate("PROD", 0)}))
}

// layered returns a piecewise linear function of a sum. Its SQL has S, A and W for the sum,
// a threshold and a width.
func (q quantities) layered(sum quantity) quantity {
	start := q.roundConstant(sum)
	width := max(1, math.Abs(q.roundConstant(sum)-start))
	a, w, zero := new(big.Rat).SetFloat64(start), new(big.Rat).SetFloat64(width), new(big.Rat)
	less := func(x, y *big.Rat) *big.Rat { return new(big.Rat).Sub(x, y) }
	choose := func(first bool, x, y *big.Rat) *big.Rat { return map[bool]*big.Rat{true: x, false: y}[first] }
	excess := func(s *big.Rat) *big.Rat { return choose(s.Cmp(a) > 0, less(s, a), zero) }
	layer := func(s *big.Rat) *big.Rat { return choose(excess(s).Cmp(w) > 0, w, excess(s)) }
	form := pick(q.dice, []struct {
		sql string
		of  func(s *big.Rat) *big.Rat
	}{
		{"max($S - $A, 0)", excess},
		{"min(max(COALESCE($S, 0) - $A, 0), $W)", layer},
		{"($S - min(max($S - $A, 0), $W))", func(s *big.Rat) *big.Rat { return less(s, layer(s)) }},
		{"abs($S - $A)", func(s *big.Rat) *big.Rat { return new(big.Rat).Abs(less(s, a)) }},
		{"min($A, $S)", func(s *big.Rat) *big.Rat { return less(s, excess(s)) }},
		{"iif($S >= $A, $S, 0)", func(s *big.Rat) *big.Rat { return choose(s.Cmp(a) >= 0, s, zero) }},
		{"CASE WHEN $S > $A THEN $S END", func(s *big.Rat) *big.Rat { return choose(s.Cmp(a) > 0, s, nil) }},
		{"nullif($S, $A)", func(s *big.Rat) *big.Rat { return choose(s.Cmp(a) != 0, s, nil) }},
		{"CASE WHEN $S NOT BETWEEN $A AND $A + $W THEN -$S ELSE $W END", func(s *big.Rat) *big.Rat {
			return choose(s.Cmp(a) < 0 || less(s, a).Cmp(w) > 0, less(zero, s), w)
		}},
	})
	sql := strings.NewReplacer("$S", sum.sql, "$A", fmt.Sprintf("(%.0f)", start), "$W", fmt.Sprintf("%.0f", width)).Replace(form.sql)
	return exactly(sql, func(rows []int) *big.Rat {
		if v := form.of(sum.exact(rows)); v != nil {
			return new(big.Rat).Set(v)
		}
		return nil
	})
}

// curved returns a function of a quantity that is worked out in binary. NaN stands for NULL.
func (q quantities) curved(x quantity) quantity {
	a := q.roundConstant(x)
	form := pick(q.dice, []struct {
		sql string
		of  func(float64) float64
	}{
		{"sqrt(%s)", math.Sqrt},
		{"floor(%s)", math.Floor},
		{"-ceil(%s)", func(v float64) float64 { return -math.Ceil(v) }},
		{"CAST(%s AS INTEGER)", math.Trunc},
		{"COALESCE(-abs(%s), 7)", func(v float64) float64 { return map[bool]float64{true: 7, false: -math.Abs(v)}[math.IsNaN(v)] }},
		{"COALESCE(4 * %s, 1)", func(v float64) float64 { return map[bool]float64{true: 1, false: 4 * v}[math.IsNaN(v)] }},
		{fmt.Sprintf("max(%%s, %.0f)", a), func(v float64) float64 { return max(v, a) }},
	})
	return quantity{sql: fmt.Sprintf(form.sql, x.sql), of: func(rows []int) scalar {
		v := x.of(rows)
		if v.null {
			v.f = math.NaN()
		}
		if f := form.of(v.f); !math.IsNaN(f) {
			return scalar{f: f + 0}
		}
		return null
	}}
}

// tailMean is the mean of the highest 1 - q of the mass.
func (l law) tailMean(q float64) truth {
	if q == 1 {
		return l.quantile(1)
	}
	return l.moment(func(l law) truth {
		var tail law
		left := (1 - q) * l.mass()
		for _, a := range slices.Backward(l.atoms) {
			if a.p = min(a.p, left); a.p > 0 {
				tail.atoms, left = append(tail.atoms, a), left-a.p
			}
		}
		// The share of the atom at the quantile is a difference, and has the rounding of that.
		return around(tail.mean(func(v float64) float64 { return v }), 1e-11*(tail.mean(math.Abs)+math.Abs(l.fromEnd(true, 1-q))))
	})
}

// joint writes the covariance or correlation of a quantity and another.
func (s asker) joint(x quantity) (string, func(group) summary) {
	y, name := s.any(), s.oneOf("COVARIANCE", "CORRELATION")
	return name + "(" + x.sql + ", " + y.sql + ")", func(g group) summary {
		var xs, ys law
		for _, sub := range g.subsets {
			if a, b := x.of(sub.rows), y.of(sub.rows); !a.null && !b.null {
				xs.atoms, ys.atoms = append(xs.atoms, atom{a.f, sub.p}), append(ys.atoms, atom{b.f, sub.p})
			}
		}
		if xs.atoms == nil {
			return summary{}
		}
		first, second, sum := xs.centred(), ys.centred(), 0.0
		for i, a := range first {
			sum += xs.atoms[i].p * a * second[i]
		}
		// Rounding the values to floats has moved each by a share of its size.
		size := func(l law) float64 { return math.Sqrt(l.mean(func(v float64) float64 { return v * v })) }
		dx, dy, covariance := xs.deviation(), ys.deviation(), sum/xs.mass()
		noise := 1e-12*dx*dy + 1e-15*(size(xs)*dy+size(ys)*dx) + 1e-30*size(xs)*size(ys)
		t := around(covariance, noise)
		if name == "CORRELATION" && !(noise < 1e-3*dx*dy) {
			return summary{func(Result) (_, _ float64) { return -1, 1 }, &law{}}
		} else if name == "CORRELATION" {
			t = around(covariance/dx/dy, noise/dx/dy)
		}
		return summary{func(r Result) (_, _ float64) {
			if r.unseen > 0 && slices.ContainsFunc(xs.atoms, func(a atom) bool { return a.p < r.unseen }) {
				return math.Inf(-1), math.Inf(1)
			}
			return t(r)
		}, &law{atoms: []atom{{0, slices.MinFunc(xs.atoms, byChance).p}}}}
	}
}

func byChance(a, b atom) int { return int(math.Copysign(1, a.p-b.p)) }

// centred returns how far each atom is from the mean, measured so that nothing cancels.
func (l law) centred() (offs []float64) {
	mode := slices.MaxFunc(l.atoms, byChance).v
	shift := l.mean(func(v float64) float64 { return v - mode })
	for _, a := range l.atoms {
		offs = append(offs, a.v-mode-shift)
	}
	return offs
}

// outer writes a summary that has a quantile inside it.
func (s asker) outer() (string, func(group) summary) {
	x, q, form := s.shortSum(), pick(s.dice, []float64{0.31, 0.77, 0.9712}), s.IntN(3)
	sql := strings.NewReplacer("$X", x.sql, "$Q", fmt.Sprintf("QUANTILE(%s, %v)", x.sql, q)).Replace([]string{
		"EXPECTED(max($X - $Q, 0))", "EXPECTED(CASE WHEN $X >= $Q THEN $X END)", "PROBABILITY($X >= $Q)",
	}[form])
	return sql, func(g group) summary {
		l := lawOf(x, g)
		at := func(c float64) truth {
			switch form {
			case 0:
				return around(l.mean(func(v float64) float64 { return max(v-c, 0) }), 1e-13*l.mean(math.Abs))
			case 1:
				return law{atoms: slices.DeleteFunc(slices.Clone(l.atoms), func(a atom) bool { return a.v < c })}.expected()
			}
			return chanceIs(l.within(c, math.Inf(1)))
		}
		return summary{func(r Result) (lo, hi float64) {
			if r.OnlyBounds() || r.unseen > 0 && form < 2 && l.fromEnd(true, r.unseen) != l.fromEnd(true, 0) {
				return math.Inf(-1), math.Inf(1)
			}
			// The rank may be a tie, but for rounding.
			lo, hi = at(l.fromEnd(false, q-1e-9))(r)
			a, b := at(l.fromEnd(false, q+1e-9))(r)
			return min(lo, a), max(hi, b)
		}, &l}
	}
}
