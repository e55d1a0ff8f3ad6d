package rewrite

import (
	"cmp"
	"errors"
	"regexp"
	"slices"
	"strings"

	"github.com/pqsh/pqsh/internal/ast"
	"github.com/pqsh/pqsh/internal/fault"
	"github.com/pqsh/pqsh/internal/token"
)

// A subquery that reads no uncertain table stays as written, but for its uses of
// the outer query's columns, which have new names by now. SQLite itself says
// which those are, by failing to resolve them.
//
// Handing them in under their old names, through a derived table, would lose
// their affinity and collation whenever the outer table is a derived one too.

// perforated is the text of a subquery, with holes for outer values.
type perforated struct {
	text   string
	tokens token.List
	holes  []hole // in order
}

// hole is the tokens of a name, from one index up to another.
type hole struct {
	from, to int
	value    *ast.Expr
}

// ownAlias matches the names of rewritten tables, which a subquery must not hide.
var ownAlias = regexp.MustCompile(`^pq\d+$`)

// certainSubquery binds EXISTS, IN or a scalar subquery that reads no uncertain table.
func (s *scope) certainSubquery(e *ast.Expr) (*ast.Expr, error) {
	text := standalone(e.Query, s.with)
	p := perforated{text: text, tokens: token.All(text)}
	for _, err := s.probe(p, nil); err != nil; _, err = s.probe(p, nil) {
		if fault.DetailOf(err).Cause == fault.AggregateInGroupBy && p.holes != nil {
			return nil, refuse(e.Pos, "an aggregate of the outer query's columns inside a subquery", "")
		}
		name := unresolved(err, text)
		if name == nil {
			return nil, placeIn(e.Query, err)
		}
		name.Pos = e.Pos
		outer, lookupErr := s.lookup(name)
		if lookupErr != nil {
			return nil, lookupErr
		}
		h, found := s.firstUnresolved(p, name)
		if outer == nil || !found {
			return nil, placeIn(e.Query, err)
		}
		if h.value = outer; outer.Kind == ast.Literal {
			h.value = bare(outer) // so that GROUP BY cannot take it for a column's number
		}
		p = p.with(h)
	}
	bound, err := e.MapArgs(s.bind)
	if err != nil {
		return nil, err
	}
	if bound.Query = p.tokens; p.holes == nil {
		return bound, nil
	}
	if i := slices.IndexFunc(p.tokens, func(t token.Token) bool { return t.Kind != token.String && ownAlias.MatchString(t.Folded()) }); i >= 0 {
		return nil, refuse(e.Pos, "the name "+p.tokens[i].Name()+" in a correlated subquery", "use another")
	}
	return p.template(bound), nil
}

// template returns the expression e with p as its query.
func (p perforated) template(e *ast.Expr) *ast.Expr {
	t := &ast.Expr{Kind: ast.Template, Pos: e.Pos, Parts: p.parts(), Args: slices.Clone(e.Args)}
	for _, h := range p.holes {
		t.Args = append(t.Args, h.value)
	}
	switch e.Kind {
	case ast.Exists:
		t.Parts[0] = "EXISTS " + t.Parts[0]
	case ast.InQuery:
		t.Parts[0] = " " + strings.ToUpper(e.Text) + " " + t.Parts[0]
		t.Parts[len(t.Parts)-1] += ")"
		t.Parts = slices.Insert(t.Parts, 0, "(")
	}
	return t
}

func (p perforated) with(h hole) perforated {
	p.holes = append(slices.Clone(p.holes), h)
	slices.SortFunc(p.holes, func(a, b hole) int { return cmp.Compare(a.from, b.from) })
	return p
}

// parts returns the text around the holes, in parentheses.
func (p perforated) parts() (parts []string) {
	lead, at := "(", 0
	for _, h := range p.holes {
		parts = append(parts, lead+p.text[at:p.tokens[h.from].Pos]+" ")
		if lead, at = " ", p.tokens[h.to-1].End(); p.isItem(h) {
			lead = " AS " + token.Quote(p.tokens[h.to-1].Name())
		}
	}
	return append(parts, lead+p.text[at:]+")")
}

// isItem reports whether a hole is all of an item in a select list, which has
// its name from it.
func (p perforated) isItem(h hole) bool {
	if !p.tokens.At(h.from-1).Is("select", "distinct", "all", ",") ||
		!p.tokens.At(h.to).Is(",", ")", "from", "where", "group", "order", "limit", "union", "except", "intersect") {
		return false
	}
	for i, depth := h.from-1, 0; i >= 0 && depth >= 0; i-- {
		switch t := p.tokens[i]; {
		case t.Is(")"):
			depth++
		case t.Is("("):
			depth--
		case depth == 0 && (t.Is("select", "by", "limit") || t.Is("from") && !p.tokens.At(i-1).Is("distinct")):
			return t.Is("select")
		}
	}
	return false
}

// probe has SQLite prepare the subquery, in GROUP BY so that an aggregate of the
// outer values is an error. The suspect, if any, keeps its name, and probe
// returns where that stands. It is put in a SELECT of its own, since SQLite
// gives no place for an error that is directly in an ON clause.
func (s *scope) probe(p perforated, suspect *hole) (offset int, err error) {
	if suspect != nil {
		p = p.with(*suspect)
	}
	query := "SELECT 1 FROM (SELECT NULL AS pq_value) AS pq_outer GROUP BY EXISTS "
	for i, part := range p.parts() {
		switch query += part; {
		case i == len(p.holes):
		case p.holes[i].value != nil:
			query += "pq_outer.pq_value"
		default:
			query += "(SELECT "
			offset, query = len(query), query+p.tokens[suspect.from:suspect.to].String()+")"
		}
	}
	_, err = s.catalog.Columns(query)
	return offset, err
}

// firstUnresolved finds the use of a name at which SQLite gives up. Its other
// uses may mean the subquery's own columns.
func (s *scope) firstUnresolved(p perforated, name *ast.Expr) (hole, bool) {
	for i := range p.tokens {
		path, next := p.tokens.Names(i)
		if !slices.Equal(path, name.Path) || p.tokens.At(i-1).Is(".") || slices.ContainsFunc(p.holes, func(h hole) bool { return h.from == i }) {
			continue
		}
		suspect := hole{from: i, to: next}
		offset, err := s.probe(p, &suspect)
		if e, ok := errors.AsType[*fault.Error](err); ok && e.Offset == offset && unresolved(err, p.text) != nil {
			return suspect, true
		}
	}
	return hole{}, false
}
