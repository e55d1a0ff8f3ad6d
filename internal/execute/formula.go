package execute

import (
	"strings"

	"github.com/pqsh/pqsh/internal/dtree"
	"github.com/pqsh/pqsh/lineage"
)

// maxFormula is the length at which a formula's text is cut short.
const maxFormula = 1 << 16

// formulas writes lineage as text, for LINEAGE() and for drawing trees.
type formulas struct {
	atoms map[lineage.Expr]string
	// aggregates are known by their cells, which their variants share.
	aggregates map[*dtree.Cell]*aggregateText
}

// aggregateText is how to write one group's aggregates.
type aggregateText struct {
	name  string
	show  func(code int64) string
	cells []string
}

// text writes a formula of a store.
func (f *formulas) text(store *lineage.Store, e lineage.Expr) string {
	p := formulaPrinter{formulas: f, store: store}
	if p.formula(e, ""); p.Len() > maxFormula {
		return strings.ToValidUTF8(p.String()[:maxFormula], "") + " …"
	}
	return p.String()
}

type formulaPrinter struct {
	*formulas
	store *lineage.Store
	strings.Builder
}

// formula writes e as an operand of the given operator.
func (p *formulaPrinter) formula(e lineage.Expr, within string) {
	switch {
	case e == lineage.True:
		p.WriteString("TRUE")
	case e == lineage.False:
		p.WriteString("FALSE")
	case e.Kind() == lineage.Conjunction:
		p.junction(e, within)
	case e.Negated():
		p.WriteString("NOT ")
		p.formula(e.Not(), "NOT")
	case e.Kind() == lineage.Atom:
		p.WriteString(p.atoms[e])
	default:
		p.test(e)
	}
}

func (p *formulaPrinter) junction(e lineage.Expr, within string) {
	op := " AND "
	if e.Negated() {
		op = " OR "
	}
	if within != "" && within != op {
		p.WriteString("(")
		defer p.WriteString(")")
	}
	for i, part := range p.store.Parts(e.Plain()) {
		if i > 0 {
			p.WriteString(op)
		}
		if e.Negated() {
			part = part.Not()
		}
		if p.formula(part, op); p.Len() > maxFormula {
			return
		}
	}
}

// test writes, for example, [sum(50 if x, 40 if y) = 90].
func (p *formulaPrinter) test(e lineage.Expr) {
	a := p.store.Aggregate(p.store.Unit(e))
	text := p.aggregates[&a.Cells[0]]
	p.WriteString("[" + text.name + "(")
	for i := 0; i < len(a.Conds) && p.Len() <= maxFormula; i++ {
		if i > 0 {
			p.WriteString(", ")
		}
		p.WriteString(text.show(a.Codes[i]) + " if ")
		p.formula(a.Conds[i], "")
	}
	p.WriteString(")")
	if e.Kind() == lineage.Test {
		p.WriteString(" " + text.cells[p.store.Outcome(e)])
	}
	p.WriteString("]")
}
