package meter

import (
	"runtime"
	"runtime/metrics"
	"sync"
	"sync/atomic"
)

// allowed is the sum of the memory limits of the queries running in this
// process. Go has one heap, so they can only be held to that together.
var allowed atomic.Int64

// Foreign returns the bytes that the process holds outside Go's heap and that
// count as part of it. Only an init function may set it.
var Foreign = func() int64 { return 0 }

// heap follows the growth of the heap during a spell.
type heap struct {
	mu         sync.Mutex
	collecting atomic.Bool
	started    bool
	before     int64 // the bytes that were there already
	worthTry   int64 // the bytes from which another collection may change the verdict
}

func heapBytes(name string) int64 {
	sample := []metrics.Sample{{Name: name}}
	metrics.Read(sample)
	return int64(sample[0].Value.Uint64()) + Foreign()
}

// fits reports whether the heap, with so many more bytes, is within the limit.
// Garbage does not count, so it collects before it says no.
func (h *heap) fits(more int64) bool {
	const objects, live = "/memory/classes/heap/objects:bytes", "/gc/heap/live:bytes"
	h.mu.Lock()
	defer h.mu.Unlock()
	held := heapBytes(objects)
	if !h.started {
		h.started, h.before = true, min(held, heapBytes(live))
	}
	if held += more; held-h.before <= allowed.Load() || held <= h.worthTry {
		return true
	}
	h.collecting.Store(true)
	defer h.collecting.Store(false)
	runtime.GC()
	held = heapBytes(live)
	h.before, h.worthTry = min(h.before, held), held+held/4
	return held+more-h.before <= allowed.Load()
}

// wait returns once no collection of its own is running.
func (h *heap) wait() {
	if h.collecting.Load() {
		h.mu.Lock()
		defer h.mu.Unlock()
	}
}
