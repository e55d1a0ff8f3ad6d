package bounds

import (
	"context"
	"math"
	"slices"

	"github.com/pqsh/pqsh/internal/meter"
)

const (
	// longSum is the number of terms from which a series may beat a walk.
	longSum = 96
	// rareOdds is the most that the odds against a rare term's usual value may be.
	rareOdds = 1.0 / 8
	// maxOutcomes limits the outcomes listed for one rare choice, and maxListed
	// those of all: 100 MB of them.
	maxOutcomes = 1 << 10
	maxListed   = 6 << 20
	// maxPowers limits the points that the higher powers of choices add to a series.
	maxPowers = 1 << 23
)

// series is the logarithm of the characteristic function of a sum's rare
// terms: those that nearly always take one value. Their product falls too
// slowly for a walk to abandon it, but its logarithm is a sum over points, which
// one non-uniform FFT finds at every angle of a band.
//
// A rare term's function is P(usual)·cis(usual·angle)·(1 + u), where u adds up
// the odds of its other outcomes, and log(1 + u) = u - u²/2 + u³/3 - …
type series struct {
	common  *sum   // the other terms, and the constant
	terms   []term // of the whole sum
	choices []*rareChoice
	usual   int64   // the sum of the usual values
	base    float64 // the logarithm of its probability
	each    float64 // the error at which a term's series is cut short
	size    float64 // about how many points there are
	longest float64 // the most points in a power of one choice
	lost    float64 // the error from outcomes not listed
}

// rareChoice is a rare choice by its usual value and the odds of its other
// outcomes, which are placed by their distance from that value.
type rareChoice struct {
	usual  atom
	others []atom
	rows   []term // if any, they are added to the one other outcome
	odds   float64
	lost   float64 // the mass not listed
}

// points returns the number of points in the m-th power of a choice's odds.
func (c *rareChoice) points(m int) float64 {
	base, exponent := float64(len(c.others)), m
	if c.rows != nil {
		base, exponent = float64(m+1), len(c.rows)
	}
	n := 1.0
	for range exponent {
		n *= base
	}
	return n
}

// power returns the points of -(-u)^m in the room of a spare list, given those
// of the power before. The power of a sum of rows takes each row m times, and so
// has far fewer points than the product of m lists.
func (c *rareChoice) power(m int, before, spare []atom) []atom {
	power := spare[:0]
	if c.rows == nil {
		for _, a := range before {
			power = appendMoved(power, c.others, a.code, -a.p)
		}
		return power
	}
	power = append(power, atom{int64(m) * c.others[0].code, -math.Pow(-c.odds, float64(m))})
	for _, t := range c.rows {
		usual, rarer := oddsOf(t)
		n, weight := len(power), 1.0
		for j := 1; j <= m; j++ {
			weight *= rarer.p * float64(m+1-j) / float64(j)
			power = appendMoved(power, power[:n], int64(j)*rarer.code, weight)
		}
		power = appendMoved(power[:0], power, int64(m)*usual.code, math.Pow(usual.p, float64(m)))
	}
	return power
}

// asRareParent returns a choice that is a constant, or else rarely a sum of a
// few rows: a parent and its children in a join. It returns nil for any other.
func asRareParent(c *choice) *rareChoice {
	if len(c.alts) != 2 {
		return nil
	}
	usual, other := c.alts[0], c.alts[1]
	s, odds := other.sum, other.weight/usual.weight
	if usual.sum != nil || s == nil || s.size > float64(len(s.terms)) || s.worlds > maxOutcomes || odds > rareOdds {
		return nil
	}
	return &rareChoice{
		usual: atom{usual.offset, usual.weight}, others: []atom{{other.offset + s.offset - usual.offset, odds}}, rows: s.terms, odds: odds,
	}
}

// oddsOf returns the usual value of a row, and its other outcome.
func oddsOf(t term) (usual, other atom) {
	if t.p > 0.5 {
		return atom{t.value, t.p}, atom{-t.value, (1 - t.p) / t.p}
	}
	return atom{0, 1 - t.p}, atom{t.value, t.p / (1 - t.p)}
}

