package eval

import (
	"context"
	"slices"
	"sync/atomic"

	"github.com/pqsh/pqsh/internal/conv"
	"github.com/pqsh/pqsh/internal/dist"
	"github.com/pqsh/pqsh/internal/parallel"
)

// Adding leaves one at a time can creep towards the limit on width for minutes.
// So the steps on laws wider than wideFold get an estimated maxFoldTime ns in
// all. That is twice what 1,000 rows of 10⁹ plus up to 100 need.
const (
	wideFold    = dist.MaxValues / 16
	maxFoldTime = 1.25e9
)

// sum returns the law of the sum of the terms, and the name of the algorithm. All
// but the smallest are convolved recursively (thesis Algorithm 19).
func (e *Evaluator) sum(t terms) (law *dist.Law, algorithm string, err error) {
	if t.len() <= e.tuning.FewTerms && e.method != dist.FFT {
		if to, r := tableEnd(&t, 0); to == t.len() {
			return tableLaw(&t, r), "dp", nil
		}
		if law := worldsLaw(&t); law != nil {
			return law, "dp", nil
		}
		if fewCombinations(&t) {
			law, err := e.mergedLaw(&t)
			return law, "dp", err
		}
	}
	law, err = e.recursiveSum(t)
	return law, "fft", err
}

// adder returns the Adder for a law of at most so many values.
func (e *Evaluator) adder(values float64) conv.Adder {
	if values <= float64(e.tuning.SmallLaw) {
		return conv.Adder{}
	}
	return conv.NewAdder(e.cutoff)
}

// summation is a recursive convolution in progress. Its leaves are the groups
// of rows with one value, then the stretches of other terms. Groups are in
// order of value, so that neighbours have sums that fall together.
type summation struct {
	ctx       *untilFailure
	adder     conv.Adder
	terms     terms
	groups    []rowGroup
	stretches []stretch
	survey    survey
	large     bool
	foldTime  atomic.Int64 // what is left of the allowance
}

// untilFailure is a context that ends every branch once one has failed. Unlike
// a cancellable child, it still looks at the meter each time.
type untilFailure struct {
	context.Context
	failure atomic.Pointer[error]
}

func (c *untilFailure) fail(err error) { c.failure.CompareAndSwap(nil, &err) }

func (c *untilFailure) Err() error {
	if failure := c.failure.Load(); failure != nil {
		return *failure
	}
	return c.Context.Err()
}

// stretch is terms that fit in one table, or a single term that does not.
type stretch struct {
	from, to int
	reach    reach
	tabled   bool
}

// partial is the sum of some leaves.
type partial struct {
	conv.Series
	leafCells int // the cells of those leaves together
}

func (e *Evaluator) recursiveSum(t terms) (*dist.Law, error) {
	s := &summation{terms: t}
	var scattered bool
	s.groups, scattered = groupsOf(t.values, t.probs, e.tuning.ChunkRows)
	if err := s.prepare(e.ctx); err != nil {
		return nil, err
	}
	s.adder, s.large = e.adder(s.survey.values()), s.survey.values() > float64(e.tuning.SmallLaw)
	s.foldTime.Store(maxFoldTime)
	if e.cutoff < dist.DefaultCutoff { // perhaps without the FFT, so slow by request
		s.foldTime.Store(conv.MaxTime)
	}
	if scattered {
		if err := countGroups(e.ctx, s.adder, s.groups, t.values, t.probs, e.tuning.ChunkRows); err != nil {
			return nil, err
		}
	}
	s.ctx = &untilFailure{Context: e.ctx}

	sum, err := s.add(0, len(s.groups)+len(s.stretches))
	if err != nil {
		return nil, err
	}
	defer sum.Release()
	sum.Trimmed += t.trimmed
	if !s.large {
		return sum.Law(1), nil
	}
	// Each 1-p is rounded, the same way if the rows are alike, and over a
	// million rows the total drifts by up to 1e-10. Dividing by it undoes that.
	return sum.Law(sum.Total()), nil
}

// prepare surveys the terms and cuts those that are not rows into stretches.
func (s *summation) prepare(ctx context.Context) error {
	const sampleStretches, parallelTerms = 32, 1 << 14
	t := &s.terms
	job := func(i int) error {
		if i == 0 {
			s.survey = surveyOf(s.groups, t)
			return nil
		}
		for from := t.rows(); from < t.len() && ctx.Err() == nil; {
			to, r := tableEnd(t, from)
			if len(s.stretches) == sampleStretches { // make room for the rest, going by these
				s.stretches = slices.Grow(s.stretches, (t.len()-from)/((from-t.rows())/sampleStretches))
			}
			s.stretches = append(s.stretches, stretch{from, max(to, from+1), r, to > from})
			from = max(to, from+1)
		}
		return ctx.Err()
	}
	if t.len()-t.rows() > parallelTerms {
		return parallel.Each(2, job)
	}
	if err := job(0); err != nil {
		return err
	}
	return job(1)
}

