package importer

import (
	"strings"
	"testing"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

const (
	clean      = "name,amount\nZoë,1234.5\nBob,-2\n"
	cleanTable = "name,amount ['Zoë' 1234.5]['Bob' -2.0]"
)

func encode(t testing.TB, e encoding.Encoding, text string) string {
	t.Helper()
	encoded, err := e.NewEncoder().String(text)
	if err != nil {
		t.Fatal(err)
	}
	return encoded
}

func TestPlainFileHasNoNotices(t *testing.T) {
	if notices, err := importText(t, open(t, ""), clean, ""); len(notices) > 0 || err != nil {
		t.Errorf("got %q, %v", notices, err)
	}
}

func TestFormsGiveTheCleanTable(t *testing.T) {
	replace := func(pairs ...string) string { return strings.NewReplacer(pairs...).Replace(clean) }
	for content, notice := range map[string]string{
		"\uFEFF" + clean:                         "byte-order mark",
		replace("\n", "\r\n"):                    "",
		replace("\n", "\r"):                      "",
		replace("\n", "\r\r\n"):                  "",
		replace("amount\n", "amount\r\n"):        "",
		strings.TrimSpace(clean):                 "",
		clean + "\x1a":                           "",
		replace(",", "\t"):                       "tabs",
		replace(",", "|"):                        "vertical bars",
		replace(",", ";"):                        "semicolons",
		replace(",", ";", ".", ","):              "semicolons, decimal commas",
		replace(",", ";", "1234.", "1.234,"):     `"1.234,5" is read as 1234.5`,
		replace("1234.5", `"1234,5"`):            "decimal commas",
		"sep=:\n" + replace(",", ":"):            "':'",
		replace(",", " , "):                      "",
		replace("Zoë,", ` "Zoë" ,`):              "",
		replace("\n", ",\n"):                     "",
		replace("amount", "amount,"):             "",
		replace("5\n", "5,\n", "2\n", "2,\n"):    "",
		"\n" + replace("\nB", "\n\n  \n,\nB"):    "3 blank rows",
		clean + ",\n,\n\n":                       "",
		"Sales\n" + clean:                        `the header is line 2; what is above it, from "Sales"`,
		"Sales,\n,\n" + clean:                    "line 3",
		"Sales, by name, 2024\n\n" + clean:       "line 3",
		"Sales, May\n" + replace(",", ";"):       "line 2",
		"# one\n# two\n" + clean:                 "line 3",
		replace("amount\n", "amount\n,(tons)\n"): "gives units",
		gzipped(clean):                           "read 2 rows: gzip",
		gzipped(clean[:9]) + gzipped(clean[9:]):  "gzip",

		encode(t, unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), clean):    "UTF-16",
		encode(t, unicode.UTF16(unicode.BigEndian, unicode.UseBOM), clean):       "UTF-16",
		encode(t, unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM), clean): "UTF-16",
		encode(t, unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM), clean):    "UTF-16",
		encode(t, utf32.UTF32(utf32.LittleEndian, utf32.UseBOM), clean):          "UTF-32",
	} {
		loads(t, content, "", cleanTable, notice)
	}
}

func TestCodePages(t *testing.T) {
	western := encode(t, charmap.Windows1252, clean)
	loads(t, western, "", cleanTable, `windows-1252 (if "Zoë" is wrong`)
	refused(t, encode(t, charmap.Macintosh, "name,n\nZoé,1\n"), "", "line 2", `"Zo\x8e"`, `--encoding windows-1252 if it should read "ZoŽ"`)
	refused(t, encode(t, charmap.Windows1251, "name,n\nИван,1\n"), "", "line 2", "--encoding")
	refused(t, encode(t, charmap.Windows1250, "name,n\nMałgorzata,1\n"), "", "line 2", "--encoding")
	refused(t, "name,n\nZo\xeb,1\nZoë,2\n", "", "line 3", "--encoding")
	loads(t, western, "--encoding cp1252", cleanTable, "windows-1252")
	loads(t, encode(t, charmap.Windows1251, "a\nЖук\n"), "--encoding windows-1251", "a ['Жук']")
	loads(t, "\uFEFF"+clean, "--encoding cp1252", cleanTable)
	refused(t, clean+"Ren\xe9,1\n", "", "line 4", "though the text before it is")
	refused(t, "\xff\xfea\x00\n\x001\x002", "", "line 2", "not valid UTF-16")
}

