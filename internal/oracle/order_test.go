package oracle_test

import (
	"errors"
	"flag"
	"fmt"
	"math/rand/v2"
	"regexp"
	"testing"

	"github.com/pqsh/pqsh"
	"github.com/pqsh/pqsh/internal/oracle"
	"github.com/pqsh/pqsh/internal/oracle/pqtest"
)

var orderedCount = flag.Uint64("ordered", 200, "how many wide queries to hold against the possible worlds without SIMULATE")

var (
	ordered = regexp.MustCompile(` OVER | LIMIT `)
	// simulatedOnly matches the refusals of what the wide generator writes for simulations alone.
	simulatedOnly = regexp.MustCompile(`order-dependent aggregate|recursi|the frame |(GROUP_CONCAT|NTILE|NTH_VALUE|PERCENT_RANK|CUME_DIST)\(\) OVER|a distance or a default|bare column`)
)

// For a long run: go test ./internal/oracle -v -run OrderedQueries -ordered 10000 -timeout 0
func TestOrderedQueries(t *testing.T) {
	var failures []string
	var answered, refused int
	for seed, end := *firstSeed, *firstSeed+*orderedCount; seed < end; {
		db, err := oracle.NewWide(seed / simulatedEach)
		if err != nil {
			t.Fatalf("seed %d: %v", seed, err)
		}
		conn := pqtest.Open(t, "", db.Script())
		for next := min(end, (seed/simulatedEach+1)*simulatedEach); seed < next; seed++ {
			query, err := db.Random(seed)
			if err != nil || !ordered.MatchString(db.ScriptFor(query.SQL)+query.SQL) {
				continue
			}
			shrunk := settings{shrunk: seed + 1, tolerance: randomSettings(rand.New(rand.NewPCG(seed, 5))).tolerance}
			for _, s := range []settings{{}, shrunk} {
				err := hold(t.Context(), conn, oracle.Question{SQL: query.SQL, Check: query.Check}, s)
				switch e, _ := errors.AsType[*pqsh.Error](err); {
				case err == nil:
					answered++
				case e != nil && e.Kind == pqsh.Unsupported && simulatedOnly.MatchString(e.Message):
				case tooLarge(err) && s.shrunk != 0:
					refused++
				default:
					failures = append(failures, fmt.Sprintf("-seed %d -ordered 1, with %+v\n%s%s;\n%.600v", seed, s, db.ScriptFor(query.SQL), query.SQL, err))
				}
			}
		}
		conn.Close()
		db.Close()
	}
	report(t, failures, *orderedCount)
	if t.Logf("%d runs were answered, and %d refused with shrunk thresholds", answered, refused); refused > 2+answered/20 || uint64(answered) < *orderedCount/4 {
		t.Error("too few were answered")
	}
}
