package importer

import (
	"cmp"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"sync"

	"github.com/pqsh/pqsh/internal/value"
)

// evidence is what the columns of numbers show about a file's notation.
type evidence struct {
	commaSeparated bool
	point, comma   bool // some column can be read in no other
}

// settle decides how each column's cells are stored.
func settle(columns []*column, commaSeparated bool, o Options, r *report) error {
	for _, name := range o.text {
		i := slices.IndexFunc(columns, func(c *column) bool { return value.Lower(c.name) == value.Lower(name) })
		if i < 0 {
			return fmt.Errorf("--text names %q, which is not a column of the file", name)
		} else if columns[i].affinity.isNumeric() {
			return fmt.Errorf("--text names %q, which holds numbers in the table", name)
		}
		columns[i].affinity = textAffinity
	}
	file := evidence{commaSeparated: commaSeparated}
	for _, c := range columns {
		if c.affinity != textAffinity && !c.words.some() && !c.of(identifier).some() {
			file.point = file.point || c.only[point].some()
			// Between commas, 1.234.567 is more often a code than a number.
			file.comma = file.comma || c.decimalComma || c.only[comma].some() && !commaSeparated
		}
	}
	for _, c := range columns {
		if err := c.settle(file, o.decimal, r); err != nil {
			return err
		}
	}
	if slices.ContainsFunc(columns, func(c *column) bool {
		return !c.asText && c.notation == comma && (c.only[comma].some() || c.either[comma].some())
	}) {
		r.detect("decimal commas")
	}
	return nil
}

func (c *column) settle(file evidence, decimal string, r *report) (err error) {
	if c.affinity == textAffinity {
		c.asText = true
		return nil
	}
	if decimal == "," {
		c.notation = comma
	}
	if c.affinity.isNumeric() || !c.words.some() && !c.of(identifier).some() {
		if decimal == "" {
			if c.notation, err = c.chooseNotation(file); err != nil {
				return err
			}
		}
		if err := c.checkUnits(); err != nil {
			return err
		}
	}
	if c.affinity.isNumeric() {
		if err := c.checkFit(); err != nil {
			return err
		}
		if c.asText = c.words.some() && c.numbers == 0; c.asText {
			return nil
		}
	} else if cause := c.whyText(); cause.some() {
		c.asText = true
		c.explainText(cause, r)
		return nil
	}
	c.explainNumbers(file, r)
	return nil
}

// chooseNotation goes by the column's own cells, then by the other columns, then
// by custom: a file separated by commas has decimal points, and $1,234 is thousands.
func (c *column) chooseNotation(file evidence) (notation, error) {
	dotted, commaed := c.either[point], c.either[comma]
	dollars := c.currency == "$" || c.currency == "£" || c.currency == "¥"
	switch {
	case c.only[point].some() && c.only[comma].some():
		return point, c.conflict(c.only[point], c.only[comma], "decimal points and decimal commas")
	case c.only[point].some():
		return point, nil
	case c.only[comma].some():
		if file.commaSeparated && (file.point || !file.comma) {
			return point, nil // a list such as "1,2", or a code
		}
		return comma, nil
	case !dotted.some() && !commaed.some():
		return point, nil
	case file.point && (!file.comma || file.commaSeparated):
		return point, nil
	case file.comma && !file.point && !(file.commaSeparated && dotted.some()):
		return comma, nil
	case file.comma:
	case !commaed.some() && file.commaSeparated && (c.currency == "" || dollars):
		return point, nil
	case !dotted.some() && dollars:
		return point, nil
	}
	doubt := cmp.Or(commaed, dotted)
	return point, atLine(doubt.line, fmt.Errorf("%.40q in column %.40q is %s with --decimal . and %s with --decimal , and nothing in the file says which; give one of them",
		doubt.cell, c.name, reading(doubt, point), reading(doubt, comma)))
}

// reading returns the number that a tally's first cell stands for.
func reading(t tally, in notation) string {
	n := undress(t.cell)
	v, _ := n.value(in)
	return v.String()
}

// checkUnits refuses numbers that would be stored alike but may not be alike.
func (c *column) checkUnits() error {
	switch {
	case c.otherMoney.some():
		return c.conflict(c.money, c.otherMoney, "currencies")
	case c.percents.some() && c.money.some():
		return c.conflict(c.percents, c.money, "percentages and money")
	case c.percents.some() && c.beyondOne.some():
		return c.conflict(c.percents, c.beyondOne, "percentages and plain numbers past 1")
	}
	return nil
}

