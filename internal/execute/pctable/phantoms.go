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
	// phantom is the probability of an impossible row, and of a sure one's absence.
	phantom = 1e-130
	// lesserPhantom is that of an impossible row beside a sure one, so that their block has
	// no row at all if it is without that.
	lesserPhantom = 1e-240
	// nearlySure is that of a sure row, so that no stage takes 1 - p for 0.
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
	if m.phantoms == nil || len(probs) == 0 {
		return m.Store.Variable(dst, probs, rest)
	}
	kept := slices.Clone(probs)
	isSure := rest == 0 && slices.Max(probs) == 1 && !slices.ContainsFunc(probs, func(p float64) bool { return 0 < p && p < 1 })
	for i, p := range probs {
		switch {
		case isSure && p == 1:
			kept[i], rest = nearlySure, phantom
		case isSure:
			kept[i] = lesserPhantom
		case p == 0:
			kept[i] = phantom
		}
		m.phantoms.Made = m.phantoms.Made || kept[i] != p
	}
	return m.Store.Variable(dst, kept, rest)
}
