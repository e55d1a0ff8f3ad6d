//go:build cgo

package sqlite

import (
	"context"
	"strings"
)

// withSoundIndexes runs work, in which a query may read a table WITHOUT ROWID.
//
// SQLite's automatic index on such a table loses rows whose keys differ only in
// what the index's collation ignores, since no rowid tells them apart. If the
// query could get such an index, it gets none.
func (c *Conn) withSoundIndexes(ctx context.Context, query string, work func() error) error {
	if !c.metWithoutRowid {
		return work()
	}
	const opcode, keys = 1, 5
	program, err := c.Query(ctx, "EXPLAIN "+query)
	if err != nil {
		return work() // to report it
	}
	for _, step := range program {
		if collations := step[keys].Text(); step[opcode].Text() == "OpenAutoindex" &&
			(strings.Contains(collations, "NOCASE") || strings.Contains(collations, "RTRIM")) {
			if err := c.Exec(ctx, "PRAGMA automatic_index = off"); err != nil {
				return err
			}
			defer c.Exec(context.Background(), "PRAGMA automatic_index = on")
			break
		}
	}
	return work()
}
