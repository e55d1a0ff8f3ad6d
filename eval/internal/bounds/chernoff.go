package bounds

import (
	"context"
	"math"

	"github.com/pqsh/pqsh/internal/meter"
	"github.com/pqsh/pqsh/internal/parallel"
)

// logMargin is added to the logarithm of every Chernoff bound, to cover its
// rounding. That is below 1e-12 for each term.
const logMargin = 0.01

// growth is E e^(zX), held as e^(z·anchor + log) so that the large part of the
// exponent is an exact integer.
type growth struct {
	anchor int64
	log    float64
}

// at returns log E e^(z(X-x)). By Markov's inequality, it bounds log P(X ≥ x)
// if z > 0, and log P(X ≤ x) if z < 0.
func (g growth) at(z float64, x int64) float64 { return g.log + z*distance(g.anchor, x) }

// logProduct multiplies positive factors without underflow, and sums
// logarithms with Kahan's compensation.
type logProduct struct{ factor, log, lost float64 }

func newLogProduct() logProduct { return logProduct{factor: 1} }

func (p *logProduct) times(f float64) {
	if f < 1e-100 {
		p.addLog(logTiny(f))
	} else if p.factor *= f; p.factor < 1e-100 {
		p.addLog(math.Log(p.factor))
		p.factor = 1
	}
}

func (p *logProduct) addLog(x float64) {
	x -= p.lost
	next := p.log + x
	p.log, p.lost = next, (next-p.log)-x
}

func (p *logProduct) total() float64 { return p.log + math.Log(p.factor) }

// logTiny is math.Log for numbers that may be subnormal, which the assembly
// version misreads.
func logTiny(x float64) float64 {
	if x < 0x1p-1000 {
		return math.Log(x*0x1p100) - 100*math.Ln2
	}
	return math.Log(x)
}

// weightedGrowth is a weighted sum of growths: total times the largest of them.
type weightedGrowth struct {
	top   growth
	total float64
}

func (b *weightedGrowth) add(z, weight float64, g growth) {
	if d := g.at(z, b.top.anchor) - b.top.log; b.total > 0 && d <= 0 {
		b.total += weight * math.Exp(d)
	} else if b.total > 0 {
		b.top, b.total = g, b.total*math.Exp(-d)+weight
	} else {
		b.top, b.total = g, weight
	}
}

func (b *weightedGrowth) growth() growth {
	return growth{b.top.anchor, b.top.log + logTiny(b.total)}
}

// generator bounds E e^(zX) from above, over the worlds in which no row or
// choice takes an outcome less likely than floor. Once its tab has an error, its
// results mean nothing.
type generator struct {
	z, floor float64
	tab      meter.Tab
	memo     memo[growth]
}

func (g *generator) ofSum(s *sum) growth {
	r, product := math.Abs(g.z), newLogProduct()
	wide, anchor, tail := s.splitAt(r, realReach)
	if tail != nil {
		anchor += tail.whole
		product.addLog(g.z*tail.part + tail.atReal(g.z) + tail.remainder(r, s.terms[len(wide)].width()))
	}
	for _, t := range wide {
		if g.tab.Charge(1) != nil {
			break
		}
		if t.choice != nil {
			own := g.ofChoice(t.choice)
			anchor += own.anchor
			product.addLog(own.log)
			continue
		}
		x, near, far := g.z*float64(t.value), t.p, 1-t.p // far is the outcome that z favours
		if x > 0 {
			near, far = far, near
		}
		if far < g.floor {
			if x < 0 {
				anchor += t.value
			}
			continue
		}
		if x > 0 {
			anchor += t.value
		}
		product.times(far + near*math.Exp(-math.Abs(x)))
	}
	return growth{anchor, product.total()}
}

func (g *generator) ofChoice(c *choice) growth {
	var b weightedGrowth
	for i, a := range c.alts {
		if g.tab.Charge(1) != nil {
			break
		}
		if i == 0 || a.weight >= g.floor {
			b.add(g.z, a.weight, g.ofAlt(a))
		}
	}
	return b.growth()
}

func (g *generator) ofAlt(a alt) (own growth) {
	if a.sum != nil {
		own = g.memo.get(a.sum, g.ofSum)
	}
	own.anchor += a.offset
	return own
}

// omitted bounds the mass of the worlds that a generator leaves out.
func omitted(tab *meter.Tab, s *sum, floor float64, seen *memo[float64]) float64 {
	if s.least >= floor {
		return 0
	}
	var mass float64
	for _, t := range s.terms {
		if tab.Charge(1) != nil {
			break
		}
		if t.choice == nil {
			if p := min(t.p, 1-t.p); p < floor {
				mass += p
			}
			continue
		}
		for _, a := range t.choice.alts {
			if a.weight < floor {
				mass += a.weight
			} else if a.sum != nil {
				mass += a.weight * seen.get(a.sum, func(s *sum) float64 { return omitted(tab, s, floor, seen) })
			}
		}
	}
	return mass
}

