package rewrite

import (
	"slices"

	"github.com/pqsh/pqsh/internal/ast"
	"github.com/pqsh/pqsh/internal/plan"
	"github.com/pqsh/pqsh/internal/schema"
)

// Rows that tie in an ORDER BY stay in the order in which they came: that of loops over
// the stored rows of each table, as in a simulation.

// storedOrder returns the keys of that order, as far as it is known, and whether that is all
// the way. Derived tables gain columns for them. The rows are next sorted in another order.
func (r *rewriter) storedOrder(from []*ast.Source, next []ast.Order) (order []ast.Order, whole bool) {
	if slices.ContainsFunc(from, func(source *ast.Source) bool { return slices.Contains(r.resorted, source) }) {
		return nil, false
	}
	for _, source := range from {
		own, whole := r.sourceOrder(source, next)
		if order = append(order, own...); !whole {
			return order, false
		}
	}
	return order, true
}

func (r *rewriter) sourceOrder(source *ast.Source, next []ast.Order) (order []ast.Order, whole bool) {
	column := func(i int) *ast.Expr { return ast.ColumnOf(source.Alias, plan.ColumnName(i)) }
	if len(source.Union) == 1 {
		s := source.Union[0]
		order, whole = r.storedOrder(s.From, nil)
		for i, term := range order {
			order[i].Expr = column(len(s.Items))
			s.Items = append(s.Items, ast.Item{Expr: term.Expr, Name: plan.ColumnName(len(s.Items)), Aliased: true})
		}
		return order, whole
	}
	if stage := r.stageOf(source); stage != nil {
		switch stage.Rule {
		case plan.Window: // whose last column is equal in rows that have no known order
			return []ast.Order{{Expr: column(len(stage.Ordering.Passed) + len(stage.Ordering.Calls))}}, false
		case plan.Group:
			g := r.groupings[stage]
			for _, key := range groupOrder(len(g.keys), next) {
				order = append(order, ast.Order{Expr: column(g.first + key.Column), Descending: key.Descending, NullsLast: key.NullsLast})
			}
			return order, true
		}
		// A subquery's stages have one row for each of the others.
		return nil, stage.Rule == plan.Domain || stage.Rule == plan.Membership || stage.Rule == plan.Scalar
	}
	if source.Path == nil {
		return nil, false
	}
	table, _ := r.catalog.Find(source.Path) // which has been found before
	order = tableOrder(table, source.Alias)
	return order, order != nil
}

// stageOf returns the stage that a source reads, or nil.
func (r *rewriter) stageOf(source *ast.Source) *plan.Stage {
	for stage := range r.inputs {
		if stage.Name == stageRead(source) {
			return stage
		}
	}
	return nil
}

// tableOrder returns the order of a table's stored rows. A nil table has none.
func tableOrder(table *schema.Table, alias string) (order []ast.Order) {
	if table == nil {
		return nil
	}
	if table.Rowid != "" {
		order = append(order, ast.Order{Expr: ast.ColumnOf(alias, table.Rowid)})
	}
	for _, term := range table.KeyOrder {
		order = append(order, ast.Order{Expr: collate(ast.ColumnOf(alias, term.Column), term.Collation), Descending: term.Descending})
	}
	return order
}

// groupOrder returns the order in which SQLite makes groups, which decides ties among them. If what
// sorts them next has as many terms as there are keys, the keys take the directions of those.
func groupOrder(keys int, next []ast.Order) (order []plan.Order) {
	for key := range keys {
		descending := len(next) == keys && next[key].Descending
		order = append(order, plan.Order{Column: key, Descending: descending, NullsLast: descending})
	}
	return order
}
