package bounds_test

import (
	"maps"
	"math"
	"slices"
	"sort"

	"github.com/pqsh/pqsh/internal/dtree"
)

// The truths here follow the definition of each node, and share no code with
// the package.

type outcome struct {
	code  int64
	empty bool
}

func cellOf(n *dtree.Node, o outcome) int {
	for i, c := range n.More.Cells {
		if o.empty && c.Empty || !o.empty && c.Lo <= o.code && o.code <= c.Hi {
			return i
		}
	}
	return len(n.More.Cells)
}

type worlds map[outcome]float64

var nothing = outcome{empty: true}

// enumerate returns the law of a small tree.
func enumerate(n *dtree.Node) worlds {
	law := worlds{}
	take := func(kid *dtree.Node, weight float64) {
		for o, p := range enumerate(kid) {
			law[o] += weight * p
		}
	}
	pairs := func(a, b worlds, op func(x, y outcome) outcome) worlds {
		c := worlds{}
		for x, p := range a {
			for y, q := range b {
				if p*q > 0 {
					c[op(x, y)] += p * q
				}
			}
		}
		return c
	}
	switch n.Kind {
	case dtree.Mix:
		for i, kid := range n.Kids {
			take(kid, n.Probs[i])
		}
	case dtree.Branch:
		take(n.Kids[1], n.Kids[0].Probs[0])
		take(n.Kids[2], 1-n.Kids[0].Probs[0])
	case dtree.Switch:
		weights := make([]float64, len(n.Kids)-1)
		for o, p := range enumerate(n.Kids[0]) {
			weights[cellOf(n, o)] += p
		}
		for i, w := range weights {
			take(n.Kids[1+i], w)
		}
	case dtree.Times:
		return pairs(enumerate(n.Kids[0]), enumerate(n.Kids[1]), func(x, y outcome) outcome {
			return outcome{x.code * y.code, x.empty || y.empty}
		})
	default:
		law[nothing] = 1
		for _, part := range partsOf(n) {
			law = pairs(law, part, func(x, y outcome) outcome { return outcome{x.code + y.code, x.empty && y.empty} })
		}
	}
	return law
}

// partsOf returns the laws of the rows, blocks and kids of a Combine.
func partsOf(n *dtree.Node) (parts []worlds) {
	for i, v := range n.Values {
		parts = append(parts, worlds{nothing: 1 - n.Probs[i], {code: v}: n.Probs[i]})
	}
	if n.More != nil {
		b, from := n.More.Blocks, int32(0)
		for i, to := range b.Ends {
			block := worlds{nothing: b.Rest[i]}
			for ; from < to; from++ {
				block[outcome{code: b.Values[from]}] += b.Probs[from]
			}
			parts = append(parts, block)
		}
	}
	for _, kid := range n.Kids {
		if kid.Kind == dtree.Combine {
			parts = append(parts, partsOf(kid)...)
		} else {
			parts = append(parts, enumerate(kid))
		}
	}
	return parts
}

// listed is a law by ascending code.
type listed struct {
	codes         []int64
	probs, before []float64
}

func (w worlds) list() listed {
	byCode := map[int64]float64{}
	for o, p := range w {
		if p > 0 {
			byCode[o.code] += p
		}
	}
	l := listed{codes: slices.Sorted(maps.Keys(byCode)), before: []float64{0}}
	for i, code := range l.codes {
		l.probs, l.before = append(l.probs, byCode[code]), append(l.before, l.before[i]+byCode[code])
	}
	return l
}

// truth is P(S < x).
type truth func(x int64) float64

func (l listed) below(x int64) float64 {
	return l.before[sort.Search(len(l.codes), func(i int) bool { return l.codes[i] >= x })]
}

func (l listed) between(lo, hi int64) (p float64) {
	for i, code := range l.codes {
		if lo <= code && code <= hi {
			p += l.probs[i]
		}
	}
	return p
}

// meet returns the truth about the sum of two trees, each small enough to list.
func meet(a, b *dtree.Node) truth {
	left, right := enumerate(a).list(), enumerate(b).list()
	return func(x int64) (p float64) {
		for i, code := range left.codes {
			p += left.probs[i] * right.below(x-code)
		}
		return p
	}
}

// onGrid returns the truth about a tree by direct convolution. Values above
// limit are dropped, so if there are any, codes must be positive and thresholds
// no higher.
func onGrid(n *dtree.Node, limit int64) truth {
	if n.Kind == dtree.Mix {
		var cases []truth
		for _, kid := range n.Kids {
			cases = append(cases, onGrid(kid, limit))
		}
		return func(x int64) (p float64) {
			for i, c := range cases {
				p += n.Probs[i] * c(x)
			}
			return p
		}
	}
	first, cells := convolve(n, limit, 1e-18)
	for i := 1; i < len(cells); i++ {
		cells[i] += cells[i-1]
	}
	return func(x int64) float64 {
		if x <= first {
			return 0
		}
		return cells[min(uint64(x-first), uint64(len(cells)))-1]
	}
}

