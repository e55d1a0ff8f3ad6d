package importer

import (
	"slices"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/pqsh/pqsh"
)

// class is what a cell can stand for.
type class uint8

const (
	blank        class = iota
	marker             // of a missing value: NA
	integer            // one that a REAL also holds exactly
	wideInteger        // one that only an INTEGER is sure to hold
	fraction           // has a decimal mark, an exponent or a percent sign
	identifier         // digits that storing as a number would change: 00123
	quotedNumber       // a number that the format says is text
	word               // anything else
	classesCount       // not a class
)

func (k class) isNumber() bool { return k == integer || k == wideInteger || k == fraction }

// notation says which of the point and the comma marks decimals. The other may
// group thousands.
type notation uint8

const (
	point notation = iota
	comma
)

func (n notation) mark() byte { return ".,"[n] }

// numeral is a cell taken apart into digits and what is written around them.
type numeral struct {
	digits     string // with their separators and exponent
	sign       byte   // '+', '-' or 0
	accounting bool   // negative by brackets or a minus after it
	percent    bool
	currency   string
}

// undress strips signs, brackets, a currency and a percent sign from s. The
// digits are empty if what is left cannot be a number.
func undress(s string) (n numeral) {
	if strings.IndexByte(s, fullWidthLead) >= 0 {
		s = strings.Map(narrow, s)
	}
	if s != "" && isDigit(s[0]) && isDigit(s[len(s)-1]) {
		return numeral{digits: s}
	}
	for s = trimSpaces(s); s != "" && !isDigit(s[0]) && s[0] != '.' && s[0] != ','; s = trimSpaces(s) {
		first, size := utf8.DecodeRuneInString(s)
		switch {
		case n.sign == 0 && (first == '+' || isMinus(first)):
			if n.sign = '-'; first == '+' {
				n.sign = '+'
			}
		case n.sign == 0 && first == '(' && s[len(s)-1] == ')':
			n.sign, n.accounting, s = '-', true, s[:len(s)-1]
		case first == '%' && !n.percent && n.currency == "": // as in Turkish
			n.percent = true
		case n.currency == "" && !n.percent:
			if size = currencyPrefix(s); size == 0 {
				return numeral{}
			}
			n.currency = s[:size]
		default:
			return numeral{}
		}
		s = s[size:]
	}
	if s == "" && n.currency != "" && n.sign == '-' && !n.accounting {
		return numeral{digits: "0", currency: n.currency} // "$ -", an accountant's zero
	}
	for ; s != "" && !isDigit(s[len(s)-1]) && s[len(s)-1] != '.'; s = trimSpaces(s) {
		last, size := utf8.DecodeLastRuneInString(s)
		switch {
		case n.sign == 0 && isMinus(last) && n.currency == "":
			n.sign, n.accounting = '-', true
		case n.percent || n.currency != "":
			return numeral{}
		case last == '%':
			n.percent = true
		default:
			if size = currencySuffix(s); size == 0 {
				return numeral{}
			}
			n.currency = s[len(s)-size:]
		}
		s = s[:len(s)-size]
	}
	n.digits = s
	return n
}

// fullWidthLead is the first byte, in UTF-8, of the forms that narrow maps.
const fullWidthLead = 0xef

// narrow maps the full-width forms of East Asian keyboards to ASCII.
func narrow(r rune) rune {
	if '！' <= r && r <= '～' {
		return r - '！' + '!'
	}
	return r
}

func isMinus(r rune) bool { return r == '-' || r == '−' || r == '–' }

// currencyWords count as a currency when a space parts them from the digits.
var currencyWords = []string{"USD", "EUR", "GBP", "JPY", "CHF", "CAD", "AUD", "CNY", "INR", "SEK", "NOK", "DKK", "PLN", "kr", "zł", "Kč"}

// currencyPrefix returns the length of the currency that starts s: €, R$, "CHF ".
func currencyPrefix(s string) int {
	letters := 0
	for letters < min(len(s), 3) && 'A' <= s[letters] && s[letters] <= 'Z' {
		letters++
	}
	if r, size := utf8.DecodeRuneInString(s[letters:]); r == '$' || letters == 0 && r >= utf8.RuneSelf && unicode.Is(unicode.Sc, r) {
		return letters + size
	}
	if letters == 3 || s[0] == 'k' {
		if end := strings.IndexFunc(s, unicode.IsSpace); end > 0 && slices.Contains(currencyWords, s[:end]) {
			return end
		}
	}
	return 0
}

// currencySuffix returns the length of the currency that ends s.
func currencySuffix(s string) int {
	if r, size := utf8.DecodeLastRuneInString(s); unicode.Is(unicode.Sc, r) {
		return size
	}
	for _, w := range currencyWords {
		if rest, found := strings.CutSuffix(s, w); found && trimSpaces(rest) != rest {
			return len(w)
		}
	}
	return 0
}

// groupSeparators stand between thousands.
var groupSeparators = []string{",", ".", " ", "\u00a0", "\u202f", "\u2009", "'", "’"}

// skipGroups passes the groups of thousands that follow lead digits. It takes
// India's 12,34,567 too.
func skipGroups(s string, lead int, mark byte) (rest string, ok bool) {
	i := slices.IndexFunc(groupSeparators, func(g string) bool { return g[0] != mark && strings.HasPrefix(s, g) })
	if i < 0 {
		return s, false
	}
	separator := groupSeparators[i]
	threes, twos, last := 0, 0, 0
	for rest = s; strings.HasPrefix(rest, separator); rest = rest[last:] {
		rest = rest[len(separator):]
		switch last = leadingDigits(rest); last {
		case 3:
			threes++
		case 2:
			twos++
		default:
			return s, false
		}
	}
	if last != 3 || twos > 0 && (threes > 1 || lead > 2 || separator != ",") {
		return s, false
	}
	return rest, true
}

