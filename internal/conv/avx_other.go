//go:build !amd64 || noasm

package conv

// vectorized is never set in this build, so none of the kernels is called.
var vectorized = false

const noKernel = "conv: this build has no vector kernels"

func addScaledAVX(out, a []float64, w float64) { panic(noKernel) }

func gatherAVX(out, x []float64, taps []Tap) { panic(noKernel) }

func summarizeAVX(a []float64) (sum, least, peak float64) { panic(noKernel) }

func squaresAVX(a []float64, scale float64) float64 { panic(noKernel) }

func addAboveAVX(out, x []float64, floor, w float64) float64 { panic(noKernel) }

func slideAVX(sums *[wideLanes]float64, x, taps []float64) { panic(noKernel) }

func countLanesAVX(cells [][4]float64, probs []float64) { panic(noKernel) }

func splitRootAVX(x []float64, c float64) { panic(noKernel) }

func joinRootAVX(x []float64, c float64) { panic(noKernel) }

func splitAVX(x []float64, q int, roots []rootGroup) { panic(noKernel) }

func joinAVX(x []float64, q int, roots []rootGroup) { panic(noKernel) }

func multiplyAVX(x, y []float64, roots []rootGroup) { panic(noKernel) }
