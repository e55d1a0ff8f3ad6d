package importer

import (
	"fmt"
	"slices"
	"strings"
)

// totalLabels start a row that adds up those above it.
var totalLabels = []string{
	"total", "totals", "grand total", "subtotal", "sum", "summe", "gesamt", "gesamtergebnis", "total général",
	"total general", "totale", "totaal", "summa", "razem", "итого", "合计", "合計", "总计", "합계",
}

// ending looks for signs that rows are not data. A row of totals would double
// every sum, but Total is also a name.
type ending struct {
	totals mention // the last such row, while no numbers have followed it
	below  int     // rows after it
	inner  mention // the first such row that numbers did follow
	note   mention // the last row, if it is one cell of words below a gap
}

type mention struct {
	line int // 0 if there is none
	text string
}

func (e *ending) see(r *row) {
	first := slices.IndexFunc(r.cells, func(c cell) bool { return c != cell{} })
	if e.note, e.below = (mention{}), e.below+1; first < 0 {
		return
	}
	here := mention{r.line, r.cells[first].text}
	if e.totals.line > 0 && slices.ContainsFunc(r.cells, cell.isNumber) {
		if e.inner.line == 0 {
			e.inner = e.totals
		}
		e.totals = mention{}
	}
	if isTotalLabel(here.text) && slices.ContainsFunc(r.cells, cell.isNumber) {
		e.totals, e.below = here, 0
	} else if r.afterBlank && r.filled() == 1 && r.cells[first].isLabel() {
		e.note = here
	}
}

// isTotalLabel passes over what follows a colon or parenthesis, as in "Total (2 deals)".
func isTotalLabel(text string) bool {
	if text == "" || text[0] <= '9' { // as most first cells are
		return false
	}
	if end := strings.IndexAny(text, ":("); end >= 0 {
		text = text[:end]
	}
	text = strings.TrimSpace(text)
	return slices.ContainsFunc(totalLabels, func(label string) bool { return len(label) == len(text) && strings.EqualFold(label, text) })
}

func (e *ending) check(g *grid, r *report) error {
	if g.keyed || g.count < 2 || g.footerKnown && g.footer == 0 {
		return nil
	}
	if e.totals.line > 0 {
		advice := fmt.Sprintf("%.40q looks like a row of totals; give --footer %d to leave it out", e.totals.text, g.footer+e.below+1)
		if !g.footerKnown {
			return atLine(e.totals.line, fmt.Errorf("%s, or --footer 0 to keep it", advice))
		}
		r.remark(fmt.Sprintf("line %d is read as a row, but %s", e.totals.line, advice))
	}
	if e.inner.line > 0 {
		r.remark(fmt.Sprintf("line %d, %.40q, is read as a row; if it is a subtotal, delete it and any like it", e.inner.line, e.inner.text))
	}
	if e.note.line > 0 && !g.footerKnown && len(g.header) > 1 {
		r.remark(fmt.Sprintf("line %d, %.40q, is read as a row; if it is a note, give --footer 1", e.note.line, e.note.text))
	}
	return nil
}
