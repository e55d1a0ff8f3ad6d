package execute

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/pqsh/pqsh/internal/dist"
	"github.com/pqsh/pqsh/internal/execute/pctable"
	"github.com/pqsh/pqsh/internal/fault"
	"github.com/pqsh/pqsh/internal/plan"
	"github.com/pqsh/pqsh/internal/value"
)

// notices are a query's remarks. Those on accuracy are added when they are read.
type notices struct {
	// warnings go with the result or with its error, and notes only with a result.
	warnings, notes []string
	given           []string
}

// Notices returns the remarks on the answers so far that it has not yet returned.
func (q *Query) Notices() (fresh []string) {
	n := &q.notices
	for _, notice := range slices.Concat(n.warnings, n.notes, q.accuracy.notices(), q.simulationNotices()) {
		if !slices.Contains(n.given, notice) {
			n.given, fresh = append(n.given, notice), append(fresh, notice)
		}
	}
	return fresh
}

// note remarks on what is valid SQL, but seldom what was meant.
func (q *Query) note(format string, args ...any) {
	if note := fmt.Sprintf(format, args...); !slices.Contains(q.notices.notes, note) {
		q.notices.notes = append(q.notices.notes, note)
	}
}

func (q *Query) noteNull(f plan.SummaryFunc) {
	q.note("%s leaves out the worlds where its argument X is NULL, as a MIN, MAX or AVG of no rows is, and their probability is above %g. "+
		"To count them as 0, write COALESCE(X, 0)", strings.ToUpper(plan.SummaryNames[f]), dist.DefaultTolerance)
}

func (q *Query) noteNames() {
	others := slices.DeleteFunc(slices.Clone(q.Plan.Names), func(name string) bool { return strings.EqualFold(name, "prob") })
	if len(q.Plan.Names)-len(others) > 1 && !q.Inner {
		q.note("two columns are named prob. The last is the answer's probability, " +
			"which is what HAVING and ORDER BY mean: give the other another name")
	}
}

// noteText notes the first text that an aggregate will take for a number that it does not spell.
func (q *Query) noteText(stage *plan.Stage, t *pctable.Table) {
	for _, a := range stage.Aggregates {
		if a.Func == plan.Count || a.Func == plan.Min || a.Func == plan.Max {
			continue
		}
		column := t.Argument(a.Arg)
		for i, kind := range column.Kinds {
			if kind == value.Text && !value.SpellsNumber(column.At(i).Text()) {
				q.note("%s meets text such as %.40s, which counts as 0 or as the number that it starts with",
					strings.ToUpper(plan.FuncNames[a.Func]), column.At(i).SQL())
				return
			}
		}
	}
}

// bytesPerFactor is the memory that a joined row takes for each uncertain table in it.
// At a query's peak it is from about 40 to 80, by what else is read with the row.
const bytesPerFactor = 60

// warnOfMemory warns of each join whose lineage would not fit in the memory setting.
func (q *Query) warnOfMemory() {
	for _, stage := range q.Plan.AllStages() {
		for _, in := range stage.Inputs {
			if in.Join == nil {
				continue
			}
			if need := in.Join.Rows * bytesPerFactor * float64(max(1, len(in.Factors))); need > float64(q.settings.Memory) {
				q.warn(fmt.Sprintf("a join of about %.3g rows needs about %.0fMB for its lineage, but memory is %s: "+
					"narrow the query, or SET memory higher", in.Join.Rows, math.Ceil(need/(1<<20)), q.settings.MemoryText()))
			}
		}
	}
}

// warn tells the user at once if the session can, and otherwise with the result.
func (q *Query) warn(warning string) {
	if q.Warn != nil {
		q.Warn(warning)
	} else {
		q.notices.warnings = append(q.notices.warnings, warning)
	}
}

// withWarnings adds to an error the warnings that no result will now carry.
func (q *Query) withWarnings(err error) error {
	for _, warning := range q.notices.warnings {
		if err != nil {
			err = fault.Extend(err, " (warning: "+warning+")")
		}
	}
	return err
}
