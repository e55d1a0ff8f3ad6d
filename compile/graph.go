package compile

import (
	"container/heap"
	"maps"
	"math"
	"slices"

	"github.com/pqsh/pqsh/lineage"
)

// The graph of a component has a vertex for each variable or module that
// several terms use, and joins those that are in a term together. Eliminating
// its vertices one by one, least degree first, shows how narrow it is and in
// what order to take its variables.

const (
	// maxTermNodes is how many formulas a term may be made of, outside its
	// modules. Larger terms would make cliques too wide to be of use.
	maxTermNodes = 64
	// maxBagBits is the logarithm of the most outcomes that a vertex and its
	// neighbours may have when it is eliminated.
	maxBagBits = 24
)

type vertex struct {
	unit     lineage.Expr
	outcomes []int // that the terms mention
	terms    int
	lastTerm int

	bits   float64 // of its outcomes, the unmentioned ones as one
	degree float64 // bits of its neighbours
	near   map[int32]bool
	place  int32   // in the order of elimination, plus 1
	bag    []int32 // its neighbours when it was eliminated
}

type graph struct {
	vertices []vertex
	scopes   [][]int32 // of each term
	order    []int32
	// cells counts the outcomes of all the bags, and entries those of all scopes.
	cells, entries float64
}

// graph returns a component's graph with an order of elimination, or nil if it
// is too wide. The survey must be the last pass made.
func (s *survey) graph(conds []lineage.Expr) *graph {
	g := &graph{scopes: make([][]int32, len(conds))}
	numbers := make([]int32, len(s.visits)) // of vertices, plus 1
	var nodes int
	var collect func(e lineage.Expr, term int)
	collect = func(e lineage.Expr, term int) {
		at, _ := s.marks.get(s.store.Unit(e))
		if v := &s.visits[at]; !v.isModule {
			for _, part := range s.parts(v.unit) {
				if nodes++; nodes <= maxTermNodes {
					collect(part, term)
				}
			}
			return
		} else if numbers[at] == 0 {
			g.vertices = append(g.vertices, vertex{unit: v.unit, lastTerm: -1})
			numbers[at] = int32(len(g.vertices))
		}
		v := &g.vertices[numbers[at]-1]
		if outcome := s.store.Outcome(e); len(v.outcomes) == 0 || v.outcomes[len(v.outcomes)-1] != outcome {
			v.outcomes = append(v.outcomes, outcome)
		}
		if v.lastTerm != term {
			v.terms, v.lastTerm, g.scopes[term] = v.terms+1, term, append(g.scopes[term], numbers[at]-1)
		}
	}
	for term, cond := range conds {
		if nodes = 0; cond != lineage.True {
			collect(cond, term)
		}
		if nodes > maxTermNodes || s.stoppedAtTerm() {
			return nil
		}
	}
	if !g.connect(s.Compiler) || !g.eliminate(s.Compiler) {
		return nil
	}
	return g
}

// connect drops the vertices that only one term uses, and joins the others.
func (g *graph) connect(c *Compiler) bool {
	for i := range g.vertices {
		if v := &g.vertices[i]; v.terms > 1 {
			slices.Sort(v.outcomes)
			v.outcomes = slices.Compact(v.outcomes)
			v.bits, v.near = math.Log2(float64(len(v.outcomes)+1)), map[int32]bool{}
		}
	}
	for term, scope := range g.scopes {
		g.scopes[term] = slices.DeleteFunc(scope, func(i int32) bool { return g.vertices[i].near == nil })
		var bits float64
		for _, i := range g.scopes[term] {
			bits += g.vertices[i].bits
		}
		if bits > maxBagBits || c.stoppedAtTerm() {
			return false
		}
		g.entries += math.Exp2(bits)
		g.join(g.scopes[term])
	}
	return true
}

func (g *graph) join(clique []int32) {
	for _, i := range clique {
		for _, j := range clique {
			if v := &g.vertices[i]; i != j && !v.near[j] {
				v.near[j], v.degree = true, v.degree+g.vertices[j].bits
			}
		}
	}
}

func (g *graph) eliminate(c *Compiler) bool {
	var queue byDegree
	for i, v := range g.vertices {
		if v.near != nil {
			queue = append(queue, queued{v.degree, int32(i)})
		}
	}
	for heap.Init(&queue); queue.Len() > 0; {
		next := heap.Pop(&queue).(queued)
		v := &g.vertices[next.vertex]
		if v.place > 0 || v.degree != next.degree {
			continue
		}
		if c.work += 8 * (1 + len(v.near)*len(v.near)); v.degree+v.bits > maxBagBits+1e-6 || c.stopped() {
			return false
		}
		g.order, g.cells = append(g.order, next.vertex), g.cells+math.Exp2(v.degree+v.bits)
		v.place, v.bag = int32(len(g.order)), slices.Sorted(maps.Keys(v.near))
		g.join(v.bag)
		for _, i := range v.bag {
			other := &g.vertices[i]
			delete(other.near, next.vertex)
			other.degree -= v.bits
			heap.Push(&queue, queued{other.degree, i})
		}
	}
	return true
}

type queued struct {
	degree float64
	vertex int32
}

type byDegree []queued

func (q byDegree) Len() int      { return len(q) }
func (q byDegree) Swap(i, j int) { q[i], q[j] = q[j], q[i] }
func (q byDegree) Less(i, j int) bool {
	return q[i].degree < q[j].degree || q[i].degree == q[j].degree && q[i].vertex < q[j].vertex
}
func (q *byDegree) Push(x any) { *q = append(*q, x.(queued)) }
func (q *byDegree) Pop() any {
	last := (*q)[len(*q)-1]
	*q = (*q)[:len(*q)-1]
	return last
}

// ranks returns an order in which to expand the vertices: nested dissection.
// The bags form a tree, and the bag at its centre cuts the graph in parts of at
// most half the size. Expanding that first, and then each part's centre, keeps
// the d-tree logarithmically deep, and its distinct subtrees few.
func (g *graph) ranks() map[lineage.Expr]int {
	links := make([][]int32, len(g.vertices))
	latest := func(a, b int32) int { return int(g.vertices[b].place - g.vertices[a].place) }
	for _, i := range g.order {
		bag := g.vertices[i].bag
		if slices.SortFunc(bag, latest); len(bag) > 0 {
			parent := bag[len(bag)-1]
			links[i], links[parent] = append(links[i], parent), append(links[parent], i)
		}
	}
	ranks := map[lineage.Expr]int{}
	removed, from, sizes := make([]bool, len(links)), make([]int32, len(links)), make([]int, len(links))
	for roots := slices.Clone(g.order[max(0, len(g.order)-1):]); len(roots) > 0; roots = roots[1:] {
		part := []int32{roots[0]}
		from[roots[0]] = roots[0]
		for k := 0; k < len(part); k++ {
			sizes[part[k]] = 1
			for _, next := range links[part[k]] {
				if !removed[next] && next != from[part[k]] {
					part, from[next] = append(part, next), part[k]
				}
			}
		}
		var centre int32
		for _, centre = range slices.Backward(part) {
			if 2*sizes[centre] > len(part) {
				break
			}
			sizes[from[centre]] += sizes[centre]
		}
		for _, i := range append(g.vertices[centre].bag, centre) {
			if _, ok := ranks[g.vertices[i].unit]; !ok {
				ranks[g.vertices[i].unit] = len(ranks)
			}
		}
		removed[centre] = true
		for _, next := range links[centre] {
			if !removed[next] {
				roots = append(roots, next)
			}
		}
	}
	return ranks
}
