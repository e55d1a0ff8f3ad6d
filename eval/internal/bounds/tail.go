package bounds

import (
	"cmp"
	"math"

	"github.com/pqsh/pqsh/internal/dist"
	"github.com/pqsh/pqsh/internal/meter"
	"github.com/pqsh/pqsh/internal/tuning"
)

const (
	// narrowCells is the width of a law that is quick to convolve directly.
	narrowCells = 1 << 14
	// smallSum is the size up to which one direct convolution is cheaper than a
	// tilted law for each of several parts.
	smallSum = 512
	// tailCases limits the alternatives of a scenario that are all made parts at once.
	tailCases = 64
	// bodyDeviations is how far from the mean a range may start and need no tilt.
	bodyDeviations = 1.5
	// leastBellGap is about the closest that waves can bound a bell in a budget.
	leastBellGap = 1e-5
	// tiltWork is the work of tilting one row, and boundWork that of choosing the tilt.
	tiltWork  = 100
	boundWork = 150
)

// tail is the event that a part is not empty and is in a range.
type tail struct {
	*part
	dist.Bounded       // on its probability, with the weight of the part; P is not kept
	from, to     int64 // on the lattice of the sum, and within its support
	method       int   // the next to try
	z            float64
	tilted       *tilted // by z, once needed
}

func (t *tail) width() float64 { return t.Hi - t.Lo }

func (t *tail) narrow(b dist.Bounded) { t.Lo, t.Hi = max(t.Lo, b.Lo), min(t.Hi, b.Hi) }

// edge returns the end of the range from which a tilt runs into it.
func (t *tail) edge(z float64) int64 {
	if z < 0 {
		return t.to
	}
	return t.from
}

// method narrows the bounds of a tail or splits it. It returns errStuck, or an
// error of kind fault.TooLarge, once it can do no more. None affects whether the
// bounds hold, so they are simply in the order of their likely cost.
type method func(*search, *tail) error

var (
	byBounds = []method{
		(*search).listFew, (*search).clipWide, (*search).splitScenarios, (*search).chooseTilt, (*search).quickWaves,
		(*search).listNarrow, (*search).splitLumps, (*search).fullWaves, (*search).convolveNarrow,
	}
	byListing = []method{
		(*search).listFew, (*search).splitLarge, (*search).chooseTilt, (*search).listTilted, (*search).convolve,
	}
)

// cells returns the number of values on the lattice of a sum from lo to hi.
func (s *sum) cells(lo, hi int64) float64 { return distance(hi, lo)/float64(max(s.step, 1)) + 1 }

// listFew convolves a sum that has few worlds, or few rows and values.
func (r *search) listFew(t *tail) error {
	s, few := t.sum, float64(tuning.Of(r.budget.ctx).FewWorlds)
	if s.worlds > max(few, 2*s.size) && (4*s.size > few || s.cells(s.lo, s.hi) > few) {
		return errStuck
	}
	err := r.convolveTo(t, 0)
	if err == nil {
		t.method = len(r.methods)
	}
	return err
}

// splitScenarios splits a large choice, since no one tilt suits all its alternatives.
func (r *search) splitScenarios(t *tail) error {
	if i := t.sum.scenario(tailCases); i >= 0 {
		return r.split(t, i)
	}
	return errStuck
}

// splitLarge splits the scenarios and whales of a sum that is not small.
func (r *search) splitLarge(t *tail) error {
	s := t.sum
	switch {
	case s.size <= smallSum:
		return errStuck
	case s.scenario(tailCases) < 0 && !s.terms[0].large() && s.narrower(whaleRatio) <= fewWhales:
		return r.split(t, 0)
	}
	return r.splitScenarios(t)
}

// splitLumps splits a law that may have little mass near its mean, however tilted.
func (r *search) splitLumps(t *tail) error {
	q, err := r.tiltedOf(t)
	switch {
	case err != nil:
		return err
	case !q.lumpy && !t.inValley(0x1p-10):
		return errStuck
	}
	return r.split(t, q.pivot)
}

