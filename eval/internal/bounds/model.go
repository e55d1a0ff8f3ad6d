package bounds

import (
	"cmp"
	"context"
	"math"
	"slices"

	"github.com/pqsh/pqsh/internal/conv"
	"github.com/pqsh/pqsh/internal/dist"
)

// constant is the part of a sum that has one value. If that is 0, it may still
// stand for rows that are present, and so keep the sum from being empty.
type constant struct {
	offset int64
	filled dist.Chance // that it does
}

var (
	never  = dist.Chance{Q: 1}
	always = dist.Chance{P: 1}
	// nothing is the constant of no rows.
	nothing = constant{filled: never}
)

func chanceOf(p float64) dist.Chance { return dist.Chance{P: p, Q: 1 - p} }

// either returns the chance of at least one of two independent events.
func either(a, b dist.Chance) dist.Chance {
	if a.Q < underflow { // subnormal numbers are slow
		return always
	}
	return dist.Chance{P: a.P + a.Q*b.P, Q: a.Q * b.Q}
}

func (c constant) plus(d constant) constant {
	return constant{c.offset + d.offset, either(c.filled, d.filled)}
}

// sum is a constant plus independent terms.
type sum struct {
	constant
	terms  []term // widest first, and equal rows together
	shared bool   // several alternatives lead here, so results are worth keeping
	summary
	tails []cumulants // tails[i] is of the last (i+1)·stride terms
}

// term is a row, worth value with probability p in (0, 1) and otherwise 0. Or
// it is a choice, and value is then its width.
type term struct {
	value  int64
	p      float64
	choice *choice
}

// choice is one of several alternatives, of which the first is the likeliest.
type choice struct {
	alts []alt
	summary
}

// alt is offset plus a sum, which may be nil. The weights of a choice are
// positive and add up to 1.
type alt struct {
	weight float64
	offset int64
	sum    *sum
	filled bool // the offset stands for rows that are present
}

// constant returns all of an alternative but its terms.
func (a alt) constant() constant {
	c := constant{a.offset, never}
	if a.filled {
		c.filled = always
	}
	if a.sum != nil {
		return c.plus(a.sum.constant)
	}
	return c
}

func (a alt) terms() []term {
	if a.sum == nil {
		return nil
	}
	return a.sum.terms
}

// summary is what is known of a sum or a choice without walking it.
type summary struct {
	lo, hi int64   // the least and greatest values
	step   uint64  // divides the distance between any two values; 0 if there is one
	least  float64 // the least probability of a row's outcome or an alternative
	size   float64 // the most rows and alternatives that one world depends on
	cases  float64 // the sums that conditioning on every large choice would make
	worlds float64 // the ways in which its terms can turn out

	nonEmpty       dist.Chance
	loSome, hiSome int64 // the least and greatest values that are not empty, if any is

	cumulants
}

// largeChoice is the size from which an alternative is a problem of its own,
// with its own scale, rather than a handful of outcomes.
const largeChoice = 64

// roundoff is the error allowed for each row or alternative that a probability
// or a characteristic function is computed from. Each costs under twenty
// operations on numbers no larger than 1, and each operation errs by 2^-53.
const roundoff = 0x1p-48

// underflow covers what a probability loses to the subnormal numbers.
const underflow = 1e-310

func (t term) width() float64 { return math.Abs(float64(t.value)) }

func (t term) large() bool {
	return t.choice != nil && t.choice.size >= largeChoice+float64(len(t.choice.alts))
}

// alts returns the outcomes of a term of either kind.
func (t term) alts() []alt {
	if t.choice != nil {
		return t.choice.alts
	}
	return []alt{{weight: 1 - t.p}, {weight: t.p, offset: t.value, filled: true}}
}

func (t term) variance() float64 {
	if t.choice != nil {
		return t.choice.variance()
	}
	return t.p * (1 - t.p) * t.width() * t.width()
}

func (t term) sameRow(u term) bool { return t.choice == nil && u.choice == nil && t.value == u.value }

func (c *choice) term() term {
	return term{value: int64(min(uint64(c.hi-c.lo), math.MaxInt64)), choice: c}
}

