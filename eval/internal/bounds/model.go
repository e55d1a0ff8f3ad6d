package bounds

import (
	"cmp"
	"math"
	"slices"

	"github.com/pqsh/pqsh/eval/internal/conv"
)

// sum is a constant plus independent terms.
type sum struct {
	offset int64
	terms  []term // widest first, and equal rows together
	shared bool   // several alternatives lead here, so results are worth keeping
	outline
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
	outline
}

// alt is offset plus a sum, which may be nil. The weights of a choice are
// positive and add up to 1.
type alt struct {
	weight float64
	offset int64
	sum    *sum
}

// outline is what is known of a sum or a choice without walking it.
type outline struct {
	lo, hi int64   // the least and greatest values
	step   uint64  // divides the distance between any two values; 0 if there is one
	least  float64 // the least probability of a row's outcome or an alternative
	size   float64 // the most rows and alternatives that one world depends on
	cases  float64 // the sums that conditioning on every large choice would make
	cumulants
}

// largeChoice is the size from which an alternative is a problem of its own,
// with its own scale, rather than a handful of outcomes.
const largeChoice = 64

// roundoff is the error allowed for each row or alternative that a probability
// or a characteristic function is computed from. Each costs under twenty
// operations on numbers no larger than 1, and each operation errs by 2^-53.
const roundoff = 0x1p-48

func (t term) width() float64 { return math.Abs(float64(t.value)) }

func (t term) large() bool {
	return t.choice != nil && t.choice.size >= largeChoice+float64(len(t.choice.alts))
}

// alts returns the outcomes of a term of either kind.
func (t term) alts() []alt {
	if t.choice != nil {
		return t.choice.alts
	}
	return []alt{{weight: 1 - t.p}, {weight: t.p, offset: t.value}}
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

// newSum returns the sum of terms, which it takes over and sorts.
func newSum(offset int64, terms []term) *sum {
	slices.SortFunc(terms, func(a, b term) int {
		if x, y := conv.Abs(a.value), conv.Abs(b.value); x != y {
			return cmp.Compare(y, x)
		}
		return cmp.Compare(a.rank(), b.rank())
	})
	return sortedSum(offset, terms, nil)
}

// rank orders terms of one width.
func (t term) rank() int {
	if t.choice != nil {
		return 0
	}
	return cmp.Compare(t.value, 0)
}

// sortedSum returns the sum of terms that are in order. It shares terms, and
// tails if those are known.
func sortedSum(offset int64, terms []term, tails []cumulants) *sum {
	s := &sum{offset: offset, terms: terms, tails: tails}
	s.outline = outline{lo: offset, hi: offset, least: 1, cases: 1}
	for _, t := range terms {
		c := t.choice
		if c == nil {
			s.lo, s.hi = s.lo+min(t.value, 0), s.hi+max(t.value, 0)
			s.step, s.least = conv.GCD(s.step, conv.Abs(t.value)), min(s.least, t.p, 1-t.p)
			s.size++
			continue
		}
		s.lo, s.hi = s.lo+c.lo, s.hi+c.hi
		s.step, s.least = conv.GCD(s.step, c.step), min(s.least, c.least)
		s.size += c.size
		if t.large() {
			s.cases *= c.cases
		}
	}
	for n := (len(s.tails) + 1) * stride; n <= len(terms); n += stride {
		s.tails = append(s.tails, s.last(n))
	}
	s.cumulants = s.last(len(terms))
	s.whole += offset
	return s
}

// from returns the sum of a constant and the terms from i on.
func (s *sum) from(i int, offset int64) *sum {
	n := (len(s.terms) - i) / stride
	return sortedSum(offset, s.terms[i:], s.tails[:n:n])
}

// given returns the sum in the worlds where term i takes the alternative a.
func (s *sum) given(i int, a alt) *sum {
	offset := s.offset + a.offset
	switch {
	case a.sum == nil && i == 0:
		return s.from(1, offset)
	case a.sum == nil:
		return sortedSum(offset, slices.Concat(s.terms[:i], s.terms[i+1:]), nil)
	case len(s.terms) == 1:
		return a.sum.from(0, offset+a.sum.offset)
	}
	return newSum(offset+a.sum.offset, slices.Concat(a.sum.terms, s.terms[:i], s.terms[i+1:]))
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
func newChoice(alts []alt) *choice {
	c := &choice{alts: alts, outline: outline{lo: math.MaxInt64, hi: math.MinInt64, least: 1}}
	var total float64
	for i, a := range alts {
		total += a.weight
		if a.weight > alts[0].weight {
			alts[0], alts[i] = a, alts[0]
		}
	}
	for i := range alts {
		a := &alts[i]
		a.weight /= total
		lo, hi, cases := a.offset, a.offset, 1.0
		if s := a.sum; s != nil {
			lo, hi, cases = lo+s.lo, hi+s.hi, s.cases
			c.step, c.least, c.size = conv.GCD(c.step, s.step), min(c.least, s.least), max(c.size, s.size)
		}
		if i > 0 {
			c.step = conv.GCD(c.step, uint64(max(lo, c.lo)-min(lo, c.lo)))
		}
		c.lo, c.hi, c.least = min(c.lo, lo), max(c.hi, hi), min(c.least, a.weight)
		c.cases += cases
	}
	c.size += float64(len(alts))
	c.cumulants = mixCumulants(alts, c.lo)
	return c
}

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
