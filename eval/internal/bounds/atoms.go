package bounds

import (
	"cmp"
	"context"
	"iter"
	"slices"
	"sort"

	"github.com/pqsh/pqsh/internal/conv"
	"github.com/pqsh/pqsh/internal/dist"
)

// atom is a value and its probability. Lists of atoms are by ascending code.
type atom struct {
	code int64
	p    float64
}

func massOf(atoms []atom) float64 {
	var mass float64
	for _, a := range atoms {
		mass += a.p
	}
	return mass
}

func pointsOf(atoms []atom) iter.Seq2[int64, float64] {
	return func(yield func(int64, float64) bool) {
		for _, a := range atoms {
			if !yield(a.code, a.p) {
				return
			}
		}
	}
}

// atomsOf lists a law, taking the empty outcome as 0.
func atomsOf(l *dist.Law) []atom {
	atoms := make([]atom, 0, l.Len()+1)
	for code, p := range l.All() {
		atoms = append(atoms, atom{code, p})
	}
	if l.Empty == 0 {
		return atoms
	}
	i := sort.Search(len(atoms), func(i int) bool { return atoms[i].code >= 0 })
	if i == len(atoms) || atoms[i].code != 0 {
		atoms = slices.Insert(atoms, i, atom{})
	}
	atoms[i].p += l.Empty
	return atoms
}

// merge sorts atoms in place, joins those of one code, and drops those that are
// then below floor.
func merge(ctx context.Context, atoms []atom, floor float64) ([]atom, error) {
	if err := sortFunc(ctx, atoms, func(a, b atom) int { return cmp.Compare(a.code, b.code) }); err != nil {
		return nil, err
	}
	kept := atoms[:0]
	for i := 0; i < len(atoms); {
		a := atoms[i]
		for i++; i < len(atoms) && atoms[i].code == a.code; i++ {
			a.p += atoms[i].p
		}
		if a.p >= floor {
			kept = append(kept, a)
		}
	}
	return kept, nil
}

func heaviestFirst(a, b atom) int { return cmp.Or(cmp.Compare(b.p, a.p), cmp.Compare(a.code, b.code)) }

// appendMoved appends atoms with a shift added to each code, and each
// probability times a weight.
func appendMoved(to, atoms []atom, shift int64, weight float64) []atom {
	to = slices.Grow(to, len(atoms))
	for _, a := range atoms {
		to = append(to, atom{a.code + shift, a.p * weight})
	}
	return to
}

const (
	// sortWork is the work of listing and sorting one atom.
	sortWork = 150
	// patience is the number of full-sized steps after which an atomFinder keeps only
	// fewPairs atoms at each.
	patience = 8
	fewPairs = 64
)

// atomFinder lists the heavy atoms of a sum by convolving sparse lists and
// discarding what is light. What it returns is part of the law: no atom has
// more than its true probability. So it may discard anything, at no risk to a
// bound, and what it discards is left for a Fourier part.
type atomFinder struct {
	budget *budget
	floor  float64 // lighter atoms are discarded
	pairs  int     // the most atoms that one step may list
	made   int
	memo   memo[[]atom]
	err    error // once set, every list is empty
}

// spend counts the listing of n atoms, and reports whether to go on.
func (f *atomFinder) spend(n int) bool {
	if f.made += n; f.err == nil {
		f.err = f.budget.spend(float64(n) * sortWork)
	}
	return f.err == nil
}

func (f *atomFinder) merge(atoms []atom) []atom {
	if f.err != nil {
		return nil
	}
	atoms, f.err = merge(f.budget.ctx, atoms, f.floor)
	return atoms
}

func (f *atomFinder) limit() int {
	if f.made > patience*f.pairs {
		return fewPairs
	}
	return f.pairs
}

func (f *atomFinder) ofSum(s *sum) []atom {
	if len(s.terms) == 0 {
		return []atom{{s.offset, 1}}
	}
	atoms := f.ofTerms(s.terms)
	return appendMoved(atoms[:0], atoms, s.offset, 1)
}

