package bounds

import (
	"cmp"

	"github.com/pqsh/pqsh/internal/dist"
	"github.com/pqsh/pqsh/internal/dtree"
	"github.com/pqsh/pqsh/internal/meter"
)

var addition = &dtree.Monoid{Op: dtree.Sum}

// lawOf has Exact list the law of a sum. Whether a 0 in it is empty means nothing.
func lawOf(b *budget, exact Exact, s *sum) (*dist.Law, error) {
	if err := b.spend(s.size * lawWork); err != nil {
		return nil, err
	}
	if err := meter.Reserve(b.ctx, int(s.size)*32); err != nil {
		return nil, err
	}
	w := treeWriter{tab: meter.NewTab(b.ctx)}
	tree := w.ofSum(s)
	if err := w.tab.Charge(0); err != nil {
		return nil, err
	}
	law, err := exact.Law(tree)
	if err != nil {
		return nil, err
	}
	// Its caller will make a list of it.
	return law, cmp.Or(meter.Reserve(b.ctx, 24*law.Len()), b.spend(float64(law.Len())*sortWork))
}

// treeWriter turns a sum back into a d-tree.
type treeWriter struct {
	tab  meter.Tab
	memo memo[*dtree.Node]
}

func (w *treeWriter) ofSum(s *sum) *dtree.Node {
	n := &dtree.Node{Kind: dtree.Combine, Monoid: addition, Shared: s.shared}
	for _, t := range s.terms {
		switch {
		case w.tab.Charge(1) != nil:
			return n
		case t.choice == nil:
			n.Values, n.Probs = append(n.Values, t.value), append(n.Probs, t.p)
		case t.choice.flat():
			addBlock(n, t.choice.alts)
		default:
			n.Kids = append(n.Kids, w.ofChoice(t.choice))
		}
	}
	if s.offset != 0 {
		n.Values, n.Probs = append(n.Values, s.offset), append(n.Probs, 1)
	}
	return n
}

func (w *treeWriter) ofChoice(c *choice) *dtree.Node {
	mix := &dtree.Node{Kind: dtree.Mix, Monoid: addition}
	for _, a := range c.alts {
		if w.tab.Charge(1) != nil {
			break
		}
		var kid *dtree.Node
		if a.sum != nil {
			kid = w.memo.get(a.sum, w.ofSum)
		}
		mix.Kids, mix.Probs = append(mix.Kids, shifted(kid, a.offset)), append(mix.Probs, a.weight)
	}
	return mix
}

// flat reports whether the alternatives are all constants.
func (c *choice) flat() bool { return c.size == float64(len(c.alts)) }

func addBlock(n *dtree.Node, alts []alt) {
	if n.More == nil {
		n.More = new(dtree.More)
	}
	blocks, rest := &n.More.Blocks, 0.0
	for _, a := range alts {
		if a.offset == 0 {
			rest += a.weight
		} else {
			blocks.Values, blocks.Probs = append(blocks.Values, a.offset), append(blocks.Probs, a.weight)
		}
	}
	blocks.Ends, blocks.Rest = append(blocks.Ends, int32(len(blocks.Values))), append(blocks.Rest, rest)
}

// shifted returns a tree for a constant plus n, which may be nil.
func shifted(n *dtree.Node, by int64) *dtree.Node {
	if n != nil && by == 0 {
		return n
	}
	total := &dtree.Node{Kind: dtree.Combine, Monoid: addition, Values: []int64{by}, Probs: []float64{1}}
	if n != nil {
		total.Kids = []*dtree.Node{n}
	}
	return total
}
