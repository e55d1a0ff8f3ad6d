package solver

import (
	"fmt"
	"math"

	"github.com/pqsh/pqsh/compile"
	"github.com/pqsh/pqsh/internal/dist"
	"github.com/pqsh/pqsh/internal/dtree"
	"github.com/pqsh/pqsh/internal/execute/sample"
	"github.com/pqsh/pqsh/internal/fault"
)

// Budgets are in units of compile's work, not of time, so that a query takes
// the same path on every run.
const (
	workPerSecond = 5e7
	// easyWork is a group's budget on its first try.
	easyWork = 200_000
	// autoWork is what the hard groups share for exact answers, by default. With a
	// tolerance asked for, they share a fifth of it.
	autoWork = 60_000_000
	// neededWork is the budget for a result that cannot be approximated.
	neededWork = 150_000_000
	// refineWork is how long bounds are tightened before sampling, if that is
	// allowed. Otherwise, from then on, their progress must show promise.
	refineWork = 20_000_000
	unlimited  = math.MaxInt / 2
)

// task is a tree to be compiled.
type task struct {
	compile func() (*dtree.Node, error)
	isEvent bool
	// share is the fraction of the tolerance that it may use.
	share   float64
	samples bool
}

// exact compiles within a budget. It returns no tree if that is too little.
func (w *Worker) exact(t task, budget int) (*dtree.Node, error) {
	tree, _, err := w.partial(t, budget, 0)
	return tree, err
}

func (w *Worker) partial(t task, budget int, floor float64) (tree *dtree.Node, slack float64, err error) {
	w.compiler.Budget, w.compiler.Floor = budget, floor
	if tree, err = t.compile(); err == compile.ErrBudget {
		return nil, 0, nil
	}
	_, slack = w.compiler.Spent()
	return tree, slack, err
}

// exactBudget returns the work that a hard group may spend before approximating.
func (w *Worker) exactBudget(tolerance float64) int {
	switch {
	case w.Options.Tolerance == 0:
		return unlimited
	case tolerance == 0:
		return neededWork
	case w.Options.Tolerance == dist.AutoTolerance:
		return autoWork / w.hard
	}
	return autoWork / 5 / w.hard
}

// solve returns a tree, and a bound on the error of the probabilities that it
// gives. It returns no tree if the task is to be sampled.
func (w *Worker) solve(t task) (tree *dtree.Node, slack float64, err error) {
	tolerance := t.share * w.Tolerance()
	maySample := t.samples && tolerance > 0 && w.Risk > 0
	if maySample && w.Options.Method == dist.Sample {
		if w.hard == 0 {
			return nil, 0, errHard
		}
		return nil, 0, nil
	}
	if tree, err = w.exact(t, easyWork); tree != nil || err != nil {
		return tree, 0, err
	}
	reached := progress{slack: 1, hi: 1}
	if t.isEvent { // bounds on the whole formula are cheap, and often enough
		if tree, slack, err = w.partial(t, unlimited, math.Inf(1)); err != nil {
			return nil, 0, err
		} else if tree != nil {
			if err := w.record(&reached, t, tree, slack); err != nil {
				return nil, 0, err
			}
			if slack <= 1e-12*reached.lo {
				return tree, 0, nil
			} else if slack <= tolerance && w.Options.Tolerance > 0 {
				return tree, slack, nil
			}
		}
	}
	if w.hard == 0 {
		return nil, 0, errHard
	}
	defer func() {
		if err == nil {
			w.reached.Store(nil)
		}
	}()
	w.publish(reached, t)
	if tree, err = w.exact(t, w.exactBudget(tolerance)); tree != nil || err != nil {
		return tree, 0, err
	}
	w.compiler.Forget()
	if tolerance == 0 {
		return nil, 0, w.refuseExact(reached, t)
	}
	return w.refine(t, tolerance, maySample, reached)
}

// progress is how well a task's probabilities are known.
type progress struct {
	slack  float64
	lo, hi float64 // of an event
}

func (w *Worker) record(p *progress, t task, tree *dtree.Node, slack float64) error {
	if p.slack = min(p.slack, slack); !t.isEvent {
		return nil
	}
	chance, err := w.Evaluator.Chance(tree)
	p.lo, p.hi = max(p.lo, chance.P-slack), min(p.hi, chance.P+slack)
	return err
}

