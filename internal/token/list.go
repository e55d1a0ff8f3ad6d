package token

import (
	"strings"
)

// List is a run of tokens.
type List []Token

// All returns the tokens of text.
func All(text string) List {
	var list List
	for t := Next(text, 0); t.Kind != End; t = Next(text, t.End()) {
		if t.Kind != Unclosed || !strings.HasPrefix(t.Text, "/*") {
			list = append(list, t)
		}
	}
	return list
}

// Made returns the tokens of text that the user did not write, all placed at pos.
func Made(text string, pos int) List {
	list := All(text)
	for i := range list {
		list[i].Pos = pos
	}
	return list
}

// At returns token i, or an End token just past the list.
func (l List) At(i int) Token {
	if i >= 0 && i < len(l) {
		return l[i]
	}
	if len(l) == 0 {
		return Token{}
	}
	return Token{Kind: End, Pos: l[len(l)-1].End()}
}

// Closer returns the index of the parenthesis that closes the one at i, or
// len(l) if none does.
func (l List) Closer(i int) int {
	for depth := 0; i < len(l); i++ {
		if l[i].Kind != Symbol {
			continue
		}
		if l[i].Text == "(" {
			depth++
		} else if l[i].Text == ")" {
			if depth--; depth == 0 {
				return i
			}
		}
	}
	return len(l)
}

// Inside returns what the parenthesis at i encloses, and the index after it.
func (l List) Inside(i int) (inner List, next int) {
	end := l.Closer(i)
	return l[min(i+1, end):end], min(end+1, len(l))
}

// Find returns the index of the first of the spellings that is at or after i
// and outside parentheses, or len(l).
func (l List) Find(i int, spellings ...string) int {
	for ; i < len(l); i++ {
		if l[i].Is(spellings...) {
			return i
		}
		if l[i].Is("(") {
			i = l.Closer(i)
		}
	}
	return len(l)
}

// Split cuts the list at the commas outside parentheses.
func (l List) Split() []List {
	var parts []List
	for i := 0; len(l) > 0 && i <= len(l); {
		end := l.Find(i, ",")
		parts, i = append(parts, l[i:end]), end+1
	}
	return parts
}

// Names reads a name and those joined to it by dots, from i. It returns them
// and the index after them.
func (l List) Names(i int) (names []string, next int) {
	for l.At(i).IsName() {
		names = append(names, l[i].Name())
		if i++; !l.At(i).Is(".") || !l.At(i+1).IsName() {
			break
		}
		i++
	}
	return names, i
}

// Clause returns what follows FROM or WINDOW in a list that is one SELECT, up to the next clause.
func (l List) Clause(keyword string) List {
	next := func(i int, keywords ...string) int {
		for i = l.Find(i, keywords...); i < len(l); i = l.Find(i+1, keywords...) {
			if t := l[i]; !(t.Is("from") && l.At(i-1).Is("distinct")) && !(t.Is("window") && !l.At(i+2).Is("as")) {
				break
			}
		}
		return i
	}
	start := min(next(0, keyword)+1, len(l))
	return l[start:next(start, "where", "group", "having", "window")]
}

// IsQuery reports whether the list starts as a query does.
func (l List) IsQuery() bool { return l.At(0).Is("select", "with", "values") }

// String returns the tokens as text, spaced as they were written but with
// blanks for line breaks and comments.
func (l List) String() string {
	const widestGap = 16
	var text strings.Builder
	for i, t := range l {
		if i > 0 {
			gap := t.Pos - l[i-1].End()
			if gap < 0 || gap > widestGap || gap == 0 && wouldFuse(l[i-1], t) {
				gap = 1
			}
			text.WriteString(strings.Repeat(" ", gap))
		}
		text.WriteString(t.Text)
	}
	return text.String()
}

// wouldFuse reports whether two tokens need a space between them. They can seem
// to touch if one was made or renumbered.
func wouldFuse(a, b Token) bool {
	return a.Kind != Symbol && b.Kind != Symbol && Next(a.Text+b.Text, 0).Text != a.Text
}
