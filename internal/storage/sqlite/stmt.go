package sqlite

// #include "bridge.h"
import "C"

import (
	"context"
	"strings"
	"unsafe"

	"github.com/pqsh/pqsh/internal/fault"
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
	done     bool
	nextRows int
	pending  error // what ended the last Fetch, to report after its rows
}

// Prepare compiles the first statement in sql.
//
// A double-quoted name that names nothing is an error, not a string, so that a
// misspelt column cannot pass for a constant. Views and triggers that other
// programs wrote may rely on such strings, and are still allowed them.
func (c *Conn) Prepare(ctx context.Context, sql string) (*Stmt, error) {
	if at := strings.IndexByte(sql, 0); at >= 0 {
		return nil, fault.At(fault.Invalid, at, "the statement contains a NUL character")
	}
	text := C.CString(sql)
	defer C.free(unsafe.Pointer(text))
	var handle *C.sqlite3_stmt
	prepare := func() C.int { return C.sqlite3_prepare_v2(c.state.db, text, -1, &handle, nil) }
	c.allowQuotedStrings(false)
	_, err := c.interruptible(ctx, prepare)
	if name, ok := unknownQuotedName(err); ok && !strings.Contains(sql, token.Quote(name)) {
		c.allowQuotedStrings(true)
		_, err = c.interruptible(ctx, prepare)
	}
	if err != nil {
		return nil, err
	}
	return &Stmt{conn: c, handle: handle, done: handle == nil, nextRows: firstRows}, nil
}

// allowQuotedStrings changes the setting until the next Prepare. It cannot be
// changed back sooner, since a change makes SQLite compile statements again.
func (c *Conn) allowQuotedStrings(allow bool) {
	if allow != c.quotedStrings {
		c.quotedStrings = allow
		C.pq_allow_quoted_strings(c.state.db, C.bool(allow))
	}
}

func unknownQuotedName(err error) (name string, ok bool) {
	if err == nil {
		return "", false
	}
	rest, ok := strings.CutPrefix(err.Error(), `no such column: "`)
	name, _, hinted := strings.Cut(rest, `" - should this be a string`)
	return name, ok && hinted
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

// Fetch returns the next rows, or none at the end.
func (s *Stmt) Fetch(ctx context.Context) ([][]value.Value, error) {
	if s.done {
		return nil, s.pending
	}
	var held buffers
	defer held.release()
	buffer := held.add(int(C.sqlite3_column_count(s.handle)), s.nextRows)
	s.nextRows = min(16*s.nextRows, fetchRows)
	rc, err := s.conn.interruptible(ctx, func() C.int { return C.pq_fetch(s.handle, buffer) })
	s.done, s.pending = rc != C.SQLITE_ROW, err
	batch := view(buffer)
	if batch.Len == 0 {
		return nil, err
	}
	width := len(batch.Columns)
	rows, cells := make([][]value.Value, batch.Len), make([]value.Value, batch.Len*width)
	for i := range rows {
		rows[i] = cells[i*width:][:width:width]
		for c := range width {
			rows[i][c] = batch.Columns[c].At(i)
		}
	}
	return rows, nil
}

// run binds the arguments and runs a statement that returns no rows. It cannot
// be interrupted, since SQLite would then roll back the whole transaction.
func (s *Stmt) run(args []value.Value) error {
	if err := s.Bind(args); err != nil {
		return err
	}
	defer C.sqlite3_reset(s.handle)
	if rc := C.sqlite3_step(s.handle); rc != C.SQLITE_DONE {
		return s.conn.failure(rc)
	}
	return nil
}
