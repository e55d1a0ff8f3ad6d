package bounds

import (
	"math"

	"github.com/pqsh/pqsh/internal/dtree"
)

var addition = &dtree.Monoid{Op: dtree.Sum}

// tilt returns a tree for the law that gives x the probability
// P(X = x)·e^(zx) / E e^(zX), and that divisor. Tilting a sum tilts each of its
// terms, and tilting a choice reweighs its alternatives, so the tree keeps its
// shape. Unless z is 0, the sum must be tiltable.
func tilt(s *sum, z float64) (*dtree.Node, growth) {
	t := (&tilter{z: z}).ofSum(s)
	return t.node, t.growth
}

// tiltable reports whether the codes leave room to count rows from the top.
func (s *sum) tiltable() bool { return s.lo >= -1<<60 && s.hi <= 1<<60 }

type tilted struct {
	node *dtree.Node
	growth
}

type tilter struct {
	z    float64
	memo memo[tilted]
}

func (t *tilter) ofSum(s *sum) tilted {
	n := &dtree.Node{Kind: dtree.Combine, Monoid: addition, Shared: s.shared}
	addRow := func(value int64, p float64) {
		if value != 0 && p > 0 {
			n.Values, n.Probs = append(n.Values, value), append(n.Probs, p)
		}
	}
	certain, anchor, product := s.offset, s.offset, newLogProduct()
	for _, term := range s.terms {
		if term.choice != nil {
			g := t.addChoice(n, term.choice)
			anchor += g.anchor
			product.addLog(g.log)
			continue
		}
		p, q := term.p, 1-term.p
		if x := t.z * float64(term.value); x > 0 {
			anchor, q = anchor+term.value, q*math.Exp(-x)
		} else {
			p *= math.Exp(x)
		}
		product.times(p + q)
		if t.z != 0 && q < (p+q)/1024 {
			// A row keeps only p, and 1 - p would lose digits. So the row is made
			// certain, and an unlikely one takes it away.
			certain += term.value
			addRow(-term.value, q/(p+q))
		} else {
			addRow(term.value, p/(p+q))
		}
	}
	addRow(certain, 1)
	return tilted{n, growth{anchor, product.total()}}
}

// addChoice adds a tilted choice to n: as a block if its alternatives are
// constants, and otherwise as a Mix.
func (t *tilter) addChoice(n *dtree.Node, c *choice) growth {
	parts := make([]tilted, len(c.alts))
	var b blend
	flat := true
	for i, a := range c.alts {
		if a.sum != nil {
			parts[i], flat = t.memo.get(a.sum, t.ofSum), false
		}
		parts[i].anchor += a.offset
		b.add(t.z, a.weight, parts[i].growth)
	}
	weight := func(i int) float64 {
		return c.alts[i].weight * math.Exp(parts[i].at(t.z, b.top.anchor)-b.top.log) / b.total
	}
	if flat {
		addBlock(n, c.alts, weight)
		return b.growth()
	}
	mix := &dtree.Node{Kind: dtree.Mix, Monoid: addition}
	for i, a := range c.alts {
		if w := weight(i); w > 0 {
			mix.Kids, mix.Probs = append(mix.Kids, shifted(parts[i].node, a.offset)), append(mix.Probs, w)
		}
	}
	n.Kids = append(n.Kids, mix)
	return b.growth()
}

func addBlock(n *dtree.Node, alts []alt, weight func(i int) float64) {
	if n.More == nil {
		n.More = new(dtree.More)
	}
	blocks := &n.More.Blocks
	from, rest := len(blocks.Values), 0.0
	for i, a := range alts {
		if w := weight(i); a.offset == 0 {
			rest = w
		} else if w > 0 {
			blocks.Values, blocks.Probs = append(blocks.Values, a.offset), append(blocks.Probs, w)
		}
	}
	if len(blocks.Values) > from {
		blocks.Ends, blocks.Rest = append(blocks.Ends, int32(len(blocks.Values))), append(blocks.Rest, rest)
	}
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
