package catalog

import (
	"fmt"
	"strings"

	"github.com/pqsh/pqsh/internal/ast"
	"github.com/pqsh/pqsh/internal/fault"
	"github.com/pqsh/pqsh/internal/plan"
	"github.com/pqsh/pqsh/internal/schema"
	"github.com/pqsh/pqsh/internal/storage"
	"github.com/pqsh/pqsh/internal/synopsis"
	"github.com/pqsh/pqsh/internal/token"
	"github.com/pqsh/pqsh/internal/value"
	"github.com/pqsh/pqsh/sql"
)

// analyzer is one run of ANALYZE. SQLite does the grouping, on disk if need be, so
// memory depends on the size of a synopsis and not on that of a table.
type analyzer struct {
	*Catalog
	options     synopsis.Options
	copies      func(*schema.Table) ([][]value.Value, error)
	transformer synopsis.Transformer
	releases    []func() error // of the stages that it holds
	notices     []string
}

// analysis is a table whose columns are done, and whose rows are yet to be sampled.
type analysis struct {
	*schema.Table
	synopsis synopsis.Table
	// weight is SQL for a row's probability, or empty if it could not be read.
	weight string
	types  []synopsis.Type
	unique []int // the columns that tell the rows apart
}

// alias is the name of the table in the queries of ANALYZE.
const alias = "pq0"

// Analyze builds the synopses of the named table or, given no name, of all but the
// temporary ones. It does nothing if the name is not an ordinary table's.
//
// For a table with lineage it calls copies, which must return each distinct cell
// and the expected copies of all the rows that have it.
func (c *Catalog) Analyze(path []string, options synopsis.Options, copies func(*schema.Table) ([][]value.Value, error)) (notices []string, err error) {
	a := &analyzer{Catalog: c, options: options, copies: copies}
	for _, d := range c.databases {
		names, err := a.chosen(d, path)
		if err == nil && len(names) > 0 {
			err = a.database(d, names, path == nil)
		}
		if err != nil {
			return nil, fault.Move(err, fault.Nowhere)
		}
	}
	for _, release := range a.releases {
		if err := release(); err != nil {
			return nil, err
		}
	}
	return a.notices, nil
}

// chosen returns the tables of a database that ANALYZE names.
func (a *analyzer) chosen(d *database, path []string) (names []string, err error) {
	var rows [][]value.Value
	switch {
	case path == nil && d.name != "temp":
		rows, err = a.query(d, `SELECT name FROM pragma_table_list WHERE schema = ? AND type = 'table' ORDER BY name`, value.String(d.name))
	case path == nil, len(path) == 1 && a.Catalog.database(path[0]) != nil: // SQLite takes it for the database
	default:
		in, t, err := a.locate(path)
		if in != d || t == nil || t.View != nil || t.Virtual {
			return nil, err
		}
		rows = [][]value.Value{{value.String(t.Name)}}
	}
	for _, row := range rows {
		if !isOwn(row[0].Text()) {
			names = append(names, row[0].Text())
		}
	}
	return names, err
}

// database analyses tables of one database. Rows are sampled last, since which are
// worth having depends on the columns of other tables.
func (a *analyzer) database(d *database, names []string, all bool) error {
	if err := a.install(d); err != nil {
		return err
	}
	for i, table := range []string{"pq_synopses", "pq_column_synopses"} {
		if all { // which also clears out what other programs have left stranded or damaged
			if err := a.exec(d, "DROP TABLE IF EXISTS $db."+table); err != nil {
				return err
			}
		}
		if err := a.exec(d, synopsisTables[i]); err != nil {
			return err
		}
		d.own[table] = true
	}
	var done []*analysis
	for _, name := range names {
		if err := a.forgetSynopses(d, name); err != nil {
			return err
		}
		t, err := a.table(d, name)
		if fault.Is(err, fault.Invalid) { // such as a collation or a function that only another program has
			a.notices = append(a.notices, fmt.Sprintf("table %s gets no synopses: %v", name, err))
			err = a.forgetSynopses(d, name)
		} else if err == nil {
			done = append(done, t)
		}
		if err != nil {
			return err
		}
	}
	referrers, err := a.referrers(d)
	for _, t := range done {
		if err == nil {
			err = a.sample(d, t, referrers)
		}
		if err == nil {
			err = a.record(d, t)
		}
	}
	return err
}

// table builds and stores the synopses of a table's columns.
func (a *analyzer) table(d *database, name string) (_ *analysis, err error) {
	t := &analysis{synopsis: synopsis.Table{Method: a.options.Method}}
	if t.Table, err = a.Find([]string{d.name, name}); t.Table == nil {
		return nil, err
	}
	if err == nil {
		err = a.weigh(t)
	}
	if fault.Is(err, fault.BadData) || fault.Is(err, fault.TooLarge) {
		a.notices = append(a.notices, fmt.Sprintf("table %s gets no expected sizes: %v", name, err))
		t.weight, err = "", nil
	}
	if err != nil {
		return nil, err
	}
	if !t.synopsis.Weighted {
		rows, err := a.db.Query(a.ctx, "SELECT count(*) FROM "+token.Quote(t.Schema, t.Name))
		if err != nil {
			return nil, err
		}
		t.synopsis.Rows = synopsis.Mass{rows[0][0].Float(), rows[0][0].Float()}
	}
	types, err := a.db.Types(a.ctx, "SELECT * FROM "+token.Quote(t.Schema, t.Name), len(t.Columns), len(t.Columns))
	if err != nil {
		return nil, err
	}
	for i, kind := range types {
		t.types = append(t.types, synopsis.Type{Collation: kind.Collation, Numeric: kind.Affinity == storage.Numeric, Textual: kind.Affinity == storage.Text})
		column, err := a.build(t, i)
		if err != nil {
			return nil, err
		}
		if column.Distinct == t.synopsis.Rows[synopsis.Stored] {
			t.unique = append(t.unique, i)
		}
		err = a.exec(d, `INSERT INTO $db.pq_column_synopses (name, column_name, record, cells) VALUES (?, ?, ?, ?)`,
			value.String(t.Name), value.String(t.Columns[i].Name), value.Bytes(column.Encode()), value.Bytes(synopsis.EncodeCells(nil)))
		if err != nil {
			return nil, err
		}
	}
	return t, nil
}

