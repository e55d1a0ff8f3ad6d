package bounds

import (
	"math"

	"github.com/pqsh/pqsh/internal/dist"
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
	// bodyMass is the least rank that is searched for without one.
	bodyMass = 0x1p-7
	// tiltWork is the work of tilting one row, and boundWork that of choosing the tilt.
	tiltWork  = 100
	boundWork = 150
)

// tail is the event that a part is not empty and is in a range.
type tail struct {
	*part
	dist.Estimate       // on its probability, with the weight of the part; P is not kept
	from, to      int64 // on the lattice of the sum, and within its support
	method        int   // the next to try
	z             float64
	tilted        *tilted // by z, once needed
}

func (t *tail) width() float64 { return t.Hi - t.Lo }

func (t *tail) narrow(b dist.Estimate) { t.Lo, t.Hi = max(t.Lo, b.Lo), min(t.Hi, b.Hi) }

// edge returns the end of the range from which a tilt runs into it.
func (t *tail) edge(z float64) int64 {
	if z < 0 {
		return t.to
	}
	return t.from
}

// method narrows the bounds of a tail or splits it. It returns errStuck, or an
// error of kind fault.TooLarge, once it can do no more. None affects whether the
// bounds hold, so they are in the order of their likely cost. Those after
// quickFourier rely on it to have tilted the tail.
type method func(*search, *tail) error

var (
	byBounds = []method{
		(*search).listFew, (*search).clipWide, (*search).splitScenarios, (*search).chooseTilt, (*search).quickFourier,
		(*search).listNarrow, (*search).splitSparse, (*search).fullFourier, (*search).convolveNarrow, (*search).splitLumpy,
	}
	byListing = []method{
		(*search).listFew, (*search).splitLarge, (*search).chooseTilt, (*search).listTilted, (*search).convolve,
	}
)

// cells returns the number of values on the lattice of a sum from lo to hi.
func (s *sum) cells(lo, hi int64) float64 { return distance(hi, lo)/float64(max(s.step, 1)) + 1 }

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

// splitSparse splits a law that a few terms rule, or that has little mass at the
// edge however it is tilted.
func (r *search) splitSparse(t *tail) error {
	const little = 0x1p-10
	if q := t.tilted; q.lumpy && (q.dominated || t.Hi < little*t.factor()) || t.inValley(little) {
		return r.split(t, q.pivot)
	}
	return errStuck
}

func (r *search) splitLumpy(t *tail) error {
	if !t.tilted.lumpy {
		return errStuck
	}
	return r.split(t, t.tilted.pivot)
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
	case away <= bodyDeviations*math.Sqrt(s.variance()), r.target >= bodyMass:
	case q != nil && q.z*sign > 0 && q.fits(edge):
		t.z, logBound = q.z, q.at(q.z, edge)
	default:
		start := min(away/s.variance(), 4/s.terms[0].width())
		if t.z, logBound, err = r.chernoff(t, sign, start, s.steepest()); err != nil {
			return err
		}
	}
	t.narrow(dist.Estimate{Hi: t.weight*math.Exp(logBound+logMargin) + underflow})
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
		t.narrow(dist.Estimate{Hi: t.weight*math.Exp(logBound+logMargin) + underflow})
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
	b := widened(dist.Estimate{Lo: max(0, lo-q.doubt) * factor, Hi: (hi + q.doubt) * factor}, rounding)
	if t.from <= 0 && 0 <= t.to {
		empty := widened(dist.Exactly(t.weight*t.sum.nonEmpty.Q), rounding)
		b.Lo, b.Hi = b.Lo-empty.Hi, b.Hi-empty.Lo
	}
	t.narrow(b)
}
