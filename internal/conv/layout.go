package conv

import (
	"context"

	"github.com/pqsh/pqsh/internal/dist"
	"github.com/pqsh/pqsh/internal/meter"
)

// maxRuns limits the runs of a result. A run takes several times the memory
// and time of a cell, so a law of far-apart values has a lower limit.
const maxRuns = dist.MaxValues / 2

// span is the codes from lo to hi inclusive, a step apart.
type span struct{ lo, hi int64 }

// shifted returns the ascending spans that the runs of s reach when any code
// from lo to hi is added to them.
func shifted(s *Series, lo, hi int64) []span {
	spans := make([]span, 0, len(s.runs))
	for _, r := range s.runs {
		spans = extend(spans, span{r.start + lo, s.end(r) + hi}, s.step)
	}
	return spans
}

// extend appends next, which starts no lower than the last span, and joins the
// two if they touch.
func extend(spans []span, next span, step uint64) []span {
	if n := len(spans); n > 0 {
		if last := &spans[n-1]; next.lo <= last.hi || uint64(next.lo-last.hi) == step {
			last.hi = max(last.hi, next.hi)
			return spans
		}
	}
	return append(spans, next)
}

// union merges two ascending lists of spans.
func union(ctx context.Context, a, b []span, step uint64) ([]span, error) {
	if len(a) == 0 {
		return b, nil
	}
	most := min(len(a)+len(b), maxRuns+1)
	if err := meter.Reserve(ctx, most*2*cellBytes); err != nil {
		return nil, err
	}
	spans := make([]span, 0, most)
	for len(a)+len(b) > 0 {
		if len(a) == 0 || len(b) > 0 && b[0].lo < a[0].lo {
			a, b = b, a
		}
		if spans, a = extend(spans, a[0], step), a[1:]; len(spans) > maxRuns {
			return nil, dist.TooWide(maxRuns)
		}
	}
	return spans, nil
}

// sumset returns the spans that hold the sums of a code of a and a code of the
// given runs of b, of which there must be one at least.
func sumset(ctx context.Context, a, b *Series, runs []run) ([]span, error) {
	if len(runs) == 1 {
		return shifted(a, runs[0].start, b.end(runs[0])), ctx.Err()
	}
	lower, err := sumset(ctx, a, b, runs[:len(runs)/2])
	if err != nil {
		return nil, err
	}
	upper, err := sumset(ctx, a, b, runs[len(runs)/2:])
	if err != nil {
		return nil, err
	}
	return union(ctx, lower, upper, a.step)
}

// canvas is the cells of a result, laid out before they are summed.
type canvas struct {
	step   uint64
	spans  []span
	starts []int32 // span i has cells[starts[i]:starts[i+1]]
	cells  []float64
	buffer *Buffer // holds cells
}

func newCanvas(ctx context.Context, spans []span, step uint64) (canvas, error) {
	starts := make([]int32, len(spans)+1)
	for i, s := range spans {
		end := uint64(starts[i]) + uint64(s.hi-s.lo)/step + 1
		if end > dist.MaxValues {
			return canvas{}, dist.TooWide(dist.MaxValues)
		}
		starts[i+1] = int32(end)
	}
	cells := int(starts[len(spans)])
	if err := meter.Reserve(ctx, (cells+2*len(spans))*cellBytes); err != nil { // each span may become a run
		return canvas{}, err
	}
	buffer := NewBuffer(cells)
	return canvas{step, spans, starts, buffer.Cells, buffer}, nil
}

// seek returns the cells from a code on, and the index of its span. It
// searches forward from span i, in time logarithmic in the distance.
func (c *canvas) seek(code int64, i int) ([]float64, int) {
	for c.spans[i].hi < code {
		jump := 1
		for i+2*jump < len(c.spans) && c.spans[i+2*jump].lo <= code {
			jump *= 2
		}
		i += jump
	}
	return c.cells[int(c.starts[i])+int(uint64(code-c.spans[i].lo)/c.step):], i
}

// addScaled adds w times the cells of s, each at its own code plus shift.
func (c *canvas) addScaled(s *Series, shift int64, w float64) {
	var out []float64
	at := 0
	for _, r := range s.runs {
		out, at = c.seek(r.start+shift, at)
		AddScaled(out, s.cellsOf(r), w)
	}
}

// series returns the cells that are above floor.
func (c *canvas) series(floor float64) Series {
	s := Series{step: c.step, cells: c.cells, buffer: c.buffer, runs: make([]run, 0, len(c.spans))}
	for i, span := range c.spans {
		s.keep(span.lo, int(c.starts[i]), int(c.starts[i+1]), floor)
	}
	if s.size <= 1 {
		s.step = 0
	}
	return s
}
