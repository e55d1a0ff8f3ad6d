package bounds

import (
	"slices"

	"github.com/pqsh/pqsh/internal/dtree"
)

// tailDoubt bounds the absolute error that the model adds to a probability p.
//
// The weights of a Switch come from the law of its selector, and a large law
// has lost its tails. That is harmless while every case of the Switch is far
// likelier than the loss, since each weight then has a small relative error.
func (s *Sum) tailDoubt(p float64) (float64, error) {
	doubt := s.doubt
	if p*relativeError >= exactError {
		return doubt, nil
	}
	seen := make(map[*dtree.Node]bool)
	selectors := make(map[*dtree.Node]*selector)
	for todo := []*dtree.Node{s.tree}; len(todo) > 0; {
		if err := s.meter.ctx.Err(); err != nil {
			return 0, err
		}
		n := todo[len(todo)-1]
		if todo = todo[:len(todo)-1]; seen[n] {
			continue
		}
		if n.Shared {
			seen[n] = true
		}
		todo = append(todo, n.Kids...)
		if n.Kind != dtree.Switch || n.More == nil {
			continue
		}
		sel := selectors[n.Kids[0]]
		if sel == nil {
			var err error
			if sel, err = s.newSelector(n.Kids[0]); err != nil {
				return 0, err
			}
			selectors[n.Kids[0]] = sel
		}
		if sel.doubt > 0 && !sel.resolves(n.More.Cells) {
			doubt += sel.doubt
		}
	}
	return doubt, nil
}

// selector is what tailDoubt needs to know of the first kid of a Switch.
type selector struct {
	doubt  float64
	law    stairs // empty unless it is a sum with some doubt
	lo, hi int64  // its support
}

func (s *Sum) newSelector(n *dtree.Node) (*selector, error) {
	law, err := s.exact.Law(n)
	if err != nil {
		return nil, err
	}
	sel := &selector{doubt: lawDoubt(law)}
	if sel.doubt > 0 && n.Monoid.Op == dtree.Sum {
		model, doubt, err := build(s.meter.ctx, n, s.exact)
		if err != nil || doubt > 0 {
			return sel, err
		}
		sel.law, sel.lo, sel.hi = newStairs(atomsOf(law)), model.lo, model.hi
	}
	return sel, nil
}

// resolves reports whether every stretch into which the cells cut the support
// is likely enough for its mass to be accurate.
func (sel *selector) resolves(cells []dtree.Cell) bool {
	if len(sel.law.atoms) == 0 {
		return false
	}
	cuts := []int64{sel.lo, sel.hi + 1}
	for _, c := range cells {
		if c.Lo <= c.Hi && c.Lo <= sel.hi && c.Hi >= sel.lo {
			cuts = append(cuts, max(c.Lo, sel.lo), min(c.Hi, sel.hi)+1)
		}
	}
	slices.Sort(cuts)
	cuts = slices.Compact(cuts)
	for i := 1; i < len(cuts); i++ {
		from, to := sel.law.rank(0, cuts[i-1]), sel.law.rank(0, cuts[i])
		if (sel.law.before[to]-sel.law.before[from])*relativeError < sel.doubt {
			return false
		}
	}
	return true
}
