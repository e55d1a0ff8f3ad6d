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
	"github.com/pqsh/pqsh/sql"
)

// A subquery that reads no uncertain table stays as written, but for its uses of
// the outer query's columns, which have new names by now. SQLite itself says
// which those are, by failing to resolve them.
//
// Handing them in under their old names, through a derived table, would lose
// their affinity and collation whenever the outer table is a derived one too.

// subqueryText is a subquery as written, with its references to outer values.
type subqueryText struct {
	text   string
	tokens token.List
	refs   []outerRef // in order
	// with is the WITH clauses that it needs, if the text lacks them.
	with *withLevel
}

// outerRef is the tokens of an outer name, from one index up to another.
type outerRef struct {
	from, to int
	value    *ast.Expr
}

// ownAlias matches the names of rewritten tables, which a subquery must not hide.
var ownAlias = regexp.MustCompile(`^pq\d+$`)

// ownColumn matches the names of their columns.
var ownColumn = regexp.MustCompile(`^[cC]\d+$`)

func isOwnAlias(t token.Token) bool {
	return t.Kind != token.String && ownAlias.MatchString(t.Folded())
}

// certainSubquery binds EXISTS, IN or a scalar subquery that reads no uncertain table.
func (s *scope) certainSubquery(e *ast.Expr) (*ast.Expr, error) {
	return s.asWritten(e, standalone(e.Query, s.with), nil)
}

// asWritten binds a subquery to some text, which may need WITH clauses around it.
func (s *scope) asWritten(e *ast.Expr, text string, with *withLevel) (*ast.Expr, error) {
	q := subqueryText{text: text, tokens: token.All(text), with: with}
	for _, err := s.probe(q, nil); err != nil; _, err = s.probe(q, nil) {
		if fault.DetailOf(err).Cause == fault.AggregateInGroupBy && q.refs != nil {
			return nil, refuse(e.Pos, "an aggregate of the outer query's columns inside a subquery", "")
		}
		name := findReported(err, q.tokens, fault.NoColumn)
		if name == nil {
			return nil, placeIn(e.Query, err)
		}
		outer, isOuter, lookupErr := s.lookup(placedAt(name, e.Pos))
		if lookupErr != nil {
			return nil, lookupErr
		}
		ref, found := s.firstUnresolved(q, name)
		if !isOuter || !found {
			return nil, placeIn(e.Query, err)
		}
		if ref.value = outer; outer.Kind == ast.Literal {
			ref.value = bare(outer) // so that GROUP BY cannot take it for a column's number
		}
		q = q.plus(ref)
	}
	bound, err := e.MapArgs(s.bind)
	if err != nil {
		return nil, err
	}
	if bound.Query = q.tokens; q.refs == nil {
		return bound, nil
	}
	if i := slices.IndexFunc(q.tokens, isOwnAlias); i >= 0 && s.world == nil {
		return nil, refuse(e.Pos, "the name "+q.tokens[i].Name()+" in a correlated subquery", "use another")
	}
	return q.template(bound), nil
}

// template returns the expression e with q as its query.
func (q subqueryText) template(e *ast.Expr) *ast.Expr {
	t := &ast.Expr{Kind: ast.Template, Pos: e.Pos, Parts: q.parts(), Args: slices.Clone(e.Args)}
	for _, ref := range q.refs {
		t.Args = append(t.Args, ref.value)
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

func (q subqueryText) plus(ref outerRef) subqueryText {
	q.refs = append(slices.Clone(q.refs), ref)
	slices.SortFunc(q.refs, func(a, b outerRef) int { return cmp.Compare(a.from, b.from) })
	return q
}

// parts returns the text around the references, in parentheses.
func (q subqueryText) parts() (parts []string) {
	lead, at := "(", 0
	for _, ref := range q.refs {
		parts = append(parts, lead+q.text[at:q.tokens[ref.from].Pos]+" ")
		if lead, at = " ", q.tokens[ref.to-1].End(); q.isItem(ref) {
			lead = " AS " + token.Quote(q.tokens[ref.to-1].Name())
		}
	}
	return append(parts, lead+q.text[at:]+")")
}

// isItem reports whether a reference is all of an item in a select list, which has
// its name from it.
func (q subqueryText) isItem(ref outerRef) bool {
	if !q.tokens.At(ref.from-1).Is("select", "distinct", "all", ",") ||
		!q.tokens.At(ref.to).Is(",", ")", "from", "where", "group", "order", "limit", "union", "except", "intersect") {
		return false
	}
	for i, depth := ref.from-1, 0; i >= 0 && depth >= 0; i-- {
		switch t := q.tokens[i]; {
		case t.Is(")"):
			depth++
		case t.Is("("):
			depth--
		case depth == 0 && (t.Is("select", "by", "limit") || t.Is("from") && !q.tokens.At(i-1).Is("distinct")):
			return t.Is("select")
		}
	}
	return false
}

// probe has SQLite prepare the subquery, in GROUP BY so that an aggregate of the
// outer values is an error. The suspect, if any, keeps its name, and probe
// returns where that stands. It is put in a SELECT of its own, since SQLite
// gives no place for an error that is directly in an ON clause.
func (s *scope) probe(q subqueryText, suspect *outerRef) (offset int, err error) {
	if suspect != nil {
		q = q.plus(*suspect)
	}
	query, closers := "SELECT 1 FROM (SELECT NULL AS pq_value) AS pq_outer GROUP BY EXISTS ", ""
	for w := q.with; w != nil; w = w.outer {
		query, closers = w.Tokens.String()+" SELECT * FROM ("+query, closers+")"
	}
	for i, part := range q.parts() {
		switch query += part; {
		case i == len(q.refs):
		case q.refs[i].value != nil:
			query += "pq_outer.pq_value"
		default:
			query += "(SELECT "
			offset, query = len(query), query+q.tokens[suspect.from:suspect.to].String()+")"
		}
	}
	_, err = s.catalog.Columns(query + closers)
	return offset, err
}

// firstUnresolved finds the use of a name at which SQLite gives up. Its other
// uses may mean the subquery's own columns.
func (s *scope) firstUnresolved(q subqueryText, name *ast.Expr) (outerRef, bool) {
	isTable := func(i int) bool {
		before := q.tokens.At(i - 1)
		return before.Is("join") || before.Is("from") && !q.tokens.At(i-2).Is("distinct") ||
			slices.ContainsFunc(sql.Tables(q.tokens), func(use ast.TableUse) bool { return use.Index == i })
	}
	for i := range q.tokens {
		path, next := q.tokens.Names(i)
		if !slices.Equal(path, name.Path) || isTable(i) || q.tokens.At(i-1).Is(".") || slices.ContainsFunc(q.refs, func(ref outerRef) bool { return ref.from == i }) {
			continue
		}
		suspect := outerRef{from: i, to: next}
		offset, err := s.probe(q, &suspect)
		if e, ok := errors.AsType[*fault.Error](err); ok && e.Offset == offset && findReported(err, q.tokens, fault.NoColumn) != nil {
			return suspect, true
		}
	}
	return outerRef{}, false
}
