package conv

import (
	"math"
	"math/bits"
	"sync"
)

// rootGroup holds, for four neighbouring nodes of the transform's tree, the real
// and imaginary parts of r, r² and r³, where the node's modulus is x^(4q) - r⁴.
type rootGroup [6][4]float64

var rootTables [32]struct {
	once  sync.Once
	roots []rootGroup
}

// rootsAt returns the roots of the nodes at a depth. Each is computed afresh,
// not by a recurrence, so that it is right to the last bit or two.
func rootsAt(depth int) []rootGroup {
	table := &rootTables[depth]
	table.once.Do(func() {
		nodes := 1 << depth
		table.roots = make([]rootGroup, (nodes+3)/4)
		for j := range nodes {
			angle := (float64(bits.Reverse64(uint64(j))>>(64-depth)) + 0.25) / float64(nodes)
			for power := range 3 {
				group := &table.roots[j/4]
				group[2*power][j%4], group[2*power+1][j%4] = unit(float64(power+1) * angle)
			}
		}
	})
	return table.roots
}

// unit returns the cosine and sine of so many right angles. It takes the whole
// ones off first, which is exact.
func unit(angle float64) (cos, sin float64) {
	turns := int(angle + 0.5)
	sin, cos = math.Sincos(math.Pi / 2 * (angle - float64(turns)))
	for range turns {
		cos, sin = -sin, cos
	}
	return cos, sin
}

// rootsOf returns r, r² and r³ for node j.
func rootsOf(roots []rootGroup, j int) (r1, r2, r3 complex128) {
	g, i := &roots[j>>2], j&3
	return complex(g[0][i], g[1][i]), complex(g[2][i], g[3][i]), complex(g[4][i], g[5][i])
}
