package prefix

import (
	"cmp"
	"slices"
	"sync"

	"github.com/pqsh/pqsh/internal/dist"
	"github.com/pqsh/pqsh/internal/execute/solver"
	"github.com/pqsh/pqsh/internal/fault"
	"github.com/pqsh/pqsh/lineage"
)

// Index knows the events of one call's lists by their formulas. Compiling a formula on them
// costs a pass over all the rows ahead, or far more, so it is the solver's shortcut for them.
type Index struct {
	lists  []*List
	conds  []lineage.Expr
	events []event // of the conds

	once   sync.Once
	byCond map[lineage.Expr]int32
	// owners has a list for each variable that the rows rest on, and shared is set if one has several.
	owners map[lineage.Expr]int32
	shared bool
}

// NewIndex returns one that has no events yet.
func NewIndex(lists []*List) *Index { return &Index{lists: lists} }

// Add records that a formula says that a row of a list is present, and its total is in a cell.
func (x *Index) Add(cond lineage.Expr, list, row, cell int) {
	x.conds, x.events = append(x.conds, cond), append(x.events, event{int32(list), int32(row), int32(cell)})
}

func (x *Index) prepare(store *lineage.Store) {
	x.byCond, x.owners = make(map[lineage.Expr]int32, len(x.conds)), map[lineage.Expr]int32{}
	for i, cond := range x.conds {
		x.byCond[cond] = int32(i)
	}
	for i, l := range x.lists {
		for _, row := range l.Rows {
			for stack := append(make([]lineage.Expr, 0, 8), row.Cond); len(stack) > 0; {
				unit := store.Unit(stack[len(stack)-1])
				stack = stack[:len(stack)-1]
				if owner, seen := x.owners[unit]; seen {
					x.shared = x.shared || owner != int32(i)
				} else if unit != lineage.True {
					x.owners[unit], stack = int32(i), append(stack, store.Parts(unit)...)
				}
			}
		}
	}
}

func (x *Index) rowOf(e event) *Row { return &x.lists[e.list].Rows[e.row] }

// eventsOf returns, in order, the events whose disjunction is that of conds, if there are such.
func (x *Index) eventsOf(store *lineage.Store, conds ...lineage.Expr) (events []event, ok bool) {
	opened := map[lineage.Expr]bool{}
	for stack := slices.Clone(conds); len(stack) > 0; {
		cond := stack[len(stack)-1]
		stack = stack[:len(stack)-1]
		if i, ok := x.byCond[cond]; ok {
			events = append(events, x.events[i])
		} else if !cond.Not().Is(lineage.Conjunction) {
			return nil, false
		} else if !opened[cond] {
			opened[cond] = true
			for _, part := range store.Parts(cond.Not()) {
				stack = append(stack, part.Not())
			}
		}
	}
	slices.SortFunc(events, compareEvents)
	return slices.Compact(events), events != nil
}

func compareEvents(a, b event) int {
	return cmp.Or(cmp.Compare(a.list, b.list), cmp.Compare(a.row, b.row), cmp.Compare(a.cell, b.cell))
}

// byList cuts sorted events into those of each list. The lists must be independent, and some event
// must test a total, since formulas on the rows alone are the compiler's.
func (x *Index) byList(events []event) (sets [][]event, ok bool) {
	sets = runs(events, func(e event) int32 { return e.list })
	return sets, (len(sets) == 1 || !x.shared) && slices.ContainsFunc(events, func(e event) bool {
		_, sure := x.lists[e.list].May(int(e.row), int(e.cell))
		return !sure
	})
}

// Chance implements solver.Shortcut.
func (x *Index) Chance(w *solver.Worker, store *lineage.Store, conds []lineage.Expr) (_ dist.Estimate, ok bool, err error) {
	x.once.Do(func() { x.prepare(w.Store) })
	o, err := x.oddsOf(w, store, conds)
	ok, err = applies(err)
	return o.holds, ok && (o.holds.Exact() || !x.losesDigits(o.holds.Radius())), err
}

// losesDigits reports whether a doubt is only that of a subtraction, where compiling is quick and has none.
func (x *Index) losesDigits(doubt float64) bool {
	const fewEvents = 100
	return doubt > 0 && doubt < 10*cancelling && len(x.events) <= fewEvents
}

var errManyEvents = fault.New(fault.TooLarge, "the answer rests on too many rows of a LIMIT or a window function together. "+
	"Each row's probability, and a mean of a sum or count of them, do not")

