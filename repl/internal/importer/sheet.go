package importer

import (
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"
)

// sheetReader turns the elements of a worksheet into rows.
type sheetReader struct {
	book   *workbook
	row    row
	column int // of the latest cell, from 1

	// These are of the cell being read.
	kind, style       string
	value             []byte
	formula, hasValue bool

	hiddenRows, merged int
}

// scanSheet returns the rows of a sheet from a given one on. The first scan to
// reach the end reports what a person would have seen otherwise.
func (w *workbook) scanSheet(s sheet, from int, r *report) scan {
	reported := false
	return func(visit func(*row) error) error {
		in := &sheetReader{book: w}
		err := w.walk(s.part, maxPartBytes, func(e *element) error {
			if e.name != "row" || e.parent != "sheetData" {
				return in.step(e)
			}
			if e.end && in.row.line >= from {
				return visit(&in.row)
			} else if e.end {
				return nil
			}
			previous := in.row.line
			if err := in.startRow(e); err != nil || in.row.line == previous+1 {
				return err
			}
			return visit(&row{line: previous + 1}) // rows that are left out are blank
		})
		if err == nil && !reported {
			if reported = true; in.hiddenRows > 0 {
				r.remark("the sheet hides " + plural(in.hiddenRows, "row") + "; hidden rows are read too")
			}
			if in.merged > 0 {
				r.remark("the sheet has " + plural(in.merged, "merged range") + "; only the first cell of each has its value")
			}
		}
		return err
	}
}

func (in *sheetReader) startRow(e *element) error {
	line := in.row.line + 1
	if number := e.attribute("r"); number != "" {
		n, err := strconv.ParseInt(number, 10, 32)
		if err != nil || int(n) < line {
			return atLine(line, errors.New("the sheet's rows are out of order"))
		}
		line = int(n)
	}
	if isTrue(e.attribute("hidden")) {
		in.hiddenRows++
	}
	in.row, in.column = row{line: line, cells: in.row.cells[:0]}, 0
	return nil
}

func (in *sheetReader) step(e *element) error {
	switch {
	case e.name == "c" && e.parent == "row" && !e.end:
		return in.startCell(e)
	case e.name == "c" && e.parent == "row":
		return in.endCell()
	case !e.end:
	case e.name == "v" && e.parent == "c" && in.kind != "inlineStr", isTextRun(e) && in.kind == "inlineStr":
		if in.value, in.hasValue = append(in.value, e.text...), true; len(in.value) > maxRowBytes {
			return atLine(in.row.line, errTooLong)
		}
	case e.name == "f" && e.parent == "c":
		in.formula = true
	case e.name == "mergeCell":
		in.merged++
	}
	return nil
}

func (in *sheetReader) startCell(e *element) error {
	column := 0
	for _, c := range []byte(e.attribute("r")) {
		if c |= 0x20; 'a' <= c && c <= 'z' && column <= maxFields {
			column = column*26 + int(c-'a') + 1
		}
	}
	if column == 0 {
		column = in.column + 1
	}
	if column <= in.column || column > maxFields {
		return atLine(in.row.line, errors.New("the sheet's cells are out of order or out of range"))
	}
	in.column, in.kind, in.style = column, e.attribute("t"), e.attribute("s")
	in.value, in.formula, in.hasValue = in.value[:0], false, false
	return nil
}

func (in *sheetReader) endCell() error {
	c, err := in.cell(string(in.value))
	if err != nil {
		return atLine(in.row.line, fmt.Errorf("cell %s%d: %w", columnLetters(in.column), in.row.line, err))
	}
	if c.text == "" {
		return nil
	}
	if in.row.size += len(c.text); in.row.size > maxRowBytes {
		return atLine(in.row.line, errTooLong)
	}
	for len(in.row.cells) < in.column-1 {
		in.row.cells = append(in.row.cells, cell{})
	}
	in.row.cells = append(in.row.cells, c)
	return nil
}

// cell returns the stored value. Text is left to be read as it would be in CSV,
// since sheets are full of numbers typed as text.
func (in *sheetReader) cell(stored string) (c cell, err error) {
	stored = strings.TrimSpace(stored)
	switch {
	case in.formula && (!in.hasValue || stored == "" && in.kind != "str"):
		return c, errors.New("its formula has never been calculated; open the workbook in a spreadsheet program and save it")
	case stored == "":
		return c, nil
	}
	switch in.kind {
	case "s":
		stored, err = in.book.shared.get(stored)
		return cell{text: trimSpaces(unescape(stored))}, err
	case "str", "inlineStr", "e":
		return cell{text: trimSpaces(unescape(stored))}, nil
	case "b":
		if isTrue(stored) {
			return cell{"1", machine}, nil
		}
		return cell{"0", machine}, nil
	case "d":
		stored = strings.TrimSuffix(strings.TrimSuffix(stored, "Z"), "T00:00:00")
		return cell{strings.Replace(stored, "T", " ", 1), literal}, nil
	}
	return in.number(stored)
}

func (in *sheetReader) number(stored string) (cell, error) {
	f, err := strconv.ParseFloat(stored, 64)
	if err != nil || math.IsNaN(f) || math.IsInf(f, 0) {
		return cell{}, fmt.Errorf("%.40q is stored as a number but is not one", stored)
	}
	if style, _ := strconv.Atoi(in.style); 0 <= style && style < len(in.book.formats) { // none means 0
		if date, ok := in.book.formats[style].iso(f, in.book.is1904); ok {
			return cell{date, literal}, nil
		}
	}
	// Some writers keep all of a 64-bit integer, and most write 0.1 with 17 digits.
	if n, err := strconv.ParseInt(stored, 10, 64); err == nil {
		return cell{strconv.FormatInt(n, 10), machine}, nil
	}
	notation := byte('f')
	if size := math.Abs(f); size > 1<<53 || size != 0 && size < 1e-6 {
		notation = 'e'
	}
	return cell{strconv.FormatFloat(f, notation, -1, 64), machine}, nil
}

func columnLetters(column int) (letters string) {
	for ; column > 0; column = (column - 1) / 26 {
		letters = string(rune('A'+(column-1)%26)) + letters
	}
	return letters
}
