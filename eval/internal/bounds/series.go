package bounds

import (
	"math"
	"slices"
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
	longest int     // the most points in a power of one choice
	lost    float64 // the error from outcomes not listed
}

// rareChoice lists the outcomes of a rare choice.
type rareChoice struct {
	usual  atom
	others []atom // as distances from the usual value, and odds
	odds   float64
	lost   float64 // the mass not listed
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
			if other.p = 1; c != nil && c.lost <= r.each {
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
	r.limitPowers()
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
	f := finder{budget: p.budget, floor: 0x1p-56, pairs: maxOutcomes}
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

// limitPowers sets the longest power that the choices can afford. If they cannot
// all be squared, the series stays coarse whatever it costs, so it is kept cheap.
func (r *series) limitPowers() {
	var most int
	for _, c := range r.choices {
		most, r.size = max(most, len(c.others)), r.size+float64(len(c.others))
	}
	r.longest = maxPowers
	for allowed := maxPowers / 8; ; r.longest /= 2 {
		points := r.powers()
		squares := r.longest >= most*most && r.longest/2 < most*most
		if points <= allowed || squares && points <= maxPowers {
			r.size += float64(points)
			return
		}
	}
}

// powers returns the number of points in the higher powers of the choices.
func (r *series) powers() (total int) {
	for _, c := range r.choices {
		n := len(c.others)
		for m, points, odds := 1, n*n, c.odds*c.odds; cutError(odds, m) > r.each && points <= r.longest; m++ {
			total, points, odds = total+points, points*n, odds*c.odds
		}
	}
	return total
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
	var power, next []atom
	for _, c := range r.choices {
		power = append(power[:0], c.others...)
		for m, odds := 1, c.odds; ; m++ {
			for _, a := range power {
				if !yield(a.code, a.p/float64(m)) {
					return 0
				}
			}
			odds *= c.odds
			if rest := cutError(odds, m); rest <= r.each || len(power)*len(c.others) > r.longest {
				bound += rest
				break
			}
			next = next[:0]
			for _, a := range power {
				for _, b := range c.others {
					next = append(next, atom{a.code + b.code, -a.p * b.p})
				}
			}
			power, next = next, power
		}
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
	// Accept the least harmful errors, weighted as in a wave's margin, until they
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

func (l *logSpectrum) at(index int, angle uint64) ball {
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
	w := walk{drop: drop}
	for i := range samples {
		w.turnTo(b, (2*i+1)*b.count/(2*samples))
		w.ofSum(s)
	}
	return w.work / samples * float64(b.count), p.budget.spend(w.work)
}
