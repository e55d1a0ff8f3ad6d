package conv

import (
	"math/bits"
	"sync"
)

// Buffers are reused, since touching fresh memory costs more than convolving it.
// Their sizes are rounded up to a power of two, but only up to largestRounded:
// larger ones are few, and that would waste too much.
const leastBuffer, largestRounded = 1 << 6, 1 << 18

const cellBytes = 8

// buffers holds the idle buffers of each power of two.
var buffers [bits.UintSize]sync.Pool

// Buffer is working space that can be handed back for reuse.
type Buffer struct{ Cells []float64 }

// NewBuffer returns a buffer of n blank cells.
func NewBuffer(n int) *Buffer {
	class := bits.Len(uint(max(n, leastBuffer) - 1))
	if n > largestRounded && n != 1<<class {
		return &Buffer{make([]float64, n)}
	}
	b, ok := buffers[class].Get().(*Buffer)
	if !ok {
		return &Buffer{make([]float64, n, 1<<class)}
	}
	b.Cells = b.Cells[:n]
	clear(b.Cells)
	return b
}

// Release hands the buffer back. Nothing may use its cells afterwards.
func (b *Buffer) Release() {
	if class := bits.Len(uint(cap(b.Cells) - 1)); cap(b.Cells) == 1<<class {
		buffers[class].Put(b)
	}
}
