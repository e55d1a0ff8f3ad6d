// Package prefix counts the rows that stand ahead of each row of a list: what a rank, a
// LIMIT and a running COUNT need. It gives the lineage of each count, and finds the
// probabilities of them all in one sweep.
package prefix

import (
	"context"
	"math"
	"slices"

	"github.com/pqsh/pqsh/eval"
	"github.com/pqsh/pqsh/internal/dist"
	"github.com/pqsh/pqsh/internal/dtree"
	"github.com/pqsh/pqsh/internal/execute/aggregate"
	"github.com/pqsh/pqsh/internal/execute/solver"
	"github.com/pqsh/pqsh/internal/meter"
	"github.com/pqsh/pqsh/lineage"
)

// Row is a row that may be counted, and may ask how many are present.
type Row struct {
	Cond lineage.Expr
	// Ahead is how many of the first Rows it asks about, or NoOne. It never falls along the list.
	Ahead  int32
	Counts bool

	ask, add int32 // its ticks, or -1
	// least and most bound the count that it asks about.
	least, most int32
}

// NoOne is the Ahead of a row that asks nothing.
const NoOne = -1

// Counter is one list of rows.
type Counter struct {
	Rows []Row
	*Scale

	sets sets
	tree *dtree.Node // nil if the rows are too entangled for a sweep
	// chances has, for each row and cell, the probability that it is present and its count is there.
	chances []float64
	doubt   dist.Doubt
}

// Scale is the counts that are told apart.
type Scale struct {
	// Cells are ascending, and cover all counts. The last starts at the Cap.
	Cells []dtree.Cell
	Cap   int
	// Units has a cell for each count up to the Cap.
	Units  []dtree.Cell
	cellOf []int
}

// NewScale returns the scale whose cells start at 0 and at each count for which starts is set.
func NewScale(starts []bool) *Scale {
	s := &Scale{}
	for count, start := range starts {
		if start {
			s.Cap = count
		}
	}
	for count := range s.Cap + 1 {
		cell := dtree.Cell{Lo: int64(count), Hi: int64(count), Empty: count == 0}
		if count == s.Cap {
			cell.Hi = math.MaxInt64
		}
		if s.Units = append(s.Units, cell); count == 0 || starts[count] {
			s.Cells = append(s.Cells, cell)
		}
		s.Cells[len(s.Cells)-1].Hi, s.cellOf = cell.Hi, append(s.cellOf, len(s.Cells)-1)
	}
	return s
}

// New returns the counter of some rows, which is still to be given a Scale, and the most that any count can be.
func New(store *lineage.Store, rows []Row) (c *Counter, most int) {
	// The outcomes of a variable or aggregate exclude each other, so only its commonest counts.
	var commonest, copies map[lineage.Expr]int32
	var tick, least, count, added int32
	for i := range rows {
		rows[i].ask, rows[i].add = -1, -1
	}
	for i := range rows {
		for ; added < rows[i].Ahead; added++ {
			row := &rows[added]
			if !row.Counts {
				continue
			}
			row.add, tick = tick, tick+2
			if unit := store.Unit(row.Cond); row.Cond == lineage.True {
				least++
			} else if row.Cond.Is(lineage.Test) || row.Cond.Is(lineage.Atom) && len(store.Law(unit)) > 1 {
				if copies == nil {
					commonest, copies = map[lineage.Expr]int32{}, map[lineage.Expr]int32{}
				}
				if copies[row.Cond]++; copies[row.Cond] <= commonest[unit] {
					continue
				}
				commonest[unit]++
			}
			count++
		}
		if row := &rows[i]; row.Ahead != NoOne {
			row.ask, row.least, row.most, tick = tick, least, count, tick+2
		}
	}
	return &Counter{Rows: rows}, int(count)
}

// Span returns the first and last cells that a row's count may be in.
func (c *Counter) Span(row int) (first, last int) {
	return c.cellOf[min(int(c.Rows[row].least), c.Cap)], c.cellOf[min(int(c.Rows[row].most), c.Cap)]
}

