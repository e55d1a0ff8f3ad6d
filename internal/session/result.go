package session

import (
	"context"

	"github.com/pqsh/pqsh/internal/execute"
	"github.com/pqsh/pqsh/internal/fault"
	"github.com/pqsh/pqsh/internal/storage/sqlite"
	"github.com/pqsh/pqsh/internal/value"
)

// Result is what a statement returns.
type Result struct {
	Columns []string
	// Declared are the columns' declared types, if the rows are SQLite's own.
	Declared []string
	// Notices may grow as rows are fetched.
	Notices []string

	stmt  *sqlite.Stmt    // set if the rows come straight from SQLite
	ctx   context.Context // under which they do
	next  func() ([][]value.Value, error)
	query *execute.Query // set if they are answers over uncertain rows
	inner *inner         // set if they may read the answers of inner SELECTs
}

// Fetch returns the next rows, or none at the end.
func (r *Result) Fetch() ([][]value.Value, error) {
	if r.next == nil {
		return nil, nil
	}
	rows, err := r.next()
	return rows, r.inner.place(err)
}

// Exhausted reports whether it is known that no rows are left.
func (r *Result) Exhausted() bool { return r.next == nil }

// Uncertain reports whether the rows are answers over uncertain rows.
func (r *Result) Uncertain() bool { return r.query != nil }

// HoldsConnection reports whether the session must wait until the result has
// been read or closed.
func (r *Result) HoldsConnection() bool { return r.stmt != nil }

// Close releases the result.
func (r *Result) Close() {
	if r.stmt != nil {
		if r.stmt.Close(); r.inner != nil {
			_ = r.inner.held.release() // which fails only if a rollback has taken them away
		}
	}
	r.stmt, r.next = nil, nil
}

// streamed returns the rows of a statement, which it takes over.
func streamed(ctx context.Context, stmt *sqlite.Stmt) *Result {
	r := &Result{Columns: stmt.Columns(), Declared: stmt.Declared(), stmt: stmt, ctx: ctx}
	r.next = func() (rows [][]value.Value, err error) {
		if r.inner == nil {
			return stmt.Fetch(r.ctx)
		}
		err = r.inner.within(r.ctx, func() (err error) {
			rows, err = stmt.Fetch(r.inner.meter)
			return err
		})
		return rows, err
	}
	return r
}

// Stoppable returns a function with which any goroutine can interrupt a result
// that holds the connection.
func (r *Result) Stoppable() (stop func()) {
	r.ctx, stop = context.WithCancel(r.ctx)
	return stop
}

// begin fetches the first rows now, for the first Fetch to return.
func (r *Result) begin() {
	rest := r.next
	first, err := rest()
	r.next = func() ([][]value.Value, error) {
		r.next = rest
		return first, err
	}
}

// listed returns rows that are already in memory.
func listed(columns []string, rows [][]value.Value) *Result {
	r := &Result{Columns: columns}
	r.next = func() ([][]value.Value, error) {
		r.next = nil
		return rows, nil
	}
	return r
}

// all returns the rows that are left.
func (r *Result) all() (rows [][]value.Value, err error) {
	for {
		more, err := r.Fetch()
		if err != nil || len(more) == 0 {
			return rows, err
		}
		rows = append(rows, more...)
	}
}

// answers returns the rows of a query that has been started.
func answers(ctx context.Context, q *execute.Query) *Result {
	r := &Result{Columns: q.Columns(), query: q}
	r.next = func() ([][]value.Value, error) {
		rows, err := q.Next(ctx)
		r.Notices = append(r.Notices, q.Notices()...)
		if outOfReach(err) && q.Plan.Simulation == nil && q.Plan.Lineage == nil {
			err = adviseSimulating(err)
		}
		return rows, err
	}
	return r
}

// More returns the next n answers after the LIMIT, or the next n likeliest
// values of each group after those of TOPK.
func (r *Result) More(ctx context.Context, n int) (*Result, error) {
	return r.resume(ctx, func() error { return r.query.More(ctx, n) })
}

// Zoom returns the result's histograms again, from lo to hi.
func (r *Result) Zoom(ctx context.Context, lo, hi value.Value) (*Result, error) {
	return r.resume(ctx, func() error { return r.query.Zoom(ctx, lo, hi) })
}

// resume asks more of the result's query, whose last step may read the answers of inner SELECTs.
func (r *Result) resume(ctx context.Context, ask func() error) (_ *Result, err error) {
	switch {
	case r.inner == nil || r.inner.held.creations == nil || r.query == nil:
		err = ask()
	case r.inner.st.dry:
		err = fault.New(fault.Unsupported, "there is nothing to continue: the summaries beneath LIMIT 0 were not worked out")
	default:
		err = r.inner.place(r.inner.held.during(ctx, ask))
	}
	if err != nil {
		return nil, err
	}
	more := answers(ctx, r.query)
	more.inner, more.Notices = r.inner, r.inner.remarks()
	return more, nil
}
