package meter

import (
	"context"
	"errors"
	"slices"
	"testing"
	"time"
)

func untilStopped(m *Meter) func() error {
	return func() error {
		<-m.Done()
		return m.Err()
	}
}

func TestRunNamesWhatStoppedIt(t *testing.T) {
	m := New(time.Nanosecond, 1<<40)
	if err := m.Run(t.Context(), func() {}, untilStopped(m)); err != ErrTimeout {
		t.Errorf("got %v, want the timeout", err)
	}
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	m = New(0, 1<<40)
	if err := m.Run(ctx, func() {}, untilStopped(m)); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v, want the caller's error", err)
	}
}

func TestReserveRefusesBeforeAllocating(t *testing.T) {
	m := New(0, 64<<20)
	for bytes, want := range map[int]error{8 << 20: nil, 1 << 30: ErrMemory} {
		if err := m.Run(t.Context(), func() {}, func() error { return Reserve(m, bytes) }); err != want {
			t.Errorf("%d bytes: got %v, want %v", bytes, err, want)
		}
	}
}

func TestSortGivesUp(t *testing.T) {
	const n = 1 << 17
	ctx, cancel := context.WithCancel(t.Context())
	s, compared := make([]int, n), 0
	for i := range s {
		s[i] = i * 7919 % n
	}
	compare := func(a, b int) int {
		compared++
		return a - b
	}
	if sorted := slices.Clone(s); Sort(ctx, sorted, compare) != nil || !slices.IsSorted(sorted) {
		t.Error("it did not sort")
	}
	cancel()
	if compared = 0; Sort(ctx, s, compare) == nil || compared > n {
		t.Errorf("it went on for %d comparisons", compared)
	}
}
