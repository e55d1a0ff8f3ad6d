package closure

import (
	"math"
	"slices"

	"github.com/pqsh/pqsh/internal/meter"
)

// tree has some of a graph's vertices, with vertex 0 for its root. The others have depth 0 too.
type tree struct {
	order         []int32 // each after its parent
	parent, depth []int32
	// jump is an ancestor, such that any other is a logarithmic number of jumps and
	// parents away (Myers, 1983). It is the parent, or two jumps above that.
	jump []int32
}

func newTree(order []int32, size int) tree {
	return tree{order, make([]int32, size), make([]int32, size), make([]int32, size)}
}

func (t *tree) attach(v, parent int32) {
	t.parent[v], t.depth[v], t.jump[v] = parent, t.depth[parent]+1, parent
	if j := t.jump[parent]; parent != 0 && t.depth[parent]-t.depth[j] == t.depth[j]-t.depth[t.jump[j]] {
		t.jump[v] = t.jump[j]
	}
}

// climb returns the first vertex on the way up from v whose key is at most a limit. Keys must fall on the way.
func (t *tree) climb(v int32, keys []int32, limit int32) int32 {
	for keys[v] > limit {
		if keys[t.jump[v]] > limit {
			v = t.jump[v]
		} else {
			v = t.parent[v]
		}
	}
	return v
}

// gateways returns the tree in which a vertex's parent is its nearest gateway: a dominator
// whose part of the graph no arc leaves, but from the gateway itself. It first drops the arcs that
// can never be needed: those that no path leads to, and those back to a dominator.
func gateways(into [][]Rule, tab *meter.Tab) tree {
	d := dominators(into, tab)
	// exits has the least depth of a dominator of what a vertex leads to, and below that of its descendants.
	exits, below := slices.Repeat([]int32{math.MaxInt32}, len(into)), slices.Repeat([]int32{math.MaxInt32}, len(into))
	for _, v := range d.order {
		into[v] = slices.DeleteFunc(into[v], func(arc Rule) bool {
			return arc.From != 0 && d.depth[arc.From] == 0 || d.climb(arc.From, d.depth, d.depth[v]) == v
		})
		for _, arc := range into[v] {
			exits[arc.From] = min(exits[arc.From], d.depth[v]-1)
		}
	}
	for _, v := range slices.Backward(d.order[1:]) {
		below[d.parent[v]] = min(below[d.parent[v]], below[v], exits[v])
	}
	t := newTree(d.order, len(into))
	for _, v := range d.order[1:] {
		if above := d.parent[v]; below[above] >= d.depth[above] {
			t.attach(v, above)
		} else {
			t.attach(v, t.parent[above])
		}
	}
	return t
}

// dominators returns the tree of a graph whose root is vertex 0, by Georgiadis's
// Semi-NCA. The result is of no use if the tab has stopped.
func dominators(into [][]Rule, tab *meter.Tab) tree {
	order, numbers, above := search(into)
	// From here on a vertex goes by its number in the search. Those after the current
	// one are a forest, in which least is the least semidominator on the way up to link.
	semi, least, link := make([]int32, len(order)), make([]int32, len(order)), append([]int32(nil), above...)
	var way []int32
	for v := int32(len(order)) - 1; v > 0 && tab.Charge(4*len(into[order[v]])) == nil; v-- {
		semi[v] = v
		for _, arc := range into[order[v]] {
			u := numbers[arc.From]
			if u <= v {
				if u >= 0 {
					semi[v] = min(semi[v], u)
				}
				continue
			}
			for x := u; link[x] > v; x = link[x] {
				way = append(way, x)
			}
			for ; len(way) > 0; way = way[:len(way)-1] {
				x := way[len(way)-1]
				least[x], link[x] = min(least[x], least[link[x]]), link[link[x]]
			}
			semi[v] = min(semi[v], least[u])
		}
		least[v] = semi[v]
	}

	t := newTree(order, len(into))
	for i, v := range order[1:] {
		t.attach(v, t.climb(order[above[i+1]], numbers, semi[i+1]))
	}
	return t
}

// search visits the graph depth first. It returns the vertices in that order, the number of each
// in it or else -1, and by number the one that each was reached from.
func search(into [][]Rule) (order, numbers, above []int32) {
	out, numbers := make([][]int32, len(into)), make([]int32, len(into))
	for v, arcs := range into {
		numbers[v] = -1
		for _, arc := range arcs {
			out[arc.From] = append(out[arc.From], int32(v))
		}
	}
	order, above, numbers[0] = []int32{0}, []int32{0}, 0
	for v := int32(0); v != 0 || len(out[0]) > 0; {
		if len(out[v]) == 0 {
			v = order[above[numbers[v]]]
			continue
		}
		next := out[v][0]
		if out[v] = out[v][1:]; numbers[next] < 0 {
			numbers[next], order, above = int32(len(order)), append(order, next), append(above, numbers[v])
			v = next
		}
	}
	return order, numbers, above
}
