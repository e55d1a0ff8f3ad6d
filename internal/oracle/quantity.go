package oracle

import (
	"cmp"
	"fmt"
	"math"
	"math/big"
	"slices"
	"strconv"
	"strings"
)

// scalar is a number as a query returns it, or NULL.
type scalar struct {
	f    float64
	null bool
}

var null = scalar{null: true}

func (s scalar) String() string {
	if s.null {
		return "NULL"
	}
	return strconv.FormatFloat(s.f+0, 'g', -1, 64)
}

// compare orders scalars as SQLite does.
func (s scalar) compare(o scalar) int {
	switch {
	case s.null == o.null:
		return cmp.Compare(s.f, o.f)
	case s.null:
		return -1
	}
	return 1
}

// nearest rounds an exact number, or nil for NULL.
func nearest(exact *big.Rat) scalar {
	if exact == nil {
		return null
	}
	if num, den := exact.Num(), exact.Denom(); num.BitLen() <= 53 && den.BitLen() <= 53 {
		return scalar{f: float64(num.Int64()) / float64(den.Int64())}
	}
	f, _ := exact.Float64()
	return scalar{f: f}
}

// quantity is an aggregate or an expression over aggregates.
type quantity struct {
	sql string
	of  func(rows []int) scalar
	// exact is the number before it is rounded, unless the arithmetic is binary.
	exact func(rows []int) *big.Rat
}

func exactly(sql string, exact func([]int) *big.Rat) quantity {
	return quantity{sql, func(rows []int) scalar { return nearest(exact(rows)) }, exact}
}

// quantities makes up the quantities of one SELECT.
type quantities struct {
	dice
	ledger    *Ledger
	t         *relation
	inSummary bool // where a SUM of nothing is 0
}

const numberColumns = "xyz"

func (q quantities) column() int { return pick(q.dice, []int{0, 0, 1, 1, 2}) }

// aggregate writes a call of a function on a column. COUNT(*) is the function "*".
func (q quantities) aggregate(function string, column int) quantity {
	distinct, filtered := function != "*" && q.percent(5), q.percent(6)
	sql := function + "(" + map[bool]string{true: "DISTINCT "}[distinct] + numberColumns[column:column+1] + ")"
	if function == "*" {
		sql = "COUNT(*)"
	}
	if filtered {
		sql += " FILTER (WHERE x > 0)"
	}
	var values []int64
	return exactly(sql, func(rows []int) *big.Rat {
		values = values[:0]
		for _, row := range rows {
			cells := &q.t.rows[row].cells
			c := cells[column]
			if (!c.null || function == "*") && !(filtered && (cells[0].null || cells[0].n <= 0)) && !(distinct && slices.Contains(values, c.n)) {
				values = append(values, c.n)
			}
		}
		return q.fold(function, values, q.t.scales[column])
	})
}

func (q quantities) fold(function string, values []int64, scale int64) *big.Rat {
	var sum int64
	for _, n := range values {
		sum += n
	}
	switch {
	case function == "*" || function == "COUNT":
		return new(big.Rat).SetInt64(int64(len(values)))
	case function == "TOTAL" || function == "SUM" && (q.inSummary || len(values) > 0):
		return fraction(sum, scale)
	case len(values) == 0:
		return nil
	case function == "AVG":
		return fraction(sum, scale*int64(len(values)))
	case function == "MIN":
		return fraction(slices.Min(values), scale)
	case function == "MAX":
		return fraction(slices.Max(values), scale)
	}
	num, den := big.NewInt(1), big.NewInt(1)
	for _, n := range values {
		num.Mul(num, big.NewInt(n))
		den.Mul(den, big.NewInt(scale))
	}
	return new(big.Rat).SetFrac(num, den)
}

// fraction divides a cell or a sum of cells, and spends no time on lowest terms.
func fraction(num, den int64) *big.Rat {
	f := new(big.Rat).SetInt64(num)
	if num > giant/2 {
		excess, _ := big.NewFloat(1e20).Int(nil)
		f.Num().Add(excess, big.NewInt(num-giant))
	}
	f.Denom().SetInt64(den)
	return f
}

func (q quantities) plain() quantity {
	function, column := q.oneOf("*", "*", "COUNT", "SUM", "SUM", "SUM", "SUM", "TOTAL", "AVG", "AVG", "AVG", "AVG", "MIN", "MAX", "MAX", "PROD"), q.column()
	if function == "PROD" && (column == 2 || q.t.scales[column] == 1) {
		column = 0 // so that an integer stays one that a float can hold
	}
	return q.aggregate(function, column)
}

func (q quantities) any() quantity {
	switch n := q.IntN(100); {
	case n < 12:
		return q.linear()
	case n < 24:
		return q.nonlinear()
	case n < 48 && q.inSummary:
		return q.function()
	}
	return q.plain()
}

// linear combines sums and counts, which is decimal arithmetic.
func (q quantities) linear() quantity {
	column := q.column()
	if q.t.scales[column] > 100 || slices.ContainsFunc(q.t.rows, func(e entry) bool { return max(e.cells[column].n, -e.cells[column].n) >= 1e12 }) {
		column = 1 // nothing is promised of a result's sixteenth digit
	}
	a, b := q.aggregate("SUM", column), q.aggregate(q.oneOf("SUM", "*"), q.IntN(2))
	constants := []string{q.oneOf("1", "-1", "2", "0.1"), q.oneOf("1", "-1", "-3", "0.25", "0"), q.oneOf("0", "5", "-0.3"), q.oneOf("1.0", "4.0", "3.0", "1e6")}
	var c [4]*big.Rat
	for i, text := range constants {
		c[i], _ = new(big.Rat).SetString(text)
	}
	sql := fmt.Sprintf("((%s * %s + %s * %s + %s) / %s)", constants[0], a.sql, constants[1], b.sql, constants[2], constants[3])
	return exactly(sql, func(rows []int) *big.Rat {
		x, y := a.exact(rows), b.exact(rows)
		if x == nil || y == nil {
			return nil
		}
		return x.Quo(x.Add(x.Add(x.Mul(x, c[0]), y.Mul(y, c[1])), c[2]), c[3])
	})
}

