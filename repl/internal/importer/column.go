package importer

import (
	"errors"
	"fmt"
	"math"
	"strings"

	"github.com/pqsh/pqsh"
)

// tally counts the cells of some kind, and remembers the first.
type tally struct {
	count int
	line  int
	cell  string
}

func (t *tally) add(line int, text string) {
	if t.count++; t.count == 1 {
		t.line, t.cell = line, strings.Clone(text[:min(len(text), 200)])
	}
}

func (t tally) some() bool { return t.count > 0 }

// String cites the first cell in a message.
func (t tally) String() string { return fmt.Sprintf("%.40q on line %d", t.cell, t.line) }

// column is a column of the file, with what its cells show.
type column struct {
	name  string
	index int // in a row

	// These are by notation.
	classes [2][classesCount]tally
	grouped [2]tally // numbers with thousands separators
	only    [2]tally // numbers in this notation alone
	either  [2]tally // 1.234 and 1,234, by the notation in which they are fractions

	decimalComma bool  // some cell is a number only if its comma is decimal
	numbers      int   // in either notation
	words        tally // in both
	percents     tally
	beyondOne    tally // numbers past 1 in size, without a percent sign
	accounting   tally
	money        tally
	currency     string // the first
	otherMoney   tally  // in a second currency

	// These say how the cells are stored.
	affinity affinity // of the table's column
	notation notation
	asText   bool
}

// survey reads the whole grid, to check its form and tally every cell. It leaves
// out columns with neither a name nor a value.
func survey(g *grid, r *report) ([]*column, error) {
	var all []*column
	widen := func(width int) {
		for len(all) < width {
			all = append(all, &column{index: len(all)})
		}
	}
	var end ending
	err := g.scan(func(r *row) error {
		widen(len(r.cells))
		for i, cell := range r.cells {
			all[i].add(r.line, cell)
		}
		end.see(r)
		return nil
	})
	if err != nil {
		return nil, err
	}
	widen(len(g.header))
	var columns []*column
	for i, c := range all {
		if i < len(g.header) {
			c.name = g.header[i]
		}
		if c.name != "" || !c.isEmpty() || g.keyed || g.headless {
			columns = append(columns, c)
		}
	}
	switch {
	case len(columns) == 0:
		return nil, errors.New("the file has no columns")
	case len(columns) > maxColumns:
		return nil, errTooWide
	}
	nameColumns(columns, g, r)
	if g.blanks > 0 {
		r.detect(plural(g.blanks, "blank row") + " skipped")
	}
	if g.gaps > 0 {
		r.detect(plural(g.gaps, "blank line") + " as NULL")
	}
	return columns, end.check(g, r)
}

var errTooWide = fmt.Errorf("the file has more than %d columns", maxColumns)

func (c *column) add(line int, cell cell) {
	n, k, grouped := cell.read(point)
	kinds, groups := [2]class{k, k}, [2]bool{grouped, grouped}
	marked := cell.origin == written && k != marker && hasMark(n.digits)
	if marked {
		kinds[comma], groups[comma] = n.classify(comma)
	}
	for in, k := range kinds {
		c.classes[in][k].add(line, cell.text)
		if groups[in] {
			c.grouped[in].add(line, cell.text)
		}
	}
	in := point
	switch byPoint, byComma := kinds[point].isNumber(), kinds[comma].isNumber(); {
	case !byPoint && !byComma:
		if kinds == [2]class{word, word} {
			c.words.add(line, cell.text)
		}
		return
	case !byComma:
		c.only[point].add(line, cell.text)
	case !byPoint:
		in = comma
		c.only[comma].add(line, cell.text)
		c.decimalComma = c.decimalComma || strings.Contains(n.digits, ",")
	case marked && groups[point]:
		c.either[comma].add(line, cell.text)
	case marked:
		c.either[point].add(line, cell.text)
	}
	c.addNumber(line, cell.text, &n, in)
}

func hasMark(digits string) bool {
	for _, c := range []byte(digits) {
		if c == '.' || c == ',' {
			return true
		}
	}
	return false
}

func (c *column) addNumber(line int, text string, n *numeral, in notation) {
	c.numbers++
	if n.percent {
		c.percents.add(line, text)
	} else if !c.beyondOne.some() && n.digits[0] != '0' {
		if v, _ := n.value(in); math.Abs(v.Float()) > 1 {
			c.beyondOne.add(line, text)
		}
	}
	if n.accounting {
		c.accounting.add(line, text)
	}
	if n.currency == "" {
		return
	}
	if c.money.add(line, text); c.currency == "" {
		c.currency = strings.Clone(n.currency)
	} else if n.currency != c.currency {
		c.otherMoney.add(line, text)
	}
}

// of returns the tally of a class in the column's notation.
func (c *column) of(k class) tally { return c.classes[c.notation][k] }

func (c *column) isEmpty() bool {
	for k := marker; k < classesCount; k++ {
		if c.of(k).some() {
			return false
		}
	}
	return true
}

// convert returns the value to store, or false if the survey saw no such cell.
func (c *column) convert(from cell) (pqsh.Value, bool) {
	if from == (cell{}) {
		return pqsh.Value{}, true
	}
	if c.asText {
		return pqsh.Text(from.text), true
	}
	n, k, _ := from.read(c.notation)
	var v pqsh.Value
	switch {
	case k == word || k == quotedNumber:
		v = pqsh.Text(from.text)
	case k.isNumber() && from.origin == machine:
		v, _ = n.value(point)
	case k.isNumber():
		v, _ = n.value(c.notation)
	}
	return v, c.classes[c.notation][k].some()
}
