package compile

import (
	"github.com/pqsh/pqsh/internal/frontier"
	"github.com/pqsh/pqsh/lineage"
)

// mostPaths is how many paths bound a target from below.
const mostPaths = 64

// targetBounds bounds the probability of a swept target, whose own parts share too much to say
// anything. It holds if one of some paths does, and only if no cut is without an arc (Esary
// and Proschan, 1963). That is tight where there are many short paths, as in a dense cluster.
func (c *Compiler) targetBounds(e lineage.Expr) interval {
	t, arrives, _ := c.targetOf(e)
	x, ok := c.estimates[arrives]
	if !ok {
		var paths []lineage.Expr
		used := map[lineage.Expr]bool{}
		path, cuts := c.searchBack(t, used)
		for ; path != lineage.False && len(paths) < mostPaths && !c.stopped(); path, _ = c.searchBack(t, used) {
			paths = append(paths, path)
		}
		some, none := c.estimate(paths), c.estimate(negated(cuts))
		if x = (interval{some.lo, none.notHi, none.lo, some.notHi}); c.err == nil {
			c.estimates[arrives] = x
		}
	}
	if e != arrives {
		return x.not()
	}
	return x
}

// searchBack goes breadth first from a target, by guards that are not yet used. It returns a
// shortest path, whose guards it adds to those, or False. It also returns for each distance on
// the way the formula that an arc crosses it.
func (c *Compiler) searchBack(t target, used map[lineage.Expr]bool) (path lineage.Expr, cuts []lineage.Expr) {
	onward, distance := map[int32]arc{}, map[int32]int{t.Vertex: 1}
	for layer := []int32{t.Vertex}; len(layer) > 0 && distance[frontier.Source] == 0; {
		var next []int32
		var crossing []lineage.Expr
		for _, v := range layer {
			c.work += 2 * len(t.Graph.Into[v])
			for _, a := range t.Graph.Into[v] {
				if used[a.Guard] || a.From != frontier.Source && used[t.Graph.Own[a.From]] {
					continue
				}
				if distance[a.From] == 0 {
					onward[a.From], distance[a.From], next = a, distance[v]+1, append(next, a.From)
				}
				if distance[a.From] > distance[v] {
					crossing = append(crossing, a.Guard)
				}
			}
		}
		layer, cuts = next, append(cuts, c.store.Or(crossing...))
	}
	if distance[frontier.Source] == 0 {
		return lineage.False, cuts
	}
	var guards []lineage.Expr
	for v := int32(frontier.Source); v != t.Vertex; v = onward[v].To {
		if guards = append(guards, onward[v].Guard); v != frontier.Source {
			guards = append(guards, t.Graph.Own[v])
		}
	}
	for _, guard := range guards {
		used[guard] = guard != lineage.True
	}
	return c.store.And(guards...), cuts
}
