package sample

import (
	"math/bits"

	"github.com/pqsh/pqsh/internal/dtree"
)

// addVectors, if set, does the work of addBits with the processor's vector instructions.
var addVectors func(sums *[Lanes]int64, masks []uint64, values []int64)

// Add adds each value to the sums of the worlds in its mask.
func Add(sums *[Lanes]int64, masks []uint64, values []int64) {
	if masks = masks[:len(values)]; addVectors != nil && len(values) > 0 {
		addVectors(sums, masks, values)
	} else {
		addBits(sums, masks, values)
	}
}

func addBits(sums *[Lanes]int64, masks []uint64, values []int64) {
	var common int64
	for i, mask := range masks {
		v := values[i]
		if bits.OnesCount64(mask) > Lanes/2 { // there are fewer worlds to take it from
			common, mask, v = common+v, ^mask, -v
		}
		for ; mask != 0; mask &= mask - 1 {
			sums[bits.TrailingZeros64(mask)%Lanes] += v
		}
	}
	for lane := range sums {
		sums[lane] += common
	}
}

// fold returns an aggregate's code in each world, and the worlds where it has one.
func (w *Worlds) fold(m *dtree.Monoid, conds []Wire, codes []int64) (sums [Lanes]int64, some uint64) {
	for i := 0; i < len(conds) && w.tab.Charge(4*Lanes) == nil; i++ {
		mask := w.Holds(conds[i])
		for rest := mask; rest != 0; rest &= rest - 1 {
			if lane := bits.TrailingZeros64(rest); some>>lane&1 == 0 {
				sums[lane] = codes[i]
			} else {
				sums[lane] = m.Plus(sums[lane], codes[i])
			}
		}
		some |= mask
	}
	return sums, some
}
