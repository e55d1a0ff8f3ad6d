package unlisted

import (
	"fmt"
	"math/big"
	"slices"
	"sort"
	"sync"

	"github.com/pqsh/pqsh/internal/dist"
	"github.com/pqsh/pqsh/internal/dtree"
	"github.com/pqsh/pqsh/internal/execute/pctable"
	"github.com/pqsh/pqsh/internal/fault"
	"github.com/pqsh/pqsh/lineage"
)

// Ties says which of two equal values is ahead.
type Ties uint8

// Neither is, the earlier is, or each is ahead of the other.
const (
	Shared Ties = iota
	Earlier
	Mutual
)

// Contest is the places of some values among each other.
type Contest struct {
	// Tests[i][k] says that value i is there and is not NULL, and that the number of those ahead
	// of it is in the k-th of the ranges that some bounds make, each of which starts one.
	Tests [][]lineage.Expr
}

type contestKey struct {
	first  *member
	least  bool
	ties   Ties
	bounds string
}

// runner is a value as a sum of codes and an offset, in a unit that all share. It is absent if it has no rows.
type runner struct {
	conds         []lineage.Expr
	codes         []int64
	offset, slack int64
}

var errRelated = fault.New(fault.TooLarge, "the groups that are ranked share too many rows")

// contest returns that of some members, in which the largest is first, or else the least.
// It is refused with errRelated unless they are independent, given a few variables.
func (vs *Values) contest(members []member, least bool, ties Ties, bounds []int) (c *Contest, err error) {
	key := contestKey{&members[0], least, ties, fmt.Sprint(bounds)}
	if c, known := vs.contests[key]; c != nil {
		return c, nil
	} else if known || vs.Evidence {
		return nil, errRelated
	}
	vs.contests[key] = nil
	runners, err := vs.runners(members, least)
	if err != nil {
		return nil, err
	}
	places, err := vs.places(runners, ties, bounds)
	if err != nil {
		return nil, err
	}
	r := &race{runners: runners, ties: ties, bounds: bounds}
	for i, own := range runners {
		r.conds, r.codes = append(r.conds, own.conds...), append(r.codes, own.codes...)
		r.owners = append(r.owners, slices.Repeat([]int{i}, len(own.conds))...)
	}
	c, inherited := &Contest{}, vs.solver.DoubtOf(r.conds)
	for i, m := range members {
		law, doubt := dist.LawOf(places[i])
		first := r.define(vs.store, i, law)
		vs.solver.Distrust(vs.store.Unit(first), doubt.Plus(inherited))
		tests := make([]lineage.Expr, len(bounds)+1)
		for k := range tests {
			tests[k] = first.Sibling(k)
			vs.solver.Know(tests[k], inherited.Widen(places[i][k]))
			vs.solver.Imply(tests[k], vs.store.And(m.guards...))
		}
		c.Tests = append(c.Tests, tests)
	}
	vs.contests[key] = c
	return c, nil
}

func (vs *Values) runners(members []member, least bool) (runners []runner, err error) {
	numbers := make([]*number, len(members))
	for i, m := range members {
		if numbers[i], err = m.linear(); err != nil {
			return nil, err
		} else if least {
			numbers[i] = numbers[i].scaled(big.NewRat(-1, 1))
		}
	}
	unit := unitOf(numbers...)
	for i, n := range numbers {
		s, err := scaleOf(n, unit)
		if err != nil {
			return nil, err
		}
		offset := new(big.Rat).Quo(n.constant, unit)
		own := runner{codes: s.codes(false), offset: new(big.Int).Div(offset.Num(), offset.Denom()).Int64(), slack: s.slack}
		if !offset.IsInt() {
			own.slack++
		}
		conds, marker := vs.gated(member{n, members[i].gate})
		if own.conds = conds; marker != lineage.False {
			own.conds, own.codes = append(conds, marker), append(own.codes, 0)
		}
		runners = append(runners, own)
	}
	return runners, nil
}

// race is the lineage of a contest. A runner's place is an aggregate of the rows of all, whose
// elements are the sums so far. Its law is known, so it is opened only beside its own rows.
type race struct {
	runners []runner
	ties    Ties
	bounds  []int
	// For each row.
	conds  []lineage.Expr
	codes  []int64
	owners []int

	// An element below len(conds) is that row, and the others are here.
	mu       sync.Mutex
	elements [][]score
	numbers  map[string]int64
}

// score is the sum of a runner's rows. An element has them in the order of runners.
type score struct {
	runner int
	sum    int64
}

// cellShift puts the cell of an element above its number, in its code.
const cellShift = 40