// add returns the sum of the leaves from to to-1.
func (s *summation) add(from, to int) (partial, error) {
	if to-from == 1 {
		leaf, err := s.leaf(from)
		return partial{leaf, leaf.Size()}, err
	}
	mid := (from + to) / 2
	halves, err := s.halves(from, mid, to)
	if err != nil {
		s.ctx.fail(err)
		return partial{}, err
	}
	a, b := &halves[0], &halves[1]
	sum, err := s.join(a, b, mid, to)
	return partial{sum, a.leafCells + b.leafCells}, err
}

// halves returns the sums of the leaves on each side of mid.
func (s *summation) halves(from, mid, to int) (halves [2]partial, err error) {
	if s.large && !s.slight(from, to) {
		return s.parallelHalves([3]int{from, mid, to})
	}
	if halves[0], err = s.add(from, mid); err == nil {
		halves[1], err = s.add(mid, to)
	}
	return halves, err
}

// slight reports whether some leaves are a few tables, too little work to share.
func (s *summation) slight(from, to int) bool {
	const fewTables = 64
	first := len(s.groups)
	return from >= first && to-from <= fewTables &&
		!slices.ContainsFunc(s.stretches[from-first:to-first], func(st stretch) bool { return !st.tabled })
}

func (s *summation) parallelHalves(ends [3]int) (halves [2]partial, err error) {
	err = parallel.Each(2, func(i int) (err error) {
		if halves[i], err = s.add(ends[i], ends[i+1]); err != nil {
			s.ctx.fail(err)
		}
		return err
	})
	return halves, err
}

// join adds two halves, of which b is the leaves from to to-1, and uses them up.
//
// Halves that are sparse can have far more pairs of values than distinct sums.
// It is then cheaper to forget b and add its leaves to a one at a time.
func (s *summation) join(a, b *partial, from, to int) (conv.Series, error) {
	whole, err := s.adder.Time(&a.Series, &b.Series)
	if err != nil {
		return conv.Series{}, err
	}
	fold := max(a.FoldTime(to-from, b.leafCells), b.FoldTime(to-from, b.leafCells))
	if whole <= fold || fold > conv.MaxTime {
		return s.plus(&a.Series, &b.Series)
	}
	b.Release()
	sum := a.Series
	for i := from; i < to; i++ {
		leaf, err := s.leaf(i)
		if err != nil {
			return conv.Series{}, err
		}
		if sum.Size() > wideFold && s.foldTime.Add(-int64(sum.FoldTime(1, leaf.Size()))) < 0 {
			return conv.Series{}, dist.TooSlow()
		}
		if sum, err = s.plus(&sum, &leaf); err != nil {
			return conv.Series{}, err
		}
	}
	return sum, nil
}

// plus adds two series and releases them.
func (s *summation) plus(a, b *conv.Series) (conv.Series, error) {
	sum, err := s.adder.Merge(s.ctx, a, b)
	if err == nil && s.survey.hopeless(&sum) {
		err = dist.TooWide(dist.MaxValues)
	}
	return sum, err
}

func (s *summation) leaf(i int) (conv.Series, error) {
	if i >= len(s.groups) {
		return s.stretchLeaf(s.stretches[i-len(s.groups)]), nil
	}
	g := &s.groups[i]
	switch {
	case g.count != nil && g.code == 0:
		return g.count.Collapsed(), nil
	case g.count != nil:
		return g.count.Scaled(g.code), nil
	case g.code == 0:
		c := anyRow(g.probs)
		return conv.Dense(0, 0, []float64{c.P}, c.Q), nil
	}
	count, err := s.adder.Count(s.ctx, g.probs)
	count.Scale(g.code)
	return count, err
}

func (s *summation) stretchLeaf(st stretch) conv.Series {
	if st.tabled {
		var space [tableCells]float64
		cells := space[:st.reach.cells()]
		empty := table(cells, &s.terms, st.from, st.to, st.reach)
		return conv.Dense(st.reach.lo, st.reach.step, cells, empty)
	}
	x := s.terms.at(st.from)
	if st.from < s.terms.len()-len(s.terms.kids) { // a block, so not in order
		x.codes, x.probs = merged(appendAscending(nil, x))
	}
	return conv.Sparse(x.codes, x.probs, x.empty)
}
