package eval

import (
	"math"
	"slices"

	"github.com/pqsh/pqsh/internal/dist"
)

// maximum returns the law of the largest of the terms, by the heap method
// (thesis Algorithm 29): it takes codes from the top, keeping the probability
// that nothing larger was present. In a large law it stops once that is below
// the cutoff. It takes near-linear time, and all it lists keeps relative accuracy.
//
// The thesis subtracts two near-equal products for each value. Here each code
// of a term becomes an independent row, present with the term's chance of
// having that code given that it has no larger one. The maximum has the same
// law, and a value's probability is then "none above" times "some here".
func (e *Evaluator) maximum(t terms, cutoff float64) (*dist.Law, error) {
	empty := anyRow(t.probs).Q
	if empty < cutoff && t.rows() > e.tuning.SmallLaw {
		t.values, t.probs = topRows(t.values, t.probs, cutoff/4)
	} else if t.len() <= e.tuning.SmallLaw {
		cutoff = 0
	}
	for i := t.rows(); i < t.len(); i++ {
		empty *= t.at(i).empty
	}
	if empty < dist.LeastNormal {
		empty = 0
	}
	rows, err := e.asRows(&t)
	if err != nil {
		return nil, err
	}
	room := len(rows) // enough for every code, unless the list will be cut
	if empty < cutoff {
		room = min(room, e.tuning.SmallLaw)
	}
	codes, probs := make([]int64, 0, room), make([]float64, 0, room)
	above := newAnyOf()
	var trimmed float64
	descend(rows, func(batch []entry) bool {
		for len(batch) > 0 {
			n := sameCode(batch)
			here := unpack(batch[0].p)
			if n > 1 {
				some := newAnyOf()
				for _, row := range batch[:n] {
					some.add(unpack(row.p))
				}
				here = some.chance()
			}
			codes, probs = append(codes, batch[0].code), append(probs, above.none.sum*here.P)
			above.add(here)
			// Half the cutoff, so that rounding cannot lose a value that is at it.
			if above.none.sum <= cutoff/2 {
				trimmed = max(0, above.none.sum-empty)
				return false
			}
			batch = batch[n:]
		}
		return len(codes) <= dist.MaxValues && e.ctx.Err() == nil
	})
	if err := e.ctx.Err(); err != nil {
		return nil, err
	}
	if len(codes) > dist.MaxValues {
		return nil, dist.TooWide(dist.MaxValues)
	}
	if len(codes) < cap(codes)/2 {
		codes, probs = slices.Clone(codes), slices.Clone(probs)
	}
	slices.Reverse(codes)
	slices.Reverse(probs)
	return dist.NewLaw(codes, probs, empty, trimmed+t.trimmed), nil
}

// topRows drops rows that the heap would never reach, which saves dealing them.
// Where a sample alone is all absent with at most the given probability, so are
// the rows as a whole, and nothing lower matters.
func topRows(codes []int64, probs []float64, none float64) ([]int64, []float64) {
	const every = 32
	sample := make([]entry, 0, len(codes)/every+1)
	for i := 0; i < len(codes); i += every {
		sample = append(sample, entry{codes[i], probs[i]})
	}
	above, least := newAnyOf(), int64(0)
	descend(sample, func(batch []entry) bool {
		for _, row := range batch {
			above.add(rowChance(row.p))
			least = row.code
		}
		return above.none.sum > none
	})
	if above.none.sum > none {
		return codes, probs
	}
	var topCodes []int64
	var topProbs []float64
	for i, code := range codes {
		if code >= least {
			topCodes, topProbs = append(topCodes, code), append(topProbs, probs[i])
		}
	}
	return topCodes, topProbs
}

// asRows returns independent rows, with packed chances, whose maximum has the
// law of the terms' maximum.
func (e *Evaluator) asRows(t *terms) ([]entry, error) {
	held := 0
	for _, kid := range t.kids {
		held += kid.Len()
	}
	if limit := maxHeld(len(t.kids)); held > limit {
		return nil, dist.TooWide(limit)
	}
	rows := make([]entry, t.rows(), t.rows()+len(t.blocks.Values)+held)
	for i, code := range t.values {
		rows[i] = entry{code, t.probs[i]}
	}
	for i := t.rows(); i < t.len(); i++ {
		if err := e.ctx.Err(); err != nil {
			return nil, err
		}
		x := t.at(i)
		first := len(rows)
		rows = appendAscending(rows, x)
		below := total{sum: x.empty}
		for j, row := range rows[first:] {
			q := below.sum
			below.add(row.p)
			rows[first+j].p = pack(dist.Chance{P: row.p / below.sum, Q: q / below.sum})
		}
	}
	return rows, nil
}

// appendAscending appends the possible codes of a term in ascending order.
func appendAscending(rows []entry, x term) []entry {
	first := len(rows)
	for i, code := range x.codes {
		if x.probs[i] > 0 {
			rows = append(rows, entry{code, x.probs[i]})
		}
	}
	if slices.IsSorted(x.codes) {
		return rows
	}
	if added := rows[first:]; len(added) <= fewEntries {
		insertionSort(added)
		slices.Reverse(added)
		return rows
	}
	codes, probs := merged(rows[first:])
	return appendAscending(rows[:first], term{codes: codes, probs: probs})
}

// pack fits a chance in one number, which halves the cost of sorting: P if that
// gives Q its digits, and otherwise Q with the sign bit set.
func pack(c dist.Chance) float64 {
	if c.P <= 0.5 || c.Q == 1-c.P {
		return c.P
	}
	return math.Copysign(c.Q, -1)
}

func unpack(p float64) dist.Chance {
	if math.Signbit(p) {
		return rowChance(math.Abs(p)).Not()
	}
	return rowChance(p)
}
