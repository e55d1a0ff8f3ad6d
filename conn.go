// Package pqsh runs SQL over SQLite tables whose rows are only probably true.
//
// A database is a set of possible worlds, and a query means what SQLite would
// return in each of them. The result lists each distinct row once, with a last
// column, prob, that holds the probability of its being there. A statement that
// reads no uncertain table is SQLite's own. See docs/language.md.
//
// Importing the package registers a database/sql driver named "pqsh". Conn is
// the same connection without that layer, and Distribution holds what rows
// cannot carry. See docs/embedding.md.
package pqsh

import (
	"context"
	"iter"
	"sync/atomic"

	"github.com/pqsh/pqsh/internal/fault"
	"github.com/pqsh/pqsh/internal/session"
	"github.com/pqsh/pqsh/internal/value"
)

// Conn is a connection to a database, with its own settings and transaction.
// It is safe for concurrent use; calls run one at a time, and one that is waiting
// gives up when its context ends.
type Conn struct {
	closing  atomic.Bool
	draining atomic.Pointer[drain]

	turn    turn             // guards the rest
	session *session.Session // nil once closed
	reading *Rows            // the result that is still reading from SQLite
}

// drain is the reading ahead of rows, which may outlast the call that began it.
// It holds what can be asked of the connection without a context meanwhile.
type drain struct {
	rows          *Rows
	inTransaction bool
	changes       session.Changes
}

// Open opens the SQLite file at path, creating it if there is none. The path
// ":memory:" or "" makes a database in memory, and one that starts with "file:"
// is an SQLite URI.
func Open(path string) (*Conn, error) { return open(context.Background(), session.Options{Path: path}) }

// OpenReadOnly opens an existing SQLite file, and never writes to it.
func OpenReadOnly(path string) (*Conn, error) {
	return open(context.Background(), session.Options{Path: path, ReadOnly: true})
}

func open(ctx context.Context, options session.Options) (_ *Conn, err error) {
	defer guard(&err)
	defer fault.Recover(&err)
	s, err := session.Open(ctx, options)
	if err != nil {
		return nil, err
	}
	return &Conn{session: s}, nil
}

// InTransaction reports whether a transaction is open. SQLite rolls one back by
// itself when a write in it is cancelled, or fails for lack of space.
func (c *Conn) InTransaction() bool {
	if d := c.draining.Load(); d != nil {
		return d.inTransaction
	}
	c.turn.take()
	defer c.turn.give()
	return c.session != nil && c.session.InTransaction()
}

func (c *Conn) changes() (changes session.Changes) {
	if d := c.draining.Load(); d != nil {
		return d.changes
	}
	c.turn.take()
	defer c.turn.give()
	if c.session != nil {
		changes = c.session.Changes()
	}
	return changes
}

// Declaration returns how a table is uncertain, as the text that would follow
// ALTER TABLE … SET, or "" if it is certain. An empty schema means the first
// database that has the table.
func (c *Conn) Declaration(ctx context.Context, schema, table string) (text string, err error) {
	path := []string{schema, table}
	if schema == "" {
		path = path[1:]
	}
	err = c.use(ctx, func(s *session.Session) error {
		text, err = s.DeclarationOf(ctx, path)
		return err
	})
	return text, err
}

// Close closes the connection and rolls back any open transaction.
func (c *Conn) Close() error {
	c.closing.Store(true)
	if d := c.draining.Load(); d != nil {
		d.rows.end(errClosed)
	}
	c.turn.take()
	defer c.turn.give()
	if c.reading != nil {
		c.reading.finish(errClosed)
	}
	if c.session != nil {
		c.session.Close()
		c.session = nil
	}
	return nil
}

var errClosed = fault.New(fault.Invalid, "the connection is closed")

// acquire takes the turn, once no result is reading from SQLite.
func (c *Conn) acquire(ctx context.Context) error {
	for c.turn.takeUnless(ctx.Done(), nil) {
		if c.reading == nil {
			return nil
		}
		if ctx.Err() != nil {
			c.turn.give()
			break
		}
		// Those rows are under another context, so this one cannot interrupt
		// them. It can only stop waiting.
		c.draining.Store(&drain{c.reading, c.session.InTransaction(), c.session.Changes()})
		if c.closing.Load() {
			c.reading.end(errClosed)
		}
		go func() {
			defer c.turn.give()
			defer c.draining.Store(nil)
			c.reading.readAhead(ctx)
		}()
	}
	return ctx.Err()
}

// use runs work with the session to itself.
func (c *Conn) use(ctx context.Context, work func(*session.Session) error) (err error) {
	if err := c.acquire(ctx); err != nil {
		return err
	}
	defer c.turn.give()
	defer guard(&err)
	defer func() { fault.Record(ctx, err) }()
	defer fault.Recover(&err)
	if c.session == nil {
		return errClosed
	}
	c.session.Warn = noticeReceiver(ctx)
	return work(c.session)
}

// Query runs one statement of any kind. The arguments are the values of its
// parameters (?, ?1, :name), numbered as SQLite numbers them. The context
// governs the statement until its Rows are closed. A statement that writes has
// ended, and outside a transaction has committed, when Query returns.
func (c *Conn) Query(ctx context.Context, statement string, args ...Value) (*Rows, error) {
	return c.rows(ctx, func(s *session.Session) (*session.Result, error) { return s.Run(ctx, statement, unwrap(nil, args)) })
}

// rows starts reading a result. A statement that fails before its first row
// fails here.
func (c *Conn) rows(ctx context.Context, run func(*session.Session) (*session.Result, error)) (*Rows, error) {
	var rows *Rows
	err := c.use(ctx, func(s *session.Session) error {
		result, err := run(s)
		if err != nil {
			return err
		}
		if rows = (&Rows{conn: c, ctx: ctx, result: result}); result.HoldsConnection() {
			c.reading, rows.released = rows, make(chan struct{})
		}
		if rows.fetch(); len(rows.ahead) == 0 {
			return rows.err
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	return rows, nil
}

// Exec runs the statements of a script in order and discards their rows. It
// stops at the first that fails; those before it keep their effect. Arguments
// are allowed only with a single statement.
func (c *Conn) Exec(ctx context.Context, script string, args ...Value) error {
	if len(args) > 0 {
		return c.discard(ctx, script, args)
	}
	var splitter Splitter
	splitter.Add(script)
	for offset, more := 0, true; more; {
		var statement string
		if statement, more = splitter.Next(); !more {
			statement = splitter.Rest()
		}
		if err := c.discard(ctx, statement, nil); err != nil {
			if e, ok := err.(*Error); ok && e.Offset >= 0 {
				e.Offset += offset
			}
			return err
		}
		offset += len(statement)
	}
	return nil
}

func (c *Conn) discard(ctx context.Context, statement string, args []Value) error {
	rows, err := c.Query(ctx, statement, args...)
	if err != nil {
		return err
	}
	defer rows.Close()
	for rows.Next() {
	}
	return rows.Err()
}

// Insert adds rows to the named columns of a table: all of them, or none if
// any fails or the sequence yields an error, which Insert then returns. It is
// several times faster than an INSERT for each row. The sequence may reuse its
// slice, and must not use the connection.
func (c *Conn) Insert(ctx context.Context, table string, columns []string, rows iter.Seq2[[]Value, error]) error {
	return c.use(ctx, func(s *session.Session) error {
		return s.Insert(ctx, table, columns, func(yield func([]value.Value, error) bool) {
			var buffer []value.Value
			for row, err := range rows {
				if buffer = unwrap(buffer[:0], row); !yield(buffer, err) {
					return
				}
			}
		})
	})
}
