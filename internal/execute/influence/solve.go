package influence

import (
	"cmp"
	"math"
	"slices"

	"github.com/pqsh/pqsh/internal/dist"
	"github.com/pqsh/pqsh/internal/tuning"
	"github.com/pqsh/pqsh/lineage"
)

// This file decides how hard to work on a sheet.

const (
	// The effort, in nanoseconds, grows by a factor while the margin is not met: up to
	// patientEffort, and on to lastEffort if that helps an answer that would be refused.
	effortGrowth, patientEffort, lastEffort = 8, 1e9, 1e10
	// redoTime is what may be spent on numbers that have lost their digits.
	redoTime = 5e8
)

func (t Tracer) firstEffort() float64 { return max(tuning.Of(t.Ctx).ExactTime/20, 100) }

// prior returns the probability of a branch. One that is all but sure has what the others leave.
func prior(span []branch, i int) float64 {
	if span[i].prob < 1-1e-15 {
		return span[i].prob
	}
	var others float64
	for _, b := range slices.Concat(span[:i], span[i+1:]) {
		others += b.prob
	}
	return 1 - others
}

// solve returns the sheet of the sum of some roots. If that is a probability, the
// opposite roots give one minus it.
func (t Tracer) solve(b *builder, roots, opposite []root) (*Sheet, error) {
	if b.err != nil {
		return nil, b.err
	}
	for effort, before := t.firstEffort(), math.Inf(1); ; effort *= effortGrowth {
		p := forward(t.Ctx, b.circuit, roots, effort, false, prior)
		if p.err != nil {
			return nil, p.err
		}
		s := p.back(t.Store, roots)
		if opposite != nil && s.Number.P > 0.99 { // the changes have their digits on the other side
			s.narrowChanges(p.back(t.Store, opposite))
		}
		if p.err != nil {
			return nil, p.err
		}
		if err := t.redo(s, p, roots); err != nil {
			return nil, err
		}
		if b.lack > 0 {
			s.loosen(b.lack * p.total(roots).most)
		}
		widest, within := t.judge(s)
		helps := widest > t.Margin.Absolute && widest < before/2
		if next := effort * effortGrowth; !p.coarse || within || next > lastEffort || next > patientEffort && !helps {
			return s, nil
		}
		before = widest
	}
}

// narrowChanges takes in the sheet of one minus the number.
func (s *Sheet) narrowChanges(opposite *Sheet) {
	for i := range s.effects {
		if change := opposite.effects[i].Change.Scaled(-1); change.Radius() < s.effects[i].Change.Radius() {
			s.effects[i].Change = change
		}
	}
}

// judge returns the radius of a sheet's least sure number, and whether all are within the
// margin. One change in twenty may fall short, as those of the least rows can at any effort.
func (t Tracer) judge(s *Sheet) (widest float64, within bool) {
	within = true
	loose := 0
	for _, e := range s.effects {
		for _, side := range []dist.Estimate{e.Present, e.Absent} {
			if !side.Exact() {
				widest, within = max(widest, side.Radius()), within && t.Margin.Holds(side)
			}
		}
		if !e.Exact() && e.Change.Radius() > max(t.Margin.Relative, dist.DefaultRelative)*math.Abs(e.Change.P) {
			loose++
		}
	}
	return widest, within && 20*loose <= len(s.effects)
}

// Exact reports whether both numbers are, which makes their difference so too.
func (e Effect) Exact() bool { return e.Present.Exact() && e.Absent.Exact() }

// redo works out again, with its variable fixed, each number that is known far less closely
// than the sheet's own. That happens where an atom all but decides the number. The worst
// go first, for as long as the time allows.
func (t Tracer) redo(s *Sheet, p *pass, roots []root) error {
	type side struct {
		*dist.Estimate
		atom    lineage.Expr
		present bool
	}
	share := func(e *dist.Estimate) float64 { return e.Radius() / max(e.Hi, math.SmallestNonzeroFloat64) }
	var lost []side
	t.dismiss(&s.Number)
	least := 100 * share(&s.Number)
	if least < 1 {
		least = min(least, 0.01)
	}
	eachAtom(t.Store, func(atom lineage.Expr) {
		if at := s.places[atom.Index()]; at > 0 && t.Store.Prob(atom) > 0 {
			for _, own := range []side{{&s.effects[at-1].Present, atom, true}, {&s.effects[at-1].Absent, atom, false}} {
				if t.dismiss(own.Estimate); !own.Exact() && share(own.Estimate) > least {
					lost = append(lost, own)
				}
			}
		}
	})
	slices.SortStableFunc(lost, func(a, b side) int { return cmp.Compare(share(b.Estimate), share(a.Estimate)) })
	for left := redoTime; len(lost) > 0 && p.spent <= 2*left; lost = lost[1:] {
		own := lost[0]
		again := forward(t.Ctx, p.circuit, roots, p.effort, true, t.fixing(own.atom, own.present))
		if again.err == nil {
			if number := again.total(roots); again.err == nil && number.Radius() < own.Radius() {
				*own.Estimate = number.Estimate
				t.dismiss(own.Estimate)
			}
		}
		if left -= again.spent; again.err != nil {
			return again.err
		}
	}
	return nil
}

func (t Tracer) dismiss(e *dist.Estimate) {
	if e.Hi <= t.Negligible {
		*e = dist.Estimate{}
	}
}

// fixing returns the probabilities of branches, given that an atom holds or that it does not.
func (t Tracer) fixing(atom lineage.Expr, present bool) func(span []branch, i int) float64 {
	unit := t.Store.Unit(atom)
	law, at := slices.Clone(t.Store.Law(unit)), t.Store.Outcome(atom)
	if len(law) == 1 {
		law = append(law, 1-law[0])
	}
	rest := apartFrom(law, at)
	for i := range law {
		if law[i] /= rest; present || i == at {
			law[i] = 0
		}
	}
	if present {
		law[at] = 1
	}
	return func(span []branch, i int) (prob float64) {
		switch b := span[i]; {
		case t.Store.Unit(span[0].atom) != unit:
			return b.prob
		case b.atom != lineage.False:
			return law[t.Store.Outcome(b.atom)]
		}
		others := slices.Clone(law)
		for _, b := range span[:i] {
			others[t.Store.Outcome(b.atom)] = 0
		}
		for _, p := range others {
			prob += p
		}
		return prob
	}
}