// hopeless returns a refusal in the place of errNoShortcut, if the events of a list are too many to compile.
func hopeless(err error, events []event) error {
	const mostEvents = 2000
	if err == errNoShortcut && len(events) > mostEvents {
		return errManyEvents
	}
	return err
}

// applies turns a refusal into false, so that the solver goes its usual way, unless that is hopeless.
func applies(err error) (bool, error) {
	if err == errNoSweep || fault.Is(err, fault.TooLarge) && err != errManySweeps && err != errManyEvents {
		return false, nil
	}
	return err == nil, err
}

// oddsOf answers for one of some events, for none of them, and for either together with other rows.
func (x *Index) oddsOf(w *solver.Worker, store *lineage.Store, conds []lineage.Expr) (odds, error) {
	if events, ok := x.eventsOf(store, conds...); ok {
		return x.any(w, events)
	} else if len(conds) == 0 {
		return odds{}, errNoShortcut
	} else if events, ok := x.eventsOf(store, conds[0].Not()); ok && len(conds) == 1 {
		o, err := x.any(w, events)
		return o.not(), err
	}
	own, shared := make([]lineage.Expr, len(conds)), []lineage.Expr(nil)
	for i, cond := range conds {
		var foreign []lineage.Expr
		if own[i], foreign = x.peel(store, cond); i > 0 && !slices.Equal(foreign, shared) {
			return odds{}, errNoShortcut
		}
		shared = foreign
	}
	if slices.Equal(own, conds) {
		return x.outside(store, conds)
	}
	o, err := x.oddsOf(w, store, own)
	for _, atom := range shared {
		o = o.not().or(oddsOf(dist.Exactly(store.Prob(atom))).not()).not()
	}
	return o, err
}

// peel takes out of a conjunction the atoms that no list rests on, and what its events imply.
func (x *Index) peel(store *lineage.Store, cond lineage.Expr) (own lineage.Expr, foreign []lineage.Expr) {
	const fewParts = 16
	if _, isEvent := x.byCond[cond]; isEvent || !cond.Is(lineage.Conjunction) || len(store.Parts(cond)) > fewParts {
		return cond, nil
	}
	parts := slices.Clone(store.Parts(cond))
	for _, part := range store.Parts(cond) {
		if _, owned := x.owners[store.Unit(part)]; part.Is(lineage.Atom) && !owned {
			foreign = append(foreign, part)
		} else if i, isEvent := x.byCond[part]; isEvent && slices.Contains(parts, part) {
			row := x.rowOf(x.events[i]).Cond
			parts = slices.DeleteFunc(parts, func(other lineage.Expr) bool {
				return other != part && (other == row || row.Is(lineage.Conjunction) && slices.Contains(store.Parts(row), other))
			})
		}
	}
	if len(foreign) == 0 && len(parts) == len(store.Parts(cond)) {
		return cond, nil
	}
	return store.And(slices.DeleteFunc(parts, func(part lineage.Expr) bool { return slices.Contains(foreign, part) })...), foreign
}

// outside answers for a row's being present with none of its own events, as under NOT IN.
func (x *Index) outside(store *lineage.Store, conds []lineage.Expr) (odds, error) {
	if len(conds) > 1 || !conds[0].Is(lineage.Conjunction) || len(store.Parts(conds[0])) != 2 {
		return odds{}, errNoShortcut
	}
	parts := store.Parts(conds[0])
	for i, row := range parts {
		events, ok := x.eventsOf(store, parts[1-i].Not())
		if !ok || x.rowOf(events[0]).Cond != row || events[0].row != events[len(events)-1].row || events[0].list != events[len(events)-1].list {
			continue
		}
		l, other := x.lists[events[0].list], events[0]
		var others []event
		for other.cell = 0; int(other.cell) < len(l.Cells); other.cell++ {
			if !slices.Contains(events, other) {
				others = append(others, other)
			}
		}
		if holds, known := l.totalOf(others); known {
			return oddsOf(holds), nil
		}
	}
	return odds{}, errNoShortcut
}

// any returns the odds of one of some sorted events.
func (x *Index) any(w *solver.Worker, events []event) (odds, error) {
	sets, ok := x.byList(events)
	if !ok {
		return odds{}, errNoShortcut
	}
	all := odds{fails: dist.Exactly(1)}
	for _, set := range sets {
		o, err := x.lists[set[0].list].any(w, set)
		if err != nil {
			return odds{}, hopeless(err, set)
		}
		all = all.or(o)
	}
	return all, nil
}
