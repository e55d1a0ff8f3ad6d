package simulate

import (
	"cmp"
	"math"
	"slices"
	"sort"

	"github.com/pqsh/pqsh/internal/dist"
	"github.com/pqsh/pqsh/internal/execute/aggregate"
	"github.com/pqsh/pqsh/internal/execute/random"
	"github.com/pqsh/pqsh/internal/simulate/sample"
	"github.com/pqsh/pqsh/internal/value"
)

// A Law is a summary.Value. It answers as well as its worlds allow, whatever is asked for.

// Alone returns the law in a form that shares nothing that it changes with the other groups'.
func (l *Law) Alone() *Law {
	own := *l.confidence
	own.known, l.confidence = map[int64]dist.Estimate{}, &own
	return l
}

// Margin is that of any estimate.
func (l *Law) Margin() dist.Margin { return dist.Within(1) }

// Kinds are those of the values that were seen.
func (l *Law) Kinds(dist.Digits) (random.Kinds, error) {
	return random.Kinds{Numeric: !l.anyText, Integer: !l.anyText && !l.anyReal}, nil
}

// Null returns the probability of NULL, which is not Possible unless it was seen.
func (l *Law) Null(bool) (dist.Estimate, error) {
	if l.nulls == 0 {
		return dist.Estimate{}, nil
	}
	return l.confidence.share(l.nulls), nil
}

// Truth returns the probability that the value passes as a condition.
func (l *Law) Truth() (dist.Estimate, error) { return l.confidence.share(l.trues), nil }

// Moments returns the mean and the variance, with bounds from the sample's own spread.
func (l *Law) Moments(withVariance bool) (m random.Moments, err error) {
	m.Mean, m.Variance = l.moments.estimates(l.risk / 2)
	if m.OK = l.others > 0; m.OK && !(math.Abs(m.Mean.P) <= math.MaxFloat64 && (!withVariance || m.Variance.P <= math.MaxFloat64)) {
		err = random.ErrInfinite
	}
	return m, err
}

// Thin reports whether a mean's bounds rest on too few worlds to be trusted.
func (l *Law) Thin() bool { return l.moments.thin() || l.thinTail }

// Span returns the least and greatest values that were seen.
func (l *Law) Span() (random.Span, error) {
	first, _ := l.ranked(1)
	_, most := l.ranked(l.others)
	return random.Span{Lo: first.lo, Hi: most}, nil
}

// Bins returns the probability of each range that ascending cuts make, and last that of NULL.
func (l *Law) Bins(cuts []aggregate.Cut, _ dist.Need) ([]dist.Estimate, error) {
	binOf := func(v value.Value) int {
		return sort.Search(len(cuts), func(i int) bool {
			sign := value.Compare(v, cuts[i].Value, value.Binary)
			return sign < 0 || sign == 0 && cuts[i].Above
		})
	}
	// A bucket that a cut divides may belong to any of its bins, and is guessed to spread evenly.
	sure, possible, guessed := make([]int64, len(cuts)+1), make([]int64, len(cuts)+1), make([]float64, len(cuts)+1)
	for _, e := range l.entries() {
		first, last, given := binOf(e.lo), binOf(e.hi), 0.0
		if first == last {
			sure[first] += e.worlds
		}
		for bin := first; bin <= last; bin++ {
			upTo := float64(e.worlds)
			if bin < last {
				upTo = math.Round(upTo * (cuts[bin].Value.Float() - e.lo.Float()) / (e.hi.Float() - e.lo.Float()))
			}
			possible[bin], guessed[bin], given = possible[bin]+e.worlds, guessed[bin]+upTo-given, upTo
		}
	}
	var bins []dist.Estimate
	for bin, worlds := range guessed {
		bins = append(bins, dist.Estimate{
			P: worlds / float64(l.confidence.worlds), Lo: l.confidence.share(sure[bin]).Lo, Hi: l.confidence.share(possible[bin]).Hi, How: dist.Sampled,
		})
	}
	null, err := l.Null(false)
	return append(bins, null), err
}

// Quantile returns the sample's quantile.
func (l *Law) Quantile(q float64) (random.Quantile, error) {
	if l.others == 0 {
		return random.Quantile{}, nil
	}
	rank := q * float64(l.others)
	e, _ := l.ranked(max(int64(math.Ceil(rank*(1-1e-15))), 1))
	below, above := l.ranksAround(q)
	off := max(rank-float64(below), float64(above)-rank)
	if e.lo != e.hi {
		off += float64(e.worlds)
	}
	doubt := dist.Doubt{Margin: dist.Within(off / float64(l.others)), How: dist.Sampled}
	return random.Quantile{Value: e.hi, Rank: doubt.Widen(dist.Exactly(min(q, 1-q)))}, nil
}

// Around returns two order statistics between which the true quantile lies. One that
// would need more worlds is infinite.
func (l *Law) Around(q float64) (lo, hi value.Value) {
	lo, hi = value.Float(math.Inf(-1)), value.Float(math.Inf(1))
	below, above := l.ranksAround(q)
	if below >= 1 {
		e, _ := l.ranked(below)
		lo = e.lo
	}
	if above <= l.others {
		_, hi = l.ranked(above)
	}
	return lo, hi
}

// Enclose is Around.
func (l *Law) Enclose(q float64, _ random.Quantile) (lo, hi value.Value, _ error) {
	lo, hi = l.Around(q)
	return lo, hi, nil
}

func (l *Law) ranksAround(q float64) (below, above int64) {
	// unlikely returns the fewest hits that an event is unlikely to have.
	unlikely := func(p float64) int64 {
		return int64(sort.Search(int(l.others)+1, func(hits int) bool { return sample.Tail(int64(hits), l.others, p) <= l.risk }))
	}
	return l.others + 1 - unlikely(1-q), unlikely(q)
}

// ranked returns the entry of the value with a rank, from 1, and the most that the value can be.
func (l *Law) ranked(rank int64) (e entry, most value.Value) {
	for _, e = range l.entries() {
		if value.Compare(e.hi, most, l.Collation) > 0 {
			most = e.hi
		}
		if rank -= e.worlds; rank <= 0 {
			break
		}
	}
	return e, most
}

// Cursor lists the values that were seen, apart from NULL.
func (l *Law) Cursor(order dist.Order) (random.Cursor, error) {
	entries := l.entries()
	switch order {
	case dist.Largest:
		slices.Reverse(entries)
	case dist.Likeliest:
		slices.SortStableFunc(entries, func(a, b entry) int { return cmp.Compare(b.worlds, a.worlds) })
	}
	return random.Cursor{Next: func() (o random.Outcome, _ error) {
		if len(entries) > 0 {
			o, entries = random.Outcome{Value: entries[0].lo, Estimate: l.confidence.share(entries[0].worlds)}, entries[1:]
		}
		return o, nil
	}}, nil
}
