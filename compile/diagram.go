package compile

import (
	"math"
	"slices"

	"github.com/pqsh/pqsh/lineage"
)

// decision names a node of a diagram. It has the form of a conjunction's Expr, so the
// constants, negation and lists of terms serve for decisions too.
type decision = lineage.Expr

// fork is a node of a diagram: a bit of a variable, and what follows if it is 0 and if it is 1.
type fork struct {
	level     int32
	zero, one decision // one is never negated
}

// diagram is a reduced ordered binary decision diagram (Brace, Rudell and Bryant, 1990).
// Equal functions are one node, and a node comes after those that follow from it.
type diagram struct {
	*Compiler
	forks []fork
	table []int32 // an open hash table of the forks
	// recent has results of choose, each until another takes its place.
	recent [][4]decision
	misses int
}

const (
	// forkWork is the work of finding a node.
	forkWork = 4
	// These limit a diagram's memory.
	maxForks, maxRecent = 1 << 24, 1 << 21
)

func newDiagram(c *Compiler) *diagram {
	return &diagram{Compiler: c, forks: []fork{{level: math.MaxInt32}}, table: make([]int32, 64), recent: make([][4]decision, 16)}
}

func (d *diagram) level(f decision) int32 { return d.forks[f.Index()].level }

// given returns what follows from f if the bit at a level, which is not below f's, is 0 and if it is 1.
func (d *diagram) given(f decision, level int32) (zero, one decision) {
	if n := &d.forks[f.Index()]; n.level == level {
		return n.zero ^ f&1, n.one ^ f&1
	}
	return f, f
}

func hashOf(a, b, c decision) int {
	return int((uint64(a)*0x9E3779B97F4A7C15 + uint64(b)*0xC2B2AE3D27D4EB4F + uint64(c)*0xD6E8FEB86659FD93) >> 33)
}

// fork returns the node that decides a bit above two others.
func (d *diagram) fork(level int32, zero, one decision) decision {
	if zero == one {
		return one
	}
	d.work += forkWork
	n := fork{level, zero ^ one&1, one.Plain()}
	slot := d.slot(n)
	index := *slot
	if index == 0 {
		index = int32(len(d.forks))
		if *slot, d.forks = index, append(d.forks, n); 2*len(d.forks) > len(d.table) {
			d.grow()
		}
	}
	return decision(index)<<1 | one&1
}

func (d *diagram) slot(n fork) *int32 {
	for i := hashOf(decision(n.level), n.zero, n.one); ; i++ {
		if slot := &d.table[i&(len(d.table)-1)]; *slot == 0 || d.forks[*slot] == n {
			return slot
		}
	}
}

func (d *diagram) grow() {
	if len(d.forks) > maxForks && d.err == nil {
		d.err = ErrBudget
	}
	d.table = make([]int32, 2*len(d.table))
	for i, n := range d.forks[1:] {
		*d.slot(n) = int32(i + 1)
	}
}

// choose returns the decision that is then where cond holds, and otherwise elsewhere.
func (d *diagram) choose(cond, then, otherwise decision) decision {
	switch {
	case cond == lineage.True || then == otherwise:
		return then
	case cond == lineage.False:
		return otherwise
	case then == lineage.True && otherwise == lineage.False:
		return cond
	}
	level := min(d.level(cond), d.level(then), d.level(otherwise))
	cond0, cond1 := d.given(cond, level)
	then0, then1 := d.given(then, level)
	else0, else1 := d.given(otherwise, level)
	if cond0.Plain() == lineage.True && cond1.Plain() == lineage.True { // not worth remembering
		return d.fork(level, d.choose(cond0, then0, else0), d.choose(cond1, then1, else1))
	}
	hash := hashOf(cond, then, otherwise)
	if r := &d.recent[hash&(len(d.recent)-1)]; r[0] == cond && r[1] == then && r[2] == otherwise {
		return r[3]
	}
	if d.work += forkWork; d.stopped() {
		return lineage.False
	}
	d.depth++
	result := d.fork(level, d.choose(cond0, then0, else0), d.choose(cond1, then1, else1))
	if d.depth, d.misses = d.depth-1, d.misses+1; d.misses > len(d.recent) && len(d.recent) < maxRecent {
		d.recent = slices.Concat(d.recent, d.recent) // so each is still where its hash says
	}
	d.recent[hash&(len(d.recent)-1)] = [4]decision{cond, then, otherwise, result}
	return result
}

func (d *diagram) and(a, b decision) decision {
	if a == b {
		return a
	}
	return d.choose(min(a, b), max(a, b), lineage.False)
}
