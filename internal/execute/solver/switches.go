package solver

import (
	"math"
	"slices"

	"github.com/pqsh/pqsh/internal/conv"
	"github.com/pqsh/pqsh/internal/dist"
	"github.com/pqsh/pqsh/internal/dtree"
	"github.com/pqsh/pqsh/internal/fault"
)

// To weigh the cases of a Switch, package eval lists the law of its selector. Here a
// Switch on a sum that is too wide for that becomes a Mix, whose weights are the bins of
// the sum. A tree is linear in each such law, so their doubts add up along its products.

const (
	// mostCases is the most cells of a Switch that is worth asking the bins of.
	mostCases = 1 << 10
	// switchedRows limits the rows of all the wide sums in a tree to some seconds' work,
	// beyond a few times those of the largest.
	switchedRows, timesLargest = 1 << 19, 32
	// listedRows is the most rows of an aggregate, other than a sum, whose worlds are listed
	// to find whether it lies in a range.
	listedRows = 16
)

var errManyTests = fault.New(fault.TooLarge, "the lineage has too many comparisons of aggregates that share rows")

// aim says which of an event's two probabilities must keep its digits.
type aim int8

const (
	ofFalse aim = iota - 1
	ofBoth
	ofTrue
)

// switches are the wide ones of a tree.
type switches struct {
	w *Worker
	// beneath has, for each node that has any, the most that bear on one of its outcomes.
	beneath map[*dtree.Node]int
	wide    map[*dtree.Node]bool
	// rows counts those of their selectors.
	rows, largest int
	margin        dist.Margin // of each
	done          map[aimed]doubtful
	err           error
}

type aimed struct {
	*dtree.Node
	aim aim
}

type doubtful struct {
	*dtree.Node
	doubt dist.Doubt
}

// switchesOf finds them.
func (w *Worker) switchesOf(root *dtree.Node) *switches {
	s := &switches{w: w, beneath: map[*dtree.Node]int{}, wide: map[*dtree.Node]bool{}, done: map[aimed]doubtful{}}
	if s.count(root); s.rows > switchedRows+timesLargest*s.largest {
		s.err = errManyTests
	}
	return s
}

// choosers returns how many of a node's kids are independent parts. The others are alternatives.
func choosers(n *dtree.Node) int {
	switch n.Kind {
	case dtree.Mix:
		return 0
	case dtree.Branch, dtree.Switch:
		return 1
	}
	return len(n.Kids)
}

func (s *switches) count(n *dtree.Node) int {
	if len(n.Kids) == 0 {
		return 0
	} else if count, seen := s.beneath[n]; seen {
		return count
	}
	count, most := 0, 0
	for i, kid := range n.Kids {
		if i < choosers(n) {
			count += s.count(kid)
		} else {
			most = max(most, s.count(kid))
		}
	}
	if count += most; n.Kind == dtree.Switch && s.isWide(n) {
		s.wide[n], count = true, count+1
	}
	if count > 0 || n.Shared {
		s.beneath[n] = count
	}
	return count
}

func (s *switches) isWide(n *dtree.Node) bool {
	op, cells := n.Kids[0].Monoid.Op, n.More.Cells
	ranged := slices.ContainsFunc(cells, func(cell dtree.Cell) bool { return cell.Lo < cell.Hi })
	if op == dtree.Max || len(cells) > mostCases || !ranged {
		return false
	}
	x := breadth{seen: map[*dtree.Node]bool{}}
	if x.add(n.Kids[0]); op == dtree.Other {
		if x.rows > listedRows {
			s.err = errManyTests
		}
		return false
	}
	limit := dist.MaxValues
	if s.w.Unlisted {
		limit = s.w.tuning.SmallLaw
	}
	if min(math.Exp2(float64(x.rows)), x.span/float64(max(x.step, 1))) <= float64(limit) {
		return false
	}
	s.rows, s.largest = s.rows+x.rows, max(s.largest, x.rows)
	return true
}

// breadth is what the codes in an aggregate's tree say of the number of its values.
type breadth struct {
	rows int
	span float64
	step uint64
	seen map[*dtree.Node]bool
}

func (x *breadth) add(n *dtree.Node) {
	if n.Monoid == nil || x.seen[n] {
		return
	} else if n.Shared {
		x.seen[n] = true
	}
	codes := n.Values
	if n.More != nil {
		codes = slices.Concat(codes, n.More.Blocks.Values)
	}
	for _, code := range codes {
		x.rows, x.span, x.step = x.rows+1, x.span+math.Abs(float64(code)), conv.GCD(x.step, conv.Abs(code))
	}
	for _, kid := range n.Kids {
		x.add(kid)
	}
}

// bounded returns the tree without them, and its doubt, which is within a margin.
func (s *switches) bounded(root *dtree.Node, margin dist.Margin) (*dtree.Node, dist.Doubt, error) {
	s.margin = eachOf(margin, max(s.beneath[root], 1))
	s.w.spent += rowWork * s.rows
	wanted := ofTrue
	if root.Monoid != nil {
		wanted = ofBoth
	}
	result := s.replace(root, wanted)
	return result.Node, result.doubt, s.err
}

// eachOf returns the margin for each of so many probabilities that a number rests on. Few of
// them use up their relative part, and it is dear for those that do, so that has a floor.
func eachOf(margin dist.Margin, parts int) dist.Margin {
	each := share(margin, float64(parts))
	each.Relative = max(each.Relative, min(margin.Relative, dist.MeanRelative))
	return each
}

