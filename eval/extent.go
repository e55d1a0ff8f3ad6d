package eval

import (
	"github.com/pqsh/pqsh/internal/conv"
	"github.com/pqsh/pqsh/internal/dist"
	"github.com/pqsh/pqsh/internal/dtree"
)

// extent is what one linear pass tells about a sum or a maximum: its range
// (thesis Algorithms 13 and 20) and, for a sum, what its law would cost.
type extent struct {
	chance         dist.Chance // that it is not empty
	some, none     bool        // whether it can be non-empty, and empty; immune to underflow
	least, largest int64       // its extreme codes, or 0 if it has none
	trimmedWeights bool        // whether some weight in it may have lost its digits to trimming

	// The rest are for sums, and take the empty outcome as 0.
	step           uint64 // divides the distance between any two outcomes
	mean, variance float64
	forecast
}

// ends returns the extreme outcomes of a sum, taking the empty one as 0.
func (x *extent) ends() (lo, hi int64) {
	if x.none {
		return min(x.least, 0), max(x.largest, 0)
	}
	return x.least, x.largest
}

func (x *extent) width() float64 {
	lo, hi := x.ends()
	return float64(uint64(hi - lo))
}

// reach widens the range to hold the given codes.
func (x *extent) reach(least, largest int64) {
	if x.some {
		least, largest = min(least, x.least), max(largest, x.largest)
	}
	x.least, x.largest, x.some = least, largest, true
}

// scout is one pass over a tree to find extents.
type scout struct {
	*Evaluator
	shared map[*dtree.Node]extent
}

func (e *Evaluator) scout() *scout { return &scout{Evaluator: e} }

// extentOf charges the time for the law of a shared node to its first parent only.
func (e *scout) extentOf(n *dtree.Node) (extent, error) {
	if err := e.ctx.Err(); err != nil {
		return extent{}, err
	}
	if !n.Shared {
		return e.computeExtent(n)
	}
	if x, ok := e.shared[n]; ok {
		x.time = min(x.time, x.values*mergeCost)
		return x, nil
	}
	x, err := e.computeExtent(n)
	if e.shared == nil {
		e.shared = map[*dtree.Node]extent{}
	}
	e.shared[n] = x
	return x, err
}

func (e *scout) computeExtent(n *dtree.Node) (extent, error) {
	switch {
	case n.Monoid == nil:
		return extent{}, misplaced(n, "an aggregate")
	case n.Kind == dtree.Combine:
		return e.combinedExtent(n)
	case n.Kind == dtree.Times:
		return e.timesExtent(n)
	}
	return e.unionExtent(n)
}

// termExtent returns the extent of a block.
func termExtent(t term) extent {
	x := extent{chance: dist.Chance{Q: t.empty}, none: t.empty > 0}
	origin := int64(0)
	if !x.none && len(t.codes) > 0 {
		origin = t.codes[0]
	}
	var square float64
	for i, code := range t.codes {
		if p := t.probs[i]; p > 0 {
			x.reach(code, code)
			x.chance.P += p
			x.step = conv.GCD(x.step, distance(code, origin))
			d := float64(code) - float64(origin)
			x.mean, square = x.mean+p*d, square+p*d*d
			x.values++
		}
	}
	x.mean, x.variance = float64(origin)+x.mean, max(0, square-x.mean*x.mean)
	return x
}

func distance(a, b int64) uint64 { return uint64(max(a, b) - min(a, b)) }

// gathering finds the extent of a Combine node from those of its terms.
type gathering struct {
	extent // its range is that of the terms' own codes until finish
	op     dtree.Op
	any    anyOf
	lo, hi int64 // a sum's ends; lo is also the floor of a maximum that is never empty
}

// bound takes in a term's range and chance.
func (g *gathering) bound(least, largest int64, c dist.Chance, none bool) {
	g.reach(least, largest)
	if g.any.none.sum > 0 {
		g.any.add(c)
	}
	switch {
	case g.op == dtree.Sum && none:
		g.lo, g.hi = g.lo+min(least, 0), g.hi+max(largest, 0)
	case g.op == dtree.Sum:
		g.lo, g.hi = g.lo+least, g.hi+largest
	case !none && (g.none || least > g.lo):
		g.lo = least
	}
	g.none = g.none && none
}

func (g *gathering) finish() extent {
	g.chance = g.any.chance()
	if g.op == dtree.Max {
		if !g.none {
			g.least = g.lo
		}
		return g.extent
	}
	// An end at which every term is empty is no code. The nearest is one term's.
	if !g.none || g.lo < 0 {
		g.least = g.lo
	}
	if !g.none || g.hi > 0 {
		g.largest = g.hi
	}
	return g.extent
}

