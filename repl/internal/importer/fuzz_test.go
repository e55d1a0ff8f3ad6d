package importer

import (
	"encoding/csv"
	"errors"
	"fmt"
	"math/big"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/pqsh/pqsh"
)

var fuzzOptions = []string{"", "--header 0", "--header 2", "--decimal ,", "--footer 1", "--separator none", "--encoding utf-16", "--encoding shift_jis"}

// FuzzImport checks that any bytes are either refused by the importer, leaving no
// trace, or loaded, and that they then append to their own table.
func FuzzImport(f *testing.F) {
	for i, seed := range []string{
		clean, "Title\r\rname;p\r\"a\rb\";1.234,5 €\rc;NA\r", "a\tb\n40%\t(1,234.5)\n\n007\t1e3\n", "sep=|\n,a|a\n1|2\n",
		"\xff\xfea\x00\n\x001\x00", `{"a":1,"b":[{"c":"\u00e9"}]}` + "\n" + `{"A":null}`, `[{"a":"1"},{}]`, gzipped(clean),
	} {
		f.Add(seed, uint8(0))
		f.Add(seed, uint8(i))
	}
	f.Fuzz(func(t *testing.T, content string, choice uint8) {
		checkAllOrNothing(t, content, fuzzOptions[int(choice)%len(fuzzOptions)])
	})
}

// FuzzSheet does the same from inside a workbook, past the checksums.
func FuzzSheet(f *testing.F) {
	f.Add(`<si><t>x_x000A_</t></si>`, `<row r="3"><c r="B3" t="s"><v>0</v></c><c s="1"><f>A1</f><v>45292.5</v></c></row>`)
	f.Add(``, `<row><c t="b"><v>1</v></c><c t="inlineStr"><is><t>4%</t></is></c><c t="d"><v>2024-01-01</v></c></row>`)
	f.Fuzz(func(t *testing.T, shared, rows string) { checkAllOrNothing(t, book(t, "", shared, rows), "") })
}

func checkAllOrNothing(t *testing.T, content, options string) {
	conn := open(t, "")
	if _, err := importText(t, conn, content, options); err != nil {
		if _, fromSQLite := errors.AsType[*pqsh.Error](err); fromSQLite || errors.Is(err, errChanged) {
			t.Fatalf("the survey passed what could not be stored: %v", err)
		}
		expect(t, conn, "SELECT name FROM sqlite_schema", "")
		return
	}
	first := ask(t, conn, "SELECT * FROM t")
	if _, err := importText(t, conn, content, options); err == nil {
		expect(t, conn, "SELECT * FROM t", first+first)
	} else {
		expect(t, conn, "SELECT * FROM t", first)
	}
}

// FuzzQuoting checks that what encoding/csv writes is read back.
func FuzzQuoting(f *testing.F) {
	f.Add("a\"b", "c,\r\nd")
	f.Fuzz(func(t *testing.T, a, b string) {
		a, b = "<"+a+">", "<"+b+">"
		if both := a + b; !utf8.ValidString(both) || strings.ContainsAny(both, "\x00") {
			t.Skip()
		}
		var content strings.Builder
		must(t, csv.NewWriter(&content).WriteAll([][]string{{"a", "b"}, {a, b}}))
		loads(t, content.String(), "--separator , --header 1 --text a --text b", "a,b "+fmt.Sprint([]pqsh.Value{pqsh.Text(a), pqsh.Text(b)}))
	})
}

// FuzzNumber checks that a cell that passes for a number converts to one, and
// to the nearest if it is a plain decimal.
func FuzzNumber(f *testing.F) {
	for _, seed := range []string{"-1.5e3", "($1,234.50)", "1 234,5 €", "0.7%", "9007199254740993"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		for _, in := range []notation{point, comma} {
			n, k, _ := cell{text: text}.read(in)
			if !k.isNumber() {
				continue
			}
			v, converted := n.value(in)
			if converted != k {
				t.Fatalf("%q is of class %d, and converts to %d", text, k, converted)
			}
			if in != point || v.Float() == 0 || strings.Trim(text, "0123456789.e+-") != "" {
				continue
			}
			if exact, ok := new(big.Rat).SetString(text); ok {
				if want, _ := exact.Float64(); v.Float() != want {
					t.Fatalf("%q is %v, want %v", text, v, want)
				}
			}
		}
	})
}