// seriesOf returns the series of a sum, or nil if it has few rare terms.
func (p *plan) seriesOf(s *sum, drop float64) (*series, error) {
	if r, ok := p.series[s]; ok {
		return r, nil
	}
	r := &series{terms: s.terms, each: drop / 8 / float64(len(s.terms))}
	var common []term
	base := newLogProduct()
	for i, t := range s.terms {
		if err := poll(p.budget.ctx, i); err != nil {
			return nil, err
		}
		usual, other := oddsOf(t)
		if t.choice != nil {
			c, err := p.listRare(t.choice)
			if err != nil {
				return nil, err
			}
			if other.p = 1; c != nil && c.lost <= r.each && !r.costly(c) {
				r.choices, r.lost = append(r.choices, c), r.lost+2*c.lost
				usual, other.p = c.usual, 0
			}
		}
		if other.p > rareOdds {
			common = append(common, t)
			continue
		}
		if t.choice == nil {
			r.size += max(1, math.Log(r.each)/math.Log(other.p)-1)
		}
		r.usual += usual.code
		base.times(usual.p)
	}
	var err error
	if r.common, err = newSum(p.budget.ctx, s.constant, common, nil); err != nil {
		return nil, err
	}
	r.base = base.total()
	if err := r.limitPowers(p.budget.ctx); err != nil {
		return nil, err
	}
	if len(s.terms)-len(common) < longSum/2 {
		r = nil
	}
	p.series[s] = r
	return r, nil
}

// listRare returns the outcomes of a choice, or nil if it is not rare.
func (p *plan) listRare(c *choice) (*rareChoice, error) {
	if r, ok := p.listed[c]; ok || c.size > maxOutcomes || p.outcomes > maxListed {
		return r, nil
	}
	if r := asRareParent(c); r != nil {
		return r, nil
	}
	f := atomFinder{budget: p.budget, floor: 0x1p-56, pairs: maxOutcomes}
	atoms := f.ofChoice(c)
	p.outcomes += len(atoms)
	p.listed[c] = nil
	i := slices.IndexFunc(atoms, func(a atom) bool { return a.p*(1+rareOdds) >= 1 })
	if i < 0 || f.err != nil {
		return nil, f.err
	}
	r := &rareChoice{usual: atoms[i], lost: max(0, 1-massOf(atoms))}
	r.others = slices.Delete(atoms, i, i+1)
	for i, a := range r.others {
		r.others[i] = atom{a.code - r.usual.code, a.p / r.usual.p}
	}
	r.odds = massOf(r.others)
	p.listed[c] = r
	return r, nil
}

// cutError bounds the terms of log(1 + u) after the m-th, given |u|^(m+1).
func cutError(power float64, m int) float64 { return power / (float64(m+1) * (1 - rareOdds)) }

// needs returns the last power of a choice that the series needs, or that has at
// most so many points.
func (r *series) needs(c *rareChoice, points float64) (m int) {
	m = 1
	for odds := c.odds * c.odds; cutError(odds, m) > r.each && c.points(m+1) <= points; odds *= c.odds {
		m++
	}
	return m
}

// costly reports whether a choice is better walked: it is among the less rare,
// of which a sum that needs a series has few, and its powers are long.
func (r *series) costly(c *rareChoice) bool {
	return c.odds >= rareOdds/16 && c.points(r.needs(c, math.Inf(1))) > 1<<15
}

// limitPowers sets the longest power that the choices can afford. If they cannot
// all be squared, the series stays coarse whatever it costs, so it is kept cheap.
func (r *series) limitPowers(ctx context.Context) error {
	var square float64
	for _, c := range r.choices {
		square, r.size = max(square, c.points(2)), r.size+c.points(1)
	}
	for r.longest = maxPowers; ; r.longest /= 2 {
		var points float64
		for i, c := range r.choices {
			if err := poll(ctx, i); err != nil {
				return err
			}
			for m := r.needs(c, r.longest); m > 1; m-- {
				points += c.points(m)
			}
		}
		allowed := maxPowers / 2.0
		if r.longest < square {
			allowed = maxPowers / 8
		} else if r.longest/2 < square {
			allowed = maxPowers
		}
		if points <= allowed {
			r.size += points
			return nil
		}
	}
}

