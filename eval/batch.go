package eval

import (
	"slices"
	"sync"

	"github.com/pqsh/pqsh/internal/dist"
	"github.com/pqsh/pqsh/internal/dtree"
	"github.com/pqsh/pqsh/internal/parallel"
)

// A sum over a join has a kid for each parent row, and a law for each would cost
// more to allocate than to convolve. So narrow kids are written out as blocks,
// a batch at a time into reused arrays, and only the law of a batch is kept.
//
// batchKids is the most kids in a batch: enough for its sum to be trimmed, as a
// rule, and few enough for its blocks to stay in the cache.
const batchKids = 1 << 11

// batch is narrow kids as blocks.
type batch struct {
	blocks dtree.Blocks
	// The laws of one kid and one of its alternatives, by code. Cell 0 is the empty sum.
	kid, alternative [tableCells]float64
}

var batches = sync.Pool{New: func() any { return new(batch) }}

// batchedSum returns the law of a Combine node that sums many kids.
func (e *Evaluator) batchedSum(n *dtree.Node) (*dist.Law, error) {
	jobs := (len(n.Kids) + batchKids - 1) / batchKids
	sums, others := make([]*dist.Law, jobs), make([][]*dtree.Node, jobs)
	if err := parallel.Each(jobs, func(i int) (err error) {
		sums[i], others[i], err = e.sumNarrow(n.Kids[i*len(n.Kids)/jobs : (i+1)*len(n.Kids)/jobs])
		return err
	}); err != nil {
		return nil, err
	}
	laws, err := e.lawsOf(slices.Concat(others...))
	if err != nil {
		return nil, err
	}
	sums = slices.DeleteFunc(sums, func(l *dist.Law) bool { return l == nil })
	return e.recursiveSum(termsWith(n, append(sums, laws...)))
}

// sumNarrow returns the law of the sum of the narrow kids, if any, and the other kids.
func (e *Evaluator) sumNarrow(kids []*dtree.Node) (sum *dist.Law, others []*dtree.Node, err error) {
	b := batches.Get().(*batch)
	defer batches.Put(b)
	blocks := &b.blocks
	*blocks = dtree.Blocks{Values: blocks.Values[:0], Probs: blocks.Probs[:0], Ends: blocks.Ends[:0], Rest: blocks.Rest[:0]}
	for _, kid := range kids {
		if width := narrowWidth(kid); width == 0 {
			others = append(others, kid)
		} else if err := e.addNarrow(b, kid, width); err != nil {
			return nil, nil, err
		}
	}
	if len(blocks.Ends) == 0 {
		return nil, others, e.ctx.Err()
	}
	sum, err = e.recursiveSum(terms{blocks: blocks})
	return sum, others, err
}

// narrowWidth returns the cells that the law of a narrow kid needs, or 0 for any
// other kid. A narrow kid is a Branch or Mix of a few sums of rows, whose codes
// are positive and fit in a table.
func narrowWidth(kid *dtree.Node) (width int) {
	const fewAlternatives = 16
	alternatives := kid.Kids
	switch {
	case kid.Monoid == nil || len(alternatives) > fewAlternatives:
		return 0
	case kid.Kind == dtree.Branch:
		alternatives = alternatives[1:]
	case kid.Kind != dtree.Mix:
		return 0
	}
	for _, n := range alternatives {
		if n.Kind != dtree.Combine || n.Monoid != kid.Monoid || n.Monoid.Op != dtree.Sum ||
			len(n.Kids) > 0 || n.More != nil && len(n.More.Blocks.Ends) > 0 {
			return 0
		}
		var largest int64
		for _, code := range n.Values {
			if largest += code; code <= 0 || largest >= tableCells {
				return 0
			}
		}
		width = max(width, int(largest)+1)
	}
	return width
}

// addNarrow appends the law of a narrow kid to the blocks of a batch.
func (e *Evaluator) addNarrow(b *batch, kid *dtree.Node, width int) error {
	e.note(kid, "weighted sum")
	alternatives, weights := kid.Kids, kid.Probs
	if kid.Kind == dtree.Branch {
		c, err := e.chance(kid.Kids[0])
		if err != nil {
			return err
		}
		alternatives, weights = kid.Kids[1:], []float64{c.P, c.Q}
	}
	law := b.kid[:width]
	clear(law)
	for i, n := range alternatives {
		w := weights[i]
		if w > 0 && len(n.Values) > 0 {
			e.note(n, "dp")
		}
		for code, p := range sumRows(b.alternative[:width], n) {
			law[code] += w * p
		}
	}
	values, probs := b.blocks.Values, b.blocks.Probs
	for code := 1; code < width; code++ {
		if p := law[code]; p > 0 {
			values, probs = append(values, int64(code)), append(probs, p)
		}
	}
	b.blocks.Values, b.blocks.Probs = values, probs
	b.blocks.Ends, b.blocks.Rest = append(b.blocks.Ends, int32(len(values))), append(b.blocks.Rest, law[0])
	return nil
}

// sumRows returns the law of the rows of a node, by Standard DP within cells.
// Their codes must be positive, so that cell 0 is the empty sum.
func sumRows(cells []float64, n *dtree.Node) []float64 {
	cells[0] = 1
	used := 1
	for i, code := range n.Values {
		p, q := n.Probs[i], 1-n.Probs[i]
		sums := cells[:used]
		if used += int(code); code == 1 { // the same, with half the loads and stores
			var before float64
			for k, here := range sums {
				sums[k], before = here*q+before*p, here
			}
			cells[used-1] = before * p
			continue
		}
		clear(cells[len(sums):used])
		shifted := cells[code:][:len(sums)]
		for k := len(sums) - 1; k >= 0; k-- {
			shifted[k] += sums[k] * p
			sums[k] *= q
		}
	}
	return cells[:used]
}
