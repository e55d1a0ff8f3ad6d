package summary

import (
	"cmp"
	"math"
	"strconv"

	"github.com/pqsh/pqsh/internal/dist"
	"github.com/pqsh/pqsh/internal/execute/aggregate"
	"github.com/pqsh/pqsh/internal/execute/solver"
	"github.com/pqsh/pqsh/internal/fault"
	"github.com/pqsh/pqsh/internal/plan"
	"github.com/pqsh/pqsh/internal/value"
)

// The joint law of a sum and a count is quick to list for up to listRows rows,
// and for up to maxListRows it is worth trying when only it is exact.
const (
	listRows    = 40
	maxListRows = 2000
)

// average is the variable for AVG over more rows than are quick to list. It is
// below c just when Σ (x - c) is negative, so each cut is a question on a sum.
type average struct {
	worker *solver.Worker
	call   plan.Aggregate
	rows   *aggregate.Rows
	pairs  *aggregate.Pairs

	listed  Variable
	listErr error
}

// newAverage returns nil if the outcomes are better listed.
func newAverage(w *solver.Worker, call plan.Aggregate, rows *aggregate.Rows) (Variable, error) {
	pairs, err := aggregate.NewPairs(call.Arg, rows)
	if err != nil || len(pairs.Conds) <= fewRows {
		return nil, err
	}
	return &average{worker: w, call: call, rows: rows, pairs: pairs}, nil
}

func (a *average) kinds() (numeric, integer bool) { return true, false }

// list returns the variable that lists every average, or nil if there are too many.
func (a *average) list(most int) (Variable, error) {
	if a.listed == nil && a.listErr == nil && len(a.rows.Conds) <= most {
		a.listed, a.listErr = Enumerate(a.worker, a.call, a.rows)
	}
	if fault.Is(a.listErr, fault.TooLarge) {
		return nil, nil
	}
	return a.listed, a.listErr
}

// Enumerate returns the variable that lists every value of one aggregate.
func Enumerate(w *solver.Worker, call plan.Aggregate, rows *aggregate.Rows) (Variable, error) {
	e, err := aggregate.Build([]plan.Aggregate{call}, rows, aggregate.ZeroSums)
	if err != nil {
		return nil, err
	}
	law, slack, err := w.Law(e.Terms, 0.25)
	if err != nil {
		return nil, err
	}
	var values value.Column
	values.Append(e.EmptyValues(nil)[0])
	probs := []float64{law.Empty}
	for code, p := range law.All() {
		v, err := e.Values(nil, code)
		if err != nil {
			return nil, err
		}
		values.Append(v[0])
		probs = append(probs, p)
	}
	return Listed(w, &values, probs, slack), nil
}

func (a *average) cursor(order dist.Order) (Cursor, error) {
	v, err := a.list(math.MaxInt)
	if v == nil {
		return nil, cmp.Or(err, a.listErr)
	}
	return v.cursor(order)
}

// null is asked for only after cursor.
func (a *average) null() (dist.Bounded, error) { return a.listed.null() }

func (a *average) moments(bool) (dist.Moments, error) {
	tree, _, err := a.worker.Tree(a.pairs.Terms, solver.Exact)
	if err != nil {
		return dist.Moments{}, err
	}
	m, err := a.worker.Evaluator.Ratio(tree, a.pairs.At)
	m.Mean += a.pairs.Centre
	return m, err
}

// excess returns the variable for Σ (x - c), which is NULL when the average is.
func (a *average) excess(c value.Value) (*coded, error) {
	q, err := aggregate.Excess(a.call.Arg, aggregate.Exact(c), a.rows)
	if q == nil && err == nil {
		err = ErrRounded
	}
	return &coded{Quantity: q, worker: a.worker}, err
}

// below returns the probabilities that the average is below a cut, and NULL.
func (a *average) below(cut aggregate.Cut, need dist.Need, tolerance float64) (h bins, err error) {
	// Beyond the values there is nothing to tell apart.
	if f := cut.Value.Float(); f < a.pairs.Least || f > a.pairs.Most {
		cut.Value = value.Float(min(max(f, a.pairs.Least-math.Abs(a.pairs.Least)-1), a.pairs.Most+math.Abs(a.pairs.Most)+1))
	}
	v, err := a.excess(cut.Value)
	if err != nil {
		return h, err
	}
	v.tolerance = tolerance
	return v.histogram([]aggregate.Cut{{Value: value.Int(0), Above: cut.Above}}, need)
}

