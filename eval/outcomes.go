package eval

import (
	"maps"
	"slices"

	"github.com/pqsh/pqsh/internal/dist"
	"github.com/pqsh/pqsh/internal/dtree"
	"github.com/pqsh/pqsh/internal/fault"
	"github.com/pqsh/pqsh/internal/meter"
)

// Outcomes is Law for a caller that says which unlikely values it needs. If they
// would take too long, the law is trimmed after all, and its Doubt says so.
func (e *Evaluator) Outcomes(aggregate *dtree.Node, digits dist.Digits) (*dist.Law, error) {
	switch digits {
	case dist.Extreme:
		s := supports{Evaluator: e.untrimmed(), tab: meter.NewTab(e.ctx)}
		return s.of(aggregate)
	case dist.Cheap:
		return e.lawWithin(aggregate, e.cutoff, e.patience(digits))
	}
	law, err := e.Law(aggregate)
	if err != nil || digits == dist.Absolute {
		return law, err
	}
	if law.Trimmed == 0 && e.trimmedSelector.Load() {
		x, err := e.scout().extentOf(aggregate)
		if err != nil {
			return nil, err
		}
		if x.trimmedWeights {
			doubtful := *law
			doubtful.Trimmed, law = leastSure*dist.ExactWithin, &doubtful
		}
	}
	if law.Trimmed == 0 {
		return law, nil
	}
	if whole, err := e.lawWithin(aggregate, 0, e.patience(digits)); !fault.Is(err, fault.TooLarge) {
		return whole, err
	}
	return law, nil
}

// lawWithin is Law at a cutoff, but declines if finding and listing it would take
// more than some time.
func (e *Evaluator) lawWithin(aggregate *dtree.Node, cutoff, time float64) (*dist.Law, error) {
	other := e.withCutoff(cutoff)
	other.adds = min(maxAdds, int(time/addCost))
	if aggregate.Monoid.Op == dtree.Sum {
		x, err := other.scout().extentOf(aggregate)
		if err != nil {
			return nil, err
		}
		if fitting(x.values, x.time+x.values*outcomeCost) > time {
			return nil, dist.TooSlow()
		}
	}
	return other.Law(aggregate)
}

// supports finds the possible outcomes of aggregates, as laws in which each has
// the probability 1. Sets do not underflow as probabilities do.
type supports struct {
	*Evaluator
	tab    meter.Tab
	steps  int
	shared memo[*dist.Law]
}

func (s *supports) of(n *dtree.Node) (*dist.Law, error) { return s.shared.ifShared(n, s.compute) }

func (s *supports) compute(n *dtree.Node) (law *dist.Law, err error) {
	kids := n.Kids
	if n.Kind != dtree.Combine && n.Kind != dtree.Times {
		if kids, _, _, err = s.alternatives(n); err != nil {
			return nil, err
		}
	}
	laws := make([]*dist.Law, len(kids))
	for i, kid := range kids {
		if laws[i], err = s.of(kid); err != nil {
			return nil, err
		}
	}
	set, empty := map[int64]bool{}, 0.0
	switch n.Kind {
	case dtree.Combine:
		t := termsWith(n, laws)
		empty = 1
		for i := 0; i < t.len() && err == nil; i++ {
			if set, err = s.add(n.Monoid, set, empty > 0, t.at(i)); t.at(i).empty == 0 {
				empty = 0
			}
		}
	case dtree.Times:
		empty, err = max(laws[0].Empty, laws[1].Empty), s.spend(laws[0].Len()*laws[1].Len(), 0)
		for copies := range laws[0].All() {
			for code := range laws[1].All() {
				if err != nil {
					return nil, err
				}
				set[repeat(n.Monoid, code, copies)], err = true, s.tab.Charge(addSteps)
			}
		}
	default:
		for _, l := range laws {
			if err := s.spend(l.Len(), len(set)); err != nil {
				return nil, err
			}
			empty = max(empty, l.Empty)
			for code := range l.All() {
				set[code] = true
			}
		}
	}
	return dist.NewLaw(slices.Sorted(maps.Keys(set)), slices.Repeat([]float64{1}, len(set)), empty, 0), err
}

// add returns the codes of a set, which may also be empty, plus a term.
func (s *supports) add(m *dtree.Monoid, set map[int64]bool, orEmpty bool, x term) (map[int64]bool, error) {
	if err := s.spend((len(set)+1)*len(x.codes), len(set)); err != nil {
		return nil, err
	}
	before := slices.Collect(maps.Keys(set))
	if x.empty == 0 {
		clear(set)
	}
	for i, code := range x.codes {
		if x.probs[i] == 0 {
			continue
		}
		if orEmpty {
			set[code] = true
		}
		for _, other := range before {
			if err := s.tab.Charge(addSteps); err != nil {
				return nil, err
			}
			set[m.Plus(other, code)] = true
		}
	}
	return set, nil
}

// spend counts steps against a limit of a few seconds, given the codes held.
func (s *supports) spend(steps, held int) error {
	if s.steps += steps; held > dist.MaxValues/2 {
		return dist.TooWide(dist.MaxValues / 2)
	} else if s.steps > 8*maxAdds {
		return dist.TooSlow()
	}
	return s.ctx.Err()
}
