package pctable

import (
	"cmp"
	"fmt"
	"maps"
	"slices"

	"github.com/pqsh/pqsh/internal/schema"
	"github.com/pqsh/pqsh/internal/value"
	"github.com/pqsh/pqsh/lineage"
)

// Origin is the stored row, or the value of a variable, that an atom stands for.
type Origin struct {
	Atom lineage.Expr
	// Table is nil for a variable, whose ID is then as in "x = 2".
	Table *schema.Table
	ID    value.Value
	// flag is the name of a variable whose only value is 1.
	flag string
}

// EachOrigin visits those of the atoms read so far, table by table in the order of reading.
// The plan must have read every row's identity.
func (r *Reader) EachOrigin(visit func(Origin)) {
	rows := func(table *schema.Table, ids *value.Column, made []lineage.Expr) {
		for n, e := range made {
			if e.Is(lineage.Atom) {
				visit(Origin{Atom: e, Table: table, ID: ids.At(n)})
			}
		}
	}
	tables := slices.DeleteFunc(slices.Collect(maps.Keys(r.sources)), func(t *schema.Table) bool { return t == nil })
	slices.SortFunc(tables, func(a, b *schema.Table) int {
		return cmp.Or(cmp.Compare(a.Name, b.Name), cmp.Compare(a.Schema, b.Schema))
	})
	for _, table := range tables {
		switch s := r.sources[table].(type) {
		case *coins:
			rows(table, &s.ids.Columns[0], s.made)
		case *blocks:
			rows(table, &s.ids.Columns[0], s.made)
		}
	}
	for _, database := range slices.Sorted(maps.Keys(r.variables)) {
		vs := r.variables[database]
		for _, folded := range slices.Sorted(maps.Keys(vs.made)) {
			vs.eachOrigin(folded, visit)
		}
	}
}

func (vs *variables) eachOrigin(folded string, visit func(Origin)) {
	v, cases := vs.stored[folded], vs.made[folded]
	if len(cases) == 0 || !cases[0].When.Is(lineage.Atom) {
		return
	}
	origin := func(atom lineage.Expr, n int64) Origin {
		return Origin{Atom: atom, ID: value.String(fmt.Sprint(v.Name, " = ", n))}
	}
	rest := cases[len(cases)-1].When.Sibling(1)
	if slices.ContainsFunc(v.Values, func(n value.Value) bool { return n.Int() == 0 }) && vs.store.Prob(rest) > 0 {
		visit(origin(rest, 0))
	}
	for _, c := range cases {
		o := origin(c.When, c.Value)
		if len(cases) == 1 && c.Value == 1 {
			o.flag = v.Name
		}
		visit(o)
	}
}

// Names returns the names of those atoms: table[key] for a stored row, and x or x = 2 for a variable.
func (r *Reader) Names() map[lineage.Expr]string {
	names := map[lineage.Expr]string{}
	r.EachOrigin(func(o Origin) {
		switch {
		case o.Table == nil:
			names[o.Atom] = cmp.Or(o.flag, o.ID.Text())
		case len(o.Table.Key) > 1:
			names[o.Atom] = o.Table.Name + "[" + o.ID.Text() + "]"
		default:
			names[o.Atom] = o.Table.Name + "[" + o.ID.SQL() + "]"
		}
	})
	return names
}
