//go:build cgo

package sqlite

import (
	"context"
	"strings"

	"github.com/pqsh/pqsh/internal/value"
)

// insertCells is how many values one INSERT carries. Many rows to a statement
// spread the cost of opening the table.
const insertCells = 512

// Inserter adds rows to a table, many to a statement.
type Inserter struct {
	ctx     context.Context
	conn    *Conn
	head    string
	width   int
	stmt    *Stmt // for a full load of rows
	pending []value.Value
}

// NewInserter returns an Inserter of rows of the given width. The head is the
// statement up to VALUES: "INSERT INTO t (a, b)". The caller must Close it.
func (c *Conn) NewInserter(ctx context.Context, head string, width int) *Inserter {
	return &Inserter{ctx: ctx, conn: c, head: head, width: width}
}

// Add queues a row, copying it.
func (in *Inserter) Add(row []value.Value) (err error) {
	in.pending = append(in.pending, row...)
	if len(in.pending) < insertCells {
		return nil
	}
	if in.stmt == nil {
		if in.stmt, err = in.prepare(); err != nil {
			return err
		}
	}
	return in.send(in.stmt)
}

// Flush inserts the rows that are still queued.
func (in *Inserter) Flush() error {
	if len(in.pending) == 0 {
		return nil
	}
	stmt, err := in.prepare()
	if err != nil {
		return err
	}
	defer stmt.Close()
	return in.send(stmt)
}

// Close releases the Inserter, dropping any queued rows.
func (in *Inserter) Close() {
	if in.stmt != nil {
		in.stmt.Close()
	}
}

func (in *Inserter) prepare() (*Stmt, error) {
	row := ",(?" + strings.Repeat(",?", in.width-1) + ")"
	return in.conn.Prepare(in.ctx, in.head+" VALUES "+strings.Repeat(row, len(in.pending)/in.width)[1:])
}

// send is never interrupted, since SQLite would then roll back the whole transaction.
func (in *Inserter) send(stmt *Stmt) error {
	rows := in.pending
	in.pending = in.pending[:0]
	if err := stmt.Bind(rows); err != nil {
		return err
	}
	_, err := stmt.all(in.ctx, endless)
	return err
}
