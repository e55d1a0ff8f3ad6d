package evidence

import (
	"github.com/pqsh/pqsh/internal/dtree"
	"github.com/pqsh/pqsh/lineage"
)

// circuit follows the truth of a part while its variables are given values one by one.
// A value costs only the formulas that it settles, and can be taken back.
type circuit struct {
	store *lineage.Store
	nodes map[lineage.Expr]*node // by unit
	root  *node
	// trail has the inputs that have been settled, in order.
	trail []*input
	steps int
}

// node is a variable, a conjunction or an aggregate.
type node struct {
	// readers are the inputs that ask about it.
	readers []*input
	outcome int // of a variable, or unset

	inputs    []input
	aggregate *lineage.Aggregate
	// The inputs that are open, that hold and that fail, and the range of their sum.
	open, holding, failing int
	least, most            int64
}

const unset = -1

// input is a formula as a part of a node.
type input struct {
	of      *node
	formula lineage.Expr
	code    int64
	truth   truth
}

type truth int8

const fails, open, holds truth = -1, 0, 1

func truthOf(mayHold, mayFail bool) truth {
	switch {
	case !mayHold:
		return fails
	case !mayFail:
		return holds
	}
	return open
}

func newCircuit(store *lineage.Store, conjuncts []lineage.Expr) *circuit {
	c := &circuit{store: store, nodes: map[lineage.Expr]*node{}, root: &node{}}
	c.connect(c.root, conjuncts)
	return c
}

func (c *circuit) connect(n *node, parts []lineage.Expr) {
	n.inputs, n.open, c.steps = make([]input, len(parts)), len(parts), c.steps+len(parts)
	for i, part := range parts {
		in, unit := &n.inputs[i], c.store.Unit(part)
		if in.of, in.formula = n, part; n.aggregate != nil && n.aggregate.Monoid.Op == dtree.Sum {
			in.code = n.aggregate.Codes[i]
			n.least, n.most = n.least+min(in.code, 0), n.most+max(in.code, 0)
		}
		read := c.nodes[unit]
		if read == nil {
			if read = (&node{outcome: unset}); unit.Kind() == lineage.Whole {
				read.aggregate = c.store.Aggregate(unit)
			}
			c.nodes[unit] = read
			c.connect(read, c.store.Parts(unit))
		}
		if read.readers = append(read.readers, in); c.truth(read, part) != open {
			in.truth = c.truth(read, part)
			in.count(1)
		}
	}
}

// count adds a settled input to its node, or takes it away if the sign is -1.
func (in *input) count(sign int) {
	n, up, down := in.of, int64(sign)*max(in.code, 0), int64(sign)*min(in.code, 0)
	if n.open -= sign; in.truth == holds {
		n.holding, n.least, n.most = n.holding+sign, n.least+up, n.most+down
	} else {
		n.failing, n.least, n.most = n.failing+sign, n.least-down, n.most-up
	}
}

func (n *node) conjunction() truth { return truthOf(n.failing == 0, n.failing+n.open > 0) }

// truth returns what is known of a formula that asks about a node.
func (c *circuit) truth(n *node, e lineage.Expr) (t truth) {
	switch e.Kind() {
	case lineage.Atom:
		t = truthOf(n.outcome == unset || n.outcome == c.store.Outcome(e), n.outcome != c.store.Outcome(e))
	case lineage.Conjunction:
		t = n.conjunction()
	default:
		t = c.falls(n, n.aggregate.Cells[c.store.Outcome(e)])
	}
	if e.Negated() {
		return -t
	}
	return t
}

// falls returns what is known of an aggregate's being in a cell.
func (c *circuit) falls(n *node, cell dtree.Cell) truth {
	least, most := n.least, n.most
	if m := n.aggregate.Monoid; m.Op != dtree.Sum {
		if n.open > 0 {
			return open
		}
		c.steps += len(n.inputs)
		for i, first := 0, true; i < len(n.inputs); i++ {
			if code := n.aggregate.Codes[i]; n.inputs[i].truth == holds && first {
				least, first = code, false
			} else if n.inputs[i].truth == holds {
				least = m.Plus(least, code)
			}
		}
		most = least
	}
	none, some := n.holding == 0, n.holding+n.open > 0
	return truthOf(none && cell.Empty || some && max(least, cell.Lo) <= min(most, cell.Hi),
		none && !cell.Empty || some && (least < cell.Lo || most > cell.Hi))
}

// matters reports whether a variable is read by a formula that is still open.
func (c *circuit) matters(variable *node) bool {
	for _, in := range variable.readers {
		c.steps++
		if in.of == c.root {
			return true
		}
		for _, above := range in.of.readers {
			if c.steps++; above.truth == open {
				return true
			}
		}
	}
	return false
}

// assign gives a variable an outcome, and settles all that follows.
func (c *circuit) assign(variable *node, outcome int) {
	variable.outcome = outcome
	for changed, next := variable, len(c.trail); ; changed, next = c.trail[next].of, next+1 {
		c.steps += 1 + len(changed.readers)
		for _, in := range changed.readers {
			if in.truth != open {
				continue
			} else if in.truth = c.truth(changed, in.formula); in.truth != open {
				in.count(1)
				c.trail = append(c.trail, in)
			}
		}
		if next == len(c.trail) {
			return
		}
	}
}

// retract takes back a variable's outcome, which was given when the trail had some length.
func (c *circuit) retract(variable *node, length int) {
	for _, in := range c.trail[length:] {
		in.count(-1)
		in.truth = open
	}
	variable.outcome, c.trail = unset, c.trail[:length]
}
