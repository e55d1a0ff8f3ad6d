package prefix

import (
	"cmp"
	"maps"
	"slices"

	"github.com/pqsh/pqsh/internal/dist"
	"github.com/pqsh/pqsh/internal/dtree"
	"github.com/pqsh/pqsh/internal/execute/aggregate"
	"github.com/pqsh/pqsh/internal/execute/solver"
	"github.com/pqsh/pqsh/internal/meter"
	"github.com/pqsh/pqsh/lineage"
)

// This file finds the aggregates of events that come to one block of exclusive values for each list.

// term is an aggregate's code, if one of some sorted events holds.
type term struct {
	events []event
	code   int64
}

// block is the values of one list, with how far off the probability of any range of them may be.
type block struct {
	codes []int64
	probs []float64
	rest  float64
	doubt dist.Doubt
}

func (b *block) add(code int64, p float64) {
	if p > 0 {
		b.codes, b.probs = append(b.codes, code), append(b.probs, p)
	}
}

// Aggregate implements solver.Shortcut.
func (x *Index) Aggregate(w *solver.Worker, store *lineage.Store, t aggregate.Terms, exact bool) (_ *dtree.Node, doubt dist.Doubt, ok bool, err error) {
	x.once.Do(func() { x.prepare(w.Store) })
	terms := map[int32][]term{}
	var all []event
	for i, cond := range t.Conds {
		events, ok := x.eventsOf(store, cond)
		if !ok || events[0].list != events[len(events)-1].list {
			return nil, doubt, false, nil
		}
		terms[events[0].list], all = append(terms[events[0].list], term{events, t.Codes[i]}), append(all, events...)
	}
	slices.SortFunc(all, compareEvents)
	sets, ok := x.byList(slices.Compact(all))
	node := &dtree.Node{Kind: dtree.Combine, Monoid: t.Monoid}
	var blocks dtree.Blocks
	for i := 0; ok && i < len(sets); i++ {
		var b block
		l, own := x.lists[sets[i][0].list], terms[sets[i][0].list]
		if b, err = l.block(w, t.Monoid.Op == dtree.Max, own, sets[i]); err == nil && x.losesDigits(b.doubt.Absolute) {
			err = errNoShortcut
		}
		if err == errNoShortcut || err == nil && b.doubt.Absolute > 0 {
			var trimmed block
			if !exact && t.Monoid.Op == dtree.Sum {
				own, trimmed.doubt = l.likely(own)
			}
			if kid, failure := l.chained(meter.NewTab(w.Ctx), t.Monoid, own); failure != errNoShortcut {
				b, node.Kids, err = trimmed, append(node.Kids, kid), failure
			}
		}
		if ok, err = applies(hopeless(err, sets[i])); len(b.codes) > 0 {
			blocks.Values, blocks.Probs = append(blocks.Values, b.codes...), append(blocks.Probs, b.probs...)
			blocks.Ends, blocks.Rest = append(blocks.Ends, int32(len(blocks.Values))), append(blocks.Rest, b.rest)
		}
		doubt = doubt.Plus(b.doubt)
	}
	if blocks.Values != nil {
		node.More = &dtree.More{Blocks: blocks}
	} else if len(node.Kids) == 1 {
		node = node.Kids[0]
	}
	return node, doubt, ok, err
}

// mostCodes limits the values of a maximum that are asked about one by one.
const mostCodes = 256

// block returns that of some terms, which have some sorted events between them.
func (l *List) block(w *solver.Worker, isMax bool, terms []term, events []event) (b block, err error) {
	if isMax { // of which equal terms are one
		byCode := map[int64][]event{}
		for _, t := range terms {
			byCode[t.code] = append(byCode[t.code], t.events...)
		}
		terms = nil
		for _, code := range slices.Sorted(maps.Keys(byCode)) {
			slices.SortFunc(byCode[code], compareEvents)
			terms = append(terms, term{slices.Compact(byCode[code]), code})
		}
	}
	if b, err = l.exclusive(w, terms, events); err != errNoShortcut || !isMax {
		return b, err
	} else if b, err = l.lastOf(w, terms, events); err != errNoShortcut || len(terms) > mostCodes {
		return b, err
	}
	return l.maximum(w, terms)
}

