package catalog

import (
	"errors"
	"slices"

	"github.com/pqsh/pqsh/internal/fault"
	"github.com/pqsh/pqsh/internal/schema"
	"github.com/pqsh/pqsh/internal/token"
	"github.com/pqsh/pqsh/internal/value"
	"github.com/pqsh/pqsh/sql"
)

// The text of a view is put into other queries, and must mean the same there.

// detachView respells what a view's query means only by being in the view.
func (c *Catalog) detachView(t *schema.Table) {
	mayHaveStrings := slices.ContainsFunc(t.View[t.View.Find(0, "(", "union", "except", "intersect"):], isDoubleQuoted)
	if t.Schema != "temp" {
		qualifyView(t)
	}
	if mayHaveStrings {
		t.View = c.withPlainStrings(t.View)
	}
}

// qualifyView makes a stored view see only its own database.
func qualifyView(t *schema.Table) {
	for _, use := range slices.Backward(sql.Tables(t.View)) {
		if len(use.Path) == 1 && !t.View.At(use.Index+1).Is("(") {
			t.View = slices.Insert(t.View, use.Index, token.Made(token.Quote(t.Schema)+".", t.View[use.Index].Pos)...)
		}
	}
}

func isDoubleQuoted(t token.Token) bool { return t.Kind == token.Quoted && t.Text[0] == '"' }

// withPlainStrings returns a view's query with single quotes around the strings
// that it has in double quotes. Those that are outside all parentheses in its first
// SELECT stay, since they may name its columns, and rewrite knows them. It changes
// nothing in a query that has another fault.
func (c *Catalog) withPlainStrings(query token.List) token.List {
	plain := slices.Clone(query)
	for {
		text := plain.String()
		_, err := c.db.Names(c.ctx, text)
		if err == nil {
			break
		}
		e, _ := errors.AsType[*fault.Error](err)
		i := slices.IndexFunc(token.All(text), func(t token.Token) bool { return e != nil && t.Pos == e.Offset })
		if i < 0 || e.Cause != fault.NoColumn || !isDoubleQuoted(plain.At(i)) || plain[i].Name() != e.Name {
			return query
		}
		plain[i].Kind, plain[i].Text = token.String, value.String(e.Name).SQL()
	}
	depth := 0
	for i, t := range query[:query.Find(0, "union", "except", "intersect")] {
		switch {
		case t.Is("("):
			depth++
		case t.Is(")"):
			depth--
		case depth == 0:
			plain[i] = t
		}
	}
	return plain
}
