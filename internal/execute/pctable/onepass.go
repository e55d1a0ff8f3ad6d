package pctable

import (
	"cmp"
	"context"
	"errors"
	"math"

	"github.com/pqsh/pqsh/internal/execute/keys"
	"github.com/pqsh/pqsh/internal/grow"
	"github.com/pqsh/pqsh/internal/meter"
	"github.com/pqsh/pqsh/internal/schema"
	"github.com/pqsh/pqsh/internal/value"
	"github.com/pqsh/pqsh/lineage"
)

// onePassBlocks is the source for exclusive blocks when the query reads every row
// just once. The blocks can then be made from its own scan, once that has ended.
// Until then each possible row has the lineage True.
type onePassBlocks struct {
	ctx   context.Context
	table *schema.Table
	keys  *keys.Index
	key   []int32
	probs []float64
}

// errBadBlock stands for a fault that reading the table again will name.
var errBadBlock = errors.New("a block is wrong")

func (s *onePassBlocks) read(columns []value.Column, out *shares) error {
	probs := &columns[len(columns)-1]
	rows := len(probs.Kinds)
	if err := cmp.Or(reserveMembers(s.ctx, &s.key, &s.probs, rows), meter.Reserve(s.ctx, s.keys.Growth(rows))); err != nil {
		return err
	}
	s.key = s.keys.Add(s.key, columns[:len(columns)-1])
	for i := range probs.Kinds {
		p, cond := probs.Float(i), lineage.True
		if !allowedInBlock(p, s.table) {
			return errBadBlock
		} else if p == 0 {
			cond = lineage.False
		}
		s.probs, out.conds = append(s.probs, p), append(out.conds, cond)
	}
	return nil
}

func allowedInBlock(p float64, table *schema.Table) bool {
	return p >= 0 && (p <= 1+excessAllowed || table.Normalize && !math.IsInf(p, 0))
}

// finish makes the blocks, and puts the possible rows' lineage in conds.
func (s *onePassBlocks) finish(r *Reader, conds []lineage.Expr) error {
	block, n, err := r.blocksOf(s.table, s.keys, s.key)
	if err != nil {
		return err
	}
	members, starts, err := keys.Arrange(r.ctx, block, n)
	if err = cmp.Or(err, meter.Reserve(r.ctx, atomBytes*(len(s.probs)+n))); err != nil {
		return err
	}
	r.Store.Reserve(len(s.probs) + n)
	made := conds
	if len(conds) < len(s.probs) {
		made = grow.Make[lineage.Expr](len(s.probs))
	}
	var law []float64
	var events []lineage.Expr
	tab := meter.NewTab(r.ctx)
	for b := range n {
		rows := members[starts[b]:starts[b+1]]
		if err := tab.Charge(len(rows)); err != nil {
			return err
		}
		law = law[:0]
		for _, i := range rows {
			law = append(law, s.probs[i])
		}
		_, rest, ok := settle(law, s.table.Normalize)
		if !ok {
			return errBadBlock
		}
		events = r.Store.Variable(events[:0], law, rest)
		for k, i := range rows {
			made[i] = events[k]
		}
	}
	for i, p := range s.probs {
		if p > 0 {
			conds[0], conds = made[i], conds[1:]
		}
	}
	return nil
}

// nameBadBlock reads a table of blocks again, this time with its rows' identities.
func (r *Reader) nameBadBlock(table *schema.Table) error {
	s, err := r.newBlocks(table)
	for b := 0; err == nil && b < len(s.isMade); b++ {
		err = cmp.Or(s.make(s.members[s.starts[b]:s.starts[b+1]]), r.ctx.Err())
	}
	return cmp.Or(err, errBadBlock)
}
