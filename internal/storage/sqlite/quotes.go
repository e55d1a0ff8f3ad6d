//go:build cgo

package sqlite

import (
	"context"
	"slices"
	"strings"

	"github.com/pqsh/pqsh/internal/fault"
	"github.com/pqsh/pqsh/internal/token"
)

// SQLite takes a double-quoted name that names nothing for a string, so a misspelt
// column can pass for a constant. Views and triggers may rely on that, and turning
// it off even for a moment would abort any statement that is running. So it stays
// on, and a statement's own names are put in backticks, which are never strings.

// withBackticks returns sql with its double-quoted names in backticks, each in the
// same place unless a name itself has one. A column that a subquery leaves unnamed
// is known by its text, so the derived names are respelled inside too.
func withBackticks(sql string, derived []string) string {
	var strict strings.Builder
	done := 0
	for t := token.Next(sql, 0); t.Kind != token.End; t = token.Next(sql, t.End()) {
		if t.Kind != token.Quoted {
			continue
		}
		name := t.Name()
		if slices.ContainsFunc(derived, func(path string) bool { return path == name || strings.HasSuffix(path, "."+name) }) {
			name = withBackticks(name, derived)
		} else if t.Text[0] != '"' {
			continue
		}
		if strict.WriteString(sql[done:t.Pos]); strings.HasSuffix(strict.String(), "`") {
			strict.WriteByte(' ')
		}
		name = "`" + strings.ReplaceAll(name, "`", "``") + "`"
		strict.WriteString(name + strings.Repeat(" ", max(0, len(t.Text)-len(name))))
		if done = t.End(); strings.HasPrefix(sql[done:], "`") {
			strict.WriteByte(' ')
		}
	}
	return strict.String() + sql[done:]
}

// resolvesNames reports whether a statement's expressions are to be run now. Those
// of a definition are only stored, and are SQLite's to judge, as is the name of
// the file in VACUUM INTO.
func resolvesNames(sql string) bool {
	t := firstWord(sql)
	for t.Is("explain", "query", "plan") {
		t = token.Next(sql, t.End())
	}
	if !t.Is("create") {
		return !t.Is("alter", "pragma", "vacuum")
	}
	for t.Kind != token.End && !t.Is("as", "(", "view", "trigger") {
		t = token.Next(sql, t.End())
	}
	return t.Is("as")
}

func firstWord(sql string) token.Token {
	t := token.Next(sql, 0)
	for t.Is(";") {
		t = token.Next(sql, t.End())
	}
	return t
}

// prepareStrictly compiles sql with its names in backticks.
func (c *Conn) prepareStrictly(ctx context.Context, sql string) (*Stmt, error) {
	var derived []string
	var last error
	for {
		stmt, err := c.prepare(ctx, withBackticks(sql, derived))
		missing := fault.DetailOf(err)
		switch {
		case missing.Cause == fault.NoColumn && strings.Contains(missing.Name, `"`) && !slices.Contains(derived, missing.Name):
			derived, last = append(derived, missing.Name), err
		case missing.Cause == fault.NoColumn && last != nil && strings.Contains(missing.Name, "`"):
			return nil, last // it was no such name after all
		default:
			return stmt, err
		}
	}
}
