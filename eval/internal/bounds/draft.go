package bounds

import (
	"cmp"
	"context"
)

// fewParts is the number of rows or alternatives that are copied into their
// parent rather than referred to.
const fewParts = 8

// draft is a sum under construction.
type draft struct {
	ctx context.Context
	constant
	terms []term
	err   error // once set, the rest means nothing
}

func newDraft(ctx context.Context) draft { return draft{ctx: ctx, constant: nothing} }

// check keeps the first error.
func (d *draft) check(err error) {
	if d.err == nil {
		d.err = err
	}
}

// sum finishes the draft.
func (d *draft) sum() (*sum, error) {
	if d.err == nil {
		d.err = sortFunc(d.ctx, d.terms, widestFirst)
	}
	if d.err == nil {
		d.err = pack(d.ctx, d.terms)
	}
	if d.err != nil {
		return nil, d.err
	}
	return newSum(d.ctx, d.constant, d.terms, nil)
}

// settled reports whether a constant is filled in all worlds or in none.
func (c constant) settled() bool { return c.filled.P == 0 || c.filled.Q == 0 }

// asAlt returns a settled constant as an alternative.
func (c constant) asAlt(weight float64) alt {
	return alt{weight: weight, offset: c.offset, filled: c.filled.P > 0}
}

// appendAlt appends a with a weight, or its own outcomes if they are few.
func appendAlt(alts []alt, a alt, weight float64) []alt {
	s := a.sum
	if s == nil || len(s.terms) != 1 || s.size > fewParts || s.shared && s.size > 1 || !s.settled() {
		a.weight = weight
		return append(alts, a)
	}
	outer := a.constant().asAlt(weight)
	for _, inner := range s.terms[0].alts() {
		alts = append(alts, alt{weight * inner.weight, outer.offset + inner.offset, inner.sum, outer.filled || inner.filled})
	}
	return alts
}

func (d *draft) addRow(value int64, p float64) {
	switch {
	case p >= 1:
		d.constant = d.plus(constant{value, always})
	case value == 0:
		d.filled = either(d.filled, chanceOf(p))
	case p > 0:
		d.terms = append(d.terms, term{value: value, p: p})
	}
}

// addChoice adds a choice in its simplest form. It takes over alts.
func (d *draft) addChoice(alts []alt) {
	for i, a := range alts {
		if a.sum != nil && len(a.sum.terms) == 0 {
			c := a.constant()
			alts[i] = alt{weight: a.weight * c.filled.P, offset: c.offset, filled: true}
			alts = append(alts, alt{weight: a.weight * c.filled.Q, offset: c.offset})
		}
	}
	alts, err := mergeConstants(d.ctx, alts)
	switch d.check(err); {
	case len(alts) == 0:
	case len(alts) == 1 && (alts[0].sum == nil || !alts[0].sum.shared || alts[0].sum.fewRows()):
		d.constant, d.terms = d.plus(alts[0].constant()), append(d.terms, alts[0].terms()...)
	default:
		if value, p, ok := asRow(alts); ok {
			d.addRow(value, p)
		} else if c, err := newChoice(d.ctx, alts); err != nil {
			d.check(err)
		} else if c.lo == c.hi {
			d.constant = d.plus(constant{c.lo, c.nonEmpty})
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
	if none.filled {
		none, row = row, none
	}
	return row.offset, row.weight / (row.weight + none.weight), !none.filled && none.offset == 0 && none.weight >= 0x1p-4
}

// mergeConstants drops impossible alternatives and joins equal constants.
func mergeConstants(ctx context.Context, alts []alt) ([]alt, error) {
	kind := func(a alt) int {
		switch {
		case a.sum != nil:
			return 2
		case a.filled:
			return 1
		}
		return 0
	}
	order := func(a, b alt) int { return cmp.Or(cmp.Compare(a.offset, b.offset), kind(a)-kind(b)) }
	if err := sortFunc(ctx, alts, order); err != nil {
		return nil, err
	}
	kept := alts[:0]
	for _, a := range alts {
		switch last := len(kept) - 1; {
		case a.weight <= 0:
		case a.sum == nil && last >= 0 && order(kept[last], a) == 0:
			kept[last].weight += a.weight
		default:
			kept = append(kept, a)
		}
	}
	return kept, nil
}
