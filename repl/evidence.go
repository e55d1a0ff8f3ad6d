package repl

import (
	"context"
	"slices"
	"strings"

	"github.com/pqsh/pqsh"
	"github.com/pqsh/pqsh/internal/schema"
	"github.com/pqsh/pqsh/internal/token"
	"github.com/pqsh/pqsh/internal/value"
	"github.com/pqsh/pqsh/sql"
)

const evidenceKind = "evidence"

// asEvidence returns the view in which evidence is stored as the statement that made it.
func (o object) asEvidence() object {
	name := strings.TrimPrefix(o.name, schema.EvidencePrefix)
	condition := schema.ConditionOf(token.All(o.sql))
	return object{o.database, evidenceKind, name, name, "CREATE EVIDENCE " + quoteName(name) + " AS " + o.sql[condition.At(0).Pos:]}
}

// tablesRead returns the names, in lower case, of the tables and views that evidence names.
func (o object) tablesRead() (names []string) {
	for _, use := range sql.Tables(token.All(o.sql)) {
		names = append(names, value.Lower(use.Path[len(use.Path)-1]))
	}
	return names
}

// withEvidence returns some objects and the stored evidence, which follows them. With patterns,
// that is only what is like one of them, or names one of the objects.
func (s *session) withEvidence(ctx context.Context, objects []object, patterns []string) ([]object, error) {
	all, err := s.allObjects(ctx, nil)
	tables := len(objects)
	for _, o := range all {
		if err != nil || o.kind != "view" || !strings.HasPrefix(o.name, schema.EvidencePrefix) || !s.hasEvidence(ctx, o.database) {
			continue
		}
		e := o.asEvidence()
		chosen := len(patterns) == 0 || slices.ContainsFunc(objects[:tables], func(t object) bool {
			return t.database == e.database && slices.Contains(e.tablesRead(), value.Lower(t.name))
		})
		for i := 0; i < len(patterns) && !chosen && err == nil; i++ {
			var rows [][]pqsh.Value
			rows, err = s.ask(ctx, `SELECT 1 WHERE ? LIKE ? ESCAPE '\'`, pqsh.Text(e.name), pqsh.Text(patterns[i]))
			chosen = len(rows) > 0
		}
		if chosen {
			objects = append(objects, e)
		}
	}
	return objects, err
}

// hasEvidence reports whether a database's format is one that stores it.
func (s *session) hasEvidence(ctx context.Context, database string) bool {
	return s.names(ctx, "SELECT key FROM "+token.Quote(database, "pq_meta")+" WHERE key = 'format_version' AND value > 1") != nil
}

// condition returns that of evidence, on one line.
func (o object) condition() string {
	tokens := token.All(o.sql)
	return tokens[tokens.Find(0, "("):].String()
}

// withDumpedEvidence is withEvidence for a dump, which can have only what reads nothing but its objects.
func (s *session) withDumpedEvidence(ctx context.Context, objects []object, patterns []string) ([]object, error) {
	dumped := map[string]bool{}
	for _, o := range objects {
		dumped[value.Lower(o.name)] = true
	}
	objects, err := s.withEvidence(ctx, objects, patterns)
	return slices.DeleteFunc(objects, func(o object) bool {
		partial := o.kind == evidenceKind && len(patterns) > 0 && slices.ContainsFunc(o.tablesRead(), func(name string) bool { return !dumped[name] })
		if partial && o.database == "main" {
			s.notice("the dump leaves out evidence " + o.name + ", which reads other tables too")
		}
		return partial || o.database != "main"
	}), err
}