func (p progress) describe(t task) string {
	switch {
	case t.isEvent: // rounded outwards
		scale := math.Pow10(5 - int(math.Floor(math.Log10(max(p.hi, 1e-290)))))
		return fmt.Sprintf("an answer's probability is between %.6g and %.6g", math.Floor(p.lo*scale)/scale, math.Ceil(p.hi*scale)/scale)
	case p.slack < 1:
		return fmt.Sprintf("an aggregate's probabilities are known within %.3g", p.slack*1.005)
	}
	return "an aggregate's probabilities are only known to be between 0 and 1"
}

func (w *Worker) publish(p progress, t task) {
	text := p.describe(t)
	w.reached.Store(&text)
	w.reachedMoment.Store(t.share == Exact)
}

// Reached describes the bounds on the hard answer that was last being worked
// on, or returns "" if there is none.
func (s *Solver) Reached() string {
	if text := s.reached.Load(); text != nil {
		return *text
	}
	return ""
}

// Remedy names the settings that would make hard lineage easier.
func (s *Solver) Remedy() string {
	if s.reachedMoment.Load() {
		return "ask for a QUANTILE, PROBABILITY or HISTOGRAM, which can be approximated as a mean or variance cannot"
	}
	if s.Risk > 0 && s.Options.Tolerance != 0 {
		return "SET tolerance to a larger margin"
	}
	return "SET tolerance to a larger margin, such as 0.01, and SET confidence = 0.999 to allow sampling"
}

func (w *Worker) refuseExact(p progress, t task) error {
	if w.Options.Tolerance == 0 {
		return fault.New(fault.TooLarge, "the lineage is too entangled for an exact answer; so far, %s. %s", p.describe(t), w.Remedy())
	}
	return fault.New(fault.TooLarge, "the lineage is too entangled to compile, and a mean or variance cannot be approximated with bounds. "+
		"Ask for a QUANTILE, PROBABILITY or HISTOGRAM, or SET tolerance = 0 to go on trying until the timeout")
}

// refine compiles ever more of a tree, until its error is within the tolerance.
func (w *Worker) refine(t task, tolerance float64, maySample bool, reached progress) (*dtree.Node, float64, error) {
	var spent, lastWork int
	for floor, lastSlack := 0.1, 1.0; ; floor /= 3 {
		budget := unlimited
		if maySample {
			budget = refineWork - spent
		}
		tree, slack, err := w.partial(t, budget, floor)
		if err != nil || tree != nil && slack <= tolerance {
			return tree, slack, err
		}
		work, _ := w.compiler.Spent()
		if spent += work; tree != nil {
			if err := w.record(&reached, t, tree, slack); err != nil {
				return nil, 0, err
			}
			w.publish(reached, t)
		}
		switch {
		case maySample && (tree == nil || spent > refineWork):
			return nil, 0, nil
		case tree == nil || spent > refineWork && w.hopeless(work, lastWork, slack/lastSlack, tolerance/slack):
			return nil, 0, fault.New(fault.TooLarge, "the lineage is too entangled to be bounded within %g before the timeout; so far, %s. %s",
				w.Tolerance(), reached.describe(t), w.Remedy())
		}
		lastWork, lastSlack = work, slack
		w.compiler.Forget()
	}
}

// hopeless reports whether, at the rate of the last round, the error would take
// a hundred times the timeout to shrink by the factor that it must. The margin
// is wide because the rate improves as formulas get smaller.
func (w *Worker) hopeless(work, lastWork int, shrank, mustShrink float64) bool {
	if w.Timeout == 0 || work <= lastWork {
		return false
	}
	rounds := math.Log(mustShrink) / math.Log(min(shrank, 0.999))
	return float64(work)*math.Pow(float64(work)/float64(max(lastWork, 1)), rounds) > 100*w.Timeout.Seconds()*workPerSecond
}

// request returns what to ask of the sampler. The risk is divided among the
// query's rounds of hard groups, those groups, and each group's estimates, by
// the series 1/2 + 1/6 + 1/12 + … where their number is not known beforehand.
func (w *Worker) request(share float64) sample.Request {
	w.samples++
	w.inexact.Store(true)
	w.sampled.Store(true)
	parts := float64(w.rounds*(w.rounds+1)) * float64(w.hard) * float64(w.samples*(w.samples+1))
	return sample.Request{
		Ctx: w.Ctx, Store: w.compiler.Store(), Seed: w.Seed, Error: share * w.Tolerance(), Risk: w.Risk / parts, Trace: w.Options.Trace,
	}
}
