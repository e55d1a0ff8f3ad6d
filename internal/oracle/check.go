package oracle

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/pqsh/pqsh/internal/value"
)

// Query is a query with its result in every world.
type Query struct {
	SQL     string
	Worlds  []World
	columns []term
}

// Written runs a query whose columns have no collation and add no REALs.
func (d *Database) Written(sql string) (Query, error) {
	stmt, err := d.plain.Prepare(context.Background(), sql)
	if err != nil {
		return Query{SQL: sql}, err
	}
	defer stmt.Close()
	worlds, err := d.Worlds(sql)
	return Query{sql, worlds, slices.Repeat([]term{{class: mixed}}, len(stmt.Columns()))}, err
}

func (q Query) varies() bool {
	return slices.ContainsFunc(q.Worlds, func(w World) bool { return !slices.EqualFunc(w.Rows, q.Worlds[0].Rows, slices.Equal) })
}

// expected is one answer as the worlds have it.
type expected struct {
	p    float64
	last int // the last world that had it, counting from 1
	// forms are the rows that are this answer: 1 and 1.0 are one.
	forms [][]value.Value
}

// Check compares pqsh's result for the query with the worlds. The rows end with
// prob and any bounds, unless pqsh took the query to be certain.
func (q Query) Check(result Result) error {
	want := map[string]*expected{}
	for i, w := range q.Worlds {
		for _, row := range w.Rows {
			key := q.key(row)
			if want[key] == nil {
				want[key] = &expected{}
			}
			e := want[key]
			if e.last <= i {
				e.p, e.last = e.p+w.Probability, i+1
			}
			if !slices.ContainsFunc(e.forms, func(form []value.Value) bool { return slices.Equal(form, row) }) {
				e.forms = append(e.forms, row)
			}
		}
	}
	var faults []error
	listed := map[string]bool{}
	for _, row := range result.Rows {
		chance, certain := []value.Value{value.Float(1)}, len(row) == len(q.columns)
		if !certain {
			end := max(0, len(row)-result.probabilityColumns())
			chance, row = row[end:], row[:end]
		}
		if len(row) != len(q.columns) {
			return fmt.Errorf("got %d columns before prob, want %d", len(row), len(q.columns))
		}
		key := q.key(row)
		var err error
		switch e := want[key]; {
		case e == nil && result.onlyPossible():
			err = fmt.Errorf("got %.12g, but no world has it", chance[0].Float())
		case listed[key] && !certain:
			err = errors.New("listed twice")
		case e == nil:
			err = result.CheckProbability(chance, 0, Listed)
		case !q.hasForm(e, row):
			err = fmt.Errorf("no world has it in the form %s", literals(row))
		default:
			err = result.CheckProbability(chance, e.p, Listed)
		}
		if err != nil {
			faults = append(faults, fmt.Errorf("%s: %w", key, err))
		}
		listed[key] = true
	}
	for _, key := range slices.Sorted(maps.Keys(want)) {
		if !listed[key] && !result.mayOmit(want[key].p, Listed) {
			faults = append(faults, fmt.Errorf("%s: missing, want %.12g", key, want[key].p))
		}
	}
	return errors.Join(faults...)
}

// key is the same for rows that are one answer.
func (q Query) key(row []value.Value) string {
	parts := make([]string, len(row))
	for i, v := range row {
		switch c := q.columns[i]; {
		case v.IsNumber() && c.noisy:
			// The offset keeps short decimals from falling where rounding turns.
			parts[i] = strconv.FormatFloat(math.Floor(v.Float()*1e8+0.4142)/1e8, 'g', -1, 64)
		case v.IsNumber():
			parts[i] = strconv.FormatFloat(v.Float(), 'g', -1, 64)
		case v.Kind() == value.Text && c.class == nocase:
			parts[i] = strings.ToLower(v.SQL())
		default:
			parts[i] = v.SQL()
		}
	}
	return tuple(parts...)
}

// hasForm reports whether each value of a row has a type that it has in some
// world. Of a column that can hold both 1 and 1.0, either may stand for the answer.
func (q Query) hasForm(e *expected, row []value.Value) bool {
	for i, c := range q.columns {
		same := func(form []value.Value) bool { return form[i].Kind() == row[i].Kind() }
		if (!c.class.ambiguous() || c.noisy && !c.loose) && !slices.ContainsFunc(e.forms, same) {
			return false
		}
	}
	return true
}

func literals(row []value.Value) string {
	var parts []string
	for _, v := range row {
		parts = append(parts, v.SQL())
	}
	return tuple(parts...)
}
