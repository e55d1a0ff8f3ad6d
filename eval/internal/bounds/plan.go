package bounds

import (
	"cmp"
	"errors"
	"math"
	"slices"
)

// effort is how hard a plan tries. Its probabilities are in units of a precision.
type effort struct {
	negligible  float64 // the mass outside a window, and the modulus at which a walk stops
	floor       float64 // the lightest atom sought
	pairs       int     // the most atoms listed in one step
	round       bool    // whether to list the law of the round terms
	crowd       int     // the most shifts near one threshold
	cells       float64 // over the gap: the widest window, in steps, that is listed exactly
	frequencies float64 // over the gap: the most frequencies of a Fourier part
	stall       float64 // over the gap: those from which slow progress ends the effort
	cases       float64 // times the gap: the most cases
}

// efforts are tried in turn. The first serves unless a threshold is on an atom
// or a tight cluster that many light worlds make up.
var efforts = [...]effort{
	{negligible: 0x1p-8, floor: 0x1p-2, pairs: 1 << 16, crowd: 8, cells: 16, frequencies: 512, stall: 8, cases: 1 << 17},
	{negligible: 0x1p-10, floor: 0x1p-12, pairs: 1 << 17, round: true, crowd: 64, cells: 256, frequencies: 4096, stall: 64, cases: math.Inf(1)},
	{negligible: 0x1p-12, floor: 0x1p-24, pairs: 1 << 20, crowd: 4096, cells: math.Inf(1), frequencies: math.Inf(1), stall: math.Inf(1), cases: math.Inf(1)},
}

const (
	maxCases = 256
	// A Fourier part starts with firstFrequencies, which serve a threshold in a tail. A
	// frequency takes 48 bytes, and a plan holds at most maxHeld, or their like.
	firstFrequencies = 1 << 9
	quickFrequencies = 1 << 16
	maxFrequencies   = 1 << 21
	maxHeld          = 1 << 22
)

// errStuck says that a plan can bring its bounds no closer. It never leaves the
// package.
var errStuck = errors.New("bounds: no closer with this plan")

// precision is what a plan is made for. It serves any coarser one too.
type precision struct {
	gap float64 // the bounds in the body of the law, which set the sizes of an effort
	// noise is the closest that any bounds need be. In a thin tail that may be far
	// less than gap, at no cost in frequencies.
	noise float64
	atom  float64 // the weight from which an atom is likely to matter
}

// effortLimit limits what one question may try.
type effortLimit struct {
	first, last int // efforts
	frequencies int // of one Fourier part
}

var noLimit = effortLimit{0, len(efforts) - 1, maxFrequencies}

// question looks up some bounds in a plan. It returns how far apart they are,
// and how far apart they may be.
type question func(k *lookup, root *layer) (width, wanted float64)

// refiner answers questions about a sum, and keeps its plan for later ones.
type refiner struct {
	budget *budget
	exact  Exact
	sum    *sum
	plan   *plan
}

// kept returns the memory of the plan, in terms of a sum.
func (r *refiner) kept() float64 {
	if r.plan == nil {
		return 0
	}
	return 2 * float64(r.plan.held)
}

// settle refines the bounds until the question is satisfied, making ever greater
// efforts. A plan that is stuck is kept if the limit cut those short.
func (r *refiner) settle(need precision, limit effortLimit, ask question) (err error) {
	level := limit.first
	if r.plan != nil && r.plan.level >= level && r.plan.gap <= need.gap && r.plan.noise <= need.noise {
		level = r.plan.level
	} else {
		r.plan = nil
	}
	for ; ; level++ {
		if err = nil; r.plan == nil {
			if r.plan, err = newPlan(r, need, level); err != nil {
				r.plan = nil
			}
		}
		if err == nil {
			err = r.plan.settle(ask, limit.frequencies)
		}
		stuck, last := errors.Is(err, errStuck), level >= limit.last
		if err == nil || stuck && last && limit.last < noLimit.last {
			return err
		}
		if r.plan = nil; !stuck || last {
			return err
		}
	}
}

// plan is one way to split up a law, and the work done on it so far.
type plan struct {
	effort
	precision
	level  int // of the effort
	budget *budget
	exact  Exact
	root   *layer
	held   int

	series   map[*sum]*series
	listed   map[*choice]*rareChoice
	outcomes int // in listed
}

func newPlan(r *refiner, need precision, level int) (p *plan, err error) {
	p = &plan{
		effort: efforts[level], precision: need, level: level, budget: r.budget, exact: r.exact,
		series: make(map[*sum]*series), listed: make(map[*choice]*rareChoice),
	}
	p.root, err = p.layerOf(r.sum, p.gap, int(max(1, min(p.cases*p.gap, maxCases))))
	return p, err
}

func (p *plan) hold(frequencies int) error {
	if p.held+frequencies > maxHeld {
		return errStuck
	}
	p.held += frequencies
	return nil
}

// settle refines Fourier parts, each to at most so many frequencies, until the question
// is satisfied.
func (p *plan) settle(ask question, most int) error {
	for before := math.Inf(1); ; {
		k := lookup{budget: p.budget}
		width, wanted := ask(&k, p.root)
		finished := width <= wanted
		if !finished && k.err == nil {
			if k.err = errStuck; !p.stalled(k.blamed, width, before) {
				k.err = p.refine(k.blamed, width, wanted, most)
			}
			before = width
		}
		for _, w := range k.blamed {
			w.blame = 0
		}
		if finished || k.err != nil {
			return k.err
		}
	}
}

// stalled reports whether to leave for a greater effort what seems to be an atom
// that is not listed: the Fourier part most to blame is fine, yet refining did little.
func (p *plan) stalled(blamed []*fourierPart, width, before float64) bool {
	if width < 0.8*before || len(blamed) == 0 {
		return false
	}
	worst := slices.MaxFunc(blamed, func(a, b *fourierPart) int { return cmp.Compare(a.blame, b.blame) })
	return float64(len(worst.coefficients))*p.gap >= p.stall
}

// refine gives more frequencies to the Fourier parts most to blame for bounds that are
// width apart, expecting a Fourier part's share to fall in proportion.
func (p *plan) refine(blamed []*fourierPart, width, gap float64, most int) error {
	limit := min(p.frequencies/p.gap, float64(most))
	open := func(w *fourierPart) bool { return len(w.coefficients) < max(int(limit), firstFrequencies) }
	var movable, worst float64
	for _, w := range blamed {
		if open(w) {
			movable, worst = movable+w.blame, max(worst, w.blame)
		}
	}
	allowed := gap - (width - movable)
	if allowed <= 0 || worst == 0 {
		return errStuck
	}
	for _, w := range blamed {
		if !open(w) || w.blame < worst/4 {
			continue
		}
		have := len(w.coefficients)
		needed := float64(have) * movable / allowed
		if p.level < len(efforts)-1 && float64(have)*w.blame/gap > 4*limit {
			return errStuck // a greater effort is likely to be cheaper
		}
		// Past what a bell needs, short steps show a stall before it costs much.
		needed = min(needed, 16*float64(have), max(8/p.gap, 4*float64(have)))
		// Each refinement passes over all the rows, so a long sum takes long steps.
		needed = max(needed, min(w.size()/32, maxBand/2))
		next := max(2*have, firstFrequencies)
		for float64(next) < min(needed, limit) {
			next *= 2
		}
		if err := p.hold(next - have); err != nil {
			return err
		}
		if err := w.refine(p, next); err != nil {
			return err
		}
	}
	return nil
}
