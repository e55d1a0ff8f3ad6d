package eval

import (
	"slices"

	"github.com/pqsh/pqsh/internal/dist"
	"github.com/pqsh/pqsh/internal/dtree"
)

// alternatives returns the kids that a Mix, Branch or Switch can take, the
// probability of each, and the mass that its selector's law lacks. A kid that
// cannot be taken is left out, and so is never evaluated.
func (e *Evaluator) alternatives(n *dtree.Node) (kids []*dtree.Node, weights []float64, trimmed float64, err error) {
	switch n.Kind {
	case dtree.Mix:
		return n.Kids, n.Probs, 0, nil
	case dtree.Branch:
		c, err := e.chance(n.Kids[0])
		if err != nil {
			return nil, nil, 0, err
		}
		weights = []float64{c.P, c.Q}
	default:
		s, err := e.selectors.get(n.Kids[0], e.newSelector)
		if err != nil {
			return nil, nil, 0, err
		}
		var cells []dtree.Cell
		if n.More != nil {
			cells = n.More.Cells
		}
		weights, trimmed = s.weights(cells), s.law.Trimmed
	}
	if !slices.Contains(weights, 0) {
		return n.Kids[1:], weights, trimmed, nil
	}
	for i, w := range weights {
		if w > 0 {
			weights[len(kids)] = w
			kids = append(kids, n.Kids[1+i])
		}
	}
	return kids, weights[:len(kids)], trimmed, nil
}

// mixture returns the weighted sum of the laws of a node's alternatives (thesis
// Algorithm 2), in time linear in their sizes.
func (e *Evaluator) mixture(n *dtree.Node) (*dist.Law, error) {
	kids, weights, trimmed, err := e.alternatives(n)
	if err != nil {
		return nil, err
	}
	values := newTally(n.Monoid)
	var empty total
	// Kids are evaluated in batches that hold about a million values, going by
	// the widest law so far. The first few go singly, to find that width.
	var single [1]*dist.Law
	for done, widest := 0, 1; done < len(kids); {
		laws := single[:]
		if size := min(done, 1<<20/widest, len(kids)-done); size > jobKids {
			laws, err = e.lawsOf(kids[done:][:size])
		} else {
			laws[0], err = e.law(kids[done])
		}
		if err != nil {
			return nil, err
		}
		for _, l := range laws {
			if err := e.ctx.Err(); err != nil {
				return nil, err
			}
			w := weights[done]
			if err := values.addScaled(lawTerm(l), w); err != nil {
				return nil, err
			}
			empty.add(w * l.Empty)
			trimmed += w * l.Trimmed
			done, widest = done+1, max(widest, l.Len())
		}
	}
	return values.law(empty.sum, trimmed)
}
