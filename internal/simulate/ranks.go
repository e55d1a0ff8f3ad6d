package simulate

import (
	"context"
	"slices"

	"github.com/pqsh/pqsh/internal/meter"
	"github.com/pqsh/pqsh/internal/plan"
	"github.com/pqsh/pqsh/internal/simulate/sample"
	"github.com/pqsh/pqsh/internal/storage"
	"github.com/pqsh/pqsh/internal/value"
)

// ranker numbers the rows of a table in each world. SQLite's window functions take
// many times as long on the few rows that a world has.
type ranker struct {
	table storage.WorldTable
	lane  int
	rows  []int
}

func (r *ranker) fill(ctx context.Context, rank plan.Rank, out *value.Column) error {
	var keys []plan.Order
	for _, c := range rank.Partition {
		keys = append(keys, plan.Order{Column: c})
	}
	partition, tab := len(keys), meter.NewTab(ctx)
	keys = append(keys, rank.Order...)
	for r.lane = 0; r.lane < sample.Lanes && tab.Charge(32*len(r.table.Present)) == nil; r.lane++ {
		r.rows = r.rows[:0]
		for row, mask := range r.table.Present {
			if mask>>r.lane&1 == 1 {
				r.rows = append(r.rows, row)
			}
		}
		slices.SortFunc(r.rows, func(a, b int) int {
			if sign, _ := r.compare(keys, a, b); sign != 0 {
				return sign
			}
			return a - b
		})
		var numbers [3]uint64 // by function
		for i, row := range r.rows {
			key := -1
			if i > 0 {
				_, key = r.compare(keys, r.rows[i-1], row)
			}
			if key < partition {
				clear(numbers[:])
			}
			if numbers[plan.RowNumber]++; key < len(keys) {
				numbers[plan.SparseRank], numbers[plan.DenseRank] = numbers[plan.RowNumber], numbers[plan.DenseRank]+1
			}
			out.Kinds[row*sample.Lanes+r.lane], out.Bits[row*sample.Lanes+r.lane] = value.Integer, numbers[rank.Func]
		}
	}
	return tab.Charge(0)
}

// compare orders two rows, and says which key is the first to tell them apart.
func (r *ranker) compare(keys []plan.Order, a, b int) (sign, key int) {
	for key, order := range keys {
		c, i, j := &r.table.Columns[order.Column], a, b
		if c.Varies {
			i, j = a*sample.Lanes+r.lane, b*sample.Lanes+r.lane
		}
		if sign := compareBy(order, &c.Values, i, j, c.Collation); sign != 0 {
			return sign, key
		}
	}
	return 0, len(keys)
}
