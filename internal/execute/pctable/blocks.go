package pctable

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/pqsh/pqsh/internal/ast"
	"github.com/pqsh/pqsh/internal/execute/keys"
	"github.com/pqsh/pqsh/internal/fault"
	"github.com/pqsh/pqsh/internal/grow"
	"github.com/pqsh/pqsh/internal/meter"
	"github.com/pqsh/pqsh/internal/schema"
	"github.com/pqsh/pqsh/internal/storage"
	"github.com/pqsh/pqsh/internal/value"
	"github.com/pqsh/pqsh/lineage"
	"github.com/pqsh/pqsh/sql"
)

// Real files are rounded, so probabilities that should sum to 1 may pass it by
// excessAllowed, and are taken to reach it if they are within shortfallIgnored.
const (
	excessAllowed    = 1e-6
	shortfallIgnored = 1e-12
)

// settle scales the probabilities of exclusive events so that they do not pass
// 1, or reach it exactly if they are weights. It returns their original sum and
// the probability that is left.
func settle(probs []float64, weights bool) (sum, rest float64, ok bool) {
	var lost float64 // Neumaier's compensation
	for _, p := range probs {
		next := sum + p
		lost += max(sum, p) - next + min(sum, p)
		sum = next
	}
	rest, sum = 1-sum-lost, sum+lost
	if !weights && rest > shortfallIgnored {
		return sum, rest, true
	}
	if weights && (sum == 0 || math.IsNaN(sum)) || !weights && sum > 1+excessAllowed*(1+1e-9) {
		return sum, 0, false
	}
	for i := range probs {
		probs[i] /= sum
	}
	return sum, 0, true
}

// blocks is the source for exclusive blocks: each is a variable, whose values
// are its rows. A row's probability can depend on the rest of its block, which
// the query may not select, so all of the table is read first. A block is
// checked and made when a query first touches it.
type blocks struct {
	store maker
	table *schema.Table
	ids   *keys.Index
	keys  *keys.Index

	// For each row, by the number of its identity.
	probs []float64
	odd   map[int32]value.Value // probabilities that are not numbers
	key   []int32
	block []int32
	made  []lineage.Expr

	members, starts []int32
	isMade          []bool // for each block

	numbers []int32
	law     []float64
	events  []lineage.Expr
}

func (r *Reader) newBlocks(table *schema.Table) (*blocks, error) {
	by := table.BlockKey(alias)
	s := &blocks{store: r.maker(), table: table, ids: keys.New(1), keys: keys.New(len(by)), odd: map[int32]value.Value{}}
	query := sql.PrintSelect(selectFrom(table, append(by, table.Identity(alias), schema.Over(table.Probability, alias))...))
	var parted *storage.Parted
	if table.Schema == "main" && table.Rowid != "" && !slices.ContainsFunc(table.Exprs(), func(e *ast.Expr) bool { return e.Kind != ast.Name }) {
		parted = &storage.Parted{SQL: query, Tables: []storage.PartedTable{{Alias: alias, Name: table.Name, Rowid: table.Rowid}}}
	}
	reserve := func(rows int) error { return reserveMembers(r.ctx, &s.key, &s.probs, rows) }
	in := storage.Input{SQL: query, Width: len(by) + 2, Parted: parted, Expect: reserve}
	err := r.db.Scan(r.ctx, in, func(batch *value.Batch) error {
		if err := cmp.Or(reserve(batch.Len), meter.Reserve(r.ctx, s.keys.Growth(batch.Len)+s.ids.Growth(batch.Len))); err != nil {
			return err
		}
		s.key = s.keys.Add(s.key, batch.Columns[:len(by)])
		s.numbers = s.ids.Add(s.numbers[:0], batch.Columns[len(by):][:1])
		for i, n := range s.numbers {
			p := batch.Columns[len(by)+1].Float(i)
			if s.probs = append(s.probs, p); math.IsNaN(p) {
				s.odd[n] = batch.Columns[len(by)+1].At(i)
			}
		}
		return nil
	})
	if err != nil {
		return nil, err
	}

	var n int
	if s.block, n, err = r.blocksOf(table, s.keys, s.key); err != nil {
		return nil, err
	}
	if s.members, s.starts, err = keys.Arrange(r.ctx, s.block, n); err != nil {
		return nil, err
	}
	s.made, s.isMade = make([]lineage.Expr, len(s.probs)), make([]bool, n)
	return s, nil
}

