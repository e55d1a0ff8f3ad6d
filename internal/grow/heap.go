package grow

import (
	"runtime"
	"runtime/debug"
	"sync/atomic"
)

// preparedBytes is enough heap for a query over a few million rows.
const preparedBytes = 256 << 20

// UseHugePages and PrepareHeap affect the whole process, so they are for a main
// package to call. A program that embeds pqsh keeps its heap as it was.

var hugePages atomic.Bool

// UseHugePages makes large slices ask for huge pages from now on. The advice
// outlasts them, and applies to whatever takes their place in the heap.
func UseHugePages() { hugePages.Store(true) }

// PrepareHeap asks for huge pages for the first part of Go's heap, where small
// objects will go too. On a virtual machine, page faults can otherwise take
// half of a query's time. No memory is touched, and nothing is done unless the
// process has room to spare.
func PrepareHeap() {
	if !hugePages.Load() || Room() < 8*preparedBytes {
		return
	}
	defer debug.SetGCPercent(debug.SetGCPercent(-1)) // or allocating would start a collection of its own
	runtime.KeepAlive(Make[byte](preparedBytes))
	runtime.GC()
}

// Fits reports whether the heap can grow by so many bytes. It does not ask about a
// few megabytes.
func Fits(bytes int64) bool {
	const few, step = 8 << 20, 64 << 20 // Go maps its heap in such steps
	return bytes < few || bytes+2*step < Room()
}
