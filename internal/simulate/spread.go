package simulate

import (
	"math"

	"github.com/pqsh/pqsh/internal/execute/aggregate"
	"github.com/pqsh/pqsh/lineage"
)

// A sample's spread cannot show a large value that was never drawn, but the stored rows can.
// They tell what share of the worlds would carry the spread of each column's sum.

// weigh takes in rows whose values may be added up. Those of one of several groups count only if it is
// likely, since the sample of a rare one is seen to be thin.
func (m *Model) weigh(rows *aggregate.Rows, isGroup bool) {
	const likely = 0.01
	for c := 0; m.Averaged && c < len(rows.Args); c++ {
		var expected, m2, m4 float64
		for i, cond := range rows.Conds {
			if x := rows.Args[c].Float(i); x == x && x != 0 {
				p := m.roughly(cond)
				expected, m2, m4 = expected+p, m2+p*(1-p)*x*x, m4+p*(1-p)*x*x*x*x
			}
		}
		if carrying := m2 / m4 * m2; carrying < m.carrying && (expected >= likely || !isGroup) {
			m.carrying = carrying
		}
	}
}

// roughly returns the probability that a formula would have if its parts were independent.
func (m *Model) roughly(e lineage.Expr) float64 {
	p, known := 1.0, false
	if e.Kind() == lineage.Atom {
		p = m.store.Prob(e)
	} else if p, known = m.chances[e.Plain()]; !known {
		p = 1
		for _, part := range m.store.Parts(e.Plain()) {
			p *= m.roughly(part)
		}
		m.chances[e.Plain()] = p
	}
	if e.Negated() {
		return math.Max(1-p, 0)
	}
	return p
}

// RareRows reports whether a finished run had too few worlds for some rare rows with large values.
func (r *Run) RareRows() bool { return r.carrying*float64(r.confidence.worlds) < fewWorlds }
