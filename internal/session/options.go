package session

import (
	"cmp"
	"context"
	"os"
	"strings"

	"github.com/pqsh/pqsh/catalog"
	"github.com/pqsh/pqsh/internal/ast"
	"github.com/pqsh/pqsh/internal/fault"
	"github.com/pqsh/pqsh/internal/session/nested"
	"github.com/pqsh/pqsh/internal/storage/sqlite"
	"github.com/pqsh/pqsh/internal/token"
	"github.com/pqsh/pqsh/internal/value"
	"github.com/pqsh/pqsh/sql"
)

// Options say which database to open.
type Options struct {
	// Path is a file or a file: URI, or "" or ":memory:" for memory.
	Path     string
	ReadOnly bool
	// Shared, if set, names a database in memory that other sessions can open too.
	Shared string
}

// Open opens a database, without changing it.
func Open(ctx context.Context, options Options) (*Session, error) {
	name := cmp.Or(options.Path, ":memory:")
	var db *sqlite.Conn
	var err error
	if options.Shared != "" {
		db, err = sqlite.OpenShared(options.Shared, options.ReadOnly)
	} else {
		db, err = sqlite.Open(literalIfExists(name), options.ReadOnly)
	}
	if err == nil {
		if _, err = catalog.Load(ctx, db); err != nil {
			db.Close()
		}
	}
	if err != nil {
		if err == ctx.Err() {
			return nil, err
		}
		return nil, fault.New(fault.Storage, "cannot open %s: %v", name, err)
	}
	return &Session{db: db, settings: defaultSettings}, nil
}

// literalIfExists keeps a database whose file is really named "file:…" from being
// taken for a URI, which would open another in its place.
func literalIfExists(path string) string {
	if strings.HasPrefix(path, "file:") {
		if info, err := os.Stat(path); err == nil && info.Size() > 0 {
			return "./" + path
		}
	}
	return path
}

// Changes are SQLite's counters of what a session has written.
type Changes = sqlite.Changes

// Changes returns the counters as they stand.
func (s *Session) Changes() Changes { return s.db.Changes() }

// CheckSyntax reports a syntax error in a statement, without running it.
func (s *Session) CheckSyntax(ctx context.Context, text string) error {
	parsed, err := sql.Parse(text)
	if err != nil || parsed.Query == nil && parsed.Verb != ast.Plain && parsed.Verb != ast.Change || token.Next(text, 0).Is("pragma") {
		return err // a PRAGMA takes effect as it is compiled
	}
	return (&statement{Session: s, Statement: parsed, ctx: ctx}).checkSyntax()
}

// DeclarationOf returns what follows ALTER TABLE … SET for an uncertain table, and
// "" for a certain one.
func (s *Session) DeclarationOf(ctx context.Context, path []string) (string, error) {
	c, err := catalog.Load(ctx, s.db)
	if err != nil {
		return "", err
	}
	t, err := c.Find(path)
	switch {
	case err != nil:
		return "", err
	case t == nil:
		return "", fault.Unresolved(fault.NoTable, fault.Nowhere, strings.Join(path, "."))
	case !t.Uncertain():
		return "", nil
	}
	return sql.PrintDeclaration(t.Declaration), nil
}

func checkArguments(s *ast.Statement, args []value.Value) error {
	if len(args) != s.Params {
		return fault.New(fault.Invalid, "the statement has %d parameters, but %d values were given", s.Params, len(args))
	}
	return nil
}

// writes reports whether the statement changes the main or an attached database.
func (st *statement) writes() bool {
	switch st.Verb {
	case ast.CreateTable, ast.DropTable, ast.RenameTable, ast.RenameColumn, ast.DropColumn, ast.Declare, ast.CreateVariable, ast.DropVariable,
		ast.CreateEvidence, ast.DropEvidence, ast.Analyze:
		return !st.Temp
	}
	return st.Verb == ast.Change && (st.Query != nil || st.NamesVariables || nested.Calls(st.Tokens))
}

var errReadOnlyTransaction = fault.New(fault.Storage, "attempt to write in a read-only transaction")
