package execute

import (
	"slices"
	"sync/atomic"

	"github.com/pqsh/pqsh/internal/dist"
	"github.com/pqsh/pqsh/internal/execute/aggregate"
	"github.com/pqsh/pqsh/internal/execute/keys"
	"github.com/pqsh/pqsh/internal/execute/random"
	"github.com/pqsh/pqsh/internal/execute/solver"
	"github.com/pqsh/pqsh/internal/fault"
	"github.com/pqsh/pqsh/internal/plan"
	"github.com/pqsh/pqsh/internal/value"
	"github.com/pqsh/pqsh/lineage"
)

// maxFrameRows limits the rows of all a call's frames together, each of which is an aggregate of its own.
const maxFrameRows = 1 << 24

func tooManyFrameRows(name string, most int) error {
	return fault.New(fault.TooLarge, "the frames of %s have more than %d rows between them", name, most)
}

// frame is the aggregate that some rows of a window have in common.
type frame struct {
	partition []int32
	all       *aggregate.Rows // of the partition
	// The rows from lo up to hi see those from from up to to.
	lo, hi, from, to int
	pvcRow
}

// rows returns the frame's rows. If only one row sees them, it is present whenever they matter.
func (f *frame) rows() *aggregate.Rows {
	rows := &aggregate.Rows{Conds: f.all.Conds[f.from:f.to:f.to], Args: []value.Column{f.all.Args[0].Slice(f.from, f.to)}, Collations: f.all.Collations}
	if f.hi-f.lo == 1 && f.from <= f.lo && f.lo < f.to {
		rows.Conds = slices.Clone(rows.Conds)
		rows.Conds[f.lo-f.from] = lineage.True
	}
	return rows
}

func gatherRows(rows *aggregate.Rows, order []int32) *aggregate.Rows {
	gathered := &aggregate.Rows{Conds: keys.Gather(rows.Conds, order), Collations: rows.Collations}
	for _, c := range rows.Args {
		gathered.Args = append(gathered.Args, value.Column{Kinds: keys.Gather(c.Kinds, order), Bits: keys.Gather(c.Bits, order), Bytes: c.Bytes})
	}
	return gathered
}

// frames returns those of all partitions. Their one argument is the call's, or else a row's place.
func (w *window) frames() (frames []frame, err error) {
	own, size := &aggregate.Rows{Conds: w.rows.Conds, Collations: make([]value.Collation, 1)}, 0
	if arg := w.aggregate.Arg; arg != plan.NoArg && w.Form != plan.Pick {
		own.Args, own.Collations = w.rows.Args[arg:arg+1], w.rows.Collations[arg:arg+1]
	}
	for _, partition := range w.partitions {
		all := gatherRows(own, partition)
		if all.Args == nil {
			all.Args = make([]value.Column, 1)
			for place := range partition {
				all.Args[0].Append(value.Int(int64(place)))
			}
		}
		w.eachFrame(partition, func(lo, hi, from, to int) {
			if last := len(frames) - 1; lo > 0 && frames[last].from == from && frames[last].to == to {
				frames[last].hi = hi
			} else {
				frames, size = append(frames, frame{partition: partition, all: all, lo: lo, hi: hi, from: from, to: to}), size+to-from
			}
		})
	}
	if size > maxFrameRows {
		return nil, tooManyFrameRows(w.Name, maxFrameRows)
	}
	return frames, nil
}

// aggregateFrames finds the cases of any call, by taking each frame as a group.
func (w *window) aggregateFrames() error {
	frames, err := w.frames()
	if err != nil {
		return err
	}
	group := &plan.Stage{Aggregates: []plan.Aggregate{{Func: w.aggregate.Func, Pos: w.aggregate.Pos}}}
	if !w.exact && w.Form != plan.Pick {
		group.Compared = &plan.Compared{Thresholds: w.Thresholds}
		group.Quantities = []plan.Quantity{{Aggregates: []int{0}, Linear: &plan.Linear{Op: plan.IsAggregate}}}
	}
	hoped, safe, digits := w.stageNeed(w.stage, len(frames))
	var cases atomic.Int64
	err = w.solver.Each(len(frames), func(i int) int { return frames[i].to - frames[i].from }, func(worker *solver.Worker, i int) (err error) {
		f := &frames[i]
		spec := random.Spec{Aggregates: group.Aggregates, Params: w.params, Rows: f.rows()}
		if err = random.ErrNoCells; group.Compared != nil {
			if f.pvcRow, err = inRanges(worker, group, spec, hoped); hoped != safe && f.doubt.Absolute > 0 {
				w.hoped.Store(true)
			}
			if w.isEvidence {
				f.keepUnlikely()
			}
		}
		if err == random.ErrNoCells || fault.DetailOf(err).Cause == fault.TooFine {
			f.pvcRow, err = inValues(worker, spec, digits, safe)
		}
		if fault.DetailOf(err).Cause == fault.TooWide || err == nil && cases.Add(int64((f.size()-1)*(f.hi-f.lo))) > maxOutcomes {
			return tooManyCases(w.Name)
		}
		return err
	})
	var lacking dist.Doubt
	_, coins := w.reader.Store.Run(slices.Sorted(slices.Values(w.rows.Conds)))
	for i := 0; i < len(frames) && err == nil; i++ {
		lacking, err = lacking.Plus(frames[i].lacking), w.addFrame(&frames[i], group, coins)
	}
	w.solver.Lack(lacking)
	w.accuracy.lacks(w.solver.Missing)
	return err
}

// addFrame gives the rows that see a frame a case for each of its cells that is wanted. If all
// rows are coins, one that is not among the frame's terms is independent of it.
func (w *window) addFrame(f *frame, group *plan.Stage, coins bool) error {
	if err := f.list(1); err != nil {
		return err
	}
	store, last := w.reader.Store, len(f.cells)-1
	var tests []lineage.Expr
	if last <= 1 { // one value at most, so it is enough that some row is there
		some := store.Or(f.Conds...)
		tests = []lineage.Expr{some, some.Not()}[1-last:]
	} else {
		tests = f.tests(store, 0)
		w.solver.Distrust(store.Unit(tests[0]), f.doubt)
	}
	if w.formulas != nil {
		w.formulas.aggregates[&f.cells[0]] = f.text(group)
	}
	w.solver.Underflows = w.solver.Underflows || f.underflows
	if coins = coins && last > 1; slices.Contains(f.Conds, lineage.True) {
		tests = tests[:last]
	}
	for cell, test := range tests {
		v := f.values[cell][0]
		if w.Form == plan.Pick && !v.IsNull() {
			v = w.rows.Args[w.aggregate.Arg].At(int(f.partition[v.Int()]))
		}
		for i := f.lo; i < f.hi && w.wants(v); i++ {
			cond, err := w.add(f.partition[i], test, v)
			if err != nil {
				return err
			} else if coins && (f.hi-f.lo == 1 || i < f.from || i >= f.to) && cond != lineage.False {
				w.solver.Know(cond, f.doubt.Widen(dist.Exactly(f.law[cell])).Scaled(store.Prob(f.all.Conds[i])))
			}
		}
	}
	return w.ctx.Err()
}
