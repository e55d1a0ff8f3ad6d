package pqsh_test

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"runtime"
	"sync"
	"testing"
	"time"

	"github.com/pqsh/pqsh"
	"github.com/pqsh/pqsh/internal/storage/sqlite"
	"github.com/pqsh/pqsh/internal/value"
)

var rounds = flag.Int("rounds", 1000, "statements run by the tests of concurrency and leaks")

func meanOf(rows [][]value.Value) (mean float64) {
	for _, row := range rows {
		mean += row[0].Float() * row[1].Float()
	}
	return mean
}

// A writer moves an amount between the first and last rows of a table that is
// large enough to be scanned in parts, and between it and another table. The
// total is the same in every committed state, and in no mixture of two.
func TestAQuerySeesOneSnapshot(t *testing.T) {
	const n = 80_000
	for _, journal := range []string{"delete", "wal"} {
		t.Run(journal, func(t *testing.T) {
			path := newFile(t, fill("t", "0 AS v, 0.5 AS p, zeroblob(24) AS pad", n)+fill("u", "64 AS v, 0.5 AS p", 1)+
				"ALTER TABLE t SET PROBABILITY p; ALTER TABLE u SET PROBABILITY p;")
			writer, reader := open(t, path, "PRAGMA synchronous = off; PRAGMA journal_mode = "+journal), open(t, path, "")
			ctx, stop := context.WithCancel(t.Context())
			var writing sync.WaitGroup
			defer writing.Wait()
			defer stop()
			writing.Go(func() {
				for step := 0; ctx.Err() == nil; step++ {
					err := writer.Exec(t.Context(), fmt.Sprintf(`BEGIN IMMEDIATE;
						UPDATE t SET v = %d WHERE rowid = 1; UPDATE t SET v = %d WHERE rowid = %d; UPDATE u SET v = %d; COMMIT`,
						step%7, step%11, n, 64-step%7-step%11))
					if err != nil {
						t.Error(err)
						return
					}
					time.Sleep(2 * time.Millisecond) // or the reader would never get the lock
				}
			})
			for range 10 {
				rows, err := fetch(t.Context(), reader, "SELECT SUM(v) FROM (SELECT v FROM t UNION ALL SELECT v FROM u)")
				if err != nil || math.Abs(meanOf(rows)-32) > 1e-9 {
					t.Fatalf("the mean of %s is not 32: %v", spell(rows), err)
				}
			}
		})
	}
}

func TestALockedFileIsWaitedFor(t *testing.T) {
	t.Parallel()
	path := newFile(t, coins)
	waiter, holder := open(t, path, ""), open(t, path, "BEGIN EXCLUSIVE; UPDATE coin SET p = 1")
	expectError(t, waiter.Exec(t.Context(), "SELECT a FROM coin"), pqsh.Storage, "database is locked: another connection is using it")

	ctx, cancel := context.WithTimeout(t.Context(), 20*time.Millisecond)
	defer cancel()
	if err := waiter.Exec(ctx, "ALTER TABLE coin SET CERTAIN"); !errors.Is(err, context.DeadlineExceeded) {
		t.Errorf("a wait that is cancelled gives %v", err)
	}

	time.AfterFunc(20*time.Millisecond, func() { holder.Exec(t.Context(), "COMMIT") })
	expect(t, waiter, "SELECT a FROM coin", "1 1; 2 1")
}

// mixed are statements with their answers, which no statement here changes.
var mixed = [][2]string{
	{"SELECT COUNT(*) FROM coin", "0 0.375; 1 0.5; 2 0.125"},
	{"SELECT EXPECTED(SUM(a)) FROM coin", "1 1"},
	{"SELECT MAX(a) FROM x ORDER BY prob DESC LIMIT 1", "3 0.5"},
	{"SELECT COUNT(*) FROM x WHERE a > (SELECT COUNT(*) + 2 FROM coin)", "0 0.8125; 1 0.1875"},
	{"SELECT 1 FROM x, y, coin WHERE x.a = y.a AND y.b = coin.a", "1 0.2998046875"},
	{"SELECT 1 FROM log WHERE n < 0", ""},
	{"INSERT INTO log VALUES (1)", ""},
	{"UPDATE coin SET p = p", ""},
	{"ALTER TABLE x SET PROBABILITY p", ""},
	{"ANALYZE y", ""},
}

// Run this with -race. Half of the goroutines share a connection.
func TestManyGoroutines(t *testing.T) {
	const goroutines = 32
	path := newFile(t, crowd)
	shared := open(t, path, "PRAGMA journal_mode = wal; PRAGMA synchronous = off")
	var running sync.WaitGroup
	for g := range uint64(goroutines) {
		conn := shared
		if g%2 == 0 {
			conn = open(t, path, "PRAGMA synchronous = off")
		}
		running.Go(func() {
			r := rand.New(rand.NewPCG(g, 0))
			for range *rounds / goroutines {
				statement, wait := mixed[r.IntN(len(mixed))], time.Hour
				if r.IntN(3) == 0 {
					wait = time.Duration(r.IntN(2000)) * time.Microsecond
				}
				ctx, cancel := context.WithTimeout(t.Context(), wait)
				rows, err := fetch(ctx, conn, statement[0])
				if cancel(); !errors.Is(err, context.DeadlineExceeded) && (err != nil || spell(rows) != statement[1]) {
					t.Errorf("%s: got %q, %v; want %q", statement[0], spell(rows), err, statement[1])
				}
			}
		})
	}
	running.Wait()
	expect(t, shared, "PRAGMA integrity_check", "'ok'")
}

// held is what a process has that the garbage collector does not take back.
type held struct {
	goroutines, files int
	memory            int64 // of SQLite, and of the C code around it
}

func holding() held {
	files, _ := os.ReadDir("/dev/fd")
	return held{runtime.NumGoroutine(), len(files), sqlite.MemoryUsed()}
}

func TestQueriesLeakNothing(t *testing.T) {
	path := newFile(t, crowd+fill("big", "'a text of some length ' || i AS s, 0.5 AS p", 70_000)+"ALTER TABLE big SET PROBABILITY p;")
	before := holding()
	conn := open(t, path, "PRAGMA synchronous = off")
	for i := range *rounds {
		statement := mixed[i%len(mixed)][0]
		ctx, cancel := context.WithCancel(t.Context())
		switch {
		case i%7 == 0:
			statement += " nosuch error"
		case i%11 == 0:
			time.AfterFunc(time.Duration(i%500)*time.Microsecond, cancel)
		case i%500 == 1:
			statement = "SELECT s FROM big"
		case i%100 == 2:
			conn.Close() // with a result open
			conn = open(t, path, "PRAGMA synchronous = off")
		}
		if rows, err := conn.Query(ctx, statement); err == nil && i%100 != 1 {
			rows.Next()
			rows.Close()
		}
		cancel()
	}
	conn.Close()
	// A goroutine that has been told to end may not have yet.
	for tries := 0; holding().goroutines > before.goroutines && tries < 1000; tries++ {
		time.Sleep(10 * time.Millisecond)
	}
	if after := holding(); after.goroutines > before.goroutines || after.files > before.files || after.memory > before.memory {
		t.Errorf("held %+v before, and %+v after", before, after)
	}
}
