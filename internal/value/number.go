package value

import (
	"regexp"
	"strconv"
	"strings"
	"sync"
)

const blanks = " \t\n\v\f\r"

var numberPrefix = sync.OnceValue(func() *regexp.Regexp { return regexp.MustCompile(`^[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?`) })

// NumberIn returns what SUM makes of a TEXT or BLOB: the INTEGER that the text
// spells, or else the REAL that it starts with, which may be 0.
func NumberIn(v Value) Value {
	text := strings.Trim(v.Text(), blanks)
	if n, err := strconv.ParseInt(text, 10, 64); err == nil && v.Kind() == Text {
		return Int(n)
	}
	f, _ := strconv.ParseFloat(numberPrefix().FindString(text), 64)
	return Float(f)
}

// IsTrue reports whether a value passes as a condition.
func IsTrue(v Value) bool {
	if v.Kind() >= Text {
		v = NumberIn(v)
	}
	return v.Float() != 0
}

// SpellsNumber reports whether numeric affinity would turn text into a number.
func SpellsNumber(text string) bool {
	text = strings.Trim(text, blanks)
	return text != "" && len(numberPrefix().FindString(text)) == len(text)
}
