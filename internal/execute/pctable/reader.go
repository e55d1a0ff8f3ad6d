// Package pctable reads the rows of a plan's inputs from storage, gives each its
// lineage, and gathers them into groups. It is the one place where stored
// probabilities and lineage cells are checked.
package pctable

import (
	"context"
	"errors"
	"math"
	"slices"
	"sync/atomic"

	"github.com/pqsh/pqsh/catalog"
	"github.com/pqsh/pqsh/internal/execute/cell"
	"github.com/pqsh/pqsh/internal/execute/keys"
	"github.com/pqsh/pqsh/internal/fault"
	"github.com/pqsh/pqsh/internal/meter"
	"github.com/pqsh/pqsh/internal/plan"
	"github.com/pqsh/pqsh/internal/schema"
	"github.com/pqsh/pqsh/internal/storage"
	"github.com/pqsh/pqsh/internal/value"
	"github.com/pqsh/pqsh/lineage"
)

// Reader reads the inputs of one query. A stored row has the same lineage
// wherever it comes up.
type Reader struct {
	Store *lineage.Store
	// Substitute, if set, gives what evidence has put in the place of a stored row's lineage.
	Substitute func(lineage.Expr) lineage.Expr
	// Phantoms, if set, keeps sure and impossible rows as atoms. The plan must read every identity.
	Phantoms *Phantoms

	ctx       context.Context
	db        storage.Store
	catalog   *catalog.Catalog
	args      []value.Value
	sources   map[*schema.Table]source
	variables map[string]*variables // by database
	rows      atomic.Int64
	reading   atomic.Bool
}

// Progress returns the number of rows read so far, and whether more are being
// read now. It may be called from any goroutine.
func (r *Reader) Progress() (rows int64, reading bool) { return r.rows.Load(), r.reading.Load() }

// NewReader returns a reader with an empty Store.
func NewReader(ctx context.Context, db storage.Store, c *catalog.Catalog, args []value.Value) *Reader {
	return &Reader{
		Store: lineage.NewStore(), ctx: ctx, db: db, catalog: c, args: args,
		sources: map[*schema.Table]source{}, variables: map[string]*variables{},
	}
}

// source finds the lineage that one table gives the rows of a batch.
type source interface {
	read(columns []value.Column, out *shares) error
}

// shares is one factor of the lineage of each row in a batch.
type shares struct {
	conds []lineage.Expr
	// bags has the cases of the rows that can have several copies.
	bags map[int][]cell.Case
}

func (s *shares) substitute(f func(lineage.Expr) lineage.Expr) {
	for i, cond := range s.conds {
		s.conds[i] = f(cond)
		if cases, isBag := s.bags[i]; isBag {
			s.bags[i] = slices.Clone(cases) // which rows with the same cell share
			for k, c := range cases {
				s.bags[i][k].When = f(c.When)
			}
		}
	}
}

// staged is the source for a stage's table, which holds its lineage by name.
type staged struct{}

func (staged) read(columns []value.Column, out *shares) error {
	for _, bits := range columns[0].Bits { // NULL has the bits of True
		out.conds = append(out.conds, lineage.Expr(bits))
	}
	return nil
}

func (r *Reader) source(table *schema.Table) (s source, err error) {
	switch s = r.sources[table]; {
	case s != nil:
	case table == nil:
		s = staged{}
	case table.Exclusive:
		s, err = r.newBlocks(table)
	case table.Lineage != nil:
		s, err = r.newCells(table)
	default:
		s = &coins{ctx: r.ctx, store: r.maker(), table: table, ids: keys.New(1)}
	}
	r.sources[table] = s
	return s, err
}

// Read runs a stage's inputs and returns their rows in groups.
func (r *Reader) Read(stage *plan.Stage) (*Table, error) {
	r.reading.Store(true)
	defer r.reading.Store(false)
	t := newTable(r, stage)
	for _, input := range stage.Inputs {
		t.inputRows = append(t.inputRows, 0)
		if err := r.scan(input, t); err != nil {
			return nil, err
		}
		if !input.Right {
			t.leftRows = len(t.conds)
		}
	}
	return t, t.arrange()
}

