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

// buffers are batches that C fills. All but their text is in Go's heap, where
// memory is reused more readily.
type buffers struct {
	all    []*C.pq_batch
	pinner runtime.Pinner
}

func (bs *buffers) add(width, rows int) *C.pq_batch {
	bits, kinds := make([]uint64, width*rows+1), make([]uint8, width*rows+1)
	b := &C.pq_batch{width: C.int(width), cap: C.int(rows), bits: (*C.uint64_t)(&bits[0]), kinds: (*C.uint8_t)(&kinds[0])}
	bs.pinner.Pin(b)
	bs.pinner.Pin(b.bits)
	bs.pinner.Pin(b.kinds)
	bs.all = append(bs.all, b)
	return b
}

func (bs *buffers) release() {
	for _, b := range bs.all {
		if b.bytes != nil {
			C.sqlite3_free(unsafe.Pointer(b.bytes))
		}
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
	stepped    bool // the rows are too wide to be the arguments of pq_rows
	full, free chan *C.pq_batch
	buffers    buffers // made as they are needed
	err        error
}

func (c *Conn) newRelay(ctx context.Context, query string, width int) (*relay, error) {
	stepped := width > int(C.sqlite3_limit(c.state.db, C.SQLITE_LIMIT_FUNCTION_ARG, -1))
	items := columnNames(width)
	if !stepped {
		items = "pq_rows(" + items + ")"
	}
	stmt, err := c.Prepare(ctx, fmt.Sprintf("WITH pq_scan(%s) AS (%s\n) SELECT %s FROM pq_scan", columnNames(width), query, items))
	if err != nil {
		return nil, fault.Move(err, fault.Nowhere)
	}
	return &relay{stmt: stmt, width: width, stepped: stepped, full: make(chan *C.pq_batch, 2*scanBuffers), free: make(chan *C.pq_batch, scanBuffers)}, nil
}

func (r *relay) close() {
	r.stmt.Close()
	r.buffers.release()
}

// take returns an empty batch. The first is small, as most results are.
func (r *relay) take() *C.pq_batch {
	switch made := len(r.buffers.all); {
	case made == 0:
		return r.buffers.add(r.width, min(4*fetchRows, max(1, scanCells/r.width)))
	case len(r.free) > 0 || made == scanBuffers:
		return <-r.free
	}
	return r.buffers.add(r.width, max(1, scanCells/r.width))
}

//export pqHandOver
func pqHandOver(reader C.uintptr_t, batch *C.pq_batch) *C.pq_batch {
	return cgo.Handle(reader).Value().(*relay).handOver(batch)
}

// handOver gives the reader a full batch, and returns an empty one.
func (r *relay) handOver(batch *C.pq_batch) *C.pq_batch {
	r.full <- batch
	return r.take()
}

// step runs the statement, and leaves its last batch with the connection.
func (r *relay) step() C.int {
	if !r.stepped {
		return C.sqlite3_step(r.stmt.handle)
	}
	for state := r.stmt.conn.state; ; state.batch = r.handOver(state.batch) {
		if rc := C.pq_fetch(r.stmt.handle, state.batch); rc != C.SQLITE_ROW {
			return rc
		}
	}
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
			_, r.err = c.interruptible(ctx, readGrace, r.step)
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
			if in.Expect != nil && parts.rows > 0 {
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
			if err := ctx.Err(); err != nil {
				r.recycle(buffer)
				return err
			}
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
