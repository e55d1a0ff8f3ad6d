package sql

import (
	"slices"
	"strings"

	"github.com/pqsh/pqsh/internal/token"
)

// simulate takes SIMULATE [n WORLDS] out of the statement, which is then read as any other.
func (r *reader) simulate() error {
	tokens, start := r.Tokens, prefixPlace(r.Tokens)
	if !tokens.At(start).Is("simulate") {
		return nil
	}
	r.Simulate, r.at = true, start+1
	if query := tokens.Find(r.at, "select", "with", "values"); query > r.at {
		worlds := tokens[:query].Find(r.at, "worlds", "world")
		if worlds == query || worlds == r.at {
			return r.expected("a query, or a number and WORLDS, as in SIMULATE 10000 WORLDS SELECT …")
		}
		r.Worlds, r.at = slices.Clone(tokens[r.at:worlds]), worlds+1
	}
	if !startsQuery(r.rest()) {
		return r.expected("a query")
	}
	from, to := tokens[start].Pos, r.peek().Pos
	r.Text = r.Text[:from] + strings.Repeat(" ", to-from) + r.Text[to:]
	r.Tokens, r.at = slices.Delete(tokens, start, r.at), 0
	if slices.ContainsFunc(r.Worlds, func(t token.Token) bool { return t.Kind == token.Param }) {
		r.Text = r.Tokens.String() // in which the other parameters keep their numbers
	}
	return nil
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
	case first.Is("with") && tokens.At(len(parseWith(tokens).Tokens)).Is("simulate"):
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
