package importer

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/pqsh/pqsh/internal/value"
)

// The separator and the header are told from a sample of the first rows.
const (
	sampleRows  = 100
	sampleBytes = 1 << 20
)

// sample copies the first rows that are not blank. With an error come the rows
// before it.
func sample(rows scan) (first []row, err error) {
	size, previous := 0, false
	err = rows(func(r *row) error {
		blank := r.isBlank()
		if !blank {
			first = append(first, row{line: r.line, cells: slices.Clone(r.cells), afterBlank: previous})
			size += r.size
		}
		if previous = blank; len(first) == sampleRows || size > sampleBytes && len(first) > 1 {
			return errEnough
		}
		return nil
	})
	if err == errEnough {
		err = nil
	}
	return first, err
}

// locate finds the header and the footer.
func (g *grid) locate(o Options, r *report) error {
	rows, err := sample(g.rows)
	rows = slices.DeleteFunc(rows, func(r row) bool { return r.line < o.header })
	at := 0
	switch {
	case err != nil:
		return err
	case o.header > 0 && (len(rows) == 0 || rows[0].line != o.header):
		return fmt.Errorf("--header names line %d, which is blank or past the end", o.header)
	case len(rows) == 0:
		return ErrEmpty
	case !o.hasHeader:
		if at, err = findHeader(rows, g.sheet); err != nil {
			return err
		}
	}
	g.header = make([]string, len(rows[at].cells))
	if g.headless = o.hasHeader && o.header == 0; !g.headless {
		g.top = rows[at].line
		for i, c := range rows[at].cells {
			if g.header[i] = tidyName(c.text); len(g.header[i]) > maxNameBytes || strings.ContainsRune(c.text, 0) {
				return atLine(g.top, fmt.Errorf("%.40q cannot name a column; give --header 0 if it is data", c.text))
			}
		}
		if rows[at].filled() > maxColumns {
			return atLine(g.top, errTooWide)
		}
	}
	if at > 0 {
		r.remark(fmt.Sprintf("the header is line %d; what is above it, from %.40q, is left out", g.top, rows[0].join(" ")))
	}
	if !o.hasHeader && givesUnits(rows[at+1:]) {
		g.top = rows[at+1].line
		r.remark(fmt.Sprintf("line %d, %.40q, gives units and is left out", g.top, rows[at+1].join(" ")))
	}
	if g.footer, g.footerKnown = o.footer, o.hasFooter; g.footer > 0 {
		return g.findFooter()
	}
	return nil
}

// findHeader returns the index of the header among the first rows. Passing over
// a row takes evidence, since it may be a header with names missing.
func findHeader(rows []row, sheet bool) (int, error) {
	if at := afterProse(rows); at > 0 && !sheet {
		return at, nil
	}
	widest := 0
	for _, r := range rows {
		widest = max(widest, r.filled())
	}
	// Titles fill no more than half of the columns. A header may leave the first
	// of them empty, above labels of rows.
	wide := slices.IndexFunc(rows, func(r row) bool { return 2*r.filled() > widest })
	at := firstComplete(rows)
	if at < 0 || at > wide && !rows[at].isLabels() {
		at = wide
	}
	if at > 0 && !followsTitle(rows[at:], wide < at) {
		if sheet || at == 1 || len(rows[0].cells) != len(rows[1].cells) || len(rows[at].cells) <= len(rows[0].cells) {
			return 0, eitherHeader(rows[0], rows[at])
		}
		at = 0 // rows[at] has too many fields, as the survey will say
	}
	for i := at + 1; i < len(rows); i++ {
		placed := rows[i].afterBlank || i == at+1 && len(rows) > i+2
		if placed && rows[i].filled() == widest && widest > 1 && rows[i].isLabels() && headsNumbers(rows[i:]) {
			return 0, eitherHeader(rows[at], rows[i])
		}
	}
	if h := rows[at]; looksLikeData(rows[at:]) {
		return 0, atLine(h.line, fmt.Errorf("%.40q looks like data; give --header %d if it names the columns, or --header 0 if nothing does", h.join(", "), h.line))
	}
	return at, nil
}

// afterProse returns the index of a header that a blank line parts from lines
// with other numbers of fields, as a title with commas has, or else 0.
func afterProse(rows []row) int {
	at := len(rows) - 1
	fits := func(r row) bool { return len(r.cells) == len(rows[len(rows)-1].cells) }
	for at > 0 && fits(rows[at-1]) {
		at--
	}
	if at > 0 && !slices.ContainsFunc(rows[:at], fits) && !headsNumbers(rows[:at]) && followsTitle(rows[at:], true) {
		return at
	}
	return 0
}

