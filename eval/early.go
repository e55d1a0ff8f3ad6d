package eval

import (
	"cmp"
	"slices"

	"github.com/pqsh/pqsh/internal/conv"
	"github.com/pqsh/pqsh/internal/dist"
	"github.com/pqsh/pqsh/internal/meter"
)

// stepCost is the time of one value in one merge of a running sum, in ns.
const stepCost = 4

// earlyBins is the Early Binning Algorithm (thesis Algorithm 22): Standard DP that
// moves a partial sum to its bin as soon as the remaining terms cannot take it out.
// The widest terms go first, which settles sums soonest. Nothing is subtracted.
//
// It adds the bins of a branch, times its weight, and returns the mass they lack.
func (e *Evaluator) earlyBins(bins []float64, edges []int64, b *branch) (trimmed float64, err error) {
	e.note(b.node, "early")
	t, err := e.termsOf(b.node)
	if err != nil {
		return 0, err
	}
	type part struct {
		list
		empty  float64
		lo, hi int64
	}
	parts := make([]part, t.len())
	var restLo, restHi int64
	for i := range parts {
		x := termExtent(t.at(i))
		lo, hi := x.ends()
		parts[i] = part{sorted(t.at(i)), x.chance.Q, lo, hi}
		restLo, restHi = restLo+lo, restHi+hi
	}
	slices.SortStableFunc(parts, func(a, b part) int { return cmp.Compare(distance(b.lo, b.hi), distance(a.lo, a.hi)) })

	sum := running{empty: 1, limit: dist.MaxValues + 1}
	time, tab := 0.0, meter.NewTab(e.ctx)
	for _, x := range parts {
		if time += stepCost * float64(sum.len()) * float64(x.len()+1); time > conv.MaxTime {
			return 0, dist.TooSlow()
		}
		if err := sum.add(&tab, x.list, x.empty); err != nil {
			return 0, err
		} else if sum.len() > dist.MaxValues {
			return 0, dist.TooWide(dist.MaxValues)
		}
		restLo, restHi = restLo-x.lo, restHi-x.hi
		sum.list = settleEarly(bins, edges, sum.list, restLo, restHi, b.weight)
		if err := e.ctx.Err(); err != nil {
			return 0, err
		}
	}
	return t.trimmed, nil
}

// settleEarly moves to the bins, times a weight, the sums that stay in one bin
// whatever is added from lo to hi. It returns the others, less any that underflowed.
func settleEarly(bins []float64, edges []int64, sums list, lo, hi int64, weight float64) list {
	kept := 0
	for i := 0; i < sums.len(); {
		bin := binOf(edges, sums.codes[i]+lo)
		_, last := codesOf(edges, bin, 0)
		var settled total
		for ; i < sums.len() && sums.codes[i]+hi <= last; i++ {
			settled.add(sums.probs[i])
		}
		bins[bin] += weight * settled.sum
		for ; i < sums.len() && sums.codes[i]+lo <= last; i++ {
			if sums.probs[i] >= dist.LeastNormal*0x1p-20 {
				sums.codes[kept], sums.probs[kept] = sums.codes[i], sums.probs[i]
				kept++
			}
		}
	}
	return list{sums.codes[:kept], sums.probs[:kept]}
}
