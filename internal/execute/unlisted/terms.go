package unlisted

import (
	"math/big"
	"slices"

	"github.com/pqsh/pqsh/internal/execute/aggregate"
	"github.com/pqsh/pqsh/internal/meter"
	"github.com/pqsh/pqsh/internal/plan"
	"github.com/pqsh/pqsh/internal/value"
	"github.com/pqsh/pqsh/lineage"
)

// follows reports whether a formula is a row, or a disjunction that has the row.
func (vs *Values) follows(e, row lineage.Expr) bool {
	if e == row || e == lineage.True || !e.Not().Is(lineage.Conjunction) {
		return e == row || e == lineage.True
	}
	_, found := slices.BinarySearch(vs.store.Parts(e.Plain()), row.Not())
	return found
}

// covers reports whether a guard follows from each of some rows.
func (vs *Values) covers(guard lineage.Expr, rows []lineage.Expr) bool {
	return !slices.ContainsFunc(rows, func(row lineage.Expr) bool { return !vs.follows(guard, row) })
}

// needs returns the conjuncts of a gate that do not plainly follow from some guards.
func (vs *Values) needs(gate lineage.Expr, guards []lineage.Expr) (conjuncts []lineage.Expr) {
	for queue := []lineage.Expr{gate}; len(queue) > 0; queue = queue[1:] {
		e := queue[0]
		switch {
		case slices.ContainsFunc(guards, func(guard lineage.Expr) bool { return vs.first(e) == vs.first(guard) || vs.exists[guard] == e }):
		case e.Is(lineage.Conjunction):
			queue = append(queue, vs.store.Parts(e)...)
		default:
			conjuncts = append(conjuncts, e)
		}
	}
	return conjuncts
}

// hasValue returns the formula for a member's being there and not NULL.
func (vs *Values) hasValue(m member) lineage.Expr {
	return vs.store.And(append(vs.needs(m.gate, m.guards), m.guards...)...)
}

// gated returns, for each row of each term of a member, when it adds to the member. The
// marker holds where the member is there and is not NULL, or is False if one of the rows then does.
func (vs *Values) gated(m member) (conds []lineage.Expr, marker lineage.Expr) {
	all := append(vs.needs(m.gate, m.guards), m.guards...)
	var own []lineage.Expr
	for _, t := range m.terms {
		for _, row := range t.conds {
			own = append(own[:0], row)
			for _, e := range all {
				if !vs.follows(e, row) {
					own = append(own, e)
				}
			}
			conds = append(conds, vs.store.And(own...))
		}
	}
	if slices.ContainsFunc(m.terms, func(t term) bool { return slices.Contains(m.guards, t.some) }) {
		return conds, lineage.False
	}
	return conds, vs.store.And(all...)
}

// Spread returns rows over which the SUMs and TOTALs of values that are not listed are plain
// ones. Each term of such a value moves to a row of its own, which is NULL in every other argument.
func (vs *Values) Spread(aggregates []plan.Aggregate, rows *aggregate.Rows) (*aggregate.Rows, error) {
	if !slices.ContainsFunc(aggregates, func(a plan.Aggregate) bool { return a.Unlisted }) {
		return rows, nil
	}
	out := &aggregate.Rows{Args: make([]value.Column, len(rows.Args)), Collations: rows.Collations}
	add := func(cond lineage.Expr, row int, at func(arg int) value.Value) {
		if out.Conds = append(out.Conds, cond); rows.Weights != nil {
			out.Weights = append(out.Weights, rows.Weights[row])
		}
		for arg := range out.Args {
			out.Args[arg].Append(at(arg))
		}
	}
	for row, gate := range rows.Conds {
		add(gate, row, func(arg int) (v value.Value) {
			if slices.ContainsFunc(aggregates, func(a plan.Aggregate) bool { return a.Arg == arg && !a.Unlisted }) {
				v = rows.Args[arg].At(row)
			}
			return v
		})
		for _, a := range aggregates {
			if !a.Unlisted || a.Func == plan.Min || a.Func == plan.Max { // which Extreme serves
				continue
			}
			n, err := vs.numberOf(rows.Args[a.Arg].At(row))
			if err == nil && !n.isNull() {
				err = vs.eachTerm(member{n, gate}, func(cond lineage.Expr, amount value.Value) {
					add(cond, row, func(arg int) (v value.Value) {
						if arg == a.Arg {
							v = amount
						}
						return v
					})
				})
			}
			if err != nil {
				return nil, err
			}
		}
	}
	return out, nil
}

// eachTerm visits the amounts that a member is the sum of.
func (vs *Values) eachTerm(m member, visit func(cond lineage.Expr, amount value.Value)) (err error) {
	if m.number, err = m.linear(); err != nil {
		return err
	}
	amount := func(r *big.Rat, isReal bool) value.Value {
		if !isReal && !m.isReal && r.IsInt() && r.Num().IsInt64() {
			return value.Int(r.Num().Int64())
		}
		f, _ := r.Float64()
		return value.Float(f)
	}
	conds, marker := vs.gated(m)
	if err := meter.Reserve(vs.solver.Ctx, 32*len(conds)); err != nil {
		return err
	}
	for _, t := range m.terms {
		size, r := new(big.Rat).Mul(t.factor, t.unit), new(big.Rat)
		for i, code := range t.codes {
			if err := vs.tab.Charge(32); err != nil {
				return err
			} else if i < len(t.shares) && conds[0] != lineage.False {
				visit(conds[0], amount(r.Mul(r.SetFloat64(t.shares[i]), t.factor), true))
			} else if conds[0] != lineage.False {
				visit(conds[0], amount(r.Mul(r.SetInt64(code), size), t.reals[i]))
			}
			conds = conds[1:]
		}
	}
	if m.constant.Sign() != 0 {
		marker = vs.hasValue(m)
	}
	if marker != lineage.False {
		visit(marker, amount(m.constant, false))
	}
	return nil
}
