package importer

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/pqsh/pqsh"
)

// Rows are stored a chunk at a time, and a chunk ends at either limit. It is kept
// until it is stored so that, if the table rejects it, the row at fault can be found.
const (
	chunkCells = 32 << 10
	chunkBytes = 4 << 20
)

var errChanged = errors.New("the file changed while it was being read")

// chunk is a run of rows on their way to a table.
type chunk struct {
	conn  *pqsh.Conn
	table string
	names []string
	cells []pqsh.Value
	lines []int // on which each row starts
	bytes int
}

// load stores the grid's rows. It must run inside a savepoint.
func load(ctx context.Context, conn *pqsh.Conn, table string, columns []*column, g *grid) error {
	c := &chunk{conn: conn, table: table}
	for _, column := range columns {
		c.names = append(c.names, column.name)
	}
	surveyed := g.count
	err := g.scan(func(r *row) error {
		for _, column := range columns {
			v, ok := column.convert(r.at(column.index))
			if !ok {
				return atLine(r.line, errChanged)
			}
			c.cells = append(c.cells, v)
		}
		c.lines, c.bytes = append(c.lines, r.line), c.bytes+r.size
		if len(c.cells) < chunkCells && c.bytes < chunkBytes {
			return nil
		}
		return c.store(ctx)
	})
	if err != nil {
		return err
	}
	if g.count != surveyed {
		return errChanged
	}
	return c.store(ctx)
}

// store inserts the rows and empties the chunk.
func (c *chunk) store(ctx context.Context) error {
	if err := ctx.Err(); err != nil || len(c.lines) == 0 {
		return err
	}
	if err := c.conn.Exec(ctx, "SAVEPOINT pq_chunk"); err != nil {
		return err
	}
	if err := c.insert(ctx, c.cells); err != nil {
		return c.locate(ctx, err)
	}
	c.cells, c.lines, c.bytes = c.cells[:0], c.lines[:0], 0
	return c.conn.Exec(ctx, "RELEASE pq_chunk")
}

func (c *chunk) insert(ctx context.Context, cells []pqsh.Value) error {
	return c.conn.Insert(ctx, c.table, c.names, func(yield func([]pqsh.Value, error) bool) {
		for row := range slices.Chunk(cells, len(c.names)) {
			if !yield(row, nil) {
				return
			}
		}
	})
}

// locate adds a line number to the chunk's failure by trying its rows one by one.
func (c *chunk) locate(ctx context.Context, failure error) error {
	if e, ok := errors.AsType[*pqsh.Error](failure); !ok || e.Kind == pqsh.Storage {
		return failure
	}
	// A constraint may have ended the transaction, and rows tried then would stay.
	if c.conn.Exec(ctx, "ROLLBACK TO pq_chunk") == nil {
		for i, line := range c.lines {
			if err := c.insert(ctx, c.cells[i*len(c.names):][:len(c.names)]); err != nil {
				return atLine(line, err)
			}
		}
	}
	return fmt.Errorf("lines %d to %d: %w", c.lines[0], c.lines[len(c.lines)-1], failure)
}
