package repl

import (
	"context"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/pqsh/pqsh"
	"github.com/pqsh/pqsh/internal/render"
	"github.com/pqsh/pqsh/internal/schema"
	"github.com/pqsh/pqsh/internal/token"
	"github.com/pqsh/pqsh/internal/value"
)

// dumper writes the main database as a script. It keeps its first error.
type dumper struct {
	*session
	ctx    context.Context
	w      io.Writer
	screen render.Screen
	text   strings.Builder // not yet written
	err    error
}

func (s *session) dump(ctx context.Context, patterns []string) error {
	if !s.conn.InTransaction() { // so that every table is read as of one moment
		if err := s.conn.Exec(ctx, "BEGIN"); err != nil {
			return err
		}
		defer s.conn.Exec(context.WithoutCancel(ctx), "ROLLBACK") // nothing was written, so nothing can be lost
	}
	return s.withUncertainty(ctx, "off", func() error {
		objects, err := s.dumped(ctx, patterns)
		if err == nil {
			objects, err = s.withDumpedEvidence(ctx, objects, patterns)
		}
		if err != nil {
			return err
		}
		return s.emit(func(w io.Writer, screen render.Screen) error {
			d := &dumper{session: s, ctx: ctx, w: w, screen: screen}
			d.all(objects, len(patterns) == 0)
			return d.err
		})
	})
}

// dumped returns the objects that the patterns choose, with what they need: the
// tables in which virtual tables keep their content, and the variables of a lineage.
func (s *session) dumped(ctx context.Context, patterns []string) ([]object, error) {
	all, err := s.allObjects(ctx, nil)
	if err != nil {
		return nil, err
	}
	chosen := map[string]bool{}
	var virtual []string
	for _, pattern := range patterns {
		matches, err := s.objects(ctx, []string{pattern})
		if err != nil {
			return nil, err
		}
		if matches = slices.DeleteFunc(matches, func(o object) bool { return o.database != "main" }); len(matches) == 0 {
			return nil, s.noMatch(ctx, pattern)
		}
		for _, o := range matches {
			if chosen[o.name] = true; o.isVirtual() {
				virtual = append(virtual, o.name+"_")
			} else if o.kind == "table" {
				text, err := s.conn.Declaration(ctx, o.database, o.name)
				if err != nil {
					return nil, err
				}
				chosen[variablesTable] = chosen[variablesTable] || token.Next(text, 0).Is("lineage")
			}
		}
	}
	return slices.DeleteFunc(all, func(o object) bool {
		switch {
		case o.database != "main":
			return true
		case len(patterns) > 0:
			return !chosen[o.name] && !slices.ContainsFunc(virtual, func(prefix string) bool { return strings.HasPrefix(o.table, prefix) })
		case !o.isOwn() || o.table == variablesTable:
			return false
		case o.name == o.table && !strings.HasPrefix(o.name, schema.EvidencePrefix) && !slices.Contains([]string{"pq_meta", "pq_tables", "pq_synopses", "pq_column_synopses"}, o.name):
			s.notice("the dump leaves out " + o.name + ": tables whose names start with pq_ are pqsh's own")
		}
		return true
	}), nil
}

// all writes rows before the triggers that would fire on them and the
// declarations that check them. A script that fails midway lacks its COMMIT.
func (d *dumper) all(objects []object, whole bool) {
	d.write("PRAGMA foreign_keys = OFF;\nBEGIN;\n")
	if rows := d.query("PRAGMA encoding"); rows != nil && rows[0][0].Text() != "UTF-8" {
		d.notice("the database is " + rows[0][0].Text() + " and the dump is UTF-8, in which text beyond ASCII can sort differently")
	}
	for _, pragma := range []string{"application_id", "user_version"} {
		if rows := d.query("PRAGMA main." + pragma); whole && rows != nil && rows[0][0].Int() != 0 {
			d.write(fmt.Sprintf("PRAGMA %s = %s;\n", pragma, rows[0][0]))
		}
	}
	for _, o := range objects {
		if o.kind == "table" && !o.isVirtual() {
			if o.name != variablesTable { // which its first mention makes
				d.write(o.create())
			}
			d.rows(o)
			d.sequence(o)
		}
	}
	d.virtualTables(objects)
	for _, kind := range []string{"index", "view", "trigger"} {
		for _, o := range objects {
			if o.kind == kind {
				d.write(o.create())
			}
		}
	}
	for _, o := range objects {
		if d.err == nil {
			var declaration string
			declaration, d.err = d.declaration(d.ctx, o)
			d.write(declaration)
		}
	}
	for _, o := range objects {
		if o.kind == evidenceKind {
			d.write(o.create())
		}
	}
	d.write("COMMIT;\n")
	d.flush()
}

// sequence restores the highest rowid that an AUTOINCREMENT table has ever had.
func (d *dumper) sequence(table object) {
	if !slices.ContainsFunc(token.All(table.sql), func(t token.Token) bool { return t.Is("autoincrement") }) {
		return
	}
	name := pqsh.Text(table.name)
	for _, row := range d.query("SELECT seq FROM main.sqlite_sequence WHERE name = ? LIMIT 1", name) {
		d.write(fmt.Sprintf("DELETE FROM sqlite_sequence WHERE name = %s;\nINSERT INTO sqlite_sequence VALUES (%[1]s, %s);\n",
			literal(name), literal(row[0])))
	}
}