func (f *atomFinder) ofTerms(terms []term) []atom {
	if mid := halve(terms); mid > 0 {
		a := f.ofTerms(terms[:mid])
		if len(a) == 0 {
			return nil
		}
		return f.product(a, f.ofTerms(terms[mid:]))
	}
	t := terms[0]
	switch {
	case f.err != nil:
		return nil
	case t.choice != nil:
		return f.ofChoice(t.choice)
	case len(terms) == 1:
		return f.merge([]atom{{0, 1 - t.p}, {t.value, t.p}})
	case !f.spend(len(terms)):
		return nil
	}
	// At this cutoff an Adder trims but uses no FFT, so it never adds mass.
	counts, err := conv.NewAdder(1e-17).Count(f.budget.ctx, probsOf(terms))
	if f.err = err; err != nil {
		return nil
	}
	atoms := atomsOf(counts.Law(1))
	for i := range atoms {
		atoms[i].code *= t.value
	}
	return f.merge(atoms)
}

func (f *atomFinder) ofChoice(c *choice) []atom {
	var atoms []atom
	for _, a := range c.alts {
		if a.sum == nil {
			atoms = append(atoms, atom{a.offset, a.weight})
		} else if a.weight >= f.floor && len(atoms) <= len(c.alts)+2*f.limit() {
			atoms = appendMoved(atoms, f.memo.get(a.sum, f.ofSum), a.offset, a.weight)
		}
	}
	if !f.spend(len(atoms)) {
		return nil
	}
	return f.merge(atoms)
}

// product returns the heavy atoms of the sum of two independent parts. It may
// reorder and overwrite both.
func (f *atomFinder) product(a, b []atom) []atom {
	if len(a) < len(b) {
		a, b = b, a
	}
	if len(b) == 0 || f.err != nil {
		return nil
	}
	if len(b) == 1 {
		if f.err = f.budget.spend(float64(len(a))*rowWork + sortWork); f.err != nil {
			return nil
		}
		a = appendMoved(a[:0], a, b[0].code, b[0].p)
		return slices.DeleteFunc(a, func(x atom) bool { return x.p < f.floor })
	}
	f.err = sortFunc(f.budget.ctx, b, heaviestFirst)
	partners := func(x atom, floor float64) []atom {
		return b[:sort.Search(len(b), func(i int) bool { return x.p*b[i].p < floor })]
	}
	floor, pairs := f.floor, len(a)*len(b)
	for pairs > f.limit() && f.err == nil {
		pairs, f.err = 0, f.budget.spend(float64(len(a))*lookupWork)
		for i, x := range a {
			if f.err = cmp.Or(f.err, poll(f.budget.ctx, i)); f.err != nil {
				return nil
			}
			pairs += len(partners(x, floor))
		}
		if pairs > f.limit() {
			floor *= max(2, float64(pairs)/float64(f.limit())/4)
		}
	}
	atoms, err := grow[atom](f.budget.ctx, nil, pairs)
	f.err = cmp.Or(f.err, err)
	for i, x := range a {
		if f.err = cmp.Or(f.err, poll(f.budget.ctx, i)); f.err != nil {
			return nil
		}
		atoms = appendMoved(atoms, partners(x, floor), x.code, x.p)
	}
	if !f.spend(len(atoms) + len(b)) {
		return nil
	}
	return f.merge(atoms)
}

// cumulative is a list of atoms with its running sums.
type cumulative struct {
	atoms  []atom
	before []float64 // before[i] is the mass of atoms[:i]
}

func newCumulative(atoms []atom) cumulative {
	before := make([]float64, len(atoms)+1)
	for i, a := range atoms {
		before[i+1] = before[i] + a.p
	}
	return cumulative{atoms, before}
}

// rank returns the number of atoms with code + shift < x.
func (s *cumulative) rank(shift, x int64) int {
	return sort.Search(len(s.atoms), func(i int) bool { return s.atoms[i].code+shift >= x })
}

func (s *cumulative) mass() float64 { return s.before[len(s.atoms)] }
