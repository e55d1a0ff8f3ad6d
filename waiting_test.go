package pqsh_test

import (
	"context"
	"database/sql"
	"errors"
	"testing"
	"time"

	"github.com/pqsh/pqsh"
)

// Each wait here would outlast the test's own deadline if its context were ignored.

const endlessRows = "WITH RECURSIVE n(i) AS (VALUES (1) UNION ALL SELECT i + 1 FROM n) "

func givesUp(t *testing.T, what string, work func(context.Context) error) {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), 20*time.Millisecond)
	defer cancel()
	if err := work(ctx); !errors.Is(err, context.DeadlineExceeded) {
		t.Errorf("%s: got %v, want the context's error", what, err)
	}
}

func statement(conn *pqsh.Conn, text string) func(context.Context) error {
	return func(ctx context.Context) error { return conn.Exec(ctx, text) }
}

func TestContextEndsAWaitForALock(t *testing.T) {
	path := newFile(t, coins)
	db := openPool(t, path, "")
	db.SetMaxIdleConns(0)
	conn := open(t, path, "")
	expect(t, conn, "PRAGMA busy_timeout", "5000")
	expect(t, conn, `PRAGMA main."BUSY_TIMEOUT" = 3600000`, "3600000")
	expect(t, conn, "SELECT * FROM pragma_busy_timeout", "3600000")

	holder := open(t, path, "BEGIN EXCLUSIVE")
	givesUp(t, "opening", db.PingContext)
	givesUp(t, "reading", statement(conn, "SELECT a FROM coin"))

	ask(t, holder, "ROLLBACK")
	ask(t, holder, "BEGIN IMMEDIATE")
	givesUp(t, "writing", statement(conn, "INSERT INTO coin VALUES (3, 1)"))
	givesUp(t, "Insert", func(ctx context.Context) error {
		return conn.Insert(ctx, "coin", []string{"a"}, func(yield func([]pqsh.Value, error) bool) { yield([]pqsh.Value{pqsh.Int(3)}, nil) })
	})

	if err := holder.Exec(t.Context(), "ROLLBACK; BEGIN; SELECT * FROM coin"); err != nil {
		t.Fatal(err)
	}
	ctx, cancel := context.WithCancel(t.Context())
	tx, err := db.BeginTx(ctx, &sql.TxOptions{})
	if err == nil {
		_, err = tx.Exec("PRAGMA busy_timeout = 3600000; DELETE FROM coin")
	}
	if time.AfterFunc(20*time.Millisecond, cancel); err != nil || tx.Commit() == nil {
		t.Errorf("committed under a reader, or failed early: %v", err)
	}

	ask(t, conn, "PRAGMA busy_timeout = 0")
	expectError(t, conn.Exec(t.Context(), "DELETE FROM coin"), pqsh.Storage, "locked")
	holder.Close()
	expect(t, conn, "SELECT a FROM coin", "1 0.5; 2 0.25")
}

func TestContextEndsAWaitForTheConnection(t *testing.T) {
	conn := open(t, "", coins)
	earlier, err := conn.Query(t.Context(), "SELECT a FROM coin")
	if err != nil {
		t.Fatal(err)
	}
	inside, leave, left := make(chan bool), make(chan bool), make(chan error)
	go func() {
		left <- conn.Insert(t.Context(), "coin", []string{"a"}, func(func([]pqsh.Value, error) bool) { inside <- true; <-leave })
	}()
	<-inside
	givesUp(t, "behind a call", statement(conn, "SELECT 1"))
	if !earlier.Next() || earlier.Err() != nil || earlier.Close() != nil { // none of which needs the connection
		t.Error("the earlier rows are lost")
	}
	if close(leave); <-left != nil {
		t.Fatal("the call that was waited for failed")
	}

	ctx, cancel := context.WithCancel(t.Context())
	rows, err := conn.Query(ctx, endlessRows+"SELECT i FROM n WHERE i <= 100")
	if err != nil {
		t.Fatal(err)
	}
	givesUp(t, "behind rows that never end", statement(conn, "SELECT 1"))
	cancel()
	read := 0
	for ; rows.Next(); read++ {
	}
	if rows.Close(); read < 32 || !errors.Is(rows.Err(), context.Canceled) {
		t.Errorf("read %d rows, and then %v", read, rows.Err())
	}
	expect(t, conn, "SELECT a FROM coin", "1 0.5; 2 0.25")
}

func TestClosingEndsRowsThatAnotherCallGaveUpOn(t *testing.T) {
	const stuck = endlessRows + "SELECT i FROM n WHERE i <= 100"
	conn := open(t, "", coins+"BEGIN; DELETE FROM coin WHERE a = 1;")
	abandoned := func() *pqsh.Rows {
		rows, err := conn.Query(t.Context(), stuck)
		if err != nil {
			t.Fatal(err)
		}
		givesUp(t, "behind rows that never end", statement(conn, "SELECT 1"))
		if !conn.InTransaction() {
			t.Error("the transaction is lost")
		}
		return rows
	}
	rows := abandoned()
	if rows.Close(); rows.Err() != nil {
		t.Error(rows.Err())
	}
	expect(t, conn, "SELECT a FROM coin", "2 0.25")
	rows = abandoned()
	conn.Close()
	expectError(t, rows.Err(), pqsh.Invalid, "closed")

	tx, err := openPool(t, ":memory:", "").Begin()
	if err != nil {
		t.Fatal(err)
	}
	defer tx.Rollback()
	pooled, err := tx.Query(stuck)
	if err != nil {
		t.Fatal(err)
	}
	defer pooled.Close()
	givesUp(t, "in a transaction", func(ctx context.Context) error {
		_, err := tx.ExecContext(ctx, "SELECT 1")
		return err
	})
}

// A row here takes few of SQLite's instructions, but about a tenth of a second.
func TestCostlyRowsAreInterrupted(t *testing.T) {
	const costly = " WHERE length(hex(zeroblob(30000000 + v))) > 0"
	path := newFile(t, fill("t", "i AS v, zeroblob(24) AS pad", 80_000)+"CREATE TABLE sure AS SELECT * FROM t; ALTER TABLE t SET PROBABILITY 0.5;")
	conn := open(t, path, "")
	for _, text := range []string{"SELECT COUNT(*) FROM t", "SELECT COUNT(*) FROM (SELECT v FROM t UNION ALL SELECT 1)", "SELECT COUNT(*) FROM sure", "DELETE FROM sure"} {
		givesUp(t, text, statement(conn, text+costly))
	}
	ask(t, conn, "SET timeout = '20ms'")
	expectError(t, conn.Exec(t.Context(), "SELECT COUNT(*) FROM t"+costly), pqsh.TooLarge, "timeout")
	if expect(t, conn, "SELECT COUNT(*) FROM sure", "80000"); conn.InTransaction() {
		t.Error("a transaction was left open")
	}
}

// The rows that have begun keep SQLite's interruption in force.
func TestCancellingACertainQueryLeavesNoTransaction(t *testing.T) {
	conn := open(t, "", coins+fill("sure", "i", 100))
	for steps := int64(0); ; steps++ {
		f := &fuse{}
		f.Context, f.cancel = context.WithCancel(t.Context())
		f.left.Store(steps)
		err := conn.Exec(f, "SELECT i FROM sure")
		if f.cancel(); conn.InTransaction() {
			t.Fatalf("a transaction is open after %d steps", steps)
		} else if err == nil {
			return
		}
	}
}
