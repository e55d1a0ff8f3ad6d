package eval

import (
	"github.com/pqsh/pqsh/internal/conv"
	"github.com/pqsh/pqsh/internal/dist"
	"github.com/pqsh/pqsh/internal/dtree"
)

// gridCost is the time of one cell of the grid, in ns.
const gridCost = 2

// counting is a sum that is a constant plus a multiple of the number of some
// independent events that hold.
type counting struct {
	hold, fail []float64 // the chances of the events
	base, unit int64
	optional   bool // whether the sum is empty when no event holds
}

// countingOf returns a node as a count, or the error that Grid is not for it.
func (e *Evaluator) countingOf(n *dtree.Node) (counting, error) {
	t := terms{blocks: &noBlocks}
	var err error
	if n.Kind == dtree.Combine {
		t, err = e.termsOf(n)
	} else {
		t.kids, err = e.lawsOf([]*dtree.Node{n})
	}
	if err != nil {
		return counting{}, err
	}
	c := counting{optional: true}
	for i := range t.len() {
		x := termExtent(t.at(i))
		switch {
		case !x.some:
		case x.least == x.largest && !x.none:
			c.base, c.optional = c.base+x.least, false
		case x.least == x.largest && x.least > 0 && (c.unit == 0 || c.unit == x.least):
			c.unit, c.hold, c.fail = x.least, append(c.hold, x.chance.P), append(c.fail, x.chance.Q)
		default:
			return counting{}, e.misfit(dtree.Sum, askCursor)
		}
	}
	if rows := float64(len(c.hold)); rows*rows/2*gridCost > conv.MaxTime {
		return counting{}, dist.TooSlow()
	}
	e.note(n, "grid")
	return c, nil
}

// frontier walks outward along the last row of the grid of thesis Equation 5.8,
// whose cell (s, f) is the probability that s of the first s+f events hold. It keeps
// one line of cells, so each count takes O(N) time and all take O(N) memory. With
// the chances exchanged, it counts the events that fail.
type frontier struct {
	hold, fail []float64
	held       int
	line       []float64 // the cells (held, 0) to (held, N-held); none once held passes N
}

func newFrontier(hold, fail []float64, failures int) frontier {
	line := make([]float64, failures+1)
	line[0] = 1
	for f := range failures {
		line[f+1] = line[f] * fail[f]
	}
	return frontier{hold: hold, fail: fail, line: line}
}

// last returns the last cell of the line, or -1 if there is none.
func (fr *frontier) last() float64 {
	if len(fr.line) == 0 {
		return -1
	}
	return fr.line[len(fr.line)-1]
}

// step moves the line to one more event that holds.
func (fr *frontier) step() {
	line := fr.line[:min(len(fr.line), len(fr.hold)-fr.held)]
	hold, fail := fr.hold[fr.held:][:len(line)], fr.fail[fr.held:][:len(line)]
	var cell float64
	for f, before := range line {
		// Subnormal numbers are slow, and products stick among them.
		if cell = before*hold[f] + cell*fail[f]; cell < dist.LeastNormal {
			cell = 0
		}
		line[f] = cell
	}
	fr.line, fr.held = line, fr.held+1
}

// gridStream is the Grid Method (thesis Algorithms 31 and 32). For the likeliest
// counts it fills only the rectangle that leads to the mean. The distribution has
// one peak, within 1 of the mean, so the next likeliest is always just outside those
// already listed.
func (e *Evaluator) gridStream(n *dtree.Node, order dist.Order, emptyIsZero bool) (stream, error) {
	c, err := e.countingOf(n)
	if err != nil {
		return nil, err
	}
	rows := len(c.hold)
	var up, down frontier
	switch order {
	case dist.Least:
		up = newFrontier(c.hold, c.fail, rows)
	case dist.Largest:
		down = newFrontier(c.fail, c.hold, rows)
	default:
		var mean total
		for _, p := range c.hold {
			mean.add(p)
		}
		start := min(int(mean.sum), rows)
		up = newFrontier(c.hold, c.fail, rows-start)
		down = frontier{hold: c.fail, fail: c.hold, held: rows - start}
		for range start + 1 {
			if err := e.ctx.Err(); err != nil {
				return nil, err
			}
			down.line = append(down.line, up.last())
			up.step()
		}
	}
	return func() (entry, bool, error) {
		for up.last() >= 0 || down.last() >= 0 {
			side, count := &up, up.held
			if down.last() >= up.last() {
				side, count = &down, rows-down.held
			}
			en := entry{c.base + int64(count)*c.unit, side.last()}
			if side.step(); count > 0 || !c.optional || emptyIsZero {
				return en, true, nil
			}
		}
		return entry{}, false, nil
	}, nil
}

// gridLaw returns the law of a count by filling the whole grid.
func (e *Evaluator) gridLaw(n *dtree.Node) (*dist.Law, error) {
	c, err := e.countingOf(n)
	if err != nil {
		return nil, err
	}
	var codes []int64
	var probs []float64
	for up := newFrontier(c.hold, c.fail, len(c.hold)); up.last() >= 0; up.step() {
		if err := e.ctx.Err(); err != nil {
			return nil, err
		}
		codes, probs = append(codes, c.base+int64(up.held)*c.unit), append(probs, up.last())
	}
	if c.optional {
		return dist.NewLaw(codes[1:], probs[1:], probs[0], 0), nil
	}
	return dist.NewLaw(codes, probs, 0, 0), nil
}
