// Package solver finds the probabilities of lineage, for many groups in
// parallel. It decides how hard to try for an exact answer, and what to do instead.
package solver

import (
	"context"
	"errors"
	"sync"
	"sync/atomic"
	"time"

	"github.com/pqsh/pqsh/compile"
	"github.com/pqsh/pqsh/eval"
	"github.com/pqsh/pqsh/internal/dist"
	"github.com/pqsh/pqsh/internal/dtree"
	"github.com/pqsh/pqsh/internal/parallel"
	"github.com/pqsh/pqsh/lineage"
)

// A job is a run of groups with up to jobRows rows. Its groups share memoised
// subtrees. The runs do not depend on the number of cores, so neither do results.
const (
	jobGroups = 512
	jobRows   = 2048
)

// Solver serves one query.
type Solver struct {
	Ctx     context.Context
	Store   *lineage.Store
	Options dist.Options
	// Risk is the chance that any sampled bound may fail. At 0 nothing is sampled.
	Risk float64
	Seed uint64
	// Timeout is the time allowed for the query, or 0. Work that would plainly
	// take far longer is given up early.
	Timeout time.Duration

	// Watch, if set, is shown every tree, with the number of its group and a way
	// to show its codes. It must be safe for concurrent use.
	Watch func(group int, tree *dtree.Node, show func(code int64) string)
	// Label, if set, gives names to the parts of trees.
	Label func(*lineage.Store, lineage.Expr) string

	inexact, sampled atomic.Bool
	mu               sync.Mutex
	idle             []*compile.Compiler // see pool
	rounds           int                 // of hard groups
	reached          atomic.Pointer[string]
	reachedMoment    atomic.Bool // what reached describes cannot be approximated
}

// Inexact reports whether any answer so far has been an approximation, and
// whether any has been sampled.
func (s *Solver) Inexact() (inexact, sampled bool) { return s.inexact.Load(), s.sampled.Load() }

// NoteInexact records that an answer is an approximation.
func (s *Solver) NoteInexact() { s.inexact.Store(true) }

// Tolerance returns how far an approximate probability may be from its bounds.
func (s *Solver) Tolerance() float64 {
	if s.Options.Tolerance == dist.AutoTolerance {
		return dist.DefaultTolerance
	}
	return s.Options.Tolerance
}

// Worker solves the groups of one job.
type Worker struct {
	*Solver
	Evaluator *eval.Evaluator
	compiler  *compile.Compiler
	// Group is the number under which Watch is shown the trees. Each sets it.
	Group int
	// hard is 0 on a first try. On the second it is the number of groups that
	// needed one, and share the budget.
	hard    int
	samples int
}

// errHard ends the first try at a group whose lineage is not easy.
var errHard = errors.New("the group needs a second try")

// Each calls work for each of n groups, whose numbers of rows are given. If a
// group's lineage turns out to be hard, work is called for it again once the
// others are done. The store must not change meanwhile.
func (s *Solver) Each(n int, size func(int) int, work func(w *Worker, i int) error) error {
	starts := []int{0}
	for i, rows := 0, 0; i < n; i++ {
		if rows += size(i); rows >= jobRows || i+1-starts[len(starts)-1] == jobGroups || i == n-1 {
			starts, rows = append(starts, i+1), 0
		}
	}
	p := pool{s}
	hardByJob := make([][]int, len(starts)-1)
	err := parallel.Each(len(hardByJob), func(job int) error {
		w := p.get()
		for i := starts[job]; i < starts[job+1]; i++ {
			w.Group = i
			if err := work(w, i); errors.Is(err, errHard) {
				hardByJob[job] = append(hardByJob[job], i)
				w.compiler.Forget()
			} else if err != nil {
				return err
			}
		}
		p.put(w)
		return s.Ctx.Err()
	})
	var hard []int
	for _, groups := range hardByJob {
		hard = append(hard, groups...)
	}
	if err != nil || hard == nil {
		return err
	}
	s.rounds++
	return parallel.Each(len(hard), func(k int) error {
		w := p.get()
		defer p.put(w)
		w.Group, w.hard = hard[k], len(hard)
		return work(w, hard[k])
	})
}

// pool keeps compilers between jobs, since their marks are as large as the store.
type pool struct{ *Solver }

func (p *pool) get() *Worker {
	w := &Worker{Solver: p.Solver}
	w.Evaluator = w.NewEvaluator(p.Options.Tolerance)
	p.mu.Lock()
	defer p.mu.Unlock()
	if last := len(p.idle) - 1; last >= 0 {
		w.compiler, p.idle = p.idle[last], p.idle[:last]
		w.compiler.Forget() // the store may have grown since
	} else {
		w.compiler = compile.New(p.Ctx, p.Store)
		w.compiler.Label = p.Label
	}
	return w
}

func (p *pool) put(w *Worker) {
	w.compiler.Forget()
	p.mu.Lock()
	defer p.mu.Unlock()
	p.idle, w.compiler = append(p.idle, w.compiler), nil
}

// Alone returns a worker for one group, with the whole budget for hard lineage.
func (s *Solver) Alone() *Worker {
	w := (&pool{s}).get()
	w.hard, s.rounds = 1, s.rounds+1
	return w
}

// NewEvaluator returns an evaluator with the query's options, but the given tolerance.
func (s *Solver) NewEvaluator(tolerance float64) *eval.Evaluator {
	options := s.Options
	if options.Tolerance = tolerance; options.Method == dist.Sample {
		options.Method = dist.Auto // what was sampled is still to be summed up
	}
	return eval.New(s.Ctx, options)
}

// Independent reports whether no two of the groups of formulas share a variable.
func (s *Solver) Independent(groups [][]lineage.Expr) bool {
	return compile.New(s.Ctx, s.Store).Independent(groups)
}