// define returns the first test of a runner's place. The last is for its absence.
func (r *race) define(store *lineage.Store, i int, law []float64) lineage.Expr {
	a := &lineage.Aggregate{Conds: r.conds, Law: law, Monoid: &dtree.Monoid{Op: dtree.Other, Add: func(a, b int64) int64 {
		number, scores := r.add(a&(1<<cellShift-1), b&(1<<cellShift-1))
		return r.cell(i, scores)<<cellShift | number
	}}}
	for k := range int64(len(law)) {
		a.Cells = append(a.Cells, dtree.Cell{Lo: k << cellShift, Hi: (k+1)<<cellShift - 1, Empty: int(k) == len(law)-1})
	}
	return store.Defer(a, func() []int64 {
		codes, alone := make([]int64, len(r.conds)), r.cell(i, []score{{runner: i}})
		for row, owner := range r.owners {
			if codes[row] = int64(len(law)-1)<<cellShift | int64(row); owner == i {
				codes[row] = alone<<cellShift | int64(row)
			}
		}
		return codes
	})
}

func (r *race) add(a, b int64) (number int64, scores []score) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, number := range []int64{a, b} {
		if number < int64(len(r.conds)) {
			scores = append(scores, score{r.owners[number], r.codes[number]})
		} else {
			scores = append(scores, r.elements[number-int64(len(r.conds))]...)
		}
	}
	slices.SortFunc(scores, func(a, b score) int { return a.runner - b.runner })
	for i := len(scores) - 1; i > 0; i-- {
		if scores[i].runner == scores[i-1].runner {
			scores[i-1].sum += scores[i].sum
			scores = slices.Delete(scores, i, i+1)
		}
	}
	key := fmt.Sprint(scores)
	number, known := r.numbers[key]
	if r.numbers == nil {
		r.numbers = map[string]int64{}
	}
	if !known {
		number = int64(len(r.conds) + len(r.elements))
		r.numbers[key], r.elements = number, append(r.elements, scores)
	}
	return number, scores
}

// cell returns that of a runner's place among some scores.
func (r *race) cell(i int, scores []score) int64 {
	at := slices.IndexFunc(scores, func(s score) bool { return s.runner == i })
	if at < 0 {
		return int64(len(r.bounds) + 1)
	}
	ahead, own := 0, scores[at].sum+r.runners[i].offset
	for _, s := range scores {
		other := s.sum + r.runners[s.runner].offset
		if s.runner != i && (other > own || other == own && (r.ties == Mutual || r.ties == Earlier && s.runner < i)) {
			ahead++
		}
	}
	return int64(sort.SearchInts(r.bounds, ahead+1))
}

// duel is a comparison of two values: that a rival is ahead of a runner.
type duel struct {
	rival, runner *number
	ties          Ties
}

func (vs *Values) noteDuel(exceeds Truth, a, b *number) {
	vs.duels[exceeds.True], vs.duels[exceeds.False] = duel{a, b, Shared}, duel{b, a, Mutual}
	delete(vs.duels, lineage.True)
	delete(vs.duels, lineage.False)
}

// Contested returns the rows that a subquery finds. If each says that another value is ahead of
// one and the same, as in a NOT EXISTS for the largest, a test of their contest stands for them
// all. Nil Values have none.
func (vs *Values) Contested(variants []pctable.Variant) []pctable.Variant {
	for i := 0; vs != nil && i < len(variants); i++ {
		variants[i].Conds = vs.contested(variants[i].Conds)
	}
	return variants
}

func (vs *Values) contested(conds []lineage.Expr) []lineage.Expr {
	var duels []duel
	for _, cond := range conds {
		parts := []lineage.Expr{cond}
		if _, whole := vs.duels[cond]; !whole && cond.Is(lineage.Conjunction) {
			parts = vs.store.Parts(cond)
		}
		for _, part := range parts {
			d, ok := vs.duels[part]
			if ok && d.rival.identity() != d.runner.identity() && !slices.ContainsFunc(parts, func(e lineage.Expr) bool {
				return e != part && len(vs.needs(e, joined(d.rival.guards, d.runner.guards))) > 0
			}) {
				duels = append(duels, d)
				break
			}
		}
	}
	for _, least := range []bool{false, true} {
		if len(duels) < max(len(conds), 2) {
			break
		}
		field, own := map[string]*number{}, ""
		for i, d := range duels {
			if least {
				d.rival, d.runner = d.runner, d.rival
			}
			if i == 0 {
				own = d.runner.identity()
			} else if d.runner.identity() != own || d.ties != duels[0].ties {
				field = nil
				break
			}
			field[own], field[d.rival.identity()] = d.runner, d.rival
		}
		if field == nil {
			continue
		}
		members, at := vs.field(field, own)
		if c, err := vs.contest(members, least, duels[0].ties, []int{1}); err == nil {
			return c.Tests[at][1:2:2]
		}
	}
	return conds
}

// field returns the one list of members for some numbers, by identity, and the place of one in it.
func (vs *Values) field(numbers map[string]*number, own string) ([]member, int) {
	var names []string
	for name := range numbers {
		names = append(names, name)
	}
	slices.Sort(names)
	key := fmt.Sprintf("%q", names)
	for i := len(vs.fields[key]); i < len(names); i++ {
		vs.fields[key] = append(vs.fields[key], member{numbers[names[i]], lineage.True})
	}
	return vs.fields[key], slices.Index(names, own)
}
