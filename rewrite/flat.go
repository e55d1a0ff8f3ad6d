package rewrite

import (
	"slices"

	"github.com/pqsh/pqsh/internal/ast"
	"github.com/pqsh/pqsh/internal/plan"
)

// maxDerived limits the derived tables that are written out, and the nodes of each
// of their columns, since writing them out can multiply both.
const maxDerived = 2000

func isLarge(e *ast.Expr) bool {
	nodes := 0
	return e.Find(func(*ast.Expr) bool { nodes++; return nodes > maxDerived }) != nil
}

func hasLargeItem(items []ast.Item) bool {
	return slices.ContainsFunc(items, func(item ast.Item) bool { return isLarge(item.Expr) })
}

// flat is a rewritten SELECT as one inner join of stored tables.
type flat struct {
	plan.Graph
	items []ast.Item
	// fixed is set if the join must be left as it is written: the user gave its
	// order, or the flat form might not compare values as the original does.
	fixed bool
}

// flatten writes out the derived tables of a SELECT. It declines one with an outer
// join, a union, a stage, a table function, or a part kept as the user wrote it.
func (r *rewriter) flatten(s *ast.Select) (f *flat, ok bool) {
	f = &flat{}
	f.items, ok = r.flattenInto(f, s)
	return f, ok && !hasLargeItem(f.items) && !slices.ContainsFunc(f.Conds, isLarge)
}

func (r *rewriter) flattenInto(f *flat, s *ast.Select) (items []ast.Item, ok bool) {
	derived, renamed := map[string][]ast.Item{}, map[string]string{}
	for _, source := range s.From {
		f.fixed = f.fixed || source.Join == ast.Cross
		switch {
		case source.Join&ast.Full != 0 || source.IsCall:
			return nil, false
		case len(source.Union) == 1:
			if derived[source.Alias], ok = r.flattenInto(f, source.Union[0]); !ok || hasLargeItem(derived[source.Alias]) {
				return nil, false
			}
			continue
		}
		t, _ := r.catalog.Find(source.Path) // the rewrite has met any error already
		if t == nil || t.Virtual || t.View != nil || len(f.Tables) == plan.MaxTables {
			return nil, false
		}
		alias := source.Alias // two uses of a view have the same ones
		for slices.ContainsFunc(f.Tables, func(t plan.GraphTable) bool { return t.Alias == alias }) {
			alias += "_"
			renamed[source.Alias] = alias
		}
		f.Tables = append(f.Tables, plan.GraphTable{Table: t, Alias: alias})
	}

	ok = true
	// A derived column that is not a stored one has a collation of its own, which
	// its expression may not have. That matters unless it is only selected.
	rewrite := func(whole *ast.Expr, selected bool) *ast.Expr {
		return whole.Replace(func(e *ast.Expr) *ast.Expr {
			switch {
			case e.Kind != ast.Column:
			case renamed[e.Path[0]] != "":
				return ast.ColumnOf(renamed[e.Path[0]], e.Path[1])
			case derived[e.Path[0]] != nil:
				if item := itemNamed(derived[e.Path[0]], e.Path[1]); item != nil {
					f.fixed = f.fixed || item.Kind != ast.Column && !(selected && e == whole)
					return placedAt(item, e.Pos)
				}
				ok = false
			}
			return nil
		})
	}
	for _, source := range s.From {
		for _, cond := range source.On {
			f.Conds = append(f.Conds, rewrite(cond, false))
		}
	}
	for _, cond := range s.Where {
		f.Conds = append(f.Conds, rewrite(cond, false))
	}
	for _, item := range s.Items {
		item.Expr = rewrite(item.Expr, true)
		items = append(items, item)
	}
	return items, ok
}

// selecting returns a SELECT that joins some of the tables in an order.
func (f *flat) selecting(items []ast.Item, order []int, join ast.Join, conds []*ast.Expr) *ast.Select {
	s := &ast.Select{Items: items, Where: conds}
	for _, i := range order {
		t := f.Tables[i]
		s.From = append(s.From, &ast.Source{Path: []string{t.Schema, t.Name}, Alias: t.Alias, Join: join})
	}
	return s
}
