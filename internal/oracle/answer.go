package oracle

import (
	"errors"
	"fmt"
	"slices"

	"github.com/pqsh/pqsh/internal/value"
)

// key is the columns that tell an answer from the others: up to a group and two values.
type key [3]scalar

func keyOf(parts ...scalar) (k key) {
	copy(k[:], parts)
	return k
}

func scalars(row []value.Value) (all []scalar) {
	for _, v := range row {
		all = append(all, scalar{v.Float(), v.IsNull()})
	}
	return all
}

// listing is the answers that a query must list.
type listing struct {
	width   int // of a key
	role    Role
	chances map[key]float64

	// Each key is followed by its summaries, in span columns each.
	summaries map[key][]summary
	span      int

	// With a limit, only the first answers are listed: by the last column of the
	// key if direction is 1 or -1, and otherwise the likeliest.
	limit, direction int
}

func (l listing) check(r Result) error {
	var faults []error
	var keys []key
	listed := map[key]bool{}
	for _, row := range r.Rows {
		end := len(row) - r.probabilityColumns()
		if end < l.width {
			return fmt.Errorf("the row %s is too short", literals(row))
		}
		cells := scalars(row[:end])
		k := keyOf(cells[:l.width]...)
		p, possible := l.chances[k]
		var err error
		switch {
		case listed[k]:
			err = errors.New("listed twice")
		case !possible && r.onlyPossible():
			err = fmt.Errorf("got %v, but no world has it", row[end].Float())
		case possible && end != l.width+l.span*len(l.summaries[k]):
			err = fmt.Errorf("got %d columns", len(row))
		default:
			err = r.CheckProbability(row[end:], p, l.role)
			for i, t := range l.summaries[k] {
				if wrong := t.check(r, cells[l.width+i*l.span:][:l.span]); wrong != nil {
					err = errors.Join(err, fmt.Errorf("summary %d: %w", i+1, wrong))
				}
			}
		}
		if l.limit > 0 && len(keys) > 0 && l.precedes(r, k, keys[len(keys)-1]) {
			err = errors.Join(err, errors.New("out of order"))
		}
		if err != nil {
			faults = append(faults, fmt.Errorf("%v: %w", k[:l.width], err))
		}
		keys, listed[k] = append(keys, k), true
	}
	if l.limit > 0 && len(keys) > l.limit {
		return fmt.Errorf("got %d rows, want %d", len(keys), l.limit)
	}
	var worst key
	var missing float64
	for k, p := range l.chances {
		due := l.limit == 0 || len(keys) < l.limit || l.precedes(r, k, keys[len(keys)-1])
		if due && p > missing && !listed[k] && !r.mayOmit(p, l.role) {
			worst, missing = k, p
		}
	}
	if missing > 0 {
		faults = append(faults, fmt.Errorf("%v: missing, want %.12g", worst[:l.width], missing))
	}
	return errors.Join(faults...)
}

// precedes reports whether one answer must come before another.
func (l listing) precedes(r Result, a, b key) bool {
	if l.direction != 0 {
		return a[l.width-1].compare(b[l.width-1]) == -l.direction
	}
	p, q := l.chances[a], l.chances[b]
	return p-r.Slack(p, l.role) > q+r.Slack(q, l.role)
}

// eachGroup checks the rows of a result group by group, without their g.
func eachGroup(groups []group, check func(group, Result) error) func(Result) error {
	return func(r Result) error {
		if len(groups) == 1 && groups[0].key == nil {
			return check(groups[0], r)
		}
		var faults []error
		rest := slices.Clone(r.Rows)
		for _, g := range groups {
			r.Rows = nil
			rest = slices.DeleteFunc(rest, func(row []value.Value) bool {
				mine := row[0].Float() == g.key[0].f
				if mine {
					r.Rows = append(r.Rows, row[1:])
				}
				return mine
			})
			if r.Rows == nil && r.mayOmit(g.chance(), Event) {
				continue
			}
			if err := check(g, r); err != nil {
				faults = append(faults, fmt.Errorf("group %v: %w", g.key[0], err))
			}
		}
		if len(rest) > 0 && r.onlyPossible() {
			faults = append(faults, fmt.Errorf("no world has the group of %s", literals(rest[0])))
		}
		return errors.Join(faults...)
	}
}

// checkHistogram holds bins against a law. They have the given edges, or else
// there are at most so many, and they hold nearly all of it.
func checkHistogram(r Result, l law, edges []float64, most int) error {
	var got []float64
	unseenNull := l.null
	for _, row := range r.Rows {
		if len(row) != 5 {
			return fmt.Errorf("the row %s is not a bin", literals(row))
		}
		p := l.null
		if lo, hi := row[0].Float(), row[1].Float(); row[0].IsNull() {
			unseenNull = 0
		} else {
			if got == nil {
				got = []float64{lo}
			}
			if lo != got[len(got)-1] || hi <= lo {
				return fmt.Errorf("the bin %s does not follow the edges %v", literals(row), got)
			}
			got, p = append(got, hi), l.within(lo, hi)
		}
		if err := r.CheckProbability(row[2:], p, Bin); err != nil {
			return fmt.Errorf("bin %s: %w", literals(row[:2]), err)
		}
	}
	outside := l.mass()
	if got != nil {
		outside -= l.within(got[0], got[len(got)-1])
	}
	switch {
	case unseenNull > r.Slack(unseenNull, Bin):
		return fmt.Errorf("NULL is missing, want %.12g", l.null)
	case edges != nil && !slices.Equal(got, edges) && (got != nil || !r.mayLack(l)):
		return fmt.Errorf("got the edges %v, want %v", got, edges)
	case edges == nil && (len(got) > most+1 || outside > r.Slack(outside, Bin)*(1+tailTolerance)):
		return fmt.Errorf("the edges %v leave out %.12g", got, outside)
	}
	return nil
}
