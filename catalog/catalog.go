// Package catalog keeps what pqsh knows about a SQLite file, in tables of that
// file: which tables are uncertain, the named variables, and the synopses from
// which it estimates joins. docs/format.md describes them.
package catalog

import (
	"context"
	"strings"

	"github.com/pqsh/pqsh/internal/fault"
	"github.com/pqsh/pqsh/internal/schema"
	"github.com/pqsh/pqsh/internal/storage"
	"github.com/pqsh/pqsh/internal/token"
	"github.com/pqsh/pqsh/internal/value"
)

// formatVersion is the newest format. A file has the first until it stores what that lacks,
// so that earlier releases open all that they can read.
const formatVersion = evidenceVersion

// Catalog is a view of a connection's databases for the length of one
// statement. It caches what it reads, so it belongs inside a transaction.
type Catalog struct {
	ctx       context.Context
	db        storage.Store
	databases []*database // in the order in which names are looked up
}

// database is the main, temporary or an attached database.
type database struct {
	name     string
	own      map[string]bool // the pq_* tables that exist
	stored   []stored
	evidence []string                 // the names of its views
	tables   map[string]*schema.Table // looked up so far; nil if there is none
	// summaries are those of the tables looked up so far.
	summaries map[*schema.Table]*summary
}

// Load reads the declarations of every database of a connection. It refuses a
// format newer than this release's.
func Load(ctx context.Context, db storage.Store) (*Catalog, error) {
	c := &Catalog{ctx: ctx, db: db}
	rows, err := db.Query(ctx, "PRAGMA database_list")
	if err != nil {
		return nil, err
	}
	for _, row := range rows {
		d := &database{name: row[1].Text()}
		if err := c.read(d); err != nil {
			return nil, fault.Move(err, fault.Nowhere)
		}
		if c.databases = append(c.databases, d); d.name == "temp" {
			c.databases[0], c.databases[1] = d, c.databases[0]
		}
	}
	return c, nil
}

// query runs SQL in which "$db" stands for a database's name.
func (c *Catalog) query(d *database, sql string, args ...value.Value) ([][]value.Value, error) {
	rows, err := c.db.Query(c.ctx, strings.ReplaceAll(sql, "$db", token.Quote(d.name)), args...)
	return rows, fault.Move(err, fault.Nowhere)
}

func (c *Catalog) exec(d *database, sql string, args ...value.Value) error {
	_, err := c.query(d, sql, args...)
	return err
}

func (c *Catalog) read(d *database) error {
	d.own, d.stored, d.evidence, d.tables = map[string]bool{}, nil, nil, map[string]*schema.Table{}
	d.summaries = map[*schema.Table]*summary{}
	names, err := c.query(d, `SELECT name FROM $db.sqlite_schema WHERE type = 'table' AND name GLOB 'pq_*'`)
	for _, row := range names {
		d.own[row[0].Text()] = true
	}
	if err != nil || !d.own["pq_meta"] && !d.own["pq_tables"] {
		return err
	}
	version, err := c.query(d, `SELECT value FROM $db.pq_meta WHERE key = 'format_version'`)
	switch {
	case err != nil && !fault.Is(err, fault.Invalid):
		return err
	case len(version) != 1 || version[0][0].Kind() != value.Integer || version[0][0].Int() < 1:
		return fault.New(fault.Storage, "database %s has pqsh's tables, but no format version in pq_meta", d.name)
	case version[0][0].Int() > formatVersion:
		return fault.New(fault.Storage, "database %s has format version %d, but this pqsh reads only up to version %d: use a newer pqsh",
			d.name, version[0][0].Int(), formatVersion)
	case version[0][0].Int() >= evidenceVersion:
		if err := c.readEvidence(d); err != nil {
			return err
		}
	}
	return c.readDeclarations(d)
}

var ownTables = []string{
	`CREATE TABLE IF NOT EXISTS $db.pq_meta (key TEXT PRIMARY KEY, value) WITHOUT ROWID`,
	`CREATE TABLE IF NOT EXISTS $db.pq_tables (name TEXT PRIMARY KEY COLLATE NOCASE, declaration TEXT NOT NULL) WITHOUT ROWID`,
	`CREATE TABLE IF NOT EXISTS $db.pq_variables (name TEXT COLLATE NOCASE, value INTEGER DEFAULT 1, p REAL, PRIMARY KEY (name, value)) WITHOUT ROWID`,
}

// install creates the pq_* tables that a database lacks.
func (c *Catalog) install(d *database) error {
	if d.own["pq_tables"] && (d.own["pq_variables"] || d.name == "temp") {
		return nil
	}
	for _, create := range ownTables {
		if d.name == "temp" && strings.Contains(create, "pq_variables") {
			continue // it would hide main's, which temporary tables use
		}
		if err := c.exec(d, create); err != nil {
			return err
		}
	}
	if err := c.exec(d, `INSERT OR IGNORE INTO $db.pq_meta VALUES ('format_version', 1)`); err != nil {
		return err
	}
	return c.read(d)
}

func (c *Catalog) database(name string) *database {
	for _, d := range c.databases {
		if value.Lower(d.name) == value.Lower(name) {
			return d
		}
	}
	return nil
}

// AnyUncertain reports whether any table is declared.
func (c *Catalog) AnyUncertain() bool {
	for _, d := range c.databases {
		if len(d.stored) > 0 {
			return true
		}
	}
	return false
}
