package conv

import (
	"context"
	"math"

	"github.com/pqsh/pqsh/internal/dist"
)

const (
	// trimShare is the share of the cutoff below which a cell is trimmed.
	// Convolving with a distribution never enlarges the error of a cell, so a
	// million trimmings together move none by more than 6% of the cutoff.
	trimShare = 0x1p-24
	// noiseShare is the share of the cutoff that an FFT's noise may reach.
	noiseShare = 1.0 / 16
	// leastFFTCutoff is the cutoff below which no FFT is used: whoever asks for
	// such tails wants their digits.
	leastFFTCutoff = 1e-16

	pairCost = 25 // ns to lay out and find the place of one pair of runs
	cellCost = 3  // ns to allocate and trim one cell of a result
	// MaxTime is the estimate, in ns, above which an addition is refused. Only
	// direct convolution of very wide laws comes near it.
	MaxTime = 20e9
)

// Adder adds series to a set accuracy. The zero Adder trims nothing and uses
// no FFT, so every cell keeps its relative accuracy until it underflows.
type Adder struct {
	floor     float64 // cells up to this share of the non-empty mass are trimmed
	tolerance float64 // the error allowed to an FFT, as such a share
}

// NewAdder returns an Adder that keeps every value whose probability reaches
// the cutoff times that of a non-empty sum.
func NewAdder(cutoff float64) Adder {
	if cutoff < leastFFTCutoff {
		return Adder{floor: cutoff * trimShare}
	}
	return Adder{floor: cutoff * trimShare, tolerance: cutoff * noiseShare}
}

// Floor returns the share of the non-empty mass up to which a cell is trimmed.
func (ad Adder) Floor() float64 { return ad.floor }

// plan is how to add two series a and b. A non-empty sum arises in three ways:
// from both, from a alone and from b alone. Keeping them apart keeps an FFT's
// noise in proportion to the non-empty mass, however small that is.
type plan struct {
	both, onlyA, onlyB bool    // the ways that are not negligible
	skipped            float64 // the mass of the others
	floor, tolerance   float64
	step               uint64
	gap                int // gaps of up to so many cells are filled first
	time               float64
}

func (ad Adder) plan(a, b *Series) plan {
	both, onlyA, onlyB := a.mass*b.mass, a.mass*b.Empty, a.Empty*b.mass
	mass := both + onlyA + onlyB
	p := plan{floor: ad.floor * mass, tolerance: ad.tolerance * mass}
	matters := func(mass float64) bool {
		if mass <= p.floor {
			p.skipped += mass
		}
		return mass > p.floor
	}
	p.both, p.onlyA, p.onlyB = matters(both), matters(onlyA), matters(onlyB)

	p.step = GCD(a.step, b.step)
	if p.onlyA && b.size > 0 {
		p.step = GCD(p.step, Abs(b.runs[0].start))
	}
	if p.onlyB && a.size > 0 {
		p.step = GCD(p.step, Abs(a.runs[0].start))
	}
	p.step = max(p.step, 1)
	if p.both {
		p.chooseGap(a, b)
	}
	return p
}

// chooseGap chooses between sparse and dense, and the forms in between.
// Filling gaps makes fewer pairs of runs to convolve, but longer ones.
func (p *plan) chooseGap(a, b *Series) {
	p.time = math.Inf(1)
	width := a.width(p.step) + b.width(p.step) - 1
	for _, gap := range [...]int{0, 1 << 5, 1 << 10, 1 << 15, dist.MaxValues} {
		runsA, cellsA := a.shape(p.step, gap)
		runsB, cellsB := b.shape(p.step, gap)
		cells := min(width, cellsA*runsB+cellsB*runsA-runsA*runsB)
		if gap > 0 && cells > dist.MaxValues {
			break // blanks must not be what makes a result too wide
		}
		time := runsA*runsB*(pairCost+denseTime(cellsA/runsA, cellsB/runsB, p.tolerance)) + cells*cellCost
		if time < p.time {
			p.gap, p.time = gap, time
		}
		if runsA*runsB == 1 {
			break
		}
	}
}

// width returns the number of cells from the first code to the last.
func (s *Series) width(step uint64) float64 {
	return float64(uint64(s.end(s.runs[len(s.runs)-1])-s.runs[0].start)/step) + 1
}

// Time estimates the time that Add takes, in ns. It returns an error if the
// result is sure to be too wide.
func (ad Adder) Time(a, b *Series) (float64, error) {
	p := ad.plan(a, b)
	if p.both && a.size+b.size-1 > dist.MaxValues {
		return 0, dist.TooWide(dist.MaxValues)
	}
	return p.time, nil
}

