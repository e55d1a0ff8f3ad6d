package compile

import (
	"slices"

	"github.com/pqsh/pqsh/internal/dtree"
	"github.com/pqsh/pqsh/internal/frontier"
	"github.com/pqsh/pqsh/lineage"
)

// linkWork is the work of finding a place for an arc, or for a part of a formula.
const linkWork = 10

// variable is a variable or module of a layout.
type variable struct {
	unit     lineage.Expr
	outcomes []int // that are mentioned, in order
	level    int32 // of its first bit, or -1 until it has one
	// Its Mix nodes share their odds, and its Branch nodes their event.
	odds  *odds
	event *dtree.Node
}

// link is the arcs between two vertices of a graph. If they are the same, it is that vertex.
type link struct {
	graph *frontier.Graph[lineage.Expr]
	a, b  int32
}

func linkOf(graph *frontier.Graph[lineage.Expr], a arc) link {
	return link{graph, min(a.From, a.To), max(a.From, a.To)}
}

// layout is what some terms are made of, down to their modules, and an order in which to decide it.
type layout struct {
	*diagram
	// opened are the formulas that are not variables, each after its parts.
	opened     []lineage.Expr
	variables  []*variable
	variableOf map[lineage.Expr]*variable // by unit
	// Whether a target is opened, one that is swept, and an aggregate, which no diagram can be.
	hasTarget, sweeps, opensAggregate bool

	links   map[link]int32 // the number of each as an item
	places  []int32        // of items in the order
	atLevel []*variable
	built   map[lineage.Expr]decision
}

// layOut finds the variables of conds. It returns nil if compiling has stopped.
func (c *Compiler) layOut(conds []lineage.Expr) *layout {
	c.marks.guards = map[lineage.Expr][]lineage.Expr{}
	defer func() { c.marks.guards = nil }()
	s := c.survey(conds)
	if s == nil {
		return nil
	}
	l := &layout{diagram: newDiagram(c), variableOf: map[lineage.Expr]*variable{}, built: map[lineage.Expr]decision{}}
	needed := make([]bool, len(s.visits))
	need := func(e lineage.Expr, mayBeVariable bool) {
		at, _ := c.marks.get(c.store.Unit(e))
		switch unit := s.visits[at].unit; {
		case unit == lineage.True:
		case !s.visits[at].isModule || !mayBeVariable:
			needed[at] = true
		default:
			if l.variableOf[unit] == nil {
				l.variableOf[unit] = &variable{unit: unit, level: -1}
				l.variables = append(l.variables, l.variableOf[unit])
			}
			l.variableOf[unit].outcomes = append(l.variableOf[unit].outcomes, c.store.Outcome(e))
		}
	}
	for _, cond := range conds {
		need(cond, len(conds) > 1)
	}
	for _, at := range slices.Backward(s.done) {
		if unit := s.visits[at].unit; needed[at] {
			t, _, isTarget := c.targetOf(unit)
			l.hasTarget, l.sweeps, l.opensAggregate = l.hasTarget || isTarget, l.sweeps || t.Graph != nil, l.opensAggregate || unit.Kind() == lineage.Whole
			l.opened = append(l.opened, unit)
			for _, part := range c.parts(unit) {
				need(part, true)
			}
		}
	}
	slices.Reverse(l.opened)
	return l
}

// arrange gives the variables their levels. Each opened formula and each link is an item, on
// the nets of the formulas and vertices that it joins. A variable goes where its first item does.
func (l *layout) arrange() {
	var items [][]int32
	var netVariables []*variable
	units, vertices, entered := map[lineage.Expr]int32{}, map[link]int32{}, map[link]bool{}
	join := func(item int32, net int32, isNew bool, v *variable) {
		if isNew {
			netVariables = append(netVariables, v)
		}
		items[item], l.work = append(items[item], net), l.work+linkWork
	}
	onUnit := func(item int32, e lineage.Expr) {
		if unit := l.store.Unit(e); unit != lineage.True {
			net, isNew := number(units, unit, len(netVariables))
			join(item, net, isNew, l.variableOf[unit])
		}
	}
	onVertex := func(item int32, vertex link) {
		net, isNew := number(vertices, vertex, len(netVariables))
		join(item, net, isNew, nil)
	}
	l.links = map[link]int32{}
	for _, unit := range slices.Backward(l.opened) {
		item := int32(len(items))
		items = append(items, nil)
		onUnit(item, unit)
		t, _, _ := l.targetOf(unit)
		if t.Graph == nil {
			for _, part := range l.store.Parts(unit) {
				onUnit(item, part)
			}
			continue
		}
		onVertex(item, link{t.Graph, t.Vertex, t.Vertex})
		for queue := []int32{t.Vertex}; len(queue) > 0; queue = queue[1:] {
			vertex := link{t.Graph, queue[0], queue[0]}
			if queue[0] == frontier.Source || entered[vertex] {
				continue
			}
			entered[vertex] = true
			for _, a := range t.Graph.Into[queue[0]] {
				item, isNew := number(l.links, linkOf(t.Graph, a), len(items))
				if isNew {
					items = append(items, nil)
					for _, v := range []int32{a.From, a.To} {
						if v != frontier.Source {
							onVertex(item, link{t.Graph, v, v})
							onUnit(item, t.Graph.Own[v])
						}
					}
				}
				onUnit(item, a.Guard)
				queue = append(queue, a.From)
			}
		}
	}
	l.order(items, netVariables)
}

// number returns the number of a key, which is next if it had none.
func number[K comparable](numbers map[K]int32, key K, next int) (n int32, isNew bool) {
	if n, ok := numbers[key]; ok {
		return n, false
	}
	numbers[key] = int32(next)
	return int32(next), true
}

func (l *layout) order(items [][]int32, netVariables []*variable) {
	place := func(v *variable) {
		if v != nil && v.level < 0 {
			slices.Sort(v.outcomes)
			v.outcomes, v.level = slices.Compact(v.outcomes), int32(len(l.atLevel))
			for range v.bits() {
				l.atLevel = append(l.atLevel, v)
			}
		}
	}
	lastItem := slices.Repeat([]int{-1}, len(netVariables))
	for i := range items {
		items[i] = slices.DeleteFunc(items[i], func(net int32) (repeated bool) {
			repeated, lastItem[net] = lastItem[net] == i, i
			return repeated
		})
	}
	l.places = make([]int32, len(items))
	for at, item := range frontier.Order(items, len(netVariables)) {
		l.places[item] = int32(at)
		for _, net := range items[item] {
			place(netVariables[net])
		}
	}
	for _, v := range l.variables {
		place(v)
	}
}
