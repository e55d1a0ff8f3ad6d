package pqsh

import (
	"context"
	"database/sql"
	"database/sql/driver"
	"fmt"

	"github.com/pqsh/pqsh/internal/fault"
	"github.com/pqsh/pqsh/internal/session"
)

func init() { sql.Register("pqsh", sqlDriver{}) }

// sqlDriver is the database/sql driver. A data source is a path, a file: URI or
// nothing for memory, with any settings after a question mark:
// "deals.db?tolerance=0.01".
type sqlDriver struct{}

func (d sqlDriver) Open(dsn string) (driver.Conn, error) {
	c, err := d.OpenConnector(dsn)
	if err != nil {
		return nil, err
	}
	defer c.(*connector).Close()
	return c.Connect(context.Background())
}

func (sqlDriver) OpenConnector(dsn string) (_ driver.Connector, err error) {
	defer guard(&err)
	c := &connector{}
	if c.options, c.settings, err = parseSource(dsn); err != nil {
		return nil, err
	}
	// This connection checks the settings, and keeps a database in memory alive
	// while the pool has no other.
	if c.keeper, err = c.open(context.Background(), session.Options{Shared: c.options.Shared}); err != nil {
		return nil, err
	}
	if c.options.Shared == "" {
		c.keeper.Close()
	}
	return c, nil
}

type connector struct {
	options  session.Options
	settings string
	keeper   *Conn
}

func (c *connector) open(ctx context.Context, options session.Options) (*Conn, error) {
	conn, err := open(ctx, options)
	if err != nil {
		return nil, err
	}
	if err := conn.Exec(ctx, c.settings); err != nil {
		conn.Close()
		if e, ok := err.(*Error); ok {
			e.Offset = fault.Nowhere
		}
		return nil, err
	}
	return conn, nil
}

func (c *connector) Connect(ctx context.Context) (driver.Conn, error) {
	conn, err := c.open(ctx, c.options)
	if err != nil {
		return nil, err
	}
	return &driverConn{conn: conn}, nil
}

func (c *connector) Driver() driver.Driver { return sqlDriver{} }

func (c *connector) Close() error { return c.keeper.Close() }

// driverConn is one connection of a pool.
type driverConn struct {
	conn *Conn
	tx   *driverTx // the open one, if any
}

// Unwrap returns the native connection, for use inside sql.Conn.Raw.
func (c *driverConn) Unwrap() *Conn { return c.conn }

func (c *driverConn) Close() error { return c.conn.Close() }

// IsValid keeps a connection that was left inside a transaction out of the pool.
func (c *driverConn) IsValid() bool { return !c.conn.InTransaction() }

func (c *driverConn) Begin() (driver.Tx, error) {
	return c.BeginTx(context.Background(), driver.TxOptions{})
}

// BeginTx takes the write lock at once, unless the transaction is read-only. Two
// that first read and then wrote could otherwise only fail, not wait. SQLite is
// serializable, which meets every isolation level.
func (c *driverConn) BeginTx(ctx context.Context, options driver.TxOptions) (driver.Tx, error) {
	begin := "BEGIN IMMEDIATE"
	if options.ReadOnly {
		begin = "BEGIN"
	}
	if err := c.conn.Exec(ctx, begin); err != nil {
		return nil, err
	}
	c.setReadOnly(options.ReadOnly)
	c.tx = &driverTx{c, ctx}
	return c.tx, nil
}

func (c *driverConn) setReadOnly(readOnly bool) {
	_ = c.conn.use(context.Background(), func(s *session.Session) error { // it fails only once closed
		s.RefusesWrites = readOnly
		return nil
	})
}

// checkTx refuses a statement if SQLite has ended the transaction that it is
// meant for, as it does when a write is cancelled or the disk is full.
func (c *driverConn) checkTx() error {
	if c.tx != nil && !c.conn.InTransaction() {
		return &Error{Storage, fault.Nowhere, "the transaction was rolled back by an earlier failure"}
	}
	return nil
}

type driverTx struct {
	conn *driverConn
	ctx  context.Context // which lasts until the commit has its lock
}

func (tx *driverTx) Commit() error {
	err := tx.conn.checkTx()
	if err == nil {
		err = tx.conn.conn.Exec(tx.ctx, "COMMIT")
	}
	if rollbackErr := tx.Rollback(); rollbackErr != nil { // a failed COMMIT leaves it open
		return fmt.Errorf("%w, and then rolling back: %w", err, rollbackErr)
	}
	return err
}

func (tx *driverTx) Rollback() error {
	tx.conn.tx = nil
	if tx.conn.setReadOnly(false); !tx.conn.conn.InTransaction() {
		return nil
	}
	return tx.conn.conn.Exec(context.Background(), "ROLLBACK")
}
