package bounds

import (
	"context"
	"errors"
	"slices"
	"sync/atomic"
	"unsafe"

	"github.com/pqsh/pqsh/internal/meter"
)

// maxWork is the work allowed to one question. Work is counted, not timed, so
// that a refusal is repeatable; the unit is about a nanosecond of one core.
const maxWork = 6e9

// errSpent stops a question that has used its budget. It never leaves the package.
var errSpent = errors.New("bounds: out of budget")

// budget counts the work of a question. It is safe for concurrent use.
type budget struct {
	ctx   context.Context
	spent atomic.Int64
}

// spend counts some work, and returns an error if the question must stop.
func (b *budget) spend(work float64) error {
	if b.spent.Add(int64(min(work, maxWork+1))) > maxWork {
		return errSpent
	}
	return b.ctx.Err()
}

// pollEvery is the number of cheap steps between looks at the context.
const pollEvery = 1 << 12

// poll looks at the context if step i of a loop is due to.
func poll(ctx context.Context, i int) error {
	if i%pollEvery != pollEvery-1 {
		return nil
	}
	return ctx.Err()
}

// grow is slices.Grow, if the query's memory allows it.
func grow[T any](ctx context.Context, items []T, n int) ([]T, error) {
	if total := len(items) + n; total > cap(items) && total >= pollEvery {
		if err := meter.Reserve(ctx, total*int(unsafe.Sizeof(*new(T)))); err != nil {
			return nil, err
		}
	}
	return slices.Grow(items, n), nil
}

// sortFunc is slices.SortFunc that can be cancelled. All items then compare as
// equal, which ends the sort in linear time.
func sortFunc[T any](ctx context.Context, items []T, compare func(a, b T) int) error {
	if len(items) <= 16*pollEvery {
		slices.SortFunc(items, compare)
		return nil
	}
	tab := meter.NewTab(ctx)
	slices.SortFunc(items, func(a, b T) int {
		if tab.Charge(1) != nil {
			return 0
		}
		return compare(a, b)
	})
	return tab.Charge(0)
}
