package cell

import (
	"cmp"
	"errors"
	"math"
	"slices"

	"github.com/pqsh/pqsh/lineage"
)

// maxPairs limits the pairs of cases that one cell may combine.
const maxPairs = 1 << 21

var (
	errTooIntricate = errors.New("its arithmetic has too many cases")
	errOverflow     = errors.New("its arithmetic overflows")
)

// number is a random integer: the sum of its parts. The cases of a part are
// exclusive and ascending, and it is 0 when none holds.
type number [][]Case

func constant(value int64) number {
	if value == 0 {
		return nil
	}
	return number{{{value, lineage.True}}}
}

func boolean(e lineage.Expr) number { return number{{{1, e}}} }

func (n number) mayBeNegative() bool {
	return slices.ContainsFunc(n, func(part []Case) bool { return len(part) > 0 && part[0].Value < 0 })
}

// algebra does arithmetic on numbers. It keeps the first error.
type algebra struct {
	store *lineage.Store
	pairs int
	err   error
}

func (a *algebra) fail(err error) {
	if a.err == nil {
		a.err = err
	}
}

// some returns the formula for one of the cases holding.
func (a *algebra) some(parts ...[]Case) lineage.Expr {
	var conds []lineage.Expr
	for _, part := range parts {
		for _, c := range part {
			conds = append(conds, c.When)
		}
	}
	return a.store.Or(conds...)
}

// truth returns the formula for n being nonzero.
func (a *algebra) truth(n number) lineage.Expr {
	if n.mayBeNegative() {
		return a.some(a.collapse(n))
	}
	return a.some(n...)
}

// withZero adds the case of 0 to a part.
func (a *algebra) withZero(part []Case) []Case {
	return append(slices.Clip(part), Case{0, a.some(part).Not()})
}

// combine applies op to every pair of cases, and returns the results as a part.
func (a *algebra) combine(xs, ys []Case, op func(x, y int64) int64) []Case {
	if a.pairs += 1 + len(xs)*len(ys); a.pairs > maxPairs {
		a.fail(errTooIntricate)
		return nil
	}
	var all, part []Case
	for _, x := range xs {
		for _, y := range ys {
			if value := op(x.Value, y.Value); value != 0 {
				all = append(all, Case{value, a.store.And(x.When, y.When)})
			}
		}
	}
	slices.SortStableFunc(all, func(x, y Case) int { return cmp.Compare(x.Value, y.Value) })
	for len(all) > 0 {
		n := 1
		for n < len(all) && all[n].Value == all[0].Value {
			n++
		}
		if when := a.some(all[:n]); when != lineage.False {
			part = append(part, Case{all[0].Value, when})
		}
		all = all[n:]
	}
	return part
}

// checked returns an exact result, given its approximation.
func (a *algebra) checked(exact int64, approximate float64) int64 {
	if math.Abs(approximate) > 1<<62 {
		a.fail(errOverflow)
	}
	return exact
}

func (a *algebra) multiply(m, n number) (product number) {
	for _, xs := range m {
		for i := 0; i < len(n) && a.err == nil; i++ {
			product = append(product, a.combine(xs, n[i], func(x, y int64) int64 { return a.checked(x*y, float64(x)*float64(y)) }))
		}
	}
	return product
}

// collapse returns n as a single part.
func (a *algebra) collapse(n number) (sum []Case) {
	for i, part := range n {
		if i == 0 {
			sum = part
		} else if a.err == nil {
			sum = a.combine(a.withZero(sum), a.withZero(part), func(x, y int64) int64 { return a.checked(x+y, float64(x)+float64(y)) })
		}
	}
	return sum
}

// holdsWhen gives, for each comparison, whether it holds when the left side is
// less, equal and greater.
var holdsWhen = map[string][3]bool{
	"=": {1: true}, "==": {1: true}, "<>": {true, false, true}, "!=": {true, false, true},
	"<": {0: true}, "<=": {true, true, false}, ">": {2: true}, ">=": {false, true, true},
}

func (a *algebra) compare(m number, op string, n number) lineage.Expr {
	xs, ys, holds := a.collapse(m), a.collapse(n), holdsWhen[op]
	// x = 5 is the common case, and must not cost as much as x has values.
	if holds[0] == holds[2] && len(ys) == 1 && ys[0].When == lineage.True {
		equal := lineage.False
		if at, ok := slices.BinarySearchFunc(xs, ys[0].Value, func(c Case, v int64) int { return cmp.Compare(c.Value, v) }); ok {
			equal = xs[at].When
		}
		if holds[1] {
			return equal
		}
		return equal.Not()
	}
	return a.some(a.combine(a.withZero(xs), a.withZero(ys), func(x, y int64) int64 {
		if holds[1+cmp.Compare(x, y)] {
			return 1
		}
		return 0
	}))
}
