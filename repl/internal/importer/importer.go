// Package importer loads CSV, TSV, JSON Lines and xlsx files into tables. See
// docs/import.md.
//
// A source yields the bytes of a file as often as asked. A reader for each
// format cuts them into rows, and a grid is those rows from the header down. The
// grid is scanned twice, first to check it and tally the cells of each column and
// then to store it, so memory does not grow with the file. What the whole file
// leaves in doubt is refused, with the option that settles it.
package importer

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"

	"github.com/pqsh/pqsh"
)

// Limits on a file. Past any of them it is refused.
const (
	maxRowBytes  = 16 << 20 // bounds the memory that a quote left open can claim
	maxFields    = 16384    // the width of a spreadsheet, to which a row may be padded
	maxColumns   = 2000     // SQLite's own
	maxNameBytes = 4096     // of a column's name
)

// ErrEmpty is the failure of a file with no rows, not even a header.
var ErrEmpty = errors.New("the file is empty")

// Import adds the rows of the file at path to a table, which it creates if there
// is none. If it fails, the database is as it was. The notices say how the file
// was read; a plain CSV file has none.
func Import(ctx context.Context, conn *pqsh.Conn, path, table string, o Options) (notices []string, err error) {
	src, err := openSource(ctx, path)
	if err != nil {
		return nil, failure(path, err)
	}
	defer src.close()
	notices, err = importSource(ctx, conn, src, table, o)
	if err != nil {
		return nil, failure(path, err)
	}
	return notices, nil
}

// ImportStream is Import for input that can be read only once, which it copies
// to a temporary file as it goes. Messages call it by name. If ctx ends, a Read
// that is waiting is left to finish by itself.
func ImportStream(ctx context.Context, conn *pqsh.Conn, stream io.Reader, name, table string, o Options) (notices []string, err error) {
	src, err := spoolSource(ctx, stream)
	if err != nil {
		return nil, failure(name, err)
	}
	defer src.close()
	notices, err = importSource(ctx, conn, src, table, o)
	if err != nil {
		return nil, failure(name, err)
	}
	return notices, nil
}

func failure(name string, err error) error {
	if e, ok := err.(*fs.PathError); ok && e.Path == name {
		err = e.Err
	}
	return fmt.Errorf("cannot import %s: %w", name, err)
}

func importSource(ctx context.Context, conn *pqsh.Conn, src *source, table string, o Options) ([]string, error) {
	var r report
	g, err := openGrid(ctx, src, o, &r)
	if err != nil {
		return nil, err
	}
	columns, err := survey(g, &r)
	if err != nil {
		return nil, err
	}
	err = atomically(ctx, conn, func() error {
		exists, err := matchTable(ctx, conn, table, columns, g.headless)
		if err != nil {
			return err
		}
		if err := settle(columns, g.separator == ',', o, &r); err != nil {
			return err
		}
		if !exists {
			if err := createTable(ctx, conn, table, columns); err != nil {
				return err
			}
		}
		return load(ctx, conn, table, columns, g)
	})
	return r.notices(g.count), err
}

// openGrid tells the file's format from its content, and finds its table.
func openGrid(ctx context.Context, src *source, o Options, r *report) (*grid, error) {
	head, err := src.unpack(r)
	if err != nil {
		return nil, err
	}
	if isZip(head) {
		return openWorkbook(ctx, src, o, r)
	}
	if err := refuseForeign(head); err != nil {
		return nil, err
	}
	if o.sheet != "" {
		return nil, errors.New("--sheet is for xlsx, and the file is text")
	}
	t := newText(src, head, o.encoding, r)
	if isJSON, err := startsAsJSON(t); err != nil {
		return nil, err
	} else if isJSON && o.separator == "" {
		return openJSON(t, o, r)
	}
	return openDelimited(t, o, r)
}

// atomically runs work in a savepoint, and undoes it if it fails.
func atomically(ctx context.Context, conn *pqsh.Conn, work func() error) error {
	if err := conn.Exec(ctx, "SAVEPOINT pq_import"); err != nil {
		return err
	}
	err := work()
	if err == nil {
		err = conn.Exec(ctx, "RELEASE pq_import")
	}
	// Undoing fails if SQLite has already rolled back, or if the savepoint is the
	// whole transaction and a lock keeps it from ending. ROLLBACK suits both.
	if ctx = context.WithoutCancel(ctx); err != nil && conn.Exec(ctx, "ROLLBACK TO pq_import; RELEASE pq_import") != nil {
		_ = conn.Exec(ctx, "ROLLBACK")
	}
	return err
}