// FoldTime estimates the time, in ns, to add to s a number of small series one
// after another, given how many cells they have in all.
func (s *Series) FoldTime(parts, cells int) float64 {
	const growth = 2 // s grows on the way
	runs, size := float64(len(s.runs)), float64(s.size)
	return growth * (float64(cells+parts)*(runs*pairCost+size*cost().scaled) + float64(parts)*size*cellCost)
}

// Add returns the distribution of the sum of two independent sums. A code that
// they cannot reach gets no probability. Without an FFT, cells well above the
// floor keep their relative accuracy; with one they may err by the tolerance.
func (ad Adder) Add(ctx context.Context, x, y *Series) (Series, error) {
	p := ad.plan(x, y)
	if p.time > MaxTime {
		return Series{}, dist.TooSlow()
	}
	a, err := x.regrid(ctx, p.step, p.gap)
	if err != nil {
		return Series{}, err
	}
	defer a.Release()
	b, err := y.regrid(ctx, p.step, p.gap)
	if err != nil {
		return Series{}, err
	}
	defer b.Release()
	if len(a.runs) < len(b.runs) {
		a, b, p.onlyA, p.onlyB = b, a, p.onlyB, p.onlyA
	}
	c, err := p.layOut(ctx, &a, &b)
	if err != nil {
		return Series{}, err
	}
	var lost float64
	if p.both {
		if lost, err = c.addProduct(ctx, &a, &b, p.tolerance); err != nil {
			return Series{}, err
		}
	}
	if p.onlyA {
		c.addScaled(&a, 0, b.Empty)
	}
	if p.onlyB {
		c.addScaled(&b, 0, a.Empty)
	}
	sum := c.series(p.floor)
	sum.Empty = a.Empty * b.Empty
	sum.Trimmed += lost + p.skipped + a.Trimmed + b.Trimmed
	return sum, ctx.Err()
}

// Merge is Add, and then releases both terms.
func (ad Adder) Merge(ctx context.Context, x, y *Series) (Series, error) {
	sum, err := ad.Add(ctx, x, y)
	x.Release()
	y.Release()
	return sum, err
}

// layOut returns blank cells for every code that the sum may have.
func (p *plan) layOut(ctx context.Context, a, b *Series) (canvas, error) {
	if whole, ok := p.oneSpan(a, b); ok {
		return newCanvas(ctx, []span{whole}, p.step)
	}
	var spans []span
	var err error
	if p.both {
		spans, err = sumset(ctx, a, b, b.runs)
	}
	if p.onlyB && err == nil {
		spans, err = union(ctx, spans, shifted(b, 0, 0), p.step)
	}
	if p.onlyA && err == nil {
		spans, err = union(ctx, spans, shifted(a, 0, 0), p.step)
	}
	if err != nil {
		return canvas{}, err
	}
	return newCanvas(ctx, spans, p.step)
}

// oneSpan is a quicker layOut for two single runs whose sums leave no gap.
func (p *plan) oneSpan(a, b *Series) (whole span, ok bool) {
	if !p.both || len(a.runs) != 1 || len(b.runs) != 1 {
		return span{}, false
	}
	sa, sb := span{a.runs[0].start, a.end(a.runs[0])}, span{b.runs[0].start, b.end(b.runs[0])}
	whole = span{sa.lo + sb.lo, sa.hi + sb.hi}
	take := func(s span) bool {
		overlaps := s.lo <= whole.hi && whole.lo <= s.hi
		whole = span{min(whole.lo, s.lo), max(whole.hi, s.hi)}
		return overlaps
	}
	ok = (!p.onlyA || take(sa)) && (!p.onlyB || take(sb))
	return whole, ok
}

// addProduct convolves each run of a with each run of b, and returns the mass
// lost in noise.
func (c *canvas) addProduct(ctx context.Context, a, b *Series, tolerance float64) (lost float64, err error) {
	tolerance /= float64(len(b.runs)) // a cell may hear from every run of b
	for _, rb := range b.runs {
		if err := ctx.Err(); err != nil {
			return 0, err
		}
		if rb.n == 1 {
			c.addScaled(a, rb.start, b.cells[rb.from])
			continue
		}
		var out []float64
		at := 0
		for _, ra := range a.runs {
			out, at = c.seek(ra.start+rb.start, at)
			noise, err := dense(ctx, out, a.cellsOf(ra), b.cellsOf(rb), tolerance)
			if err == nil {
				err = ctx.Err()
			}
			if err != nil {
				return 0, err
			}
			lost += noise
		}
	}
	return lost, nil
}
