package simulate

import (
	"math/bits"
	"slices"

	"github.com/pqsh/pqsh/internal/execute/aggregate"
	"github.com/pqsh/pqsh/internal/execute/pctable"
	"github.com/pqsh/pqsh/internal/fault"
	"github.com/pqsh/pqsh/internal/meter"
	"github.com/pqsh/pqsh/internal/plan"
	"github.com/pqsh/pqsh/internal/simulate/sample"
	"github.com/pqsh/pqsh/internal/storage"
	"github.com/pqsh/pqsh/internal/value"
)

// errInEachWorld refuses a feed, so that the query is planned again with less lifted.
var errInEachWorld = fault.New(fault.Unsupported, "these groups must be worked out in each world")

// groupFeed is a feed whose aggregates are worked out for a word of worlds at a time.
type groupFeed struct {
	*plan.Feed
	// columns are the table's. Those that vary have the text of their values, but no values.
	columns []storage.WorldColumn
	first   int // that varies
	groups  []group
	longest int
}

type group struct {
	rows    []sample.Wire
	kernels []kernel
}

// kernel works out one aggregate of one group.
type kernel interface {
	// fill takes the worlds of each row and of any, and gives the value in each world.
	fill(masks []uint64, some uint64, out cells) error
}

// cells are a value for each world of a word.
type cells struct {
	kinds *[sample.Lanes]value.Kind
	bits  *[sample.Lanes]uint64
}

func cellsOf(c *value.Column, row int) cells {
	return cells{(*[sample.Lanes]value.Kind)(c.Kinds[row*sample.Lanes:]), (*[sample.Lanes]uint64)(c.Bits[row*sample.Lanes:])}
}

// AddGroups adds a feed of the groups that were read for it, whose columns have the given
// types. It also has a group with no rows for each of the unanswered keys.
func (m *Model) AddGroups(f *plan.Feed, t *pctable.Table, types []storage.Type, unanswered [][]value.Value) error {
	if !t.Uniform() { // so a group's columns depend on which of its rows comes first
		return errInEachWorld
	}
	gf := &groupFeed{Feed: f, first: f.Keys + len(f.Fixed)}
	keys := columnsOf(types[:gf.first], t.Groups(), t.Tuple)
	order, err := m.sorted(t.Groups(), f.Order, t, func(c int) *value.Column { return &keys[c].Values })
	if err != nil {
		return err
	}
	gf.groups = make([]group, len(order)+len(unanswered))
	gf.columns = columnsOf(append(types, make([]storage.Type, len(f.Ranks))...), len(gf.groups), func(dst []value.Value, g int) []value.Value {
		if g >= len(order) {
			return unanswered[g-len(order)]
		}
		return t.Tuple(dst, int(order[g]))
	})
	for i, a := range f.Aggregates {
		if a.Collated {
			gf.columns[gf.first+i].Collation = t.Collation(gf.first + a.Arg)
		}
	}
	var all []sample.Wire
	for g := range gf.groups {
		rows := t.NoRows()
		if g < len(order) {
			rows = t.Rows(int(order[g]))
		}
		if err := m.addGroup(gf, &gf.groups[g], rows); err != nil {
			return err
		}
		all, gf.longest = append(all, gf.groups[g].rows...), max(gf.longest, len(gf.groups[g].rows))
	}
	m.add(all, func() (storage.WorldTable, func(*sample.Worlds) error, error) { return gf.table(m) })
	return nil
}

func (m *Model) addGroup(f *groupFeed, g *group, rows *aggregate.Rows) (err error) {
	if rows, err = aggregate.Deduplicate(m.ctx, f.Aggregates, rows, m.store); err != nil {
		return err
	}
	m.weigh(rows, len(f.groups) > 1)
	g.kernels = make([]kernel, len(f.Aggregates))
	for i, a := range f.Aggregates {
		switch a.Func {
		case plan.Count:
			g.kernels[i] = newCount(rows, a.Arg)
		case plan.Min, plan.Max:
			g.kernels[i], err = m.newExtreme(rows, a, &f.columns[f.first+i].Values)
		default:
			g.kernels[i], err = newSum(rows, a)
		}
		if err != nil {
			return err
		}
	}
	g.rows, err = m.Connect(rows.Conds)
	return err
}

func (f *groupFeed) table(m *Model) (storage.WorldTable, func(*sample.Worlds) error, error) {
	t := storage.WorldTable{Name: f.Name, Present: make([]uint64, len(f.groups)), Columns: slices.Clone(f.columns)}
	for c, n := f.first, len(f.groups)*sample.Lanes; c < len(t.Columns); c++ {
		if err := meter.Reserve(m.ctx, 9*n); err != nil {
			return t, nil, err
		}
		t.Columns[c].Varies, t.Columns[c].Values.Kinds, t.Columns[c].Values.Bits = true, make([]value.Kind, n), make([]uint64, n)
	}
	if len(t.Columns) == 0 {
		return t, nil, errInEachWorld
	}
	buffer, ranker := make([]uint64, f.longest), ranker{table: t}
	return t, func(w *sample.Worlds) error {
		for g, group := range f.groups {
			masks, some := buffer[:len(group.rows)], w.Any(group.rows)
			if t.Present[g] = some; f.OneRow {
				t.Present[g] = w.Holds(sample.Always)
			} else if some == 0 {
				continue
			}
			w.Gather(masks, group.rows)
			for i, k := range group.kernels {
				if err := k.fill(masks, some, cellsOf(&t.Columns[f.first+i].Values, g)); err != nil {
					return err
				}
			}
		}
		for i, rank := range f.Ranks {
			if err := ranker.fill(m.ctx, rank, &t.Columns[f.first+len(f.Aggregates)+i].Values); err != nil {
				return err
			}
		}
		return nil
	}, nil
}

// extreme is the kernel of MIN and MAX. Each world takes the first of its rows, best first.
type extreme struct {
	rows   []int32
	values value.Column
}

// newExtreme keeps the rows' values in a column, whose text its results then point to.
func (m *Model) newExtreme(rows *aggregate.Rows, a plan.Aggregate, kept *value.Column) (*extreme, error) {
	e, arg, sign := &extreme{}, &rows.Args[a.Arg], 1
	for i, kind := range arg.Kinds {
		if kind != value.Null {
			e.rows = append(e.rows, int32(i))
		}
	}
	if a.Func == plan.Max {
		sign = -1
	}
	err := meter.Sort(m.ctx, e.rows, func(i, j int32) int {
		if order := arg.Compare(int(i), int(j), rows.Collations[a.Arg]); order != 0 {
			return sign * order
		}
		return int(i - j)
	})
	kept.Kinds, kept.Bits = nil, nil
	for _, i := range e.rows {
		kept.AppendFrom(arg, int(i))
	}
	e.values = value.Column{Kinds: kept.Kinds, Bits: kept.Bits}
	return e, err
}

func (e *extreme) fill(masks []uint64, open uint64, out cells) error {
	clear(out.kinds[:])
	clear(out.bits[:])
	for i := 0; i < len(e.rows) && open != 0; i++ {
		for taken := open & masks[e.rows[i]]; taken != 0; taken &= taken - 1 {
			lane := bits.TrailingZeros64(taken)
			out.kinds[lane], out.bits[lane] = e.values.Kinds[i], e.values.Bits[i]
		}
		open &^= masks[e.rows[i]]
	}
	return nil
}
