package compile

import (
	"math"

	"github.com/pqsh/pqsh/lineage"
)

// A module is a formula or aggregate whose variables are used through it alone.
// It can be expanded as if it were a variable, with its own tree for a law.
// Modules are found in one walk, by the times at which their parts are visited
// (Dutuit and Rauzy, 1996).

// visit is what a walk learns of a unit.
type visit struct {
	unit               lineage.Expr
	first, left, last  int32 // when it was first entered, left, and last met
	earliest, latest   int32 // the span of all meetings with what is beneath it
	uses               int32 // by what is not inside a module
	isModule, isOpened bool
}

// survey is a walk over the terms of a component.
type survey struct {
	*Compiler
	visits []visit
	done   []int32 // indexes of visits, parts before wholes
	clock  int32
}

// survey finds the modules of conds and counts the uses of each outermost one.
// Variables are modules too. The marks map units to visits until the next pass.
// It returns nil if compiling has stopped.
func (c *Compiler) survey(conds []lineage.Expr) *survey {
	if c.stopped() {
		return nil
	}
	s := &survey{Compiler: c, visits: make([]visit, 0, 3*len(conds)), done: make([]int32, 0, 3*len(conds))}
	c.marks.reset()
	for _, cond := range conds {
		if s.walk(cond); c.stopped() {
			return nil
		}
	}
	for _, i := range s.done {
		v := &s.visits[i]
		v.earliest, v.latest = v.left, v.first
		for _, part := range c.parts(v.unit) {
			if below := s.visitOf(part); below.unit != lineage.True {
				v.earliest, v.latest = min(v.earliest, below.first, below.earliest), max(v.latest, below.last, below.latest)
			}
		}
		if v.isModule = v.earliest > v.first && v.latest < v.left; c.stopped() {
			return nil
		}
	}
	for _, cond := range conds {
		if s.use(cond); c.stopped() {
			return nil
		}
	}
	return s
}

func (s *survey) visitOf(e lineage.Expr) *visit {
	i, _ := s.marks.get(s.store.Unit(e))
	return &s.visits[i]
}

func (s *survey) walk(e lineage.Expr) {
	s.clock++
	unit := s.store.Unit(e)
	if i, seen := s.marks.get(unit); seen {
		s.visits[i].last = s.clock
		return
	}
	i := len(s.visits)
	s.marks.set(unit, i)
	s.visits = append(s.visits, visit{unit: unit, first: s.clock})
	for _, part := range s.parts(unit) {
		s.walk(part)
	}
	s.clock++
	s.visits[i].left, s.visits[i].last = s.clock, s.clock
	s.done = append(s.done, int32(i))
}

func (s *survey) use(e lineage.Expr) {
	v := s.visitOf(e)
	if v.uses++; !v.isModule && !v.isOpened {
		v.isOpened = true
		for _, part := range s.parts(v.unit) {
			s.use(part)
		}
	}
}

// pivot chooses the variable or module to expand: of those that are used more
// than once, the first in ranks, or else the one with the most uses.
func (s *survey) pivot(ranks map[lineage.Expr]int) (best visit) {
	bestRank := math.MaxInt
	for _, v := range s.visits {
		if !v.isModule || v.unit == lineage.True {
			continue
		}
		rank := math.MaxInt
		if v.uses > 1 && ranks != nil {
			if ranked, ok := ranks[v.unit]; ok {
				rank = ranked
			}
		}
		if rank < bestRank || rank == bestRank && v.uses > best.uses {
			best, bestRank = v, rank
		}
	}
	return best
}
