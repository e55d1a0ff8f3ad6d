package solver

import (
	"math"

	"github.com/pqsh/pqsh/eval"
	"github.com/pqsh/pqsh/internal/dist"
	"github.com/pqsh/pqsh/internal/dtree"
	"github.com/pqsh/pqsh/internal/execute/lattice"
)

// OwnEvaluator returns one that may outlast the worker's job, with a share of its group's budget.
func (w *Worker) OwnEvaluator(shares int) *eval.Evaluator {
	options := w.Options
	if options.Budget = max(w.budget.Evaluate/float64(shares), 1); options.Method == dist.Sample {
		options.Method = dist.Auto
	}
	return eval.New(w.Ctx, options)
}

// shareBudget divides the group's budget for exact answers among so many questions, until the result is called.
func (w *Worker) shareBudget(questions int) (restore func()) {
	whole := w.budget
	w.budget.Evaluate /= float64(max(questions, 1))
	return func() { w.budget = whole }
}

// rowWork is about what bounding a sum takes for each of its rows, in compile's units.
const rowWork = 300

// WithinReach reports whether bounding sums with so many rows in all, each to a share of itself, is worth beginning.
func (s *Solver) WithinReach(rows int) bool {
	const tailWork = 3 * rowWork
	return tailWork*float64(rows) <= s.reach()
}

// binsOf returns the bins of one of so many sums, which share the budget for exact answers.
func (w *Worker) binsOf(tree *dtree.Node, edges []int64, need dist.Need, sums int) (dist.Histogram, error) {
	const rough = 0.05 // a margin that only a probe has
	defer w.shareBudget(sums)()
	need.Probe = need.Margin.Absolute > rough
	v := w.OwnEvaluator(1).Variable(tree, dist.View{})
	if w.Rare > 0 && need.Wanted != nil { // the roughest bounds show what is far too rare
		h, err := v.HistogramWithin(edges, dist.Need{Margin: dist.Within(0.5), Wanted: need.Wanted, Probe: true})
		if total := need.Total(h.Bins); err == nil && !total.Exact() && total.Hi <= w.Rare {
			return dist.Histogram{Bins: make([]dist.Estimate, len(h.Bins)), Empty: h.Empty, Trimmed: total.Hi}, nil
		}
	}
	if h, ok, err := w.onLattice(tree, edges, need); ok || err != nil {
		return h, err
	}
	return v.HistogramWithin(edges, need)
}

// BinsOnLattice returns the bins of a sum, and last its empty outcome, if package lattice
// is the best way to them. It reports whether it is.
func (t *Tree) BinsOnLattice(edges []int64, need dist.Need) (bins []dist.Estimate, ok bool, err error) {
	if easy, err := t.Easy(); !easy || len(edges) == 0 {
		return nil, false, err
	}
	// Groups that share a relative margin seldom all use it up, and a finer one is dear in the tails.
	need.Margin = need.Margin.Scaled(0.98)
	need.Margin.Relative = max(need.Margin.Relative, 0.4*dist.MeanRelative)
	h, ok, err := t.w.onLattice(t.Node, edges, need)
	for _, bin := range append(h.Bins, dist.Exactly(h.Empty)) {
		bins = append(bins, t.Doubt().Widen(bin))
	}
	if ok {
		t.show()
	}
	return bins, ok, err
}

// onLattice finds bins by rounding the rows, on ever more cells. It reports false if they
// can be exact within the budget, or if it would take longer than the bounds of package eval.
func (w *Worker) onLattice(tree *dtree.Node, edges []int64, need dist.Need) (h dist.Histogram, ok bool, err error) {
	s := lattice.Of(tree)
	if s == nil || need.Margin.Absolute == 0 || w.Options.Method != dist.Auto {
		return h, false, nil
	}
	// These are about the nanoseconds for two halves of its worlds, and for its law.
	exact := min(100*math.Exp2(float64(s.Terms)/2), float64(s.Values)*float64(s.Rows)/4)
	if exact <= w.budget.Evaluate && (exact <= w.tuning.QuickTime || !need.Probe && w.Options.Tolerance <= 0) {
		return h, false, nil
	}
	const firstCells, mostCells, work = 32, 1 << 22, 8e7
	worth := work * max(1, dist.DefaultTolerance/need.Margin.Absolute, float64(len(edges))/4)
	for cells := float64(firstCells * (s.Terms + len(edges))); cells <= mostCells && cells*float64(s.Rows) <= worth; {
		if h, err = s.Bins(w.Ctx, edges, int(cells)); err != nil {
			return h, false, err
		}
		judged := h.Bins
		if need.Wanted != nil {
			judged = []dist.Estimate{need.Total(h.Bins)}
		}
		// Of bins that are all wanted, the rare ones have only the margin of an answer, and the very rare none.
		excess := 0.0
		for _, bin := range judged {
			margin := need.Margin
			if need.Wanted == nil && bin.Hi < 1e-3 {
				margin.Relative = max(margin.Relative, dist.DefaultRelative/2)
			}
			if bin.Hi > 0 && (need.Wanted != nil || bin.Hi > dist.DefaultCutoff) {
				excess = max(excess, bin.Radius()/margin.At(max(bin.Lo, bin.P/2)))
			}
		}
		if excess <= 1 {
			w.Options.Trace.Count("sum", "lattice")
			return h, true, nil
		}
		cells *= max(1.2*excess, 1.5)
	}
	return h, false, nil
}
