package sqlite

// #include "bridge.h"
import "C"

import (
	"cmp"
	"context"

	"github.com/pqsh/pqsh/internal/value"
)

// pqsh's own writes move SQLite's counters, and only the rowid can be set back.
// While nothing is being written, changes() can give the count that they covered.
// During a write it is always SQLite's own, since each step of a trigger sets that.

// Changes counts the rows that the user's last INSERT, UPDATE or DELETE changed,
// and that all have. Rowid is that of the last row inserted.
type Changes struct{ Last, Total, Rowid int64 }

// Changes returns the connection's counters.
func (c *Conn) Changes() Changes {
	n := C.pq_changes(c.state)
	return Changes{int64(n.last), int64(n.total), int64(n.rowid)}
}

// uncounted returns a function that puts the counters back as they are now.
func (c *Conn) uncounted() (restore func()) {
	before, was := C.pq_changes(c.state), c.ownWrite
	c.ownWrite = true
	return func() {
		c.ownWrite = was
		C.pq_restore_changes(c.state, before)
	}
}

// uncover makes changes() SQLite's own while a statement writes, and returns what
// to call afterwards.
func (s *Stmt) uncover(ctx context.Context) (after func(), err error) {
	c := s.conn
	if !c.state.covered {
		return func() {}, nil
	}
	first := firstWord(s.sql)
	counts := first.Is("insert", "replace", "update", "delete", "with")
	if last := C.pq_changes(c.state).last; !c.ownWrite && last != C.sqlite3_changes64(c.state.db) &&
		(counts || first.Is("create", "drop")) && bool(C.pq_calls_changes(c.state.db, cString("EXPLAIN "+s.sql[first.Pos:]))) {
		if err := c.recount(ctx, int64(last)); err != nil {
			return nil, err
		}
	}
	c.state.covered = false
	own := C.sqlite3_changes64(c.state.db)
	return func() { c.state.covered = C.bool(!counts && own == C.sqlite3_changes64(c.state.db)) }, nil
}

// recount sets SQLite's own count in the only way there is: by writing a row so
// many times.
func (c *Conn) recount(ctx context.Context, count int64) error {
	return c.privately(func() error {
		if err := c.define([]string{"CREATE TEMP TABLE pq_recount (n INTEGER PRIMARY KEY)"}); err != nil {
			return err
		}
		err := c.Exec(ctx, "WITH RECURSIVE pq_ones(n) AS (SELECT 1 UNION ALL SELECT n FROM pq_ones LIMIT ?) "+
			"REPLACE INTO temp.pq_recount SELECT n FROM pq_ones", value.Int(count))
		return cmp.Or(err, c.define([]string{"DROP TABLE IF EXISTS temp.pq_recount"}))
	})
}
