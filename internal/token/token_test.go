package token

import (
	"slices"
	"testing"
)

func TestNext(t *testing.T) {
	for kind, want := range map[Kind][]string{
		Word:     {"a", "_x1$", "été", "x"},
		Quoted:   {`"a ""b"""`, "`a``b`", `[a "b]`},
		String:   {"''", "'it''s'", `'\'`, "'--'"},
		Number:   {"1", "1.", ".5", "1e-3", "1.5E+10", "0x1F", "1_000", "12abc"},
		Blob:     {"x'00'", "X''"},
		Param:    {"?", "?12", ":a", "@a", "$1"},
		Symbol:   {"->>", "->", "||", "<>", "==", "-", ".", "("},
		Unclosed: {"'a'' ", `"a `, "[a ", "x'0 ", "/*/ "},
	} {
		const before = "\uFEFF -- a\n/* b */\t"
		for _, spelled := range want {
			after := " z"
			if kind == Unclosed {
				after = ""
			}
			if got := Next(before+spelled+after, 0); got != (Token{Kind: kind, Pos: len(before), Text: spelled}) {
				t.Errorf("%s: got %+v", spelled, got)
			}
		}
	}
}

func TestAll(t *testing.T) {
	for text, want := range map[string][]string{
		"a--b\n-c":    {"a", "-", "c"},
		"0xE+1":       {"0xE", "+", "1"},
		"1e+a":        {"1e", "+", "a"},
		"t.a<-.5":     {"t", ".", "a", "<", "-", ".5"},
		"[a]]":        {"[a]", "]"},
		"x'41''b'":    {"x'41'", "'b'"},
		"a /* no end": {"a"},
	} {
		var got []string
		for _, token := range All(text) {
			got = append(got, token.Text)
		}
		if !slices.Equal(got, want) {
			t.Errorf("%s: got %q, want %q", text, got, want)
		}
	}
}

func TestQuoteAndNamesAgree(t *testing.T) {
	want := []string{`a"b`, "", "c.d]"}
	if got, next := All(Quote(want...)).Names(0); !slices.Equal(got, want) || next != 5 {
		t.Errorf("got %q, %d", got, next)
	}
}

func TestListPassesOverParentheses(t *testing.T) {
	list := All("f(a, (b, c)), ')' -- note\n, d")
	var got []string
	for _, part := range list.Split() {
		got = append(got, part.String())
	}
	if want := []string{"f(a, (b, c))", "')'", "d"}; !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
	if inner, next := list.Inside(1); inner.String() != "a, (b, c)" || !list[next].Is(",") {
		t.Errorf("got %s, %d", inner, next)
	}
}

// Made tokens have no real places, so none may be taken to touch its neighbour.
func TestStringKeepsMadeTokensApart(t *testing.T) {
	for pos := range 12 {
		list := slices.Concat(Made("SELECT", pos), All("      a"), Made("FROM t", pos))
		if got := All(list.String()); len(got) != 4 {
			t.Errorf("at %d: got %s", pos, list)
		}
	}
}
