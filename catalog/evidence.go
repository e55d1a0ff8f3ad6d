package catalog

import (
	"strings"

	"github.com/pqsh/pqsh/internal/fault"
	"github.com/pqsh/pqsh/internal/schema"
	"github.com/pqsh/pqsh/internal/token"
	"github.com/pqsh/pqsh/internal/value"
)

// Evidence is stored as a view that has a row where it holds. SQLite then keeps it to its own
// database, and carries it through a rename by any program.

// evidenceVersion is the first format that has evidence.
const evidenceVersion = 2

func (c *Catalog) readEvidence(d *database) error {
	rows, err := c.query(d, `SELECT name FROM $db.sqlite_schema WHERE type = 'view' AND name GLOB ? ORDER BY rowid`, value.String(schema.EvidencePrefix+"*"))
	for _, row := range rows {
		d.evidence = append(d.evidence, row[0].Text())
	}
	return err
}

// Evidence returns the stored evidence of every database, in the order of its making.
func (c *Catalog) Evidence() (all []schema.Evidence, err error) {
	for _, d := range c.databases {
		for _, name := range d.evidence {
			view, err := c.table(d, name)
			if err != nil {
				return nil, err
			}
			all = append(all, schema.Evidence{Schema: d.name, Name: strings.TrimPrefix(name, schema.EvidencePrefix), Query: view.View})
		}
	}
	return all, nil
}

// StoreEvidence gives the main database a condition under a new name or, if that is
// nil, takes away the one that has the name.
func (c *Catalog) StoreEvidence(name string, condition token.List) error {
	main := c.database("main")
	view := token.Quote(main.name, schema.EvidencePrefix+name)
	statement := "DROP VIEW " + view
	if condition != nil {
		statement = "CREATE VIEW " + view + " AS " + schema.EvidenceHead + condition.String()
		if err := c.install(main); err != nil {
			return err
		}
		if err := c.exec(main, `UPDATE $db.pq_meta SET value = max(value, ?) WHERE key = 'format_version'`, value.Int(evidenceVersion)); err != nil {
			return err
		}
	}
	if _, err := c.db.Query(c.ctx, statement); err != nil {
		return fault.Move(err, fault.Nowhere)
	}
	return c.read(main)
}
