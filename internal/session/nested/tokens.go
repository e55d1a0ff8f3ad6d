package nested

import (
	"errors"
	"slices"
	"sort"

	"github.com/pqsh/pqsh/internal/ast"
	"github.com/pqsh/pqsh/internal/fault"
	"github.com/pqsh/pqsh/internal/token"
	"github.com/pqsh/pqsh/sql"
)

// clauses are those of one SELECT. All but the items start with their keywords.
type clauses struct {
	head, items, from, where, group, having, window, order, limit token.List
}

func cutClauses(tokens token.List) (c clauses) {
	start := min(1, len(tokens))
	if tokens.At(1).Is("distinct", "all") {
		start++
	}
	c.head, tokens = tokens[:start], tokens[start:]
	tokens, c.limit = cut(tokens, "limit")
	tokens, c.order = cut(tokens, "order")
	tokens, c.window = cut(tokens, "window")
	tokens, c.having = cut(tokens, "having")
	tokens, c.group = cut(tokens, "group")
	tokens, c.where = cut(tokens, "where")
	c.items, c.from = cut(tokens, "from")
	return c
}

func (c clauses) tokens() token.List {
	return slices.Concat(c.head, c.items, c.from, c.where, c.group, c.having, c.window, c.order, c.limit)
}

// cut divides tokens before the first of some keywords that starts a clause.
func cut(tokens token.List, keywords ...string) (before, after token.List) {
	i := tokens.Find(0, keywords...)
	for tokens.At(i).Is("from") && tokens.At(i-1).Is("distinct") || tokens.At(i).Is("window") && !tokens.At(i+2).Is("as") {
		i = tokens.Find(i+1, keywords...)
	}
	return tokens[:i:i], tokens[i:]
}

// joined is the reverse of Split.
func joined(parts []token.List) (tokens token.List) {
	for i, part := range parts {
		if i > 0 {
			tokens = append(tokens, token.Made(",", parts[i-1].At(len(parts[i-1])).Pos)...)
		}
		tokens = append(tokens, part...)
	}
	return tokens
}

// around returns tokens between two texts.
func around(before string, tokens token.List, after string) token.List {
	return slices.Concat(token.Made(before, tokens.At(0).Pos), tokens, token.Made(after, tokens.At(len(tokens)).Pos))
}

// callsAt reports whether token i starts a call of one of some functions.
func callsAt(tokens token.List, i int, names []string) bool {
	return tokens.At(i+1).Is("(") && tokens[i].IsName() && slices.Contains(names, tokens[i].Folded())
}

// calls reports whether tokens call one of some functions outside their subqueries.
func calls(tokens token.List, names []string) bool {
	for i := 0; i < len(tokens); i++ {
		if callsAt(tokens, i, names) {
			return true
		} else if startsSubquery(tokens, i) {
			i = tokens.Closer(i)
		}
	}
	return false
}

// mentions reports whether tokens have one of some words, at any depth.
func mentions(tokens token.List, words ...string) bool {
	return slices.ContainsFunc(tokens, func(t token.Token) bool { return t.Is(words...) })
}

func startsSubquery(tokens token.List, i int) bool {
	return tokens[i].Is("(") && tokens[i+1:].IsQuery()
}

// parseItem parses an entry of a select list, or returns nil if SQLite must judge it.
func parseItem(item, window token.List) *ast.Item {
	parsed, err := sql.ParseSelect(token.All("SELECT " + item.String() + " " + window.String()))
	if err != nil || len(parsed.Items) != 1 {
		return nil
	}
	return &parsed.Items[0]
}

// named returns a rewritten entry of a select list under the name that it had.
func named(item, written token.List) token.List {
	if slices.Equal(item, written) {
		return item
	} else if parsed := parseItem(written, nil); parsed != nil && !parsed.Aliased && parsed.Expr.Kind != ast.Name {
		return around("", item, "AS "+token.Quote(written.String()))
	}
	return item
}

// Text is rewritten tokens, spelled out and read again. The steps that follow tell the parts
// of a query by their places, which tokens that were made or moved would confound.
type Text struct {
	Tokens  token.List
	text    string
	written token.List
}

// beyond is where the places of a Text start, so that none is also one in the statement.
const beyond = 2 * token.MaxText

// Spell returns the Text of some tokens.
func Spell(tokens token.List) Text {
	spaced, end := slices.Clone(tokens), 0
	for i, t := range tokens {
		before := tokens.At(i - 1)
		gap := t.Pos - before.End()
		if gap < 0 && !before.Is("(", ".") && !t.Is(")", ".", ",") || gap == 0 && before.Is(")") && t.Is("as") { // one of them was made
			gap = 1
		}
		spaced[i].Pos = end + max(0, gap)
		end = spaced[i].End()
	}
	t := Text{text: spaced.String(), written: tokens}
	t.Tokens = token.All(t.text)
	for i := range t.Tokens {
		t.Tokens[i].Pos += beyond
	}
	return t
}

// String returns the text in which the Tokens have their places.
func (t Text) String() string { return t.text }

// Place moves an error from a place among the Tokens to the user's text.
func (t Text) Place(err error) error {
	e, ok := errors.AsType[*fault.Error](err)
	if !ok || e.Offset < beyond {
		return err
	}
	i := sort.Search(len(t.Tokens), func(i int) bool { return t.Tokens[i].Pos >= e.Offset })
	return fault.Move(err, t.written.At(i).Pos)
}

// PlaceSQL is Place for an error that SQLite found in the String.
func (t Text) PlaceSQL(err error) error {
	if e, ok := errors.AsType[*fault.Error](err); ok && e.Offset != fault.Nowhere && e.Offset < beyond {
		err = fault.Move(err, e.Offset+beyond)
	}
	return t.Place(err)
}

func refuse(pos int, what, advice string) error {
	return fault.Conclude(fault.At(fault.Unsupported, pos, "%s is not supported: %s", what, advice))
}
