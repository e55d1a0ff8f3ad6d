package rewrite

import (
	"slices"
	"strings"

	"github.com/pqsh/pqsh/internal/ast"
	"github.com/pqsh/pqsh/internal/storage"
	"github.com/pqsh/pqsh/sql"
)

// unsteady are the functions whose values depend on the connection or the time.
var unsteady = append([]string{"date", "time", "datetime", "julianday", "unixepoch", "strftime", "timediff"}, ofConnection...)

func isUnsteady(e *ast.Expr) bool {
	return e.Query != nil || e.Kind == ast.Template && !isCase(e) ||
		e.Kind == ast.Call && slices.Contains(unsteady, e.Text) ||
		e.Kind == ast.Literal && strings.HasPrefix(e.Text, "CURRENT_")
}

// parted returns a SELECT in the form that can be run in parts on several
// connections, or nil unless it is an inner join of tables of the main database.
func (r *rewriter) parted(s *ast.Select) *storage.Parted {
	exprs := slices.Clone(s.Where)
	for _, item := range s.Items {
		exprs = append(exprs, item.Expr)
	}
	if slices.ContainsFunc(exprs, func(e *ast.Expr) bool { return e.Find(isUnsteady) != nil }) {
		return nil
	}
	closed, p := *s, &storage.Parted{HasWhere: len(s.Where) > 0}
	if len(s.Where) == 1 { // in parentheses, so that another condition can follow
		closed.Where = []*ast.Expr{{Kind: ast.Row, Args: s.Where}}
	}
	for _, source := range s.From {
		if len(source.Path) != 2 || source.Path[0] != "main" || source.IsCall || source.Join&ast.Full != 0 {
			return nil
		}
		t, err := r.catalog.Find(source.Path)
		if err != nil || t == nil || t.Virtual {
			return nil
		}
		if t.Rowid != "" {
			p.Tables = append(p.Tables, storage.PartedTable{Alias: source.Alias, Name: t.Name, Rowid: t.Rowid})
		}
	}
	p.SQL = sql.PrintSelect(&closed)
	return p
}
