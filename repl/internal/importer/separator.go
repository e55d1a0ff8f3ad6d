package importer

import (
	"fmt"
	"io"
	"strings"
)

// separators are those that are detected.
const separators = ",\t;|"

func separatorName(separator byte) string {
	switch separator {
	case ',':
		return "commas"
	case '\t':
		return "tabs"
	case ';':
		return "semicolons"
	case '|':
		return "vertical bars"
	}
	return fmt.Sprintf("%q", separator)
}

// openDelimited finds the separator and the header of CSV or its kin.
func openDelimited(t *text, o Options, r *report) (*grid, error) {
	from := max(o.header, 1)
	declared, err := declaredSeparator(t)
	if err != nil {
		return nil, err
	}
	if declared != "" {
		from = max(from, 2)
	}
	g := &grid{}
	switch {
	case o.separator != "":
		g.separator = o.separator[0]
	case declared != "":
		g.separator = declared[0]
	default:
		if g.separator, err = detectSeparator(t, from); err != nil {
			return nil, err
		}
	}
	if g.separator != ',' && g.separator != noSeparator {
		r.detect("separated by " + separatorName(g.separator))
	}
	g.rows = scanDelimited(t, g.separator, from)
	return g, g.locate(o, r)
}

// declaredSeparator reads the line "sep=;", which some programs write for Excel.
func declaredSeparator(t *text) (string, error) {
	lines, err := t.lines()
	if err != nil {
		return "", err
	}
	line, err := lines.next()
	if err != nil && err != io.EOF {
		return "", err
	}
	rest, found := strings.CutPrefix(strings.Trim(trimLineEnd(line), `"`), "sep=")
	if !found || len(rest) != 1 {
		return "", nil
	}
	return rest, nil
}

// detectSeparator picks the one that cuts the longest run of the first rows into
// equally many fields. Decimal commas lose, since the header has none.
func detectSeparator(t *text, from int) (byte, error) {
	best, rival, longest := byte(','), byte(0), 0
	var witness row
	for _, separator := range []byte(separators) {
		// A wrong separator may trip on a quote. A true fault recurs in the survey.
		rows, _ := sample(scanDelimited(t, separator, from))
		switch run, start := longestRun(rows); {
		case run > longest, run == longest && run > 0 && separator == '\t': // text seldom holds tabs
			best, rival, longest, witness = separator, 0, run, rows[start]
		case run == longest && run > 0 && best != '\t':
			rival = separator
		}
	}
	if rival != 0 {
		return 0, atLine(witness.line, fmt.Errorf("%.40q may be separated by %s or by %s; give --separator '%c' or --separator '%c'",
			witness.join(string(rune(best))), separatorName(best), separatorName(rival), best, rival))
	}
	return best, nil
}

// longestRun measures the longest run of rows with the same number of fields, two
// or more. It returns 0 if the rows look like one column with a stray separator.
func longestRun(rows []row) (length, start int) {
	run := 0
	for i, r := range rows {
		if run++; i > 0 && len(r.cells) != len(rows[i-1].cells) {
			run = 1
		}
		if len(r.cells) > 1 && run > length {
			length, start = run, i+1-run
		}
	}
	if length > 0 && len(rows[0].cells) == 1 && (length == 1 || 2*length <= len(rows)-start) {
		return 0, 0
	}
	return length, start
}
