package simulate

import (
	"cmp"
	"math"
	"slices"

	"github.com/pqsh/pqsh/internal/plan"
	"github.com/pqsh/pqsh/internal/value"
)

// Law is the values that a quantity took, kept only as well as its summaries need.
// Questions to it are in questions.go.
type Law struct {
	// ordered is set if the values are needed, and apart if each is needed by itself.
	// Otherwise neighbouring numbers may share a bucket.
	ordered, apart, averaged bool
	// keeps is set if the value of each world is needed, beside those of other laws.
	keeps      bool
	kept       value.Column
	copies     []int64
	resolution int
	// Collation orders text. It may be set until the first question.
	Collation value.Collation

	nulls, others, trues int64
	anyReal, anyText     bool
	moments              moments
	thinTail             bool // whether a tail mean has rested on few worlds

	buckets []bucket
	pending []float64
	rest    map[value.Value]int64 // what a REAL cannot stand for, and what came in bulk, which may lie within a bucket

	confidence *confidence
	risk       float64
}

// bucket is the worlds whose numbers were from lo to hi, which are both among them.
type bucket struct {
	lo, hi float64
	worlds int64
}

// serve makes the law keep what a summary needs, and returns how many claims that makes.
func (l *Law) serve(f plan.SummaryFunc) (claims int) {
	l.averaged = l.averaged || f <= plan.Stddev || f == plan.Hold
	l.ordered = l.ordered || f == plan.Quantile || f == plan.TailMean || f >= plan.Hold
	l.keeps = l.keeps || f.Joint()
	l.apart = l.apart || f == plan.Hold || f == plan.TopK
	if f >= plan.Hold { // the values or bins are exclusive, but the bins depend a little on what was seen
		return 4
	}
	return max(1, map[plan.SummaryFunc]int{plan.TailMean: 2, plan.Covariance: 2, plan.Correlation: 4}[f])
}

// resolutionFor returns about how many buckets are narrow beside the doubt of so many worlds.
func resolutionFor(worlds int64) int { return int(min(8*math.Sqrt(float64(worlds)), 1<<15)) }

// add takes in the value of some worlds.
func (l *Law) add(v value.Value, worlds int64) {
	if l.keeps {
		l.kept.Append(v)
		l.copies = append(l.copies, worlds)
	}
	if v.IsNull() {
		l.nulls += worlds
		return
	}
	if l.others += worlds; value.IsTrue(v) {
		l.trues += worlds
	}
	x := v.Float()
	if l.anyReal, l.anyText = l.anyReal || v.Kind() == value.Real, l.anyText || !v.IsNumber(); l.averaged {
		l.moments.add(x, float64(worlds))
	}
	switch {
	case !l.ordered:
	case !v.IsNumber() || v.Kind() == value.Integer && math.Abs(x) >= 1<<53 || worlds > 1 && !l.apart:
		if l.rest == nil {
			l.rest = map[value.Value]int64{}
		}
		l.rest[v] += worlds
	case worlds > 1:
		l.merge([]bucket{{x, x, worlds}})
	default:
		if l.pending = append(l.pending, x); len(l.pending) >= max(128, len(l.buckets)) {
			l.settle()
		}
	}
}

// settle puts the pending numbers in buckets.
func (l *Law) settle() {
	slices.Sort(l.pending)
	var fresh []bucket
	for i, x := range l.pending {
		if i == 0 || x != l.pending[i-1] {
			fresh = append(fresh, bucket{x, x, 0})
		}
		fresh[len(fresh)-1].worlds++
	}
	l.merge(fresh)
	if l.pending = l.pending[:0]; !l.apart && len(l.buckets) > 3*l.resolution {
		l.coarsen()
	}
}

// merge adds buckets of single numbers, in order.
func (l *Law) merge(fresh []bucket) {
	merged, old := make([]bucket, 0, len(l.buckets)+len(fresh)), l.buckets
	for _, b := range fresh {
		for len(old) > 0 && old[0].lo <= b.lo {
			merged, old = append(merged, old[0]), old[1:]
		}
		if last := len(merged) - 1; last >= 0 && b.lo <= merged[last].hi {
			merged[last].worlds += b.worlds
		} else {
			merged = append(merged, b)
		}
	}
	l.buckets = append(merged, old...)
}

// coarsen joins neighbouring buckets, as far as they stay narrow beside the doubt of their
// rank. So the tails keep their detail, and a likely value stays apart.
func (l *Law) coarsen() {
	kept, before, all := l.buckets[:1], 0.0, float64(l.others)
	for _, b := range l.buckets[1:] {
		last := &kept[len(kept)-1]
		joined := float64(last.worlds + b.worlds)
		if nearer := min(before, all-before-joined); joined <= math.Pi*math.Sqrt(nearer*(all-nearer))/float64(l.resolution) {
			last.hi, last.worlds = b.hi, last.worlds+b.worlds
		} else {
			before, kept = before+float64(last.worlds), append(kept, b)
		}
	}
	l.buckets = kept
}

// entry is a bucket of values of any kind.
type entry struct {
	lo, hi value.Value
	worlds int64
}

// entries returns all the values but NULL, in the order of their lower ends.
func (l *Law) entries() []entry {
	l.settle()
	number := func(x float64) value.Value {
		if l.anyReal {
			return value.Float(x)
		}
		return value.Int(int64(x))
	}
	entries := make([]entry, 0, len(l.buckets)+len(l.rest))
	for _, b := range l.buckets {
		entries = append(entries, entry{number(b.lo), number(b.hi), b.worlds})
	}
	for v, worlds := range l.rest {
		entries = append(entries, entry{v, v, worlds})
	}
	if l.rest != nil {
		slices.SortFunc(entries, func(a, b entry) int {
			return cmp.Or(value.Compare(a.lo, b.lo, l.Collation), value.Compare(a.lo, b.lo, value.Binary), cmp.Compare(a.lo.Kind(), b.lo.Kind()))
		})
	}
	return entries
}
