package oracle

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/pqsh/pqsh/internal/value"
)

// The figures of "Accuracy" in docs/language.md.
const (
	tolerance     = 1e-9 // of an exact number
	tailTolerance = 1e-9 // of an exact small probability, relative
	autoMargin    = 1e-3 // of an inexact probability, and relative of an inexact mean
	autoShare     = 0.01 // of an inexact probability, relative
	// DefaultCutoff is that of the setting.
	DefaultCutoff = 1e-15
)

// What so many simulated worlds are expected to have, at least one has.
const (
	surely = 60 // however many answers and queries there are
	nearly = 14 // in all but one run in a million
)

// Result is what pqsh answered, with the settings that say how far off it may be.
type Result struct {
	Rows    [][]value.Value
	Notices []string
	Margin  float64 // the tolerance, or 0 if that is auto or 0
	Cutoff  float64
	Worlds  int // how many were simulated, or 0

	unseen float64 // the mass that a moment may lack at either end
}

func (r Result) says(part string) bool {
	return slices.ContainsFunc(r.Notices, func(notice string) bool { return strings.Contains(notice, part) })
}

// OnlyBounds reports whether the answer promises no more than its bounds.
func (r Result) OnlyBounds() bool {
	return r.Worlds > 0 || r.says("is between") || r.says("no sure bounds") || r.says("normal approximation")
}

// Exact reports whether the answer passes for exact.
func (r Result) Exact() bool { return r.Margin == 0 && !r.says("not exact") && !r.OnlyBounds() }

// onlyPossible reports whether some world must have each answer that is listed.
func (r Result) onlyPossible() bool { return r.Exact() || r.Worlds > 0 }

// forBounds returns the accuracy of what a summary's bounds must enclose. That is
// exact, but a sample's spread says nothing of values that were never drawn.
func (r Result) forBounds() Result {
	switch {
	case r.Worlds == 0:
		return Result{}
	case r.FewWorlds():
		return Result{unseen: 1}
	}
	return Result{unseen: nearly / float64(r.Worlds)}
}

// FewWorlds reports whether a notice disowns the bounds of simulated moments.
func (r Result) FewWorlds() bool { return r.says("few worlds") }

// Role is what a probability is of, which decides how many digits it must keep.
type Role uint8

// The roles.
const (
	// Event is a condition or the presence of a row: it keeps its digits however small.
	Event Role = iota
	// Listed is one of an aggregate's values, which keeps those above the default cutoff.
	Listed
	// Bin is a bin of a histogram.
	Bin
)

// rounding is how far from p an exact probability may be.
func (role Role) rounding(p float64) float64 {
	switch role {
	case Event:
		return min(tolerance, tailTolerance*p+1e-300)
	case Listed:
		return min(tolerance, tailTolerance*p+DefaultCutoff)
	}
	return tolerance
}

// Slack returns how far from the true p the result may put a probability.
func (r Result) Slack(p float64, role Role) float64 {
	switch {
	case r.Exact():
		return role.rounding(p)
	case r.Worlds > 0: // Bernstein's inequality, failing with probability 2/e^30
		share := 30 / float64(r.Worlds)
		return math.Sqrt(2*max(0, p*(1-p))*share) + 2*share/3
	case r.Margin > 0:
		return r.Margin + tolerance
	case r.OnlyBounds():
		return 1
	case role == Bin:
		return autoMargin + tolerance
	}
	// "Of itself" may be read of the truth or of the answer.
	return min(autoMargin, autoShare*p/(1-autoShare)) + role.rounding(p)
}

// mayOmit reports whether an answer of probability p may have no row.
func (r Result) mayOmit(p float64, role Role) bool {
	return p <= 1e-300 || role == Listed && p <= r.Cutoff*(1+tailTolerance) ||
		r.Worlds > 0 && p*float64(r.Worlds) <= surely ||
		r.Margin > 0 && p <= r.Margin || (r.says("may be missing") || r.says("is between")) && p <= autoMargin
}

// CheckProbability holds the columns prob and, if they follow, prob_lo and
// prob_hi against the truth.
func (r Result) CheckProbability(columns []value.Value, truth float64, role Role) error {
	p := columns[0].Float()
	if !(math.Abs(p-truth) <= r.Slack(truth, role) && p >= 0 && p <= 1) {
		return fmt.Errorf("got %.12g, want %.12g", p, truth)
	}
	if len(columns) == 1 {
		return nil
	}
	lo, hi, rounding := columns[1].Float(), columns[2].Float(), role.rounding(truth)
	switch {
	case !(lo-rounding <= truth && truth <= hi+rounding):
		return fmt.Errorf("the bounds %.12g and %.12g miss %.12g", lo, hi, truth)
	case !(0 <= lo && lo <= p && p <= hi && hi <= 1):
		return fmt.Errorf("%.17g has the bounds %.17g and %.17g", p, lo, hi)
	case r.Margin > 0 && max(p-lo, hi-p) > r.Margin+tolerance:
		return fmt.Errorf("the bounds %.12g and %.12g are beyond the margin of %.12g", lo, hi, p)
	case r.Worlds > 0 && max(p-lo, hi-p) > 1.3*r.Slack(0.5, role):
		return fmt.Errorf("the bounds %.12g and %.12g are too wide for %d worlds", lo, hi, r.Worlds)
	}
	return nil
}

// probabilityColumns is how many columns an uncertain result ends with.
func (r Result) probabilityColumns() int {
	if r.Margin > 0 || r.Worlds > 0 {
		return 3
	}
	return 1
}
