package importer

import (
	"archive/zip"
	"bytes"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/xuri/excelize/v2"
)

func must(t testing.TB, errs ...error) {
	t.Helper()
	for _, err := range errs {
		if err != nil {
			t.Fatal(err)
		}
	}
}

func saved(t testing.TB, f *excelize.File) string {
	t.Helper()
	content, err := f.WriteToBuffer()
	must(t, err)
	return content.String()
}

func TestWorkbookFromAnotherWriter(t *testing.T) {
	f := excelize.NewFile()
	const s = "Sheet1"
	must(t, f.SetCellStr(s, "B1", "Deals"), f.MergeCell(s, "B1", "E1"),
		f.SetSheetRow(s, "B3", &[]string{"code", "chance", "amount", "closed", "won"}),
		f.SetCellStr(s, "B4", "00123"), f.SetCellFloat(s, "C4", 0.12345, -1, 64), f.SetCellFloat(s, "D4", 1234.567, -1, 64),
		f.SetCellValue(s, "E4", time.Date(2024, 2, 29, 13, 5, 9, 0, time.UTC)), f.SetCellBool(s, "F4", true),
		f.SetCellStr(s, "B6", "Zoë"), f.SetCellStr(s, "C6", "40%"), f.SetCellInt(s, "D6", 7), f.SetCellInt(s, "E6", 45292))
	for cell, format := range map[string]int{"C4": 9, "D4": 3, "E6": 14} {
		style, err := f.NewStyle(&excelize.Style{NumFmt: format})
		must(t, err, f.SetCellStyle(s, cell, cell, style))
	}
	_, err := f.NewSheet("My notes")
	must(t, err)

	const want = "code,chance,amount,closed,won ['00123' 0.12345 1234.567 '2024-02-29 13:05:09' 1]['Zoë' 0.4 7.0 '2024-01-01' NULL]"
	loads(t, saved(t, f), "", want, `xlsx, sheet "Sheet1"`, "the header is line 3", "1 merged range")
	loads(t, gzipped(saved(t, f)), "--header 3", want)

	must(t, f.SetSheetCol("My notes", "A1", &[]string{"note", "hello"}))
	loads(t, saved(t, f), "", want, `"My notes", the others have only lines of text`)
	must(t, f.SetCellInt("My notes", "A2", 7))
	refused(t, saved(t, f), "", `"Sheet1", "My notes"`, "--sheet Sheet1")
	refused(t, saved(t, f), "--sheet other", `"Sheet1", "My notes"`)
	loads(t, saved(t, f), "--sheet sheet1", want)
	loads(t, saved(t, f), "--sheet 2", "note [7]")
	must(t, f.SetSheetVisible("My notes", false))
	loads(t, saved(t, f), "", want)
}

// book makes a workbook from the insides of its parts. Style 1 is a date.
func book(t testing.TB, properties, shared, rows string) string {
	t.Helper()
	var packed bytes.Buffer
	z := zip.NewWriter(&packed)
	for _, part := range [][2]string{
		{"_rels/.rels", `<Relationships><Relationship Id="1" Type="x/officeDocument" Target="xl/workbook.xml"/></Relationships>`},
		{"xl/workbook.xml", `<workbook>` + properties + `<sheets><sheet name="s" r:id="1"/></sheets></workbook>`},
		{"xl/_rels/workbook.xml.rels", `<Relationships><Relationship Id="1" Type="x/worksheet" Target="/xl/s.xml"/>
			<Relationship Id="2" Type="x/styles" Target="styles.xml"/><Relationship Id="3" Type="x/sharedStrings" Target="texts.xml"/></Relationships>`},
		{"xl/styles.xml", `<styleSheet><cellXfs><xf numFmtId="0"/><xf numFmtId="14"/></cellXfs></styleSheet>`},
		{"xl/texts.xml", "<sst>" + shared + "</sst>"},
		{"xl/s.xml", `<worksheet><sheetData><row><c t="inlineStr"><is><t>a</t></is></c></row>` + rows + "</sheetData></worksheet>"},
	} {
		w, err := z.Create(part[0])
		must(t, err)
		_, err = w.Write([]byte(part[1]))
		must(t, err)
	}
	must(t, z.Close())
	return packed.String()
}