func TestQuoting(t *testing.T) {
	loads(t, "a,b\n1,\"x,\"\"y\"\"\r\n\n\rz\"\n2,5\" w\n3,\" v \"\n4,\"\"", "", "a,b [1 'x,\"y\"\r\n\n\rz'][2 '5\" w'][3 ' v '][4 NULL]")
	refused(t, "a,b\n1,\"x\n2,y\n", "", "line 2: a quote opens here")
	refused(t, "a,b\n1,\"x\"y\n", "", "line 2: text follows a closing quote")
}

func TestLineEndAcrossBlocks(t *testing.T) {
	for pad := blockBytes - 6; pad < blockBytes; pad++ {
		long := strings.Repeat("x", pad)
		loads(t, "a\r\n"+long+"\r\ny\r\n", "", "a ['"+long+"']['y']")
	}
}

func TestSeparators(t *testing.T) {
	loads(t, "a,b\n1,x;y\tz\n2,u;v\tw\n", "", "a,b [1 'x;y\tz'][2 'u;v\tw']")
	loads(t, "a, m\tb\n1,5\t\n", "", "a, m,b [1.5 NULL]")
	loads(t, "a\nx\ny|z\nw\n", "", "a ['x']['y|z']['w']")

	const either = "height, m;weight, kg\n1,8;70,5\n"
	refused(t, either, "", "line 1", "--separator ';'")
	loads(t, either, "--separator ;", "height, m,weight, kg [1.8 70.5]")
	for _, single := range []string{"p\n0,5\n0,25\n", "name\nLee, Ann\nRoe, Jo\n", "name\nAnn\nRoe, Jo\nBob\n"} {
		refused(t, single, "", "--separator none")
	}
	loads(t, "p\n0,5\n0,25\n", "--separator none", "p [0.5][0.25]")
}

func TestBlankLinesInOneColumn(t *testing.T) {
	loads(t, "a\n1\n\n2\n\n\n", "", "a [1][NULL][2]", "1 blank line as NULL")
	loads(t, "a\n\n1\n", "", "a [NULL][1]")
}

func TestRaggedRows(t *testing.T) {
	refused(t, "a,b\n\"x\ny\",2\n3\n", "", "line 4: the number of fields is 1 here and 2")
	refused(t, "a,b\n1,2\n3,4,5,6,7,8\n9,9\n", "", "line 3: the number of fields is 6")
	refused(t, "a,b\nr1,1,2\nr2,3,4\n", "", "line 2: the number of fields is 3")
	refused(t, "name,n,note\nAnn,1,\nRoe, Jo,2,\n", "", "line 3: the number of fields is 4")
}

