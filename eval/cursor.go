package eval

import (
	"slices"

	"github.com/pqsh/pqsh/internal/dist"
	"github.com/pqsh/pqsh/internal/dtree"
	"github.com/pqsh/pqsh/internal/fault"
)

// Cursor lists the codes of an aggregate in some order, each with its exact
// probability. It does only the work that the codes asked for so far need.
type Cursor struct {
	v     *Variable
	order dist.Order
	next  stream // nil once there is no more
	err   error
}

// stream returns one entry after another, and then false. Its entries may have
// probabilities that underflowed to 0.
type stream func() (en entry, ok bool, err error)

// source is the codes of a branch, in the order of a cursor.
type source struct {
	next stream
	// at returns the probability of any code. Only the order Likeliest needs it.
	at func(code int64) float64
}

// Cursor returns a cursor over the codes. It skips those whose probability
// underflows, and may skip those less likely than the cutoff times the non-empty
// mass.
func (v *Variable) Cursor(order dist.Order) (*Cursor, error) {
	if err := v.ask(askCursor); err != nil {
		return nil, err
	}
	next, err := v.stream(order)
	if err != nil {
		return nil, err
	}
	return &Cursor{v: v, order: order, next: next}, nil
}

// Next returns the next code and its probability, or false when there is none.
func (c *Cursor) Next() (code int64, p float64, ok bool, err error) {
	for c.next != nil {
		var en entry
		if c.err = c.v.e.ctx.Err(); c.err == nil {
			en, ok, c.err = c.next()
		}
		// Below the cutoff, what comes from a trimmed law may have no true digits.
		sure := en.p > 0 && (!c.v.trimmed || en.p >= c.v.e.cutoff*c.v.extent.chance.P/2)
		if c.err != nil || !ok || !sure && c.order == dist.Likeliest {
			c.next = nil
		} else if sure {
			return en.code, min(en.p, 1), true, nil
		}
	}
	return 0, 0, false, c.err
}

func (v *Variable) stream(order dist.Order) (stream, error) {
	if v.e.method == dist.Threshold && v.unions == nil {
		// A single term is a union too, of its values.
		own := ownTerms(v.tree)
		if v.tree.Kind != dtree.Combine || own.len() > 1 || len(v.tree.Kids) > 0 {
			return nil, v.e.misfit(v.tree.Monoid.Op, askCursor)
		}
	}
	if v.unions == nil {
		s, err := v.source(&v.branches[0], order)
		return s.next, err
	}
	if !v.mergesLazily(order) {
		law, err := v.law()
		if err != nil {
			return nil, err
		}
		return lawSource(v.viewed(law), order).next, nil
	}
	sources := make([]source, len(v.branches))
	for i := range sources {
		var err error
		if sources[i], err = v.source(&v.branches[i], order); err != nil {
			return nil, err
		}
	}
	if order == dist.Likeliest {
		return v.threshold(sources)
	}
	return v.mergeByCode(sources, order)
}

func (v *Variable) source(b *branch, order dist.Order) (source, error) {
	combine := b.node.Kind == dtree.Combine
	switch {
	case !b.extent.some:
		return lawSource(v.viewed(alwaysEmpty), order), nil
	case v.e.method == dist.Grid && v.unions == nil:
		next, err := v.e.gridStream(b.node, order, v.view.EmptyIsZero)
		return source{next: next}, err
	case v.isSum() && order != dist.Likeliest && v.endsByWindow(b):
		return source{next: v.window(b, order)}, nil
	case !v.isSum() && order != dist.Least && combine && v.e.method != dist.DP && b.law == nil:
		return v.e.heapSource(b, order)
	}
	s, err := v.heldSource(b, order)
	if fault.Is(err, fault.TooLarge) && v.isSum() && order != dist.Likeliest && v.e.method == dist.Auto {
		return source{next: v.window(b, order)}, nil
	}
	return s, err
}

// heldSource reads the law of a branch, which must fit beside those of the others.
func (v *Variable) heldSource(b *branch, order dist.Order) (source, error) {
	law, err := v.branchLaw(b)
	if err != nil {
		return source{}, err
	}
	if b.law == nil {
		return source{}, dist.TooWide(maxHeld(len(v.branches)))
	}
	return lawSource(v.viewed(law), order), nil
}

func lawSource(law *dist.Law, order dist.Order) source {
	codes, probs := law.Slices()
	if order != dist.Likeliest {
		i, step := -1, 1
		if order == dist.Largest {
			i, step = len(codes), -1
		}
		return source{next: func() (entry, bool, error) {
			if i += step; i < 0 || i >= len(codes) {
				return entry{}, false, nil
			}
			return entry{codes[i], probs[i]}, true, nil
		}}
	}
	rest := newPile(appendAscending(make([]entry, 0, len(codes)), lawTerm(law)), likelier)
	return source{
		next: func() (entry, bool, error) {
			if len(rest.items) == 0 {
				return entry{}, false, nil
			}
			return rest.pop(), true, nil
		},
		at: func(code int64) float64 {
			if i, found := slices.BinarySearch(codes, code); found {
				return probs[i]
			}
			return 0
		},
	}
}

// head is the next entry of one of several sources, times its branch's weight.
type head struct {
	entry
	from int
}

// advance pushes the next entry of a source, if it has one, and returns its
// weighted probability.
func (v *Variable) advance(heads *pile[head], sources []source, i int) (float64, error) {
	en, ok, err := sources[i].next()
	if !ok || err != nil {
		return 0, err
	}
	en.p *= v.branches[i].weight
	heads.push(head{en, i})
	return en.p, nil
}

// mergeByCode lists the least or largest codes of a union (thesis Algorithm 27).
func (v *Variable) mergeByCode(sources []source, order dist.Order) (stream, error) {
	v.noteUnions("merge")
	heads := pile[head]{before: func(a, b head) bool {
		return a.code != b.code && a.code < b.code == (order == dist.Least)
	}}
	for i := range sources {
		if _, err := v.advance(&heads, sources, i); err != nil {
			return nil, err
		}
	}
	return func() (entry, bool, error) {
		if len(heads.items) == 0 {
			return entry{}, false, nil
		}
		code := heads.items[0].code
		var p total
		for len(heads.items) > 0 && heads.items[0].code == code {
			h := heads.pop()
			p.add(h.p)
			if _, err := v.advance(&heads, sources, h.from); err != nil {
				return entry{}, false, err
			}
		}
		return entry{code, p.sum}, true, nil
	}, nil
}