func TestCells(t *testing.T) {
	const shared = `<si><r><t>one</t></r><r><t xml:space="preserve"> &amp;_x000A__x005F_x000A_</t></r><rPh><t>guide</t></rPh></si>`
	for cell, want := range map[string]string{
		`<c><v>0.10000000000000001</v></c>`:           "0.1",
		`<c><v>1.234</v></c>`:                         "1.234",
		`<c><v>9007199254740993</v></c>`:              "9007199254740993",
		`<c><v>1E+20</v></c>`:                         "1e+20",
		`<c><f>1+1</f><v>2</v></c>`:                   "2",
		`<c t="str"><f>"x"</f><v>x</v></c>`:           "'x'",
		`<c t="s"><v>0</v></c>`:                       "'one &\n_x000A_'",
		`<c t="d"><v>2024-01-02T03:04:05Z</v></c>`:    "'2024-01-02 03:04:05'",
		`<c s="1"><v>45292.5</v></c>`:                 "'2024-01-01 12:00:00'",
		`<c t="inlineStr"><is><t>12.5</t></is></c>`:   "12.5",
		`<x:c r="A2"><x:v>3</x:v></x:c><c r="XFD2"/>`: "3",
	} {
		loads(t, book(t, "", shared, "<row>"+cell+"</row>"), "", "a ["+want+"]")
	}
	loads(t, book(t, `<workbookPr date1904="1"/>`, "", `<row><c s="1"><v>43830</v></c></row>`), "", "a ['2024-01-01']")
	loads(t, book(t, "", "", `<row><c t="e"><v>#N/A</v></c></row><row hidden="1"><c><v>1</v></c></row>`), "", "a [NULL][1]", "#N/A", "hides 1 row")
}

func TestDates(t *testing.T) {
	for _, c := range []struct {
		code string
		days float64
		want string
	}{
		{"d/m/yy", 1, "1900-01-01"},
		{"d/m/yy", 60, ""},
		{"d/m/yy", 61, "1900-03-01"},
		{"d/m/yy", -1, ""},
		{"[$-409]mmm", 2958465, "9999-12-31"},
		{"yyyy-mm-dd hh:mm", 45292, "2024-01-01 00:00:00"},
		{"yyyy-mm-dd hh:mm", 45292.999999999, "2024-01-02 00:00:00"},
		{"mm:ss.0", 1.5 / 86400, "00:00:01.5"},
		{"[h]:mm", 1.5, ""},
		{`0.0 "days"`, 3, ""},
		{`[Red]0\d`, 3, ""},
		{"0.00E+00", 3, ""},
		{"General", 3, ""},
	} {
		if got, _ := parseDateFormat(c.code).iso(c.days, false); got != c.want {
			t.Errorf("%v as %s is %q, want %q", c.days, c.code, got, c.want)
		}
	}
}

func TestSharedStringsPastMemory(t *testing.T) {
	src := &source{ctx: t.Context()}
	defer src.close()
	const size = 1 << 19
	var packed bytes.Buffer
	z := zip.NewWriter(&packed)
	w, err := z.CreateHeader(&zip.FileHeader{Name: "texts", Method: zip.Store})
	must(t, err)
	text := func(i int) string { return strings.Repeat(fmt.Sprintf("%4d", i), size/4) }
	const count = sharedInMemory/size + 3
	for i := range count {
		fmt.Fprintf(w, "<si><t>%s</t></si>", text(i))
	}
	must(t, z.Close())
	src.data, src.size = bytes.NewReader(packed.Bytes()), int64(packed.Len())
	a, err := openArchive(t.Context(), src)
	must(t, err)
	shared := sharedStrings{src: src}
	must(t, shared.read(a, "texts"))
	for i := range count {
		if got, err := shared.get(fmt.Sprint(i)); got != text(i) || err != nil || shared.file == nil {
			t.Errorf("text %d is %.8q, %v", i, got, err)
		}
	}
}

func TestBadWorkbooks(t *testing.T) {
	for rows, cause := range map[string]string{
		`<row><c><f>1+1</f></c></row>`:              "cell A2: its formula has never been calculated",
		`<row><c><f>1+1</f><v></v></c></row>`:       "never been calculated",
		`<row><c t="s"><v>9</v></c></row>`:          "a text that the workbook lacks",
		`<row><c><v>NaN</v></c></row>`:              "is not one",
		`<row r="1"/>`:                              "out of order",
		`<row><c r="ZZZZZZZZZZZZZZZZ2"/></row>`:     "out of range",
		`<row><c><v>1</v></c>`:                      "damaged",
		strings.Repeat("<a>", maxXMLDepth):          "nest too deeply",
		strings.Repeat(" ", 2*maxTokenBytes):        "longer than 1 MB",
		strings.Repeat("<row/>", smallPart/6+1<<10): "zip bomb",
	} {
		refused(t, book(t, "", "", rows), "", cause)
	}
	refused(t, strings.ReplaceAll(book(t, "", "", ""), "_rels/.rels", "other/.file"), "", "not an xlsx workbook")
}