// distance returns a - b, which need not fit in an int64.
func distance(a, b int64) float64 {
	if a >= b {
		return float64(uint64(a - b))
	}
	return -float64(uint64(b - a))
}

// widestFirst is the order of the terms of a sum.
func widestFirst(a, b term) int {
	if x, y := conv.Abs(a.value), conv.Abs(b.value); x != y {
		return cmp.Compare(y, x)
	}
	return cmp.Compare(a.rank(), b.rank())
}

// rank orders terms of one width.
func (t term) rank() int {
	if t.choice != nil {
		return 0
	}
	return cmp.Compare(t.value, 0)
}

// newSum returns the sum of terms that are in order. It shares terms, and tails
// if those are known.
func newSum(ctx context.Context, c constant, terms []term, tails []cumulants) (s *sum, err error) {
	s = &sum{constant: c, terms: terms}
	s.summary = summary{lo: c.offset, hi: c.offset, least: 1, cases: 1, worlds: 1, nonEmpty: c.filled}
	// The least that it takes to fill the sum, from its least value and from its greatest.
	var up, down uint64
	if c.filled.P == 0 && len(terms) > 0 {
		up, down = math.MaxUint64, math.MaxUint64
	}
	for i, t := range terms {
		if err := poll(ctx, i); err != nil {
			return nil, err
		}
		c := t.choice
		if c == nil {
			s.lo, s.hi = s.lo+min(t.value, 0), s.hi+max(t.value, 0)
			up, down = min(up, uint64(max(t.value, 0))), min(down, uint64(max(-t.value, 0)))
			s.step, s.least = conv.GCD(s.step, conv.Abs(t.value)), min(s.least, t.p, 1-t.p)
			s.size, s.worlds, s.nonEmpty = s.size+1, 2*s.worlds, either(s.nonEmpty, chanceOf(t.p))
			continue
		}
		s.lo, s.hi = s.lo+c.lo, s.hi+c.hi
		up, down = min(up, uint64(c.loSome-c.lo)), min(down, uint64(c.hi-c.hiSome))
		s.step, s.least = conv.GCD(s.step, c.step), min(s.least, c.least)
		s.size, s.worlds, s.nonEmpty = s.size+c.size, s.worlds*c.worlds, either(s.nonEmpty, c.nonEmpty)
		if t.large() {
			s.cases *= c.cases
		}
	}
	s.loSome, s.hiSome = s.lo+int64(up), s.hi-int64(down)
	if s.tails, err = grow(ctx, tails, len(terms)/stride-len(tails)); err != nil {
		return nil, err
	}
	for n := (len(s.tails) + 1) * stride; n <= len(terms); n += stride {
		if err := poll(ctx, len(s.tails)); err != nil {
			return nil, err
		}
		s.tails = append(s.tails, s.last(n))
	}
	s.cumulants = s.last(len(terms))
	s.whole += c.offset
	return s, nil
}

// from returns the sum of a constant and the terms from i on.
func (s *sum) from(ctx context.Context, i int, c constant) (*sum, error) {
	n := (len(s.terms) - i) / stride
	return newSum(ctx, c, s.terms[i:], s.tails[:n:n])
}

// given returns the sum in the worlds where term i takes the alternative a.
func (s *sum) given(ctx context.Context, i int, a alt) (*sum, error) {
	c := s.plus(a.constant())
	switch {
	case a.sum == nil && i == 0:
		return s.from(ctx, 1, c)
	case len(s.terms) == 1:
		return a.sum.from(ctx, 0, c)
	}
	return mergedSum(ctx, c, a.terms(), s.terms[:i], s.terms[i+1:])
}

// mergedSum returns the sum of several lists of terms, each of them in order.
func mergedSum(ctx context.Context, c constant, lists ...[]term) (*sum, error) {
	var n int
	for _, list := range lists {
		n += len(list)
	}
	terms, err := grow[term](ctx, nil, n)
	for ; len(terms) < n && err == nil; err = poll(ctx, len(terms)) {
		first := -1
		for i, list := range lists {
			if len(list) > 0 && (first < 0 || widestFirst(list[0], lists[first][0]) < 0) {
				first = i
			}
		}
		terms, lists[first] = append(terms, lists[first][0]), lists[first][1:]
	}
	if err != nil {
		return nil, err
	}
	return newSum(ctx, c, terms, nil)
}

