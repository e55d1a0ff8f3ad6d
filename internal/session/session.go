// Package session runs statements on one connection. It keeps the settings,
// records declarations, hands a query over uncertain rows to rewrite and execute,
// and leaves every other statement to SQLite.
package session

import (
	"cmp"
	"context"
	"errors"
	"iter"
	"strings"

	"github.com/pqsh/pqsh/catalog"
	"github.com/pqsh/pqsh/internal/ast"
	"github.com/pqsh/pqsh/internal/fault"
	"github.com/pqsh/pqsh/internal/storage/sqlite"
	"github.com/pqsh/pqsh/internal/synopsis"
	"github.com/pqsh/pqsh/internal/token"
	"github.com/pqsh/pqsh/internal/value"
	"github.com/pqsh/pqsh/sql"
)

// Session is a connection with its settings. It is not safe for concurrent use.
type Session struct {
	db       *sqlite.Conn
	settings settings
	synopses synopsis.Cache
	// Warn, if set, is given each warning at once, before the work that it is about.
	Warn func(string)
	// RefusesWrites is set during a read-only transaction.
	RefusesWrites bool
	// ignoresEvidence is set for work that describes the tables as they are declared.
	ignoresEvidence bool
}

// Close closes the connection.
func (s *Session) Close() { s.db.Close() }

// InTransaction reports whether the user has a transaction open.
func (s *Session) InTransaction() bool { return s.db.InTransaction() }

// statement is one statement being run.
type statement struct {
	*Session
	*ast.Statement
	ctx     context.Context
	args    []value.Value
	catalog *catalog.Catalog
	// holds is set if the last item's distribution is wanted, not its rows.
	holds bool
	// worlds is the number that SIMULATE gave, or 0.
	worlds    int64
	simulated bool
	// influenced is set once INFLUENCE has found uncertain rows.
	influenced bool
	// evidence is what its query is conditional on.
	evidence []*condition
	// inner is set once it is seen to have summaries, and isInner in the copy that answers one of
	// its inner SELECTs. If dry is set, only their columns are wanted.
	inner        *inner
	isInner, dry bool
	// warnings are to go with the result, or with the error.
	warnings []string
}

// warn tells the user at once if the session can, and otherwise with the result.
func (st *statement) warn(warning string) {
	if st.inner.repeats(warning) {
		return
	} else if st.Warn != nil {
		st.Warn(warning)
	} else {
		st.warnings = append(st.warnings, warning)
	}
}

// Run runs one statement.
func (s *Session) Run(ctx context.Context, text string, args []value.Value) (*Result, error) {
	parsed, err := sql.Parse(text)
	if err != nil {
		return nil, err
	}
	if err := checkArguments(parsed, args); err != nil {
		return nil, err
	}
	st := &statement{Session: s, Statement: parsed, ctx: ctx, args: args}
	switch st.Verb {
	case ast.Empty:
		return &Result{}, nil
	case ast.Set:
		return &Result{}, s.settings.set(st.Name, st.Value)
	case ast.Show:
		return s.settings.show(st.Name)
	}
	if err := st.countWorlds(); err != nil {
		return nil, err
	}
	if !st.needsCatalog() {
		return st.passOn()
	}
	var result *Result
	atomically := s.db.Atomically
	if st.writes() {
		if atomically = s.db.Writing; s.RefusesWrites {
			return nil, errReadOnlyTransaction
		}
	}
	err = atomically(ctx, func() (err error) {
		if st.catalog, err = catalog.Load(ctx, s.db); err != nil {
			return err
		}
		begin := func() {}
		if result, err = st.run(); err == nil {
			err = cmp.Or(st.checkIdleInfluence(), st.checkIdleGiven())
		}
		if result == nil && err == nil && st.Verb == ast.Ask {
			// A query that has begun keeps its snapshot, which is the one that was found certain.
			if result, err = st.passOn(); err == nil {
				begin = result.begin
			}
		}
		if result, err = st.conclude(result, err); err == nil {
			begin()
		}
		return err
	})
	if err != nil {
		if result != nil {
			result.Close()
		}
		if _, ok := errors.AsType[*fault.Error](err); ok && st.warnings != nil {
			err = fault.Extend(err, " (warning: "+strings.Join(st.warnings, "; ")+")")
		}
		return nil, err
	}
	if result == nil {
		if result, err = st.passOn(); err != nil {
			return nil, err
		}
	}
	if st.Simulate && !st.simulated {
		result.Notices = append(result.Notices, "nothing was simulated, since the query reads no uncertain table")
	}
	result.Notices = append(st.warnings, result.Notices...)
	return result, nil
}

