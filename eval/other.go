package eval

import (
	"github.com/pqsh/pqsh/internal/conv"
	"github.com/pqsh/pqsh/internal/dist"
	"github.com/pqsh/pqsh/internal/dtree"
)

// A law can stay under maxOtherValues and yet grow so slowly that it takes
// minutes to reach it, so the calls of Monoid.Add at one node are limited too:
// to about a second's worth, and an allowance that grows with the input.
const (
	maxAdds     = 1 << 22
	addsPerTerm = 32
)

// A call of Monoid.Add takes about addCost ns, and counts as addSteps on a meter.Tab,
// since one on long numbers takes far more.
const addCost, addSteps = 250, 256

// other combines terms under a monoid of which only Add is known. It is
// Standard DP with two savings: rows of one code are counted first, and large
// laws are trimmed. Codes are compared only for equality, and all work goes in
// order of first appearance, so the result does not depend on their numbering.
func (e *Evaluator) other(m *dtree.Monoid, t terms) (*dist.Law, error) {
	law, trimmed := alwaysEmpty, t.trimmed
	budget := e.adds + addsPerTerm*t.len()
	add := func(x term) (err error) {
		if budget -= law.Len() * len(x.codes); budget < 0 {
			return dist.TooSlow()
		}
		if law, err = e.everyPair(m, law, x); err == nil && law.Len() > e.tuning.SmallLaw {
			law = trim(law, conv.NewAdder(e.cutoff).Floor())
			trimmed += law.Trimmed
		}
		return err
	}
	first := 0 // the first term that is not in a group
	if t.rows() > min(fewEntries, e.tuning.FewTerms) {
		first = t.rows()
		for _, g := range groupNames(t.values, t.probs) {
			sums, err := e.multiples(m, g)
			if err != nil {
				return nil, err
			}
			trimmed += sums.Trimmed
			if err := add(lawTerm(sums)); err != nil {
				return nil, err
			}
		}
	}
	for i := first; i < t.len(); i++ {
		if err := add(t.at(i)); err != nil {
			return nil, err
		}
	}
	result := *law
	result.Trimmed = trimmed
	return &result, nil
}

// groupNames gathers rows by code, in an order fixed by first appearance.
func groupNames(codes []int64, probs []float64) []group {
	var names []int64
	index := make(map[int64]int64)
	ranks := make([]int64, len(codes))
	for i, code := range codes {
		rank, ok := index[code]
		if !ok {
			rank = int64(len(names))
			index[code], names = rank, append(names, code)
		}
		ranks[i] = -rank
	}
	groups := groupRows(ranks, probs)
	for i := range groups {
		groups[i].code = names[i]
	}
	return groups
}

// multiples returns the law of the sum of a group's rows.
func (e *Evaluator) multiples(m *dtree.Monoid, g group) (*dist.Law, error) {
	if len(g.probs) == 1 || m.Add(g.code, g.code) == g.code {
		c := anyRow(g.probs)
		return dist.NewLaw([]int64{g.code}, []float64{c.P}, c.Q, 0), nil
	}
	series, err := e.adder(float64(len(g.probs))).Count(e.ctx, g.probs)
	if err != nil {
		return nil, err
	}
	counts := series.Law(series.Total())
	sums := newTally(m)
	var sum, last int64
	for k, p := range counts.All() {
		if err := e.ctx.Err(); err != nil {
			return nil, err
		}
		if more := repeat(m, g.code, k-last); last == 0 {
			sum = more
		} else {
			sum = m.Add(sum, more)
		}
		last = k
		if err := sums.add(sum, p); err != nil {
			return nil, err
		}
	}
	return sums.law(counts.Empty, counts.Trimmed)
}

// trim returns l without the values up to a share of its non-empty mass. The
// result's Trimmed is the mass of those alone.
func trim(l *dist.Law, share float64) *dist.Law {
	mass, trimmed := l.Mass(), 0.0
	codes, probs := make([]int64, 0, l.Len()), make([]float64, 0, l.Len())
	for code, p := range l.All() {
		if p > share*mass {
			codes, probs = append(codes, code), append(probs, p)
		} else {
			trimmed += p
		}
	}
	return dist.NewLaw(codes, probs, l.Empty, trimmed)
}
