package bounds

import (
	"cmp"
	"errors"
	"math"
	"slices"
)

// effort is how hard a plan tries. Probabilities are in units of the gap.
type effort struct {
	negligible  float64 // the mass outside a window, and the modulus at which a walk stops
	floor       float64 // the lightest atom sought
	pairs       int     // the most atoms listed in one step
	round       bool    // whether to list the law of the round terms
	crowd       int     // the most shifts near one threshold
	cells       float64 // over the gap: the widest window, in steps, that is listed exactly
	frequencies float64 // over the gap: the most frequencies of a wave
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
	// A wave starts with firstFrequencies, which serve a threshold in a tail. A
	// frequency takes 48 bytes, and a plan holds at most maxHeld, or their like.
	firstFrequencies = 1 << 9
	maxFrequencies   = 1 << 21
	maxHeld          = 1 << 22
)

// errStuck says that a plan can bring its bounds no closer. It never leaves the
// package.
var errStuck = errors.New("bounds: no closer with this plan")

// plan is one way to split up a law, and the work done on it so far.
type plan struct {
	effort
	level int     // of the effort
	gap   float64 // it serves this and any wider
	meter *meter
	exact Exact
	root  *layer
	held  int

	series   map[*sum]*series
	listed   map[*choice]*rareChoice
	outcomes int // in listed
}

func newPlan(s *Sum, gap float64, level int) (p *plan, err error) {
	p = &plan{
		effort: efforts[level], level: level, gap: gap, meter: &s.meter, exact: s.exact,
		series: make(map[*sum]*series), listed: make(map[*choice]*rareChoice),
	}
	p.root, err = p.layerOf(s.model, gap, int(max(1, min(p.cases*gap, maxCases))))
	return p, err
}

func (p *plan) hold(frequencies int) error {
	if p.held+frequencies > maxHeld {
		return errStuck
	}
	p.held += frequencies
	return nil
}

// settle refines waves, aiming at bounds on P(S < x) that are gap apart, until
// done accepts the bounds.
func (p *plan) settle(x int64, gap float64, done func(lo, hi float64) bool) error {
	for before := math.Inf(1); ; {
		k := lookup{meter: p.meter}
		lo, hi := k.below(p.root, x, 1)
		finished := done(lo, hi)
		if !finished && k.err == nil {
			if k.err = errStuck; !p.stalled(k.blamed, hi-lo, before) {
				k.err = p.refine(k.blamed, hi-lo, gap)
			}
			before = hi - lo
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
// that is not listed: the wave most to blame is fine, yet refining did little.
func (p *plan) stalled(blamed []*wave, width, before float64) bool {
	if width < 0.8*before || len(blamed) == 0 {
		return false
	}
	worst := slices.MaxFunc(blamed, func(a, b *wave) int { return cmp.Compare(a.blame, b.blame) })
	return float64(len(worst.coefficients))*p.gap >= p.stall
}

// refine gives more frequencies to the waves most to blame for bounds that are
// width apart, expecting a wave's share to fall in proportion.
func (p *plan) refine(blamed []*wave, width, gap float64) error {
	limit := min(p.frequencies/p.gap, maxFrequencies)
	open := func(w *wave) bool { return len(w.coefficients) < max(int(limit), firstFrequencies) }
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
