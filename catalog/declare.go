package catalog

import (
	"slices"
	"strings"

	"github.com/pqsh/pqsh/internal/ast"
	"github.com/pqsh/pqsh/internal/fault"
	"github.com/pqsh/pqsh/internal/schema"
	"github.com/pqsh/pqsh/internal/token"
	"github.com/pqsh/pqsh/internal/value"
	"github.com/pqsh/pqsh/sql"
)

// stored is a row of pq_tables. The text is what follows ALTER TABLE t SET. It
// is parsed when used and printed again, and never passed to SQLite as it is.
type stored struct {
	table, text string
}

func (c *Catalog) readDeclarations(d *database) error {
	rows, err := c.query(d, `SELECT name, declaration FROM $db.pq_tables`)
	for _, row := range rows {
		d.stored = append(d.stored, stored{row[0].Text(), row[1].Text()})
	}
	if fault.Is(err, fault.Invalid) {
		return fault.New(fault.Storage, "the declarations of database %s cannot be read: %v", d.name, err)
	}
	return err
}

func (d *database) declared(table string) (stored, bool) {
	i := slices.IndexFunc(d.stored, func(s stored) bool { return value.Lower(s.table) == value.Lower(table) })
	if i < 0 {
		return stored{}, false
	}
	return d.stored[i], true
}

// over parses the declaration and resolves it against a table.
func (s stored) over(t *schema.Table) (ast.Declaration, error) {
	statement, err := sql.Parse("ALTER TABLE t SET " + s.text)
	if err != nil {
		return ast.Declaration{}, err
	}
	return resolve(statement.Declaration, t)
}

// attachDeclaration gives a table its declaration, if it has one.
func (c *Catalog) attachDeclaration(d *database, t *schema.Table) error {
	if s, ok := d.declared(t.Name); ok {
		declaration, err := s.over(t)
		if err != nil {
			return fault.New(fault.BadData, "table %s is declared with %.200s, which does not fit it (%v): declare it again, or SET CERTAIN",
				t.Name, s.text, err)
		}
		t.Declaration = declaration
		return nil
	}
	// Another program may have renamed an uncertain table to this name. Its
	// rows must not pass for certain.
	for _, s := range d.stored {
		if former, err := c.table(d, s.table); err != nil {
			return err
		} else if former != nil || isOwn(t.Name) {
			continue
		}
		if _, err := s.over(t); err == nil {
			return fault.New(fault.BadData, "the uncertain table %s is gone, and %s may be it, renamed by another program. "+
				"If so, run ALTER TABLE %s SET %s. To forget the old declaration, run ALTER TABLE %s SET CERTAIN",
				s.table, t.Name, token.Quote(t.Name), s.text, token.Quote(s.table))
		}
	}
	return nil
}

func isOwn(table string) bool {
	return slices.Contains([]string{"pq_meta", "pq_tables", "pq_variables", "pq_synopses", "pq_column_synopses"}, value.Lower(table)) ||
		strings.HasPrefix(value.Lower(table), "sqlite_")
}

// mapDeclaration replaces nodes in each expression of a declaration.
func mapDeclaration(d ast.Declaration, f func(*ast.Expr) *ast.Expr) ast.Declaration {
	d.By = slices.Clone(d.By)
	for i := range d.By {
		d.By[i] = d.By[i].Replace(f)
	}
	if d.Probability != nil {
		d.Probability = d.Probability.Replace(f)
	}
	if d.Lineage != nil {
		d.Lineage = d.Lineage.Replace(f)
	}
	return d
}

// resolve checks that a declaration depends on nothing but the row, and spells
// its names as the table does.
func resolve(d ast.Declaration, t *schema.Table) (_ ast.Declaration, err error) {
	switch {
	case t.View != nil || t.Virtual || isOwn(t.Name):
		return d, fault.New(fault.Unsupported, "%s is a view, a virtual table or a system table, and only ordinary tables can be uncertain", t.Name)
	case t.Rowid == "" && t.Key == nil:
		return d, fault.New(fault.Unsupported, "the rows of %s cannot be told apart, because columns hide every name of its rowid", t.Name)
	}
	resolved := mapDeclaration(d, func(e *ast.Expr) *ast.Expr {
		switch {
		case e.Query != nil, e.Kind == ast.Star, e.Kind == ast.Literal && e.Text[0] == '?', e.IsAggregate(), e.Windowed, e.IsRandom():
			err = fault.At(fault.Unsupported, e.Pos, "a declaration can use only the row: no subquery, parameter, aggregate or random value")
		case e.Kind != ast.Name:
			return nil
		case len(e.Path) == 1 || value.Lower(e.Path[len(e.Path)-2]) == value.Lower(t.Name):
			if name, ok := t.Column(e.Path[len(e.Path)-1]); ok {
				return &ast.Expr{Kind: ast.Name, Path: []string{name}}
			} else if truth := e.Truth(); truth != nil {
				return truth
			}
			fallthrough
		default:
			err = fault.Unresolved(fault.NoColumn, e.Pos, strings.Join(e.Path, "."))
		}
		return e
	})
	return resolved, err
}

// Declare records how a table is uncertain, or that it is certain. It does not
// look at the rows. It returns the table, or nil if it has only forgotten the
// declaration of one that is gone.
func (c *Catalog) Declare(path []string, declaration ast.Declaration) (*schema.Table, error) {
	d, t, err := c.locate(path)
	if err != nil {
		return nil, err
	}
	certain := declaration.Exprs() == nil
	if t == nil {
		for _, d := range c.databases {
			if s, ok := d.declared(path[len(path)-1]); ok && certain && (len(path) == 1 || d == c.database(path[0])) {
				return nil, c.store(d, s.table, declaration)
			}
		}
		return nil, fault.Unresolved(fault.NoTable, fault.Nowhere, strings.Join(path, "."))
	}
	if !certain {
		if declaration, err = resolve(declaration, t); err != nil {
			return nil, err
		}
	}
	t.Declaration = declaration
	return t, c.store(d, t.Name, declaration)
}

func (c *Catalog) store(d *database, table string, declaration ast.Declaration) error {
	if declaration.Exprs() == nil {
		if _, ok := d.declared(table); !ok {
			return nil
		}
		return c.exec(d, `DELETE FROM $db.pq_tables WHERE name = ?`, value.String(table))
	}
	if err := c.install(d); err != nil {
		return err
	}
	return c.exec(d, `REPLACE INTO $db.pq_tables (name, declaration) VALUES (?, ?)`,
		value.String(table), value.String(sql.PrintDeclaration(declaration)))
}