func (st *statement) needsCatalog() bool {
	switch st.Verb {
	case ast.Plain:
		return st.NamesVariables
	case ast.Ask, ast.Explain, ast.Change:
		return st.NamesVariables || st.Analyze || st.Simulate || st.Influence || st.Given != nil || st.settings.uncertainty && sql.Tables(st.Tokens) != nil
	}
	return true
}

// run does the statement's work in a transaction. It returns no result if the
// statement is SQLite's own, and should stream its rows outside of it.
func (st *statement) run() (*Result, error) {
	if st.NamesVariables && st.Verb != ast.CreateTable && st.Verb != ast.DropTable {
		// The table is made on first mention, so that opening a file leaves it as it is.
		if err := st.catalog.InstallVariables(); err != nil && st.Verb != ast.Ask && st.Verb != ast.Estimate {
			return nil, err
		}
	}
	if err := st.gatherEvidence(); err != nil {
		return nil, err
	}
	switch st.Verb {
	case ast.Ask, ast.Explain:
		return st.ask()
	case ast.Change:
		return st.change()
	case ast.Analyze:
		return st.analyze()
	case ast.Estimate:
		return st.estimate()
	case ast.Declare:
		return &Result{}, st.declare()
	case ast.CreateVariable:
		return &Result{}, st.createVariable()
	case ast.DropVariable:
		return &Result{}, st.dropVariable()
	case ast.CreateEvidence:
		return &Result{}, st.createEvidence()
	case ast.DropEvidence:
		return &Result{}, st.dropEvidence()
	case ast.Plain:
		return st.complete(st.Text)
	}
	return st.alter()
}

// passOn gives the statement to SQLite as it is.
func (st *statement) passOn() (*Result, error) { return st.stream(st.Text) }

// stream starts SQL. If it writes, it has also ended, and committed if it is to.
func (st *statement) stream(text string) (*Result, error) {
	stmt, err := st.db.Prepare(st.ctx, text)
	if err != nil {
		return nil, st.inSQL(explainMissing(err))
	}
	if err = stmt.Bind(st.args); err == nil && st.RefusesWrites && !stmt.ReadOnly() {
		err = errReadOnlyTransaction
	}
	if err != nil {
		stmt.Close()
		return nil, err
	}
	if stmt.ReadOnly() {
		return streamed(st.ctx, stmt), nil
	}
	defer stmt.Close()
	rows, err := stmt.All(st.ctx)
	if err != nil {
		return nil, err
	}
	result := listed(stmt.Columns(), rows)
	result.Declared = stmt.Declared()
	return result, nil
}

// complete runs SQL to its end, so that it is done within the transaction.
func (st *statement) complete(text string) (*Result, error) {
	result, err := st.stream(text)
	if err != nil {
		return nil, err
	}
	defer result.Close()
	rows, err := result.all()
	return listed(result.Columns, rows), err
}

// Insert adds rows to a table, all or none.
func (s *Session) Insert(ctx context.Context, table string, columns []string, rows iter.Seq2[[]value.Value, error]) error {
	if len(columns) == 0 {
		return fault.New(fault.Invalid, "no columns to insert into %s", table)
	}
	head := "INSERT INTO " + token.Quote(table) + " (" + token.QuoteEach(columns) + ")"
	return s.db.Atomically(ctx, func() error {
		inserter := s.db.NewInserter(ctx, head, len(columns))
		defer inserter.Close()
		for row, err := range rows {
			if err != nil {
				return err
			}
			if len(row) != len(columns) {
				return fault.New(fault.Invalid, "a row has %d values for %d columns", len(row), len(columns))
			}
			if err := inserter.Add(row); err != nil {
				return fault.Move(err, fault.Nowhere)
			}
		}
		return fault.Move(inserter.Flush(), fault.Nowhere)
	})
}
