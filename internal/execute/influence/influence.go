// Package influence finds what a probability or a mean would be given each atom, and
// given its absence, for all atoms at once.
//
// Such a number is linear in the law of each variable. So a traced d-tree is made into a
// circuit (circuit.go, network.go), one pass forward finds its probabilities (forward.go),
// and one pass back finds the worth of every outcome of every choice (backward.go, sheet.go).
// An aggregate with few outcomes is listed (law.go). A wide sum is asked through its
// transform (probe.go, program.go, tail.go, decay.go), with bounds that hold.
package influence

import (
	"cmp"
	"context"
	"math"
	"slices"

	"github.com/pqsh/pqsh/compile"
	"github.com/pqsh/pqsh/internal/dist"
	"github.com/pqsh/pqsh/internal/dtree"
	"github.com/pqsh/pqsh/internal/tuning"
	"github.com/pqsh/pqsh/lineage"
)

// Tracer makes sheets for the formulas of a store, which must not change meanwhile. It goes
// by the laws of the variables alone, and not by any that a stage has found.
type Tracer struct {
	Ctx   context.Context
	Store *lineage.Store
	// Margin is aimed at for each number. A change aims for a hundredth of itself, or its relative part if that is more.
	Margin dist.Margin
	// Evidence is formulas. Every number counts the worlds in which one fails as 0.
	Evidence []lineage.Expr
	// Negligible is the size up to which a number is 0.
	Negligible float64
}

const (
	// compileWork is the budget for a tree, in compile's units.
	compileWork = 150_000_000
	// The effort, in nanoseconds, grows by a factor while the margin is not met: up to
	// patientEffort, and on to lastEffort if that helps an answer that would be refused.
	effortGrowth, patientEffort, lastEffort = 8, 1e9, 1e10
	// redoTime is what may be spent on numbers that have lost their digits.
	redoTime = 5e8
)

func (t Tracer) begin() (*compile.Compiler, *builder) {
	c := compile.New(t.Ctx, t.Store)
	c.Traced, c.Budget = true, compileWork
	return c, newBuilder(t.Ctx, c.Store())
}

// tree adds the result of compiling to the circuit.
func (b *builder) tree(node *dtree.Node, err error) input {
	if err == compile.ErrBudget {
		err = errEntangled
	}
	b.err = cmp.Or(b.err, err)
	return b.node(node)
}

// Chance returns the sheet of the probability that one of some formulas holds.
func (t Tracer) Chance(conds ...lineage.Expr) (*Sheet, error) { return t.chance(conds, false) }

// None returns that of the probability that none does.
func (t Tracer) None(conds ...lineage.Expr) (*Sheet, error) { return t.chance(conds, true) }

func (t Tracer) chance(conds []lineage.Expr, negated bool) (*Sheet, error) {
	c, b := t.begin()
	if negated || len(t.Evidence) > 0 {
		some := c.Store().Or(conds...)
		if negated {
			some = some.Not()
		}
		conds = []lineage.Expr{c.Store().And(append(slices.Clip(t.Evidence), some)...)}
	}
	event := b.tree(c.Any(b.unguarded(conds)))
	return t.solve(b, []root{{event, Inside(holds[0]), 1}}, []root{{event, Inside(dtree.Cell{}), 1}})
}

// Sum returns the sheet of the mean of Σ values[i] over the i for which conds[i] holds.
// Without evidence it takes each term alone, so how they depend on each other does not matter.
func (t Tracer) Sum(conds []lineage.Expr, values []float64) (*Sheet, error) {
	if len(t.Evidence) > 0 {
		values, places := slices.Clip(values), make([]int64, len(values))
		for i := range places {
			places[i] = int64(i)
		}
		m := &dtree.Monoid{Op: dtree.Other, Add: func(a, b int64) int64 {
			values = append(values, values[a]+values[b])
			return int64(len(values) - 1)
		}}
		return t.Aggregate(m, conds, places).Signed(func(place int64) float64 { return values[place] }, Summed)
	}
	c, b := t.begin()
	var gains, losses []root
	for i := range conds {
		if values[i] == 0 || b.err != nil {
			continue
		}
		event := b.tree(c.Any(b.unguarded(conds[i : i+1])))
		if r := (root{event, Inside(holds[0]), math.Abs(values[i])}); values[i] > 0 {
			gains = append(gains, r)
		} else {
			losses = append(losses, r)
		}
	}
	sheet, err := t.solve(b, gains, nil)
	if err != nil || losses == nil {
		return sheet, err
	}
	less, err := t.solve(b, losses, nil)
	if err != nil {
		return nil, err
	}
	return sheet.less(less), nil
}

// Aggregate is the monoid sum of codes over the conditions that hold.
type Aggregate struct {
	t    Tracer
	b    *builder
	root input
}

// Aggregate compiles one.
func (t Tracer) Aggregate(m *dtree.Monoid, conds []lineage.Expr, codes []int64) Aggregate {
	c, b := t.begin()
	if len(t.Evidence) > 0 {
		meant := m
		m = &dtree.Monoid{Op: dtree.Other, Add: func(x, y int64) int64 { return plus(meant, x, y) }}
		b.monoids[m], conds, codes = meant, slices.Clip(conds), slices.Clip(codes)
	}
	for _, e := range t.Evidence {
		conds, codes = append(conds, e.Not()), append(codes, void)
	}
	return Aggregate{t, b, b.tree(c.Aggregate(m, conds, codes))}
}

// Roughly returns the aggregate, for questions that any bounds will answer.
func (a Aggregate) Roughly() Aggregate {
	a.t.Margin = dist.Within(1)
	return a
}

// Mean returns the sheet of a payoff's mean.
func (a Aggregate) Mean(f Payoff) (*Sheet, error) {
	return a.t.solve(a.b, []root{{a.root, f, 1}}, nil)
}

// Signed returns the sheet of a function's mean, given the payoff of each of its two parts.
func (a Aggregate) Signed(value func(code int64) float64, payoff func(part func(code int64) float64) Payoff) (*Sheet, error) {
	var isNegative bool
	sheet, err := a.Mean(payoff(func(code int64) float64 {
		x := value(code)
		isNegative = isNegative || x < 0
		return max(x, 0)
	}))
	if err != nil || !isNegative {
		return sheet, err
	}
	less, err := a.Mean(payoff(func(code int64) float64 { return max(-value(code), 0) }))
	if err != nil {
		return nil, err
	}
	return sheet.less(less), nil
}

// Chance returns the sheet of the probability that it falls in one of some disjoint cells.
func (a Aggregate) Chance(cells ...dtree.Cell) (*Sheet, error) {
	var inside, outside []root
	eachCell(cells, func(k int, cell dtree.Cell) {
		if r := (root{a.root, Inside(cell), 1}); k < len(cells) {
			inside = append(inside, r)
		} else if len(a.t.Evidence) == 0 {
			outside = append(outside, r)
		}
	})
	return a.t.solve(a.b, inside, outside)
}

// Outcomes lists the codes that it can have, which may include Empty.
func (a Aggregate) Outcomes() (codes []int64, _ error) {
	if a.b.err != nil {
		return nil, a.b.err
	}
	p := forward(a.t.Ctx, a.b.circuit, []root{{a.root, Tabled(nil), 1}}, a.t.firstEffort(), true, prior)
	if p.err != nil {
		return nil, p.err
	}
	for _, o := range p.lawOf(a.root) {
		if o.code != void {
			codes = append(codes, o.code)
		}
	}
	return codes, nil
}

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