func (a *average) histogram(cuts []aggregate.Cut, need dist.Need) (h bins, err error) {
	if v, err := a.list(listRows); err != nil {
		return h, err
	} else if v != nil {
		return v.histogram(cuts, need)
	}
	if len(cuts) != 1 {
		need.Share = shareOf(need) / 2 // a bin has two edges
	}
	if len(cuts) == 0 {
		h, err = a.below(aggregate.Cut{Value: value.Int(0)}, need, 0)
		return bins{[]dist.Bounded{dist.Exactly(1).Minus(h.null)}, h.null}, err
	}
	var before bins
	for i, cut := range cuts {
		own, err := a.below(cut, need, 0)
		switch {
		case err != nil:
			return h, err
		case i == 0:
			h = bins{own.of[:1:1], own.null}
		case own.of[0].P < own.of[1].P: // subtract the smaller tails, which have more digits
			h.of = append(h.of, own.of[0].Minus(before.of[0]))
		default:
			h.of = append(h.of, before.of[1].Minus(own.of[1]))
		}
		before = own
	}
	h.of = append(h.of, before.of[1])
	return h, nil
}

// quantile bisects until it finds a value whose rank is within the tolerance.
func (a *average) quantile(q float64) (value.Value, error) {
	most := listRows
	if a.worker.Options.Tolerance <= 0 {
		most = maxListRows
	}
	if v, err := a.list(most); err != nil {
		return value.Value{}, err
	} else if v != nil {
		return v.quantile(q)
	}
	tolerance := a.worker.Tolerance()
	if tolerance == 0 {
		return value.Value{}, fault.New(fault.TooLarge, "the averages are too many to list for an exact QUANTILE: SET tolerance to a margin, or to auto")
	}
	some, err := a.worker.Chance(a.pairs.Conds, solver.Exact)
	if err != nil || some.P == 0 {
		return value.Value{}, err
	}
	lo, hi, err := a.span()
	if a.worker.NoteInexact(); err != nil {
		return value.Value{}, err
	}
	for v := lo; ; v = simplest(lo.Float(), hi.Float()) {
		h, err := a.below(aggregate.Cut{Value: v, Above: true}, dist.Need{}, some.P*tolerance/2)
		switch rank := h.of; {
		case err != nil:
			return value.Value{}, err
		case math.Abs(rank[0].P/some.P-q) <= tolerance/2:
			return v, nil
		case rank[0].P/some.P < q:
			lo = v
		default:
			hi = v
		}
		if hi.Float()-lo.Float() <= 1e-13*math.Max(math.Abs(hi.Float()), a.pairs.Most-a.pairs.Least) { // one value holds the rank
			return hi, nil
		}
	}
}

// simplest returns a number with few digits in the middle half of an interval.
// Few digits keep the sum's grid coarse, and land on an average that is round.
func simplest(lo, hi float64) value.Value {
	middle, quarter := lo/2+hi/2, (hi-lo)/4
	for digits := 0; math.Abs(middle) > quarter; digits++ {
		if f, _ := strconv.ParseFloat(strconv.FormatFloat(middle, 'e', digits, 64), 64); math.Abs(f-middle) <= quarter {
			return value.Float(f)
		}
	}
	return value.Float(0)
}

// span moves out from the mean until the sum's own span shows that it is far enough.
func (a *average) span() (lo, hi value.Value, err error) {
	if v, err := a.list(listRows); err != nil {
		return lo, hi, err
	} else if v != nil {
		return v.span()
	}
	lo, hi = value.Float(a.pairs.Least), value.Float(a.pairs.Most)
	tree, err := a.worker.EasyTree(a.pairs.Terms)
	if tree == nil {
		return lo, hi, err
	}
	m, err := a.worker.Evaluator.Ratio(tree, a.pairs.At)
	if err != nil || !m.OK {
		return value.Value{}, value.Value{}, err
	}
	ends, mean := []value.Value{lo, hi}, m.Mean+a.pairs.Centre
	for side, sign := range []float64{-1, 1} {
		for reach := 6.5 * math.Sqrt(m.Variance); reach > 0 && reach < sign*(ends[side].Float()-mean); reach *= 1.5 {
			end := simplest(mean+sign*reach-reach/20, mean+sign*reach+reach/20)
			v, err := a.excess(end)
			if err != nil {
				return lo, hi, err
			}
			least, most, err := v.span()
			if err != nil {
				return lo, hi, err
			}
			if sign*[]value.Value{least, most}[side].Float() <= 0 {
				ends[side] = end
			}
		}
	}
	return ends[0], ends[1], nil
}
