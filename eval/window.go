package eval

import (
	"slices"

	"github.com/pqsh/pqsh/internal/dist"
	"github.com/pqsh/pqsh/internal/dtree"
	"github.com/pqsh/pqsh/internal/fault"
	"github.com/pqsh/pqsh/internal/meter"
)

const (
	// firstWindow is the number of codes found at first. Each further window is four
	// times the last, so that together they cost a third more than the last alone.
	firstWindow = 16
	// windowTime is what one window may take, in ns.
	windowTime = 2e9
)

// window lists the least or largest codes of a branch of a sum without its law. It
// extends thesis Algorithm 31 from counts to all sums: the k least codes of a sum,
// and their probabilities, depend only on the k least of each partial sum, and so
// take O(Nk) time. Where they all underflow, or k grows too large, the law takes over.
func (v *Variable) window(b *branch, order dist.Order) stream {
	sign := int64(1)
	if order == dist.Largest {
		sign = -1
	}
	var (
		least  list   // of sign times the sum
		size   int    // that least was cut to
		listed int    // of least
		last   int64  // the last of those
		rest   stream // from the law
	)
	widen := func() error {
		size = max(firstWindow, 4*size)
		w := windowing{e: v.e, sign: sign, size: size, tab: meter.NewTab(v.e.ctx)}
		sum, err := w.of(b.node)
		if least = sum.list; err == nil && v.view.EmptyIsZero && sum.empty > 0 {
			least = least.plus(list{}, list{[]int64{0}, []float64{1}}, 0, sum.empty, size)
		}
		if fault.Is(err, fault.TooLarge) || err == nil && least.len() == size && slices.Max(least.probs) == 0 {
			var s source
			s, err = v.heldSource(b, order)
			rest = s.next
		}
		return err
	}
	return func() (entry, bool, error) {
		if rest == nil && listed == size {
			if err := widen(); err != nil {
				return entry{}, false, err
			}
		}
		for rest != nil {
			if en, ok, err := rest(); !ok || listed == 0 || sign*en.code > last {
				return en, ok, err
			}
		}
		if listed == least.len() {
			return entry{}, false, nil
		}
		last, listed = least.codes[listed], listed+1
		return entry{sign * last, least.probs[listed-1]}, true, nil
	}
}

// windowing finds the least codes of sign times a sum. It keeps those that
// underflow, since a later code must not take their place.
type windowing struct {
	e      *Evaluator
	sign   int64
	size   int
	time   float64
	tab    meter.Tab
	shared memo[running]
}

func (w *windowing) of(n *dtree.Node) (running, error) { return w.shared.ifShared(n, w.compute) }

func (w *windowing) compute(n *dtree.Node) (running, error) {
	switch n.Kind {
	case dtree.Combine:
		return w.sum(n)
	case dtree.Times:
		law, err := w.e.untrimmed().law(n)
		if err != nil {
			return running{}, err
		}
		return running{list: w.cut(lawTerm(law)), empty: law.Empty}, nil
	}
	kids, weights, _, err := w.e.alternatives(n)
	if err != nil {
		return running{}, err
	}
	var union running
	for i, kid := range kids {
		x, err := w.of(kid)
		if err == nil {
			err = w.spend(float64(union.len() + x.len()))
		}
		if err != nil {
			return running{}, err
		}
		union.list = union.plus(list{}, x.list, 0, weights[i], w.size)
		union.empty += weights[i] * x.empty
	}
	return union, nil
}

func (w *windowing) sum(n *dtree.Node) (running, error) {
	sum := running{empty: 1, limit: w.size}
	t := ownTerms(n)
	w.e.note(n, "window")
	for i := range t.len() + len(n.Kids) {
		var x running
		var err error
		if i < t.len() {
			x.list, x.empty = w.cut(t.at(i)), t.at(i).empty
		} else if x, err = w.of(n.Kids[i-t.len()]); err != nil {
			return running{}, err
		}
		if err := w.spend(sum.steps(x.list)); err != nil {
			return running{}, err
		}
		if err := sum.add(&w.tab, x.list, x.empty); err != nil {
			return running{}, err
		}
	}
	return sum, nil
}

// cut returns the least codes of sign times a term.
func (w *windowing) cut(x term) list {
	if w.sign < 0 {
		x.codes = slices.Clone(x.codes)
		for i := range x.codes {
			x.codes[i] = -x.codes[i]
		}
	}
	l := sorted(x)
	n := min(l.len(), w.size)
	return list{l.codes[:n], l.probs[:n]}
}

// spend counts so many steps of a merge against the limits.
func (w *windowing) spend(steps float64) error {
	if w.time += stepCost * steps; w.time > windowTime || w.size > dist.MaxValues {
		return dist.TooSlow()
	}
	return w.e.ctx.Err()
}