// window returns a range that holds all but at most outside of a sum's mass.
//
// Each end is Chernoff's bound on the true generating function. One outcome
// that is huge but too rare to matter would rule that function, so the rarest
// are first left out, and their mass counted as outside.
func window(ctx context.Context, s *sum, outside float64) (lo, hi int64, err error) {
	if outside <= 0 || s.lo == s.hi {
		return s.lo, s.hi, nil
	}
	tab := meter.NewTab(ctx)
	floor := outside / 4
	rare := omitted(&tab, s, floor, new(memo[float64]))
	for rare > outside/4 && tab.Charge(pollEvery) == nil {
		floor /= 16
		rare = omitted(&tab, s, floor, new(memo[float64]))
	}
	if err := tab.Charge(0); err != nil {
		return 0, 0, err
	}
	level := logMargin + math.Ln2 - logTiny(outside-rare)
	ends := [2]int64{s.lo, s.hi}
	end := func(i int) (err error) {
		ends[i], err = windowEnd(ctx, s, float64(2*i-1), floor, level, ends[i])
		return err
	}
	if s.size >= pollEvery {
		err = parallel.Each(2, end)
	} else if err = end(0); err == nil {
		err = end(1)
	}
	return ends[0], ends[1], err
}

// windowEnd returns a value beyond which, on the side of sign, the mass is at
// most e^-level. The support ends at edge.
func windowEnd(ctx context.Context, s *sum, sign, floor, level float64, edge int64) (int64, error) {
	grow := func(r float64) growth {
		return (&generator{z: sign * r, floor: floor, tab: meter.NewTab(ctx)}).ofSum(s)
	}
	steepest := s.steepest()
	// The edge itself may be too likely to leave out, but only if it is near.
	near := sign*distance(edge, s.whole) <= level*s.terms[0].width()
	if near && grow(steepest).at(sign*steepest, edge)+level >= 0 {
		return edge, ctx.Err()
	}
	best := edge
	pastMean := func(r float64) float64 {
		g := grow(r)
		// Values are whole, so the last one needed is just short of the bound.
		if d := math.Ceil((g.log+level)/r) - 1; math.Abs(d) < 0x1p63 {
			end := g.anchor + int64(sign*d) // may wrap, so it is checked against the bound itself
			if end >= s.lo && end <= s.hi && sign*distance(end, best) < 0 && g.at(sign*r, end+int64(sign))+level <= logMargin/2 {
				best = end
			}
		}
		return (g.at(sign*r, s.whole) - sign*r*s.part + level) / r
	}
	start := min(math.Sqrt(2*level/s.variance()), level/s.terms[0].width())
	_, _, err := minimize(ctx, pastMean, start, steepest, func(least float64) float64 { return math.Abs(least) / 64 })
	return best, err
}

// steepest returns a z beyond which nothing changes, since one step of the sum
// outweighs any probability.
func (s *sum) steepest() float64 { return 800 / float64(s.step) }

// minimize returns an r in (0, limit] at which f, which falls and then rises,
// is within about slack of its least value. It brackets that from start and
// narrows the bracket by golden sections of log r.
func minimize(ctx context.Context, f func(r float64) float64, start, limit float64, slack func(least float64) float64) (r, least float64, err error) {
	const (
		ratio    = 2.5
		golden   = 0.382
		maxSteps = 200
	)
	b := max(min(start, limit/ratio), 0x1p-80)
	a, c := b/ratio, b*ratio
	fa, fb, fc := f(a), f(b), f(c)
	for range maxSteps {
		if err := ctx.Err(); err != nil {
			return 0, 0, err
		}
		switch {
		case fc < fb && c >= limit:
			return c, fc, nil
		case fc < fb:
			a, fa, b, fb, c = b, fb, c, fc, min(c*ratio, limit)
			fc = f(c)
		case fa < fb && (a < 0x1p-80 || fb-fa <= slack(fa)/4):
			return a, fa, nil
		case fa < fb:
			c, fc, b, fb, a = b, fb, a, fa, a/ratio
			fa = f(a)
		case max(fa, fc)-fb <= 4*slack(fb):
			return b, fb, nil
		case c/b > b/a:
			x := b * math.Pow(c/b, golden)
			if fx := f(x); fx < fb {
				a, fa, b, fb = b, fb, x, fx
			} else {
				c, fc = x, fx
			}
		default:
			x := b * math.Pow(a/b, golden)
			if fx := f(x); fx < fb {
				c, fc, b, fb = b, fb, x, fx
			} else {
				a, fa = x, fx
			}
		}
	}
	return b, fb, ctx.Err()
}
