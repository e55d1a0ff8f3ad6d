//go:build cgo

package sqlite

import (
	"context"

	"github.com/pqsh/pqsh/internal/fault"
	"github.com/pqsh/pqsh/internal/schema"
	"github.com/pqsh/pqsh/internal/token"
	"github.com/pqsh/pqsh/internal/value"
)

// Describe reads the definition of a table or view.
func (c *Conn) Describe(ctx context.Context, database, name string) (t *schema.Table, found bool, err error) {
	rows, err := c.Query(ctx, "SELECT name, type, sql FROM "+token.Quote(database)+".sqlite_schema "+
		"WHERE name = ? COLLATE NOCASE AND type IN ('table', 'view')", value.String(name))
	if len(rows) == 0 {
		return nil, false, fault.Move(err, fault.Nowhere)
	}
	t = &schema.Table{Schema: database, Name: rows[0][0].Text()}
	create := token.All(rows[0][2].Text())
	if rows[0][1].Text() == "view" {
		describeView(t, create)
	} else if err := c.describeTable(ctx, t, create); err != nil {
		return nil, false, err
	}
	return t, true, nil
}

// describeView reads CREATE VIEW name [(columns)] AS query.
func describeView(t *schema.Table, create token.List) {
	as := create.Find(0, "as")
	if open := create.Find(0, "("); open < as {
		names, _ := create.Inside(open)
		for _, name := range names.Split() {
			t.ViewColumns = append(t.ViewColumns, name.At(0).Name())
		}
	}
	t.View = create[min(as+1, len(create)):]
}

func (c *Conn) describeTable(ctx context.Context, t *schema.Table, create token.List) error {
	const name, declared, keyPosition, hidden = 1, 2, 5, 6
	t.Virtual = create.At(1).Is("virtual")
	columns, err := c.Query(ctx, "PRAGMA "+token.Quote(t.Schema)+".table_xinfo("+token.Quote(t.Name)+")")
	if err != nil {
		return err
	}
	withoutRowid := create.Find(create.Find(0, "("), "without") < len(create)
	c.metWithoutRowid = c.metWithoutRowid || withoutRowid
	for _, column := range columns {
		t.Columns = append(t.Columns, schema.Column{
			Name: column[name].Text(), Hidden: column[hidden].Int() == 1,
			Declared: column[declared].Text(), LeadsKey: column[keyPosition].Int() == 1,
		})
		if withoutRowid && column[keyPosition].Int() > 0 {
			t.Key = append(t.Key, column[name].Text())
		}
	}
	if withoutRowid {
		if t.KeyOrder, err = c.keyOrder(ctx, t); err != nil {
			return err
		}
	}
	for _, alias := range schema.RowidNames {
		if _, taken := t.Column(alias); !taken && !withoutRowid {
			t.Rowid = alias
		}
	}
	return nil
}

// keyOrder returns the order in which a table WITHOUT ROWID is stored.
func (c *Conn) keyOrder(ctx context.Context, t *schema.Table) (terms []schema.KeyTerm, err error) {
	const name, descending, collation, isKey = 2, 3, 4, 5
	columns, err := c.Query(ctx, "PRAGMA "+token.Quote(t.Schema)+".index_xinfo("+token.Quote(t.Name)+")")
	for _, column := range columns {
		if column[isKey].Int() == 1 {
			terms = append(terms, schema.KeyTerm{Column: column[name].Text(), Collation: column[collation].Text(), Descending: column[descending].Int() == 1})
		}
	}
	return terms, err
}

// Names returns the names of a query's columns.
func (c *Conn) Names(ctx context.Context, query string) ([]string, error) {
	stmt, err := c.Prepare(ctx, query)
	if err != nil {
		return nil, err
	}
	defer stmt.Close()
	return stmt.Columns(), nil
}
