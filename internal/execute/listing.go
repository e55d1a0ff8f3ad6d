package execute

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"

	"github.com/pqsh/pqsh/internal/fault"
	"github.com/pqsh/pqsh/internal/plan"
	"github.com/pqsh/pqsh/internal/storage"
	"github.com/pqsh/pqsh/internal/tuning"
	"github.com/pqsh/pqsh/internal/value"
)

// A stage that lists the outcomes of aggregates can have many rows for each group,
// and a join multiplies them by the rows that they are compared with. Such a join
// is first counted with a sample in the stage's place, and is refused if the whole
// would be out of reach.

// listing is a stage that has many rows for each group.
type listing struct {
	name    string
	rows    int
	types   []storage.Type
	options *tableOptions
	// origins name it, and the listings whose outcomes it passes on.
	origins []string
	// samples are disjoint, and of one size. Both must show a join to be too large,
	// since one row can have far more partners than the others.
	samples [2][][]value.Value
}

const (
	// listingRows is the rows for each group from which a stage is a listing.
	listingRows = 32
	// A sample has one row in leastThinning, or fewer to keep it to sampleRows.
	leastThinning, sampleRows = 16, 256
	// scannedRows is about a quarter of a minute's worth of rows that are read and dropped.
	scannedRows = 1 << 27
)

// noteListing keeps samples of a stage's rows, if it is a listing.
func (q *Query) noteListing(stage *plan.Stage, groups int, types []storage.Type, rows [][]value.Value, options *tableOptions) {
	if len(rows) < listingRows*max(groups, 1) || q.settings.Tolerance == 0 {
		return
	}
	l := &listing{name: stage.Name, rows: len(rows), types: types, options: options, origins: []string{stage.Name}}
	for i := 0; i < len(stage.Inputs) && stage.Rule != plan.Group; i++ {
		for _, read := range q.listingsOf(stage.Inputs[i]) {
			l.origins = slices.Compact(slices.Sorted(slices.Values(append(l.origins, read.origins...))))
		}
	}
	size, r := min(len(rows)/leastThinning, sampleRows), rand.New(rand.NewPCG(0, 0))
	for i := range size { // two from each stretch of rows
		from, to := i*len(rows)/size, (i+1)*len(rows)/size
		first := r.IntN(to - from)
		second := (first + 1 + r.IntN(to-from-1)) % (to - from)
		l.samples[0], l.samples[1] = append(l.samples[0], rows[from+first]), append(l.samples[1], rows[from+second])
	}
	q.listings = append(q.listings, l)
}

// listingsOf returns the listings that an input reads, once for each time.
func (q *Query) listingsOf(in *plan.Input) (read []*listing) {
	for _, l := range q.listings {
		read = append(read, slices.Repeat([]*listing{l}, strings.Count(in.SQL, tableText(l.name)))...)
	}
	return read
}

// checkJoins refuses a stage if one of its inputs joins a listing into too many rows.
func (q *Query) checkJoins(stage *plan.Stage) error {
	for _, in := range stage.Inputs {
		read := q.listingsOf(in)
		if len(read) == 0 || len(in.Factors) == 0 {
			continue
		}
		largest := slices.MaxFunc(read, func(a, b *listing) int { return a.rows - b.rows })
		limit, why := q.joinLimit(in, read)
		if beyond, err := q.joinsBeyond(in, largest, limit); err != nil {
			return err
		} else if beyond {
			return fault.New(fault.TooLarge, "an inner aggregate has too many outcomes: joining all %d to the rest of the query "+
				"would give more rows than the %d that %s", largest.rows, limit, why)
		}
	}
	return nil
}

// joinLimit returns the most rows that an input may have, and why.
func (q *Query) joinLimit(in *plan.Input, read []*listing) (limit int, why string) {
	limit, why = int(q.settings.Memory)/(bytesPerFactor*len(in.Factors)), "fit in the memory limit of "+q.settings.MemoryText()
	if most := tuning.Of(q.ctx).ImpatientRows; q.solver.Impatient() && most < limit {
		limit, why = most, "are worth reading"
	}
	var origins []string
	for _, l := range read {
		// Two outcomes of one aggregate cannot both hold, so most such rows take no memory.
		if limit < scannedRows && slices.ContainsFunc(l.origins, func(name string) bool { return slices.Contains(origins, name) }) {
			return scannedRows, "are worth reading"
		}
		origins = append(origins, l.origins...)
	}
	return limit, why
}

// tableText is how an input's SQL reads a stage.
func tableText(name string) string { return `"temp".` + name + " AS " }

// joinsBeyond reports whether an input is forecast to have more rows than a limit.
func (q *Query) joinsBeyond(in *plan.Input, l *listing, limit int) (bool, error) {
	// Fewer rows than this from a sample may be chance.
	const telling = 64
	enough := max(int(float64(limit)*float64(len(l.samples[0]))/float64(l.rows)), telling)
	if n, err := q.countWith(in, l, l.samples[0], enough); n < enough {
		return false, err
	}
	// Rows that owe nothing to the listing, as in another arm of a UNION ALL, do not grow with it.
	others, err := q.countWith(in, l, nil, limit)
	for _, sample := range l.samples {
		n := 0
		if err == nil {
			n, err = q.countWith(in, l, sample, others+enough)
		}
		if n < others+enough {
			return false, err
		}
	}
	return true, nil
}

// countWith counts an input's rows, up to some number, with a sample in the first
// place where it reads a listing.
func (q *Query) countWith(in *plan.Input, l *listing, sample [][]value.Value, most int) (int, error) {
	temp, name := temporaries{ctx: q.ctx, db: q.DB}, l.name+"_sample"
	if err := temp.create(name, l.types, sample, l.options); err != nil {
		return 0, err
	}
	sql := strings.Replace(in.SQL, tableText(l.name), tableText(name), 1)
	count, err := q.DB.Query(q.ctx, fmt.Sprintf("SELECT count(*) FROM (SELECT 1 FROM (%s) LIMIT %d)", sql, most), q.Args...)
	if fault.Is(err, fault.Invalid) || fault.Is(err, fault.TooLarge) { // for the input itself to report, if it is its own
		return 0, temp.drop()
	} else if err != nil {
		return 0, err
	}
	return int(count[0][0].Int()), temp.drop()
}
