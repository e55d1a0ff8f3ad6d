package conv

import (
	"context"

	"github.com/pqsh/pqsh/internal/parallel"
)

const (
	// fewRows is the number of rows up to which one plain recurrence is quickest.
	fewRows = 32
	// laneRows is the most rows that a lane counts by the plain recurrence. Below it
	// there are hardly tails to trim, and so nothing to gain by splitting.
	laneRows = 128
	// leafRows is the most rows in a leaf, which has four lanes.
	leafRows = 4 * laneRows
	// passRows is the number of rows that the vector kernel takes at a time.
	passRows = 16
	// parallelRows is the number of rows from which the halves are worth a core
	// each: about half a millisecond of work.
	parallelRows = 1 << 15
)

// Count returns the distribution of the number of independent events that
// hold, a count of 0 being the empty sum. It convolves halves recursively
// (thesis Algorithm 19). Trimming keeps n rows to O(√n) cells, which makes the
// time near linear; the zero Adder takes quadratic time at worst.
func (ad Adder) Count(ctx context.Context, probs []float64) (Series, error) {
	if len(probs) <= fewRows {
		var cells [fewRows + 1]float64
		countRows(cells[:], probs)
		return Dense(1, 1, cells[1:len(probs)+1], cells[0]), nil
	}
	if len(probs) <= leafRows {
		return ad.countLeaf(probs), nil
	}
	half := len(probs) / 2 / passRows * passRows
	parts := [2][]float64{probs[:half], probs[half:]}
	if len(probs) >= parallelRows {
		return ad.countParallel(ctx, parts)
	}
	a, err := ad.Count(ctx, parts[0])
	if err != nil {
		return Series{}, err
	}
	b, err := ad.Count(ctx, parts[1])
	if err != nil {
		return Series{}, err
	}
	return ad.Merge(ctx, &a, &b)
}

func (ad Adder) countParallel(ctx context.Context, parts [2][]float64) (Series, error) {
	var halves [2]Series
	if err := parallel.Each(2, func(i int) (err error) {
		halves[i], err = ad.Count(ctx, parts[i])
		return err
	}); err != nil {
		return Series{}, err
	}
	return ad.Merge(ctx, &halves[0], &halves[1])
}

// band is the probabilities of the counts from start on. Unlike a Series, it
// takes the empty sum as a count like any other.
type band struct {
	start int
	cells []float64
}

// countLeaf counts up to leafRows rows in four lanes, and convolves those. No FFT
// is used, so the empty sum can share the cells without drowning the others.
func (ad Adder) countLeaf(probs []float64) Series {
	const room = laneRows + 1
	space := NewBuffer(3 * 4 * room)
	defer space.Release()
	free := space.Cells
	take := func(n int) (cells []float64) {
		cells, free = free[:n], free[n:]
		return cells
	}
	var lanes [4][]float64
	for j := range lanes {
		lanes[j] = take((len(probs)+3-j)/4 + 1)
	}
	countLanes(&lanes, probs)

	// The non-empty mass of any lane is at most that of the whole.
	mass, _, _ := summarize(lanes[0][1:])
	var trimmed float64
	trim := func(start int, cells []float64) band {
		from, to := core(cells, ad.floor*mass)
		trimmed += outside(cells, from, to)
		return band{start + from, cells[from:to]}
	}
	add := func(a, b band) band {
		cells := take(len(a.cells) + len(b.cells) - 1)
		directSerial(cells, a.cells, b.cells)
		return trim(a.start+b.start, cells)
	}
	sum := add(add(trim(0, lanes[0]), trim(0, lanes[1])), add(trim(0, lanes[2]), trim(0, lanes[3])))
	if sum.start == 0 {
		sum = band{1, sum.cells[1:]}
	}
	s := Dense(int64(sum.start), 1, sum.cells, lanes[0][0]*lanes[1][0]*lanes[2][0]*lanes[3][0])
	s.Trimmed = trimmed
	return s
}

// countLanes sets blank lanes to the distributions of four counts. Lane j takes
// rows j, j+4 and so on, and must have one cell more than it has rows.
func countLanes(lanes *[4][]float64, probs []float64) {
	if !vectorized {
		for j, lane := range lanes {
			var own [laneRows]float64
			for i := range len(lane) - 1 {
				own[i] = probs[4*i+j]
			}
			countRows(lane, own[:len(lane)-1])
		}
		return
	}
	if len(probs)%passRows != 0 {
		var padded [leafRows]float64 // a row that never holds changes nothing
		copy(padded[:], probs)
		probs = padded[:len(probs)+passRows-len(probs)%passRows]
	}
	_ = probs[passRows-1]
	var cells [laneRows + 1][4]float64
	cells[0] = [4]float64{1, 1, 1, 1}
	countLanesAVX(cells[:len(probs)/4+1], probs)
	for j, lane := range lanes {
		for k := range cells[:len(lane)] {
			lane[k] = cells[k][j]
		}
	}
}

// countRows multiplies out ∏(q + p·x) in blank cells, two rows to a pass.
func countRows(cells, probs []float64) {
	cells[0] = 1
	done := len(probs) % 2
	if done == 1 {
		cells[0], cells[1] = 1-probs[0], probs[0]
	}
	for ; done < len(probs); done += 2 {
		p, r := probs[done], probs[done+1]
		none, one, two := (1-p)*(1-r), p*(1-r)+(1-p)*r, p*r
		var back1, back2 float64
		live := cells[:done+3]
		for k, here := range live {
			live[k] = here*none + back1*one + back2*two
			back1, back2 = here, back1
		}
	}
}
