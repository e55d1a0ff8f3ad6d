package pctable

import (
	"slices"

	"github.com/pqsh/pqsh/lineage"
)

// Phantoms stand for what cannot happen, so that one can still ask what would follow if it
// did. Each has a probability too small to show in any other number.
type Phantoms struct {
	// Made is set once there is one.
	Made bool
}

const (
	// phantomRow is the probability of an impossible row.
	phantomRow = 1e-150
	// phantomRest is that of a sure row's absence. It is the likelier, so that a block has
	// no row at all if it is without its sure one.
	phantomRest = 1e-130
	// nearlySure is the probability of that row, so that no stage takes 1 - p for 0.
	nearlySure = 1 - 0x1p-53
	// Negligible is more than phantoms can add to a number.
	Negligible = 1e-100
)

// maker makes the variables of stored rows.
type maker struct {
	*lineage.Store
	phantoms *Phantoms
}

func (r *Reader) maker() maker { return maker{r.Store, r.Phantoms} }

func (m maker) Coin(p float64) lineage.Expr {
	if m.phantoms == nil || 0 < p && p < 1 {
		return m.Store.Coin(p)
	}
	return m.Variable(nil, []float64{p}, 1-p)[0]
}

func (m maker) Variable(dst []lineage.Expr, probs []float64, rest float64) []lineage.Expr {
	if m.phantoms == nil {
		return m.Store.Variable(dst, probs, rest)
	}
	kept, possible := slices.Clone(probs), len(probs)
	for i, p := range probs {
		if p == 0 {
			kept[i], possible, m.phantoms.Made = phantomRow, possible-1, true
		}
	}
	if rest == 0 && possible == 1 {
		kept[slices.Index(kept, slices.Max(kept))], rest, m.phantoms.Made = nearlySure, phantomRest, true
	}
	return m.Store.Variable(dst, kept, rest)
}
