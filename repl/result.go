package repl

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/pqsh/pqsh"
	"github.com/pqsh/pqsh/internal/render"
	"github.com/pqsh/pqsh/internal/token"
)

// results is what .zoom, .next and .plot go on from.
type results struct {
	answers   *pqsh.Rows // of the last uncertain query
	histogram *pqsh.Rows // of the last that had a histogram
	shown     *record    // the last result; nil if it failed
}

// maxRecorded is the most cells of a result that are kept for .plot.
const maxRecorded = 500_000

// record is a copy of a result that has probabilities.
type record struct {
	source  *pqsh.Rows // the query that the rows belong to; nil for a zoom
	columns []string
	rows    [][]pqsh.Value
	tooLong bool
}

func (r *record) add(row []pqsh.Value) {
	if r.tooLong = r.tooLong || len(r.rows)*len(row) >= maxRecorded; r.tooLong {
		r.rows = nil
	} else {
		r.rows = append(r.rows, slices.Clone(row))
	}
}

// query runs a statement and prints its result.
func (s *session) query(ctx context.Context, statement string) error {
	return s.timed(func() error {
		rows, err := s.conn.Query(ctx, statement)
		if err != nil {
			s.last.shown = nil
			if s.redirect != nil && s.redirect.once { // the file is not for some later result
				return cmp.Or(err, s.endRedirect())
			}
			return err
		}
		if len(rows.Columns()) == 0 {
			defer rows.Close()
			for rows.Next() {
			}
			return rows.Err()
		}
		if rows.Uncertain() {
			if s.last.answers = rows; render.BinColumn(rows.Columns()) >= 0 {
				s.last.histogram = rows
			}
		}
		return s.show(ctx, rows, &record{source: rows}, token.Next(statement, 0).Is("explain"))
	})
}

func (s *session) timed(work func() error) error {
	start := time.Now()
	err := work()
	if s.timer {
		s.messages.say(fmt.Sprintf("time: %.3f s", time.Since(start).Seconds()))
	}
	return err
}

// show prints rows, adds them to a record, and closes them.
func (s *session) show(ctx context.Context, rows *pqsh.Rows, kept *record, plan bool) error {
	const statusRows = 1 << 14
	defer rows.Close()
	kept.columns = rows.Columns()
	keep := render.ProbColumn(kept.columns) >= 0
	s.last.shown = nil
	err := s.print(ctx, render.Result{
		Columns: kept.columns, Uncertain: rows.Uncertain(), Plan: plan,
		Rows: func(yield func([]pqsh.Value, error) bool) {
			for n := 1; rows.Next(); n++ {
				if keep {
					kept.add(rows.Row())
				}
				if n%statusRows == 0 {
					s.messages.setStatus(render.Count(n, "row") + " so far")
				}
				if !yield(rows.Row(), nil) {
					return
				}
			}
			if err := rows.Err(); err != nil {
				yield(nil, err)
			}
		},
	})
	if err == nil {
		s.last.shown = kept
	}
	return err
}

func (s *session) print(ctx context.Context, r render.Result) error {
	return s.emit(func(w io.Writer, screen render.Screen) error { return s.printer.Print(ctx, w, screen, r) })
}

// printAll prints rows of the shell's own making.
func (s *session) printAll(ctx context.Context, columns []string, rows [][]pqsh.Value) error {
	return s.print(ctx, render.Result{Columns: columns, Uncut: true, Rows: func(yield func([]pqsh.Value, error) bool) {
		for i := 0; i < len(rows) && yield(rows[i], nil); i++ {
		}
	}})
}

func (s *session) zoom(ctx context.Context, args []string) error {
	lo, err := parseNumber(args[0])
	if err != nil {
		return err
	}
	hi, err := parseNumber(args[1])
	if err != nil {
		return err
	}
	if s.last.histogram == nil {
		return errors.New("there is no histogram to zoom into: run a query such as SELECT HISTOGRAM(SUM(x)) FROM t first")
	}
	return s.timed(func() error {
		rows, err := s.last.histogram.Zoom(ctx, lo, hi)
		if err != nil {
			return err
		}
		return s.show(ctx, rows, &record{}, false)
	})
}

func (s *session) next(ctx context.Context, args []string) (err error) {
	n := 10
	if len(args) > 0 {
		if n, err = parseCount(args[0], 1, 1<<30); err != nil {
			return err
		}
	}
	if s.last.answers == nil {
		return errors.New("there is nothing to continue: run a query with TOPK, or with ORDER BY prob DESC LIMIT k, first")
	}
	return s.timed(func() error {
		rows, err := s.last.answers.More(ctx, n)
		if err != nil {
			return err
		}
		kept := s.last.shown // so that .plot has the earlier values too
		if kept == nil || kept.source != s.last.answers {
			kept = &record{source: s.last.answers}
		}
		return s.show(ctx, rows, kept, false)
	})
}