// exclusive is block for terms of a single rank, no two of which have peers.
func (l *List) exclusive(w *solver.Worker, terms []term, events []event) (b block, err error) {
	if !l.Swept() || !l.isPlace(events[0].cell) || slices.ContainsFunc(events, func(e event) bool { return e.cell != events[0].cell }) {
		return b, errNoShortcut
	}
	frames, some := 0, 0.0
	for _, t := range terms {
		frames += len(l.peers(t.events))
	}
	if frames > len(l.peers(events)) {
		return b, errNoShortcut
	}
	for _, t := range terms {
		o, err := l.oneOf(w, t.events)
		if some += o.holds.P; err != nil {
			return b, err
		}
		b.add(t.code, o.holds.P)
	}
	none := l.rankOdds(dist.Exactly(some), events).fails
	if b.rest = none.P; !none.Exact() {
		b.doubt = none.Doubt()
	}
	return b, nil
}

// lastOf is block for a maximum of the first k rows, whose ascending terms follow the list. It is
// that of the last of them: the k-th row of the list, or an earlier one that no other follows.
func (l *List) lastOf(w *solver.Worker, terms []term, events []event) (b block, err error) {
	codes, f := make([]int64, 0, len(events)), l.focusOn(events, true)
	for _, t := range terms {
		for _, e := range t.events {
			if len(codes) == len(events) || e != events[len(codes)] || e.cell > 0 {
				return b, errNoShortcut
			}
			codes = append(codes, t.code)
		}
	}
	if !l.Swept() || l.Kind != Ranks || len(l.edges) == 0 {
		return b, errNoShortcut
	}
	for i := range events[len(events)-1].row + 1 {
		if may, _ := l.May(int(i), 0); l.Rows[i].Ahead != i || may && i > events[0].row && !f.rows[i] {
			return b, errNoShortcut
		}
	}
	edges := []int64{l.edges[0] - 1, l.edges[0]}
	all, _, err := l.sweep(w, edges, focus{})
	if err != nil {
		return b, err
	}
	alone, _, err := l.sweep(w, edges, f)
	for i := 0; i < len(events) && err == nil; i++ {
		b.add(codes[i], exactly(all[3*events[i].row+1]+alone[3*events[i].row]).P)
	}
	o, failure := l.firstOf(w, events, 0, 0)
	b.rest = o.fails.P
	return b, cmp.Or(err, failure)
}

// maximum is block for any ascending terms. That it reaches a code is that one of some events holds.
func (l *List) maximum(w *solver.Worker, terms []term) (b block, err error) {
	var events []event
	higher, radius, how := odds{fails: dist.Exactly(1)}, 0.0, dist.How(0)
	for _, t := range slices.Backward(terms) {
		events = append(events, t.events...)
		slices.SortFunc(events, compareEvents)
		events = slices.Compact(events)
		o, err := l.any(w, events)
		if err != nil {
			return b, err
		}
		// Subtract the smaller sides, which have more digits, and keep the estimates in order.
		p, whole, side := o.holds.P-higher.holds.P, o.holds.P, o.holds
		if o.holds.P > 0.5 {
			p, whole, side = higher.fails.P-o.fails.P, higher.fails.P, o.fails
		}
		if !side.Exact() || p < cancelled*whole {
			radius, how = max(radius, side.Radius()+cancelling*whole), how|side.How|dist.Rounded
		}
		if b.add(t.code, p); p > 0 {
			higher = oddsOf(o.holds)
			if o.holds.P > 0.5 {
				higher = oddsOf(o.fails).not()
			}
		}
	}
	b.rest, b.doubt = higher.fails.P, dist.Doubt{Margin: dist.Within(2 * radius), How: how}
	return b, nil
}
