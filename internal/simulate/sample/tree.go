package sample

import (
	"github.com/pqsh/pqsh/internal/dtree"
	"github.com/pqsh/pqsh/lineage"
)

// Posterior is the joint law of some variables, as a tree of Combine and Mix nodes whose
// codes are places among their Atoms: those that hold.
type Posterior struct {
	Tree  *dtree.Node
	Atoms []lineage.Expr
}

// posterior is a Posterior with the node of each atom, or 0 if no formula asks about it.
type posterior struct {
	Posterior
	nodes []int
}

// Follow makes some variables have a joint law, in the place of their own.
func (w *Worlds) Follow(p Posterior) {
	nodes, needed := make([]int, len(p.Atoms)), false
	for i, atom := range p.Atoms {
		if first, ok := w.nodes[w.store.Unit(atom)]; ok {
			nodes[i], needed = first.node()+w.store.Outcome(atom), true
		}
	}
	if needed {
		w.posteriors = append(w.posteriors, posterior{p, nodes})
	}
}

// draw walks down the tree once for each world.
func (p *posterior) draw(w *Worlds, key uint64) error {
	for _, node := range p.nodes {
		w.masks[node] = 0
	}
	// Always is node 0, and takes the atoms that nothing asks about.
	defer func() { w.masks[Always.node()] = ^uint64(0) }()
	random := newStream(key, uint32(p.Atoms[0].Index()))
	// among returns the first of some probabilities by which they add up to a random fraction, or their number.
	among := func(probs []float64) (i int) {
		for left := random.fraction(); i < len(probs) && left >= probs[i]; i++ {
			left -= probs[i]
		}
		return i
	}
	var open []*dtree.Node
	for lane := range Lanes {
		for open = append(open, p.Tree); len(open) > 0; {
			n := open[len(open)-1]
			if open = open[:len(open)-1]; n.Kind == dtree.Mix {
				open = append(open, n.Kids[min(among(n.Probs), len(n.Kids)-1)])
				continue
			}
			for i, code := range n.Values {
				if n.Probs[i] == 1 || random.fraction() < n.Probs[i] {
					w.masks[p.nodes[code]] |= 1 << lane
				}
			}
			for b, from := 0, 0; n.More != nil && b < len(n.More.Blocks.Ends); b++ {
				blocks, to := &n.More.Blocks, int(n.More.Blocks.Ends[b])
				if row := from + among(blocks.Probs[from:to]); row < to {
					w.masks[p.nodes[blocks.Values[row]]] |= 1 << lane
				}
				from = to
			}
			open = append(open, n.Kids...)
		}
	}
	return w.tab.Charge(Lanes * len(p.nodes))
}