// maxCopied limits the terms that conditioning may copy: 100 MB of them.
const maxCopied = 1 << 22

// scenario returns the place of a large choice to condition on, or -1 if there
// is none, or it would make more than room sums or copy too much.
func (s *sum) scenario(room int) int {
	i := slices.IndexFunc(s.terms, term.large)
	if i < 0 || len(s.terms[i].choice.alts) > room {
		return -1
	}
	copied, shares := s.cases*float64(len(s.terms)-1), false
	for _, a := range s.terms[i].choice.alts {
		if a.sum != nil && (a.sum.shared || slices.ContainsFunc(a.sum.terms, term.leadsToShared)) {
			copied, shares = copied+a.sum.size, true
		}
	}
	free := len(s.terms) == 1 && !shares // no work is done twice
	if free || s.cases <= float64(room) && copied <= maxCopied {
		return i
	}
	return -1
}

func (t term) leadsToShared() bool {
	return t.large() && slices.ContainsFunc(t.choice.alts, func(a alt) bool { return a.sum != nil && a.sum.shared })
}

// newChoice returns the choice among alts, which it takes over.
func newChoice(ctx context.Context, alts []alt) (c *choice, err error) {
	c = &choice{alts: alts, summary: summary{least: 1}}
	c.lo, c.hi, c.loSome, c.hiSome = math.MaxInt64, math.MinInt64, math.MaxInt64, math.MinInt64
	var total float64
	for i, a := range alts {
		total += a.weight
		if a.weight > alts[0].weight {
			alts[0], alts[i] = a, alts[0]
		}
	}
	for i := range alts {
		if err := poll(ctx, i); err != nil {
			return nil, err
		}
		a := &alts[i]
		a.weight /= total
		s := &noTerms
		if a.sum != nil {
			s = &a.sum.summary
		}
		lo, hi, nonEmpty := a.offset+s.lo, a.offset+s.hi, s.nonEmpty
		if a.filled {
			nonEmpty, c.loSome, c.hiSome = always, min(c.loSome, lo), max(c.hiSome, hi)
		} else if a.sum != nil {
			c.loSome, c.hiSome = min(c.loSome, a.offset+s.loSome), max(c.hiSome, a.offset+s.hiSome)
		}
		c.nonEmpty.P += a.weight * nonEmpty.P
		c.nonEmpty.Q += a.weight * nonEmpty.Q
		if c.step = conv.GCD(c.step, s.step); i > 0 {
			c.step = conv.GCD(c.step, uint64(max(lo, c.lo)-min(lo, c.lo)))
		}
		c.lo, c.hi, c.least, c.size = min(c.lo, lo), max(c.hi, hi), min(c.least, s.least, a.weight), max(c.size, s.size)
		c.cases, c.worlds = c.cases+s.cases, c.worlds+s.worlds
	}
	c.size += float64(len(alts))
	c.cumulants, err = mixCumulants(ctx, alts, c.lo)
	return c, err
}

// noTerms is the summary of an alternative without a sum.
var noTerms = summary{least: 1, cases: 1, worlds: 1, nonEmpty: never}

// halve returns where to split terms so that equal rows stay together, or 0 if
// they are a single term or all equal rows.
func halve(terms []term) int {
	mid := len(terms) / 2
	from, to := mid, mid+1
	for from > 0 && terms[from-1].sameRow(terms[mid]) {
		from--
	}
	for to < len(terms) && terms[to].sameRow(terms[mid]) {
		to++
	}
	if to < len(terms) && (from == 0 || to-mid < mid-from) {
		return to
	}
	return from
}

func probsOf(rows []term) []float64 {
	probs := make([]float64, len(rows))
	for i, t := range rows {
		probs[i] = t.p
	}
	return probs
}

// memo keeps the results of shared sums during one walk.
type memo[T any] map[*sum]T

func (m *memo[T]) get(s *sum, compute func(*sum) T) T {
	if !s.shared {
		return compute(s)
	}
	result, ok := (*m)[s]
	if !ok {
		result = compute(s)
		if *m == nil {
			*m = make(memo[T])
		}
		(*m)[s] = result
	}
	return result
}