// chooseTilt finds the tilt that gives the least Chernoff bound, which is the one
// that moves the mean to the near end of the range. An earlier one may do.
func (r *search) chooseTilt(t *tail) (err error) {
	s := t.sum
	sign, away := 1.0, distance(t.from, s.whole)-s.part
	if away <= 0 {
		sign, away = -1, distance(s.whole, t.to)+s.part
	}
	var logBound float64
	switch q, edge := t.steep, t.edge(sign); {
	case away <= bodyDeviations*math.Sqrt(s.variance()):
	case q != nil && q.z*sign > 0 && q.fits(edge):
		t.z, logBound = q.z, q.at(q.z, edge)
	default:
		start := min(away/s.variance(), 4/s.terms[0].width())
		if t.z, logBound, err = r.chernoff(t, sign, start, s.steepest()); err != nil {
			return err
		}
	}
	t.narrow(dist.Bounded{Hi: t.weight*math.Exp(logBound+logMargin) + underflow})
	return errStuck
}

// chernoff returns the z of a sign that bounds a tail best, and the logarithm of
// that bound without the weight.
func (r *search) chernoff(t *tail, sign, start, steepest float64) (z, logBound float64, err error) {
	if err := r.budget.spend((t.sum.size + 8*float64(len(t.several))) * boundWork); err != nil {
		return 0, 0, err
	}
	ctx := r.budget.ctx
	at := func(z float64) float64 { return t.grow(ctx, sign*z).at(sign*z, t.edge(sign)) }
	z, logBound, err = minimize(ctx, at, start, steepest, func(least float64) float64 {
		return max(0.02, (-least-800)/4) // a bound that underflows need not be the best
	})
	return sign * z, logBound, err
}

// addSeveral adds a tail in which several rare terms depart.
func (r *search) addSeveral(t *tail) {
	lo, hi := t.sum.lo, t.sum.hi
	var singles, pairs float64
	for _, term := range t.several {
		singles, pairs = singles+term.chance, pairs+singles*term.chance
		if c := term.choice; c != nil {
			lo, hi = lo+c.lo, hi+c.hi
		} else {
			lo, hi = lo+min(term.value, 0), hi+max(term.value, 0)
		}
	}
	if t.from <= hi && t.to >= lo {
		t.Hi, r.tails = t.weight*pairs*(1+logMargin)+underflow, append(r.tails, t)
	}
}

// boundSeveral is Chernoff's bound on such a tail, from either side.
func (r *search) boundSeveral(t *tail) error {
	for _, sign := range []float64{1, -1} {
		if edge := t.edge(sign); edge == math.MinInt64 || edge == math.MaxInt64 {
			continue
		}
		_, logBound, err := r.chernoff(t, sign, 4/t.several[0].width(), 800)
		if err != nil {
			return err
		}
		t.narrow(dist.Bounded{Hi: t.weight*math.Exp(logBound+logMargin) + underflow})
	}
	return errStuck
}

// tiltedOf returns the sum of a tail under its tilt.
func (r *search) tiltedOf(t *tail) (q *tilted, err error) {
	if t.tilted != nil {
		return t.tilted, nil
	}
	kept := &t.steep
	if t.z == 0 {
		kept = &t.level
	}
	if q = *kept; q == nil || q.z != t.z {
		if err := r.budget.spend(t.sum.size * tiltWork); err != nil {
			return nil, err
		}
		if q, err = tilt(r.budget.ctx, t.sum, t.z); err != nil {
			return nil, err
		}
		if q.budget, q.exact = &r.budget, r.exact; *kept == nil && t.z != 0 {
			r.held += t.sum.size
		}
	}
	t.tilted, *kept = q, q
	return q, nil
}

// factor returns what turns a mass of the tilted law at the edge into a probability.
func (t *tail) factor() float64 {
	return math.Exp(t.tilted.at(t.z, t.edge(t.z)) + logTiny(t.weight))
}

