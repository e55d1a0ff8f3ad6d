package repl

import (
	"context"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/pqsh/pqsh/internal/render"
	"github.com/pqsh/pqsh/internal/token"
	"github.com/pqsh/pqsh/internal/value"
)

// complete returns what could replace the text from start up to the cursor.
func (s *session) complete(ctx context.Context, text string, cursor int) (start int, choices []string) {
	lineStart := strings.LastIndexByte(text[:cursor], '\n') + 1
	if line := text[lineStart:cursor]; isCommand(line) && isFinished([]byte(text[:lineStart])) {
		start, choices = s.completeCommand(ctx, line)
		start += lineStart
	} else {
		start, choices = s.completeSQL(ctx, text, cursor)
	}
	slices.SortStableFunc(choices, func(a, b string) int { return strings.Compare(value.Lower(a), value.Lower(b)) })
	return start, slices.CompactFunc(choices, strings.EqualFold)
}

// starting returns the names that start with prefix, whatever their case.
func starting(prefix string, names []string) (found []string) {
	for _, name := range names {
		if strings.HasPrefix(value.Lower(name), value.Lower(prefix)) {
			found = append(found, name)
		}
	}
	return found
}

func (s *session) completeCommand(ctx context.Context, line string) (start int, choices []string) {
	start, prefix := lastWord(line)
	before := strings.Fields(line[:start])
	if len(before) == 0 {
		return start, starting(prefix, commandNames())
	}
	c, err := findCommand(before[0])
	if err != nil {
		return start, nil
	}
	switch c.operand {
	case fileOperand:
		choices = filesStarting(prefix)
		if c.name == ".import" && len(before) > 1 {
			choices = append(choices, starting(prefix, s.tableNames(ctx))...)
		}
	case tableOperand:
		choices = starting(prefix, s.tableNames(ctx))
	case switchOperand:
		choices = starting(prefix, []string{"on", "off"})
	case modeOperand:
		choices = starting(prefix, render.ModeNames)
	case commandOperand:
		choices = starting("."+strings.TrimPrefix(prefix, "."), commandNames())
	}
	for i, choice := range choices {
		if strings.ContainsAny(choice, " \t'\"") || strings.IndexAny(line[start:], `'"`) == 0 {
			if choices[i] = `"` + strings.ReplaceAll(choice, `"`, `""`); !strings.HasSuffix(choice, "/") {
				choices[i] += `"`
			}
		}
	}
	return start, choices
}

// lastWord returns the unfinished word at the end of a dot command, without its quotes.
func lastWord(line string) (start int, word string) {
	var quote byte
	for i := range len(line) {
		switch c := line[i]; {
		case c == quote:
			quote = 0
		case quote != 0:
		case c == ' ' || c == '\t':
			start = i + 1
		case (c == '"' || c == '\'') && c == line[start]:
			quote = c
		}
	}
	if quote != 0 {
		line += string(rune(quote))
	}
	if words, _ := splitWords(line[start:]); len(words) > 0 {
		word = words[0]
	}
	return start, word
}

func filesStarting(prefix string) (paths []string) {
	directory, base := filepath.Split(prefix)
	entries, _ := os.ReadDir(filepath.Clean(expandHome(directory)))
	for _, entry := range entries {
		name := entry.Name()
		if !strings.HasPrefix(name, base) || base == "" && name[0] == '.' {
			continue
		}
		if entry.IsDir() {
			name += "/"
		}
		paths = append(paths, directory+name)
	}
	return paths
}

func (s *session) completeSQL(ctx context.Context, text string, cursor int) (start int, choices []string) {
	before, start, prefix, quoted := token.All(text[:cursor]), cursor, "", false
	if n := len(before); n > 0 && before[n-1].End() == cursor {
		switch last := before[n-1]; {
		case last.Kind == token.Word:
			before, start, prefix = before[:n-1], last.Pos, last.Text
		case last.Kind == token.Unclosed && last.Text[0] == '"':
			before, start, prefix, quoted = before[:n-1], last.Pos, last.Text[1:], true
		case last.Kind != token.Symbol:
			return cursor, nil
		}
	}
	for i, t := range slices.Backward(before) {
		if t.Is(";") {
			before = before[i+1:]
			break
		}
	}
	after := token.All(text[cursor:])
	names, words := s.candidates(ctx, before, slices.Concat(before, after[:after.Find(0, ";")]))
	for _, name := range starting(prefix, names) {
		if quoted {
			choices = append(choices, token.Quote(name))
		} else {
			choices = append(choices, quoteName(name))
		}
	}
	if quoted || prefix == "" && names != nil {
		return start, choices
	}
	for _, word := range starting(prefix, words) {
		if prefix == strings.ToLower(prefix) {
			choices = append(choices, strings.ToLower(word))
		} else {
			choices = append(choices, strings.ToUpper(word))
		}
	}
	return start, choices
}

// candidates returns what may follow the start of a statement: names, which keep
// their case, and words, which take the user's.
func (s *session) candidates(ctx context.Context, before, statement token.List) (names, words []string) {
	if len(before) == 0 {
		return nil, strings.Fields(`ALTER ANALYZE ATTACH BEGIN COMMIT CREATE DELETE DETACH DROP END ESTIMATE EXPLAIN INSERT
			PRAGMA REINDEX RELEASE REPLACE ROLLBACK SAVEPOINT SELECT SET SHOW SIMULATE UPDATE VACUUM VALUES WITH`)
	}
	switch last := before[len(before)-1]; {
	case len(before) == 1 && last.Is("set", "show"):
		return s.settingNames(ctx), nil
	case len(before) == 1 && last.Is("pragma"):
		return s.names(ctx, "PRAGMA pragma_list"), nil
	case last.Is("from", "join", "into", "update", "table"):
		return s.tableNames(ctx), nil
	case last.Is(".") && len(before) > 1:
		return s.membersOf(ctx, before[len(before)-2], statement), nil
	}
	tables := s.tableNames(ctx)
	if names = s.columnNames(ctx, statement); names == nil {
		const most = 200 // tables whose columns are read for a statement that names none yet
		for _, table := range tables[:min(len(tables), most)] {
			names = append(names, s.columnsOf(ctx, table)...)
		}
	}
	return append(names, tables...), slices.Concat(keywords, hints, addedColumns, s.functionNames(ctx))
}

// membersOf returns the columns of a table or of its alias, or else the tables
// of a database.
func (s *session) membersOf(ctx context.Context, owner token.Token, statement token.List) (names []string) {
	for i, t := range statement {
		if i > 0 && t.IsName() && t.Folded() == owner.Folded() && !statement.At(i+1).Is(".") {
			if i > 1 && statement[i-1].Is("as") {
				i--
			}
			if names = s.columnsOf(ctx, statement[i-1].Name()); names != nil {
				return names
			}
		}
	}
	if names = s.columnsOf(ctx, owner.Name()); names != nil {
		return names
	}
	return s.names(ctx, "SELECT name FROM "+token.Quote(owner.Name())+".sqlite_schema WHERE type IN ('table', 'view')")
}
