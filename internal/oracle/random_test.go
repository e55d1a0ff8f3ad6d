package oracle_test

import (
	"cmp"
	"flag"
	"fmt"
	"slices"
	"testing"

	"github.com/pqsh/pqsh"
	"github.com/pqsh/pqsh/internal/oracle"
	"github.com/pqsh/pqsh/internal/oracle/pqtest"
)

var (
	queryCount = flag.Uint64("queries", 400, "how many random queries to hold against the possible worlds")
	firstSeed  = flag.Uint64("seed", 0, "the seed of the first random query")
)

// queriesEach is how many consecutive seeds share a database.
const queriesEach = 25

// For a long run: go test ./internal/oracle -v -run RandomQueries -queries 100000 -timeout 0
func TestRandomQueries(t *testing.T) {
	var failures []string
	for seed, end := *firstSeed, *firstSeed+*queryCount; seed < end; {
		next := min(end, (seed/queriesEach+1)*queriesEach)
		failures, seed = append(failures, tryQueries(t, seed, next)...), next
	}
	slices.SortStableFunc(failures, func(a, b string) int { return cmp.Compare(len(a), len(b)) })
	for _, failure := range failures[:min(len(failures), 10)] {
		t.Error(failure)
	}
	if len(failures) > 0 {
		t.Errorf("%d of %d queries failed; the shortest are above", len(failures), *queryCount)
	}
}

// tryQueries runs the queries of some seeds that share a database, and returns a
// script for each that fails.
func tryQueries(t *testing.T, first, end uint64) (failures []string) {
	db, err := oracle.New(first / queriesEach)
	if err != nil {
		t.Fatalf("seed %d: %v", first, err)
	}
	defer db.Close()
	conn := pqtest.Open(t, "", db.Script())
	defer conn.Close()
	for seed := first; seed < end; seed++ {
		query, err := db.Random(seed)
		if err != nil {
			err = fmt.Errorf("plain SQLite: %w", err)
		} else {
			err = hold(t, conn, query)
		}
		if err != nil {
			t.Logf("seed %d failed", seed) // seen at once under -v, in a long run
			failures = append(failures, fmt.Sprintf("-seed %d -queries 1\n%s%s;\n%.600v", seed, db.ScriptFor(query.SQL), query.SQL, err))
		}
	}
	return failures
}

// hold returns what is wrong with pqsh's answer to a query.
func hold(t *testing.T, conn *pqsh.Conn, query oracle.Query) error {
	rows, err := pqtest.Fetch(t.Context(), conn, query.SQL)
	if err != nil {
		return err
	}
	return query.Check(rows)
}
