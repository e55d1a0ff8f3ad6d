package execute

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/pqsh/pqsh/internal/execute/pctable"
	"github.com/pqsh/pqsh/internal/fault"
	"github.com/pqsh/pqsh/internal/plan"
	"github.com/pqsh/pqsh/internal/value"
)

// This file notes what is valid SQL, but seldom what was meant.

func (q *Query) noteNames() {
	others := slices.DeleteFunc(slices.Clone(q.Plan.Names), func(name string) bool { return strings.EqualFold(name, "prob") })
	if len(q.Plan.Names)-len(others) > 1 {
		q.notes = append(q.notes, "two columns are named prob. The last is the answer's probability, "+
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
				q.notes = append(q.notes, fmt.Sprintf("%s meets text such as %.40s, which counts as 0 or as the number that it starts with",
					strings.ToUpper(plan.FuncNames[a.Func]), column.At(i).SQL()))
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
		q.warnings = append(q.warnings, warning)
	}
}

// withWarnings adds to an error the warnings that no result will now carry.
func (q *Query) withWarnings(err error) error {
	for _, warning := range q.warnings {
		if e, ok := errors.AsType[*fault.Error](err); ok {
			err = fault.At(e.Kind, e.Offset, "%s (warning: %s)", e.Message, warning)
		} else if err != nil {
			err = fmt.Errorf("%w (warning: %s)", err, warning)
		}
	}
	return err
}