func (s *switches) replace(n *dtree.Node, wanted aim) doubtful {
	if s.beneath[n] == 0 || s.err != nil {
		return doubtful{Node: n}
	} else if result, ok := s.done[aimed{n, wanted}]; ok {
		result.Shared = true
		return result
	}
	out := doubtful{Node: new(*n)}
	out.Kids = slices.Clone(n.Kids)
	var cases dist.Doubt // of the alternatives together
	for i, kid := range n.Kids {
		own := s.replace(kid, aimOfKid(n, i, wanted))
		if out.Kids[i] = own.Node; i < choosers(n) {
			out.doubt = out.doubt.Plus(own.doubt)
			continue
		}
		if cases.Relative, cases.How = max(cases.Relative, own.doubt.Relative), cases.How|own.doubt.How; n.Kind == dtree.Mix {
			cases.Absolute += n.Probs[i] * own.doubt.Absolute
		} else {
			cases.Absolute = max(cases.Absolute, own.doubt.Absolute)
		}
	}
	if out.doubt = out.doubt.Plus(cases); s.wide[n] && s.err == nil {
		var own dist.Doubt
		out.Node, own, s.err = s.weigh(out.Node, wanted)
		out.doubt = out.doubt.Plus(own)
	}
	for i := 0; n.Kind == dtree.All && i < len(n.Probs); i++ {
		out.doubt.Absolute *= n.Probs[i]
	}
	for i := 0; n.Kind == dtree.Any && i < len(n.Probs); i++ {
		out.doubt.Absolute *= 1 - n.Probs[i]
	}
	s.done[aimed{n, wanted}] = out
	return out
}

func aimOfKid(n *dtree.Node, i int, wanted aim) aim {
	switch {
	case n.Kind == dtree.Not:
		return -wanted
	case n.Kind == dtree.Any, n.Kind == dtree.All, i >= choosers(n):
		return wanted
	}
	return ofBoth
}

// constantOf says which constant an event is, or is ofBoth.
func constantOf(n *dtree.Node) aim {
	if len(n.Kids)+len(n.Probs) > 0 {
		return ofBoth
	}
	return map[dtree.Kind]aim{dtree.All: ofTrue, dtree.Any: ofFalse}[n.Kind]
}

// casesOf returns the edges of a Switch's cells, the kid for each bin, and last that for the empty outcome.
func casesOf(n *dtree.Node) (edges []int64, kids []*dtree.Node) {
	for _, cell := range n.More.Cells {
		if cell.Lo <= cell.Hi && cell.Lo > math.MinInt64 {
			edges = append(edges, cell.Lo)
		}
		if cell.Lo <= cell.Hi && cell.Hi < math.MaxInt64 {
			edges = append(edges, cell.Hi+1)
		}
	}
	slices.Sort(edges)
	edges = slices.Compact(edges)
	kids = slices.Repeat(n.Kids[len(n.Kids)-1:], len(edges)+2)
	for i, cell := range n.More.Cells {
		if cell.Empty {
			kids[len(edges)+1] = n.Kids[1+i]
		}
		if bin, found := slices.BinarySearch(edges, cell.Lo); cell.Lo <= cell.Hi && found {
			kids[bin+1] = n.Kids[1+i]
		} else if cell.Lo <= cell.Hi {
			kids[0] = n.Kids[1+i]
		}
	}
	return edges, kids
}

// weigh returns what stands for one Switch.
func (s *switches) weigh(n *dtree.Node, wanted aim) (*dtree.Node, dist.Doubt, error) {
	edges, kids := casesOf(n)
	need := dist.Need{Margin: s.margin, Tails: !math.IsInf(s.margin.Relative, 1)}
	plain := wanted != ofBoth && !slices.ContainsFunc(kids, func(kid *dtree.Node) bool { return constantOf(kid) == ofBoth })
	for i := 0; plain && i <= len(edges); i++ {
		need.Wanted = append(need.Wanted, constantOf(kids[i]) == wanted)
	}
	if !plain {
		need.Margin.Absolute /= float64(max(len(edges), 1))
	}
	h, err := s.w.binsOf(n.Kids[0], edges, need, len(s.wide))
	if err != nil {
		return n, dist.Doubt{}, err
	}
	trimmed := dist.Doubt{Margin: dist.Within(h.Trimmed), How: dist.Trimmed}
	if plain {
		chance := need.Total(h.Bins)
		if constantOf(kids[len(kids)-1]) == wanted {
			chance = chance.Plus(dist.Exactly(h.Empty)).Clamped()
		}
		leaf, doubt := leafOf(chance)
		if wanted == ofFalse {
			leaf = &dtree.Node{Kind: dtree.Not, Kids: []*dtree.Node{leaf}}
		}
		return leaf, doubt.Plus(trimmed), nil
	}
	law, doubt := dist.LawOf(append(h.Bins, dist.Exactly(h.Empty)))
	mix := &dtree.Node{Kind: dtree.Mix, Monoid: n.Monoid}
	for i, p := range law {
		if at := slices.Index(mix.Kids, kids[i]); at >= 0 {
			mix.Probs[at] += p
		} else if p > 0 {
			mix.Kids, mix.Probs = append(mix.Kids, kids[i]), append(mix.Probs, p)
		}
	}
	return mix, doubt.Plus(trimmed), nil
}

// leafOf returns an event that has a chance, and the doubt of that.
func leafOf(chance dist.Estimate) (*dtree.Node, dist.Doubt) {
	leaf := &dtree.Node{Kind: dtree.Any}
	if chance.Exact() {
		chance = dist.Exactly(chance.P)
	} else if chance.Possible() {
		chance.P = max(chance.Lo/2+chance.Hi/2, math.SmallestNonzeroFloat64)
	}
	if chance.P > 0 {
		leaf.Probs = []float64{chance.P}
	}
	return leaf, chance.Doubt()
}
