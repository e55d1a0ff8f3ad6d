package pqsh

import "sync"

// turn is a mutex whose waiters can give up.
type turn struct {
	once  sync.Once
	taken chan struct{}
}

// take waits for the turn.
func (t *turn) take() { t.takeUnless(nil, nil) }

// takeUnless is take, but returns false if either channel is closed while it has
// to wait.
func (t *turn) takeUnless(a, b <-chan struct{}) bool {
	t.once.Do(func() { t.taken = make(chan struct{}, 1) })
	select {
	case t.taken <- struct{}{}:
		return true
	default:
	}
	select {
	case t.taken <- struct{}{}:
		return true
	case <-a:
	case <-b:
	}
	return false
}

func (t *turn) give() { <-t.taken }
