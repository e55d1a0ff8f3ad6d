package eval

import (
	"context"
	"slices"

	"github.com/pqsh/pqsh/internal/conv"
	"github.com/pqsh/pqsh/internal/parallel"
)

// Many rows of a few codes are not sorted as a whole, which would take 8 bytes
// a row. They are sorted a chunk at a time, in the cache, and the counts of the
// chunks are added code by code.
//
// chunkCodes is the widest range of codes for that.
const chunkCodes = 1 << 8

// rowGroup is the rows of a sum that share a code.
type rowGroup struct {
	code      int64
	uncertain float64 // the number of rows that may be absent
	spread    float64 // the variance of the number present

	probs []float64    // of the rows, unless they lie scattered
	count *conv.Series // of the rows present, if they do
}

func (g *rowGroup) add(p float64) {
	if p < 1 {
		g.uncertain++
		g.spread += p * (1 - p)
	}
}

// groupsOf returns the groups of some rows in ascending order of code, and
// whether it left the rows scattered, for countGroups to count.
func groupsOf(codes []int64, probs []float64, chunkRows int) (groups []rowGroup, scattered bool) {
	if len(codes) == 0 {
		return nil, false
	}
	lo, hi := codeRange(codes)
	if width := uint64(hi - lo); 0 < width && width < chunkCodes && len(codes) > int(width+1)*chunkRows {
		return scatteredGroups(codes, probs, lo, hi), true
	}
	sorted := groupWithin(codes, probs, lo, hi)
	groups = make([]rowGroup, 0, len(sorted))
	for _, g := range slices.Backward(sorted) {
		var uncertain int
		var spread float64
		for _, p := range g.probs {
			if p < 1 {
				uncertain++
				spread += p * (1 - p)
			}
		}
		groups = append(groups, rowGroup{code: g.code, uncertain: float64(uncertain), spread: spread, probs: g.probs})
	}
	return groups, false
}

func scatteredGroups(codes []int64, probs []float64, lo, hi int64) []rowGroup {
	var all [chunkCodes]rowGroup
	var seen [chunkCodes]bool
	for i, code := range codes {
		all[uint8(code-lo)].add(probs[i])
		seen[uint8(code-lo)] = true
	}
	var groups []rowGroup
	for i, g := range all[:hi-lo+1] {
		if g.code = lo + int64(i); seen[i] {
			groups = append(groups, g)
		}
	}
	return groups
}

// countGroups finds the count of each of the groups of some scattered rows.
func countGroups(ctx context.Context, adder conv.Adder, groups []rowGroup, codes []int64, probs []float64, chunkRows int) error {
	lo, hi := groups[0].code, groups[len(groups)-1].code
	c := chunks{ctx, adder, lo, int(hi-lo) + 1, chunkRows}
	counts, err := c.counts(codes, probs)
	if err != nil {
		return err
	}
	for i := range groups {
		groups[i].count = &counts[groups[i].code-lo]
	}
	return nil
}

// chunks counts rows whose codes are the width codes from lo on.
type chunks struct {
	ctx   context.Context
	adder conv.Adder
	lo    int64
	width int
	rows  int // in a chunk, for each code
}

// counts returns the distribution of the number of rows present, for each code.
func (c *chunks) counts(codes []int64, probs []float64) ([]conv.Series, error) {
	if err := c.ctx.Err(); err != nil {
		return nil, err
	}
	if len(codes) <= c.width*c.rows {
		return c.countChunk(codes, probs)
	}
	ends := [3]int{0, len(codes) / 2, len(codes)}
	var halves [2][]conv.Series
	err := parallel.Each(2, func(i int) (err error) {
		halves[i], err = c.counts(codes[ends[i]:ends[i+1]], probs[ends[i]:ends[i+1]])
		return err
	})
	for i := 0; i < c.width && err == nil; i++ {
		halves[0][i], err = c.adder.Merge(c.ctx, &halves[0][i], &halves[1][i])
	}
	return halves[0], err
}

func (c *chunks) countChunk(codes []int64, probs []float64) (counts []conv.Series, err error) {
	var next [chunkCodes]int
	lo := c.lo
	for _, code := range codes {
		next[uint8(code-lo)]++
	}
	at := 0
	for i, n := range next[:c.width] {
		next[i], at = at, at+n
	}
	space := conv.NewBuffer(len(codes))
	defer space.Release()
	sorted := space.Cells
	for i, code := range codes {
		place := &next[uint8(code-lo)]
		sorted[*place] = probs[i]
		*place++
	}
	counts, at = make([]conv.Series, c.width), 0
	for i, end := range next[:c.width] {
		if counts[i], err = c.adder.Count(c.ctx, sorted[at:end]); err != nil {
			return nil, err
		}
		at = end
	}
	return counts, nil
}
