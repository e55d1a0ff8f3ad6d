package aggregate

import (
	"math"
	"math/big"
	"slices"

	"github.com/pqsh/pqsh/internal/dtree"
	"github.com/pqsh/pqsh/internal/plan"
	"github.com/pqsh/pqsh/internal/value"
	"github.com/pqsh/pqsh/lineage"
)

// Quantity is a single value over a group's rows, as a sum or maximum of codes
// that are in the order of the values. Summaries can then work on codes alone.
type Quantity struct {
	Terms
	// Reversed is set if larger codes are smaller values, as for MIN.
	Reversed bool
	// Numeric and Integer say that all its values are such.
	Numeric, Integer bool

	// Slack is not 0 if the codes are rounded: a true sum is then within Slack
	// codes of theirs.
	Slack int64
	// Unit and Offset give a sum's value, near enough for its moments.
	Unit, Offset float64

	source       *combination // of a sum whose codes are rounded
	rows         *Rows
	reals        []float64 // the terms before rounding
	unit, offset *big.Rat
	divisor      float64 // 1/unit, if that alone gives the value exactly
	least, most  int64   // the range of codes
	binary       bool    // whether a maximum has that collation
	decode       func(int64) value.Value
}

// NewQuantity returns the quantity for an expression over a group's aggregates.
// It returns nil if there is none, and the outcomes must be listed instead.
func NewQuantity(l *plan.Linear, aggregates []plan.Aggregate, params []value.Value, rows *Rows) (*Quantity, error) {
	if l == nil || l.Op == plan.Ratio {
		return nil, nil
	}
	if l.Op == plan.IsAggregate {
		switch a := aggregates[l.Index]; a.Func {
		case plan.Min, plan.Max:
			q, codes := Ranked(&rows.Args[a.Arg], rows.Collations[a.Arg], a.Func == plan.Min)
			q.Terms = termsOf(maxMonoid, rows.Conds, codes)
			q.Show = func(code int64) string { return q.decode(code).SQL() }
			return q, nil
		case plan.Avg, plan.Prod:
			return nil, nil
		}
	}
	c, err := combine(l, aggregates, params, rows)
	if c == nil {
		return nil, err
	}
	return c.quantity(rows), nil
}

func (c *combination) quantity(rows *Rows) *Quantity {
	codes, unit, reals, slack := c.codes(rows)
	if unit == nil {
		return nil
	}
	for i := range codes {
		if !c.has(i) {
			codes[i] = absent
		}
	}
	q := &Quantity{
		Terms: termsOf(sumMonoid, rows.Conds, codes), Numeric: true, Integer: !c.mayBeReal, Slack: slack,
		unit: unit, offset: c.constant, least: -1 << 62, most: 1 << 62,
	}
	for i, share := range reals {
		if codes[i] != absent {
			q.reals = append(q.reals, share)
		}
	}
	if slack > 0 {
		q.source, q.rows = c, rows
	}
	q.Unit, _ = unit.Float64()
	q.Offset, _ = c.constant.Float64()
	if divisor, exact := new(big.Rat).Inv(unit).Float64(); exact && c.constant.Sign() == 0 {
		q.divisor = divisor
	}
	q.decode, q.Show = q.sum, func(code int64) string {
		return value.Canonical(value.Float(value.Round(float64(code)*q.Unit)), value.Binary).SQL()
	}
	return q
}

// Near returns a quantity that is the same as q wherever either lies between two
// values, and otherwise on the same side of them. If a few huge rows have forced
// q's codes to be rounded, its own are finer. Otherwise it is q.
func (q *Quantity) Near(lo, hi float64) *Quantity {
	if q.Slack == 0 {
		return q
	}
	distance := max(math.Abs(lo-q.Offset), math.Abs(hi-q.Offset), 1e-9*math.Abs(q.Offset))
	if c, ok := q.source.capped(q.rows, distance); ok {
		if near := c.quantity(q.rows); near != nil && near.Blur() < q.Blur() {
			return near
		}
	}
	return q
}

// Grid returns Unit and Offset exactly. They must not be changed.
func (q *Quantity) Grid() (unit, offset *big.Rat) { return q.unit, q.offset }

// Blur returns how far rounding the codes may have moved a sum.
func (q *Quantity) Blur() float64 { return float64(q.Slack) * q.Unit }

// OneToOne reports whether different codes are different values.
func (q *Quantity) OneToOne() bool {
	if !q.IsSum() {
		return q.binary
	}
	reach := math.Abs(q.Offset / q.Unit)
	for _, code := range q.Codes {
		reach += math.Abs(float64(code))
	}
	return q.Slack == 0 && (q.Integer || reach < 1<<51)
}