// nonlinear does SQLite's binary arithmetic on aggregates that are already rounded.
func (q quantities) nonlinear() quantity {
	column := q.column()
	call := func(function string) quantity { return q.aggregate(function, column) }
	combine := func(format string, a, b quantity, f func(a, b float64) scalar) quantity {
		return quantity{sql: fmt.Sprintf(format, a.sql, b.sql), of: func(rows []int) scalar {
			if x, y := a.of(rows), b.of(rows); !x.null && !y.null {
				return f(x.f, y.f)
			}
			return null
		}}
	}
	switch q.IntN(9) {
	case 0:
		return combine("(%s - %s)", call("MAX"), call("MIN"), func(a, b float64) scalar { return scalar{f: a - b} })
	case 1:
		return combine("max(%s, %s)", call("SUM"), call("*"), func(a, b float64) scalar { return scalar{f: max(a, b)} })
	case 2:
		return combine("(%s * %s)", call("AVG"), call("*"), func(a, b float64) scalar { return scalar{f: a * b} })
	case 3:
		if q.inSummary {
			return q.ratio()
		}
		return combine("(%s / %s)", call("TOTAL"), q.aggregate("SUM", 0), func(a, b float64) scalar {
			if b == 0 {
				return null
			}
			return scalar{f: a / b}
		})
	case 4:
		return combine("iif(%s > 2, abs(%s), NULL)", call("*"), call("SUM"), func(a, b float64) scalar {
			if a <= 2 {
				return null
			}
			return scalar{f: math.Abs(b)}
		})
	case 5: // whose mean lies in the tail
		return combine("((1 << 4 * %s) - %s)", call("*"), call("COUNT"), func(a, b float64) scalar { return scalar{f: math.Ldexp(1, 4*int(a)) - b} })
	}
	a, fill := call(q.oneOf("MAX", "MIN", "AVG", "AVG", "AVG", "SUM")), pick(q.dice, []float64{0, 0, 2, -1.5, 1000})
	return quantity{sql: fmt.Sprintf("COALESCE(%s, %v)", a.sql, fill), of: func(rows []int) scalar {
		if v := a.of(rows); !v.null {
			return v
		}
		return scalar{f: fill}
	}}
}

// constant returns a number for x to be compared with, as SQL. Mostly x can equal
// it, and often it is the least or the greatest that x can be.
func (q quantities) constant(x quantity, g group) (string, float64) {
	rows, end := pick(q.dice, g.subsets).rows, pick(q.dice, []int{0, 0, 0, -1, 1})
	v := x.of(rows)
	for i := 0; i < 40 && (end != 0 || v.null); i++ {
		other := pick(q.dice, g.subsets).rows
		if w := x.of(other); !w.null && (v.null || w.compare(v) == end) {
			rows, v = other, w
		}
	}
	sql := strconv.FormatFloat(v.f, 'g', -1, 64)
	switch {
	case q.percent(15):
		sql = strconv.FormatFloat(v.f+q.NormFloat64(), 'g', 4, 64)
	case v.f == math.Trunc(v.f) && math.Abs(v.f) < 1<<53:
		sql = strconv.FormatFloat(v.f, 'f', 0, 64)
	case len(sql) > 15 && x.exact != nil:
		if exact := x.exact(rows); exact.Num().BitLen() < 40 && exact.Denom().BitLen() < 40 {
			sql = fmt.Sprintf("%v.0/%v", exact.Num(), exact.Denom())
		}
	}
	return sql, q.ledger.float(sql)
}

// condition is a test of a quantity. Its SQL has $ in the quantity's place.
type condition struct {
	quantity
	test   string
	passes func(scalar) bool
}

func (c condition) on(operand string) string { return strings.ReplaceAll(c.test, "$", operand) }

func (c condition) holds(rows []int) bool { return c.passes(c.of(rows)) }

func (q quantities) condition(x quantity, g group) condition {
	a, low := q.constant(x, g)
	given := func(test string, passes func(float64) bool) condition {
		return condition{x, test, func(v scalar) bool { return !v.null && passes(v.f) }}
	}
	switch q.IntN(14) {
	case 0, 1, 2:
		return given("$ >= "+a, func(v float64) bool { return v >= low })
	case 3, 4:
		return given("$ > "+a, func(v float64) bool { return v > low })
	case 5, 6:
		return given("$ <= "+a, func(v float64) bool { return v <= low })
	case 7:
		return given(a+" > $", func(v float64) bool { return v < low })
	case 8, 9:
		return given("$ = "+a, func(v float64) bool { return v == low })
	case 10:
		return given("$ <> "+a, func(v float64) bool { return v != low })
	case 11:
		return condition{x, "($ IS NULL OR $ < " + a + ")", func(v scalar) bool { return v.null || v.f < low }}
	}
	b, high := q.constant(x, g)
	if high < low {
		a, low, b, high = b, high, a, low
	}
	not := q.oneOf("", "NOT ")
	return given("$ "+not+"BETWEEN "+a+" AND "+b, func(v float64) bool { return (low <= v && v <= high) == (not == "") })
}
