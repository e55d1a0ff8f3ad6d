package bounds

import "context"

// packFrom is the number of terms from which a sum is worth packing: its choices
// no longer fit in the cache.
const packFrom = 1 << 10

// pack moves the choices of a long sum, and the short sums within them, so that
// they lie in memory in the order of the terms. Sorting has scattered them, and
// every later pass would wait on memory for most of its time.
func pack(ctx context.Context, all []term) error {
	if len(all) < packFrom {
		return nil
	}
	var (
		choices arena[choice]
		alts    arena[alt]
		sums    arena[sum]
		terms   arena[term]
	)
	for i, t := range all {
		if err := poll(ctx, i); err != nil {
			return err
		}
		if t.choice == nil {
			continue
		}
		c := &choices.keep(*t.choice)[0]
		c.alts, all[i].choice = alts.keep(c.alts...), c
		for j, a := range c.alts {
			if a.sum != nil && !a.sum.shared && len(a.sum.terms) < largeChoice {
				inner := &sums.keep(*a.sum)[0]
				inner.terms, c.alts[j].sum = terms.keep(inner.terms...), inner
			}
		}
	}
	return nil
}

// arena hands out copies that are neighbours in memory.
type arena[T any] struct{ free []T }

func (a *arena[T]) keep(items ...T) []T {
	if len(items) > len(a.free) {
		a.free = make([]T, max(len(items), packFrom))
	}
	n := copy(a.free, items)
	kept := a.free[:n:n]
	a.free = a.free[n:]
	return kept
}