// Ranked returns a quantity with no terms yet, whose values are those of a
// column, and the code of each. A NULL has the code that IsAbsent knows.
func Ranked(c *value.Column, collation value.Collation, reversed bool) (*Quantity, []int64) {
	codes, decode := ranks(c, collation, reversed, false)
	q := &Quantity{Terms: Terms{Monoid: maxMonoid}, Reversed: reversed, binary: collation == value.Binary, decode: decode, least: math.MaxInt64 - 1, most: absent}
	q.Numeric = !slices.ContainsFunc(c.Kinds, func(kind value.Kind) bool { return kind >= value.Text })
	q.Integer = q.Numeric && !slices.Contains(c.Kinds, value.Real)
	for _, code := range codes {
		if code != absent {
			q.least, q.most = min(q.least, code), max(q.most, code)
		}
	}
	return q, codes
}

// IsAbsent reports whether a code from Ranked is that of a NULL.
func IsAbsent(code int64) bool { return code == absent }

// IsSum reports whether the quantity is a sum, and so has the value of code 0
// when it has no rows.
func (q *Quantity) IsSum() bool { return q.Monoid.Op == dtree.Sum }

// Share returns what term i adds to a sum.
func (q *Quantity) Share(i int) float64 {
	if q.reals != nil {
		return q.reals[i]
	}
	if q.divisor != 0 {
		return float64(q.Codes[i]) / q.divisor
	}
	return float64(q.Codes[i]) * q.Unit
}

// Value returns the value of a code.
func (q *Quantity) Value(code int64) value.Value { return q.decode(code) }

func (q *Quantity) sum(code int64) value.Value {
	switch {
	case q.Integer && q.divisor == 1:
		return value.Int(code)
	case !q.Integer && q.divisor != 0 && max(code, -code) < 1<<53:
		return value.Float(float64(code) / q.divisor)
	}
	r := big.NewRat(code, 1)
	if r.Mul(r, q.unit).Add(r, q.offset); q.Integer && r.IsInt() && r.Num().IsInt64() {
		return value.Int(r.Num().Int64())
	}
	f, _ := r.Float64()
	return value.Float(f)
}

// Cut is a place among values: just below Value or, if Above, just above it.
type Cut struct {
	Value value.Value
	Above bool
}

// Compare orders cuts.
func (c Cut) Compare(other Cut) int {
	switch order := value.Compare(c.Value, other.Value, value.Binary); {
	case order != 0 || c.Above == other.Above:
		return order
	case c.Above:
		return 1
	}
	return -1
}

// BinOf returns the range of ascending cuts that a number is in, or the one after the last for NULL.
func BinOf(cuts []Cut, v value.Value) int {
	if v.IsNull() {
		return len(cuts) + 1
	}
	bin, _ := slices.BinarySearchFunc(cuts, Cut{Value: v, Above: true}, Cut.Compare)
	return bin
}

// Edge returns the least code that lies beyond a cut, in the order of codes.
// It compares values as SQLite would, so the two always agree.
func (q *Quantity) Edge(cut Cut) int64 {
	beyond := func(code int64) bool {
		order := value.Compare(q.decode(code), cut.Value, value.Binary)
		return (order > 0 || order == 0 && !cut.Above) != q.Reversed
	}
	lo, hi := q.least, q.most+1
	// A sum's edge is near an estimate, and trying that saves most of the search.
	if guess := (cut.Value.Float() - q.Offset) / q.Unit; q.IsSum() && math.Abs(guess) < 1<<61 {
		near := 2 + int64(math.Abs(guess)/1e15)
		if a, b := int64(guess)-near, int64(guess)+near; !beyond(a) && beyond(b) {
			lo, hi = a, b
		}
	}
	for lo < hi {
		if middle := lo + int64(uint64(hi-lo)/2); beyond(middle) {
			hi = middle
		} else {
			lo = middle + 1
		}
	}
	return lo
}

// Terms is the sum, in Monoid, of Codes[i] over the Conds[i] that hold.
type Terms struct {
	Monoid *dtree.Monoid
	Conds  []lineage.Expr
	Codes  []int64
	// Silent are the rows left out because they add nothing, such as those with
	// a NULL argument. They still make the group exist.
	Silent []lineage.Expr
	// Show writes a code for people to read.
	Show func(code int64) string
}

func termsOf(m *dtree.Monoid, conds []lineage.Expr, codes []int64) Terms {
	if !slices.Contains(codes, absent) {
		return Terms{Monoid: m, Conds: conds, Codes: codes}
	}
	t := Terms{Monoid: m, Codes: []int64{}}
	for i, code := range codes {
		if code == absent {
			t.Silent = append(t.Silent, conds[i])
		} else {
			t.Conds, t.Codes = append(t.Conds, conds[i]), append(t.Codes, code)
		}
	}
	return t
}
