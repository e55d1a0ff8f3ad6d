package catalog

import (
	"github.com/pqsh/pqsh/internal/schema"
	"github.com/pqsh/pqsh/internal/storage"
	"github.com/pqsh/pqsh/internal/token"
	"github.com/pqsh/pqsh/internal/value"
)

// InstallVariables creates pq_variables in the main database if it is missing.
func (c *Catalog) InstallVariables() error { return c.install(c.database("main")) }

// Variables returns the variables of a database by their names in lower case,
// unchecked.
func (c *Catalog) Variables(database string) (map[string]*schema.Variable, error) {
	variables := map[string]*schema.Variable{}
	if !c.database(database).own["pq_variables"] {
		return variables, nil
	}
	query := "SELECT CAST(name AS TEXT), value, p FROM " + token.Quote(database) + ".pq_variables"
	return variables, c.db.Scan(c.ctx, storage.Input{SQL: query, Width: 3}, func(b *value.Batch) error {
		for i := range b.Len {
			name := b.Columns[0].At(i).Text()
			v := variables[value.Lower(name)]
			if v == nil {
				v = &schema.Variable{Name: name}
				variables[value.Lower(name)] = v
			}
			v.Values, v.Probs = append(v.Values, b.Columns[1].At(i)), append(v.Probs, b.Columns[2].At(i))
		}
		return nil
	})
}

// HasVariable reports whether the main database has a variable.
func (c *Catalog) HasVariable(name string) (bool, error) {
	main := c.database("main")
	if !main.own["pq_variables"] {
		return false, nil
	}
	rows, err := c.query(main, `SELECT 1 FROM $db.pq_variables WHERE name = ? COLLATE NOCASE LIMIT 1`, value.String(name))
	return len(rows) > 0, err
}

// CreateVariable adds a variable to the main database.
func (c *Catalog) CreateVariable(v *schema.Variable) error {
	if err := c.InstallVariables(); err != nil {
		return err
	}
	for i := range v.Values {
		err := c.exec(c.database("main"), `INSERT INTO $db.pq_variables (name, value, p) VALUES (?, ?, ?)`, value.String(v.Name), v.Values[i], v.Probs[i])
		if err != nil {
			return err
		}
	}
	return nil
}

// DropVariable removes a variable that the main database has.
func (c *Catalog) DropVariable(name string) error {
	return c.exec(c.database("main"), `DELETE FROM $db.pq_variables WHERE name = ? COLLATE NOCASE`, value.String(name))
}
