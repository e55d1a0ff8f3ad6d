package sqlite

// #include "bridge.h"
import "C"

import (
	"context"
	"math"
	"time"
)

// These are how long a call may run on once its context has ended. SQLite answers
// an interrupted write by rolling back the whole transaction, so a short one is
// left to finish. A wait for a lock always ends at once.
const (
	readGrace  time.Duration = 0
	writeGrace               = 100 * time.Millisecond
	endless    time.Duration = math.MaxInt64
)

// interruptible runs a call into SQLite that ends early if ctx does. It turns
// any result but OK, ROW and DONE into an error.
func (c *Conn) interruptible(ctx context.Context, grace time.Duration, call func() C.int) (C.int, error) {
	if err := ctx.Err(); err != nil {
		return 0, err
	}
	defer C.pq_resume_waiting(c.state)
	if ctx.Done() != nil {
		returned := make(chan struct{})
		cancel := context.AfterFunc(ctx, func() { c.interrupt(grace, returned) })
		defer func() {
			if !cancel() {
				returned <- struct{}{}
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

// interrupt ends the running call, from another goroutine. It keeps asking, since
// SQLite forgets a request that comes before a statement starts.
func (c *Conn) interrupt(grace time.Duration, returned <-chan struct{}) {
	C.pq_stop_waiting(c.state)
	for wait := grace; ; wait = time.Millisecond {
		select {
		case <-returned:
			return
		case <-time.After(wait):
			C.sqlite3_interrupt(c.state.db)
		}
	}
}
