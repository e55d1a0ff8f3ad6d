package pqsh_test

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"testing"

	"github.com/pqsh/pqsh"
)

// ways run a write and stop reading as soon as they may.
var ways = map[string]func(ctx context.Context, conn *sql.Conn, write string) error{
	"QueryRow": func(ctx context.Context, conn *sql.Conn, write string) error {
		return conn.QueryRowContext(ctx, write).Scan(new(int))
	},
	"Query": func(ctx context.Context, conn *sql.Conn, write string) error {
		rows, err := conn.QueryContext(ctx, write)
		if err == nil {
			rows.Close()
		}
		return err
	},
	"Exec": func(ctx context.Context, conn *sql.Conn, write string) error {
		_, err := conn.ExecContext(ctx, write)
		return err
	},
	"native": func(ctx context.Context, conn *sql.Conn, write string) error {
		return conn.Raw(func(driver any) error {
			_, err := driver.(interface{ Unwrap() *pqsh.Conn }).Unwrap().Query(ctx, write)
			return err
		})
	},
}

func TestAWriteThatCannotCommitFails(t *testing.T) {
	const tables = "CREATE TABLE parent (id PRIMARY KEY); CREATE TABLE t (n, parent REFERENCES parent DEFERRABLE INITIALLY DEFERRED);"
	for _, obstacle := range []struct{ setup, elsewhere, complaint string }{
		{"PRAGMA busy_timeout = 1", "BEGIN; SELECT * FROM t", "locked"},
		{"PRAGMA foreign_keys = on", "", "FOREIGN KEY"},
		{"PRAGMA max_page_count = 1", "", "full"},
		{},
	} {
		path := newFile(t, tables+coins)
		conn, err := openPool(t, path, "").Conn(t.Context())
		if err == nil {
			_, err = conn.ExecContext(t.Context(), "PRAGMA synchronous = off;"+obstacle.setup)
		}
		if err != nil {
			t.Fatal(err)
		}
		other, acknowledged := open(t, path, obstacle.elsewhere), 0
		for way, run := range ways {
			for write, rows := range map[string]int{
				"INSERT INTO t VALUES (1, zeroblob(9000)) RETURNING n":                                                         1,
				"WITH s(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM s LIMIT 999) INSERT INTO t SELECT i, i FROM s RETURNING n": 999,
				"INSERT INTO t SELECT zeroblob(9000 * a) FROM coin RETURNING 1":                                                2,
			} {
				err := run(t.Context(), conn, write)
				if e, _ := errors.AsType[*pqsh.Error](err); err == nil {
					acknowledged += rows
				} else if e != nil && obstacle.complaint != "" {
					expectError(t, err, e.Kind, obstacle.complaint)
				}
				if (err == nil) != (obstacle.complaint == "") {
					t.Errorf("%s, %s, %s: got %v", obstacle.setup, way, write, err)
				}
				expect(t, other, "SELECT COUNT(*) FROM t", fmt.Sprint(acknowledged))
			}
		}
		conn.Close()
	}
}

func TestACancelledWriteSaysWhetherItWasMade(t *testing.T) {
	conn := open(t, "", "CREATE TABLE t (n)")
	const write = "WITH s(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM s LIMIT 999) INSERT INTO t SELECT i FROM s RETURNING n"
	for steps := int64(0); ; steps++ {
		f := &fuse{}
		f.Context, f.cancel = context.WithCancel(t.Context())
		f.left.Store(steps)
		err := conn.Exec(f, write)
		if f.cancel(); err == nil {
			break
		}
		expect(t, conn, "SELECT COUNT(*) FROM t", "0")
	}
	expect(t, conn, "SELECT COUNT(*) FROM t", "999")
}
