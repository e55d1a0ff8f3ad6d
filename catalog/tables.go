package catalog

import (
	"github.com/pqsh/pqsh/internal/fault"
	"github.com/pqsh/pqsh/internal/schema"
	"github.com/pqsh/pqsh/internal/value"
)

// Find returns the table or view that a name means, with its declaration, or
// nil if there is none. A table is returned as the same pointer each time.
func (c *Catalog) Find(path []string) (*schema.Table, error) {
	d, t, err := c.locate(path)
	if err != nil || t == nil || t.View != nil || t.Uncertain() {
		return t, err
	}
	return t, c.attachDeclaration(d, t)
}

// locate is Find without the declaration.
func (c *Catalog) locate(path []string) (*database, *schema.Table, error) {
	for _, d := range c.databases {
		if len(path) == 0 || len(path) > 1 && d != c.database(path[0]) {
			continue
		}
		if t, err := c.table(d, path[len(path)-1]); t != nil || err != nil {
			return d, t, err
		}
	}
	return nil, nil, nil
}

func (c *Catalog) table(d *database, name string) (*schema.Table, error) {
	if t, ok := d.tables[value.Lower(name)]; ok {
		return t, nil
	}
	t, found, err := c.db.Describe(c.ctx, d.name, name)
	if err != nil {
		return nil, err
	}
	if found && t.View != nil {
		c.detachView(t)
	}
	d.tables[value.Lower(name)] = t
	return t, nil
}

// Columns returns the names of the columns that a query gives, without
// running it.
func (c *Catalog) Columns(query string) ([]string, error) {
	return c.db.Names(c.ctx, query)
}

// QueryPlan returns the lines of SQLite's EXPLAIN QUERY PLAN.
func (c *Catalog) QueryPlan(query string, args []value.Value) (lines []string, err error) {
	const detail = 3
	rows, err := c.db.Query(c.ctx, "EXPLAIN QUERY PLAN "+query, args...)
	for _, row := range rows {
		lines = append(lines, row[detail].Text())
	}
	return lines, fault.Move(err, fault.Nowhere)
}

// AnyWithoutRowid reports whether a table found so far is WITHOUT ROWID.
func (c *Catalog) AnyWithoutRowid() bool {
	for _, d := range c.databases {
		for _, t := range d.tables {
			if t != nil && t.Key != nil {
				return true
			}
		}
	}
	return false
}
