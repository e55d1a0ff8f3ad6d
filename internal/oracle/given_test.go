package oracle_test

import (
	"errors"
	"strings"
	"testing"

	"github.com/pqsh/pqsh"
	"github.com/pqsh/pqsh/internal/oracle"
	"github.com/pqsh/pqsh/internal/oracle/pqtest"
)

// eachGiven is eachQuestion under random evidence, which for a ledger is often stored.
func eachGiven(t *testing.T, first, count uint64, visit visitor) {
	const each = 5
	for seed, end := first, first+count; seed < end; {
		number := seed / each
		next := min(end, (number+1)*each)
		if number%3 == 0 {
			eachGivenQuery(t, oracle.New, 0, number, seed, next, visit)
		} else {
			eachGivenLedger(t, (*oracle.Ledger).Random, 1e-100, number, seed, next, visit)
		}
		seed = next
	}
}

func eachGivenQuery(t *testing.T, newDatabase func(uint64) (*oracle.Database, error), least float64, number, first, end uint64, visit visitor) {
	db, err := newDatabase(number)
	if err != nil {
		t.Fatalf("seed %d: %v", first, err)
	}
	defer db.Close()
	conn := pqtest.Open(t, "", db.Script())
	defer conn.Close()
	for seed := first; seed < end; seed++ {
		query, err := db.RandomGiven(seed, least)
		switch {
		case err != nil:
			t.Logf("seed %d: plain SQLite: %s: %v", seed, query.SQL, err)
		case query.Worlds != nil:
			visit(seed, conn, oracle.Question{SQL: query.SQL, Check: query.Check}, func() string { return db.ScriptFor(query.SQL) })
		default:
			_, err := pqtest.Fetch(t.Context(), conn, query.SQL)
			if e, ok := errors.AsType[*pqsh.Error](err); !ok || !strings.Contains(e.Message, "impossible") && !strings.Contains(e.Message, "put SIMULATE") {
				t.Errorf("seed %d: no world meets the evidence, but got %v\n%s%s", seed, err, db.ScriptFor(query.SQL), query.SQL)
			}
		}
	}
}

func eachGivenLedger(t *testing.T, ask func(*oracle.Ledger, uint64) oracle.Question, least float64, number, first, end uint64, visit visitor) {
	ledger, err := oracle.NewLedger(number)
	if err != nil {
		t.Fatalf("seed %d: %v", first, err)
	}
	defer ledger.Close()
	for seed := first; seed < end; seed++ {
		condition, narrowed := ledger.Given(seed, least)
		q, script := ask(narrowed, seed), ledger.Script()
		if seed%3 == 0 {
			script += "CREATE EVIDENCE e AS (" + condition + ");\n"
		} else {
			q.SQL = "GIVEN (" + condition + ") " + q.SQL
		}
		conn := pqtest.Open(t, "", script)
		visit(seed, conn, q, func() string { return script })
		conn.Close()
	}
}

// For a long run: go test ./internal/oracle -v -run RandomEvidence -queries 100000 -timeout 0
func TestRandomEvidence(t *testing.T) { holdEach(t, eachGiven, (*queryCount+2)/3) }

func TestSimulatedEvidence(t *testing.T) {
	const likely = 0.1 // so that few worlds are drawn in vain
	simulateEach(t, func(s *simulations, number, first, end uint64) {
		visit := func(seed uint64, conn *pqsh.Conn, q oracle.Question, script func() string) {
			s.hold(seed, conn, q, script())
		}
		if number%2 == 0 {
			eachGivenQuery(t, oracle.NewWide, likely, number, first, end, visit)
		} else {
			eachGivenLedger(t, (*oracle.Ledger).RandomWithBounds, likely, number, first, end, visit)
		}
	})
}
