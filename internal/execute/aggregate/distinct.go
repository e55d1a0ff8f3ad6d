package aggregate

import (
	"context"
	"slices"

	"github.com/pqsh/pqsh/internal/execute/keys"
	"github.com/pqsh/pqsh/internal/plan"
	"github.com/pqsh/pqsh/internal/value"
	"github.com/pqsh/pqsh/lineage"
)

// Deduplicate returns rows over which the DISTINCT aggregates are plain ones.
// Each distinct value of such an argument moves to a row of its own, present if
// any row with that value is, and NULL in every other argument.
func Deduplicate(ctx context.Context, aggregates []plan.Aggregate, rows *Rows, store *lineage.Store) (*Rows, error) {
	distinct := make([]bool, len(rows.Args))
	for _, a := range aggregates {
		if a.Distinct {
			distinct[a.Arg] = true
		}
	}
	if !slices.Contains(distinct, true) {
		return rows, nil
	}
	out := &Rows{Weights: []int64{}, Args: make([]value.Column, len(rows.Args)), Collations: rows.Collations}
	add := func(cond lineage.Expr, weight int64, row int, keeps func(arg int) bool) {
		out.Conds, out.Weights = append(out.Conds, cond), append(out.Weights, weight)
		for arg := range out.Args {
			if keeps(arg) {
				out.Args[arg].AppendFrom(&rows.Args[arg], row)
			} else {
				out.Args[arg].Append(value.Value{})
			}
		}
	}
	for i, cond := range rows.Conds {
		counted, moved := false, false
		for _, a := range aggregates {
			present := rows.Args[a.Arg].Kinds[i] != value.Null
			counted, moved = counted || present && !a.Distinct, moved || present && a.Distinct
		}
		if counted || !moved { // a row that adds nothing still makes the group exist
			add(cond, rows.weight(i), i, func(arg int) bool { return !distinct[arg] })
		}
	}
	for arg := range rows.Args {
		if !distinct[arg] {
			continue
		}
		index := keys.New(1)
		numbers := index.Add(nil, rows.Args[arg:arg+1])
		classes, n, err := index.Classes(ctx, rows.Collations[arg:arg+1])
		if err != nil {
			return nil, err
		} else if classes != nil {
			numbers = keys.Gather(classes, numbers)
		}
		order, starts, err := keys.Arrange(ctx, numbers, n)
		if err != nil {
			return nil, err
		}
		for class := range n {
			members := order[starts[class]:starts[class+1]]
			if first := int(members[0]); rows.Args[arg].Kinds[first] != value.Null {
				add(store.Or(keys.Gather(rows.Conds, members)...), 1, first, func(other int) bool { return other == arg })
			}
		}
	}
	return out, ctx.Err()
}
