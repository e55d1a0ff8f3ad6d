package catalog

import (
	"cmp"
	"slices"

	"github.com/pqsh/pqsh/internal/ast"
	"github.com/pqsh/pqsh/internal/storage"
	"github.com/pqsh/pqsh/internal/synopsis"
	"github.com/pqsh/pqsh/internal/token"
	"github.com/pqsh/pqsh/internal/value"
)

// referrer is a column with heavy values, which may be another table's keys.
type referrer struct {
	table, column string
	min, max      value.Value
}

// stored returns a column's synopsis without its cells, or nil if it is damaged.
func (a *analyzer) stored(d *database, table, column string) (*synopsis.Column, error) {
	rows, err := a.query(d, `SELECT record FROM $db.pq_column_synopses WHERE name = ? AND column_name = ?`, value.String(table), value.String(column))
	if len(rows) > 0 {
		if c, err := synopsis.DecodeColumn(rows[0][0].Text()); err == nil {
			return c, nil
		}
	}
	return nil, err
}

func (a *analyzer) referrers(d *database) (found []referrer, err error) {
	if a.options.Method != synopsis.Auto {
		return nil, nil
	}
	err = a.db.Scan(a.ctx, storage.Input{SQL: "SELECT name, column_name, record FROM " + token.Quote(d.name) + ".pq_column_synopses", Width: 3}, func(b *value.Batch) error {
		for r := range b.Len {
			if c, err := synopsis.DecodeColumn(b.Columns[2].At(r).Text()); err == nil && c.Method == synopsis.Auto && c.Degree > 1 && len(c.Exact) > 0 {
				found = append(found, referrer{b.Columns[0].At(r).Text(), b.Columns[1].At(r).Text(), c.Min, c.Max})
			}
		}
		return nil
	})
	return found, err
}

// maxReferrers limits the columns that have a say in a table's sample.
const maxReferrers = 16

// demand returns the unique column by which the table's rows are drawn, or -1, and
// which of its values other columns refer to most.
func (a *analyzer) demand(d *database, t *analysis, referrers []referrer) (key int, demand synopsis.Demand, err error) {
	if len(t.unique) == 0 {
		return -1, demand, nil
	}
	key = t.unique[max(0, slices.IndexFunc(t.unique, func(i int) bool { return t.Columns[i].LeadsKey }))]
	own, err := a.stored(d, t.Name, t.Columns[key].Name)
	if own == nil {
		return key, demand, err
	}
	likelihood := map[referrer]float64{}
	var likely []referrer
	for _, r := range referrers {
		if l := own.Refers(r.min, r.max); l > 0 {
			likelihood[r], likely = l, append(likely, r)
		}
	}
	slices.SortStableFunc(likely, func(x, y referrer) int { return cmp.Compare(likelihood[y], likelihood[x]) })
	for _, r := range likely[:min(len(likely), maxReferrers)] {
		column, err := a.stored(d, r.table, r.column)
		if column == nil {
			return key, demand, err
		}
		demand.Add(column, likelihood[r])
	}
	return key, demand, nil
}

// sampleWidth is how many columns one scan samples. It is well within SQLite's
// limit on a function's arguments.
const sampleWidth = 100

// sample draws the table's rows, and stores each column's cells.
func (a *analyzer) sample(d *database, t *analysis, referrers []referrer) error {
	if a.options.Method != synopsis.Auto {
		return nil
	}
	unique, demand, err := a.demand(d, t, referrers)
	if err != nil {
		return err
	}
	key, collation := ast.Constant("row_number() OVER ()"), value.Binary
	if unique >= 0 {
		key, collation = t.column(unique), t.types[unique].Collation
	} else if t.Rowid != "" || t.Key != nil {
		key = t.Identity(alias)
	}
	for from := 0; from < len(t.Columns); from += sampleWidth {
		to, exprs := min(from+sampleWidth, len(t.Columns)), []*ast.Expr{key}
		for i := from; i < to; i++ {
			exprs = append(exprs, t.column(i))
		}
		sampler := synopsis.NewSampler(a.options.Size, collation, t.types[from:to], demand)
		err := a.db.Scan(a.ctx, storage.Input{SQL: t.selecting(exprs...), Width: 1 + len(exprs)}, func(b *value.Batch) error {
			sampler.Add(b)
			return nil
		})
		for i, cells := range sampler.Finish(&t.synopsis) {
			if err == nil {
				err = a.exec(d, `UPDATE $db.pq_column_synopses SET cells = ? WHERE name = ? AND column_name = ?`,
					value.Bytes(synopsis.EncodeCells(cells)), value.String(t.Name), value.String(t.Columns[from+i].Name))
			}
		}
		if err != nil {
			return err
		}
	}
	return nil
}