// convolve returns the law of a Combine as the cells from first on. It drops
// the cells at either end that are below floor.
func convolve(n *dtree.Node, limit int64, floor float64) (first int64, cells []float64) {
	cells = []float64{1}
	var spare []float64
	for _, part := range partsOf(n) {
		l := part.list()
		first += l.codes[0]
		size := int(max(1, min(int64(len(cells))+l.codes[len(l.codes)-1]-l.codes[0], limit-first+1)))
		next := slices.Grow(spare[:0], size)[:size]
		clear(next)
		for i, code := range l.codes {
			if shift := code - l.codes[0]; shift < int64(size) {
				out, p := next[shift:], l.probs[i]
				for j, q := range cells[:min(len(cells), len(out))] {
					out[j] += p * q
				}
			}
		}
		spare, cells = cells, next
		for len(cells) > 1 && cells[0] < floor {
			first, cells = first+1, cells[1:]
		}
		for len(cells) > 1 && cells[len(cells)-1] < floor {
			cells = cells[:len(cells)-1]
		}
	}
	return first, cells
}

// binomial returns P(lo ≤ K ≤ hi) for the number K of successes in n trials.
func binomial(n int, p float64, lo, hi int64) (total float64) {
	logFactorial := func(k int64) float64 {
		x, _ := math.Lgamma(float64(k + 1))
		return x
	}
	for k := max(lo, 0); k <= min(hi, int64(n)); k++ {
		rest := int64(n) - k
		total += math.Exp(logFactorial(int64(n)) - logFactorial(k) - logFactorial(rest) +
			float64(k)*math.Log(p) + float64(rest)*math.Log1p(-p))
	}
	return total
}

// outcomes is a law that keeps its digits, with the empty outcome apart.
type outcomes struct {
	codes []int64
	probs []float64
	empty float64
}

func (w worlds) outcomes() outcomes {
	filled := maps.Clone(w)
	delete(filled, nothing)
	l := filled.list()
	return outcomes{l.codes, l.probs, w[nothing]}
}

func (o outcomes) within(lo, hi int64) float64 {
	return listed{codes: o.codes, probs: o.probs}.between(lo, hi)
}

// dynamic returns the law of a Combine, or of a Mix of those, by adding one part
// at a time to an array of every possible sum.
func dynamic(n *dtree.Node) outcomes {
	if n.Kind == dtree.Mix {
		all := worlds{}
		for i, kid := range n.Kids {
			o := dynamic(kid)
			all[nothing] += n.Probs[i] * o.empty
			for j, code := range o.codes {
				all[outcome{code: code}] += n.Probs[i] * o.probs[j]
			}
		}
		return all.outcomes()
	}
	const scale = 0x1p900 // keeps clear of the subnormal numbers, which are slow
	first, cells, empty := int64(0), []float64{0}, scale
	var spare []float64
	for _, part := range partsOf(n) {
		o := part.outcomes()
		if len(o.codes) == 0 {
			continue
		}
		lo, hi := min(o.codes[0], 0), max(o.codes[len(o.codes)-1], 0)
		next := slices.Grow(spare[:0], len(cells)+int(hi-lo))[:len(cells)+int(hi-lo)]
		clear(next)
		add := func(code int64, p float64) {
			out := next[code-lo:][:len(cells)]
			for j, q := range cells {
				out[j] += p * q
			}
		}
		add(0, o.empty)
		for i, code := range o.codes {
			add(code, o.probs[i])
			next[code-lo-first] += empty * o.probs[i]
		}
		first, spare, cells, empty = first+lo, cells, next, empty*o.empty
	}
	o := outcomes{empty: empty / scale}
	for i, p := range cells {
		if p /= scale; p > 0 {
			o.codes, o.probs = append(o.codes, first+int64(i)), append(o.probs, p)
		}
	}
	return o
}

// at returns the code with so much mass from it to one end.
func (o outcomes) at(mass float64, fromTop bool) int64 {
	for n := range o.codes {
		i := n
		if fromTop {
			i = len(o.codes) - 1 - n
		}
		if mass -= o.probs[i]; mass <= 0 || n == len(o.codes)-1 {
			return o.codes[i]
		}
	}
	return 0
}

// withEmptyAsZero returns the law in which the empty outcome is the code 0.
func (o outcomes) withEmptyAsZero() outcomes {
	if o.empty == 0 {
		return o
	}
	i, _ := slices.BinarySearch(o.codes, 0)
	return outcomes{codes: slices.Insert(slices.Clone(o.codes), i, 0), probs: slices.Insert(slices.Clone(o.probs), i, o.empty)}
}
