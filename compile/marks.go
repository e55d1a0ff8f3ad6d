package compile

import (
	"math"

	"github.com/pqsh/pqsh/internal/grow"
	"github.com/pqsh/pqsh/lineage"
)

// marks maps expressions, ignoring negation, to small numbers for the length
// of one pass. Entries are offsets from a floor that each pass raises, so
// starting a pass clears nothing.
type marks struct {
	entries    [4][]uint32 // by kind and index
	floor, top uint32
	// guards, while it is set, has what passes see beneath a swept target in place of its parts.
	guards map[lineage.Expr][]lineage.Expr
}

func (m *marks) reset() {
	if m.floor = m.top; m.floor > math.MaxUint32/2 {
		for _, entries := range m.entries {
			clear(entries)
		}
		m.floor, m.top = 0, 0
	}
}

func (m *marks) get(e lineage.Expr) (n int, ok bool) {
	entries := m.entries[e.Kind()]
	if i := e.Index(); i < len(entries) && entries[i] > m.floor {
		return int(entries[i] - m.floor - 1), true
	}
	return 0, false
}

func (m *marks) set(e lineage.Expr, n int) {
	entries := &m.entries[e.Kind()]
	if i := e.Index(); i >= len(*entries) {
		grown := grow.Make[uint32](2*i + 64)
		copy(grown, *entries)
		*entries = grown
	}
	entry := m.floor + 1 + uint32(n)
	(*entries)[e.Index()], m.top = entry, max(m.top, entry)
}

// parts returns what a pass must visit beneath a unit, and counts the work.
func (c *Compiler) parts(unit lineage.Expr) []lineage.Expr {
	if unit.Kind() == lineage.Atom || c.sealed && unit.Kind() == lineage.Whole {
		return nil
	}
	if c.marks.guards != nil && c.isSwept(unit) {
		return c.guardsOf(unit)
	}
	parts := c.store.Parts(unit)
	c.work += len(parts)
	return parts
}

// conjuncts returns the formulas whose conjunction is conds[i].
func (c *Compiler) conjuncts(conds []lineage.Expr, i int) []lineage.Expr {
	if conds[i].Is(lineage.Conjunction) {
		return c.store.Parts(conds[i])
	}
	return conds[i : i+1]
}
