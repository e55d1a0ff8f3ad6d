package bounds

import (
	"cmp"
	"math"

	"github.com/pqsh/pqsh/internal/dist"
)

// leastBellGap is about the closest that Fourier parts can bound a bell in a budget.
const leastBellGap = 1e-5

// tooFine reports whether the range is so narrow beside a bell, or the goal so
// fine, that it needs more frequencies than a budget has.
func (r *search) tooFine(t *tail) bool {
	extent := min(distance(t.to, t.from), 1/math.Abs(t.z))
	return 2*r.relative*min(1, extent/math.Sqrt(2*math.Pi*t.tilted.sum.variance())) < leastBellGap
}

// inValley reports whether a tilt that is steep over single terms has left under
// some mass at the edge. That then lies between the sums of k rows and of k + 1.
func (t *tail) inValley(mass float64) bool {
	return math.Abs(t.z)*t.sum.terms[t.tilted.pivot].width() >= 12 && t.Hi < mass*t.factor()
}

func (r *search) quickFourier(t *tail) error { return r.byFourier(t, true) }

// absoluteShare is a width that meets the absolute goal if no tail has more.
func (r *search) absoluteShare() float64 { return 1.9 * r.absolute / float64(len(r.tails)) }

// fullFourier tries at least for the absolute tolerance.
func (r *search) fullFourier(t *tail) error {
	if r.tooFine(t) && t.width() <= r.absoluteShare() {
		return errStuck
	}
	return r.byFourier(t, false)
}

// byFourier bounds a tail from the distribution function of the tilted law. It at
// least halves the width.
func (r *search) byFourier(t *tail, quick bool) error {
	q, err := r.tiltedOf(t)
	if err != nil {
		return err
	}
	factor, tooFine, least, most := t.factor(), r.tooFine(t), 0.0, t.width()/2
	if tooFine && !quick {
		least = r.absoluteShare()
	}
	wanted := func(b dist.Estimate) float64 { return min(max(r.wanted(b), least), most) / factor }
	// No plan has less noise than this, and so none can halve a width near it.
	leastNoise := 256 * (q.sum.size + 64) * roundoff
	if most/factor < leastNoise {
		return errStuck
	}
	guess := max(t.Lo, t.Hi/(4+4*math.Abs(t.z)*math.Sqrt(q.sum.variance())))
	noise := wanted(dist.Estimate{Lo: guess, Hi: guess})
	if r.target > 0 { // later questions will come nearer to it
		noise = min(noise, max(r.absolute/factor, noise/256))
	}
	limit := effortLimit{1, noLimit.last, maxFrequencies}
	if r.doubtful = r.doubtful || tooFine; quick {
		if limit.first, limit.last = 0, 0; q.lumpy || tooFine {
			limit.frequencies = quickFrequencies
		}
	}
	for {
		need := q.precisionFor(max(noise, leastNoise), limit)
		noisy, before := false, q.kept()
		err := q.settle(need, limit, func(k *lookup, root *layer) (width, allowed float64) {
			t.untilt(r.integrate(k, root, t))
			width, allowed = t.width()/factor, wanted(t.Estimate)
			// The guess may prove too high, and the plan too noisy.
			if noise = allowed / 4; width > allowed && allowed < need.noise/4 && need.noise > 4*leastNoise {
				noisy = true
				return 0, 0
			}
			if quick && width > allowed && t.inValley(0x1p-20) {
				k.err = cmp.Or(k.err, errStuck)
			} else if !q.lumpy || tooFine { // worth refining, even if that will not be enough
				allowed = max(allowed, width/16)
			}
			return width, allowed
		})
		if noisy || len(r.tails) > 1 && r.holds(maxKeptTerms) {
			q.plan = nil
		}
		if r.held += q.kept() - before; err != nil || !noisy {
			return err
		}
	}
}

// precisionFor returns that of a plan with about so much noise. It rounds, so that
// one plan serves questions that differ a little.
func (q *tilted) precisionFor(noise float64, limit effortLimit) precision {
	need := precision{noise: math.Exp2(2 * math.Floor(math.Log2(min(noise, 0x1p-8))/2))}
	if need.gap = max(need.noise, 0x1p-10); limit.first > 0 {
		need.gap = max(need.noise, 0x1p-18)
	}
	if need.atom = need.gap; q.lumpy {
		need.atom = min(need.gap, 16*need.noise)
	}
	if p := q.plan; p != nil && p.level >= limit.first && p.gap <= 4*need.gap && p.noise <= 4*need.noise {
		return p.precision
	}
	return need
}

// integrate bounds the mean of w(x) = e^(-z(x-edge)) over the range of a tail,
// under the law of a layer. It cuts the range into cells in which w varies little.
// Summing by parts then gives the mass up to each cut a positive weight: the fall
// of w from one cell to the next.
func (r *search) integrate(k *lookup, root *layer, t *tail) (lo, hi float64) {
	rate, step := math.Abs(t.z), t.sum.step
	span := uint64(t.to-t.from) + step // to the first value past the range
	// behind bounds the mass on the near side of a distance from the edge. It asks
	// midway between two values, where a Fourier part has least doubt.
	behind := func(d uint64, weight float64) (lo, hi float64) {
		if d -= step / 2; t.z >= 0 {
			return k.below(root, t.from+int64(d), weight)
		}
		lo, hi = k.below(root, t.to+1-int64(d), weight)
		return 1 - hi, 1 - lo
	}
	// The share by which w may fall in a cell takes a quarter of the width allowed.
	p := t.Hi + r.others.Hi
	if r.target > 0 {
		p = r.target
	}
	share := max(min(r.relative, r.absolute/p, 1.0/16)/4, 0x1p-15)
	least := t.tilted.plan.noise / 256
	next := func(d uint64, w, total float64) uint64 {
		size := share * max(1, total/w) / rate
		if w < least || size >= float64(span-d) {
			return span
		}
		return min(span, d+max(uint64(size)/step, 1)*step)
	}
	fall := func(d uint64) float64 { return math.Exp(-rate * float64(d)) }

	stepFall := fall(step)

	startLo, startHi := behind(0, 1)
	var massLo float64
	cut := next(0, 1, 0)
	for top, bottom := 1.0, fall(cut-step); top > 0; {
		// The cell before the cut has w from top down to bottom.
		after, nextTop, nextBottom := span, 0.0, 0.0
		if cut < span {
			nextTop = bottom * stepFall
			after = next(cut, nextTop, lo+bottom*massLo)
			nextBottom = fall(after - step)
		}
		a, b := behind(cut, top-nextTop)
		massLo = max(massLo, a-startHi)
		lo, hi = lo+(bottom-nextBottom)*massLo, hi+(top-nextTop)*(b-startLo)
		cut, top, bottom = after, nextTop, nextBottom
	}
	return lo, hi
}