// selecting returns a query for some expressions, as c2 and on, after each row's
// probability as c1.
func (t *analysis) selecting(exprs ...*ast.Expr) string {
	items := []string{"1 AS c1"}
	if t.synopsis.Weighted {
		items[0] = t.weight + " AS c1"
	}
	for _, e := range exprs {
		items = append(items, sql.PrintExpr(e)+" AS "+plan.ColumnName(len(items)))
	}
	return "SELECT " + strings.Join(items, ", ") + " FROM " + token.Quote(t.Schema, t.Name) + " AS " + alias
}

func (t *analysis) column(i int) *ast.Expr { return ast.ColumnOf(alias, t.Columns[i].Name) }

func (a *analyzer) build(t *analysis, i int) (*synopsis.Column, error) {
	items, width := "c2, count(*)", 2
	if t.synopsis.Weighted {
		items, width = items+", total(c1)", 3
	}
	builder := synopsis.NewBuilder(a.options, &t.synopsis, t.types[i], &a.transformer)
	err := a.db.Scan(a.ctx, storage.Input{SQL: "SELECT " + items + " FROM (" + t.selecting(t.column(i)) + ") GROUP BY c2", Width: width}, func(b *value.Batch) error {
		for r := range b.Len {
			if v := b.Columns[0].At(r); !v.IsNull() {
				builder.Add(v, synopsis.Mass{b.Columns[1].Float(r), b.Columns[width-1].Float(r)})
			}
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	return builder.Finish(), nil
}

// weigh finds the SQL for a row's probability, checks it, and adds it up.
func (a *analyzer) weigh(t *analysis) (err error) {
	if t.weight = "1"; !t.Uncertain() {
		return nil
	}
	over := func(e *ast.Expr) string { return "(" + sql.PrintExpr(schema.Over(e, alias)) + ")" }
	given, most := over(t.Exprs()[0]), "1.000001"
	switch t.weight = given; {
	case t.Lineage != nil:
		if t.weight, err = a.weighCells(t, given); err != nil {
			return err
		}
		most = "1e15"
	case t.Normalize:
		by := []string{"NULL"}
		for _, e := range t.By {
			by = append(by, over(e))
		}
		t.weight = fmt.Sprintf("iif(+%s BETWEEN 0 AND 9e999, %[1]s, NULL) / total(%[1]s) OVER (PARTITION BY %s)", given, strings.Join(by, ", "))
	}
	t.synopsis.Weighted = true
	rows, err := a.db.Query(a.ctx, "SELECT count(*), total(c1), total(c1 * c1), total(+c1 BETWEEN 0 AND "+most+") FROM ("+t.selecting()+")")
	if err != nil {
		return err
	}
	count, sum, squares, valid := rows[0][0].Float(), rows[0][1].Float(), rows[0][2].Float(), rows[0][3].Float()
	if t.synopsis.Weighted = valid == count; !t.synopsis.Weighted {
		return fault.New(fault.BadData, "%.0f of its rows have no valid probability", count-valid)
	}
	t.synopsis.Rows, t.synopsis.Squares = synopsis.Mass{count, sum}, squares
	return nil
}

// weighCells puts the expected copies of a row with each lineage cell in a
// temporary table, and returns SQL that looks them up.
func (a *analyzer) weighCells(t *analysis, cell string) (string, error) {
	rows, err := a.copies(t.Table)
	if err != nil {
		return "", err
	}
	for i, row := range rows {
		rows[i] = []value.Value{row[0], value.Float(row[1].Float())}
	}
	name := fmt.Sprint("pq_weights", len(a.releases))
	release, err := a.db.Hold(a.ctx, storage.Stage{
		Name: name, Columns: []string{"cell", "copies"}, Types: []storage.Type{{Affinity: storage.Blob}, {Affinity: storage.Blob}}, Rows: rows, Index: []int{0},
	})
	if err != nil {
		return "", err
	}
	a.releases = append(a.releases, release)
	table := "temp." + name
	_, err = a.db.Query(a.ctx, fmt.Sprintf("UPDATE %s SET copies = copies / n FROM (SELECT +%s COLLATE BINARY AS c, count(*) AS n FROM %s AS %s GROUP BY 1) WHERE cell = c",
		table, cell, token.Quote(t.Schema, t.Name), alias))
	return fmt.Sprintf("coalesce((SELECT copies FROM %s WHERE cell = +%s COLLATE BINARY), 0)", table, cell), err
}

// record stores the table's own row, with the signs by which to tell that it is stale.
func (a *analyzer) record(d *database, t *analysis) error {
	ends, err := a.ends(t.Table)
	if err != nil {
		return err
	}
	var declaration value.Value
	if t.weight != "" {
		declaration = value.String(sql.PrintDeclaration(t.Declaration))
	}
	_, err = a.db.Query(a.ctx, "INSERT INTO "+token.Quote(d.name)+".pq_synopses (name, columns, declaration, record, first, last) VALUES (?, ?, ?, ?, "+ends+")",
		value.String(t.Name), value.String(shape(t.Table, nil)), declaration, value.Bytes(t.synopsis.Encode()))
	return err
}
