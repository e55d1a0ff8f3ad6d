package repl

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/pqsh/pqsh"
	"github.com/pqsh/pqsh/internal/token"
	"github.com/pqsh/pqsh/internal/value"
)

const variablesTable = "pq_variables"

// object is a table, view, index or trigger.
type object struct {
	database, kind, name string
	table                string // that it is, or belongs to
	sql                  string
}

// path returns the name as a statement would write it.
func (o object) path() string {
	if o.database == "main" {
		return quoteName(o.name)
	}
	return quoteName(o.database) + "." + quoteName(o.name)
}

// create returns the statement that makes the object. SQLite keeps a comment at
// the end of some, which would swallow the semicolon.
func (o object) create() string {
	tokens := slices.DeleteFunc(token.All(o.sql), func(t token.Token) bool { return t.Kind == token.Unclosed })
	if len(tokens) == 0 {
		return ""
	}
	return o.sql[:tokens[len(tokens)-1].End()] + ";\n"
}

func (o object) isVirtual() bool { return strings.HasPrefix(o.sql, "CREATE VIRTUAL ") }

// isOwn reports whether the object is one of pqsh's tables, or belongs to one.
func (o object) isOwn() bool { return strings.HasPrefix(value.Lower(o.table), "pq_") }

// allObjects returns, in the order of their making, the objects of every database
// whose tables are like one of the patterns, if there are any. SQLite's own are left out.
func (s *session) allObjects(ctx context.Context, patterns []string) (objects []object, err error) {
	databases, err := s.ask(ctx, "PRAGMA database_list")
	if err != nil {
		return nil, err
	}
	like := "1"
	var args []pqsh.Value
	if len(patterns) > 0 {
		like = "EXISTS (SELECT 1 FROM (VALUES (?)" + strings.Repeat(", (?)", len(patterns)-1) + `) WHERE tbl_name LIKE column1 ESCAPE '\')`
		for _, pattern := range patterns {
			args = append(args, pqsh.Text(pattern))
		}
	}
	for _, database := range databases {
		name := database[1].Text()
		rows, err := s.ask(ctx, "SELECT type, name, tbl_name, sql FROM "+token.Quote(name)+".sqlite_schema"+
			" WHERE sql NOTNULL AND lower(name) NOT GLOB 'sqlite_*' AND "+like+" ORDER BY rowid", args...)
		if err != nil {
			return nil, err
		}
		for _, row := range rows {
			objects = append(objects, object{name, row[0].Text(), row[1].Text(), row[2].Text(), row[3].Text()})
		}
	}
	return objects, nil
}

// objects is allObjects without pqsh's own, but for the table of variables.
func (s *session) objects(ctx context.Context, patterns []string) ([]object, error) {
	all, err := s.allObjects(ctx, patterns)
	return slices.DeleteFunc(all, func(o object) bool { return o.isOwn() && o.table != variablesTable }), err
}

// listed is objects with the evidence, and without the table of variables while that is empty.
func (s *session) listed(ctx context.Context, patterns []string) ([]object, error) {
	objects, err := s.objects(ctx, patterns)
	if err == nil {
		objects, err = s.withEvidence(ctx, objects, patterns)
	}
	return slices.DeleteFunc(objects, func(o object) bool {
		return o.name == variablesTable && s.names(ctx, "SELECT name FROM "+token.Quote(o.database, o.name)+" LIMIT 1") == nil
	}), err
}

// declaration returns the statement that makes a table uncertain, or "".
func (s *session) declaration(ctx context.Context, o object) (string, error) {
	if o.kind != "table" || o.isVirtual() {
		return "", nil
	}
	text, err := s.conn.Declaration(ctx, o.database, o.name)
	if err != nil || text == "" {
		return "", err
	}
	return "ALTER TABLE " + o.path() + " SET " + text + ";\n", nil
}

func (s *session) tables(ctx context.Context, patterns []string) error {
	objects, err := s.listed(ctx, patterns)
	if err != nil {
		return err
	}
	objects = slices.DeleteFunc(objects, func(o object) bool { return o.kind != "table" && o.kind != "view" && o.kind != evidenceKind })
	slices.SortStableFunc(objects, func(a, b object) int { return strings.Compare(value.Lower(a.name), value.Lower(b.name)) })
	var rows [][]pqsh.Value
	err = s.withUncertainty(ctx, "on", func() error {
		for _, o := range objects {
			rows = append(rows, []pqsh.Value{pqsh.Text(o.path()), pqsh.Text(o.kind), pqsh.Text(s.uncertainty(ctx, o))})
		}
		return ctx.Err()
	})
	if err != nil {
		return err
	}
	return s.printAll(ctx, []string{"name", "type", "uncertainty"}, rows)
}

// uncertainty says in a few words how a table or view is uncertain.
func (s *session) uncertainty(ctx context.Context, o object) string {
	var text string
	var err error
	if o.kind == evidenceKind {
		return "GIVEN " + o.condition()
	} else if o.kind == "view" {
		text, err = s.viewUncertainty(ctx, o)
	} else if !o.isVirtual() {
		text, err = s.conn.Declaration(ctx, o.database, o.name)
	}
	switch {
	case err != nil:
		return "error: " + err.Error()
	case text == "":
		return "certain"
	}
	return text
}

// viewUncertainty tells by whether EXPLAIN gives pqsh's plan or SQLite's program.
func (s *session) viewUncertainty(ctx context.Context, view object) (string, error) {
	const uncertain = "uncertain, through its tables"
	rows, err := s.conn.Query(ctx, "EXPLAIN SELECT * FROM "+token.Quote(view.database, view.name))
	if e, ok := errors.AsType[*pqsh.Error](err); ok && e.Kind == pqsh.Unsupported {
		return uncertain, nil
	} else if err != nil {
		return "", err
	}
	defer rows.Close()
	if slices.Contains(rows.Columns(), "opcode") {
		return "", nil
	}
	for rows.Next() {
		if rows.Row()[1].Text() == "result" { // which is left to SQLite
			return "certain: it has summaries", nil
		}
	}
	return uncertain, rows.Err()
}

func (s *session) schema(ctx context.Context, patterns []string) error {
	objects, err := s.listed(ctx, patterns)
	if err != nil {
		return err
	}
	if len(objects) == 0 && len(patterns) > 0 {
		return s.noMatch(ctx, patterns[0])
	}
	var text strings.Builder
	database := "main"
	for _, o := range objects {
		if o.database != database {
			database = o.database
			fmt.Fprintf(&text, "-- in the database %q\n", database)
		}
		declaration, err := s.declaration(ctx, o)
		if err != nil {
			declaration = fmt.Sprintf("-- error: %s\n", strings.ReplaceAll(err.Error(), "\n", " "))
		}
		text.WriteString(o.create() + declaration)
	}
	if err := ctx.Err(); err != nil {
		return err
	}
	return s.emitText(text.String())
}

func (s *session) noMatch(ctx context.Context, pattern string) error {
	return fmt.Errorf("no table is like %s%s", pattern, didYouMean(nearest(pattern, s.tableNames(ctx))))
}

func (s *session) indexes(ctx context.Context, patterns []string) error {
	objects, err := s.objects(ctx, patterns)
	if err != nil {
		return err
	}
	var rows [][]pqsh.Value
	for _, o := range objects {
		if o.kind == "index" {
			rows = append(rows, []pqsh.Value{pqsh.Text(o.path()), pqsh.Text(quoteName(o.table))})
		}
	}
	return s.printAll(ctx, []string{"name", "table"}, rows)
}
