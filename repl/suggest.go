package repl

import (
	"context"
	"slices"
	"strings"

	"github.com/pqsh/pqsh/internal/fault"
	"github.com/pqsh/pqsh/internal/token"
	"github.com/pqsh/pqsh/internal/value"
)

// suggest returns the name that a failed statement probably meant, or "". It
// also returns the place of the fault, which it may know better than the error.
func (s *session) suggest(ctx context.Context, statement string, detail fault.Detail, offset int) (near string, at int) {
	const longest = 1 << 20 // bytes of a statement that are worth reading again
	if len(statement) > longest {
		return "", offset
	}
	tokens := token.All(statement)
	names := detail.Choices
	switch detail.Cause {
	case fault.Syntax:
		return s.suggestKeyword(ctx, tokens, offset)
	case fault.NoTable:
		names = s.tableNames(ctx)
	case fault.NoColumn:
		names = append(s.columnNames(ctx, tokens), resultNames(tokens)...)
	case fault.NoFunction:
		names = s.functionNames(ctx)
	case fault.NoSetting, fault.NoChoice:
	default:
		return "", offset
	}
	name := detail.Name[strings.LastIndexByte(detail.Name, '.')+1:]
	isName := func(t token.Token) bool {
		return t.Kind != token.String && t.IsName() && t.Folded() == value.Lower(name)
	}
	if i := slices.IndexFunc(tokens, isName); offset < 0 && i >= 0 && !slices.ContainsFunc(tokens[i+1:], isName) {
		offset = tokens[i].Pos
	}
	return nearest(name, names), offset
}

// suggestKeyword looks at the token at which SQLite gave up, and at the one
// before, which it may have taken for an alias.
func (s *session) suggestKeyword(ctx context.Context, tokens token.List, offset int) (near string, at int) {
	i := slices.IndexFunc(tokens, func(t token.Token) bool { return t.Pos == offset })
	if i < 0 {
		return "", offset
	}
	known := slices.Concat(s.tableNames(ctx), s.columnNames(ctx, tokens))
	for _, t := range slices.Backward(tokens[max(i-1, 0) : i+1]) {
		isKnown := slices.ContainsFunc(known, func(name string) bool { return value.Lower(name) == t.Folded() })
		if t.Kind == token.Word && !isKnown && !isKeyword(t.Text) {
			if near := nearest(t.Text, keywords); near != "" && t.Pos == offset {
				return near, offset
			} else if near != "" {
				return near + " for " + t.Text, t.Pos
			}
		}
	}
	return "", offset
}

// resultNames returns the aliases in a statement, and the columns that pqsh adds.
func resultNames(tokens token.List) []string {
	names := slices.Clone(addedColumns)
	for i, t := range tokens {
		if t.Is("as") && tokens.At(i+1).IsName() {
			names = append(names, tokens[i+1].Name())
		}
	}
	return names
}

func didYouMean(name string) string {
	if name == "" {
		return ""
	}
	return " (did you mean " + name + "?)"
}

// nearest returns the first of the names that the fewest slips of the hand turn
// into word. It returns "" if none is near, or if word is one of them.
func nearest(word string, names []string) (near string) {
	const shortest, longest = 3, 64
	typed := []rune(value.Lower(word))
	if len(typed) < shortest || len(typed) > longest {
		return ""
	}
	allowed := min((len(typed)+2)/4, 3)
	for _, name := range names {
		meant := []rune(value.Lower(name))
		if max(len(meant)-len(typed), len(typed)-len(meant)) > allowed {
			continue
		}
		switch n := slips(typed, meant); {
		case n == 0:
			return ""
		case n <= allowed:
			near, allowed = name, n-1
		}
	}
	return near
}

// slips counts the insertions, deletions, substitutions and swaps of neighbours
// that turn a into b.
func slips(a, b []rune) int {
	older, last, row := make([]int, len(b)+1), make([]int, len(b)+1), make([]int, len(b)+1)
	for j := range row {
		row[j] = j
	}
	for i := range a {
		older, last, row = last, row, older
		row[0] = i + 1
		for j := range b {
			row[j+1] = min(last[j+1], row[j], last[j]) + 1
			if a[i] == b[j] {
				row[j+1] = last[j]
			} else if i > 0 && j > 0 && a[i] == b[j-1] && a[i-1] == b[j] {
				row[j+1] = min(row[j+1], older[j-1]+1)
			}
		}
	}
	return row[len(b)]
}