// points yields the points of the series, and returns a bound on what they
// leave out.
func (r *series) points(yield func(int64, float64) bool) (bound float64) {
	for _, t := range r.terms {
		_, u := oddsOf(t)
		if t.choice != nil || u.p > rareOdds {
			continue
		}
		for m, power := 1, u.p; ; m++ {
			if !yield(u.code*int64(m), power/float64(m)) {
				return 0
			}
			power *= -u.p
			if rest := cutError(math.Abs(power), m); rest <= r.each {
				bound += rest
				break
			}
		}
	}
	var power, spare []atom
	for _, c := range r.choices {
		last := r.needs(c, r.longest)
		power = append(power[:0], atom{p: -1})
		for m := 1; m <= last; m++ {
			power, spare = c.power(m, power, spare), power
			for _, a := range power {
				if !yield(a.code, a.p/float64(m)) {
					return 0
				}
			}
		}
		bound += cutError(math.Pow(c.odds, float64(last+1)), last)
	}
	return bound + r.lost
}

// logSpectrum is a series evaluated over a band.
type logSpectrum struct {
	*series
	logs  []complex128
	bound float64
	fine  []bool // whether the value at each angle is accurate enough
}

func (r *series) over(m *budget, b band, drop float64) (*logSpectrum, error) {
	var cut float64
	logs, bound, err := spectrum(m, func(yield func(int64, float64) bool) { cut = r.points(yield) }, b)
	if err != nil {
		return nil, err
	}
	l := &logSpectrum{r, logs, bound + cut, make([]bool, b.count)}
	// Accept the least harmful errors, weighted as in a Fourier part's margin, until they
	// add about as much as abandoned products do.
	end := float64(b.first + b.count)
	harms := make([]float64, b.count)
	for i, log := range logs {
		harms[i] = l.bound * math.Exp(l.base+real(log)+l.bound) * (1/float64(b.first+i+1) + math.Pi/end)
	}
	for most, allowed := math.Inf(1), 12*drop*float64(b.count)/end; ; most = min(most/4, allowed) {
		var total float64
		for i, harm := range harms {
			if l.fine[i] = harm <= most; l.fine[i] {
				total += harm
			}
		}
		if total <= allowed {
			return l, nil
		}
	}
}

func (l *logSpectrum) at(index int, angle uint64) inexact {
	return exponential(l.base+real(l.logs[index]), imag(l.logs[index]), l.bound, angle*uint64(l.usual))
}

// spectraFor evaluates over a band the series of those sums, under and
// including roots, that would take longer to walk.
func (p *plan) spectraFor(roots []*sum, b band, drop float64) (map[*sum]*logSpectrum, error) {
	spectra := make(map[*sum]*logSpectrum)
	seen := make(map[*sum]bool)
	for todo := slices.Clone(roots); len(todo) > 0; {
		s := todo[len(todo)-1]
		if todo = todo[:len(todo)-1]; seen[s] || s.size < longSum {
			continue
		}
		seen[s] = true
		if len(s.terms) >= longSum {
			work, err := p.walkWork(s, b, drop)
			if err != nil {
				return nil, err
			}
			if work -= float64(b.count) * (spectrumWork + tailWork); work < 4*pointWork*s.size {
				continue
			}
			if spectra[s], err = p.cheaperSpectrum(s, b, drop, work); err != nil {
				return nil, err
			}
		}
		for _, t := range s.terms {
			if t.large() {
				for _, a := range t.choice.alts {
					if a.sum != nil {
						todo = append(todo, a.sum)
					}
				}
			}
		}
	}
	return spectra, nil
}

// cheaperSpectrum evaluates the series of a sum, unless that and a walk of its
// other terms would exceed some work. It then returns nil.
func (p *plan) cheaperSpectrum(s *sum, b band, drop, work float64) (*logSpectrum, error) {
	r, err := p.seriesOf(s, drop)
	if r == nil {
		return nil, err
	}
	common, err := p.walkWork(r.common, b, drop)
	if err != nil || common+r.size*pointWork >= work {
		return nil, err
	}
	return r.over(p.budget, b, drop)
}

// walkWork estimates the work of walking a sum over a band, from a few angles.
func (p *plan) walkWork(s *sum, b band, drop float64) (float64, error) {
	const samples = 4
	w := walk{drop: drop, tab: meter.NewTab(p.budget.ctx)}
	for i := range samples {
		w.turnTo(b, (2*i+1)*b.count/(2*samples))
		w.ofSum(s)
	}
	return w.work / samples * float64(b.count), p.budget.spend(w.work)
}
