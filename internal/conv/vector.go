package conv

import "math"

// whole returns how many of n cells go to a vector kernel that takes so many at
// a time. Portable code does the rest.
func whole(n, atATime int) int {
	if !vectorized {
		return 0
	}
	return n - n%atATime
}

// AddScaled adds w·a to the start of out.
func AddScaled(out, a []float64, w float64) {
	if w == 0 {
		return
	}
	out = out[:len(a)]
	if n := whole(len(a), 8); n > 0 {
		addScaledAVX(out, a[:n], w)
		out, a = out[n:], a[n:]
	}
	for ; len(a) >= 4 && len(out) >= 4; a, out = a[4:], out[4:] {
		out[0] += w * a[0]
		out[1] += w * a[1]
		out[2] += w * a[2]
		out[3] += w * a[3]
	}
	for i, p := range a {
		out[i] += w * p
	}
}

// Tap is one term of a Gather.
type Tap struct {
	From   int
	Weight float64
}

// GatherCells is the number of cells that Gather is quickest on multiples of.
const GatherCells = 16

// Gather sets out[i] to the sum of tap.Weight·x[tap.From+i] over the taps. out
// must not overlap the cells that are read.
func Gather(out, x []float64, taps []Tap) {
	for _, tap := range taps {
		_ = x[tap.From:len(x):len(x)][:len(out)]
	}
	n := whole(len(out), GatherCells)
	if n > 0 && len(taps) > 0 {
		gatherAVX(out[:n], x, taps)
	} else {
		n = 0
	}
	if rest := out[n:]; len(rest) > 0 {
		clear(rest)
		for _, tap := range taps {
			AddScaled(rest, x[tap.From+n:][:len(rest)], tap.Weight)
		}
	}
}

// summarize returns the sum, the least and the largest of some cells.
func summarize(a []float64) (sum, least, peak float64) {
	least, peak = math.Inf(1), math.Inf(-1)
	n := whole(len(a), 8)
	if n > 0 {
		sum, least, peak = summarizeAVX(a[:n])
	}
	for _, p := range a[n:] {
		sum += p
		if p < least {
			least = p
		}
		if p > peak {
			peak = p
		}
	}
	return sum, least, peak
}

// squares returns the sum of the squares of scale·a.
func squares(a []float64, scale float64) (sum float64) {
	n := whole(len(a), 8)
	if n > 0 {
		sum = squaresAVX(a[:n], scale)
	}
	for _, p := range a[n:] {
		sum += (p * scale) * (p * scale)
	}
	return sum
}

// addAbove adds to out w times the cells of x that are above floor, and returns
// the sum of the others.
func addAbove(out, x []float64, floor, w float64) (rest float64) {
	out = out[:len(x)]
	n := whole(len(x), 4)
	if n > 0 {
		rest = addAboveAVX(out, x[:n], floor, w)
	}
	for k := n; k < len(x); k++ {
		if p := x[k]; p > floor {
			out[k] += p * w
		} else {
			rest += p
		}
	}
	return rest
}

// core returns the range of a from its first cell above floor to its last.
func core(a []float64, floor float64) (from, to int) {
	for to = len(a); to > 0 && a[to-1] <= floor; {
		to--
	}
	for from < to && a[from] <= floor {
		from++
	}
	return from, to
}

// outside returns the sum of the cells of a that are not in a range.
func outside(a []float64, from, to int) float64 {
	before, _, _ := summarize(a[:from])
	after, _, _ := summarize(a[to:])
	return before + after
}
