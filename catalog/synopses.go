package catalog

import (
	"math"
	"slices"
	"strings"

	"github.com/pqsh/pqsh/internal/ast"
	"github.com/pqsh/pqsh/internal/fault"
	"github.com/pqsh/pqsh/internal/schema"
	"github.com/pqsh/pqsh/internal/synopsis"
	"github.com/pqsh/pqsh/internal/token"
	"github.com/pqsh/pqsh/internal/value"
	"github.com/pqsh/pqsh/sql"
)

var synopsisTables = []string{
	`CREATE TABLE IF NOT EXISTS $db.pq_synopses (name TEXT PRIMARY KEY COLLATE NOCASE, columns TEXT, declaration TEXT, first, last, record BLOB)`,
	`CREATE TABLE IF NOT EXISTS $db.pq_column_synopses (name TEXT COLLATE NOCASE, column_name TEXT COLLATE NOCASE, record BLOB, cells BLOB, PRIMARY KEY (name, column_name))`,
}

func (d *database) hasSynopses() bool { return d.own["pq_synopses"] && d.own["pq_column_synopses"] }

// AnySynopses reports whether any database has been analysed.
func (c *Catalog) AnySynopses() bool {
	return slices.ContainsFunc(c.databases, (*database).hasSynopses)
}

// summary is a table's synopses, as far as they have been read.
type summary struct {
	// table is nil if there is none that can be used, and problem then says why.
	// Otherwise any problem is a sign of change since ANALYZE.
	table   *synopsis.Table
	problem string
	record  string // of the table
	// outgrown is set if the table has changed too much to plan by its synopses.
	outgrown bool
	// weighed is set if the probabilities are those of the present declaration.
	weighed bool
	columns map[string]*synopsis.Column
}

// tolerableGrowth is the share by which the span of a table's rowids may change
// before its synopses no longer order joins.
const tolerableGrowth = 0.25

func (c *Catalog) summaryOf(t *schema.Table) (*summary, error) {
	d := c.database(t.Schema)
	if s := d.summaries[t]; s != nil {
		return s, nil
	}
	s := &summary{problem: "has no synopses", columns: map[string]*synopsis.Column{}}
	if d.summaries[t] = s; !d.hasSynopses() {
		return s, nil
	}
	ends, err := c.ends(t)
	if err != nil {
		return nil, err
	}
	rows, err := c.db.Query(c.ctx, "SELECT record, columns, declaration, first, last, "+ends+
		" FROM "+token.Quote(d.name)+".pq_synopses WHERE name = ?", value.String(t.Name))
	if fault.Is(err, fault.Invalid) {
		s.problem, err = "has damaged synopses", nil
	}
	if len(rows) == 0 {
		return s, fault.Move(err, fault.Nowhere)
	}
	record, columns, declaration, then, now := rows[0][0], rows[0][1], rows[0][2], rows[0][3:5], rows[0][5:7]
	table, err := synopsis.DecodeTable(record.Text())
	if err != nil {
		s.problem = "has damaged synopses"
		return s, nil
	}
	s.table, s.record, s.problem, s.weighed = table, record.Text(), "", declaration.Text() == sql.PrintDeclaration(t.Declaration)
	switch {
	case !slices.Equal(then, now):
		span := func(ends []value.Value) float64 { return ends[1].Float() - ends[0].Float() + 1 }
		s.problem, s.outgrown = "has stale synopses, as its rows have changed", math.Abs(span(now)-span(then)) > tolerableGrowth*span(then)
	case columns.Text() != shape(t, nil):
		s.problem = "has stale synopses, as its columns have changed"
	case !s.weighed && declaration.IsNull():
		s.problem = "had probabilities that could not be read"
	case !s.weighed:
		s.problem = "has stale synopses, as its declaration has changed"
	}
	return s, nil
}

// column returns a column's synopsis. If it has none, the table's cannot be used.
func (c *Catalog) column(t *schema.Table, s *summary, name string, cache *synopsis.Cache) (*synopsis.Column, error) {
	if s.table == nil || s.columns[name] != nil {
		return s.columns[name], nil
	}
	rows, err := c.query(c.database(t.Schema), `SELECT record, cells FROM $db.pq_column_synopses WHERE name = ? AND column_name = ?`,
		value.String(t.Name), value.String(name))
	switch {
	case err != nil && !fault.Is(err, fault.Invalid):
		return nil, err
	case err == nil && len(rows) == 0:
		s.table, s.problem = nil, "has no synopsis of column "+name
		return nil, nil
	case err == nil:
		if column, err := cache.Column(token.Quote(t.Schema, t.Name, name), s.table, s.record, rows[0][0].Text(), rows[0][1].Text()); err == nil {
			s.columns[name] = column
			return column, nil
		}
	}
	s.table, s.problem = nil, "has a damaged synopsis of column "+name
	return nil, nil
}

