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
	"syscall"
	"unsafe"

	_ "github.com/mattn/go-sqlite3" // supplies the library

	"github.com/pqsh/pqsh/internal/fault"
	"github.com/pqsh/pqsh/internal/value"
)

// Conn is a connection, and a storage.Store. It is not safe for concurrent use.
type Conn struct {
	state         *C.pq_conn
	quotedStrings bool
	// metWithoutRowid is set once Describe has found a table WITHOUT ROWID.
	metWithoutRowid bool
}

// Open opens a database file, creating it unless readOnly is set. The path
// ":memory:" makes a private database in memory.
func Open(path string, readOnly bool) (*Conn, error) { return open(path, nil, readOnly) }

// OpenShared opens the database in memory that has a name. It lasts until its
// last connection closes.
func OpenShared(name string, readOnly bool) (*Conn, error) {
	vfs := C.CString("memdb")
	defer C.free(unsafe.Pointer(vfs))
	c, err := open("/"+name, vfs, readOnly)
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
	name := C.CString(path)
	defer C.free(unsafe.Pointer(name))
	c := &Conn{state: (*C.pq_conn)(C.sqlite3_malloc64(C.sizeof_pq_conn))}
	*c.state = C.pq_conn{}
	rc := C.sqlite3_open_v2(name, &c.state.db, flags|C.SQLITE_OPEN_NOMUTEX, vfs)
	if rc == C.SQLITE_OK {
		rc = C.pq_configure(c.state)
	}
	if rc != C.SQLITE_OK {
		defer c.Close()
		return nil, c.failure(rc)
	}
	return c, nil
}

// Close releases the connection, rolling back any open transaction. Its
// statements must be closed first.
func (c *Conn) Close() {
	C.sqlite3_close_v2(c.state.db)
	C.sqlite3_free(unsafe.Pointer(c.state))
	c.state = nil
}

// failure describes the connection's last error.
func (c *Conn) failure(rc C.int) error {
	kind, message := fault.Storage, C.GoString(C.sqlite3_errmsg(c.state.db))
	switch rc {
	case C.SQLITE_ERROR, C.SQLITE_CONSTRAINT, C.SQLITE_MISMATCH, C.SQLITE_RANGE:
		if kind = fault.Invalid; message == "Recursion limit" {
			kind, message = fault.TooLarge, "the statement is nested too deep for SQLite"
		}
	case C.SQLITE_TOOBIG:
		kind = fault.TooLarge
	case C.SQLITE_NOMEM:
		kind, message = fault.TooLarge, "out of memory"
	case C.SQLITE_IOERR, C.SQLITE_CANTOPEN:
		if errno := C.sqlite3_system_errno(c.state.db); errno != 0 {
			message += ": " + syscall.Errno(errno).Error()
		}
	case C.SQLITE_BUSY:
		message += ": another connection is using it and did not finish in time"
	}
	return fault.At(kind, int(C.sqlite3_error_offset(c.state.db)), "%s", message)
}

// interruptible runs a call into SQLite that ends early if ctx does. It turns
// any result but OK, ROW and DONE into an error.
func (c *Conn) interruptible(ctx context.Context, call func() C.int) (C.int, error) {
	if err := ctx.Err(); err != nil {
		return 0, err
	}
	if ctx.Done() != nil {
		stopped := make(chan struct{})
		cancel := context.AfterFunc(ctx, func() {
			C.pq_set_stop(c.state, 1)
			close(stopped)
		})
		defer func() {
			if !cancel() {
				<-stopped
				C.pq_set_stop(c.state, 0)
			}
		}()
	}
	switch rc := call(); {
	case rc == C.SQLITE_OK || rc == C.SQLITE_ROW || rc == C.SQLITE_DONE:
		return rc, nil
	case ctx.Err() != nil:
		return rc, ctx.Err()
	default:
		return rc, c.failure(rc)
	}
}

// Exec runs one statement to its end.
func (c *Conn) Exec(ctx context.Context, sql string, args ...value.Value) error {
	_, err := c.Query(ctx, sql, args...)
	return err
}

// Query runs one statement and returns all its rows.
func (c *Conn) Query(ctx context.Context, sql string, args ...value.Value) ([][]value.Value, error) {
	stmt, err := c.Prepare(ctx, sql)
	if err != nil {
		return nil, err
	}
	defer stmt.Close()
	if err := stmt.Bind(args); err != nil {
		return nil, err
	}
	var rows [][]value.Value
	for {
		more, err := stmt.Fetch(ctx)
		if err != nil || len(more) == 0 {
			return rows, err
		}
		rows = append(rows, more...)
	}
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

// Changes counts the rows that the last INSERT, UPDATE or DELETE changed, and
// that all have. Rowid is that of the last row inserted.
type Changes struct{ Last, Total, Rowid int64 }

// Changes returns the connection's counters.
func (c *Conn) Changes() Changes {
	db := c.state.db
	return Changes{int64(C.sqlite3_changes64(db)), int64(C.sqlite3_total_changes64(db)), int64(C.sqlite3_last_insert_rowid(db))}
}

// SetLastRowid restores the Rowid of Changes.
func (c *Conn) SetLastRowid(id int64) {
	C.sqlite3_set_last_insert_rowid(c.state.db, C.sqlite3_int64(id))
}

// MemoryUsed returns the bytes that SQLite and this package's C code hold, over
// all connections.
func MemoryUsed() int64 { return int64(C.sqlite3_memory_used()) }