// Sweep finds the probabilities, unless the rows are too entangled for that to be quick.
func (c *Counter) Sweep(w *solver.Worker) error {
	c.sets = sets{rows: int64(len(c.Rows))}
	terms := aggregate.Terms{Monoid: &dtree.Monoid{Op: dtree.Other, Add: c.sets.union}, Conds: make([]lineage.Expr, len(c.Rows)), Codes: make([]int64, len(c.Rows))}
	for i, row := range c.Rows {
		terms.Conds[i], terms.Codes[i] = row.Cond, int64(i)
	}
	tree := w.Aggregate(terms)
	if easy, err := tree.Easy(); !easy {
		return err
	}
	if err := meter.Reserve(w.Ctx, len(c.Rows)*(8*len(c.Cells)+sweepBytes)); err != nil {
		return err
	}
	chances := make([]float64, len(c.Rows)*len(c.Cells))
	err := c.sweep(w.Ctx, w.Evaluator, nil).run(tree.Node, 1, func(row int32, weight float64, l law) {
		own := chances[int(row)*len(c.Cells):]
		for count, p := range l {
			own[c.cellOf[count]] += weight * p
		}
	})
	if err == errNoSweep {
		return nil
	}
	c.tree, c.chances, c.doubt = tree.Node, chances, w.LawDoubt(terms.Conds)
	return err
}

// sweepBytes is the least memory that a sweep takes for a row.
const sweepBytes = 200

func (c *Counter) sweep(ctx context.Context, e *eval.Evaluator, ends []bool) *sweep {
	return &sweep{Counter: c, evaluator: e, tab: meter.NewTab(ctx), ends: ends, shared: map[*dtree.Node]profile{}}
}

// leastNormal is the least float64 of full precision.
const leastNormal = 0x1p-1022

// Chance returns the probability that a row is present and its count is in a cell, if it is known.
func (c *Counter) Chance(row, cell int) (_ dist.Estimate, known bool) {
	if c.tree == nil {
		return dist.Estimate{}, false
	}
	return c.estimate(c.chances[row*len(c.Cells)+cell]), true
}

func (c *Counter) estimate(p float64) dist.Estimate {
	if p < leastNormal {
		p = 0
	}
	return c.doubt.Widen(dist.Exactly(min(p, 1)))
}

// sets is a monoid whose elements are sets of rows. A row's code is its number.
type sets struct {
	rows  int64
	pairs [][2]int64
	codes map[[2]int64]int64
}

func (s *sets) union(a, b int64) int64 {
	pair := [2]int64{min(a, b), max(a, b)}
	code, ok := s.codes[pair]
	if !ok {
		if s.codes == nil {
			s.codes = map[[2]int64]int64{}
		}
		code = s.rows + int64(len(s.pairs))
		s.codes[pair], s.pairs = code, append(s.pairs, pair)
	}
	return code
}

func (s *sets) each(code int64, visit func(row int32)) {
	for stack := append(make([]int64, 0, 8), code); len(stack) > 0; {
		if code, stack = stack[len(stack)-1], stack[:len(stack)-1]; code < s.rows {
			visit(int32(code))
		} else {
			stack = append(stack, s.pairs[code-s.rows][:]...)
		}
	}
}

var sum = &dtree.Monoid{Op: dtree.Sum}

// Tests returns a function that defines the count of the first rows, for ever more of them,
// and gives the test for its first cell.
//
// The counts share their terms. So that a pass over them all is not quadratic, the rows come
// in stretches, and one count of all the earlier stretches stands in for their rows.
func (c *Counter) Tests(store *lineage.Store, shortest int) func(ahead int32) lineage.Expr {
	stretch := max(shortest, 4*c.Cap, int(math.Sqrt(float64(len(c.Rows)))))
	var (
		conds []lineage.Expr
		codes []int64
		added int32
		first = lineage.True
	)
	define := func(cells []dtree.Cell) lineage.Expr {
		return store.Define(&lineage.Aggregate{Monoid: sum, Conds: slices.Clip(conds), Codes: slices.Clip(codes), Cells: cells})
	}
	return func(ahead int32) lineage.Expr {
		for ; added < ahead; added++ {
			if len(conds) == stretch {
				earlier := define(c.Units)
				conds, codes = make([]lineage.Expr, 0, stretch), make([]int64, 0, stretch)
				for count := 1; count <= c.Cap; count++ {
					conds, codes = append(conds, earlier.Sibling(count)), append(codes, int64(count))
				}
			}
			if row := c.Rows[added]; row.Counts {
				conds, codes, first = append(conds, row.Cond), append(codes, 1), lineage.True
			}
		}
		if first == lineage.True {
			first = define(c.Cells)
		}
		return first
	}
}
