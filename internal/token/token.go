// Package token cuts SQL text into tokens by SQLite's rules.
package token

import (
	"strings"

	"github.com/pqsh/pqsh/internal/fault"
	"github.com/pqsh/pqsh/internal/value"
)

// Kind is a class of token.
type Kind uint8

// The kinds of token.
const (
	End      Kind = iota // no token: the text is used up
	Word                 // a keyword or a bare name
	Quoted               // a name in double quotes, brackets or backticks
	String               // text in single quotes
	Number               // decimal or hexadecimal, with no sign
	Blob                 // x'…'
	Param                // ?, ?1, :name, @name or $name
	Symbol               // an operator or punctuation
	Unclosed             // a quote or comment that the text ends inside
)

// Token is a piece of the text, starting at byte Pos.
type Token struct {
	Kind Kind
	// Grown is how much longer Text is than what was written, for a parameter that has been numbered.
	Grown int32
	Pos   int
	Text  string
}

// End returns the offset just past the token.
func (t Token) End() int { return t.Pos + len(t.Text) - int(t.Grown) }

// Is reports whether t is one of the keywords or symbols, given in lower case.
func (t Token) Is(spellings ...string) bool {
	if t.Kind != Word && t.Kind != Symbol {
		return false
	}
	for _, s := range spellings {
		if len(s) == len(t.Text) && strings.EqualFold(s, t.Text) {
			return true
		}
	}
	return false
}

// IsName reports whether t could be a name. SQLite takes a string as a name
// wherever no string may stand.
func (t Token) IsName() bool { return t.Kind == Word || t.Kind == Quoted || t.Kind == String }

// Name returns the token without its quotes.
func (t Token) Name() string {
	if t.Kind != Quoted && t.Kind != String {
		return t.Text
	}
	quote, inner := t.Text[:1], t.Text[1:len(t.Text)-1]
	if quote == "[" {
		return inner
	}
	return strings.ReplaceAll(inner, quote+quote, quote)
}

// Folded returns Name in the form in which SQLite compares names.
func (t Token) Folded() string { return value.Lower(t.Name()) }

// Next returns the first token at or after pos, passing over space and comments.
func Next(text string, pos int) Token {
	for pos < len(text) {
		rest := text[pos:]
		switch {
		case strings.IndexByte(" \t\n\f\r", rest[0]) >= 0:
			pos++
		case strings.HasPrefix(rest, "\uFEFF"):
			pos += len("\uFEFF")
		case strings.HasPrefix(rest, "--"):
			line, _, _ := strings.Cut(rest, "\n")
			pos += len(line)
		case strings.HasPrefix(rest, "/*"):
			body, _, closed := strings.Cut(rest[2:], "*/")
			if !closed {
				return Token{Kind: Unclosed, Pos: pos, Text: rest}
			}
			pos += len(body) + 4
		default:
			kind, size := measure(rest)
			return Token{Kind: kind, Pos: pos, Text: rest[:size]}
		}
	}
	return Token{Kind: End, Pos: len(text)}
}

var longSymbols = []string{"->>", "->", "||", "<=", ">=", "<>", "<<", ">>", "==", "!="}

// measure classifies the token that starts s.
func measure(s string) (Kind, int) {
	switch c := s[0]; {
	case c == '\'':
		return quoted(s, String, '\'')
	case c == '"' || c == '`':
		return quoted(s, Quoted, c)
	case c == '[':
		return quoted(s, Quoted, ']')
	case (c == 'x' || c == 'X') && strings.HasPrefix(s[1:], "'"):
		if n := strings.IndexByte(s[2:], '\''); n >= 0 {
			return Blob, n + len("x''")
		}
		return Unclosed, len(s)
	case isDigit(c) || c == '.' && len(s) > 1 && isDigit(s[1]):
		return Number, number(s)
	case c == '?':
		return Param, span(s, 1, isDigit)
	case c == ':' || c == '@' || c == '$':
		return Param, span(s, 1, isWordByte)
	case isWordByte(c):
		return Word, span(s, 1, isWordByte)
	case c != '(' && c != ')' && c != ',':
		for _, symbol := range longSymbols {
			if strings.HasPrefix(s, symbol) {
				return Symbol, len(symbol)
			}
		}
	}
	return Symbol, 1
}

// quoted measures up to the closing byte, which stands for itself if doubled.
func quoted(s string, kind Kind, closer byte) (Kind, int) {
	for at := 1; ; at++ {
		n := strings.IndexByte(s[at:], closer)
		if n < 0 {
			return Unclosed, len(s)
		}
		at += n + 1
		if closer == ']' || at == len(s) || s[at] != closer {
			return kind, at
		}
	}
}

// number measures a number with any letters stuck to it, which SQLite rejects.
func number(s string) int {
	digits := func(c byte) bool { return isDigit(c) || c == '_' }
	at := span(s, 0, digits)
	if at < len(s) && s[at] == '.' {
		at = span(s, at+1, digits)
	}
	if at+2 < len(s) && s[at]|0x20 == 'e' && (s[at+1] == '+' || s[at+1] == '-') && isDigit(s[at+2]) {
		at += 2
	}
	return span(s, at, isWordByte)
}

func span(s string, at int, accept func(byte) bool) int {
	for at < len(s) && accept(s[at]) {
		at++
	}
	return at
}

func isDigit(c byte) bool { return '0' <= c && c <= '9' }

func isWordByte(c byte) bool {
	return 'a' <= c|0x20 && c|0x20 <= 'z' || isDigit(c) || c == '_' || c == '$' || c >= 0x80
}

// Quote writes names as an SQL identifier, joined by dots.
func Quote(names ...string) string {
	quoted := make([]string, len(names))
	for i, name := range names {
		quoted[i] = `"` + strings.ReplaceAll(name, `"`, `""`) + `"`
	}
	return strings.Join(quoted, ".")
}

// QuoteEach returns a list of names, each in quotes.
func QuoteEach(names []string) string {
	quoted := make([]string, len(names))
	for i, name := range names {
		quoted[i] = Quote(name)
	}
	return strings.Join(quoted, ", ")
}

// MaxText is the most bytes that a statement, or a line of a script, may have.
const MaxText = 128 << 20

// ErrTooLong refuses text of more than MaxText bytes.
var ErrTooLong = fault.New(fault.TooLarge, "the statement or line is longer than %d MB", MaxText>>20)
