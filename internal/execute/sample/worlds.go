// Package sample estimates probabilities from random worlds, with bounds that
// hold at a given confidence. It is the last resort for lineage that cannot be
// compiled, and the same seed gives the same estimate on any number of cores.
package sample

import (
	"context"
	"math"
	"math/bits"
	"math/rand/v2"
	"slices"

	"github.com/pqsh/pqsh/internal/meter"
	"github.com/pqsh/pqsh/lineage"
)

// lanes is the number of worlds drawn at once: one to each bit of a word.
const lanes = 64

// circuit is some formulas, renumbered so that their state fits in short arrays.
type circuit struct {
	gates []gate
	roots []wire
}

// wire is a use of a gate: its output, or one outcome of it, perhaps negated.
type wire struct {
	gate, outcome int32
	flip          uint64
}

// gate is a conjunction, variable or aggregate.
type gate struct {
	kind            lineage.Kind
	inputs          []wire
	law, cumulative []float64 // of a variable
	aggregate       *lineage.Aggregate
}

func (g *gate) isCoin() bool { return len(g.cumulative) == 1 }

func newCircuit(ctx context.Context, store *lineage.Store, conds []lineage.Expr) (*circuit, error) {
	c, numbers, tab := &circuit{}, map[lineage.Expr]int32{}, meter.NewTab(ctx)
	var connect func(conds []lineage.Expr) []wire
	connect = func(conds []lineage.Expr) []wire {
		wires := make([]wire, len(conds))
		for i, e := range conds {
			if tab.Charge(8) != nil {
				break
			}
			unit := store.Unit(e)
			n, ok := numbers[unit]
			if !ok {
				g := gate{kind: unit.Kind(), inputs: connect(store.Parts(unit))}
				if g.kind == lineage.Whole {
					g.aggregate = store.Aggregate(unit)
				} else if g.kind == lineage.Atom {
					g.law, g.cumulative = store.Law(unit), slices.Clone(store.Law(unit))
					for k := 1; k < len(g.cumulative); k++ {
						g.cumulative[k] += g.cumulative[k-1]
					}
				}
				n, numbers[unit], c.gates = int32(len(c.gates)), int32(len(c.gates)), append(c.gates, g)
			}
			if wires[i] = (wire{gate: n, outcome: int32(store.Outcome(e))}); e.Negated() {
				wires[i].flip = math.MaxUint64
			}
		}
		return wires
	}
	c.roots = connect(conds)
	return c, tab.Charge(0)
}

// worlds is a batch of random worlds. A gate is drawn only when it is needed.
type worlds struct {
	*circuit
	tab      meter.Tab // once it fails, what is drawn means nothing
	random   *rand.PCG
	batch    uint32
	drawnIn  []uint32
	masks    []uint64
	outcomes map[int32]*[lanes]int32 // of the gates that have more than two
}

func (c *circuit) newWorlds(ctx context.Context, seed, stream uint64) *worlds {
	return &worlds{
		circuit: c, tab: meter.NewTab(ctx), random: rand.NewPCG(seed, stream),
		drawnIn: make([]uint32, len(c.gates)), masks: make([]uint64, len(c.gates)), outcomes: map[int32]*[lanes]int32{},
	}
}

func (w *worlds) uniform() float64 { return float64(w.random.Uint64()>>11) / (1 << 53) }

// holds returns the worlds of the batch in which a wire is true.
func (w *worlds) holds(x wire) (mask uint64) {
	g := &w.gates[x.gate]
	if w.drawnIn[x.gate] != w.batch {
		w.drawnIn[x.gate] = w.batch
		w.draw(x.gate)
	}
	if g.kind == lineage.Conjunction || g.isCoin() {
		return w.masks[x.gate] ^ x.flip
	}
	for lane, outcome := range w.outcomes[x.gate] {
		if outcome == x.outcome {
			mask |= 1 << lane
		}
	}
	return mask ^ x.flip
}

func (w *worlds) draw(n int32) {
	g := &w.gates[n]
	switch {
	case g.kind == lineage.Conjunction:
		mask := uint64(math.MaxUint64)
		for i := 0; i < len(g.inputs) && mask != 0; i++ {
			mask &= w.holds(g.inputs[i])
		}
		w.masks[n] = mask
		return
	case g.isCoin():
		w.masks[n] = w.coins(g.cumulative[0])
		return
	case w.outcomes[n] == nil:
		w.outcomes[n] = new([lanes]int32)
	}
	outcomes := w.outcomes[n]
	if g.kind == lineage.Atom {
		for lane := range outcomes {
			outcomes[lane] = int32(pick(g.cumulative, w.uniform()))
		}
		return
	}
	codes, some := w.add(g.aggregate.Monoid.Plus, g.inputs, g.aggregate.Codes)
	for lane, code := range codes {
		outcomes[lane] = -1
		for i, cell := range g.aggregate.Cells {
			if empty := some>>lane&1 == 0; empty && cell.Empty || !empty && cell.Lo <= code && code <= cell.Hi {
				outcomes[lane] = int32(i)
				break
			}
		}
	}
}

// pick returns the place in a cumulative law at which a fraction of it falls.
func pick(cumulative []float64, fraction float64) int {
	target := fraction * cumulative[len(cumulative)-1]
	at, _ := slices.BinarySearchFunc(cumulative, target, func(c, target float64) int {
		if c <= target {
			return -1
		}
		return 1
	})
	return min(at, len(cumulative)-1)
}

// coins tosses a coin in every world. It compares a random fraction with p bit
// by bit, which settles all 64 in about eight random words.
func (w *worlds) coins(p float64) (heads uint64) {
	threshold := uint64(p * (1 << 64))
	for open := uint64(math.MaxUint64); open != 0 && threshold != 0; threshold <<= 1 {
		random, bit := w.random.Uint64(), uint64(int64(threshold)>>63)
		heads |= open & bit &^ random
		open &^= random ^ bit
	}
	return heads
}

// add returns an aggregate's code in each world, and the worlds where it has one.
func (w *worlds) add(plus func(a, b int64) int64, conds []wire, codes []int64) (sums [lanes]int64, some uint64) {
	for i, cond := range conds {
		if w.tab.Charge(4*lanes) != nil {
			break
		}
		mask := w.holds(cond)
		for rest := mask; rest != 0; rest &= rest - 1 {
			if lane := bits.TrailingZeros64(rest); some>>lane&1 == 0 {
				sums[lane] = codes[i]
			} else {
				sums[lane] = plus(sums[lane], codes[i])
			}
		}
		some |= mask
	}
	return sums, some
}
