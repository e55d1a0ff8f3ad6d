package oracle_test

import (
	"flag"
	"strings"
	"testing"

	"github.com/pqsh/pqsh/internal/oracle"
	"github.com/pqsh/pqsh/internal/oracle/pqtest"
)

var influenceCount = flag.Uint64("influences", 120, "how many random queries to hold INFLUENCE against the possible worlds for")

func randomInfluence(seed uint64) (script string, f oracle.Influence, err error) {
	if seed%2 == 0 {
		ledger, f, err := oracle.NewLedgerInfluence(seed)
		if err != nil {
			return "", f, err
		}
		defer ledger.Close()
		return ledger.Script(), f, nil
	}
	db, err := []func(uint64) (*oracle.Database, error){oracle.New, oracle.NewWide}[seed/2%2](seed)
	if err != nil {
		return "", f, err
	}
	defer db.Close()
	f, err = db.RandomInfluence(seed)
	return db.ScriptFor(f.SQL), f, err
}

// For a long run: go test ./internal/oracle -v -run RandomInfluence -influences 10000 -timeout 0
func TestRandomInfluence(t *testing.T) {
	var refused, inexact uint64
	for seed := *firstSeed; seed < *firstSeed+*influenceCount; seed++ {
		script, f, err := randomInfluence(seed)
		if err != nil {
			t.Logf("seed %d: plain SQLite: %s: %v", seed, f.SQL, err)
			continue
		}
		conn := pqtest.Open(t, "", script)
		for _, s := range []settings{{}, {shrunk: seed + 1}} {
			result, err := s.answer(t.Context(), conn, f.SQL)
			if err == nil {
				err = f.Check(result)
			}
			switch {
			case tooLarge(err), seed%4 == 3 && err != nil && strings.Contains(err.Error(), "not supported"):
				if seed%4 != 3 { // of which many need SIMULATE
					refused++
				}
				t.Logf("seed %d, %+v: %s: %v", seed, s, f.SQL, err)
			case err != nil:
				t.Errorf("seed %d, %+v: %v\n%s%s\n%s\n%q", seed, s, err, script, f.SQL, strings.ReplaceAll(pqtest.Spell(result.Rows), "; ", "\n"), result.Notices)
			case s.shrunk == 0 && !result.Exact():
				inexact++
				t.Logf("seed %d: %s: %q", seed, f.SQL, result.Notices)
			}
		}
		conn.Close()
	}
	if most := 1 + *influenceCount/25; refused > most || inexact > most {
		t.Errorf("%d queries were refused, and %d were not exact", refused, inexact)
	}
}
