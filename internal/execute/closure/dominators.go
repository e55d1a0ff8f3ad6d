package closure

import "github.com/pqsh/pqsh/internal/meter"

// tree is the tree of dominators. A vertex that no path leads to has depth 0, as the root does.
type tree struct {
	order         []int32 // each after its parent
	parent, depth []int32
	children      [][]int32
	place         []int32 // among its parent's children
	// jump is an ancestor, such that any other is a logarithmic number of jumps and
	// parents away (Myers, 1983). It is the parent, or two jumps above that.
	jump []int32
}

// ancestor returns the vertex at some depth on the way up from v.
func (t *tree) ancestor(v, depth int32) int32 {
	for t.depth[v] > depth {
		if t.depth[t.jump[v]] >= depth {
			v = t.jump[v]
		} else {
			v = t.parent[v]
		}
	}
	return v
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

	n := len(into)
	t := tree{order: order, parent: make([]int32, n), depth: make([]int32, n), children: make([][]int32, n), place: make([]int32, n), jump: make([]int32, n)}
	for i, v := range order[1:] {
		// The dominator is the nearest one of its parent in the search that is not after its semidominator.
		d := order[above[i+1]]
		for numbers[d] > semi[i+1] {
			if numbers[t.jump[d]] > semi[i+1] {
				d = t.jump[d]
			} else {
				d = t.parent[d]
			}
		}
		t.parent[v], t.depth[v], t.jump[v] = d, t.depth[d]+1, d
		if j := t.jump[d]; d != 0 && t.depth[d]-t.depth[j] == t.depth[j]-t.depth[t.jump[j]] {
			t.jump[v] = t.jump[j]
		}
		t.place[v], t.children[d] = int32(len(t.children[d])), append(t.children[d], v)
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