func (e *scout) combinedExtent(n *dtree.Node) (extent, error) {
	g := gathering{extent: extent{none: true}, op: n.Monoid.Op, any: newAnyOf()}
	var rows bulk
	for i, code := range n.Values {
		p := n.Probs[i]
		if g.bound(code, code, rowChance(p), p < 1); g.op == dtree.Sum {
			g.mean += p * float64(code)
			rows.addRow(code, p)
		}
	}
	var others []bulk
	var kidTime float64
	t := ownTerms(n)
	for i := t.rows(); i < t.len()+len(n.Kids); i++ {
		var x extent
		var err error
		if i < t.len() {
			x = termExtent(t.at(i))
		} else if x, err = e.extentOf(n.Kids[i-t.len()]); err != nil {
			return extent{}, err
		}
		if g.trimmedWeights = g.trimmedWeights || x.trimmedWeights; !x.some {
			continue
		}
		if g.bound(x.least, x.largest, x.chance, x.none); g.op == dtree.Sum {
			g.mean += x.mean
			kidTime += x.time
			others = append(others, termBulk(&x))
		}
	}
	if g.op == dtree.Sum {
		all := rows
		for _, b := range others {
			all.add(b)
		}
		g.step, g.variance = all.step, all.variance
		g.forecast = e.predict(n, all, others, kidTime)
	}
	return g.finish(), nil
}

func (e *scout) unionExtent(n *dtree.Node) (extent, error) {
	kids, weights, _, err := e.alternatives(n)
	if err != nil {
		return extent{}, err
	}
	var u extent
	if u.trimmedWeights, err = e.weightsTrimmed(n, weights); err != nil {
		return extent{}, err
	}
	var p, q total
	var origin int64
	var mass float64
	for i, kid := range kids {
		x, err := e.extentOf(kid)
		if err != nil {
			return extent{}, err
		}
		w := weights[i]
		p.add(w * x.chance.P)
		q.add(w * x.chance.Q)
		if u.none, u.trimmedWeights = u.none || x.none, u.trimmedWeights || x.trimmedWeights; x.some {
			u.reach(x.least, x.largest)
		}
		lo, _ := x.ends()
		if i == 0 {
			origin = lo
		}
		u.step = conv.GCD(conv.GCD(u.step, x.step), distance(lo, origin))
		mass += w
		d := x.mean - u.mean
		u.mean += d * w / mass
		u.variance += w * (x.variance + d*(x.mean-u.mean))
		u.values += x.values
		u.time += x.time + x.values*mergeCost
	}
	u.chance = settle(p.sum, q.sum)
	u.values = min(u.values, u.width()/float64(max(u.step, 1))+1)
	return u, nil
}

func (e *scout) timesExtent(n *dtree.Node) (extent, error) {
	k, err := e.extentOf(n.Kids[0])
	if err != nil {
		return extent{}, err
	}
	x, err := e.extentOf(n.Kids[1])
	if err != nil {
		return extent{}, err
	}
	t := extent{
		chance:         settle(k.chance.P*x.chance.P, k.chance.Q+k.chance.P*x.chance.Q),
		none:           k.none || x.none,
		trimmedWeights: k.trimmedWeights || x.trimmedWeights,
	}
	if !k.some || !x.some {
		return t, nil
	}
	if n.Monoid.Op == dtree.Max {
		t.reach(x.least, x.largest)
		return t, nil
	}
	t.reach(min(k.least*x.least, k.largest*x.least), max(k.least*x.largest, k.largest*x.largest))
	t.step = conv.GCD(k.step, conv.Abs(k.least)) * conv.GCD(x.step, conv.Abs(x.least))
	t.mean = k.mean * x.mean
	t.variance = k.variance*(x.variance+x.mean*x.mean) + x.variance*k.mean*k.mean
	t.values = min(k.values*x.values, t.width()/float64(max(t.step, 1))+1)
	t.time = k.time + x.time + k.values*x.values*mergeCost
	return t, nil
}

// weightsTrimmed reports whether a weight of a union is so small that trimming the
// law of a selector, which errs absolutely, may have taken its digits.
func (e *Evaluator) weightsTrimmed(n *dtree.Node, weights []float64) (bool, error) {
	if n.Kind == dtree.Mix || e.cutoff == 0 {
		return false, nil
	}
	small := len(weights) < len(n.Kids)-1
	for _, w := range weights {
		small = small || w < leastSure
	}
	if !small {
		return false, nil
	}
	if n.Kind == dtree.Switch {
		return e.computeTrimming(n)
	}
	return e.trimmings.ifShared(n.Kids[0], e.computeTrimming)
}

// computeTrimming reports whether an event, or the weights of a Switch, rest on
// a trimmed law.
func (e *Evaluator) computeTrimming(n *dtree.Node) (trimmed bool, err error) {
	kids := n.Kids
	if n.Kind == dtree.Mix || n.Kind == dtree.Branch || n.Kind == dtree.Switch {
		var lost float64
		if kids, _, lost, err = e.alternatives(n); err != nil || lost > 0 || n.Monoid != nil {
			return lost > 0, err
		}
		if n.Kind == dtree.Branch {
			kids = append(n.Kids[:1:1], kids...)
		}
	}
	for _, kid := range kids {
		if trimmed, err = e.trimmings.ifShared(kid, e.computeTrimming); trimmed || err != nil {
			break
		}
	}
	return trimmed, err
}