// reserveMembers makes room for more rows of blocks, if the meter allows it.
func reserveMembers(ctx context.Context, key *[]int32, probs *[]float64, rows int) error {
	err := meter.Reserve(ctx, grow.Needs(*key, rows)+grow.Needs(*probs, rows))
	if err == nil {
		*key, *probs = grow.For(*key, rows), grow.For(*probs, rows)
	}
	return err
}

// blocksOf returns the block of each row, given the number of its key, and the
// number of blocks.
func (r *Reader) blocksOf(table *schema.Table, index *keys.Index, key []int32) (block []int32, n int, err error) {
	by := table.BlockKey(alias)
	collations := make([]value.Collation, len(by))
	if slices.ContainsFunc(index.Columns, func(c value.Column) bool { return slices.Contains(c.Kinds, value.Text) }) {
		types, err := r.db.Types(r.ctx, sql.PrintSelect(selectFrom(table, by...)), len(by), len(by))
		if err != nil {
			return nil, 0, err
		}
		for c := range types {
			collations[c] = types[c].Collation
		}
	}
	return classify(r.ctx, index, key, collations)
}

func (s *blocks) read(columns []value.Column, out *shares) error {
	s.numbers = s.ids.Add(s.numbers[:0], columns)
	for i, n := range s.numbers {
		if columns[0].Kinds[i] == value.Null {
			out.conds = append(out.conds, lineage.True)
			continue
		}
		if block := s.block[n]; !s.isMade[block] {
			if err := s.make(s.members[s.starts[block]:s.starts[block+1]]); err != nil {
				return err
			}
			s.isMade[block] = true
		}
		out.conds = append(out.conds, s.made[n])
	}
	return nil
}

func (s *blocks) make(rows []int32) error {
	s.law = s.law[:0]
	for _, n := range rows {
		p := s.probs[n]
		if s.law = append(s.law, p); !allowedInBlock(p, s.table) {
			return s.badRow(n)
		}
	}
	sum, rest, ok := settle(s.law, s.table.Normalize)
	if !ok {
		problem := fmt.Sprintf("the probabilities sum to %.10g, which is past 1. If they are weights, declare the table with NORMALIZE", sum)
		if s.table.Normalize {
			problem = fmt.Sprintf("the weights sum to %g, so NORMALIZE cannot make probabilities of them", sum)
		}
		return fault.New(fault.BadData, "%s, in %s: %s", s.rowName(rows[0]), s.blockName(rows[0]), problem)
	}
	s.events = s.store.Variable(s.events[:0], s.law, rest)
	for i, n := range rows {
		s.made[n] = s.events[i]
	}
	return nil
}

func (s *blocks) rowName(n int32) string { return rowName(s.table, s.ids.Columns[0].At(int(n))) }

func (s *blocks) blockName(n int32) string {
	if len(s.table.By) == 0 {
		return "its one block"
	}
	var parts []string
	for c, e := range s.table.By {
		name := sql.PrintExpr(e)
		if e.Kind == ast.Name {
			name = e.Path[0]
		}
		parts = append(parts, fmt.Sprintf("%s = %.80s", name, s.keys.Columns[c].At(int(s.key[n])).SQL()))
	}
	return "the block " + strings.Join(parts, ", ")
}

func (s *blocks) badRow(n int32) error {
	v, isOdd := s.odd[n]
	switch p := s.probs[n]; {
	case isOdd:
	case s.table.Normalize:
		return fault.New(fault.BadData, "%s: the weight %g is negative or infinite", s.rowName(n), p)
	case p > 1:
		return fault.New(fault.BadData, "%s: the probability %g is outside [0, 1]%s. If it is a weight, declare the table with NORMALIZE",
			s.rowName(n), p, ifPercentage(p))
	default:
		v = value.Float(p)
	}
	return badProbability(s.rowName(n), v)
}
