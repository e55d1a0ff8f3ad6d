package pqsh

import (
	"context"
	"slices"

	"github.com/pqsh/pqsh/internal/fault"
	"github.com/pqsh/pqsh/internal/session"
	"github.com/pqsh/pqsh/internal/value"
)

// Rows is the result of a statement, read one row at a time. One goroutine at
// a time may use it. If its connection runs another statement meanwhile, rows
// still to come from SQLite are first read into memory.
type Rows struct {
	conn *Conn
	row  []Value
	next [][]value.Value

	// The rest is guarded by conn.mu.
	result   *session.Result
	ahead    [][]value.Value
	receive  func(notice string)
	received int
	done     bool
	err      error
}

// Columns returns the names of the columns. A statement that gives no result,
// such as CREATE TABLE, has none.
func (r *Rows) Columns() []string { return slices.Clone(r.result.Columns) }

// Notices returns remarks on how the rows so far were answered, such as that
// they are approximate.
func (r *Rows) Notices() []string {
	r.conn.mu.Lock()
	defer r.conn.mu.Unlock()
	return slices.Clone(r.result.Notices)
}

// Uncertain reports whether the rows are answers over uncertain rows, and so
// end with prob and any bounds on it.
func (r *Rows) Uncertain() bool { return r.result.Uncertain() }

// More returns the n answers that follow those of an uncertain query's LIMIT or,
// if it has TOPK, each group's next n likeliest values. It reads no table again,
// works after Close, and goes on from where the last call stopped.
func (r *Rows) More(ctx context.Context, n int) (*Rows, error) {
	return r.conn.rows(ctx, func(*session.Session) (*session.Result, error) { return r.result.More(ctx, n) })
}

// Zoom returns the query's HISTOGRAM again, from lo up to hi. It reads no table
// again, and works after Close.
func (r *Rows) Zoom(ctx context.Context, lo, hi Value) (*Rows, error) {
	return r.conn.rows(ctx, func(*session.Session) (*session.Result, error) {
		return r.result.Zoom(ctx, value.Value(lo), value.Value(hi))
	})
}

// Next moves to the next row. It returns false at the end or on an error.
func (r *Rows) Next() bool {
	if len(r.next) == 0 {
		r.conn.mu.Lock()
		if len(r.ahead) == 0 && !r.done {
			r.fetch()
		}
		r.next, r.ahead = r.ahead, nil
		r.conn.mu.Unlock()
	}
	r.row = r.row[:0]
	if len(r.next) == 0 {
		return false
	}
	r.row, r.next = wrap(r.row, r.next[0]), r.next[1:]
	return true
}

// Row returns the current row. The next call of Next reuses the slice.
func (r *Rows) Row() []Value { return r.row }

// Err returns the error that made Next return false, if one did.
func (r *Rows) Err() error {
	r.conn.mu.Lock()
	defer r.conn.mu.Unlock()
	return public(r.err)
}

// Close releases the result. Reading to the end does so too.
func (r *Rows) Close() error {
	r.conn.mu.Lock()
	defer r.conn.mu.Unlock()
	r.finish(nil)
	r.next, r.ahead = nil, nil
	return nil
}

// fetch adds the next rows to those read ahead.
func (r *Rows) fetch() {
	rows, err := func() (_ [][]value.Value, err error) {
		defer fault.Recover(&err)
		return r.result.Fetch()
	}()
	for ; r.receive != nil && r.received < len(r.result.Notices); r.received++ {
		r.receive(r.result.Notices[r.received])
	}
	if r.ahead == nil {
		r.ahead = slices.Clip(rows)
	} else {
		r.ahead = append(r.ahead, rows...)
	}
	if err != nil || len(rows) == 0 {
		r.finish(err)
	}
}

// readAhead frees the connection for another statement.
func (r *Rows) readAhead() {
	for r.result.HoldsConnection() && !r.done {
		r.fetch()
	}
	r.conn.reading = nil
}

func (r *Rows) finish(err error) {
	if r.done {
		return
	}
	r.done, r.err = true, err
	r.result.Close()
	if r.conn.reading == r {
		r.conn.reading = nil
	}
}
