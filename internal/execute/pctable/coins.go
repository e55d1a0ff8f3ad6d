package pctable

import (
	"context"
	"fmt"
	"slices"

	"github.com/pqsh/pqsh/internal/ast"
	"github.com/pqsh/pqsh/internal/execute/keys"
	"github.com/pqsh/pqsh/internal/fault"
	"github.com/pqsh/pqsh/internal/grow"
	"github.com/pqsh/pqsh/internal/meter"
	"github.com/pqsh/pqsh/internal/schema"
	"github.com/pqsh/pqsh/internal/value"
	"github.com/pqsh/pqsh/lineage"
	"github.com/pqsh/pqsh/sql"
)

// coins is the source for independent rows: each is a coin of its own.
type coins struct {
	ctx     context.Context
	store   maker
	table   *schema.Table
	ids     *keys.Index
	made    []lineage.Expr // by the number of the identity
	numbers []int32
	probs   []float64
}

func (s *coins) read(columns []value.Column, out *shares) error {
	probs := &columns[len(columns)-1]
	if len(columns) == 1 { // no row comes twice
		s.probs = slices.Grow(s.probs[:0], len(probs.Kinds))[:len(probs.Kinds)]
		for i := range s.probs {
			if s.probs[i] = probs.Float(i); !isProbability(s.probs[i]) {
				return &unplacedRow{s.table, probs.At(i)}
			}
		}
		out.conds = s.store.Coins(out.conds, s.probs)
		return nil
	}
	if err := meter.Reserve(s.ctx, s.ids.Growth(len(probs.Kinds))+grow.Needs(s.made, len(probs.Kinds))); err != nil {
		return err
	}
	s.numbers = s.ids.Add(s.numbers[:0], columns[:1])
	for i, n := range s.numbers {
		if int(n) == len(s.made) {
			switch p := probs.Float(i); {
			case columns[0].Kinds[i] == value.Null:
				s.made = grow.Append(s.made, lineage.True)
			case isProbability(p):
				s.made = grow.Append(s.made, s.store.Coin(p))
			default:
				return badProbability(rowName(s.table, columns[0].At(i)), probs.At(i))
			}
		}
		out.conds = append(out.conds, s.made[n])
	}
	return nil
}

func isProbability(p float64) bool { return p >= 0 && p <= 1 }

func rowName(table *schema.Table, id value.Value) string {
	if len(table.Key) > 1 {
		return fmt.Sprintf("table %s, row (%.80s)", table.Name, id.Text())
	}
	return fmt.Sprintf("table %s, row %.80s", table.Name, id.SQL())
}

func badProbability(place string, v value.Value) error {
	switch {
	case v.IsNull():
		return fault.New(fault.BadData, "%s: the probability is NULL", place)
	case !v.IsNumber():
		return fault.New(fault.BadData, "%s: the probability %.80s is not a number", place, v.SQL())
	}
	return fault.New(fault.BadData, "%s: the probability %s is outside [0, 1]%s", place, v.SQL(), ifPercentage(v.Float()))
}

// ifPercentage returns advice on a probability that may be a percentage. One
// just past 1 is likelier to come from arithmetic on probabilities.
func ifPercentage(p float64) string {
	if p >= 2 && p <= 100 {
		return ". If it is a percentage, divide it: / 100.0, since / 100 would divide integers"
	}
	return ""
}

// unplacedRow is a bad probability in a row whose identity was not read.
type unplacedRow struct {
	table *schema.Table
	value value.Value
}

func (u *unplacedRow) Error() string { return badProbability("table "+u.table.Name, u.value).Error() }

// place finds a row that has the bad probability, and reports it.
func (r *Reader) place(bad *unplacedRow) error {
	s := selectFrom(bad.table, bad.table.Identity(alias))
	s.Where = []*ast.Expr{ast.Op(ast.Unary("+", schema.Over(bad.table.Probability, alias)), "is", ast.Constant("?"))}
	rows, err := r.db.Query(r.ctx, sql.PrintSelect(s)+" LIMIT 1", bad.value)
	if err != nil || len(rows) == 0 {
		return badProbability("table "+bad.table.Name, bad.value)
	}
	return badProbability(rowName(bad.table, rows[0][0]), bad.value)
}

// alias is the name of the table in selectFrom.
const alias = "pq0"

func selectFrom(table *schema.Table, columns ...*ast.Expr) *ast.Select {
	s := &ast.Select{From: []*ast.Source{{Path: []string{table.Schema, table.Name}, Alias: alias}}}
	for _, e := range columns {
		s.Items = append(s.Items, ast.Item{Expr: e})
	}
	return s
}