// ends returns SQL for a table's first and last key. Each is one descent of its
// b-tree, and the only sign of changed rows that costs so little.
func (c *Catalog) ends(t *schema.Table) (string, error) {
	key := token.Quote(t.Rowid)
	if t.Key != nil {
		const name, collation = 2, 4
		parts, err := c.pragma(t.Schema, "index_xinfo", t.Name)
		if err != nil || len(parts) == 0 {
			return "NULL, NULL", err
		}
		key = token.Quote(parts[0][name].Text()) + " COLLATE " + token.Quote(parts[0][collation].Text())
	} else if t.Rowid == "" {
		return "NULL, NULL", nil
	}
	first := "(SELECT " + key + " FROM " + token.Quote(t.Schema, t.Name) + " ORDER BY 1"
	return first + " LIMIT 1), " + first + " DESC LIMIT 1)", nil
}

func (c *Catalog) pragma(database, pragma, name string) ([][]value.Value, error) {
	rows, err := c.db.Query(c.ctx, "PRAGMA "+token.Quote(database)+"."+pragma+"("+token.Quote(name)+")")
	return rows, fault.Move(err, fault.Nowhere)
}

// shape returns a table's columns and their declared types as text: as they are,
// or as they will be after a statement that renames or drops one.
func shape(t *schema.Table, change *ast.Statement) string {
	var parts []string
	for _, column := range t.Columns {
		if change != nil && value.Lower(column.Name) == change.Name.Folded() {
			if column.Name = change.NewName.Name(); change.Verb == ast.DropColumn {
				continue
			}
		}
		parts = append(parts, strings.TrimSpace(token.Quote(column.Name)+" "+column.Declared))
	}
	return strings.Join(parts, ", ")
}

// Indexed returns the columns by which SQLite can find a table's rows without a
// scan. The key is the one by which the rows are stored, if it has a name.
func (c *Catalog) Indexed(t *schema.Table) (key string, others []string, err error) {
	const indexName, origin, partial, columnName = 1, 3, 4, 2
	indexes, err := c.pragma(t.Schema, "index_list", t.Name)
	if err != nil {
		return "", nil, err
	}
	keyed := false
	for _, index := range indexes {
		parts, err := c.pragma(t.Schema, "index_info", index[indexName].Text())
		if err != nil {
			return "", nil, err
		}
		primary := index[origin].Text() == "pk"
		switch keyed = keyed || primary; {
		case len(parts) == 0 || index[partial].Int() != 0:
		case primary && t.Key != nil:
			key = parts[0][columnName].Text()
		default:
			others = append(others, parts[0][columnName].Text())
		}
	}
	// A primary key with no index of its own is the rowid.
	if i := slices.IndexFunc(t.Columns, func(c schema.Column) bool { return c.LeadsKey }); i >= 0 && !keyed {
		key = t.Columns[i].Name
	}
	return key, others, nil
}

// forgetSynopses drops those kept under a table's name.
func (c *Catalog) forgetSynopses(d *database, table string) error {
	return c.editSynopses(d, `DELETE FROM $db.$table WHERE name = ?1`, value.String(table))
}

// editSynopses runs a statement on both tables of synopses. If another program has
// changed their columns, they are left for ANALYZE to replace.
func (c *Catalog) editSynopses(d *database, statement string, args ...value.Value) error {
	for _, table := range []string{"pq_synopses", "pq_column_synopses"} {
		if d.own[table] {
			if err := c.exec(d, strings.Replace(statement, "$table", table, 1), args...); err != nil && !fault.Is(err, fault.Invalid) {
				return err
			}
		}
	}
	return nil
}

// followSynopses makes a table's synopses follow a statement that drops or
// renames it or one of its columns.
func (c *Catalog) followSynopses(d *database, t *schema.Table, s *ast.Statement) error {
	table, column := value.String(t.Name), value.String(s.Name.Name())
	switch {
	case !d.hasSynopses() || t.View != nil:
		return nil
	case s.Verb == ast.DropTable:
		return c.forgetSynopses(d, t.Name)
	case s.Verb == ast.RenameTable:
		return c.editSynopses(d, `UPDATE OR REPLACE $db.$table SET name = ?2 WHERE name = ?1`, table, value.String(s.NewName.Name()))
	}
	// Each of these names a column that only one of the two tables has.
	err := c.editSynopses(d, `UPDATE $db.$table SET columns = ?3 WHERE name = ?1 AND columns = ?2`,
		table, value.String(shape(t, nil)), value.String(shape(t, s)))
	switch {
	case err != nil:
		return err
	case s.Verb == ast.DropColumn:
		return c.editSynopses(d, `DELETE FROM $db.$table WHERE name = ?1 AND column_name = ?2`, table, column)
	}
	return c.editSynopses(d, `UPDATE OR REPLACE $db.$table SET column_name = ?3 WHERE name = ?1 AND column_name = ?2`,
		table, column, value.String(s.NewName.Name()))
}

// respell keeps a table's synopses fresh when its declaration changes only in its names.
func (c *Catalog) respell(d *database, table string, old, renamed ast.Declaration) error {
	return c.editSynopses(d, `UPDATE $db.$table SET declaration = ?3 WHERE name = ?1 AND declaration = ?2`,
		value.String(table), value.String(sql.PrintDeclaration(old)), value.String(sql.PrintDeclaration(renamed)))
}
