package eval

import (
	"sync/atomic"

	"github.com/pqsh/pqsh/internal/dist"
	"github.com/pqsh/pqsh/internal/dtree"
	"github.com/pqsh/pqsh/internal/parallel"
)

const (
	// jobKids is the number of kids in one parallel job. Most kids take a
	// microsecond or so, and one that is large spreads its own work.
	jobKids = 128
)

// maxHeld limits the values in the laws of a node's kids, which are all held at
// once: 128 MB of them, and an allowance that grows with the input.
func maxHeld(kids int) int { return 2*dist.MaxValues + 64*kids }

// inJobs calls do for 0 to n-1, in parallel.
func inJobs(n int, do func(i int) error) error {
	return parallel.Each((n+jobKids-1)/jobKids, func(job int) error {
		for i := job * jobKids; i < min(n, (job+1)*jobKids); i++ {
			if err := do(i); err != nil {
				return err
			}
		}
		return nil
	})
}

// eachChance calls use with the chance of each kid, in order.
func (e *Evaluator) eachChance(kids []*dtree.Node, use func(i int, c dist.Chance)) error {
	if len(kids) <= jobKids {
		for i, kid := range kids {
			c, err := e.chance(kid)
			if err != nil {
				return err
			}
			use(i, c)
		}
		return nil
	}
	chances, err := e.manyChances(kids)
	if err != nil {
		return err
	}
	for i, c := range chances {
		use(i, c)
	}
	return nil
}

func (e *Evaluator) manyChances(kids []*dtree.Node) ([]dist.Chance, error) {
	chances := make([]dist.Chance, len(kids))
	return chances, inJobs(len(kids), func(i int) (err error) {
		chances[i], err = e.chance(kids[i])
		return err
	})
}

// lawsOf returns the law of each kid.
func (e *Evaluator) lawsOf(kids []*dtree.Node) ([]*dist.Law, error) {
	if len(kids) == 0 {
		return nil, nil
	}
	laws := make([]*dist.Law, len(kids))
	var held atomic.Int64
	limit := int64(maxHeld(len(kids)))
	return laws, inJobs(len(kids), func(i int) (err error) {
		if laws[i], err = e.law(kids[i]); err != nil {
			return err
		}
		if !kids[i].Shared && held.Add(int64(laws[i].Len())) > limit {
			return dist.TooWide(int(limit))
		}
		return nil
	})
}

// term is one independent part of a Combine node: a row, a block, or the law
// of a kid. Its codes may repeat and come in any order.
type term struct {
	codes []int64
	probs []float64
	empty float64
}

func lawTerm(l *dist.Law) term {
	codes, probs := l.Slices()
	return term{codes, probs, l.Empty}
}

// terms lists the parts of a Combine node: its rows, then blocks, then kids.
type terms struct {
	values  []int64
	probs   []float64
	blocks  *dtree.Blocks
	kids    []*dist.Law
	trimmed float64 // the mass that the kids' laws lack
}

var noBlocks dtree.Blocks

// ownTerms returns the rows and blocks of a Combine node, without its kids.
func ownTerms(n *dtree.Node) terms {
	t := terms{values: n.Values, probs: n.Probs, blocks: &noBlocks}
	if n.More != nil {
		t.blocks = &n.More.Blocks
	}
	return t
}

func (e *Evaluator) termsOf(n *dtree.Node) (terms, error) {
	kids, err := e.lawsOf(n.Kids)
	if err != nil {
		return terms{}, err
	}
	return termsWith(n, kids), e.ctx.Err()
}

// termsWith returns the rows and blocks of a Combine node, with laws for its kids.
func termsWith(n *dtree.Node, kids []*dist.Law) terms {
	t := ownTerms(n)
	t.kids = kids
	for _, kid := range kids {
		t.trimmed += kid.Trimmed
	}
	return t
}

func (t *terms) rows() int { return len(t.values) }

func (t *terms) len() int { return t.rows() + len(t.blocks.Ends) + len(t.kids) }

func (t *terms) at(i int) term {
	if i < t.rows() {
		return term{t.values[i : i+1], t.probs[i : i+1], 1 - t.probs[i]}
	}
	i -= t.rows()
	b := t.blocks
	if i >= len(b.Ends) {
		return lawTerm(t.kids[i-len(b.Ends)])
	}
	from := int32(0)
	if i > 0 {
		from = b.Ends[i-1]
	}
	return term{b.Values[from:b.Ends[i]], b.Probs[from:b.Ends[i]], b.Rest[i]}
}