// virtualTables enters them in the schema directly. CREATE VIRTUAL TABLE would
// need their modules, and would make afresh the tables that hold their content.
func (d *dumper) virtualTables(objects []object) {
	if !slices.ContainsFunc(objects, object.isVirtual) {
		return
	}
	d.write("PRAGMA writable_schema = ON;\n")
	for _, o := range objects {
		if o.isVirtual() {
			d.write(fmt.Sprintf("INSERT INTO sqlite_schema (type, name, tbl_name, rootpage, sql) VALUES ('table', %s, %[1]s, 0, %s);\n",
				literal(pqsh.Text(o.name)), literal(pqsh.Text(o.sql))))
		}
	}
	d.write("PRAGMA writable_schema = RESET;\n")
}

// One INSERT holds many rows, which replays several times faster.
const (
	insertRows  = 500
	insertBytes = 1 << 20
)

func (d *dumper) rows(table object) {
	columns, order, named := d.stored(table)
	if d.err != nil {
		return
	}
	d.messages.setStatus("dumping " + table.name)
	list := strings.Join(columns, ", ")
	rows, err := d.conn.Query(d.ctx, "SELECT "+list+" FROM "+token.Quote("main", table.name)+order)
	if d.err = err; err != nil {
		return
	}
	defer rows.Close()
	head := "INSERT INTO " + table.path() + " VALUES\n"
	if named {
		head = "INSERT INTO " + table.path() + " (" + list + ") VALUES\n"
	}
	n, size := 0, 0
	for d.err == nil && rows.Next() {
		switch {
		case n == 0:
			d.write(head)
		case n == insertRows || size > insertBytes:
			d.write(";\n" + head)
			n, size = 0, 0
		default:
			d.write(",\n")
		}
		separator := "("
		for _, v := range rows.Row() {
			text := literal(v)
			d.write(separator + text)
			separator, size = ", ", size+len(text)
		}
		d.write(")")
		n++
	}
	if d.err == nil {
		d.err = rows.Err()
	}
	if n > 0 {
		d.write(";\n")
	}
}

// stored returns the columns that hold a table's content, the clause that puts
// its rows in order, and whether an INSERT must name those columns. They include
// the rowid unless it is a column already, or inserting in order would restore it.
func (d *dumper) stored(table object) (columns []string, order string, named bool) {
	name := pqsh.Text(table.name)
	aliases, keys := []string{"rowid", "_rowid_", "oid"}, 0
	for _, column := range d.query("SELECT name, hidden, pk FROM pragma_table_xinfo(?, 'main')", name) {
		if column[1].Int() == 0 {
			columns = append(columns, quoteName(column[0].Text()))
		}
		keys += int(min(column[2].Int(), 1))
		aliases = slices.DeleteFunc(aliases, func(alias string) bool { return alias == value.Lower(column[0].Text()) })
	}
	create := token.All(table.sql)
	if create.Find(create.Find(0, "("), "without") < len(create) {
		return columns, "", table.name == variablesTable
	}
	if len(aliases) == 0 {
		return columns, " NOT INDEXED", false
	}
	rowid := aliases[0]
	order = " ORDER BY " + rowid
	if keys == 1 && d.query("SELECT 1 FROM pragma_index_list(?, 'main') WHERE origin = 'pk'", name) == nil {
		return columns, order, false
	}
	from := " FROM " + token.Quote("main", table.name) + ")"
	gaps := d.query("SELECT 1 WHERE (SELECT min(" + rowid + ")" + from + " != 1 OR (SELECT max(" + rowid + ")" + from + " != (SELECT count(*)" + from)
	if gaps == nil {
		return columns, order, false
	}
	return append([]string{rowid}, columns...), order, true
}

var lineLayout = strings.NewReplacer("\n", "", "\t", "")

// literal writes text as hexadecimal if an editor or a terminal might alter it.
func literal(v pqsh.Value) string {
	if v.Type() == pqsh.TypeText {
		if text := lineLayout.Replace(v.Text()); render.Printable(text) != text {
			return "CAST(" + pqsh.Blob([]byte(v.Text())).String() + " AS TEXT)"
		}
	}
	return v.String()
}

func (d *dumper) query(query string, args ...pqsh.Value) (rows [][]pqsh.Value) {
	if d.err == nil {
		rows, d.err = d.ask(d.ctx, query, args...)
	}
	return rows
}

// write doubles the CR of a CRLF, since reading the script takes one away.
func (d *dumper) write(text string) {
	const flushBytes = 64 << 10
	if d.text.WriteString(strings.ReplaceAll(text, "\r\n", "\r\r\n")); d.text.Len() >= flushBytes {
		d.flush()
	}
}

func (d *dumper) flush() {
	if d.err == nil {
		d.err = writeText(d.w, d.screen, d.text.String())
	}
	d.text.Reset()
}
