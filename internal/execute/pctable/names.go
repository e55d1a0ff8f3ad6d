package pctable

import (
	"fmt"
	"strconv"

	"github.com/pqsh/pqsh/internal/schema"
	"github.com/pqsh/pqsh/internal/value"
	"github.com/pqsh/pqsh/lineage"
)

// Names returns the names of the atoms read so far: table[key] for a stored row,
// and x or x = 2 for a variable. The plan must have read every row's identity.
func (r *Reader) Names() map[lineage.Expr]string {
	names := map[lineage.Expr]string{}
	rows := func(table *schema.Table, ids *value.Column, made []lineage.Expr) {
		for n, e := range made {
			if id := ids.At(n); e.Is(lineage.Atom) && len(table.Key) > 1 {
				names[e] = table.Name + "[" + id.Text() + "]"
			} else if e.Is(lineage.Atom) {
				names[e] = table.Name + "[" + id.SQL() + "]"
			}
		}
	}
	for _, s := range r.sources {
		switch s := s.(type) {
		case *coins:
			rows(s.table, &s.ids.Columns[0], s.made)
		case *blocks:
			rows(s.table, &s.ids.Columns[0], s.made)
		}
	}
	for _, vs := range r.variables {
		for folded, cases := range vs.made {
			for _, c := range cases {
				if name := vs.stored[folded].Name; len(cases) == 1 && c.Value == 1 {
					names[c.When] = name
				} else {
					names[c.When] = fmt.Sprint(name, " = ", strconv.FormatInt(c.Value, 10))
				}
			}
		}
	}
	return names
}
