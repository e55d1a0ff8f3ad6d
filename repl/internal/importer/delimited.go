package importer

import (
	"errors"
	"fmt"
	"io"
	"strings"
)

// noSeparator makes each line one field, since no line may hold it.
const noSeparator = 0

// delimited reads the rows of CSV and its kin. It stands in for encoding/csv,
// which drops the empty cells of a file with one column, takes a lone CR for
// data, hides which fields were quoted and sets no limit on a row.
type delimited struct {
	lines     *lines
	separator byte
	row       row
}

// scanDelimited returns the rows of a text from a given line on.
func scanDelimited(t *text, separator byte, from int) scan {
	return func(visit func(*row) error) error {
		lines, err := t.lines()
		if err != nil {
			return err
		}
		d := &delimited{lines: lines, separator: separator}
		for {
			line, err := lines.next()
			if err == io.EOF {
				return nil
			} else if err != nil {
				return err
			}
			if lines.number < from {
				continue
			}
			if err := d.split(line); err != nil {
				return err
			}
			if err := visit(&d.row); err != nil {
				return err
			}
		}
	}
}

// split cuts the row that starts with text into cells. Spaces outside quotes
// are not part of a cell.
func (d *delimited) split(text string) (err error) {
	d.row = row{line: d.lines.number, size: len(text), cells: d.row.cells[:0]}
	for more := true; more; {
		if len(d.row.cells) == maxFields {
			return atLine(d.row.line, fmt.Errorf("the row has more than %d fields", maxFields))
		}
		var field string
		if text = d.skipSpaces(text); text != "" && text[0] == '"' {
			if field, text, err = d.quoted(text[1:]); err != nil {
				return err
			}
			text = d.skipSpaces(text)
			if more = text != "" && text[0] == d.separator; more {
				text = text[1:]
			} else if rest := trimLineEnd(text); rest != "" {
				return atLine(d.lines.number, fmt.Errorf(`text follows a closing quote: %.20q; write a quote inside a field as "", or give --separator`, rest))
			}
		} else if end := strings.IndexByte(text, d.separator); end >= 0 {
			field, text = trimSpaces(text[:end]), text[end+1:]
		} else {
			field, more = trimSpaces(text), false
		}
		d.row.cells = append(d.row.cells, cell{text: field})
	}
	return nil
}

func (d *delimited) skipSpaces(text string) string {
	for text != "" && (text[0] == ' ' || text[0] == '\t') && text[0] != d.separator {
		text = text[1:]
	}
	return text
}

// quoted reads from just after an opening quote, over as many lines as it
// takes, and returns the field and what follows its closing quote.
func (d *delimited) quoted(text string) (field, rest string, err error) {
	var whole strings.Builder
	for opened := d.lines.number; ; {
		part, rest, found := strings.Cut(text, `"`)
		switch {
		case !found:
			whole.WriteString(part)
			if text, err = d.lines.next(); err == io.EOF {
				return "", "", atLine(opened, errors.New("a quote opens here and is never closed"))
			} else if err != nil {
				return "", "", err
			}
			if d.row.size += len(text); d.row.size > maxRowBytes {
				return "", "", atLine(opened, fmt.Errorf("%w; is a quote left open?", errTooLong))
			}
		case strings.HasPrefix(rest, `"`):
			whole.WriteString(text[:len(part)+1])
			text = rest[1:]
		case whole.Len() == 0:
			return part, rest, nil
		default:
			return whole.String() + part, rest, nil
		}
	}
}

// trimSpaces removes white space of any kind, no-break spaces included.
func trimSpaces(s string) string {
	if s != "" && isGraphicASCII(s[0]) && isGraphicASCII(s[len(s)-1]) {
		return s
	}
	return strings.TrimSpace(s)
}

func isGraphicASCII(c byte) bool { return ' ' < c && c <= '~' }
