package eval

import (
	"github.com/pqsh/pqsh/internal/conv"
	"github.com/pqsh/pqsh/internal/dist"
	"github.com/pqsh/pqsh/internal/meter"
)

// The sums of a few terms are found here without the machinery of runs, whose
// overhead would exceed the work. All three ways keep relative accuracy.
const (
	// tableCells is the width up to which terms are added in a plain table.
	tableCells = 256
	// fewWorlds is the number of combinations up to which all are listed.
	fewWorlds = 1 << 10
	// Up to 2^mergedDoublings combinations of terms with at most mergedCodes codes
	// each are found by merging sorted lists.
	mergedDoublings, mergedCodes = 21, 4
)

// reach is the range of a sum of terms, 0 included, and the step of its codes.
type reach struct {
	lo, hi int64
	step   uint64
}

// with returns the reach after adding a term.
func (r reach) with(x term) reach {
	var lo, hi int64
	for _, code := range x.codes {
		lo, hi = min(lo, code), max(hi, code)
		if r.step != 1 {
			r.step = conv.GCD(r.step, conv.Abs(code))
		}
	}
	r.lo, r.hi = r.lo+lo, r.hi+hi
	return r
}

// fitsTable reports whether the reach has at most tableCells codes, and is far
// enough from the ends of int64 that another term cannot overflow it.
func (r reach) fitsTable() bool {
	const far = 1 << 61
	return -far < r.lo && r.hi < far && uint64(r.hi-r.lo)/tableCells < max(r.step, 1)
}

// cells returns the number of codes in a reach that fits a table.
func (r reach) cells() int { return int(uint64(r.hi-r.lo)/r.step) + 1 }

// tableEnd returns how far the terms from the given one on fit in one table,
// and their reach.
func tableEnd(t *terms, from int) (to int, r reach) {
	// Terms that are always 0 take no width, so their number is bounded too.
	for to = from; to < min(t.len(), from+tableCells); to++ {
		wider := r.with(t.at(to))
		if !wider.fitsTable() {
			break
		}
		r = wider
	}
	r.step = max(r.step, 1)
	return to, r
}

// table adds the terms from to to-1 by Standard DP on an array. It sets cells to
// the probability of each code in their reach, and returns that of the empty sum.
func table(cells []float64, t *terms, from, to int, r reach) (empty float64) {
	// Each array has blanks on both sides, as far as any term can shift it.
	margin := len(cells) + conv.GatherCells
	space := conv.NewBuffer(2*len(cells) + 3*margin)
	defer space.Release()
	sums, next := space.Cells, space.Cells[margin+len(cells):]
	step := int64(r.step)
	zero := margin + int(-r.lo/step)
	lo, hi := zero, zero+1 // the cells in use
	taps := make([]conv.Tap, 0, 32)
	empty = 1
	for i := from; i < to; i++ {
		x := t.at(i)
		taps = append(taps[:0], conv.Tap{Weight: x.empty})
		var down, up int
		for j, code := range x.codes {
			if step != 1 {
				code /= step
			}
			taps = append(taps, conv.Tap{From: -int(code), Weight: x.probs[j]})
			down, up = min(down, int(code)), max(up, int(code))
		}
		lo, hi = lo+down, hi+up
		for j := range taps {
			taps[j].From += lo
		}
		width := (hi - lo + conv.GatherCells - 1) / conv.GatherCells * conv.GatherCells
		conv.Gather(next[lo:lo+width], sums, taps)
		for _, tap := range taps[1:] {
			next[zero+lo-tap.From] += empty * tap.Weight
		}
		sums, next = next, sums
		empty *= x.empty
	}
	copy(cells, sums[margin:])
	return empty
}

// tableLaw returns the law of terms that all fit in one table.
func tableLaw(t *terms, r reach) *dist.Law {
	codes, probs := make([]int64, r.cells()), make([]float64, r.cells())
	for i := range codes {
		codes[i] = r.lo + int64(i)*int64(r.step)
	}
	empty := table(probs, t, 0, t.len(), r)
	return dist.NewLaw(codes, probs, empty, t.trimmed)
}

// worldsLaw returns the law of the sum of the terms by listing every
// combination of their outcomes, or nil if there are more than fewWorlds.
func worldsLaw(t *terms) *dist.Law {
	worlds, empty := 1, 1.0
	for i := range t.len() {
		if worlds *= len(t.at(i).codes) + 1; worlds > fewWorlds {
			return nil
		}
	}
	sums := make([]entry, 0, worlds)
	for i := range t.len() {
		x, before := t.at(i), sums
		for j, code := range x.codes {
			sums = append(sums, entry{code, empty * x.probs[j]})
			for _, s := range before {
				sums = append(sums, entry{s.code + code, s.p * x.probs[j]})
			}
		}
		for k := range before {
			sums[k].p *= x.empty
		}
		empty *= x.empty
	}
	codes, probs := merged(sums)
	return dist.NewLaw(codes, probs, empty, t.trimmed)
}

// fewCombinations reports whether mergedLaw is for some terms.
func fewCombinations(t *terms) bool {
	worlds := 1
	for i := range t.len() {
		codes := len(t.at(i).codes)
		if worlds *= codes + 1; codes > mergedCodes || worlds > 1<<mergedDoublings {
			return false
		}
	}
	return true
}

// mergedLaw returns the law of the sum of the terms by Standard DP on sorted lists.
// On far-apart values it is ten times as fast as convolving halves.
func (e *Evaluator) mergedLaw(t *terms) (*dist.Law, error) {
	sum, tab := running{empty: 1, limit: 1 << mergedDoublings}, meter.NewTab(e.ctx)
	for i := range t.len() {
		if err := sum.add(&tab, sorted(t.at(i)), t.at(i).empty); err != nil {
			return nil, err
		}
	}
	return dist.NewLaw(sum.codes, sum.probs, sum.empty, t.trimmed), nil
}
