package pqsh

import (
	"context"
	"slices"
	"sync"

	"github.com/pqsh/pqsh/internal/fault"
	"github.com/pqsh/pqsh/internal/session"
	"github.com/pqsh/pqsh/internal/value"
)

// Rows is the result of a statement, read one row at a time. One goroutine at
// a time may use it. If its connection runs another statement meanwhile, rows
// still to come from SQLite are first read into memory.
type Rows struct {
	conn   *Conn
	ctx    context.Context
	result *session.Result // which is fetched from only with the connection's turn
	row    []Value
	next   [][]value.Value
	// released is set if the rows come straight from SQLite, and is closed once
	// they no longer hold the connection.
	released chan struct{}

	mu      sync.Mutex // guards the rest, which another statement's call may add to
	ahead   [][]value.Value
	notices []string
	done    bool
	err     error
	stop    func() // if set, interrupts the reading ahead
}

// Columns returns the names of the columns. A statement that gives no result,
// such as CREATE TABLE, has none.
func (r *Rows) Columns() []string { return slices.Clone(r.result.Columns) }

// Notices returns remarks on how the rows so far were answered, such as that
// they are approximate.
func (r *Rows) Notices() []string {
	r.mu.Lock()
	defer r.mu.Unlock()
	return slices.Clone(r.notices)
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
		r.refill()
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
	r.mu.Lock()
	defer r.mu.Unlock()
	return public(r.err)
}

// Close releases the result. Reading to the end does so too.
func (r *Rows) Close() error {
	r.end(nil)
	if r.released == nil {
		r.result.Close()
	} else if r.conn.turn.takeUnless(r.released, nil) {
		r.finish(nil)
		r.conn.turn.give()
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	r.next, r.ahead = nil, nil
	return nil
}

// refill takes the rows that have been read ahead, reading some if there are none.
func (r *Rows) refill() {
	switch {
	case !r.starved():
	case r.conn.turn.takeUnless(r.ctx.Done(), r.released):
		if r.starved() {
			r.fetch()
		}
		r.conn.turn.give()
	default:
		r.end(r.ctx.Err()) // which is too late if they were released
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	r.next, r.ahead = r.ahead, nil
}

func (r *Rows) starved() bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	return len(r.ahead) == 0 && !r.done
}

func (r *Rows) ended() bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.done
}

// end says that no more rows will be read, and why, unless that has been said.
func (r *Rows) end(err error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if !r.done {
		r.done, r.err = true, err
	}
	if r.stop != nil {
		r.stop()
	}
}

// The methods below need the connection's turn.

// fetch adds the next rows to those read ahead.
func (r *Rows) fetch() {
	rows, err := func() (_ [][]value.Value, err error) {
		defer fault.Recover(&err)
		return r.result.Fetch()
	}()
	if receive := noticeReceiver(r.ctx); receive != nil {
		for _, notice := range r.result.Notices[len(r.notices):] {
			receive(notice)
		}
	}
	r.mu.Lock()
	if r.notices = r.result.Notices; r.ahead == nil {
		r.ahead = slices.Clip(rows)
	} else {
		r.ahead = append(r.ahead, rows...)
	}
	r.mu.Unlock()
	if err != nil || len(rows) == 0 || r.result.Exhausted() {
		r.finish(err)
	}
}

// readAhead frees the connection for another statement, unless that one's context
// ends first.
func (r *Rows) readAhead(ctx context.Context) {
	r.mu.Lock()
	if r.stop == nil {
		r.stop = r.result.Stoppable()
	}
	r.mu.Unlock()
	for ctx.Err() == nil {
		if r.ended() {
			r.finish(nil)
			return
		}
		r.fetch()
	}
}

// finish ends the rows and releases what they hold.
func (r *Rows) finish(err error) {
	r.end(err)
	r.result.Close()
	if r.conn.reading == r {
		r.conn.reading = nil
		close(r.released)
	}
}
