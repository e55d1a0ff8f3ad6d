package bounds

import (
	"cmp"
	"context"
	"math"
	"slices"

	"github.com/pqsh/pqsh/internal/fault"
)

const (
	// maxOddChoices is the number of choices that may be set aside whole.
	maxOddChoices = 64
	// maxRoundCells limits the width of the round terms' law, in steps.
	maxRoundCells = 1 << 14
)

// roundPart is a sum in the worlds where most of its terms are round: each lies
// on a lattice whose step is a power of ten.
type roundPart struct {
	round  draft   // given that they are round
	mass   float64 // the probability that they are
	odd    []term  // the terms set aside, as they are
	height float64 // an estimate of the heaviest atom
}

// roundAtoms returns heavy atoms of a sum of mostly round amounts, or nil if it
// is not one. They may exceed the truth by exactError in all.
//
// Such an atom is made of countless light worlds, which an atomFinder discards before
// they meet. But the law of the round terms alone is narrow enough to list.
func (p *plan) roundAtoms(f *atomFinder, s *sum, gap float64) ([]atom, error) {
	var best roundPart // on the finest lattice that has heavy atoms
	for step := 10.0; step <= min(s.terms[0].width(), 1e18) && best.height < gap/16; step *= 10 {
		if s.spread(0)/step > min(16/gap, maxRoundCells) {
			continue
		}
		if err := p.budget.spend(s.size * layerWork); err != nil {
			return nil, err
		}
		if best = roundPartOf(p.budget.ctx, s, int64(step), gap/4); best.round.err != nil {
			return nil, best.round.err
		}
	}
	if best.height < gap/16 {
		return nil, nil
	}
	round, err := best.round.sum()
	if err != nil {
		return nil, err
	}
	law, err := lawOf(p.budget, p.exact, round)
	if fault.Is(err, fault.TooLarge) {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	atoms := f.merge(appendMoved(nil, atomsOf(law), 0, best.mass))
	return f.product(atoms, f.ofSum(&sum{terms: best.odd})), nil
}

// roundPartOf sets aside the rows that are off a lattice, and a few choices that
// are off it with more than a slight probability. It keeps the others on it.
func roundPartOf(ctx context.Context, s *sum, step int64, slight float64) roundPart {
	r := restriction{step: step}
	d := draft{ctx: ctx, constant: s.constant}
	part := roundPart{mass: 1, height: 1}
	oddChoices := 0
	var variance float64
	for i, t := range s.terms {
		if d.check(poll(ctx, i)); d.err != nil {
			return roundPart{round: d}
		}
		if t.choice == nil && t.value%step != 0 {
			part.odd, part.height = append(part.odd, t), part.height*max(t.p, 1-t.p)
			continue
		}
		before := d
		mass := r.add(&d, t)
		if part.height *= mass; mass < 1-slight && oddChoices < maxOddChoices {
			d.constant, d.terms, part.odd = before.constant, before.terms, append(part.odd, t)
			oddChoices++
		} else {
			part.mass *= mass
		}
		for _, kept := range d.terms[len(before.terms):] {
			variance += kept.variance()
		}
	}
	if part.round = d; len(d.terms) == 0 {
		return roundPart{round: d}
	}
	part.height *= min(1, float64(step)/math.Sqrt(2*math.Pi*variance))
	return part
}

// restriction conditions rows on being a multiple of step, and choices on being
// a multiple of it from their likeliest alternative.
type restriction struct {
	step int64
	memo memo[alt]
}

// add adds the conditioned term to d, and returns the probability of the condition.
func (r *restriction) add(d *draft, t term) float64 {
	switch {
	case t.choice == nil && t.value%r.step == 0, t.choice != nil && t.choice.step%uint64(r.step) == 0:
		d.terms = append(d.terms, t)
		return 1
	case t.choice == nil:
		return 1 - t.p
	}
	var alts []alt
	var mass float64
	var residue int64
	for i, a := range t.choice.alts {
		lo := a.offset
		if a.sum != nil {
			own := r.memo.get(a.sum, func(s *sum) alt { return conditioned(d, s, r.add) })
			if own.sum == nil {
				return 0
			}
			a.weight, a.sum, lo = a.weight*own.weight, own.sum, lo+own.sum.lo
		}
		if lo = (lo%r.step + r.step) % r.step; i == 0 {
			residue = lo
		}
		if lo == residue {
			alts, mass = append(alts, a), mass+a.weight
		}
	}
	d.addChoice(alts)
	return mass
}

// heavyAtoms returns atoms of a sum, by whichever ways the effort calls for.
func (p *plan) heavyAtoms(f *atomFinder, s *sum, gap float64) []atom {
	if !p.round || f.err != nil {
		return f.ofSum(s)
	}
	round, err := p.roundAtoms(f, s, gap)
	if err != nil {
		f.err = err
	}
	// Neither list gives a code too much, so the larger of the two does not.
	atoms := append(round, f.ofSum(s)...)
	byCode := func(a, b atom) int { return cmp.Or(cmp.Compare(a.code, b.code), cmp.Compare(b.p, a.p)) }
	f.err = cmp.Or(f.err, sortFunc(f.budget.ctx, atoms, byCode))
	return slices.CompactFunc(atoms, func(a, b atom) bool { return a.code == b.code })
}
