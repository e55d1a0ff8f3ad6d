package importer

import (
	"context"
	"errors"
	"fmt"
	"path"
	"slices"
	"strconv"
	"strings"
)

// workbook is an xlsx file (ECMA-376, part 1, section 18).
//
// It stands in for excelize, whose streaming reader gives neither a cell's type
// nor its style, so that a stored date is a bare number, and takes broken XML for
// the end of the sheet.
type workbook struct {
	*archive
	sheets  []sheet
	shared  sharedStrings
	formats []dateFormat // by style
	is1904  bool
}

type sheet struct {
	name, part string
	hidden     bool
}

// relationship links one part of an archive to another.
type relationship struct{ kind, part string }

func openWorkbook(ctx context.Context, src *source, o Options, r *report) (*grid, error) {
	if o.separator != "" || o.encoding != "" {
		return nil, errors.New("--separator and --encoding do not apply to xlsx")
	}
	a, err := openArchive(ctx, src)
	if err != nil {
		return nil, err
	}
	w := &workbook{archive: a, shared: sharedStrings{src: src}}
	if err := w.readIndex(); err != nil {
		return nil, err
	}
	s, err := w.chooseSheet(o.sheet, r)
	if err != nil {
		return nil, err
	}
	r.detect(fmt.Sprintf("xlsx, sheet %.40q", s.name))
	g := &grid{sheet: true, rows: w.scanSheet(s, o.header, r)}
	return g, g.locate(o, r)
}

// relationships returns a part's links by their ids.
func (w *workbook) relationships(part string) (map[string]relationship, error) {
	folder, name := path.Split(part)
	links := map[string]relationship{}
	return links, w.walk(folder+"_rels/"+name+".rels", maxIndexBytes, func(e *element) error {
		if e.name == "Relationship" && !e.end {
			target := e.attribute("Target")
			if !strings.HasPrefix(target, "/") {
				target = path.Join(folder, target)
			}
			links[e.attribute("Id")] = relationship{path.Base(e.attribute("Type")), target}
		}
		return nil
	})
}

// linked returns the part of some kind, or "".
func linked(links map[string]relationship, kind string) (part string) {
	for _, link := range links {
		if link.kind == kind {
			part = max(part, link.part)
		}
	}
	return part
}

// readIndex reads everything but the sheets themselves.
func (w *workbook) readIndex() error {
	errOther := errors.New("the file is a zip archive but not an xlsx workbook; unpack it, or save it as xlsx or CSV")
	if w.parts["_rels/.rels"] == nil {
		return errOther
	}
	links, err := w.relationships("")
	if err != nil {
		return err
	}
	main := linked(links, "officeDocument")
	if !strings.HasPrefix(path.Base(main), "workbook") || path.Ext(main) != ".xml" {
		return errOther
	}
	if links, err = w.relationships(main); err != nil {
		return err
	}
	err = w.walk(main, maxIndexBytes, func(e *element) error {
		switch {
		case e.end:
		case e.name == "workbookPr" && e.parent == "workbook":
			w.is1904 = isTrue(e.attribute("date1904"))
		case e.name == "sheet" && links[e.attribute("id")].kind == "worksheet":
			state := e.attribute("state")
			w.sheets = append(w.sheets, sheet{e.attribute("name"), links[e.attribute("id")].part, state != "" && state != "visible"})
		}
		return nil
	})
	if part := linked(links, "styles"); err == nil && part != "" {
		err = w.readStyles(part)
	}
	if part := linked(links, "sharedStrings"); err == nil && part != "" {
		err = w.shared.read(w.archive, part)
	}
	return err
}

func isTrue(attribute string) bool { return attribute == "1" || attribute == "true" }

func (w *workbook) readStyles(part string) error {
	custom := map[string]dateFormat{}
	return w.walk(part, maxIndexBytes, func(e *element) error {
		switch id := e.attribute("numFmtId"); {
		case e.end:
		case e.name == "numFmt" && e.parent == "numFmts":
			custom[id] = parseDateFormat(e.attribute("formatCode"))
		case e.name == "xf" && e.parent == "cellXfs":
			format, found := custom[id]
			if !found {
				format = builtInDateFormat(id)
			}
			w.formats = append(w.formats, format)
		}
		return nil
	})
}

// chooseSheet takes the sheet of that name or number, or else the only visible
// one that has a table.
func (w *workbook) chooseSheet(option string, r *report) (sheet, error) {
	if option != "" {
		if i := slices.IndexFunc(w.sheets, func(s sheet) bool { return strings.EqualFold(s.name, option) }); i >= 0 {
			return w.sheets[i], nil
		}
		if n, err := strconv.Atoi(option); err == nil && 1 <= n && n <= len(w.sheets) {
			return w.sheets[n-1], nil
		}
		return sheet{}, fmt.Errorf("there is no sheet %q; the sheets are %s", option, sheetNames(w.sheets))
	}
	var filled, tables []sheet
	empty := map[string]bool{} // parts already read to their end
	for _, s := range w.sheets {
		if s.hidden || empty[s.part] || len(filled) > maxSheetsListed {
			continue
		}
		rows, err := sample(w.scanSheet(s, 0, &report{}))
		if err != nil && w.ctx.Err() != nil {
			return sheet{}, err
		}
		if empty[s.part] = err == nil && len(rows) == 0; !empty[s.part] {
			filled = append(filled, s)
		}
		if err != nil || !isProse(rows) { // a fault recurs if the sheet is chosen
			tables = append(tables, s)
		}
	}
	switch {
	case len(filled) == 0:
		return sheet{}, errors.New("the workbook's visible sheets are empty")
	case len(filled) == 1:
		return filled[0], nil
	case len(tables) == 1 && len(filled) <= maxSheetsListed:
		r.remark(fmt.Sprintf("of the sheets %s, the others have only lines of text; --sheet reads another", sheetNames(filled)))
		return tables[0], nil
	}
	return sheet{}, fmt.Errorf("the workbook has the sheets %s; choose one, as with --sheet %s", sheetNames(filled), argument(filled[0].name))
}

// isProse reports whether a sample is a few lines of words, as on a cover sheet.
func isProse(rows []row) bool {
	return len(rows) < sampleRows && !slices.ContainsFunc(rows, func(r row) bool { return r.filled() > 1 || !r.isLabels() })
}

const maxSheetsListed = 20

func sheetNames(sheets []sheet) string {
	var names []string
	for _, s := range sheets[:min(len(sheets), maxSheetsListed)] {
		names = append(names, fmt.Sprintf("%.40q", s.name))
	}
	if len(sheets) > maxSheetsListed {
		names = append(names, "and more")
	}
	return strings.Join(names, ", ")
}