func (r *Reader) scan(input *plan.Input, t *Table) error {
	s := scanner{substitute: r.Substitute, ctx: r.ctx, tab: meter.NewTab(r.ctx), store: r.Store, input: input, table: t, shares: make([]shares, len(input.Factors))}
	var onePass *onePassBlocks
	for _, f := range input.Factors {
		if f.Once && f.Table.Exclusive {
			onePass = &onePassBlocks{ctx: r.ctx, table: f.Table, keys: keys.New(f.Width() - 1)}
			s.sources = append(s.sources, onePass)
			continue
		}
		source, err := r.source(f.Table)
		if err != nil {
			return err
		}
		s.sources = append(s.sources, source)
	}
	first := len(t.conds)
	in := storage.Input{SQL: input.SQL, Args: r.args, Width: input.TotalWidth(), Parted: input.Parted}
	if input.FullScan {
		in.Expect = s.reserve
	}
	err := r.db.Scan(r.ctx, in, s.read)
	if onePass != nil && err == nil {
		err = onePass.finish(r, t.conds[first:])
	}
	if err == errBadBlock {
		return r.nameBadBlock(onePass.table)
	}
	if bad := (*unplacedRow)(nil); errors.As(err, &bad) {
		return r.place(bad)
	}
	return err
}

// atomBytes is the memory that a lineage.Store takes for an atom.
const atomBytes = 8

// reserve makes room for rows that are known to be coming, which saves copying.
func (s *scanner) reserve(rows int) error {
	err := s.table.reserve(rows)
	for i := 0; i < len(s.sources) && err == nil; i++ {
		switch source := s.sources[i].(type) {
		case *coins:
			if err = meter.Reserve(s.ctx, atomBytes*rows); err == nil {
				s.store.Reserve(rows)
			}
		case *onePassBlocks:
			err = reserveMembers(s.ctx, &source.key, &source.probs, rows)
		}
	}
	return err
}

// scanner adds the batches of one input to a table.
type scanner struct {
	substitute func(lineage.Expr) lineage.Expr
	ctx        context.Context
	tab        meter.Tab
	store      *lineage.Store
	input      *plan.Input
	table      *Table
	sources    []source
	shares     []shares

	// The possible rows of the current batch, and where in it they came from.
	conds   []lineage.Expr
	weights []int64
	from    []int32
	parts   []lineage.Expr
}

func (s *scanner) read(batch *value.Batch) error {
	columns, bags := batch.Columns[s.input.Width:], false
	for k, f := range s.input.Factors {
		s.shares[k] = shares{conds: s.shares[k].conds[:0]}
		if err := s.sources[k].read(columns[:f.Width()], &s.shares[k]); err != nil {
			return err
		}
		if s.substitute != nil && f.Table != nil && !f.Once {
			s.shares[k].substitute(s.substitute)
		}
		columns, bags = columns[f.Width():], bags || s.shares[k].bags != nil
	}
	if s.store.Count(lineage.Atom)+s.store.Count(lineage.Conjunction)+len(s.table.conds) > lineage.MaxIndex/2 {
		return fault.New(fault.TooLarge, "the query has too many uncertain rows")
	}
	if len(s.shares) == 1 && !bags && !slices.Contains(s.shares[0].conds, lineage.False) {
		return s.table.add(batch, s.input.Width, nil, s.shares[0].conds, nil)
	}
	s.conds, s.weights, s.from = s.conds[:0], nil, s.from[:0]
	for i := range batch.Len {
		switch {
		case bags:
			if err := s.multiply(i, 0, 1, s.parts[:0]); err != nil {
				return err
			}
		case len(s.shares) == 1:
			s.add(i, s.shares[0].conds[i])
		default:
			s.parts = s.parts[:0]
			for k := range s.shares {
				s.parts = append(s.parts, s.shares[k].conds[i])
			}
			s.add(i, s.store.And(s.parts...))
		}
	}
	return s.table.add(batch, s.input.Width, s.from, s.conds, s.weights)
}

func (s *scanner) add(row int, cond lineage.Expr) bool {
	if cond != lineage.False {
		s.conds, s.from = append(s.conds, cond), append(s.from, int32(row))
	}
	return cond != lineage.False
}

// multiply adds a row for each choice of one case from factor k and those after it.
func (s *scanner) multiply(row, k int, weight int64, parts []lineage.Expr) error {
	if k == len(s.shares) {
		if s.add(row, s.store.And(parts...)) {
			s.weights = append(s.weights, weight)
		}
		return s.tab.Charge(8 * len(parts))
	}
	cases, isBag := s.shares[k].bags[row]
	if !isBag {
		return s.multiply(row, k+1, weight, append(parts, s.shares[k].conds[row]))
	}
	for _, c := range cases {
		// The limit leaves room to count every row without overflow.
		if float64(weight)*float64(c.Value) > math.MaxInt32 {
			return fault.New(fault.TooLarge, "a row can have more than %d copies", math.MaxInt32)
		}
		if err := s.multiply(row, k+1, weight*c.Value, append(parts, c.When)); err != nil {
			return err
		}
	}
	return nil
}
