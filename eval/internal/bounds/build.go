package bounds

import (
	"cmp"
	"context"
	"math"
	"slices"

	"github.com/pqsh/pqsh/internal/dist"
	"github.com/pqsh/pqsh/internal/dtree"
	"github.com/pqsh/pqsh/internal/fault"
)

const (
	// fewParts is the number of rows or alternatives that are copied into their
	// parent rather than referred to.
	fewParts = 8
	// maxMultiplied limits the terms and alternatives that Times nodes may make,
	// beyond largeChoice for each.
	maxMultiplied = 1 << 22
)

// builder rewrites a d-tree as a sum.
type builder struct {
	ctx        context.Context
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

// draft is a sum under construction.
type draft struct {
	offset int64
	terms  []term
}

// build returns the sum that a tree stands for, in time near linear in its
// size, and a bound on the mass that it misplaces. Only a Times node of wide
// factors misplaces any.
func build(ctx context.Context, tree *dtree.Node, exact Exact) (s *sum, doubt float64, err error) {
	b := builder{ctx: ctx, exact: exact, shared: make(map[scaled]*sum)}
	var d draft
	if err := b.addParts(&d, scaled{tree, 1}); err != nil {
		return nil, 0, err
	}
	return pack(newSum(d.offset, d.terms)), b.doubt, nil
}

// alt returns a node as an alternative of weight 1.
func (b *builder) alt(n scaled) (alt, error) {
	s := b.shared[n]
	if s == nil {
		var d draft
		if err := b.addParts(&d, n); err != nil {
			return alt{}, err
		}
		if len(d.terms) == 0 && !n.node.Shared { // saves making a sum
			return alt{weight: 1, offset: d.offset}, nil
		}
		if s = pack(newSum(d.offset, d.terms)); n.node.Shared {
			s.shared, b.shared[n] = true, s
		}
	}
	if len(s.terms) == 0 {
		return alt{weight: 1, offset: s.offset}, nil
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
	d.terms = slices.Grow(d.terms, len(n.node.Values))
	for i, v := range n.node.Values {
		d.addRow(v*n.factor, n.node.Probs[i])
	}
	if more := n.node.More; more != nil {
		blocks, from := &more.Blocks, int32(0)
		for i, to := range blocks.Ends {
			if i%pollEvery == 0 && b.ctx.Err() != nil {
				return b.ctx.Err()
			}
			alts := append(make([]alt, 0, to-from+1), alt{weight: blocks.Rest[i]})
			for ; from < to; from++ {
				alts = append(alts, alt{weight: blocks.Probs[from], offset: blocks.Values[from] * n.factor})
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
	var values, sizes [2]float64
	for i, kid := range n.node.Kids[:2] {
		a, err := b.alt(scaled{kid, 1})
		if err != nil {
			return err
		}
		if a.sum == nil {
			if a.offset == 0 {
				return nil
			}
			return b.add(d, scaled{n.node.Kids[1-i], n.factor * a.offset})
		}
		sizes[i] = a.sum.size
		values[i] = min(math.Exp2(a.sum.size), distance(a.sum.hi, a.sum.lo)/float64(max(a.sum.step, 1))+1)
	}
	narrow := 0
	if values[1] < values[0] {
		narrow = 1
	}
	law, err := b.exact.Law(n.node.Kids[narrow])
	if err != nil {
		return err
	}
	if b.multiplied += max(0, float64(law.Len())*sizes[1-narrow]-largeChoice); b.multiplied > maxMultiplied {
		return fault.New(fault.TooLarge, "the sum cannot be bounded: it multiplies two uncertain sums that both have too many values")
	}
	b.doubt += lawDoubt(law)
	alts := []alt{{weight: law.Empty}}
	for code, p := range law.All() {
		var a alt
		if code != 0 {
			if a, err = b.alt(scaled{n.node.Kids[1-narrow], n.factor * code}); err != nil {
				return err
			}
		}
		alts = appendAlt(alts, a, p)
	}
	d.addChoice(alts)
	return nil
}

// cellError bounds the absolute error of one value of a large exact law. Each
// convolution is held to a sixteenth of dist.DefaultCutoff.
const cellError = 1e-14

// lawDoubt bounds the mass that an exact law misplaces, beyond relative rounding.
func lawDoubt(l *dist.Law) float64 {
	if l.Trimmed == 0 {
		return 0
	}
	return l.Trimmed + min(cellError*float64(l.Len()), exactError)
}

// appendAlt appends a with a weight, or its own outcomes if they are few.
func appendAlt(alts []alt, a alt, weight float64) []alt {
	s := a.sum
	if s == nil || len(s.terms) > 1 || s.size > fewParts || s.shared && s.size > 1 {
		return append(alts, alt{weight, a.offset, s})
	}
	for _, inner := range s.terms[0].alts() {
		alts = append(alts, alt{weight * inner.weight, a.offset + s.offset + inner.offset, inner.sum})
	}
	return alts
}

func (d *draft) addRow(value int64, p float64) {
	if p >= 1 {
		d.offset += value
	} else if value != 0 && p > 0 {
		d.terms = append(d.terms, term{value: value, p: p})
	}
}

// addChoice adds a choice in its simplest form. It takes over alts.
func (d *draft) addChoice(alts []alt) {
	for i, a := range alts {
		if a.sum != nil && len(a.sum.terms) == 0 {
			alts[i] = alt{weight: a.weight, offset: a.offset + a.sum.offset}
		}
	}
	alts = mergeConstants(alts)
	switch {
	case len(alts) == 0:
	case len(alts) == 1 && alts[0].sum == nil:
		d.offset += alts[0].offset
	case len(alts) == 1 && (!alts[0].sum.shared || alts[0].sum.fewRows()):
		d.offset += alts[0].offset + alts[0].sum.offset
		d.terms = append(d.terms, alts[0].sum.terms...)
	default:
		if value, p, ok := asRow(alts); ok {
			d.addRow(value, p)
		} else if c := newChoice(alts); c.lo == c.hi {
			d.offset += c.lo
		} else {
			d.terms = append(d.terms, c.term())
		}
	}
}

func (s *sum) fewRows() bool { return s.size <= fewParts && s.size == float64(len(s.terms)) }

// asRow returns the row that two alternatives amount to. It declines one so
// likely that 1 - p would lose digits.
func asRow(alts []alt) (value int64, p float64, ok bool) {
	if len(alts) != 2 || alts[0].sum != nil || alts[1].sum != nil {
		return 0, 0, false
	}
	none, row := alts[0], alts[1]
	if none.offset != 0 {
		none, row = row, none
	}
	return row.offset, row.weight / (row.weight + none.weight), none.offset == 0 && none.weight >= 0x1p-4
}

// mergeConstants drops impossible alternatives and joins equal constants.
func mergeConstants(alts []alt) []alt {
	slices.SortStableFunc(alts, func(a, b alt) int { return cmp.Compare(a.offset, b.offset) })
	kept, constant := alts[:0], -1
	for _, a := range alts {
		switch {
		case a.weight <= 0:
		case a.sum == nil && constant >= 0 && kept[constant].offset == a.offset:
			kept[constant].weight += a.weight
		default:
			if a.sum == nil {
				constant = len(kept)
			}
			kept = append(kept, a)
		}
	}
	return kept
}