func (c *column) conflict(a, b tally, what string) error {
	if a.line > b.line {
		a, b = b, a
	}
	return atLine(b.line, fmt.Errorf("column %.40q mixes %s: %.40q here and %s; mend the file, or give --text %s", c.name, what, b.cell, a, argument(c.name)))
}

// checkFit refuses cells that the table's numeric column would change, or would
// hold as text and add up as 0. NUMERIC also covers DATE, so it may take words.
func (c *column) checkFit() error {
	changed := c.of(identifier)
	if c.affinity == realAffinity {
		changed = cmp.Or(changed, c.of(wideInteger))
	}
	if changed.some() {
		return atLine(changed.line, fmt.Errorf("%.40q would change in the numeric column %.40q; import it into a TEXT column or a new table", changed.cell, c.name))
	}
	if w := c.of(word); w.some() && (c.affinity != numericAffinity || w.count > c.words.count) {
		return atLine(w.line, fmt.Errorf("%.40q is not a number, as column %.40q needs; mend it, or give --decimal if it is one", w.cell, c.name))
	}
	return nil
}

// whyText returns the cells that keep the column from being numbers, if any do.
func (c *column) whyText() tally {
	cause := cmp.Or(c.words, c.of(word), c.of(identifier), c.of(quotedNumber))
	switch {
	case cause.some():
		return cause
	case c.numbers == 0:
		return c.of(marker)
	case c.of(fraction).some():
		return c.of(wideInteger)
	case c.accounting.count == c.numbers && !c.money.some() && !c.grouped[c.notation].some():
		return c.accounting // (1), (2) are more often labels than debts
	}
	return tally{}
}

// sqlType returns the narrowest type that holds every cell. A column without
// values gets none, so that numbers added later are not turned into text.
func (c *column) sqlType() string {
	switch {
	case c.asText:
		return "TEXT"
	case c.of(fraction).some():
		return "REAL"
	case c.numbers > 0:
		return "INTEGER"
	}
	return ""
}

var (
	localDate = sync.OnceValue(func() *regexp.Regexp {
		return regexp.MustCompile(`^(\d\d?[-/.]\d\d?[-/.](19|20)\d\d|\d\d?/\d\d?/\d\d|\d{4}/\d\d?/\d\d?|\d\d?[- ]\pL{3}[- ]\d{2,4})( |$)`)
	})
	quantity = sync.OnceValue(func() *regexp.Regexp { return regexp.MustCompile(`^-?\d[\d.,]*\pZ?[\pL°/²³]{1,4}$`) })
)

// explainText warns of text that may be taken for numbers or dates, though in it
// 10 sorts before 9.
func (c *column) explainText(cause tally, r *report) {
	numbers := c.numbers + c.of(quotedNumber).count
	var why string
	switch {
	case numbers > 0 && cause == c.of(quotedNumber):
		why = "has numbers in quotes, such as " + cause.String()
	case numbers > 0 && cause == c.of(identifier):
		why = "has identifiers such as " + cause.String()
	case numbers > 0 && numbers >= c.words.count:
		why = "is mostly numbers but has " + cause.String()
	case localDate().MatchString(cause.cell):
		why = "has dates that are not YYYY-MM-DD, such as " + cause.String()
	case quantity().MatchString(cause.cell):
		why = "has letters after its numbers, such as " + cause.String()
	default:
		return
	}
	r.remark(fmt.Sprintf("column %.40q is read as TEXT: it %s", c.name, why))
}

// explainNumbers shows one cell of each kind that is not stored as written.
func (c *column) explainNumbers(file evidence, r *report) {
	examples := []tally{c.percents, c.money, c.grouped[c.notation], c.accounting}
	if c.notation == comma && file.commaSeparated {
		examples = append(examples, c.only[comma])
	}
	if !c.only[c.notation].some() && (c.notation == comma || !file.commaSeparated) {
		examples = append(examples, c.either[c.notation])
	}
	var parts []string
	for _, t := range examples {
		if !t.some() {
			continue
		}
		if part := fmt.Sprintf("%.40q is read as %s", t.cell, reading(t, c.notation)); !slices.Contains(parts, part) {
			parts = append(parts, part)
		}
	}
	if m := c.of(marker); m.some() {
		parts = append(parts, fmt.Sprintf("NULL stands for %s such as %s", plural(m.count, "cell"), m))
	}
	if len(parts) > 0 {
		r.remark(fmt.Sprintf("column %.40q: %s", c.name, strings.Join(parts, "; ")))
	}
}
