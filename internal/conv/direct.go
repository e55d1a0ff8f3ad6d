package conv

import (
	"context"

	"github.com/pqsh/pqsh/internal/meter"
	"github.com/pqsh/pqsh/internal/parallel"
)

const (
	// lanes is the number of outputs that the portable kernel sums at once. Six sums
	// hide the latency of an addition; eight would not stay in registers.
	lanes = 6
	// wideLanes is that number for the vector kernel: eight sums of four.
	wideLanes = 32
	// margin is the number of zeros on each side of a kernel's input.
	margin = wideLanes - 1
	// fewTaps is the length up to which adding scaled copies beats the kernel,
	// which must first pad its input.
	fewTaps = 3
	// jobWork is the number of products in one parallel job: 0.2 to 1 ms.
	jobWork = 1 << 22
)

// direct adds the convolution of a and b to out, in len(a)·len(b) products.
// Nothing is subtracted, so every cell keeps its relative accuracy, and each
// is summed in the same order however the work is spread.
func direct(ctx context.Context, out, a, b []float64) error {
	if len(a)*len(b) <= jobWork || min(len(a), len(b)) <= fewTaps {
		directSerial(out, a, b)
		return nil
	}
	if len(a) < len(b) {
		a, b = b, a
	}
	return directParallel(ctx, out[:len(a)+len(b)-1], a, b)
}

// directSerial is direct on one core.
func directSerial(out, a, b []float64) {
	if len(a) < len(b) {
		a, b = b, a
	}
	if len(b) <= fewTaps {
		for i, w := range b {
			AddScaled(out[i:], a, w)
		}
		return
	}
	padded := pad(a)
	directRange(out, padded.Cells, b, 0, len(a)+len(b)-1)
	padded.Release()
}

func directParallel(ctx context.Context, out, a, taps []float64) error {
	if err := meter.Reserve(ctx, len(a)*cellBytes); err != nil {
		return err
	}
	padded := pad(a)
	defer padded.Release()
	size := (jobWork/len(taps)/wideLanes + 1) * wideLanes
	return parallel.Each((len(out)+size-1)/size, func(i int) error {
		directRange(out, padded.Cells, taps, i*size, min((i+1)*size, len(out)))
		return ctx.Err()
	})
}

// pad returns a with a margin of zeros on each side.
func pad(a []float64) *Buffer {
	padded := NewBuffer(len(a) + 2*margin)
	copy(padded.Cells[margin:], a)
	return padded
}

// directRange adds cells from to to-1 of the convolution of taps with the
// padded input to out.
func directRange(out, padded, taps []float64, from, to int) {
	n, width := len(padded)-2*margin, lanes
	if vectorized {
		width = wideLanes
	}
	for k := from; k < to; k += width {
		first, last := max(0, k-n+1), min(len(taps)-1, k+width-1)
		x, live, cells := padded[k-last+margin:k-first+margin+width], taps[first:last+1], out[k:min(k+width, to)]
		switch {
		case !vectorized:
			sums := slide(x, live)
			for j := range cells {
				cells[j] += sums[j]
			}
		case len(cells) == wideLanes:
			slideAVX((*[wideLanes]float64)(cells), x, live)
		default:
			var sums [wideLanes]float64
			slideAVX(&sums, x, live)
			AddScaled(cells, sums[:len(cells)], 1)
		}
	}
}

// slide returns the dot products of taps, reversed, with x[0:], x[1:] and so on.
func slide(x, taps []float64) [lanes]float64 {
	var s0, s1, s2, s3, s4, s5 float64
	for i := len(taps) - 1; i >= 0 && len(x) > lanes-1; i-- {
		t := taps[i]
		s0 += t * x[0]
		s1 += t * x[1]
		s2 += t * x[2]
		s3 += t * x[3]
		s4 += t * x[4]
		s5 += t * x[5]
		x = x[1:]
	}
	return [lanes]float64{s0, s1, s2, s3, s4, s5}
}