// classify says what the numeral is in a notation, and whether it has thousands
// separators.
func (n *numeral) classify(in notation) (k class, grouped bool) {
	s := n.digits
	whole := leadingDigits(s)
	rest := s[whole:]
	if rest != "" && rest[0] != in.mark() && 1 <= whole && whole <= 3 && s[0] != '0' {
		rest, grouped = skipGroups(rest, whole, in.mark())
	}
	isWhole, decimals, hasExponent := rest == "", 0, false
	if rest != "" && rest[0] == in.mark() {
		if decimals = leadingDigits(rest[1:]); decimals == 0 && in == comma {
			return word, false
		}
		rest = rest[1+decimals:]
	}
	if len(rest) > 1 && rest[0]|0x20 == 'e' && !grouped {
		if rest, hasExponent = rest[1:], true; len(rest) > 1 && (rest[0] == '-' || rest[0] == '+') {
			rest = rest[1:]
		}
		rest = rest[leadingDigits(rest):]
	}
	switch {
	case rest != "" || whole+decimals == 0:
		return word, false
	case whole > 1 && s[0] == '0':
		return identifier, false
	case isWhole && n.sign == '+' && len(s) >= 8 && n.currency == "" && !strings.ContainsAny(s, ".,"): // a telephone number
		return identifier, false
	case isWhole && !n.percent && len(s) < 16:
		return integer, grouped
	case !isWhole && !hasExponent && len(s) < 300:
		return fraction, grouped
	}
	_, k = n.value(in)
	return k, grouped
}

// value converts a numeral that is well formed in a notation. Out of range, it
// is an identifier and has no value.
func (n *numeral) value(in notation) (pqsh.Value, class) {
	var space [40]byte
	plain, isWhole := space[:0], !n.percent
	if n.sign == '-' {
		plain = append(plain, '-')
	}
	exponent := ""
	for i := 0; i < len(n.digits) && exponent == ""; i++ {
		switch c := n.digits[i]; {
		case isDigit(c):
			plain = append(plain, c)
		case c == in.mark():
			plain, isWhole = append(plain, '.'), false
		case c == 'e' || c == 'E':
			exponent, isWhole = n.digits[i+1:], false
		}
	}
	if isWhole {
		switch i, err := strconv.ParseInt(string(plain), 10, 64); {
		case err != nil:
			return pqsh.Value{}, identifier
		case i > 1<<53 || i < -1<<53:
			return pqsh.Int(i), wideInteger
		default:
			return pqsh.Int(i), integer
		}
	}
	mantissa := len(plain)
	if exponent != "" || n.percent {
		// Dividing by 100 would round twice, and 0.7% would not be 0.007.
		power, _ := strconv.ParseInt(exponent, 10, 32) // 0 if empty, clamped if huge
		if n.percent {
			power -= 2
		}
		plain = strconv.AppendInt(append(plain, 'e'), power, 10)
	}
	f, err := strconv.ParseFloat(string(plain), 64)
	if err != nil || f == 0 && slices.ContainsFunc(plain[:mantissa], func(c byte) bool { return c > '0' }) {
		return pqsh.Value{}, identifier
	}
	return pqsh.Float(f), fraction
}

// isMarker reports whether s is how some program writes a missing number.
func isMarker(s string) bool {
	switch s {
	case "NA", "na", "N/A", "n/a", "N/a", "N.A.", "n.a.", "<NA>", "NaN", "nan", "NAN", "NULL", "null", "Null", "None", "none", "nil",
		`\N`, "-", "--", "–", "—", ".", "..", "?",
		"#N/A", "#NV", "#DIV/0!", "#VALUE!", "#REF!", "#NUM!", "#NAME?", "#NULL!":
		return true
	}
	return false
}

// read says what a cell is in a notation, and takes it apart.
func (c cell) read(in notation) (n numeral, k class, grouped bool) {
	if c.origin != written {
		in = point
	}
	if n = undress(c.text); n.digits != "" {
		k, grouped = n.classify(in)
	}
	switch {
	case k == blank || k == word:
		if s := trimSpaces(c.text); s == "" && c.origin == written {
			return n, blank, false
		} else if s == "" || isMarker(s) {
			return n, marker, false
		}
		return n, word, false
	case c.origin != literal:
		return n, k, grouped
	case grouped || strings.TrimLeft(trimSpaces(c.text), "+-") != n.digits:
		return n, word, false
	case k == integer || k == fraction:
		return n, quotedNumber, false
	}
	return n, identifier, false
}

// isNumber reports whether the cell is a number in either notation.
func (c cell) isNumber() bool {
	_, a, _ := c.read(point)
	_, b, _ := c.read(comma)
	return a.isNumber() || b.isNumber()
}

// isLabel reports whether the cell is a word in both notations.
func (c cell) isLabel() bool {
	_, a, _ := c.read(point)
	_, b, _ := c.read(comma)
	return a == word && b == word
}

func leadingDigits(s string) int {
	n := 0
	for n < len(s) && isDigit(s[n]) {
		n++
	}
	return n
}

func isDigit(c byte) bool { return '0' <= c && c <= '9' }