func eitherHeader(upper, lower row) error {
	remedy := fmt.Sprintf("give --header %d or --header %d", upper.line, lower.line)
	if len(upper.cells) == 1 {
		remedy += ", or --separator none for text of one column"
	}
	return atLine(upper.line, fmt.Errorf("the header may be %.40q, or %.40q on line %d; %s", upper.join(", "), lower.join(", "), lower.line, remedy))
}

// firstComplete returns the first row that fills every column in use below it,
// the leftmost aside, or -1.
func firstComplete(rows []row) int {
	first := -1
	var used []bool
	for i, r := range slices.Backward(rows) {
		used = append(used, make([]bool, max(len(r.cells)-len(used), 0))...)
		for j, c := range r.cells {
			used[j] = used[j] || c.text != ""
		}
		complete := true
		for j := slices.Index(used, true) + 1; j < len(used); j++ {
			complete = complete && (!used[j] || r.at(j).text != "")
		}
		if complete && (i == 0 || i < len(rows)-1) {
			first = i
		}
	}
	return first
}

// followsTitle reports whether the first of rows is surely the header, and what
// came before it a title. A wide title needs both of the signs.
func followsTitle(rows []row, wideTitle bool) bool {
	apart, heads := rows[0].afterBlank, rows[0].isLabels() && headsNumbers(rows)
	return apart && heads || !wideTitle && (apart || heads)
}

func (r *row) isLabels() bool {
	return !slices.ContainsFunc(r.cells, func(c cell) bool { return c.text != "" && !c.isLabel() })
}

// holdsNumbers reports whether a column has numbers, and no words.
func holdsNumbers(rows []row, column int) bool {
	return slices.ContainsFunc(rows, func(r row) bool { return r.at(column).isNumber() }) &&
		!slices.ContainsFunc(rows, func(r row) bool { return r.at(column).isLabel() })
}

// headsNumbers reports whether the first row has a word above a column of numbers.
// The last row has no say, as it may hold totals.
func headsNumbers(rows []row) bool {
	below := rows[1:]
	if len(below) > 1 {
		below = below[:len(below)-1]
	}
	for i, c := range rows[0].cells {
		if c.isLabel() && holdsNumbers(below, i) {
			return true
		}
	}
	return false
}

// looksLikeData reports whether the first row has numbers where the others do,
// other than those that name columns: rising years, or pandas' 0, 1, 2.
func looksLikeData(rows []row) bool {
	var names []int
	for i, c := range rows[0].cells {
		if c.isNumber() && (len(rows) == 1 || rows[1].at(i).isNumber() || holdsNumbers(rows[1:], i)) {
			n, err := strconv.Atoi(c.text)
			if err != nil {
				n = -1
			}
			names = append(names, n)
		}
	}
	if len(names) == 0 || headsNumbers(rows) {
		return false
	}
	years := len(names) > 1 && names[0] >= 1800 && names[len(names)-1] <= 2200
	counted := rows[0].cells[0].text == "" && names[0] == 0
	return !slices.IsSorted(names) || !years && !counted
}

// givesUnits reports whether the first row has nothing but $, %, (kg) and the
// like, above columns of numbers.
func givesUnits(rows []row) bool {
	if len(rows) < 2 {
		return false
	}
	found := false
	for i, c := range rows[0].cells {
		if c.text == "" || c.text == "-" { // no unit
			continue
		}
		ends := c.text[:1] + c.text[len(c.text)-1:]
		isUnit := c.text == "%" || ends == "()" || ends == "[]" || currencyPrefix(c.text+" ") == len(c.text)
		if !isUnit || !c.isLabel() || !holdsNumbers(rows[1:], i) {
			return false
		}
		found = true
	}
	return found
}

// tidyName puts a name on one line, with single spaces.
func tidyName(name string) string { return strings.Join(strings.Fields(name), " ") }

// nameColumns makes the names distinct, as SQLite compares them, and not empty.
func nameColumns(columns []*column, g *grid, r *report) {
	original, taken := map[string]bool{}, map[string]bool{}
	for _, c := range columns {
		original[value.Lower(c.name)] = true
	}
	next := map[string]int{} // for each name, the copies numbered so far
	for _, c := range columns {
		given, base := c.name, c.name
		if given == "" {
			base = fmt.Sprintf("column%d", c.index+1)
		}
		for c.name = base; taken[value.Lower(c.name)] || c.name != given && original[value.Lower(c.name)]; {
			next[value.Lower(base)]++
			c.name = fmt.Sprintf("%s_%d", base, next[value.Lower(base)]+1)
		}
		taken[value.Lower(c.name)] = true
		switch {
		case given == "" && !g.headless:
			r.remark(fmt.Sprintf("column %d has no name, and is called %q", c.index+1, c.name))
		case given != "" && c.name != given:
			r.remark(fmt.Sprintf("column %d repeats the name %.40q, and is called %.50q", c.index+1, given, c.name))
		}
	}
}
