package meter

import "github.com/pqsh/pqsh/internal/tuning"

// Budget is one group's share of the work that a query may spend on answering
// exactly what it could approximate. Shares go by size and not by what other
// groups have spent, so they are the same on any number of cores.
type Budget struct {
	// Compile is in compile's units of work, and Evaluate in forecast nanoseconds.
	Compile  int
	Evaluate float64
}

// Share returns the budget of a group that has so many of all the rows. Hard is
// the number of groups whose lineage was not compiled at the first try, and 0
// during that try.
func Share(t *tuning.Thresholds, rows, allRows, hard int) Budget {
	// No group has more than a quarter, nor less than bounding it would take.
	const rowsPerBounds = 200
	share := t.ExactTime * float64(rows) / float64(max(allRows, rows, 1))
	b := Budget{t.EasyWork, min(max(share, t.BoundsTime*(1+float64(rows)/rowsPerBounds)), t.ExactTime/4)}
	if hard > 0 {
		b.Compile = t.ExactWork / hard
	}
	return b
}
