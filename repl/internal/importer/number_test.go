package importer

import (
	"fmt"
	"strconv"
	"strings"
	"testing"

	"github.com/pqsh/pqsh"
)

// oneColumn returns a file with a column c of the cells between bars, and the
// options that keep them whole.
func oneColumn(cells string) (content, options string) {
	return "c\n" + strings.ReplaceAll(cells, "|", "\n") + "\n", "--separator none --header 1"
}

func TestNumbers(t *testing.T) {
	for cells, want := range map[string]string{
		"1|-2|+3| 4 |0": "[1][-2][3][4][0]",
		"9223372036854775807|-9223372036854775808": "[9223372036854775807][-9223372036854775808]",
		"1|.31|1e-3|2.|-0.5|0e9|1E+2":              "[1.0][0.31][0.001][2.0][-0.5][0.0][100.0]",
		"40%|0.7%|100 %|-5%|%12|1e1%|0.25":         "[0.4][0.007][1.0][-0.05][0.12][0.1][0.25]",
		"12,5 %|,5%":                               "[0.125][0.005]",
		"$1,234.50|-$5|$-6|($7.25)|$ (8)|$ -|9":    "[1234.5][-5.0][-6.0][-7.25][-8.0][0.0][9.0]",
		"1.234,50 €|-5 €|€6|7,5-":                  "[1234.5][-5.0][6.0][-7.5]",
		"CHF 1'234.50|2 CHF":                       "[1234.5][2.0]",
		"R$ 1.000,5":                               "[1000.5]",
		"$1,234|$5":                                "[1234][5]",
		"1,234,567|1,234|12,34,567":                "[1234567][1234][1234567]",
		"1.234.567|1.234":                          "[1234567][1234]",
		"1 234,5|1\u00a0000|2\u202f000,25":         "[1234.5][1000.0][2000.25]",
		"1,234|0,5|1,5e3":                          "[1.234][0.5][1500.0]",
		"1.234|0.125":                              "[1.234][0.125]",
		"−3|(4)|5-|6|１２":                           "[-3][-4][-5][6][12]",
		"1|NA|#N/A|-|NaN|#DIV/0!|2":                "[1][NULL][NULL][NULL][NULL][NULL][2]",
		"NA|DE":                                    "['NA']['DE']",
		"NA":                                       "['NA']",
		"(1)|(2)":                                  "['(1)']['(2)']",
		"1.50|x|NA":                                "['1.50']['x']['NA']",
		"9007199254740993|0.5":                     "['9007199254740993']['0.5']",
	} {
		content, options := oneColumn(cells)
		loads(t, content, options, "c "+want)
	}
}

func TestCellsThatStayText(t *testing.T) {
	for _, cell := range strings.Fields(`00123 -01 01.5 +4915112345678 0x1F 0x1p2 Inf -inf 1_000 9223372036854775808
		1e999 1e-999 1e99999999999 1e 1e+ 1-2 1.2.3 1,23,4 12,345.678,9 1234,567.5 0,123.5 --1 5%% $5% (5 -5- USD5 1, $`) {
		content, options := oneColumn("1|" + cell)
		loads(t, content, options, "c ['1']['"+cell+"']", "read as TEXT", "line 3")
	}
}

func TestPercentIsTheDecimalAsTyped(t *testing.T) {
	for i := range 10000 {
		n := undress(fmt.Sprintf("%d.%02d%%", i/100, i%100))
		want, _ := strconv.ParseFloat(fmt.Sprintf("0.%04d", i), 64)
		if got, _ := n.value(point); got != pqsh.Float(want) {
			t.Fatalf("%s%% is %v, want %v", n.digits, got, want)
		}
	}
}

func TestTheFileSettlesTheNotation(t *testing.T) {
	for content, want := range map[string]string{
		"a,b\n1.234,1\n":           "[1.234 1]",
		"a,b\n\"1,234\",0.5\n":     "[1234 0.5]",
		"a,b\n\"1,234\",\"0,5\"\n": "[1.234 0.5]",
		"a;b\n1.234;0,5\n":         "[1234 0.5]",
		"a;b\n1.234;0.5\n":         "[1.234 0.5]",
		"a;b\n1,234;0,5\n":         "[1.234 0.5]",
		"a;b\n1.5;2,5\n":           "[1.5 2.5]",
		"a,b\n\"1,2\",0.5\n":       "['1,2' 0.5]",
		"a,b\n10.100.200.100,1\n":  "['10.100.200.100' 1]",
		"a,b\n1.100.200,1.234\n":   "['1.100.200' 1.234]",
	} {
		loads(t, content, "", "a,b "+want)
	}
	loads(t, "a;b\n1.234;1\n"+strings.Repeat(";1\n", 2*sampleRows)+"0,5;1\n", "", "a,b [1234.0 1]"+strings.Repeat("[NULL 1]", 2*sampleRows)+"[0.5 1]")
}

func TestAmbiguousNumbers(t *testing.T) {
	for _, c := range []struct{ content, byPoint, byComma string }{
		{"a;b\n1.234;1\n", "[1.234 1]", "[1234 1]"},
		{"a\tb\n1,234\t1\n", "[1234 1]", "[1.234 1]"},
		{"a,b\n\"1,234\",1\n", "[1234 1]", "[1.234 1]"},
		{"a,b\n€1.234,1\n", "[1.234 1]", "[1234 1]"},
		{"a,b\n1.234,\"0,5\"\n", "[1.234 '0,5']", "[1234 0.5]"},
		{"a;b\n1.234;v1.5\n", "[1.234 'v1.5']", "[1234 'v1.5']"},
	} {
		refused(t, c.content, "", "line 2", `234" in column "a"`, "1.234 with --decimal", "1234 with --decimal")
		loads(t, c.content, "--decimal .", "a,b "+c.byPoint)
		loads(t, c.content, "--decimal ,", "a,b "+c.byComma)
	}
}

func TestMixedColumns(t *testing.T) {
	for _, pair := range [][2]string{{"1.5", "2,5"}, {"$1", "€2"}, {"40%", "35"}, {"40%", "$1"}} {
		content, options := oneColumn(pair[0] + "|" + pair[1])
		refused(t, content, options, "line 3", pair[0], pair[1], "--text c")
		loads(t, content, options+" --text C", fmt.Sprintf("c ['%s']['%s']", pair[0], pair[1]))
	}
	refused(t, clean, "--text other", "not a column")
}

func TestNoticesOfColumns(t *testing.T) {
	loads(t, "p,q\n0.5,40%\nNA,1%\n-,2%\n", "", "p,q [0.5 0.4][NULL 0.01][NULL 0.02]", `2 cells such as "NA" on line 3`, `"40%" is read as 0.4`)
	loads(t, "d,w\n1/2/2024,5 kg\n", "", "d,w ['1/2/2024' '5 kg']", "not YYYY-MM-DD", "letters after its numbers")
}

func TestDeclaredTypes(t *testing.T) {
	conn := open(t, "")
	if _, err := importText(t, conn, "a,b,c,d\n1,100%,007,\n", ""); err != nil {
		t.Fatal(err)
	}
	expect(t, conn, "SELECT type FROM pragma_table_info('t')", "['INTEGER']['REAL']['TEXT']['']")
}