func TestHeaders(t *testing.T) {
	loads(t, "a,b\n", "", "a,b ")
	loads(t, "a,A,a_2,a\n1,2,3,4\n", "", "a,A_3,a_2,a_4 [1 2 3 4]", "column 2 repeats")
	loads(t, ",a\n0,x\n1,y\n", "", "column1,a [0 'x'][1 'y']", "column 1 has no name")
	loads(t, "a,,c\n1,2,3\n4,5,6\n", "", "a,column2,c [1 2 3][4 5 6]")
	loads(t, "\" unit\r\n price \",select,\"x\"\"); DROP TABLE t; --\"\n1,2,3\n", "", `unit price,select,x"); DROP TABLE t; -- [1 2 3]`)
	loads(t, "Births\n\nland,2019,2020\nx,1,2\n", "", "land,2019,2020 ['x' 1 2]")
	loads(t, "By,me,\nOn,2024-05-01,\n,,\na,b,c\nx,1,2\n", "", "a,b,c ['x' 1 2]")
	loads(t, "a,b\n$,-\n1,2\n", "", "a,b [1 2]", "line 2")
	loads(t, "a,b\n-,-\n1,2\n", "", "a,b [NULL NULL][1 2]")
	loads(t, "Cities\n\na,b\nx,y\n", "", "a,b ['x' 'y']")

	refused(t, "name,,city\nAnn,x,Rome\nBob,y,Oslo\n", "", "--header 1 or --header 2")
	refused(t, "By,me\nOn,Monday\n\na,b\nx,1\n", "", "--header 1 or --header 4")
	refused(t, "Sales, May\n"+clean, "", "--header 1 or --header 2")
	loads(t, "an \"odd\n\"title\na,b\nx,y\n", "--header 3", "a,b ['x' 'y']")
	refused(t, "a\n\nb\n", "--header 2", "blank")

	for _, headless := range []string{"1,2\n3,4\n", "Ann,0.5\nBob,0.25\n", "7\n"} {
		refused(t, headless, "", "line 1", "--header 0")
	}
	loads(t, "1,2\n3,4\n", "--header 0", "column1,column2 [1 2][3 4]")
	loads(t, "1,2\n3,4\n", "--header 1", "1,2 [3 4]")
}

func TestFooters(t *testing.T) {
	const totalled = clean + "Total,1232.5\n"
	refused(t, totalled, "", "line 4", "--footer 1")
	loads(t, totalled, "--footer 1", cleanTable)
	loads(t, totalled, "--footer 0", cleanTable+"['Total' 1232.5]")
	refused(t, totalled+"Exported today,\n", "", "line 4", "--footer 2")
	refused(t, clean+"TOTAL (2 deals),1232.5\n", "", "line 4", "--footer 1")
	loads(t, totalled+",\nSource: us,\n", "--footer 1", cleanTable+"['Total' 1232.5]", "--footer 2")
	loads(t, totalled+"Max,1\n", "", cleanTable+"['Total' 1232.5]['Max' 1.0]", "subtotal")
	refused(t, clean+"\nSource: us\n", "", "line 5", "--footer")
	loads(t, totalled+"\nSource: us\n\n", "--footer 2", cleanTable)
	loads(t, clean+",\nSource: us,\n", "", cleanTable+"['Source: us' NULL]", "--footer 1")
}

func TestUnreadableFiles(t *testing.T) {
	packed := gzipped(clean)
	for content, cause := range map[string]string{
		"":                           "empty",
		" \n,\n":                     "empty",
		"a\nx\x00\n":                 "line 2: a NUL",
		packed[:len(packed)-3]:       "cut short",
		gzipped(packed):              "compressed twice",
		"SQLite format 3\x00":        "ATTACH",
		"\xd0\xcf\x11\xe0\xa1":       "xls",
		"\n<!DOCTYPE html>\n<p>No\n": "web page",
		"PK\x03\x04":                 "cut short",
	} {
		refused(t, content, "", cause)
	}
}

func TestLimits(t *testing.T) {
	refused(t, "a\n"+strings.Repeat("x", maxRowBytes+1), "--separator ,", "line 2: the row is longer")
	refused(t, "a\n\""+strings.Repeat(strings.Repeat("x", 1023)+"\n", maxRowBytes>>10+1), "--separator ,", "line 2", "quote left open")
	refused(t, strings.Repeat("a,", maxFields)+"\n", "--separator ,", "more than 16384 fields")
	refused(t, strings.Repeat("a,", maxColumns+1)+"\n", "", "more than 2000 columns")
	refused(t, strings.Repeat("a", maxNameBytes+1), "", "cannot name a column")
	if _, err := importText(t, open(t, ""), strings.Repeat("a,", maxColumns)+"\n"+strings.Repeat("1,", maxColumns), ""); err != nil {
		t.Error(err)
	}
}
