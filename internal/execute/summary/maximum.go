package summary

import (
	"math"
	"slices"

	"github.com/pqsh/pqsh/internal/dist"
	"github.com/pqsh/pqsh/internal/execute/aggregate"
	"github.com/pqsh/pqsh/internal/value"
	"github.com/pqsh/pqsh/lineage"
)

// entangledMax is a MIN or MAX whose tree is hard to compile. That it reaches a
// code is a plain disjunction, for which there are better methods and bounds.
type entangledMax struct {
	*coded
}

// reaches returns the probability that the maximum is at least a code.
func (m entangledMax) reaches(code int64, share float64) (dist.Bounded, error) {
	var conds []lineage.Expr
	for i, own := range m.Codes {
		if own >= code {
			conds = append(conds, m.Conds[i])
		}
	}
	return m.worker.Chance(conds, share)
}

func (m entangledMax) histogram(cuts []aggregate.Cut, need dist.Need) (h bins, err error) {
	edges := slices.Concat([]int64{math.MinInt64}, m.edges(cuts))
	h.of = make([]dist.Bounded, len(edges))
	var above dist.Bounded
	for i, edge := range slices.Backward(edges) {
		reached := above
		if slices.ContainsFunc(m.Codes, func(code int64) bool { return code >= edge && (i == len(edges)-1 || code < edges[i+1]) }) {
			if reached, err = m.reaches(edge, shareOf(need)/2); err != nil {
				return h, err
			}
			h.of[i] = reached.Minus(above)
		}
		above = reached
	}
	if h.null = dist.Exactly(1).Minus(above); m.Reversed {
		slices.Reverse(h.of)
	}
	return h, nil
}

func (m entangledMax) quantile(q float64) (value.Value, error) {
	some, err := m.reaches(math.MinInt64, 0.25)
	if err == nil && some.Lo < some.Hi { // ranks are shares of this, so it must be known to a like share
		some, err = m.reaches(math.MinInt64, some.Lo/4)
	}
	if err != nil || some.Hi == 0 {
		return value.Value{}, err
	}
	codes := slices.Compact(slices.Sorted(slices.Values(m.Codes)))
	// Find the greatest code that is reached often enough.
	const tie = 1e-12
	lo, hi := 0, len(codes)-1
	for lo < hi {
		middle := (lo + hi + 1) / 2
		reached, err := m.reaches(codes[middle], some.Lo/4)
		if err != nil {
			return value.Value{}, err
		}
		share := reached.P / some.P
		if m.Reversed && share >= q*(1-tie) && share > 0 || !m.Reversed && share > (1-q)*(1+tie) || q == 0 && !m.Reversed && share == 1 {
			lo = middle
		} else {
			hi = middle - 1
		}
	}
	return m.Value(codes[lo]), nil
}

func (m entangledMax) span() (lo, hi value.Value, err error) {
	if lo, hi = m.Value(slices.Min(m.Codes)), m.Value(slices.Max(m.Codes)); m.Reversed {
		lo, hi = hi, lo
	}
	return lo, hi, nil
}

// newMaximum returns the variable for a MIN or MAX.
func newMaximum(c *coded) (Variable, error) {
	if c.worker.Options.Method != dist.Auto {
		return c, nil
	}
	tree, err := c.worker.EasyTree(c.Terms)
	if tree == nil {
		return entangledMax{c}, err
	}
	c.variable = c.worker.Evaluator.Variable(tree, dist.View{})
	return c, nil
}
