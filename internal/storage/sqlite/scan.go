package sqlite

// #include "bridge.h"
import "C"

import (
	"context"
	"fmt"
	"runtime"
	"runtime/cgo"
	"sync"
	"unsafe"

	"github.com/pqsh/pqsh/internal/fault"
	"github.com/pqsh/pqsh/internal/storage"
	"github.com/pqsh/pqsh/internal/value"
)

const (
	// scanCells is the size of a scan's batch in values; it fits a core's cache.
	scanCells = 1 << 14
	// scanBuffers is how many batches a connection may be ahead of the reader.
	scanBuffers = 16
)

// buffers are batches that C fills. Their cells are in Go's heap, where memory
// is reused more readily.
type buffers struct {
	all    []*C.pq_batch
	pinner runtime.Pinner
}

func (bs *buffers) add(width, rows int) *C.pq_batch {
	b := (*C.pq_batch)(C.sqlite3_malloc64(C.sizeof_pq_batch))
	*b = C.pq_batch{width: C.int(width), cap: C.int(rows)}
	bits, kinds := make([]uint64, width*rows+1), make([]uint8, width*rows+1)
	bs.pinner.Pin(&bits[0])
	bs.pinner.Pin(&kinds[0])
	b.bits, b.kinds, bs.all = (*C.uint64_t)(&bits[0]), (*C.uint8_t)(&kinds[0]), append(bs.all, b)
	return b
}

func (bs *buffers) release() {
	for _, b := range bs.all {
		b.bits, b.kinds = nil, nil
		C.pq_batch_free(b)
	}
	bs.pinner.Unpin()
}

// view presents C memory as a batch, without copying.
func view(b *C.pq_batch) *value.Batch {
	width, stride, n := int(b.width), int(b.cap), int(b.len)
	kinds := unsafe.Slice((*value.Kind)(b.kinds), width*stride)
	bits := unsafe.Slice((*uint64)(b.bits), width*stride)
	bytes := unsafe.Slice((*byte)(unsafe.Pointer(b.bytes)), b.used)
	batch := &value.Batch{Len: n, Columns: make([]value.Column, width)}
	for c := range batch.Columns {
		batch.Columns[c] = value.Column{Kinds: kinds[c*stride:][:n], Bits: bits[c*stride:][:n], Bytes: bytes}
	}
	return batch
}

// relay runs a statement on one connection, and passes its batches to the
// reader and back. A nil batch ends each run of the statement.
type relay struct {
	stmt       *Stmt
	width      int
	full, free chan *C.pq_batch
	buffers    buffers // made as they are needed
	err        error
}

func (c *Conn) newRelay(ctx context.Context, query string, width int) (*relay, error) {
	stmt, err := c.Prepare(ctx, fmt.Sprintf("WITH pq_scan(%s) AS (%s\n) SELECT pq_rows(%[1]s) FROM pq_scan", columnNames(width), query))
	if err != nil {
		return nil, fault.Move(err, fault.Nowhere)
	}
	return &relay{stmt: stmt, width: width, full: make(chan *C.pq_batch, 2*scanBuffers), free: make(chan *C.pq_batch, scanBuffers)}, nil
}

func (r *relay) close() {
	r.stmt.Close()
	r.buffers.release()
}

// take returns an empty batch. The first is small, as most results are.
func (r *relay) take() *C.pq_batch {
	switch made := len(r.buffers.all); {
	case made == 0:
		return r.buffers.add(r.width, 4*fetchRows)
	case len(r.free) > 0 || made == scanBuffers:
		return <-r.free
	}
	return r.buffers.add(r.width, max(1, scanCells/r.width))
}

//export pqHandOver
func pqHandOver(reader C.uintptr_t, batch *C.pq_batch) *C.pq_batch {
	r := cgo.Handle(reader).Value().(*relay)
	r.full <- batch
	return r.take()
}

// produce runs the statement once for each list of arguments.
func (r *relay) produce(ctx context.Context, runs [][]value.Value) {
	defer close(r.full)
	c, handle := r.stmt.conn, cgo.NewHandle(r)
	defer handle.Delete()
	defer func() { c.state.batch = nil }()
	for _, args := range runs {
		c.state.batch, c.state.reader = r.take(), C.uintptr_t(handle)
		if r.err = r.stmt.Bind(args); r.err == nil {
			_, r.err = c.interruptible(ctx, func() C.int { return C.sqlite3_step(r.stmt.handle) })
		}
		if r.err != nil {
			return
		}
		r.full <- c.state.batch
		r.full <- nil
	}
}

// Scan reads an input, in parts if that pays. SQLite fills the next batches
// while read has one.
func (c *Conn) Scan(ctx context.Context, in storage.Input, read func(*value.Batch) error) error {
	if in.Parted != nil {
		if parts := c.divide(ctx, *in.Parted, in.Args); parts != nil {
			if in.Expect != nil {
				if err := in.Expect(parts.rows); err != nil {
					return err
				}
			}
			return parts.scan(ctx, in.Width, read)
		}
	}
	return c.withSoundIndexes(ctx, in.SQL, func() error {
		r, err := c.newRelay(ctx, in.SQL, in.Width)
		if err != nil {
			return err
		}
		defer r.close()
		return consume(ctx, []*relay{r}, [][]value.Value{in.Args}, read)
	})
}

// consume deals runs to the relays in turn, and reads their rows in that order.
func consume(ctx context.Context, relays []*relay, runs [][]value.Value, read func(*value.Batch) error) (err error) {
	ctx, cancel := context.WithCancel(ctx)
	var wg sync.WaitGroup
	for k, r := range relays {
		var own [][]value.Value
		for i := k; i < len(runs); i += len(relays) {
			own = append(own, runs[i])
		}
		wg.Go(func() { r.produce(ctx, own) })
	}
	// However this ends, SQLite must be done with the buffers before they are freed.
	defer wg.Wait()
	defer func() {
		cancel()
		for _, r := range relays {
			for buffer := range r.full {
				r.recycle(buffer)
			}
		}
	}()
	for i := 0; i < len(runs); {
		r := relays[i%len(relays)]
		switch buffer, ok := <-r.full; {
		case !ok:
			return fault.Move(r.err, fault.Nowhere)
		case buffer == nil:
			i++
		default:
			if err := r.deliver(buffer, read); err != nil {
				return err
			}
		}
	}
	return nil
}

func (r *relay) deliver(buffer *C.pq_batch, read func(*value.Batch) error) error {
	defer r.recycle(buffer)
	return read(view(buffer))
}

func (r *relay) recycle(buffer *C.pq_batch) {
	if buffer != nil {
		buffer.len, buffer.used = 0, 0
		r.free <- buffer
	}
}
