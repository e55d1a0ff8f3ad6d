package sqlite

// #include "bridge.h"
import "C"

import (
	"context"
	"errors"
	"slices"
	"strings"
	"time"
	"unsafe"

	"github.com/pqsh/pqsh/internal/fault"
	"github.com/pqsh/pqsh/internal/grow"
	"github.com/pqsh/pqsh/internal/token"
	"github.com/pqsh/pqsh/internal/value"
)

// fetchRows is how many rows Fetch reads at a time: enough to hide the cost of
// the call, few enough that the rows of a slow query come steadily. The first
// time it reads firstRows, which is all that most statements have.
const (
	fetchRows = 256
	firstRows = 32
)

// Stmt is a prepared statement.
type Stmt struct {
	conn     *Conn
	handle   *C.sqlite3_stmt
	args     value.Column
	sql      string
	done     bool
	nextRows int
	pending  error // what ended the last Fetch, to report after its rows
}

// Prepare compiles the first statement in sql.
// A double-quoted name in it that names nothing is an error, not a string.
func (c *Conn) Prepare(ctx context.Context, sql string) (*Stmt, error) {
	if at := strings.IndexByte(sql, 0); at >= 0 {
		return nil, fault.At(fault.Invalid, at, "the statement contains a NUL character")
	}
	if !strings.Contains(sql, `"`) || !resolvesNames(sql) {
		return c.prepare(ctx, sql)
	}
	stmt, err := c.prepareStrictly(ctx, sql)
	if e, ok := errors.AsType[*fault.Error](err); ok && e.Cause == fault.NoColumn {
		if t := token.Next(sql, max(0, e.Offset)); strings.HasPrefix(t.Text, `"`) && t.Name() == e.Name {
			e.Message = `no such column: "` + e.Name + `" - should this be a string literal in single-quotes?`
		}
		return nil, e
	}
	// The names of columns, and the text of other errors, must be as they were written.
	if err == nil {
		if !firstWord(sql).Is("create") && !slices.ContainsFunc(stmt.Columns(), func(name string) bool { return strings.Contains(name, "`") }) {
			return stmt, nil
		}
		stmt.Close()
	}
	return c.prepare(ctx, sql)
}

func (c *Conn) prepare(ctx context.Context, sql string) (*Stmt, error) {
	var handle *C.sqlite3_stmt
	_, err := c.interruptible(ctx, readGrace, func() C.int { return C.sqlite3_prepare_v2(c.state.db, cString(sql), -1, &handle, nil) })
	if err != nil {
		return nil, err
	}
	return &Stmt{conn: c, handle: handle, sql: sql, done: handle == nil, nextRows: firstRows}, nil
}

// Close releases the statement.
func (s *Stmt) Close() {
	C.sqlite3_finalize(s.handle)
	s.handle, s.done = nil, true
}

// Columns returns the names of the result's columns.
func (s *Stmt) Columns() []string {
	names := make([]string, C.sqlite3_column_count(s.handle))
	for i := range names {
		names[i] = C.GoString(C.sqlite3_column_name(s.handle, C.int(i)))
	}
	return names
}

// Declared returns the declared types of the result's columns, where they have one.
func (s *Stmt) Declared() []string {
	types := make([]string, C.sqlite3_column_count(s.handle))
	for i := range types {
		types[i] = C.GoString(C.sqlite3_column_decltype(s.handle, C.int(i)))
	}
	return types
}

// ReadOnly reports whether running the statement leaves every database as it is.
func (s *Stmt) ReadOnly() bool { return C.sqlite3_stmt_readonly(s.handle) != 0 }

// Bind starts the statement afresh with values for its parameters. Arguments
// past its last are ignored.
func (s *Stmt) Bind(args []value.Value) error {
	C.sqlite3_reset(s.handle)
	s.done, s.pending = s.handle == nil, nil
	args = args[:min(len(args), int(C.sqlite3_bind_parameter_count(s.handle)))]
	a := &s.args
	a.Kinds, a.Bits, a.Bytes = a.Kinds[:0], a.Bits[:0], a.Bytes[:0]
	for _, v := range args {
		a.Append(v)
	}
	if len(a.Bytes) >= 1<<31 {
		return fault.New(fault.TooLarge, "string or blob too big")
	}
	rc := C.pq_bind(s.handle, (*C.uint8_t)(unsafe.SliceData(a.Kinds)), (*C.uint64_t)(unsafe.SliceData(a.Bits)),
		(*C.char)(unsafe.Pointer(unsafe.SliceData(a.Bytes))), C.int(len(args)))
	if rc != C.SQLITE_OK {
		return s.conn.failure(rc)
	}
	return nil
}

// Fetch returns the next rows of a statement that only reads, or none at the end.
func (s *Stmt) Fetch(ctx context.Context) (rows [][]value.Value, err error) {
	if s.done {
		return nil, s.pending
	}
	rc, err := s.conn.interruptible(ctx, readGrace, func() C.int { return s.fetch(&rows) })
	if s.done, s.pending = rc != C.SQLITE_ROW, err; len(rows) == 0 {
		return nil, err
	}
	return rows, nil
}

// All runs the statement to its end, and returns its rows. Only there does a write
// check its deferred keys and commit, so no row before it is a sign of success.
func (s *Stmt) All(ctx context.Context) (rows [][]value.Value, err error) {
	if s.ReadOnly() {
		return s.all(ctx, readGrace)
	}
	return s.all(ctx, writeGrace)
}

func (s *Stmt) all(ctx context.Context, grace time.Duration) (rows [][]value.Value, err error) {
	if s.done {
		return nil, s.pending
	}
	if !s.ReadOnly() {
		after, err := s.uncover(ctx)
		if err != nil {
			return nil, err
		}
		defer after()
	}
	_, err = s.conn.interruptible(ctx, grace, func() C.int {
		rc := s.fetch(&rows)
		for rc == C.SQLITE_ROW {
			rc = s.fetch(&rows)
		}
		return rc
	})
	if s.done = true; err != nil {
		return nil, err
	}
	return rows, nil
}

// fetch appends some rows. It returns SQLITE_ROW if more may follow.
func (s *Stmt) fetch(rows *[][]value.Value) C.int {
	var held buffers
	defer held.release()
	buffer := held.add(int(C.sqlite3_column_count(s.handle)), s.nextRows)
	s.nextRows = min(16*s.nextRows, fetchRows)
	rc := C.pq_fetch(s.handle, buffer)
	// A batch this large ended at its last row, so a write has not yet committed.
	if rc == C.SQLITE_ROW && !grow.Fits(int64(buffer.used)) {
		return C.pq_abandon(s.handle)
	}
	batch := view(buffer)
	width := len(batch.Columns)
	cells := make([]value.Value, batch.Len*width)
	*rows = slices.Grow(*rows, batch.Len)
	for i := range batch.Len {
		row := cells[i*width:][:width:width]
		for c := range row {
			row[c] = batch.Columns[c].At(i)
		}
		*rows = append(*rows, row)
	}
	return rc
}
