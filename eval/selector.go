package eval

import (
	"cmp"
	"slices"
	"sort"

	"github.com/pqsh/pqsh/internal/dist"
	"github.com/pqsh/pqsh/internal/dtree"
)

// selector is the law of a Switch's first kid, indexed so that many switches
// can each weigh their cells in logarithmic time.
type selector struct {
	law *dist.Law
	rangeSums
	// byCode lists places in the law by ascending code. It is nil if the law is
	// in that order already.
	byCode []int
}

func (e *Evaluator) newSelector(n *dtree.Node) (*selector, error) {
	law, err := e.law(n)
	if err != nil {
		return nil, err
	}
	if law.Trimmed > 0 {
		e.trimmedSelector.Store(true)
	}
	codes, probs := law.Slices()
	s := &selector{law: law, rangeSums: newRangeSums(probs)}
	if n.Monoid.Op == dtree.Other {
		s.byCode = make([]int, len(codes))
		for i := range s.byCode {
			s.byCode[i] = i
		}
		slices.SortFunc(s.byCode, func(i, j int) int { return cmp.Compare(codes[i], codes[j]) })
	}
	return s, nil
}

// rangeSums is a binary tree over some probabilities: node i is the sum of nodes
// 2i and 2i+1. Differences of prefix sums would lose the small ranges.
type rangeSums []float64

func newRangeSums(probs []float64) rangeSums {
	s := make(rangeSums, 2*len(probs))
	copy(s[len(probs):], probs)
	for i := len(probs) - 1; i > 0; i-- {
		s[i] = s[2*i] + s[2*i+1]
	}
	return s
}

// set changes the probability at a place.
func (s rangeSums) set(place int, p float64) {
	i := place + len(s)/2
	for s[i] = p; i > 1; i /= 2 {
		s[i/2] = s[i] + s[i^1]
	}
}

// mass returns the probability of the places from to to-1.
func (s rangeSums) mass(from, to int) float64 {
	var sum float64
	for from, to = from+len(s)/2, to+len(s)/2; from < to; from, to = (from+1)/2, to/2 {
		if from%2 == 1 {
			sum += s[from]
		}
		if to%2 == 1 {
			sum += s[to-1]
		}
	}
	return sum
}

// rank returns the number of codes before the first that satisfies reached.
func (s *selector) rank(reached func(code int64) bool) int {
	codes, _ := s.law.Slices()
	return sort.Search(len(codes), func(i int) bool {
		if s.byCode != nil {
			i = s.byCode[i]
		}
		return reached(codes[i])
	})
}

// weights returns the probability of each cell, and last that of none. All are
// summed in the order of the law, which does not depend on how codes are named.
func (s *selector) weights(cells []dtree.Cell) []float64 {
	type stretch struct{ from, to, cell int }
	stretches := make([]stretch, 0, len(cells))
	emptyCell := len(cells)
	for i, cell := range cells {
		if cell.Empty {
			emptyCell = i
		}
		from := s.rank(func(code int64) bool { return code >= cell.Lo })
		to := s.rank(func(code int64) bool { return code > cell.Hi })
		switch {
		case from >= to:
		case s.byCode == nil:
			stretches = append(stretches, stretch{from, to, i})
		default:
			for _, place := range s.byCode[from:to] {
				stretches = append(stretches, stretch{place, place + 1, i})
			}
		}
	}
	slices.SortFunc(stretches, func(a, b stretch) int { return a.from - b.from })

	weights := make([]float64, len(cells)+1)
	weights[emptyCell] = s.law.Empty
	done := 0
	for _, st := range stretches {
		weights[len(cells)] += s.mass(done, st.from)
		weights[st.cell] += s.mass(st.from, st.to)
		done = st.to
	}
	weights[len(cells)] += s.mass(done, s.law.Len())
	return weights
}
