// Package keys numbers the distinct tuples in batches of rows, which is how
// rows are grouped without sorting them.
package keys

import (
	"bytes"
	"context"
	"hash/maphash"
	"slices"

	"github.com/pqsh/pqsh/internal/grow"
	"github.com/pqsh/pqsh/internal/meter"
	"github.com/pqsh/pqsh/internal/value"
)

// Small integers, such as rowids, index an array in pages instead of being
// hashed. The pages take at most 64 MB.
const (
	pageBits  = 12
	maxDirect = 1 << 24
)

// Index numbers tuples from 0 in order of first appearance. Tuples are equal
// only if they are the very same; Classes applies SQL's equality.
type Index struct {
	// Columns hold the tuples. The caller must not change them.
	Columns []value.Column
	len     int
	// While tuples rise in a first column of integers, as they do with a rowid,
	// they need no lookup. indexed is set once they have not.
	indexed bool

	pages  []*[1 << pageBits]int32 // number+1, by a lone small integer
	slots  []slot
	hashed int
	seed   maphash.Seed
}

type slot struct {
	hash   uint32
	number int32 // plus 1, so 0 is free
}

// New returns an index of tuples of a width, which must be at least 1.
func New(width int) *Index {
	return &Index{Columns: make([]value.Column, width), seed: maphash.MakeSeed()}
}

// Len returns the number of distinct tuples.
func (x *Index) Len() int { return x.len }

// Growth returns about how many bytes adding so many tuples could allocate.
func (x *Index) Growth(tuples int) (bytes int) {
	for _, c := range x.Columns {
		if bytes += grow.Needs(c.Kinds, tuples) + grow.Needs(c.Bits, tuples); x.len > 0 {
			bytes += grow.Needs(c.Bytes, len(c.Bytes)/x.len*tuples)
		}
	}
	if 2*(x.hashed+tuples) >= len(x.slots) {
		bytes += grow.Needs(x.slots, 1)
	}
	return bytes
}

// Add appends to dst the number of each row of columns, adding those that are new.
func (x *Index) Add(dst []int32, columns []value.Column) []int32 {
	first, lone, i := &columns[0], len(columns) == 1, 0
	for ; !x.indexed && i < len(first.Bits); i++ {
		rises := x.len == 0 || int64(first.Bits[i]) > int64(x.Columns[0].Bits[x.len-1])
		if first.Kinds[i] != value.Integer || !rises && !x.same(x.len-1, columns, i) {
			x.index()
			break
		}
		if rises {
			x.keep(columns, i)
		}
		dst = append(dst, int32(x.len-1))
	}
	for ; i < len(first.Bits); i++ {
		var number *int32
		if bits := first.Bits[i]; lone && bits < maxDirect && first.Kinds[i] == value.Integer {
			number = x.direct(bits)
		} else {
			number = x.find(columns, i)
		}
		if *number == 0 {
			x.keep(columns, i)
			*number = int32(x.len)
		}
		dst = append(dst, *number-1)
	}
	return dst
}

func (x *Index) keep(columns []value.Column, i int) {
	for c := range columns {
		x.Columns[c].AppendFrom(&columns[c], i)
	}
	x.len++
}

// index makes the rising tuples so far ready to be looked up.
func (x *Index) index() {
	x.indexed = true
	for n, bits := range x.Columns[0].Bits {
		if len(x.Columns) == 1 && bits < maxDirect {
			*x.direct(bits) = int32(n + 1)
		} else {
			*x.find(x.Columns, n) = int32(n + 1)
		}
	}
}

func (x *Index) direct(n uint64) *int32 {
	page := int(n >> pageBits)
	if page >= len(x.pages) || x.pages[page] == nil {
		x.pages = append(x.pages, make([]*[1 << pageBits]int32, max(0, page+1-len(x.pages)))...)
		x.pages[page] = new([1 << pageBits]int32)
	}
	return &x.pages[page][n%(1<<pageBits)]
}

// find returns the slot's number for row i, claiming a free slot if it is new.
func (x *Index) find(columns []value.Column, i int) *int32 {
	if 2*x.hashed >= len(x.slots) {
		x.grow()
	}
	var mixed uint64
	for c := range columns {
		bits := columns[c].Bits[i]
		if columns[c].Kinds[i] >= value.Text {
			bits = maphash.Bytes(x.seed, columns[c].Raw(i))
		}
		mixed = (mixed ^ bits) * 0x9E3779B97F4A7C15
		mixed = (mixed ^ mixed>>32) * 0xD6E8FEB86659FD93
	}
	hash, mask := uint32(mixed>>32), uint32(len(x.slots)-1)
	for at := hash & mask; ; at = (at + 1) & mask {
		s := &x.slots[at]
		if s.number == 0 {
			s.hash = hash
			x.hashed++
			return &s.number
		}
		if s.hash == hash && x.same(int(s.number-1), columns, i) {
			return &s.number
		}
	}
}

