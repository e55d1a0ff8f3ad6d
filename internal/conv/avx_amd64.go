//go:build !noasm

package conv

import "golang.org/x/sys/cpu"

// vectorized says whether the AVX2 kernels run. Only tests change it.
var vectorized = cpu.X86.HasAVX2 && cpu.X86.HasFMA

// The kernels check no bounds. Each has one caller, which does, and which has
// the same computation in portable Go.

//go:noescape
func addScaledAVX(out, a []float64, w float64)

//go:noescape
func gatherAVX(out, x []float64, taps []Tap)

//go:noescape
func summarizeAVX(a []float64) (sum, least, peak float64)

//go:noescape
func squaresAVX(a []float64, scale float64) float64

//go:noescape
func addAboveAVX(out, x []float64, floor, w float64) float64

//go:noescape
func slideAVX(sums *[wideLanes]float64, x, taps []float64)

//go:noescape
func countLanesAVX(cells [][4]float64, probs []float64)

//go:noescape
func splitRootAVX(x []float64, c float64)

//go:noescape
func joinRootAVX(x []float64, c float64)

//go:noescape
func splitAVX(x []float64, q int, roots []rootGroup)

//go:noescape
func joinAVX(x []float64, q int, roots []rootGroup)

//go:noescape
func multiplyAVX(x, y []float64, roots []rootGroup)
