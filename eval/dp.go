package eval

import (
	"github.com/pqsh/pqsh/internal/dist"
	"github.com/pqsh/pqsh/internal/dtree"
	"github.com/pqsh/pqsh/internal/meter"
)

// standardDP adds the terms one after another (thesis Algorithm 3). It serves
// any monoid and keeps relative accuracy, and is the oracle for the other
// algorithms. A count of n rows takes it n² steps.
func (e *Evaluator) standardDP(m *dtree.Monoid, t terms) (*dist.Law, error) {
	law := alwaysEmpty
	for i := range t.len() {
		var err error
		if law, err = e.everyPair(m, law, t.at(i)); err != nil {
			return nil, err
		}
	}
	return law, nil
}

// everyPair returns the law of x plus y, by adding each outcome of one to each
// outcome of the other.
func (e *Evaluator) everyPair(m *dtree.Monoid, x *dist.Law, y term) (*dist.Law, error) {
	sums := newTally(m)
	if err := sums.addScaled(lawTerm(x), y.empty); err != nil {
		return nil, err
	}
	if err := sums.addScaled(y, x.Empty); err != nil {
		return nil, err
	}
	tab := meter.NewTab(e.ctx)
	for a, pa := range x.All() {
		for j, b := range y.codes {
			if err := tab.Charge(addSteps); err != nil {
				return nil, err
			}
			if err := sums.add(m.Plus(a, b), pa*y.probs[j]); err != nil {
				return nil, err
			}
		}
	}
	if err := e.ctx.Err(); err != nil {
		return nil, err
	}
	return sums.law(x.Empty*y.empty, 0)
}
