package render

import (
	"fmt"
	"slices"
	"strings"

	"github.com/pqsh/pqsh"
)

const (
	// screenRows is the most rows that are held to be drawn as one box.
	screenRows = 10_000
	// histogramRows is how many bins are listed whatever MaxRows is, since a
	// histogram is a summary already.
	histogramRows = 200
	// cellBytes is the most of a value that is shown while MaxRows is in force.
	cellBytes = 1000
	// countedRows is the number of rows from which they are hard to count by eye.
	countedRows = 10
)

// listing is a box on a screen. It keeps the two ends of a long result, or
// gathers a long distribution into ranges, and says that it has.
type listing struct {
	out     *output
	screen  Screen
	speller speller
	headed  bool
	columns []string
	limit   int // 0 for none

	count   int
	head    [][]pqsh.Value
	tail    [][]pqsh.Value // a ring of the rows after head
	curve   *curve         // nil unless the rows may be a distribution
	clipped bool
}

func newListing(out *output, p *Printer, screen Screen, r Result) layout {
	l := &listing{
		out: out, screen: screen, speller: newSpeller(p, r), headed: !p.NoHeader,
		columns: r.Columns, limit: p.MaxRows,
	}
	switch {
	case r.Plan || r.Uncut || l.limit == 0:
		l.limit = 0
	case r.Uncertain && BinColumn(r.Columns) >= 0:
		l.limit = max(l.limit, histogramRows)
	case l.speller.prob == 1:
		l.curve = &curve{}
	}
	return l
}

func (l *listing) row(values []pqsh.Value) {
	if l.curve != nil && !l.curve.add(values[0], ChanceOf(values[1:])) {
		l.curve = nil
	}
	switch ring := l.limit / 2; {
	case l.limit == 0 && len(l.head) == screenRows:
		l.draw(l.columns, l.head, -1)
		l.head = append(l.head[:0], slices.Clone(values))
	case l.limit == 0 || len(l.head) < l.limit-ring:
		l.head = append(l.head, slices.Clone(values))
	case len(l.tail) < ring:
		l.tail = append(l.tail, slices.Clone(values))
	case ring > 0:
		copy(l.tail[(l.count-len(l.head))%ring], values)
	}
	l.count++
}

func (l *listing) end(complete bool) {
	if !complete {
		return
	}
	const seeAll = ".maxrows 0 shows everything"
	rows := Count(l.count, "row")
	if l.limit == 0 || l.count <= l.limit {
		l.draw(l.columns, append(l.head, l.tail...), -1)
		if l.clipped {
			l.remark(rows + ", with long values cut at …; " + seeAll)
		} else if l.count == 0 || l.count >= countedRows {
			l.remark(rows)
		}
		return
	}
	if ranges := l.curve.gather(len(l.columns) > 2); ranges != nil {
		names := []string{"from", "to", "rows"}
		for _, name := range l.columns[1:] {
			names = append(names, "sum("+name+")")
		}
		l.speller.prob = 3
		l.draw(names, ranges, -1)
		l.remark(fmt.Sprintf("%s, gathered by %s; %s", rows, Printable(l.columns[0]), seeAll))
		return
	}
	oldest := (l.count - len(l.head)) % max(len(l.tail), 1)
	l.draw(l.columns, slices.Concat(l.head, l.tail[oldest:], l.tail[:oldest]), len(l.head))
	l.remark(fmt.Sprintf("%s, %d shown; %s", rows, l.limit, seeAll))
}

func (l *listing) remark(text string) {
	for _, line := range wrap(text, l.screen.Width, "") {
		l.out.buf = append(append(l.out.buf, l.screen.Paint(Faint, line)...), '\n')
	}
}

// draw draws rows, with a mark of omission before the row at gap.
func (l *listing) draw(names []string, rows [][]pqsh.Value, gap int) {
	g := l.arrange(names, l.speller, rows, gap)
	if barScale(g.chances) > 0 && g.barRoom() < fairBar {
		brief := l.speller
		brief.digits = fewerDigits
		if narrower := l.arrange(names, brief, rows, gap); narrower.barRoom() >= minBar {
			g = narrower
		}
	}
	if g.draw(l.out) {
		l.remark(barLegend)
	}
}

func (l *listing) arrange(names []string, s speller, rows [][]pqsh.Value, gap int) *grid {
	g := &grid{screen: l.screen, headed: l.headed, gap: gap, numeric: make([]bool, len(names))}
	for _, name := range names {
		g.names = append(g.names, Printable(name))
	}
	for _, row := range rows {
		cells := make([]gridCell, len(row))
		for i, v := range row {
			cells[i] = gridCell{l.spell(s, row, i), v.Type() == pqsh.TypeNull, IsNumber(v)}
			g.numeric[i] = g.numeric[i] || IsNumber(v)
		}
		if g.rows = append(g.rows, cells); s.prob >= 0 {
			g.chances = append(g.chances, ChanceOf(row[s.prob:]))
		}
	}
	return g
}

func (l *listing) spell(s speller, row []pqsh.Value, column int) string {
	v := row[column]
	if text := v.Text(); l.limit > 0 && len(text) > cellBytes {
		l.clipped = true
		if v.Type() == pqsh.TypeBlob {
			return strings.TrimSuffix(Spell(pqsh.Blob([]byte(text[:cellBytes/2]))), "'") + "…"
		}
		start := Printable(text[:cellBytes+1])
		return start[:fit(start, cellBytes/4)] + "…"
	}
	return string(s.append(nil, row, column))
}
