package compile

import (
	"math"
	"slices"

	"github.com/pqsh/pqsh/internal/dtree"
	"github.com/pqsh/pqsh/internal/grow"
	"github.com/pqsh/pqsh/lineage"
)

// A join along a foreign key gives terms that share one coin at most, the hub:
// x∧a ∨ x∧b ∨ y∧c. Splitting and factoring would find x∧(a ∨ b) ∨ y∧c, but by
// chasing each component's terms around the store. Here they are read in order.

// stars are terms sorted by their hubs. Star s is the terms from ends[s] up to
// ends[s+1]. Star 0 has the terms that share nothing, and no hub.
type stars struct {
	hubs  []float64
	ends  []int32
	probs []float64 // of a term's own coins
	codes []int64
}

// findStars returns the stars of terms, or nil if they have another shape.
func (c *Compiler) findStars(t terms) *stars {
	if c.depth > 0 || c.names() || len(t.conds) < 2 { // deeper down, equal parts must be found and shared
		return nil
	}
	coins, ends := c.spread(t.conds)
	if coins == nil {
		return nil
	}
	s := &stars{hubs: []float64{1}}
	c.marks.reset()
	for _, coin := range coins {
		if star, seen := c.marks.get(coin); !seen {
			c.marks.set(coin, 0)
		} else if star == 0 {
			c.marks.set(coin, len(s.hubs))
			s.hubs = grow.Append(s.hubs, c.store.Prob(coin))
		}
	}
	s.ends = make([]int32, len(s.hubs)+2)
	own, from := grow.Make[float64](len(ends)), int32(0)
	for i, to := range ends {
		p, hub := 1.0, 0
		for _, coin := range coins[from:to] {
			if star, _ := c.marks.get(coin); star == 0 {
				p *= c.store.Prob(coin)
			} else if hub > 0 {
				return nil
			} else {
				hub = star
			}
		}
		if factors := int(to-from) - min(hub, 1); p == 0 || factors > 1 && p >= nearlyCertain {
			return nil
		}
		own[i], ends[i], from = p, int32(hub), to
		s.ends[hub+2]++
	}
	for star := range s.hubs {
		s.ends[star+2] += s.ends[star+1]
	}
	if s.probs = grow.Make[float64](len(own)); t.codes != nil {
		s.codes = grow.Make[int64](len(own))
	}
	for i, hub := range ends {
		at := s.ends[hub+1]
		s.ends[hub+1]++
		if s.probs[at] = own[i]; t.codes != nil {
			s.codes[at] = t.codes[i]
		}
	}
	c.work += len(ends) + len(coins)
	c.setLimit()
	return s
}

// spread returns the coins of formulas that are each a coin or a conjunction of
// coins, and where each formula's end. It returns nil if any is not.
//
// The loops are kept apart and simple, so that their cache misses overlap.
func (c *Compiler) spread(conds []lineage.Expr) (coins []lineage.Expr, ends []int32) {
	notCoin := func(e lineage.Expr) bool { return !e.Is(lineage.Atom) || len(c.store.Law(c.store.Unit(e))) > 1 }
	if slices.ContainsFunc(c.conjuncts(conds, 0), notCoin) || slices.Contains(conds, lineage.True) {
		return nil, nil
	}
	ends = grow.Make[int32](len(conds))
	total := 0
	for i := range conds {
		total += len(c.conjuncts(conds, i))
		ends[i] = int32(total)
	}
	if total > math.MaxInt32 {
		return nil, nil
	}
	coins = grow.Make[lineage.Expr](total)[:0]
	for i := range conds {
		coins = append(coins, c.conjuncts(conds, i)...)
	}
	if slices.ContainsFunc(coins, notCoin) {
		return nil, nil
	}
	return coins, ends
}

// rows returns the node that joins the terms of a star: by a monoid, or with none as a disjunction.
func (s *stars) rows(m *dtree.Monoid, star int) dtree.Node {
	from, to := s.ends[star], s.ends[star+1]
	if m == nil {
		return dtree.Node{Kind: dtree.Any, Probs: s.probs[from:to:to]}
	}
	return dtree.Node{Kind: dtree.Combine, Monoid: m, Values: s.codes[from:to:to], Probs: s.probs[from:to:to]}
}

// tree returns the aggregate of all the terms or, with no monoid, their disjunction.
func (s *stars) tree(m *dtree.Monoid) *dtree.Node {
	root, n, size := s.rows(m, 0), len(s.hubs)-1, 2
	if m != nil {
		size = 3
	}
	nodes, kids, none := grow.Make[dtree.Node](size*n), make([]*dtree.Node, size*n), empty(m)
	root.Kids = make([]*dtree.Node, n)
	for i := range n {
		node, kid, hub := nodes[size*i:], kids[size*i:][:size:size], s.hubs[i+1:i+2:i+2]
		if node[1] = s.rows(m, i+1); m == nil {
			kid[0] = &node[1]
			node[0] = dtree.Node{Kind: dtree.All, Probs: hub, Kids: kid[:1:1]}
		} else {
			node[2] = dtree.Node{Kind: dtree.Any, Probs: hub}
			kid[0], kid[1], kid[2] = &node[2], &node[1], none
			node[0] = dtree.Node{Kind: dtree.Branch, Monoid: m, Kids: kid}
		}
		root.Kids[i] = &node[0]
	}
	if n == 1 && len(root.Probs) == 0 {
		return root.Kids[0]
	}
	return &root
}
