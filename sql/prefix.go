package sql

import (
	"slices"
	"strings"

	"github.com/pqsh/pqsh/internal/token"
)

// prefixWords are those with which a query's prefix can start.
var prefixWords = []string{"simulate", "influence", "given"}

// prefix takes SIMULATE [n WORLDS] or INFLUENCE, and then GIVEN (condition), out of the
// statement, which is then read as any other.
func (r *reader) prefix() error {
	tokens, start := r.Tokens, prefixPlace(r.Tokens)
	if !tokens.At(start).Is(prefixWords...) {
		return nil
	}
	r.at = start
	if r.Simulate = r.accept("simulate"); !r.Simulate {
		r.Influence = r.accept("influence")
	} else if next := tokens.Find(r.at, "select", "with", "values", "given", "influence"); next > r.at {
		worlds := tokens[:next].Find(r.at, "worlds", "world")
		if worlds == next || worlds == r.at {
			return r.expected("a query, or a number and WORLDS, as in SIMULATE 10000 WORLDS SELECT …")
		}
		r.Worlds, r.at = slices.Clone(tokens[r.at:worlds]), worlds+1
	}
	if r.accept("given") {
		condition, err := r.condition()
		if r.Given = slices.Clone(condition); err != nil {
			return err
		}
	}
	if r.peek().Is(prefixWords...) {
		return r.expected("a query: its prefix is SIMULATE or INFLUENCE, and then one GIVEN (condition)")
	} else if !startsQuery(r.rest()) {
		return r.expected("a query")
	}
	from, to := tokens[start].Pos, r.peek().Pos
	r.Text = r.Text[:from] + strings.Repeat(" ", to-from) + r.Text[to:]
	r.Tokens, r.at = slices.Delete(tokens, start, r.at), 0
	if slices.ContainsFunc(slices.Concat(r.Worlds, r.Given), func(t token.Token) bool { return t.Kind == token.Param }) {
		r.Text = r.Tokens.String() // in which the other parameters keep their numbers
	}
	return nil
}

// condition reads one in parentheses, and returns it with them.
func (r *reader) condition() (token.List, error) {
	from, end := r.at, r.Tokens.Closer(r.at)
	if !r.accept("(") || end == from+1 {
		return nil, r.expected("a condition in parentheses")
	}
	if r.at = end; !r.accept(")") {
		return nil, r.expected("the parenthesis that ends the condition")
	}
	return r.Tokens[from:r.at], nil
}

// prefixPlace returns the index at which a statement's query, or its prefix, would start.
func prefixPlace(tokens token.List) int {
	switch first := tokens[0]; {
	case first.Is("explain"):
		i := 1
		for tokens.At(i).Is("analyze", "tree", "dot", "query", "plan") {
			i++
		}
		return i
	case first.Is("create") && (tokens.At(1).Is("table") || tokens.At(2).Is("table")):
		return tokens.Find(0, "as") + 1
	case first.Is("with") && tokens.At(len(parseWith(tokens).Tokens)).Is(prefixWords...):
		return len(parseWith(tokens).Tokens)
	case first.Is("with", "insert", "replace"):
		_, i := tokens.Names(tokens.Find(0, "into") + 1)
		if tokens.At(i).Is("as") {
			i += 2
		}
		if tokens.At(i).Is("(") {
			_, i = tokens.Inside(i)
		}
		return i
	}
	return 0
}
