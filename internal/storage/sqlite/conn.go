// Package sqlite drives the SQLite library that go-sqlite3 builds and links.
//
// It calls the library directly because the database/sql driver makes several
// cgo calls for each value (five times the cost of the scan itself), rewrites
// values in DATE and BOOLEAN columns, and does not say where an error is.
package sqlite

/*
#cgo CFLAGS: -O2
#cgo LDFLAGS: -lm
#include "bridge.h"
*/
import "C"

import (
	"context"
	"math"
	"strings"
	"sync"
	"unsafe"

	_ "github.com/mattn/go-sqlite3" // supplies the library

	"github.com/pqsh/pqsh/internal/fault"
	"github.com/pqsh/pqsh/internal/meter"
	"github.com/pqsh/pqsh/internal/value"
)

// Conn is a connection, and a storage.Store. It is not safe for concurrent use.
type Conn struct {
	state *C.pq_conn
	// metWithoutRowid is set once Describe has found a table WITHOUT ROWID.
	metWithoutRowid bool
	// ownWrite is set while pqsh writes for itself.
	ownWrite bool
}

// Open opens a database file, creating it unless readOnly is set. The path
// ":memory:" makes a private database in memory, and one that starts with
// "file:" is a URI.
func Open(path string, readOnly bool) (*Conn, error) { return open(path, nil, readOnly) }

var memoryVFS = sync.OnceValue(func() *C.char { return C.pq_register_memory() })

// OpenShared opens the database in memory that has a name. It lasts until its
// last connection closes.
func OpenShared(name string, readOnly bool) (*Conn, error) {
	if memoryVFS() == nil {
		return nil, errNoMemory
	}
	c, err := open(C.PQ_MEMORY_PREFIX+name, memoryVFS(), readOnly)
	if err == nil {
		limit := C.sqlite3_int64(math.MaxInt64) // instead of 1 GB
		C.sqlite3_file_control(c.state.db, nil, C.SQLITE_FCNTL_SIZE_LIMIT, unsafe.Pointer(&limit))
	}
	return c, err
}

func open(path string, vfs *C.char, readOnly bool) (*Conn, error) {
	if strings.IndexByte(path, 0) >= 0 {
		return nil, fault.New(fault.Storage, "the path contains a NUL character")
	}
	flags := C.int(C.SQLITE_OPEN_READWRITE | C.SQLITE_OPEN_CREATE)
	if readOnly {
		flags = C.SQLITE_OPEN_READONLY
	}
	c := &Conn{state: (*C.pq_conn)(C.sqlite3_malloc64(C.sizeof_pq_conn))}
	if c.state == nil {
		return nil, errNoMemory
	}
	*c.state = C.pq_conn{}
	rc := C.sqlite3_open_v2(cString(path), &c.state.db, flags|C.SQLITE_OPEN_URI|C.SQLITE_OPEN_NOMUTEX, vfs)
	if rc == C.SQLITE_OK {
		rc = C.pq_configure(c.state)
	}
	if rc != C.SQLITE_OK {
		defer c.Close()
		return nil, c.failure(rc)
	}
	return c, nil
}

// cString returns text for a call that does not keep it.
func cString(text string) *C.char { return (*C.char)(unsafe.Pointer(unsafe.StringData(text + "\x00"))) }

// Close releases the connection, rolling back any open transaction. Its
// statements must be closed first.
func (c *Conn) Close() {
	C.sqlite3_close_v2(c.state.db)
	C.sqlite3_free(unsafe.Pointer(c.state))
	c.state = nil
}

// Exec is Query without the rows.
func (c *Conn) Exec(ctx context.Context, sql string, args ...value.Value) error {
	_, err := c.Query(ctx, sql, args...)
	return err
}

// Query runs one of pqsh's own statements, and returns all its rows. What it
// writes is left out of the connection's Changes.
func (c *Conn) Query(ctx context.Context, sql string, args ...value.Value) ([][]value.Value, error) {
	stmt, err := c.Prepare(ctx, sql)
	if err != nil {
		return nil, err
	}
	defer stmt.Close()
	if err := stmt.Bind(args); err != nil {
		return nil, err
	}
	if !stmt.ReadOnly() {
		defer c.uncounted()()
	}
	return stmt.All(ctx)
}

// InTransaction reports whether a transaction is open.
func (c *Conn) InTransaction() bool { return C.sqlite3_get_autocommit(c.state.db) == 0 }

// Atomically runs work in a savepoint: on one snapshot, and to no effect if it
// fails.
func (c *Conn) Atomically(ctx context.Context, work func() error) error {
	return c.transaction(ctx, "SAVEPOINT pq_work", "RELEASE pq_work", work)
}

// Writing is Atomically for work that will read and then write. It waits for the
// write lock first, since SQLite cannot wait for it once the work has read.
func (c *Conn) Writing(ctx context.Context, work func() error) error {
	if c.InTransaction() {
		return c.Atomically(ctx, work)
	}
	return c.transaction(ctx, "BEGIN IMMEDIATE", "COMMIT", work)
}

func (c *Conn) transaction(ctx context.Context, begin, commit string, work func() error) (err error) {
	outermost := !c.InTransaction()
	if err := c.Exec(ctx, begin); err != nil {
		return err
	}
	defer func() {
		if err == nil {
			err = c.Exec(ctx, commit)
		}
		if err == nil {
			return
		}
		C.pq_reset_all(c.state.db)
		// These fail only if SQLite has already rolled back, as it does after
		// some errors. The first error is the one to report.
		if outermost {
			_ = c.Exec(context.Background(), "ROLLBACK")
		} else {
			_ = c.Exec(context.Background(), "ROLLBACK TO pq_work")
			_ = c.Exec(context.Background(), "RELEASE pq_work")
		}
	}()
	defer fault.Recover(&err)
	return work()
}

func init() { meter.Foreign = MemoryUsed }

// MemoryUsed returns the bytes that SQLite and this package's C code hold, over
// all connections.
func MemoryUsed() int64 { return int64(C.sqlite3_memory_used()) }
