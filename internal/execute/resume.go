package execute

import (
	"context"
	"math"

	"github.com/pqsh/pqsh/internal/execute/summary"
	"github.com/pqsh/pqsh/internal/fault"
	"github.com/pqsh/pqsh/internal/plan"
	"github.com/pqsh/pqsh/internal/value"
)

// A result keeps its query's lineage, so it can be asked more without reading
// any table again.

// page applies LIMIT and OFFSET to rows as they come, and keeps the rest.
type page struct {
	source        func() ([][]value.Value, error)
	rest          [][]value.Value
	limit, offset int
}

func (w *page) next() (rows [][]value.Value, err error) {
	for w.limit > 0 && len(rows) == 0 {
		if len(w.rest) == 0 {
			if w.rest, err = w.source(); err != nil || len(w.rest) == 0 {
				return nil, err
			}
		}
		skipped := min(w.offset, len(w.rest))
		taken := min(w.limit, len(w.rest)-skipped)
		rows, w.rest = w.rest[skipped:][:taken:taken], w.rest[skipped+taken:]
		w.offset, w.limit = w.offset-skipped, w.limit-taken
	}
	return rows, nil
}

// several returns the summary that gives several rows, if there is one.
func (q *Query) several() *plan.Summary {
	if q == nil || q.summaries == nil || q.summaries.several() < 0 {
		return nil
	}
	return &q.Plan.Answer.Summaries[q.summaries.several()]
}

// More makes Next give the n answers after the LIMIT, or the next n likeliest
// values of each group after those of TOPK. A nil Query has none.
func (q *Query) More(ctx context.Context, n int) error {
	switch call := q.several(); {
	case n < 1:
		return fault.New(fault.Invalid, "the number of further rows must be at least 1, not %d", n)
	case call != nil && call.Func == plan.TopK:
		return q.again(ctx, func(group *summarised, _ plan.Summary) (plan.SummaryFunc, []value.Value, int) {
			return plan.TopK, []value.Value{value.Int(int64(group.shown) + int64(min(n, math.MaxInt32)))}, group.shown
		})
	case q == nil || q.Plan.Limit == "":
		return fault.New(fault.Unsupported, "there is nothing to continue: that takes a query over uncertain rows with LIMIT or TOPK")
	}
	q.page.limit = n
	return nil
}

// Zoom makes Next give the histograms again, from lo to hi.
func (q *Query) Zoom(ctx context.Context, lo, hi value.Value) error {
	call := q.several()
	if call == nil || call.Func == plan.TopK {
		return fault.New(fault.Unsupported, "there is nothing to zoom into: that takes a query with HISTOGRAM")
	}
	if err := summary.Check(plan.Histogram, []value.Value{value.Int(1), lo, hi}); err != nil {
		return err
	}
	return q.again(ctx, func(group *summarised, _ plan.Summary) (plan.SummaryFunc, []value.Value, int) {
		bins := value.Int(summary.DefaultBins)
		if call.Func == plan.Histogram && len(call.Params) > 0 {
			bins = group.params[call.Params[0]]
		}
		return plan.Histogram, []value.Value{bins, lo, hi}, 0
	})
}

// again answers the summary with several rows anew.
func (q *Query) again(ctx context.Context, ask request) error {
	var rows [][]value.Value
	q.meter.Restart()
	q.notices.given = nil
	for _, group := range q.summaries.groups {
		if group.calls != nil {
			group.calls[q.summaries.several()].done = false
		}
	}
	err := q.DB.Atomically(ctx, func() error {
		return q.within(ctx, func() (err error) {
			if rows, err = q.summaries.answer(ask); err == nil {
				err = q.temp.drop()
			}
			return err
		})
	})
	if q.temp.drops = nil; err != nil {
		return fault.Move(err, fault.Nowhere)
	}
	q.page = &page{source: once(rows), limit: math.MaxInt}
	return nil
}
