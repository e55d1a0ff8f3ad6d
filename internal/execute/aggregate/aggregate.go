// Package aggregate builds the semimodule expression of a group's aggregates:
// it codes SQL values as elements of a monoid, and reads results back.
package aggregate

import (
	"math"
	"math/big"
	"slices"

	"github.com/pqsh/pqsh/internal/dtree"
	"github.com/pqsh/pqsh/internal/fault"
	"github.com/pqsh/pqsh/internal/grow"
	"github.com/pqsh/pqsh/internal/plan"
	"github.com/pqsh/pqsh/internal/value"
	"github.com/pqsh/pqsh/lineage"
)

// Rows are the rows of one group.
type Rows struct {
	Conds []lineage.Expr
	// Weights give the copies of each row. If nil, each has one.
	Weights    []int64
	Args       []value.Column
	Collations []value.Collation // of Args
}

func (r *Rows) weight(i int) int64 {
	if r.Weights == nil {
		return 1
	}
	return r.Weights[i]
}

// Expression is terms whose outcome gives the values of several aggregates.
type Expression struct {
	Terms

	// unpack gives each part's code, or absent.
	unpack  func(dst []int64, code int64) []int64
	parts   int
	readers []reader
}

// absent stands for the code of a part to which no row has contributed. No
// part gives a row this code.
const absent = math.MinInt64

// part is one running quantity of an aggregate: AVG has a sum and a count.
type part struct {
	monoid *dtree.Monoid
	codes  []int64 // for each row, or absent
}

// reader finds an aggregate's value from the codes of the parts.
type reader func(codes []int64) (value.Value, error)

var (
	sumMonoid = &dtree.Monoid{Op: dtree.Sum}
	maxMonoid = &dtree.Monoid{Op: dtree.Max}
)

// builder collects the parts that the aggregates need.
type builder struct {
	*Rows
	style Style
	parts []part
}

// add returns the index of a part, which aggregates share if they can.
func (b *builder) add(p part) int {
	for i, known := range b.parts {
		if known.monoid == p.monoid && slices.Equal(known.codes, p.codes) {
			return i
		}
	}
	b.parts = append(b.parts, p)
	return len(b.parts) - 1
}

// Style is a set of choices about the values that an Expression gives.
type Style uint8

const (
	// Typed makes a sum of INTEGERs and REALs an INTEGER in the worlds that have
	// no REAL, as later arithmetic could notice. Otherwise it is always the REAL
	// of equal value, which is cheaper.
	Typed Style = 1 << iota
	// ZeroSums makes a SUM of nothing 0, as it is inside a summary.
	ZeroSums
)

// Build returns the expression for aggregates, none of them DISTINCT any more
// (see Deduplicate).
func Build(aggregates []plan.Aggregate, rows *Rows, style Style) (*Expression, error) {
	b, e := &builder{Rows: rows, style: style}, &Expression{}
	for _, a := range aggregates {
		read, err := b.aggregate(a)
		if err != nil {
			return nil, fault.Move(err, a.Pos)
		}
		e.readers = append(e.readers, read)
	}
	var whole part
	switch e.parts = len(b.parts); e.parts {
	case 0:
		whole = part{sumMonoid, slices.Repeat([]int64{absent}, len(rows.Conds))}
	case 1:
		whole, e.unpack = b.parts[0], func(dst []int64, code int64) []int64 { return append(dst, code) }
	default:
		whole, e.unpack = join(b.parts)
	}
	e.Terms = termsOf(whole.monoid, rows.Conds, whole.codes)
	e.Show = func(code int64) string {
		values, _ := e.Values(nil, code)
		return value.Tuple(values)
	}
	return e, nil
}

// Values appends the aggregates' values for a code.
func (e *Expression) Values(dst []value.Value, code int64) ([]value.Value, error) {
	return e.read(dst, e.unpack(make([]int64, 0, 4), code))
}

// EmptyValues appends their values when no row has contributed.
func (e *Expression) EmptyValues(dst []value.Value) []value.Value {
	dst, _ = e.read(dst, slices.Repeat([]int64{absent}, e.parts))
	return dst
}

func (e *Expression) read(dst []value.Value, codes []int64) ([]value.Value, error) {
	for _, read := range e.readers {
		v, err := read(codes)
		if err != nil {
			return nil, err
		}
		dst = append(dst, v)
	}
	return dst, nil
}

