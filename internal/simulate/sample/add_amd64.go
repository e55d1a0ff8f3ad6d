//go:build !noasm

package sample

import "golang.org/x/sys/cpu"

func init() {
	if cpu.X86.HasAVX2 {
		addVectors = addAVX
	}
}

// addAVX needs at least one value, and as many masks.
//
//go:noescape
func addAVX(sums *[Lanes]int64, masks []uint64, values []int64)
