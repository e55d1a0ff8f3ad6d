package rewrite

import (
	"slices"

	"github.com/pqsh/pqsh/internal/ast"
	"github.com/pqsh/pqsh/internal/fault"
)

// maxColumns is SQLite's limit on the items of a SELECT.
const maxColumns = 2000

// fitted returns a SELECT in a form that is within maxColumns. An outer join makes
// a derived table of all the columns of both its sides, and few may be read.
func fitted(s *ast.Select, pos int) (*ast.Select, error) {
	if width(s) <= maxColumns {
		return s, nil
	}
	if s = withoutUnread(s); width(s) > maxColumns {
		return nil, fault.At(fault.TooLarge, pos, "the query needs %d columns at once, with those that carry the probabilities, "+
			"and SQLite allows %d: select fewer", width(s), maxColumns)
	}
	return s, nil
}

// width returns the most items of a SELECT or any of its derived tables.
func width(s *ast.Select) int {
	most := len(s.Items)
	for _, source := range s.From {
		for _, arm := range source.Union {
			most = max(most, width(arm))
		}
	}
	return most
}

// withoutUnread returns a SELECT whose derived tables have only the columns that
// it reads. They are bags, so their rows stay as many.
func withoutUnread(s *ast.Select) *ast.Select {
	exprs, read := slices.Clone(s.Where), map[[2]string]bool{}
	for _, item := range s.Items {
		exprs = append(exprs, item.Expr)
	}
	for _, source := range s.From {
		exprs = slices.Concat(exprs, source.On, source.Args)
	}
	for _, e := range exprs {
		e.Find(func(e *ast.Expr) bool {
			if e.Kind == ast.Column {
				read[[2]string(e.Path)] = true
			}
			return false
		})
	}
	narrow := *s
	narrow.From = nil
	for _, source := range s.From {
		table := *source
		table.Union = nil
		for _, arm := range source.Union {
			kept := *arm
			kept.Items = slices.DeleteFunc(slices.Clone(arm.Items), func(item ast.Item) bool { return !read[[2]string{source.Alias, item.Name}] })
			if len(kept.Items) == 0 {
				kept.Items = []ast.Item{{Expr: ast.Constant("NULL")}}
			}
			table.Union = append(table.Union, withoutUnread(&kept))
		}
		narrow.From = append(narrow.From, &table)
	}
	return &narrow
}
