package influence

import (
	"cmp"
	"slices"

	"github.com/pqsh/pqsh/internal/dtree"
)

// factor is an event for each outcome of the variables in its scope, the first of
// which varies fastest.
type factor struct {
	scope  []int32
	events []input
}

// network writes out the steps of a Net's elimination as gates.
func (b *builder) network(net *dtree.Net, kids []input) input {
	sizes := make([]int, len(net.Variables))
	for v, variable := range net.Variables {
		sizes[v] = cmp.Or(len(variable.Probs), 2)
	}
	buckets, settled := make([][]factor, len(sizes)), []input{}
	file := func(f factor) {
		if len(f.scope) == 0 {
			settled = append(settled, f.events[0])
		} else {
			buckets[f.scope[0]] = append(buckets[f.scope[0]], f)
		}
	}
	for _, term := range net.Terms {
		file(factor{term.Scope, kids[term.First:][:entries(sizes, term.Scope)]})
	}
	for v, variable := range net.Variables {
		bucket := buckets[v]
		if buckets[v] = nil; len(bucket) == 0 {
			continue
		}
		slices.SortStableFunc(bucket, func(x, y factor) int { return len(x.events) - len(y.events) })
		joint := bucket[0]
		for _, f := range bucket[1:] {
			if joint = b.join(sizes, joint, f); b.err != nil {
				return constant(0)
			}
		}
		summed := factor{scope: joint.scope[1:]}
		for events := range slices.Chunk(joint.events, sizes[v]) {
			switch {
			case !slices.ContainsFunc(events, func(e input) bool { return e != events[0] }):
				summed.events = append(summed.events, events[0])
			case variable.Probs == nil:
				summed.events = append(summed.events, b.bySelector(kids[variable.Event], holds, events...))
			default:
				summed.events = append(summed.events, b.byVariable(variable.Sources, variable.Probs, events))
			}
		}
		file(summed)
	}
	return b.combine(either, settled, 0)
}

func entries(sizes []int, scope []int32) int {
	n := 1
	for _, v := range scope {
		n *= sizes[v]
	}
	return n
}

// join returns the disjunction of two factors.
func (b *builder) join(sizes []int, x, y factor) factor {
	scope := slices.Compact(slices.Sorted(slices.Values(slices.Concat(x.scope, y.scope))))
	entry := func(f factor, at int) input {
		index, stride, rest := 0, 1, f.scope
		for _, v := range scope {
			if len(rest) > 0 && rest[0] == v {
				index, stride, rest = index+stride*(at%sizes[v]), stride*sizes[v], rest[1:]
			}
			at /= sizes[v]
		}
		return f.events[index]
	}
	joint := factor{scope: scope}
	for at, n := 0, entries(sizes, scope); at < n && b.err == nil; at++ {
		if one, other := entry(x, at), entry(y, at); one == constant(1) || other == constant(1) {
			joint.events = append(joint.events, constant(1))
		} else {
			joint.events = append(joint.events, b.pair(either, one, other))
		}
	}
	return joint
}
