// Package sample draws random worlds, 64 to a word, and bounds what is seen in
// them. A variable's draws depend only on the seed, the variable and the word,
// so they are the same on any number of cores.
package sample

import (
	"context"
	"math"

	"github.com/pqsh/pqsh/internal/meter"
	"github.com/pqsh/pqsh/lineage"
)

// Lanes is the number of worlds in a word: one to each bit.
const Lanes = 64

// Circuit is some formulas as a program that draws them. Each has a node, which
// holds the worlds where it is true.
type Circuit struct {
	store *lineage.Store
	tab   meter.Tab
	// nodes holds the first node of each unit. Its outcomes have those that follow.
	nodes map[lineage.Expr]Wire
	size  int

	coins   []coin
	choices []choice
	gates   []gate // each after those that it reads
}

// Wire is a node, perhaps negated. Like a lineage.Expr, it says so in its lowest bit.
type Wire uint32

// Always is true in every world.
const Always Wire = 0

func (w Wire) node() int { return int(w >> 1) }

// gate is a conjunction, unless it is an aggregate or a recursion.
type gate struct {
	node      int
	inputs    []Wire
	aggregate *lineage.Aggregate
	recursion *recursion
}

// NewCircuit returns a circuit with no formulas.
func NewCircuit(ctx context.Context, store *lineage.Store) *Circuit {
	return &Circuit{store: store, tab: meter.NewTab(ctx), nodes: map[lineage.Expr]Wire{lineage.True: Always}, size: 1}
}

// Connect adds formulas, and returns their wires.
func (c *Circuit) Connect(conds []lineage.Expr) ([]Wire, error) {
	return c.connect(conds), c.tab.Charge(0)
}

func (c *Circuit) connect(conds []lineage.Expr) []Wire {
	wires := make([]Wire, len(conds))
	for i := 0; i < len(conds) && c.tab.Charge(16) == nil; i++ {
		e := conds[i]
		unit := c.store.Unit(e)
		first, ok := c.nodes[unit]
		if !ok {
			first = c.define(unit)
		}
		if wires[i] = first + Wire(c.store.Outcome(e))<<1; e.Negated() {
			wires[i] ^= 1
		}
	}
	return wires
}

// reserve gives a unit a node for each of its outcomes.
func (c *Circuit) reserve(unit lineage.Expr, outcomes int) Wire {
	first := Wire(c.size << 1)
	c.nodes[unit], c.size = first, c.size+outcomes
	return first
}

func (c *Circuit) define(unit lineage.Expr) Wire {
	if unit.Kind() == lineage.Atom {
		law := c.store.Law(unit)
		first := c.reserve(unit, len(law))
		if len(law) == 1 {
			c.coins = append(c.coins, newCoin(first.node(), unit.Index(), law[0]))
		} else {
			c.choices = append(c.choices, newChoice(first.node(), unit.Index(), law))
		}
		return first
	}
	g, outcomes := gate{inputs: c.connect(c.store.Parts(unit))}, 1
	if unit.Kind() == lineage.Whole {
		g.aggregate = c.store.Aggregate(unit)
		outcomes = len(g.aggregate.Cells)
	}
	first := c.reserve(unit, outcomes)
	g.node = first.node()
	c.gates = append(c.gates, g)
	return first
}

// steps forecasts the time to draw a word, in steps of some nanoseconds.
func (c *Circuit) steps() int {
	steps := c.size
	for i := range c.gates {
		steps += c.gates[i].steps()
	}
	return steps
}

func (g *gate) steps() int {
	const byLane = 8 // for what an aggregate does to each world in turn
	if g.aggregate == nil {
		return len(g.inputs)
	}
	return len(g.inputs) + byLane*(len(g.inputs)+len(g.aggregate.Cells))
}

// Worlds is a word of a circuit's worlds. It is not safe for concurrent use, but
// a circuit may have several.
type Worlds struct {
	*Circuit
	seed  uint64
	tab   meter.Tab
	masks []uint64
	queue []int32 // of a recursion
	fresh []uint64

	conditions []Condition
	posteriors []posterior
}

// Worlds returns room to draw the circuit, which must not grow afterwards.
func (c *Circuit) Worlds(ctx context.Context, seed uint64) *Worlds {
	w := &Worlds{Circuit: c, seed: seed, tab: meter.NewTab(ctx), masks: make([]uint64, c.size)}
	w.masks[Always.node()] = math.MaxUint64
	return w
}

// Draw makes w the worlds of a word.
func (w *Worlds) Draw(word int64) error {
	w.drawVariables(wordKey(w.seed, word))
	for i := range w.posteriors {
		if err := w.posteriors[i].draw(w, wordKey(^w.seed, word)); err != nil {
			return err
		}
	}
	for i := range w.conditions {
		if err := w.meet(&w.conditions[i], word); err != nil {
			return err
		}
	}
	return w.evaluate()
}

// Holds returns the worlds in which a wire is true.
func (w *Worlds) Holds(x Wire) uint64 { return w.masks[x>>1] ^ -uint64(x&1) }

// Gather puts in masks the worlds in which each wire is true.
func (w *Worlds) Gather(masks []uint64, wires []Wire) {
	for i, x := range wires {
		masks[i] = w.Holds(x)
	}
}

// Any returns the worlds in which one of the wires is true.
func (w *Worlds) Any(wires []Wire) (mask uint64) {
	for i := 0; i < len(wires) && mask != math.MaxUint64; i++ {
		mask |= w.Holds(wires[i])
	}
	return mask
}

// evaluate works out the gates from the variables.
func (w *Worlds) evaluate() error {
	for i := range w.gates {
		switch g := &w.gates[i]; {
		case g.aggregate != nil:
			w.classify(g)
		case g.recursion != nil:
			w.close(g.node, g.recursion)
		default:
			mask := uint64(math.MaxUint64)
			for _, x := range g.inputs {
				mask &= w.Holds(x)
			}
			w.masks[g.node] = mask
		}
	}
	return w.tab.Charge(w.size)
}

// classify finds the cell that an aggregate falls in, in each world.
func (w *Worlds) classify(g *gate) {
	cells := g.aggregate.Cells
	clear(w.masks[g.node:][:len(cells)])
	codes, some := w.fold(g.aggregate.Monoid, g.inputs, g.aggregate.Codes)
	for lane, code := range codes {
		for i, cell := range cells {
			if empty := some>>lane&1 == 0; empty && cell.Empty || !empty && cell.Lo <= code && code <= cell.Hi {
				w.masks[g.node+i] |= 1 << lane
				break
			}
		}
	}
}
