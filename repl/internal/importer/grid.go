package importer

import (
	"errors"
	"fmt"
	"slices"
	"strings"
)

// origin says how much a format tells of a cell's type.
type origin uint8

const (
	written origin = iota // by or for a person; its type is to be worked out
	machine               // a number in the notation of JSON
	literal               // text, whatever it looks like
)

// cell is one field of a row. The zero cell is empty.
type cell struct {
	text   string
	origin origin
}

type row struct {
	line  int // on which it starts; in a sheet, its number
	size  int // in bytes, roughly
	cells []cell

	afterBlank bool // set by sample and grid.scan
}

// filled counts the cells that are not empty.
func (r *row) filled() (n int) {
	for _, c := range r.cells {
		if c != (cell{}) {
			n++
		}
	}
	return n
}

func (r *row) isBlank() bool {
	return !slices.ContainsFunc(r.cells, func(c cell) bool { return c != cell{} })
}

// at returns a cell, which is empty past the end of the row.
func (r *row) at(i int) cell {
	if i < len(r.cells) {
		return r.cells[i]
	}
	return cell{}
}

// join returns the start of the row, for a message.
func (r *row) join(separator string) string {
	var texts []string
	for _, c := range r.cells[:min(len(r.cells), 20)] {
		texts = append(texts, c.text)
	}
	return strings.Trim(strings.Join(texts, separator), separator)
}

// A scan reads a file from its start and visits each row, which it then reuses.
// It stops at the first error, its own or visit's.
type scan func(visit func(*row) error) error

// errEnough ends a scan early.
var errEnough = errors.New("enough rows")

// grid is the table in a file.
type grid struct {
	rows      scan
	header    []string // grows during the first scan of JSON
	top       int      // the last line of the header; rows start below it
	headless  bool
	keyed     bool // JSON: cells go by key, and an empty row is a row
	sheet     bool // xlsx: a row ends at its last value
	separator byte

	footer      int // rows to leave out at the end
	footerKnown bool

	// Scanning finds these.
	end    int // the line of the first row of the footer, or 0
	count  int // of rows
	blanks int // rows skipped
	gaps   int // blank lines taken as NULL
}

// scan visits the rows of data. In a file of one column, a blank line before the
// last value is an empty cell.
func (g *grid) scan(visit func(*row) error) error {
	width, pending := 0, 0
	g.count, g.blanks, g.gaps = 0, 0, 0
	err := g.rows(func(r *row) error {
		switch {
		case r.line <= g.top:
			return nil
		case g.end > 0 && r.line >= g.end:
			return errEnough
		case g.keyed:
		case r.isBlank():
			pending++
			return nil
		case !g.sheet:
			if err := g.checkWidth(r, &width); err != nil {
				return atLine(r.line, err)
			}
		}
		r.afterBlank = pending > 0
		if len(g.header) == 1 && !g.sheet {
			for ; pending > 0; pending-- {
				g.count, g.gaps = g.count+1, g.gaps+1
				if err := visit(&row{line: r.line - pending}); err != nil {
					return err
				}
			}
		}
		g.count, g.blanks, pending = g.count+1, g.blanks+pending, 0
		return visit(r)
	})
	if err == errEnough {
		return nil
	}
	return err
}

// checkWidth lets the header or the rows end in spare separators, but only if all
// rows agree: one longer than the rest may have had its cells pushed along.
func (g *grid) checkWidth(r *row, width *int) error {
	n, named := len(r.cells), len(g.header)
	if *width == 0 {
		*width = n
	}
	spare := row{cells: r.cells[min(n, named):]}
	switch {
	case n == *width && spare.isBlank() && (n >= named || !g.headless && strings.Join(g.header[n:], "") == ""):
		return nil
	case n == named:
		return fmt.Errorf("the number of fields is %d here and %d in the rows above", n, *width)
	}
	remedy := "mend the row, or give --header LINE or --footer ROWS to leave out a title or notes"
	if named == 1 {
		remedy = "give --separator none if the file has one column, or --header LINE if it has a title"
	}
	return fmt.Errorf("the number of fields is %d here and %d in the header; %s", n, named, remedy)
}

// findFooter notes the line at which the last g.footer rows start, blank ones aside.
func (g *grid) findFooter() error {
	var last []int
	err := g.rows(func(r *row) error {
		if r.line > g.top && !r.isBlank() {
			if last = append(last, r.line); len(last) > g.footer {
				last = last[1:]
			}
		}
		return nil
	})
	if len(last) > 0 {
		g.end = last[0]
	}
	return err
}
