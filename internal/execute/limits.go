package execute

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"github.com/pqsh/pqsh/internal/dist"
	"github.com/pqsh/pqsh/internal/execute/solver"
	"github.com/pqsh/pqsh/internal/fault"
	"github.com/pqsh/pqsh/internal/meter"
	"github.com/pqsh/pqsh/internal/simulate"
	"github.com/pqsh/pqsh/lineage"
)

type progressKey struct{}

// WithProgress returns a context under which long queries report what they are doing.
func WithProgress(ctx context.Context, report func(status string)) context.Context {
	return context.WithValue(ctx, progressKey{}, report)
}

// limited is a solver that is held to the settings: its work and its numbers.
type limited struct {
	settings Settings
	meter    *meter.Meter
	solver   *solver.Solver
	accuracy *accuracy
	progress *simulate.Progress
}

func (s Settings) limit(m *meter.Meter, store *lineage.Store) limited {
	return limited{s, m, &solver.Solver{
		Ctx: m, Store: store, Risk: (1 - s.Confidence) * (1 - s.Spared), Seed: uint64(s.Seed), Timeout: s.Timeout,
		Options: dist.Options{Cutoff: s.Cutoff, Method: s.Method, Tolerance: s.Tolerance},
	}, &accuracy{settings: s}, &simulate.Progress{}}
}

func (s Settings) newMeter() *meter.Meter { return meter.New(s.Timeout, s.Memory) }

// during does a spell of work. The status, if not nil, says how far it has got,
// and may be called at any time. If the work is stopped, the error says why, how
// far it had got, and what would help.
func (l limited) during(ctx context.Context, status func() string, work func() error) error {
	err := l.meter.Run(ctx, func() {
		if report, ok := ctx.Value(progressKey{}).(func(string)); ok && status != nil {
			report(cmp.Or(l.solver.Reached(), status()))
		}
	}, work)
	var reached, remedy string
	if bounds := l.solver.Reached(); bounds != "" {
		reached, remedy = "; so far, "+bounds, ", or "+l.solver.Remedy()
	}
	if l.progress.Grounding.Load() && !l.progress.Recursive {
		reached, remedy = " in a recursion over all stored rows, as happens when that does not end", ", or bound its steps"
	} else if done, wanted, fitting, midway := l.progress.Stopped(); midway {
		return l.stoppedSimulating(err, done, wanted, fitting)
	}
	switch {
	case err == meter.ErrTimeout:
		return fault.Because(fault.Final, fault.TooLarge, "%v of %s%s. SET timeout higher%s", err, l.settings.TimeoutText(), reached, remedy)
	case err == meter.ErrMemory:
		return fault.New(fault.TooLarge, "%v of %s%s. SET memory higher%s", err, l.settings.MemoryText(), reached, remedy)
	case reached != "" && (errors.Is(err, context.Canceled) || errors.Is(err, context.DeadlineExceeded)):
		return fmt.Errorf("%w%s. To answer sooner, %s", err, reached, l.solver.Remedy())
	}
	return err
}

// stoppedSimulating says how far a simulation had got, if it was stopped.
func (l limited) stoppedSimulating(err error, done, wanted, fitting int64) error {
	reached, fewer := fmt.Sprintf("%d of %d worlds were done", done, wanted), ""
	endless := done == 0 && l.progress.Recursive
	if endless {
		reached = "no world was done, as happens when a recursion does not end"
	} else if fitting > 0 {
		fewer = fmt.Sprintf(". SIMULATE %d WORLDS would fit in that time", fitting)
	}
	switch {
	case err == meter.ErrTimeout:
		return fault.Because(fault.Final, fault.TooLarge, "%v of %s: %s%s", err, l.settings.TimeoutText(), reached, fewer)
	case err == meter.ErrMemory && endless:
		return fault.New(fault.TooLarge, "%v of %s: %s", err, l.settings.MemoryText(), reached)
	case err == meter.ErrMemory:
		return fault.New(fault.TooLarge, "%v of %s: %s. SET memory higher, or ask for fewer distinct answers, by rounding or a summary", err, l.settings.MemoryText(), reached)
	case errors.Is(err, context.Canceled) || errors.Is(err, context.DeadlineExceeded):
		return fmt.Errorf("%w; %s%s", err, reached, fewer)
	}
	return err
}