// untilt narrows a tail, given bounds on the mean of e^(-z(x-edge)) over its range
// under the tilted law. That counts the empty outcome, which is taken out again.
// Where that leaves no digits, a split parts it from the others.
func (t *tail) untilt(lo, hi float64) {
	q, factor := t.tilted, t.factor()
	rounding := (t.sum.size + math.Abs(q.log) + 4096) * roundoff
	b := widened(dist.Bounded{Lo: max(0, lo-q.doubt) * factor, Hi: (hi + q.doubt) * factor}, rounding)
	if t.from <= 0 && 0 <= t.to {
		empty := widened(dist.Exactly(t.weight*t.sum.nonEmpty.Q), rounding)
		b.Lo, b.Hi = b.Lo-empty.Hi, b.Hi-empty.Lo
	}
	t.narrow(b)
}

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

func (r *search) quickWaves(t *tail) error { return r.waves(t, true) }

// fullWaves tries at least for the absolute tolerance.
func (r *search) fullWaves(t *tail) error {
	if r.tooFine(t) && t.width() <= 2*r.absolute {
		return errStuck
	}
	return r.waves(t, false)
}

// waves bounds a tail from the distribution function of the tilted law. It at
// least halves the width.
func (r *search) waves(t *tail, quick bool) error {
	q, err := r.tiltedOf(t)
	if err != nil {
		return err
	}
	factor, most := t.factor(), t.width()/2
	wanted := func(b dist.Bounded) float64 { return min(r.wanted(b), most) / factor }
	// No plan has less noise than this, and so none can halve a width near it.
	leastNoise := 256 * (q.sum.size + 64) * roundoff
	if most/factor < leastNoise {
		return errStuck
	}
	guess := t.Hi / (4 + 4*math.Abs(t.z)*math.Sqrt(q.sum.variance()))
	guess = max(guess, t.Lo)
	noise := wanted(dist.Bounded{Lo: guess, Hi: guess})
	if r.target > 0 { // later questions will come nearer to it
		noise = min(noise, max(r.absolute/factor, noise/256))
	}
	limit := utmost
	if quick {
		if limit.efforts = 1; q.lumpy || r.tooFine(t) {
			limit.frequencies = quickFrequencies
		}
	}
	for {
		need := precision{noise: powerOf4(max(min(noise, 0x1p-8), leastNoise))}
		if need.gap = max(need.noise, 0x1p-10); !quick {
			need.gap = max(need.noise, 0x1p-18)
		}
		if need.atom = need.gap; q.lumpy {
			need.atom = min(need.gap, 16*need.noise)
		}
		if p := q.plan; p != nil && p.gap <= 4*need.gap && p.noise <= 4*need.noise {
			need = p.precision
		}
		noisy, before := false, q.kept()
		err := q.settle(need, limit, func(k *lookup, root *layer) (width, allowed float64) {
			t.untilt(r.integrate(k, root, t))
			width, allowed = t.width()/factor, wanted(t.Bounded)
			if noise = allowed / 4; width > allowed && allowed < need.noise/4 && need.noise > 4*leastNoise {
				noisy = true
				return 0, 0
			}
			if quick && width > allowed && t.inValley(0x1p-20) {
				k.err = cmp.Or(k.err, errStuck)
			} else if !q.lumpy { // a bell is worth refining even if that will not be enough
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

// powerOf4 rounds down, so that a plan serves questions that differ a little.
func powerOf4(x float64) float64 { return math.Exp2(2 * math.Floor(math.Log2(x)/2)) }

// integrate bounds the mean of w(x) = e^(-z(x-edge)) over the range of a tail,
// under the law of a layer. It cuts the range into cells in which w varies little.
// Summing by parts then gives the mass up to each cut a positive weight: the fall
// of w from one cell to the next.
func (r *search) integrate(k *lookup, root *layer, t *tail) (lo, hi float64) {
	rate, step := math.Abs(t.z), t.sum.step
	span := uint64(t.to-t.from) + step // to the first value past the range
	// behind bounds the mass on the near side of a distance from the edge. It asks
	// midway between two values, where a wave has least doubt.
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

	startLo, startHi := behind(0, 1)
	var massLo float64
	cut := next(0, 1, 0)
	for top, bottom := 1.0, fall(cut-step); top > 0; {
		// The cell before the cut has w from top down to bottom.
		after, nextTop, nextBottom := span, 0.0, 0.0
		if cut < span {
			nextTop = fall(cut)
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

// checkNarrow returns errStuck unless the tilted law of a tail has at most about
// so many likely values.
func (r *search) checkNarrow(t *tail, cells float64) error {
	q, err := r.tiltedOf(t)
	if err == nil && q.sum.spread(0) > cells*float64(q.sum.step) {
		return errStuck
	}
	return err
}

func (r *search) listNarrow(t *tail) error {
	cells := dist.MaxValues / 8.0
	if q := t.tilted; q != nil && q.lumpy {
		cells = narrowCells / 4 // a split is cheaper
	}
	if err := r.checkNarrow(t, cells); err != nil {
		return err
	}
	return r.listTilted(t)
}

// listTilted has Exact list the tilted law. Its errors are absolute, and so are
// small beside the answer unless the law has a gap at the edge.
func (r *search) listTilted(t *tail) error {
	q, err := r.tiltedOf(t)
	if err != nil {
		return err
	}
	if q.law == nil {
		law, err := lawOf(&r.budget, r.exact, q.sum)
		if err != nil {
			return err
		}
		if err := meter.Reserve(r.budget.ctx, 16*law.Len()); err != nil {
			return err
		}
		q.law, r.held = &listing{atoms: atomsOf(law), trimmed: law.Trimmed}, r.held+float64(law.Len())
		if err := r.budget.spend(float64(law.Len()) * lawWork); err != nil {
			return err
		}
	}
	mass, err := q.law.within(&r.budget, t.from, t.to, t.z, t.edge(t.z))
	if err != nil {
		return err
	}
	cells := min(t.sum.cells(t.from, t.to), 1/math.Abs(math.Expm1(-math.Abs(t.z)*float64(t.sum.step))))
	noise := min(cells*cellError, exactError) + mass*exactError
	t.untilt(mass-noise, mass+noise+q.law.trimmed)
	return errStuck
}

func (r *search) convolveNarrow(t *tail) error {
	if err := r.checkNarrow(t, narrowCells); err != nil {
		return err
	}
	return r.convolve(t)
}

// convolve lists the untilted law directly. The first cutoff serves unless the
// bound so far is much too high.
func (r *search) convolve(t *tail) error {
	for _, cutoff := range []float64{min(max(t.Hi/t.weight*1e-30, deepestCutoff), 1e-17), deepestCutoff} {
		if err := r.convolveTo(t, cutoff); err != nil {
			return err
		}
		if t.width() <= r.wanted(dist.Exactly(t.Lo))/16 && t.Lo > 0 {
			break
		}
	}
	return errStuck
}

func (r *search) convolveTo(t *tail, cutoff float64) error {
	s := t.sum
	if t.direct == nil || t.direct.cutoff > cutoff {
		law, err := convolve(&r.budget, s, cutoff)
		if err != nil {
			return err
		}
		t.direct, r.held = &law, r.held+float64(len(law.atoms))
	}
	mass, err := t.direct.within(&r.budget, t.from, t.to, 0, 0)
	if err != nil {
		return err
	}
	b := widened(dist.Bounded{Lo: t.weight * mass, Hi: t.weight * (mass + t.direct.trimmed)}, (s.size+float64(len(t.direct.atoms)))*roundoff)
	if mass+t.direct.trimmed == 0 && math.Pow(s.least, s.size) > underflow {
		b.Hi = 0 // no world is so unlikely that it was lost
	}
	t.narrow(b)
	return nil
}
