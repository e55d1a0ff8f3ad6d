// Package meter holds a query to its limits of time and memory.
//
// A Meter is the context that all parts of a query share, so every call of its
// Err is a look at the meter. Code owes it a look before each piece of work
// that can take more than a few milliseconds, which a Tab counts out for a loop,
// and a Reserve before each allocation that can be large.
package meter

import (
	"context"
	"errors"
	"slices"
	"sync/atomic"
	"time"
)

// The time and memory of a running query are read every watchEvery, and its
// progress is reported every reportTicks of those.
const (
	watchEvery  = 10 * time.Millisecond
	reportTicks = 15
)

// The errors of work that passed a limit.
var (
	ErrTimeout = errors.New("the query passed its timeout")
	ErrMemory  = errors.New("the query passed its memory limit")
)

// Meter measures one query. A query is worked on in spells, each under its
// caller's context, for which the Meter stands. Only time within spells counts.
type Meter struct {
	timeout time.Duration // 0 for none
	memory  int64
	used    time.Duration
	current atomic.Pointer[spell]
}

// spell is one call of Run.
type spell struct {
	context.Context
	stop context.CancelCauseFunc
	heap heap
}

// New returns a Meter for a timeout, or 0 for none, and so many bytes.
func New(timeout time.Duration, memory int64) *Meter {
	m := &Meter{timeout: timeout, memory: memory}
	m.current.Store(&spell{Context: context.Background()})
	return m
}

// Restart forgets the time used, for a new question to the same query.
func (m *Meter) Restart() { m.used = 0 }

// Deadline is that of the current spell.
func (m *Meter) Deadline() (time.Time, bool) { return m.current.Load().Deadline() }

// Done is that of the current spell.
func (m *Meter) Done() <-chan struct{} { return m.current.Load().Done() }

// Err returns an error once the work must stop. While the heap is being
// measured against the limit it waits, so that work cannot outrun the verdict.
func (m *Meter) Err() error {
	s := m.current.Load()
	s.heap.wait()
	return s.Err()
}

type spellKey struct{}

// Value is that of the current spell.
func (m *Meter) Value(key any) any {
	s := m.current.Load()
	if key == (spellKey{}) {
		return s
	}
	return s.Value(key)
}

// Run does a spell of work, and calls report now and then from another
// goroutine. If a limit stops the work, it returns ErrTimeout or ErrMemory.
func (m *Meter) Run(caller context.Context, report func(), work func() error) error {
	s := &spell{}
	s.Context, s.stop = context.WithCancelCause(caller)
	start, ended := time.Now(), make(chan struct{})
	m.current.Store(s)
	allowed.Add(m.memory)
	timer := time.AfterFunc(watchEvery, func() { // so short work never starts the watcher
		defer close(ended)
		m.watch(s, start, report)
	})
	defer func() {
		if s.stop(nil); !timer.Stop() {
			<-ended
		}
		allowed.Add(-m.memory)
		m.current.Store(&spell{Context: caller})
		m.used += time.Since(start)
	}()
	err := work()
	if cause := context.Cause(s); errors.Is(err, context.Canceled) && (cause == ErrTimeout || cause == ErrMemory) {
		return cause
	}
	return err
}

func (m *Meter) watch(s *spell, start time.Time, report func()) {
	ticker := time.NewTicker(watchEvery)
	defer ticker.Stop()
	for ticks := 1; ; ticks++ {
		switch {
		case m.timeout > 0 && m.used+time.Since(start) > m.timeout:
			s.stop(ErrTimeout)
		case !s.heap.fits(0):
			s.stop(ErrMemory)
		case ticks%reportTicks == 0:
			report()
		}
		select {
		case <-s.Done():
			return
		case <-ticker.C:
		}
	}
}

// Reserve is a look at the meter before allocating so many bytes. It stops the
// query if they would not fit. A context with no Meter has no limit.
func Reserve(ctx context.Context, bytes int) error {
	const small = 1 << 20 // which the watcher sees soon enough
	if bytes >= small {
		if s, ok := ctx.Value(spellKey{}).(*spell); ok && s.stop != nil && !s.heap.fits(int64(bytes)) {
			s.stop(ErrMemory)
			return s.Err() // a context derived from the Meter may not have heard yet
		}
	}
	return ctx.Err()
}

// Tab runs up the cheap steps of one goroutine, of some nanoseconds each, and
// looks at the meter when they come to about a millisecond.
type Tab struct {
	ctx   context.Context
	steps int
	err   error
}

// NewTab returns a Tab with nothing on it.
func NewTab(ctx context.Context) Tab { return Tab{ctx: ctx} }

// Charge counts steps that are about to be taken. Once it has returned an
// error it always does.
func (t *Tab) Charge(steps int) error {
	const lookEvery = 1 << 14
	if t.steps += steps; t.steps >= lookEvery && t.err == nil {
		t.steps, t.err = 0, t.ctx.Err()
	}
	return t.err
}

// Sort is slices.SortFunc, but gives up once the work must stop.
func Sort[T any](ctx context.Context, s []T, compare func(a, b T) int) error {
	tab := NewTab(ctx)
	slices.SortFunc(s, func(a, b T) int {
		if tab.Charge(4) != nil {
			return 0 // which ends the sort in one more pass
		}
		return compare(a, b)
	})
	return tab.Charge(0)
}
