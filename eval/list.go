package eval

import (
	"slices"

	"github.com/pqsh/pqsh/internal/meter"
)

// list is distinct ascending codes with their probabilities.
type list struct {
	codes []int64
	probs []float64
}

func (l list) len() int { return len(l.codes) }

// plus returns the first so many codes of l merged with those of m, each of which
// has shift added and its probability multiplied by w. It reuses the arrays of
// spare, which must not be those of l or m.
func (l list) plus(spare, m list, shift int64, w float64, limit int) list {
	room := min(limit, l.len()+m.len())
	codes, probs := slices.Grow(spare.codes[:0], room)[:room], slices.Grow(spare.probs[:0], room)[:room]
	i, j, n := 0, 0, 0
	for ; n < room && (i < l.len() || j < m.len()); n++ {
		switch {
		case j == m.len() || i < l.len() && l.codes[i] < m.codes[j]+shift:
			codes[n], probs[n] = l.codes[i], l.probs[i]
			i++
		case i == l.len() || l.codes[i] > m.codes[j]+shift:
			codes[n], probs[n] = m.codes[j]+shift, w*m.probs[j]
			j++
		default:
			codes[n], probs[n] = l.codes[i], l.probs[i]+w*m.probs[j]
			i, j = i+1, j+1
		}
	}
	return list{codes[:n], probs[:n]}
}

// running is a sum in progress, by Standard DP on sorted lists.
type running struct {
	list
	empty float64
	limit int // the number of least codes to keep
	spare [2]list
}

// steps bounds the work of adding a term: a merge for each code of the shorter list.
func (r *running) steps(x list) float64 {
	merges := float64(min(r.len(), x.len()) + 1)
	return merges * min(float64(r.limit), merges*float64(max(r.len(), x.len())))
}

// add adds an independent term, whose codes are distinct and ascending.
func (r *running) add(tab *meter.Tab, x list, empty float64) error {
	sum, spare := r.spare[0], r.spare[1]
	sum.codes, sum.probs = sum.codes[:0], sum.probs[:0]
	if empty > 0 {
		sum.codes, sum.probs = append(sum.codes, r.codes...), append(sum.probs, r.probs...)
		for i := range sum.probs {
			sum.probs[i] *= empty
		}
	}
	if r.empty > 0 {
		sum, spare = sum.plus(spare, x, 0, r.empty, r.limit), sum
	}
	short, long := x, r.list
	if long.len() < short.len() {
		short, long = long, short
	}
	for j, code := range short.codes {
		if err := tab.Charge(sum.len() + long.len()); err != nil {
			return err
		}
		sum, spare = sum.plus(spare, long, code, short.probs[j], r.limit), sum
	}
	r.list, r.spare, r.empty = sum, [2]list{r.list, spare}, r.empty*empty
	return nil
}

// sorted returns the codes of a term as a list.
func sorted(x term) list {
	if len(x.codes) == 1 && x.probs[0] > 0 {
		return list{x.codes, x.probs}
	}
	codes, probs := merged(appendAscending(nil, x))
	return list{codes, probs}
}

// pile is a binary heap. Its top is the item that comes before all others.
type pile[T any] struct {
	items  []T
	before func(a, b T) bool
}

// newPile takes over items, in linear time.
func newPile[T any](items []T, before func(a, b T) bool) pile[T] {
	p := pile[T]{items, before}
	for i := len(items)/2 - 1; i >= 0; i-- {
		p.sink(i)
	}
	return p
}

func (p *pile[T]) push(item T) {
	p.items = append(p.items, item)
	for i := len(p.items) - 1; i > 0 && p.before(item, p.items[(i-1)/2]); i = (i - 1) / 2 {
		p.items[i], p.items[(i-1)/2] = p.items[(i-1)/2], item
	}
}

func (p *pile[T]) pop() T {
	top, last := p.items[0], len(p.items)-1
	p.items[0], p.items = p.items[last], p.items[:last]
	p.sink(0)
	return top
}

func (p *pile[T]) sink(i int) {
	for kid := 2*i + 1; kid < len(p.items); i, kid = kid, 2*kid+1 {
		if kid+1 < len(p.items) && p.before(p.items[kid+1], p.items[kid]) {
			kid++
		}
		if !p.before(p.items[kid], p.items[i]) {
			return
		}
		p.items[i], p.items[kid] = p.items[kid], p.items[i]
	}
}

// likelier orders entries by descending probability, and ties by ascending code.
func likelier(a, b entry) bool { return a.p > b.p || a.p == b.p && a.code < b.code }