func (x *Index) same(number int, columns []value.Column, i int) bool {
	for c := range columns {
		a, b := &x.Columns[c], &columns[c]
		kind := a.Kinds[number]
		if kind != b.Kinds[i] || kind < value.Text && a.Bits[number] != b.Bits[i] ||
			kind >= value.Text && !bytes.Equal(a.Raw(number), b.Raw(i)) {
			return false
		}
	}
	return true
}

func (x *Index) grow() {
	old := x.slots
	x.slots = grow.Make[slot](max(16, 2*len(old)))
	mask := uint32(len(x.slots) - 1)
	for _, s := range old {
		at := s.hash & mask
		for s.number != 0 && x.slots[at].number != 0 {
			at = (at + 1) & mask
		}
		if s.number != 0 {
			x.slots[at] = s
		}
	}
}

// Classes numbers the tuples again, by SQL's equality on as many leading
// columns as there are collations: 1 equals 1.0, and text compares by its
// collation. It returns each tuple's class, or nil if each is its own, and the
// number of classes.
func (x *Index) Classes(ctx context.Context, collations []value.Collation) (classes []int32, n int, err error) {
	loose := len(collations) < len(x.Columns)
	for c, collation := range collations {
		has := func(kind value.Kind) bool { return slices.Contains(x.Columns[c].Kinds, kind) }
		loose = loose || has(value.Real) && has(value.Integer) || collation != value.Binary && has(value.Text)
	}
	if !loose {
		return nil, x.len, nil
	}
	merged := New(len(collations))
	for from := 0; from < x.len; from += piece {
		if err := meter.Reserve(ctx, merged.Growth(piece)+grow.Needs(classes, piece)); err != nil {
			return nil, 0, err
		}
		to, canonical := min(x.len, from+piece), make([]value.Column, len(collations))
		for c, collation := range collations {
			for i := from; i < to; i++ {
				canonical[c].Append(value.Canonical(x.Columns[c].At(i), collation))
			}
		}
		classes = merged.Add(grow.For(classes, to-from), canonical)
	}
	if merged.len == x.len {
		classes = nil
	}
	return classes, merged.len, nil
}

// piece is how many rows are handled between looks at the meter.
const piece = 1 << 14

// inPieces calls work for each piece of n rows, until ctx ends.
func inPieces(ctx context.Context, n int, work func(from, to int)) error {
	for from := 0; from < n; from += piece {
		if err := ctx.Err(); err != nil {
			return err
		}
		work(from, min(n, from+piece))
	}
	return nil
}

// Arrange sorts rows by their group, keeping their order within each. Group g
// is then the rows order[starts[g]:starts[g+1]].
func Arrange(ctx context.Context, groups []int32, n int) (order, starts []int32, err error) {
	if err := meter.Reserve(ctx, 4*(len(groups)+n)); err != nil {
		return nil, nil, err
	}
	order, starts = grow.Make[int32](len(groups)), make([]int32, n+2)
	err = inPieces(ctx, len(groups), func(from, to int) {
		for _, g := range groups[from:to] {
			starts[g+2]++
		}
	})
	if err != nil {
		return nil, nil, err
	}
	for g := range n {
		starts[g+2] += starts[g+1]
	}
	err = inPieces(ctx, len(groups), func(from, to int) {
		for i, g := range groups[from:to] {
			order[starts[g+1]] = int32(from + i)
			starts[g+1]++
		}
	})
	return order, starts[:n+1], err
}

// Reorder replaces *s by what Gather returns, for a slice that may be large.
func Reorder[T any](ctx context.Context, s *[]T, order []int32) error {
	old := *s
	if old == nil {
		return nil
	}
	if err := meter.Reserve(ctx, grow.Needs([]T(nil), len(order))); err != nil {
		return err
	}
	gathered := grow.Make[T](len(order))
	*s = gathered
	return inPieces(ctx, len(order), func(from, to int) {
		for i, at := range order[from:to] {
			gathered[from+i] = old[at]
		}
	})
}

// Gather returns the elements of s in the given order. A nil s stays nil.
func Gather[T any](s []T, order []int32) []T {
	if s == nil {
		return nil
	}
	gathered := grow.Make[T](len(order))
	for i, at := range order {
		gathered[i] = s[at]
	}
	return gathered
}