func (b *builder) aggregate(a plan.Aggregate) (reader, error) {
	switch a.Func {
	case plan.Count:
		count := b.count(a.Arg)
		return func(codes []int64) (value.Value, error) { return value.Int(max(codes[count], 0)), nil }, nil
	case plan.Min, plan.Max:
		codes, decode := ranks(&b.Args[a.Arg], b.Collations[a.Arg], a.Func == plan.Min, b.style&Typed != 0)
		at := b.add(part{maxMonoid, codes})
		return orNull(at, func(codes []int64) (value.Value, error) { return decode(codes[at]), nil }), nil
	}

	numbers, err := readNumbers(&b.Args[a.Arg])
	if err != nil {
		return nil, err
	}
	var t total
	if a.Func == plan.Prod {
		t, err = productOf(numbers, b.Rows)
	} else {
		t = sumOf(numbers, b.Rows)
	}
	if err != nil {
		return nil, err
	}
	at := b.add(t.part)
	switch a.Func {
	case plan.Total:
		return func(codes []int64) (value.Value, error) {
			if codes[at] == absent {
				return value.Float(0), nil
			}
			return value.Float(t.float(codes[at], 1)), nil
		}, nil
	case plan.Avg:
		count := b.count(a.Arg)
		return orNull(at, func(codes []int64) (value.Value, error) { return value.Float(t.float(codes[at], codes[count])), nil }), nil
	}
	isReal := b.realness(numbers)
	return func(codes []int64) (value.Value, error) {
		switch {
		case codes[at] != absent:
		case a.Func == plan.Prod || b.style&ZeroSums == 0:
			return value.Value{}, nil
		case numbers.anyReal && !numbers.anyInteger:
			return value.Float(0), nil
		default:
			return value.Int(0), nil
		}
		if !isReal(codes) {
			if n, ok := t.integer(codes[at]); ok {
				return value.Int(n), nil
			} else if a.Func == plan.Sum {
				return value.Value{}, fault.At(fault.Invalid, a.Pos, "integer overflow: the SUM can pass 64 bits; TOTAL gives it as a REAL")
			}
		}
		return value.Float(t.float(codes[at], 1)), nil
	}, nil
}

func orNull(at int, read reader) reader {
	return func(codes []int64) (value.Value, error) {
		if codes[at] == absent {
			return value.Value{}, nil
		}
		return read(codes)
	}
}

// count adds the part that counts the rows where an argument is not NULL.
func (b *builder) count(arg int) int {
	codes := grow.Make[int64](len(b.Conds))
	for i := range codes {
		if codes[i] = b.weight(i); arg != plan.NoArg && b.Args[arg].Kinds[i] == value.Null {
			codes[i] = absent
		}
	}
	return b.add(part{sumMonoid, codes})
}

// realness returns a test for a sum or product being a REAL.
func (b *builder) realness(n *numbers) func(codes []int64) bool {
	if !n.anyReal || !n.anyInteger || b.style&Typed == 0 {
		return func([]int64) bool { return n.anyReal }
	}
	flags := slices.Repeat([]int64{absent}, len(b.Conds))
	for i, kind := range n.kinds {
		if kind == value.Real {
			flags[i] = 1
		}
	}
	at := b.add(part{maxMonoid, flags})
	return func(codes []int64) bool { return codes[at] != absent }
}

// total is a part whose codes stand for decimal numbers.
type total struct {
	part
	// If wide is nil, a code is the number's multiple of 10^exponent.
	exponent int
	wide     *interner[bigDecimal]
}

func (t *total) integer(code int64) (n int64, ok bool) {
	if t.wide == nil && t.exponent == 0 {
		return code, true
	}
	r := t.rat(code)
	return r.Num().Int64(), r.IsInt() && r.Num().IsInt64()
}

// float returns the float64 nearest to the number divided by a count. Equal
// quotients therefore give equal floats.
func (t *total) float(code, count int64) float64 {
	const exact = 1 << 53
	if t.wide == nil && -exact < code && code < exact && t.exponent <= 0 && t.exponent > -len(powersOfTen) {
		if divisor := powersOfTen[-t.exponent] * float64(count); divisor < exact || count == 1 {
			return float64(code) / divisor
		}
	}
	r := t.rat(code)
	f, _ := r.Quo(r, big.NewRat(count, 1)).Float64()
	return f
}

func (t *total) rat(code int64) *big.Rat {
	if t.wide == nil {
		return bigDecimal{big.NewInt(code), t.exponent}.rat()
	}
	return t.wide.at(code).rat()
}

// EmptyValue returns the value of an aggregate over no rows.
func EmptyValue(f plan.Func) value.Value {
	return map[plan.Func]value.Value{plan.Count: value.Int(0), plan.Total: value.Float(0)}[f]
}
