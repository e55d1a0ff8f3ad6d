package bounds

import (
	"math"

	"github.com/pqsh/pqsh/internal/dtree"
	"github.com/pqsh/pqsh/internal/fault"
)

// maxMultiplied limits the terms and alternatives that Times nodes may make,
// beyond largeChoice for each.
const maxMultiplied = 1 << 22

// builder rewrites a d-tree as a sum.
type builder struct {
	*budget
	deep       bool // whether factors keep their far tails
	exact      Exact
	shared     map[scaled]*sum
	doubt      float64
	multiplied float64
}

// scaled is a node whose codes are multiplied by a factor.
type scaled struct {
	node   *dtree.Node
	factor int64
}

// build returns the sum that a tree stands for, in time near linear in its
// size, and a bound on the mass that it misplaces. Only a Times node of wide
// factors misplaces any, and next to none if the build is deep.
func build(work *budget, tree *dtree.Node, exact Exact, deep bool) (s *sum, doubt float64, err error) {
	b := builder{budget: work, deep: deep, exact: exact, shared: make(map[scaled]*sum)}
	d := newDraft(b.ctx)
	if err := b.addParts(&d, scaled{tree, 1}); err != nil {
		return nil, 0, err
	}
	s, err = d.sum()
	return s, b.doubt, err
}

// alt returns a node as an alternative of weight 1.
func (b *builder) alt(n scaled) (alt, error) {
	s := b.shared[n]
	if s == nil {
		d := newDraft(b.ctx)
		err := b.addParts(&d, n)
		if err != nil {
			return alt{}, err
		}
		if len(d.terms) == 0 && d.settled() && !n.node.Shared { // saves making a sum
			return d.asAlt(1), d.err
		}
		if s, err = d.sum(); err != nil {
			return alt{}, err
		}
		if n.node.Shared {
			s.shared, b.shared[n] = true, s
		}
	}
	if len(s.terms) == 0 && s.settled() {
		return s.asAlt(1), nil
	}
	return alt{weight: 1, sum: s}, nil
}

// add adds a node to d.
func (b *builder) add(d *draft, n scaled) error {
	if !n.node.Shared {
		return b.addParts(d, n)
	}
	a, err := b.alt(n)
	if err == nil {
		d.addChoice([]alt{a})
	}
	return err
}

func (b *builder) addParts(d *draft, n scaled) error {
	if err := b.ctx.Err(); err != nil {
		return err
	}
	if m := n.node.Monoid; m != nil && m.Op == dtree.Sum {
		switch n.node.Kind {
		case dtree.Combine:
			return b.addCombine(d, n)
		case dtree.Mix, dtree.Branch, dtree.Switch:
			return b.addMixture(d, n)
		case dtree.Times:
			return b.addTimes(d, n)
		}
	}
	return fault.New(fault.Internal, "internal error, please report it: a node of kind %d is not a sum", n.node.Kind)
}

func (b *builder) addCombine(d *draft, n scaled) error {
	var err error
	if d.terms, err = grow(b.ctx, d.terms, len(n.node.Values)); err != nil {
		return err
	}
	for i, v := range n.node.Values {
		if err := poll(b.ctx, i); err != nil {
			return err
		}
		d.addRow(v*n.factor, n.node.Probs[i])
	}
	if more := n.node.More; more != nil {
		blocks, from := &more.Blocks, int32(0)
		for i, to := range blocks.Ends {
			if err := poll(b.ctx, i); err != nil {
				return err
			}
			alts := append(make([]alt, 0, to-from+1), alt{weight: blocks.Rest[i]})
			for ; from < to; from++ {
				alts = append(alts, alt{weight: blocks.Probs[from], offset: blocks.Values[from] * n.factor, filled: true})
			}
			d.addChoice(alts)
		}
	}
	for _, kid := range n.node.Kids {
		if err := b.add(d, scaled{kid, n.factor}); err != nil {
			return err
		}
	}
	return nil
}

func (b *builder) addMixture(d *draft, n scaled) error {
	kids, weights, err := b.exact.Alternatives(n.node)
	if err != nil {
		return err
	}
	alts := make([]alt, 0, len(kids)+1)
	for i, kid := range kids {
		a, err := b.alt(scaled{kid, n.factor})
		if err != nil {
			return err
		}
		alts = appendAlt(alts, a, weights[i])
	}
	d.addChoice(alts)
	return nil
}

// addTimes adds a product, as a choice among the values of its narrower factor.
func (b *builder) addTimes(d *draft, n scaled) error {
	var values [2]float64
	var factors [2]*sum
	for i, kid := range n.node.Kids[:2] {
		a, err := b.alt(scaled{kid, 1})
		if err != nil {
			return err
		}
		if a.sum == nil {
			if !a.filled {
				return nil
			}
			return b.add(d, scaled{n.node.Kids[1-i], n.factor * a.offset})
		}
		factors[i] = a.sum
		values[i] = min(math.Exp2(a.sum.size), distance(a.sum.hi, a.sum.lo)/float64(max(a.sum.step, 1))+1)
	}
	narrow := 0
	if values[1] < values[0] {
		narrow = 1
	}
	law, err := b.list(n.node.Kids[narrow], factors[narrow])
	if err != nil {
		return err
	}
	if b.multiplied += max(0, float64(len(law.atoms))*factors[1-narrow].size-largeChoice); b.multiplied > maxMultiplied {
		return fault.New(fault.TooLarge, "the sum cannot be bounded: it multiplies two uncertain sums that both have too many values")
	}
	b.doubt += law.trimmed
	alts := []alt{{weight: law.empty}}
	for _, value := range law.atoms {
		a, err := b.alt(scaled{n.node.Kids[1-narrow], n.factor * value.code})
		if err != nil {
			return err
		}
		alts = appendAlt(alts, a, value.p)
	}
	d.addChoice(alts)
	return nil
}

// cellError bounds the absolute error of one value of a large exact law. Each
// convolution is held to a sixteenth of dist.DefaultCutoff.
const cellError = 1e-14

// list returns the law of a factor. Its trimmed mass includes all that it
// misplaces, beyond relative rounding.
func (b *builder) list(n *dtree.Node, factor *sum) (listing, error) {
	if b.deep {
		return convolve(b.budget, factor, deepestCutoff)
	}
	law, err := b.exact.Law(n)
	if err != nil {
		return listing{}, err
	}
	l := listing{empty: law.Empty}
	for code, p := range law.All() {
		l.atoms = append(l.atoms, atom{code, p})
	}
	if law.Trimmed > 0 {
		l.trimmed = law.Trimmed + min(cellError*float64(law.Len()), exactError)
	}
	return l, nil
}
