package dist

import (
	"math"
	"slices"
)

// LawOf returns probabilities that add up to 1 for outcomes of which just one
// occurs, and how far off that of any set of them may be.
func LawOf(outcomes []Estimate) (law []float64, doubt Doubt) {
	outcomes, exact := slices.Clone(outcomes), true
	for i, o := range outcomes {
		if exact = exact && o.Exact(); !o.Possible() {
			outcomes[i] = Estimate{}
		} else if !o.Exact() { // from the middle, no bound is farther off than all of it
			outcomes[i].P = max(o.Lo/2+o.Hi/2, math.SmallestNonzeroFloat64)
		}
		law = append(law, outcomes[i].P)
	}
	if exact {
		return law, Doubt{}
	}
	// The likeliest takes what the others leave. Any set of outcomes, or else its
	// complement, is without it, and so has only their errors.
	likeliest, rest := slices.Index(law, slices.Max(law)), Estimate{}
	for i, o := range outcomes {
		if i != likeliest {
			rest, doubt.Relative = rest.Plus(o), max(doubt.Relative, o.Doubt().Relative)
			doubt.Absolute += o.Radius()
		}
	}
	if rest.P < 1 {
		law[likeliest] = 1 - rest.P
	} else {
		doubt.Absolute = 1
	}
	doubt.Relative, doubt.How = max(doubt.Relative, doubt.Absolute/law[likeliest]), rest.How
	if doubt.Absolute == 0 {
		return law, Doubt{}
	}
	return law, doubt
}
