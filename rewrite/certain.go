package rewrite

import (
	"slices"
	"strings"

	"github.com/pqsh/pqsh/internal/ast"
	"github.com/pqsh/pqsh/internal/fault"
	"github.com/pqsh/pqsh/internal/schema"
	"github.com/pqsh/pqsh/internal/token"
	"github.com/pqsh/pqsh/sql"
)

// A part of a query that reads no uncertain table is the same in every world,
// so it goes to SQLite as the user wrote it.

// uncertainIn returns the uncertain tables that tokens read, through views and
// CTEs too.
func (r *rewriter) uncertainIn(tokens token.List, with *withLevel) (tables []*schema.Table, err error) {
	for _, use := range sql.Tables(tokens) {
		var found []*schema.Table
		if cte, level := with.find(use.Path); cte != nil {
			found, err = r.uncertainInBody(cte.Body, level)
		} else if t, findErr := r.catalog.Find(use.Path); findErr != nil {
			err = findErr
		} else if t != nil && t.View != nil {
			found, err = r.uncertainInBody(t.View, nil)
		} else if t != nil && t.Uncertain() {
			found = []*schema.Table{t}
		}
		if err != nil {
			return nil, fault.Move(err, tokens[use.Index].Pos)
		}
		for _, t := range found {
			if !slices.Contains(tables, t) {
				tables = append(tables, t)
			}
		}
	}
	return tables, nil
}

// uncertainInBody is uncertainIn for a view or CTE, which may refer to itself.
func (r *rewriter) uncertainInBody(body token.List, with *withLevel) (tables []*schema.Table, err error) {
	if len(body) == 0 {
		return nil, nil
	}
	tables, seen := r.reads[&body[0]]
	if !seen {
		r.reads[&body[0]] = nil
		tables, err = r.uncertainIn(body, with)
		r.reads[&body[0]] = tables
	}
	return tables, err
}

// refuseRandom refuses random(), since a plan may evaluate an expression more
// than once.
func refuseRandom(tokens token.List) error {
	for i, t := range tokens {
		if t.IsName() && tokens.At(i+1).Is("(") && slices.Contains(ast.RandomFunctions, t.Folded()) {
			return refuse(t.Pos, t.Folded()+"()", "store its values in a table first")
		}
	}
	return nil
}

// standalone returns the text of a query with the WITH clauses that it needs.
func standalone(query token.List, with *withLevel) string {
	for ; with != nil; with = with.outer {
		if slices.ContainsFunc(sql.Tables(query), func(use ast.TableUse) bool {
			_, level := with.find(use.Path)
			return level == with
		}) {
			query = slices.Concat(with.Tokens, token.Made("SELECT * FROM (", 0), query, token.Made(")", 0))
		}
	}
	return query.String()
}

// certainQuery is an entry of FROM that stays as written, with its columns' names.
type certainQuery struct {
	*side
	names []string
}

// certainTable returns a query as an entry of FROM, if it reads no uncertain table
// and nothing of the query around it.
func (r *rewriter) certainTable(query token.List, e env) (_ certainQuery, ok bool, err error) {
	if e.estimating {
		return certainQuery{}, false, nil
	}
	if tables, err := r.uncertainIn(query, e.with); err != nil || len(tables) > 0 {
		return certainQuery{}, false, err
	}
	text := standalone(query, e.with)
	names, err := r.catalog.Columns("SELECT * FROM (" + text + ")")
	switch {
	case err == nil:
		return certainQuery{&side{source: ast.Source{SQL: text, Alias: r.newAlias()}, size: 1}, names}, true, nil
	case e.domain != nil && findReported(err, token.All(text), fault.NoColumn) != nil:
		return certainQuery{}, false, nil
	case e.inView && fault.DetailOf(err).Cause == fault.NoColumn: // perhaps a string in double quotes
		return certainQuery{}, false, nil
	}
	return certainQuery{}, false, placeIn(query, err)
}

// findReported finds among tokens the name that an error is about, if it has one
// of the causes.
func findReported(err error, tokens token.List, causes ...fault.Cause) *ast.Expr {
	reported := fault.DetailOf(err)
	for i := 0; slices.Contains(causes, reported.Cause) && i < len(tokens); i++ {
		if path, _ := tokens.Names(i); path != nil && !tokens.At(i-1).Is(".") && strings.Join(path, ".") == reported.Name {
			return &ast.Expr{Kind: ast.Name, Pos: tokens[i].Pos, Path: path}
		}
	}
	return nil
}

// placeIn puts SQLite's complaint about a piece of the statement at the name
// that it mentions, or else at the piece.
func placeIn(piece token.List, err error) error {
	if name := findReported(err, piece, fault.NoColumn, fault.AmbiguousColumn, fault.NoTable, fault.NoFunction); name != nil {
		return fault.Move(err, name.Pos)
	}
	return fault.Move(err, piece.At(0).Pos)
}
