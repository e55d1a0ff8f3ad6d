package value

import (
	"bytes"
	"cmp"
	"math"

	"github.com/pqsh/pqsh/internal/grow"
)

// Batch is a run of rows, stored by column.
type Batch struct {
	Len     int
	Columns []Column
}

// Column is a run of values in flat arrays. A number is its 64 bits; a TEXT or
// BLOB is its offset in Bytes, shifted up by 32, plus its length.
type Column struct {
	Kinds []Kind
	Bits  []uint64
	Bytes []byte
}

// At returns a copy of value i.
func (c *Column) At(i int) Value {
	kind, bits := c.Kinds[i], c.Bits[i]
	if kind < Text {
		return Value{kind: kind, bits: bits}
	}
	return Value{kind: kind, text: string(c.Raw(i))}
}

// Raw returns the bytes of value i, a TEXT or BLOB, without copying them.
func (c *Column) Raw(i int) []byte { return c.Bytes[c.Bits[i]>>32:][:uint32(c.Bits[i])] }

// Slice returns the values from lo up to hi, without copying them.
func (c *Column) Slice(lo, hi int) Column {
	return Column{c.Kinds[lo:hi:hi], c.Bits[lo:hi:hi], c.Bytes}
}

// Float returns value i as a number, or NaN if it is not one.
func (c *Column) Float(i int) float64 {
	switch c.Kinds[i] {
	case Real:
		return math.Float64frombits(c.Bits[i])
	case Integer:
		return float64(int64(c.Bits[i]))
	}
	return math.NaN()
}

// Append adds a value to the column.
func (c *Column) Append(v Value) {
	bits := v.bits
	if v.kind >= Text {
		bits = uint64(len(c.Bytes))<<32 | uint64(len(v.text))
		c.Bytes = append(c.Bytes, v.text...)
	}
	c.Kinds = grow.Append(c.Kinds, v.kind)
	c.Bits = grow.Append(c.Bits, bits)
}

// AppendFrom adds value i of another column.
func (c *Column) AppendFrom(other *Column, i int) {
	kind, bits := other.Kinds[i], other.Bits[i]
	if kind >= Text {
		bits = uint64(len(c.Bytes))<<32 | uint64(uint32(bits))
		c.Bytes = grow.Extend(c.Bytes, other.Raw(i))
	}
	c.Kinds = grow.Append(c.Kinds, kind)
	c.Bits = grow.Append(c.Bits, bits)
}

// AppendAll adds all the values of another column.
func (c *Column) AppendAll(other *Column) {
	if len(other.Bytes) == 0 {
		c.Kinds, c.Bits = grow.Extend(c.Kinds, other.Kinds), grow.Extend(c.Bits, other.Bits)
		return
	}
	for i := range other.Kinds {
		c.AppendFrom(other, i)
	}
}

// MaxBytes is the most text that a Column may hold before a batch is added to it.
const MaxBytes = 1 << 31

// Compare orders values i and j as Compare does, without copying plain text.
func (c *Column) Compare(i, j int, collation Collation) int {
	switch kind := c.Kinds[i]; {
	case kind != c.Kinds[j]:
	case kind == Integer:
		return cmp.Compare(int64(c.Bits[i]), int64(c.Bits[j]))
	case kind == Real:
		return cmp.Compare(math.Float64frombits(c.Bits[i]), math.Float64frombits(c.Bits[j]))
	case kind == Blob || kind == Text && collation == Binary:
		return bytes.Compare(c.Raw(i), c.Raw(j))
	}
	return Compare(c.At(i), c.At(j), collation)
}
